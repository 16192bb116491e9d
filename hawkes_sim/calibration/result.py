"""What a calibration found, as plain data for the summary, the figure and the files."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hawkes_sim.calibration.amounts import AmountsFit, ClaimFit
from hawkes_sim.calibration.arrivals import Interval, Scan
from hawkes_sim.calibration.backtest.scores import Backtest
from hawkes_sim.calibration.diagnostics import Diagnostics
from hawkes_sim.calibration.joint.fitted import ArrivalsFit
from hawkes_sim.calibration.observations import Observations
from hawkes_sim.model import Model


class Peak(NamedTuple):
    """A local maximum of the Hawkes likelihood."""

    baseline: float
    branching: float
    decay: float
    log_likelihood: float


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A fitted model, how sure it is, and how well it fits."""

    model: Model
    """With the terms that the list supports. Its time 0 is the end of the list."""
    log_likelihood: float
    """The maximum for a constant baseline and exponential delays, with no claim before 0."""
    intervals: dict[str, Interval]
    """``baseline``, ``branching`` and ``decay`` there, with 95% profile-likelihood intervals."""
    peaks: tuple[Peak, ...]
    """The peaks of the likelihood in the decay, highest first."""
    diagnostics: Diagnostics
    claim_fits: tuple[ClaimFit, ...]
    """The fitted claim laws, best first by AIC."""
    threshold: float
    """The reporting threshold, stated or found; 0 for none."""
    notes: tuple[str, ...]
    """What the reader must know before using the model."""
    warnings: tuple[str, ...]
    """Those of the notes that put the capital in doubt."""
    unfit: tuple[str, ...]
    """Those of the warnings for which the model must not be used for forecasts."""
    backtest: Backtest | None
    """The last years, each forecast from those before it; None if there is no back-test."""
    _arrivals: ArrivalsFit = field(repr=False, compare=False)
    _sample: Observations = field(repr=False, compare=False)
    _scan: Scan = field(repr=False, compare=False)
    _amounts: AmountsFit = field(repr=False, compare=False)

    @property
    def inflation(self) -> float | None:
        """The yearly rate, stated or fitted, that brought the amounts to the forecast year."""
        return self._amounts.inflation

    @property
    def estimates(self) -> dict[str, Interval]:
        """The parameters of the arrivals in ``model``, with 95% intervals."""
        return self._arrivals.estimates

    @property
    def model_log_likelihood(self) -> float:
        """That of the times under the arrivals in ``model``."""
        return self._arrivals.selection.estimate.log_likelihood
