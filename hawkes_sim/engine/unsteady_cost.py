"""What a varying baseline, a history and gaps add to the estimates of ``cost``.

The times are rounded from ``benchmarks.speed``. Nothing here imports Numba.
"""

from hawkes_sim.engine.random.encoding import NATIVE, sampler_of
from hawkes_sim.engine.stream_layout import nominal_work
from hawkes_sim.model import Model
from hawkes_sim.model.capabilities import VECTOR_CHAIN

_TIME_CHANGE, _THINNING, _STOP = 1.5, 8.0, 100.0
"""Nanoseconds for an event of the chain, an immigrant of the tree, and one that stops a lane."""

_RENEWAL = 4.0
"""For an immigrant that comes a gap after the last."""

_HARMONIC = 3.0
"""For each harmonic, where the season is evaluated."""

_RESOLVED_WAVES = 1e4
"""With so many waves of a season in the window, about half the immigrants stop their lane."""

_INVERSION, _SEARCH = 30.0, 3e3
"""For a child of a history on the tree, whose delay has a closed quantile or may need a search."""


def unsteady_nanoseconds(model: Model, horizon: float | None) -> float:
    """The further time for each event of a path."""
    immigration, chain = model.immigration, VECTOR_CHAIN.serves(model)
    if not (horizon and immigration.unsteady_keys):
        return 0.0
    if not 0 < (work := nominal_work(model, horizon)) < 1e300:
        return 0.0
    nanoseconds, immigrants, season = 0.0, immigration.integral(horizon), immigration.season
    if immigration.varies or immigration.cv:
        nanoseconds += _TIME_CHANGE * work if chain else _THINNING * immigrants
    if immigration.gaps:
        each = _RENEWAL + sampler_of(immigration.gaps).nanoseconds
        nanoseconds += each * immigration.rough_count(horizon)
    if season:
        waves = len(season.harmonics) * horizon / season.period
        # Where no cell is narrower than a season, candidates come at its peak rate.
        loose = horizon / season.period > 3 * _RESOLVED_WAVES
        waste = immigration.peak / immigration.baseline / season.fourier[0].real if loose else 1
        each = _STOP + _HARMONIC * len(season.harmonics)
        nanoseconds += float(each * waste * immigrants * waves / (waves + _RESOLVED_WAVES))
    if immigration.past and not chain:
        each = _INVERSION if type(model.offspring.delay) in NATIVE else _SEARCH
        nanoseconds += each * float(immigration.past.born_by(horizon))
    return nanoseconds / work
