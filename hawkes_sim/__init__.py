"""Insurance risk with clustered claims: simulation, exact laws and limit theorems.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package does not import Numba, SciPy or xarray.
"""

from typing import TYPE_CHECKING

from hawkes_sim._lazy import lazy_exports
from hawkes_sim._version import __version__
from hawkes_sim.errors import AccuracyError, HawkesError, InputError, NotApplicableError

if TYPE_CHECKING:
    from hawkes_sim import exact, limits
    from hawkes_sim.calibration import calibrate
    from hawkes_sim.engine.conditional_intensity import intensity
    from hawkes_sim.estimate import Estimate
    from hawkes_sim.model import Model, clusters, counts, laws, treaties
    from hawkes_sim.rare_events import ruin_probability, tail_probability
    from hawkes_sim.simulator import events, simulate

_HOMES = {
    "Estimate": "estimate",
    "Model": "model",
    "calibrate": "calibration",
    "clusters": "model",
    "counts": "model",
    "events": "simulator",
    "exact": None,
    "intensity": "engine.conditional_intensity",
    "laws": "model",
    "limits": None,
    "ruin_probability": "rare_events",
    "simulate": "simulator",
    "tail_probability": "rare_events",
    "treaties": "model",
}

__all__ = [
    "AccuracyError",
    "Estimate",
    "HawkesError",
    "InputError",
    "Model",
    "NotApplicableError",
    "__version__",
    "calibrate",
    "clusters",
    "counts",
    "events",
    "exact",
    "intensity",
    "laws",
    "limits",
    "ruin_probability",
    "simulate",
    "tail_probability",
    "treaties",
]


__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return list(__all__)
