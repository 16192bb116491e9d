"""Sample means and covariances of the totals, held against the exact ones."""

import dataclasses
import math

import numpy as np

from hawkes_sim import exact
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import per_unit_baseline
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.study import Sample

_EXACT_TOLERANCE = 1e-6


def sample_mean(sample: Sample) -> Floats:
    data = sample.summary
    return data["centre"] + data["scale"] * data["y_sum"] / sample.paths


def sample_covariance(sample: Sample) -> tuple[Floats, Floats]:
    """The covariance matrix of the totals over the times, and its standard errors."""
    data, n = sample.summary, sample.paths
    m, m11, m21, m22 = (data[f"{'y' * k}_sum"] / n for k in (1, 2, 3, 4))
    a, b, square = m[:, None], m[None, :], np.diag(m11)
    with np.errstate(invalid="ignore", over="ignore"):
        covariance = m11 - a * b
        fourth = m22 - 2 * (b * m21 + a * m21.T) + 4 * a * b * m11 - 3 * (a * b) ** 2
        fourth += b**2 * square[:, None] + a**2 * square[None, :]
        stderr = np.sqrt(np.maximum(fourth - covariance**2, 0) / n)
        unit = np.outer(data["scale"], data["scale"])
        return unit * covariance * n / (n - 1), unit * stderr


def least_tail_index(model: Model) -> float:
    """The order from which the moments of a cluster's total are infinite."""
    return min(model.payment.law.tail_index, model.offspring.tail.index)


def gaussian_rate(model: Model) -> float:
    """Berry and Esseen's −1/2, or 1 − α/2 for a tail index α between 2 and 3."""
    index = least_tail_index(model)
    return max(-0.5, 1 - index / 2) if index > 2 else math.nan


def add_moments(analysis: Analysis, sample: Sample, *, unit: float = 1.0) -> list[Row]:
    """Check the moments at every time, and return their rows, divided by ``unit``.

    A skewed sample that lacks its rare large values understates its own error, so each standard
    error is at least what theory gives for it. An infinite moment has no estimate.
    """
    model, times = sample.experiment.model, np.array(sample.experiment.times)
    pairs = np.minimum.outer(times, times), np.maximum.outer(times, times)
    means, no_mean = attempt(lambda: np.asarray(exact.mean(model, times)))
    truth, no_covariance = attempt(lambda: np.asarray(exact.covariance(model, *pairs)))
    means = np.full(len(times), np.nan) if means is None else means
    truth = np.full(pairs[0].shape, np.nan) if truth is None else truth
    covariance, stderr = sample_covariance(sample)
    with np.errstate(invalid="ignore"):
        mean_stderr = np.sqrt(np.fmax(np.diag(covariance), np.diag(truth)) / sample.paths)
        stderr = np.fmax(stderr, _least_stderr(model, means, truth, sample.paths))

    def row(quantity: str, j: int, values: tuple[float, ...], why: str, at: float = np.nan) -> Row:
        estimate, error, value = (float(each) / unit for each in values)
        if math.isinf(value):
            estimate, error, why = math.nan, math.nan, "Infinite, so no sample average is given."
        elif not math.isfinite(error):
            error, why = math.nan, "The tail is too heavy for a standard error."
        place = f"{quantity} at time {times[j]:g}" + ("" if math.isnan(at) else f" with {at:g}")
        allowed = math.hypot(error, _EXACT_TOLERANCE * value)
        analysis.compare(f"{place}, baseline {model.baseline:g}", estimate - value, allowed)
        return Row(
            quantity=quantity,
            baseline=model.baseline,
            horizon=float(times[j]),
            at=at,
            paths=sample.paths,
            estimate=estimate,
            stderr=error,
            exact=value,
            note=why,
        )

    rows = []
    for j, mean in enumerate(sample_mean(sample)):
        rows.append(row("mean", j, (mean, mean_stderr[j], means[j]), no_mean))
        cells = [(covariance[i, j], stderr[i, j], truth[i, j]) for i in range(j + 1)]
        rows.append(row("variance", j, cells[j], no_covariance))
        rows += [row("covariance", j, cells[i], no_covariance, times[i]) for i in range(j)]
    return rows


def scaled_moments(analysis: Analysis, sample: Sample) -> list[Row]:
    """Moments divided by the baseline, which are the Gaussian limit's but for a history."""
    model, horizon = sample.experiment.model, sample.experiment.times[-1]
    rows = add_moments(analysis, sample, unit=model.baseline)

    def limit(row: Row) -> float:
        if not model.immigration.past:
            return row.exact
        unit, t = per_unit_baseline(model), row.horizon
        if row.quantity == "mean":
            found, _ = attempt(lambda: exact.mean(unit, t))
        else:
            found, _ = attempt(lambda: exact.covariance(unit, np.fmin(row.at, t), t))
        return math.nan if found is None else found

    return [
        dataclasses.replace(
            row, quantity="earlier_" * (row.horizon < horizon) + row.quantity, limit=limit(row)
        )
        for row in rows
    ]


def _least_stderr(model: Model, means: Floats, covariance: Floats, paths: int) -> Floats:
    """A lower bound: the fourth cumulant is at least that of the claims taken one by one."""
    if least_tail_index(model) <= 4:
        return np.full(covariance.shape, np.inf)
    cumulant = (
        np.minimum.outer(means, means) / model.payment.law.expectation * model.payment.moment(4)
    )
    variance = np.diag(covariance)
    return np.sqrt((cumulant + np.outer(variance, variance) + covariance**2) / paths)
