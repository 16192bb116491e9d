"""What a reader must be told about a fit, in plain words."""

from collections.abc import Iterator

from hawkes_sim.calibration.arrivals import Scan
from hawkes_sim.calibration.diagnostics import Diagnostics
from hawkes_sim.calibration.observations import Observations
from hawkes_sim.calibration.units import duration, number, p_value, per
from hawkes_sim.model import Model

_FEW_CLAIMS = 100
_FEWEST_CLUSTER_LIVES = 20
_REJECTED = 0.01
_CLOSE = 2.0


def on_arrivals(
    model: Model, sample: Observations, found: Scan, tests: Diagnostics
) -> Iterator[str]:
    """Warnings about the arrivals."""
    if sample.times.size < _FEW_CLAIMS:
        yield f"A list of {sample.times.size} claims says little about clustering or large claims."
    if not tests.clustered:
        outcome = ", so the model has Poisson arrivals" if model.offspring.null else ""
        yield f"The list shows no clustering ({p_value(tests.clustering_p_value)}){outcome}."
    elif model.offspring.null:
        yield "The list is clustered, but the model has Poisson arrivals, as was asked."
    if not model.offspring.null:
        yield from _on_memory(model, sample, found, tests)
    fit = tests.poisson_rescaling_p_value if model.offspring.null else tests.rescaling_p_value
    if fit < _REJECTED:
        yield (
            f"The time-rescaling test rejects the fitted arrivals ({p_value(fit)}). Usual causes "
            "are seasons, weekends, rounded or evenly spaced times, and a second time scale."
        )


def _on_memory(
    model: Model, sample: Observations, found: Scan, tests: Diagnostics
) -> Iterator[str]:
    best, unit = found.peaks[0], model.time_unit
    memory = duration(1 / best.decay, unit)
    trend = tests.trend_log_likelihood - tests.poisson_log_likelihood
    # A surge dies away at the rate decay·(1 − branching).
    slow = best.decay * (1 - best.branching) * sample.horizon < _FEWEST_CLUSTER_LIVES
    if slow or trend > best.gain - _CLOSE:
        lead = f"The fitted memory, {memory}, is so long that a trend" if slow else "A trend"
        yield (
            f"{lead} could explain the list as well as clustering: a smooth trend gains "
            f"{trend:.1f} in log-likelihood over Poisson, and clustering {best.gain:.1f}. Look for "
            "growth of the portfolio or inflation; fit recent years only, or bound the memory."
        )
    elif tests.drift_p_value < _REJECTED:
        yield (
            f"The claim rate drifts more than the fit explains ({p_value(tests.drift_p_value)}). "
            "The model has the window's average rate, and part of its clustering may be that "
            "trend. Consider fitting recent years only."
        )
    if best.branching >= 1:
        yield (
            f"The branching ratio, {best.branching:.3g}, is not below 1, so claims grow without "
            "end and there is no stationary state. The model starts empty: it replays the window "
            "from its beginning, and must not be used for the years after it."
        )
    elif not 0.8 < (rate := best.baseline / (1 - best.branching)) / sample.rate < 1.25:
        yield (
            f"The model settles at {number(rate)} claims {per(unit)}, while the list averages "
            f"{number(sample.rate)}."
        )
    if best.decay * sample.resolution > 1:
        yield (
            f"The fitted memory, {memory}, is under the {duration(sample.resolution, unit)} to "
            "which times are rounded. The true one may be shorter; long totals hardly depend on it."
        )
