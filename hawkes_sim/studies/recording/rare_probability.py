"""The experiment that estimates one rare probability, and the rows and gaps made from it."""

import math
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from hawkes_sim import rare_events as rare
from hawkes_sim.estimate import Estimate
from hawkes_sim.model import capabilities
from hawkes_sim.studies.analysis import Analysis, Precision, Row
from hawkes_sim.studies.checks import Reference, Test, count_p_value, hold, weights_p_value
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Summary, Variable
from hawkes_sim.studies.statistics.frequency import frequency_row
from hawkes_sim.studies.study import Sample

EXACT_LOG_ERROR = 1e-4
"""The error allowed to the logarithm of an exact probability."""

_MOST_ERROR = 0.3
"""Past this relative error the weights are worth under about ten paths."""

_LEAST_LOG = math.log(1e-300)


class RareExperiment(Experiment):
    """Sums of the weights w of an unbiased estimator, as logarithms."""

    name: Literal["rare"] = "rare"
    event: rare.Event
    method: rare.Method = "auto"

    version: ClassVar[int] = rare.RARE_VERSION
    variables: ClassVar[dict[str, Variable]] = {
        "hits": Variable((), "sum", "paths with a weight above 0"),
        "log_sum": Variable((), "logsum", "logarithm of the sum of the weights"),
        "log_square_sum": Variable((), "logsum", "logarithm of the sum of their squares"),
        "log_max": Variable((), "max", "logarithm of the largest weight"),
        "estimator_version": Variable((), "same", "version of the estimators; 1 if absent"),
    }

    def scheme(self) -> rare.Scheme:
        return rare.choose(self.model, self.event, self.method)

    def cost(self) -> Cost:
        scheme = self.scheme()
        return Cost(scheme.events_per_path, scheme.seconds_per_path, scheme.bytes_per_path)

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        weights = rare.log_weights(
            self.model, self.event, self.method, key=key, first=first, paths=paths, threads=threads
        )
        values = rare.Sums.of(weights)._asdict() | {"estimator_version": self.version}
        return {name: np.asarray(value) for name, value in values.items()}


def _sums(sample: Sample) -> rare.Sums:
    stored = [name for name in rare.Sums._fields if name in sample.summary]
    return rare.Sums(**{name: sample.summary[name].item() for name in stored})


def is_current(sample: Sample) -> bool:
    """Whether today's estimators made the sample, so that its ``scheme`` describes it."""
    return bool(sample.summary.get("estimator_version", 1) == sample.experiment.version)


def withheld(estimate: Estimate, why: str) -> Estimate:
    """The estimate without its value. ``why`` starts with "Withheld"."""
    notes = (why, *estimate.notes)
    return replace(
        estimate, log_value=math.nan, relative_error=math.nan, upper_bound=None, notes=notes
    )


def _earlier_estimate(sample: Sample) -> Estimate:
    """The mean weight, under no name that the samples do not hold themselves."""
    model, event, method = (getattr(sample.experiment, key) for key in ("model", "event", "method"))
    sums, named = _sums(sample), "as an earlier version chose" if method == "auto" else method
    scheme = sample.experiment.scheme()
    estimate = rare.estimate_from(replace(scheme, method=named, truncated=False), sums)
    estimate = replace(
        estimate, remainder=None, notes=("An earlier version's estimator made this",)
    )
    tilted = method != "plain" and capabilities.TILTING.serves(model)
    if event.horizon is None and not (tilted and not model.immigration.stationary):
        return withheld(estimate, "Withheld: the samples do not say where the horizon was cut")
    return estimate


def _is_count(sums: rare.Sums) -> bool:
    """Whether every weight is 0 or 1."""
    return not sums.hits or (sums.log_max == 0 and abs(sums.log_sum - math.log(sums.hits)) < 1e-9)


def estimate_of(sample: Sample) -> Estimate:
    """The estimate; withheld where so few weights carry it that it could be off by any factor."""
    sums = _sums(sample)
    if is_current(sample):
        estimate = rare.estimate_from(sample.experiment.scheme(), sums)
    else:
        estimate = _earlier_estimate(sample)
    if not _is_count(sums) and estimate.relative_error > _MOST_ERROR:
        return withheld(estimate, "Withheld: too few paths carry the estimate")
    return estimate


def score_of(sample: Sample) -> Test:
    """The test that suits the sample's weights."""
    sums = _sums(sample)
    if _is_count(sums):
        return partial(count_p_value, sums.hits, sums.paths)
    return partial(weights_p_value, sums)


def count_precision(sample: Sample, hits: int, known: Reference) -> Precision:
    """The precision of a share of plain paths. With no hit, a tenth of one is supposed."""
    if known.log_high == -math.inf:
        return Precision(sample.experiment, 0.0, "exact")
    log_share = known.log_exact if known.exact else math.log((hits or 0.1) / sample.paths)
    log_share = min(max(log_share, known.log_low), known.log_high)
    error = math.sqrt(math.expm1(-max(log_share, _LEAST_LOG)) / sample.paths)
    return Precision(sample.experiment, error, "exact" if known.exact else _seen(hits))


def _seen(hits: int) -> Literal["pilot", "guess"]:
    return "pilot" if hits >= _MOST_ERROR**-2 else "guess"


def _precision(sample: Sample, known: Reference) -> Precision:
    """Weights show their own variance; where none was above 0, a tenth of one is supposed."""
    sums = _sums(sample)
    if _is_count(sums) and (sums.hits or sample.experiment.scheme().method == "plain"):
        return count_precision(sample, sums.hits, known)
    if not sums.hits:
        return Precision(sample.experiment, math.sqrt(10) * (known.log_high > -math.inf), "guess")
    variance = max(math.exp(sums.log_square_sum - 2 * sums.log_sum) - 1 / sums.paths, 0)
    return Precision(sample.experiment, math.sqrt(variance), _seen(round(1 / (variance + 1e-9))))


def checked_frequency(
    analysis: Analysis, name: str, sample: Sample, hits: int, row: Row, known: Reference
) -> Row:
    """Complete ``row`` with a share of plain paths, held against what is known."""
    why = hold(analysis, sample, name, partial(count_p_value, hits, sample.paths), known)
    row = replace(row, paths=sample.paths, exact=probability(known.log_exact))
    row = replace(row, note=why) if why else frequency_row(hits, row)
    return replace(row, note=f"{row.note} {known.note}".strip())


def checked_estimate(analysis: Analysis, name: str, sample: Sample, known: Reference) -> Estimate:
    """The estimate, held against what is known: whatever is shown has been tested."""
    estimate = estimate_of(sample)
    analysis.precisions.append(_precision(sample, known))
    if math.isnan(estimate.log_value) and estimate.upper_bound is None:
        return estimate
    if estimate.upper_bound is not None and estimate.method != "plain":
        # A weight can exceed 1, so a run of misses bounds nothing.
        return withheld(estimate, "Withheld: no path hit")
    why = hold(analysis, sample, name, score_of(sample), known)
    return withheld(estimate, why) if why else estimate


def probability_row(estimate: Estimate, row: Row) -> Row:
    """Complete ``row``. Its note names the method, and says why there is no value if so."""
    notes = [f"Method: {estimate.method}" if estimate.paths else "", *estimate.notes]
    if estimate.notes and estimate.notes[0].startswith("Withheld"):
        notes[:2] = notes[1::-1]
    if estimate.upper_bound is not None:
        notes.append(f"No path hit: below {estimate.upper_bound:.2g} with 95% confidence")
    elif estimate.log_value < _LEAST_LOG:
        notes.append("Below 1e-300: the log10_probability row has the value")
    else:
        row = replace(row, estimate=estimate.value, stderr=estimate.stderr)
    sentences = [f"{note[0].upper()}{note[1:].rstrip('.')}." for note in [*notes, row.note] if note]
    return replace(row, paths=estimate.paths or math.nan, note=" ".join(sentences))


def log_row(estimate: Estimate, row: Row, divisor: float) -> Row:
    """Complete ``row`` with the logarithm of the estimate, divided by ``divisor``."""
    note = row.note
    if math.isnan(estimate.log_value):
        note = "No estimate: the row of the probability itself says why."
    return replace(
        row,
        paths=estimate.paths or math.nan,
        estimate=estimate.log_value / divisor,
        stderr=estimate.relative_error / abs(divisor),
        note=note,
    )


def decay_rows(
    estimate: Estimate, row: Row, log_exact: float, log_limit: float, exponent: tuple[str, float]
) -> list[Row]:
    """The rows of a probability that falls as exp(−w·size): itself, its logarithm, and w.

    ``exponent`` gives the quantity of the last row, and the size.
    """
    known = replace(row, exact=probability(log_exact), limit=probability(log_limit))
    rows = [probability_row(estimate, known)]
    for quantity, by in (("log10_probability", math.log(10)), (exponent[0], -exponent[1])):
        known = replace(row, quantity=quantity, exact=log_exact / by, limit=log_limit / by)
        rows.append(log_row(estimate, known, by))
    return rows


def probability(log_value: float) -> float:
    """exp, with NaN in place of an underflow, which would read as a probability of 0."""
    return math.exp(log_value) if log_value >= _LEAST_LOG else math.nan
