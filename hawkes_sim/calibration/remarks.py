"""What a reader must be told about a fit, in plain words."""

import math
from collections.abc import Iterator

from hawkes_sim.calibration.arrivals import Scan
from hawkes_sim.calibration.diagnostics import Diagnostics
from hawkes_sim.calibration.observations import Observations
from hawkes_sim.calibration.severity import ClaimFit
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


def on_claims(
    model: Model, sample: Observations, fits: list[ClaimFit], found: float
) -> Iterator[str]:
    """Warnings about the claim law. ``found`` is a threshold that was not stated, or 0."""
    law = model.claims
    if found:
        yield (
            f"The amounts start abruptly at {number(found)}, which is taken for a reporting "
            "threshold. The model covers only claims above it."
        )
    if not sample.amounts.size:
        yield "There are no amounts, so every claim is 1 and totals are counts."
    elif law.law == "empirical":
        yield (
            f"The empirical law has no claim above the largest seen, {number(law.support[1])}, so "
            "it understates the capital for rare years."
        )
    chosen = next((fit for fit in fits if fit.law == law), None)
    if chosen is not None:
        yield from _on_law(chosen, fits[0], float(sample.amounts.mean()))


def _on_law(chosen: ClaimFit, best: ClaimFit, observed: float) -> Iterator[str]:
    law = chosen.law
    if not best.usable and best.aic < chosen.aic - _CLOSE:
        yield (
            f"The {best.law.law} law fits best, but {best.below_threshold:.0%} of it lies "
            f"under the threshold, where no arrivals were counted. The model has the {law.law} law."
        )
    if chosen.p_value < _REJECTED:
        yield (
            f"The amounts reject the {law.law} law ({p_value(chosen.p_value)}). Look at the claim "
            "tail in the figure, and try a higher threshold or the empirical law."
        )
    if math.isinf(law.expectation):
        yield (
            f"The {law.law} law has an infinite mean (alpha {law.tail_index:.3g}): no premium is "
            "enough in the long run, and the expected shortfall is infinite. Ruin within a horizon "
            "and the value at risk are still finite. This law ignores any policy limits."
        )
        return
    if math.isinf(law.moment(2)):
        yield (
            f"The {law.law} law has an infinite variance (alpha {law.tail_index:.3g}): single "
            "claims far above any seen will decide the capital, and no normal approximation holds."
        )
    if abs(law.expectation / observed - 1) > 0.1:
        yield f"The law's mean is {number(law.expectation)}, and the list's {number(observed)}."
