"""The experiment that estimates one rare probability, and the rows and gaps made from it."""

import math
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from hawkes_sim import rare_events as rare
from hawkes_sim.estimate import Estimate
from hawkes_sim.studies.analysis import Analysis, Row
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Summary, Variable
from hawkes_sim.studies.study import Sample

EXACT_LOG_ERROR = 1e-4
"""The error allowed to the logarithm of an exact probability."""

_LEAST_CARRYING = 100
_MOST_ERROR = 0.3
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
        return {name: np.asarray(value) for name, value in rare.Sums.of(weights)._asdict().items()}


def estimate_of(sample: Sample) -> Estimate:
    """The estimate; NaN where so few weights carry it that it could be off by any factor."""
    sums = rare.Sums(*(sample.summary[name].item() for name in rare.Sums._fields))
    estimate = rare.estimate_from(sample.experiment.scheme(), sums)
    if estimate.method != "plain" and estimate.relative_error > _MOST_ERROR:
        return replace(estimate, log_value=math.nan, relative_error=math.nan)
    return estimate


def probability_row(estimate: Estimate, row: Row) -> Row:
    """Complete ``row``. Its note names the method, and says why there is no value if so."""
    notes = [f"Method: {estimate.method}", *estimate.notes]
    if estimate.upper_bound is not None:
        notes.append(f"No path hit: below {estimate.upper_bound:.2g} with 95% confidence")
    elif estimate.log_value < _LEAST_LOG:
        notes.append("Below 1e-300: the log10_probability row has the value")
    else:
        row = replace(row, estimate=estimate.value, stderr=estimate.stderr)
    sentences = [f"{note[0].upper()}{note[1:].rstrip('.')}." for note in [*notes, row.note] if note]
    return replace(row, paths=estimate.paths, note=" ".join(sentences))


def log_row(estimate: Estimate, row: Row, divisor: float) -> Row:
    """Complete ``row`` with the logarithm of the estimate, divided by ``divisor``."""
    note = "Too few paths carry the estimate." if math.isnan(estimate.log_value) else row.note
    return replace(
        row,
        paths=estimate.paths,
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


def compare_logs(analysis: Analysis, name: str, sample: Sample, log_exact: float) -> None:
    """Hold an estimate against an exact value, where enough paths carry it for a normal test."""
    estimate, sums = estimate_of(sample), sample.summary
    if sums["hits"] and 2 * sums["log_sum"] - sums["log_square_sum"] > math.log(_LEAST_CARRYING):
        stderr = math.hypot(estimate.relative_error, EXACT_LOG_ERROR)
        analysis.compare(name, estimate.log_value - log_exact, stderr)
