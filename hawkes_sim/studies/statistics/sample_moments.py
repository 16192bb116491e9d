"""Sample means and covariances of the totals, held against the exact ones."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hawkes_sim import exact
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import per_unit_baseline
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.statistics.averages import compare_average
from hawkes_sim.studies.study import Sample

_ROUNDING = 1e-7
"""The relative error that an exact moment is allowed beside its estimated one."""


def sample_mean(sample: Sample) -> Floats:
    data = sample.summary
    return data["centre"] + data["scale"] * data["y_sum"] / sample.paths


def _products(sample: Sample, centre: Floats) -> tuple[Floats, Floats]:
    """The averages of (S(s) − centre(s))·(S(t) − centre(t)) and of its square, over the times."""
    data, n = sample.summary, sample.paths
    m, m11, m21, m22 = (data[f"{'y' * k}_sum"] / n for k in (1, 2, 3, 4))
    with np.errstate(invalid="ignore", over="ignore"):
        shift, square = (centre - data["centre"]) / data["scale"], np.diag(m11)
        a, b = shift[:, None], shift[None, :]
        first = m11 - a * m[None, :] - b * m[:, None] + a * b
        second = m22 - 2 * (b * m21 + a * m21.T) + 4 * a * b * m11 + (a * b) ** 2
        second += b**2 * (square - 2 * shift * m)[:, None] + a**2 * (square - 2 * shift * m)
        unit = np.outer(data["scale"], data["scale"])
        return unit * first, unit**2 * second


def sample_covariance(sample: Sample) -> tuple[Floats, Floats]:
    """The covariance matrix of the totals over the times, and the sample's own standard errors."""
    n, (covariance, square) = sample.paths, _products(sample, sample_mean(sample))
    with np.errstate(invalid="ignore", over="ignore"):
        return covariance * n / (n - 1), np.sqrt(np.maximum(square - covariance**2, 0) / n)


def least_tail_index(model: Model) -> float:
    """The order from which the moments of a cluster's total are infinite."""
    return min(model.payment.law.tail_index, model.offspring.tail.index)


def gaussian_rate(model: Model) -> float:
    """Berry and Esseen's −1/2, or 1 − α/2 for a tail index α between 2 and 3."""
    index = least_tail_index(model)
    return max(-0.5, 1 - index / 2) if index > 2 else math.nan


def _exact_moments(function: Callable[..., Any], model: Model, *times: Floats) -> tuple[Any, ...]:
    """The values, the errors that they are allowed, and why they are NaN if so."""
    known, why = attempt(lambda: function(model, *times, return_error=True))
    values, errors = np.full((2, *times[0].shape), np.nan) if known is None else known
    return values, errors + _ROUNDING * values, why


def _product_variance(model: Model, times: Floats, covariance: Floats) -> Floats:
    """The variance of a product of two centred totals; off the diagonal, an upper bound.

    Their joint fourth cumulant is at most the geometric mean of their own, by Cauchy and Schwarz.
    """
    from hawkes_sim.exact.kurtosis import fourth_cumulant

    found = [attempt(partial(fourth_cumulant, model, t))[0] for t in times]
    root, variance = np.sqrt(np.array(found, dtype=float)), np.diag(covariance)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.outer(root, root) + np.outer(variance, variance) + covariance**2


def add_moments(analysis: Analysis, sample: Sample, *, unit: float = 1.0) -> list[Row]:
    """Check the moments at every time, and return their rows, divided by ``unit``.

    A skewed sample that lacks its rare large values understates its own error, so each standard
    error is at least the exact one. An infinite moment has no estimate.
    """
    model, times, n = sample.experiment.model, np.array(sample.experiment.times), sample.paths
    pairs = np.minimum.outer(times, times), np.maximum.outer(times, times)
    means, mean_errors, no_mean = _exact_moments(exact.mean, model, times)
    truth, errors, no_covariance = _exact_moments(exact.covariance, model, *pairs)
    average, (covariance, stderr) = sample_mean(sample), sample_covariance(sample)
    (product, square), spread = _products(sample, means), _product_variance(model, times, truth)
    with np.errstate(invalid="ignore", over="ignore"):
        mean_stderr = np.sqrt(np.fmax(np.diag(covariance), np.diag(truth)) / n)
        stderr = np.fmax(stderr, np.sqrt(spread / n))
        mean_tests = np.array([average - means, np.diag(product), np.diag(truth), mean_errors])
        tests = np.array([product - truth, square - 2 * truth * product + truth**2, spread, errors])

    def row(
        quantity: str, j: int, values: tuple[float, ...], test: Floats, why: str, at: float = np.nan
    ) -> Row:
        estimate, error, value = (float(each) / unit for each in values)
        if math.isinf(value):
            estimate, error, why = math.nan, math.nan, "Infinite, so no sample average is given."
        elif not math.isfinite(error):
            error, why = math.nan, "The tail is too heavy for a standard error."
        place = f"{quantity} at time {times[j]:g}" + ("" if math.isnan(at) else f" with {at:g}")
        terms = dict(zip(("difference", "square", "variance", "error"), test.tolist(), strict=True))
        compare_average(analysis, f"{place}, baseline {model.baseline:g}", n, **terms)
        return Row(
            quantity=quantity,
            baseline=model.baseline,
            horizon=float(times[j]),
            at=at,
            paths=n,
            estimate=estimate,
            stderr=error,
            exact=value,
            note=why,
        )

    rows = []
    for j, mean in enumerate(average):
        rows.append(row("mean", j, (mean, mean_stderr[j], means[j]), mean_tests[:, j], no_mean))
        cells = [
            ((covariance[i, j], stderr[i, j], truth[i, j]), tests[:, i, j]) for i in range(j + 1)
        ]
        rows.append(row("variance", j, *cells[j], no_covariance))
        rows += [row("covariance", j, *cells[i], no_covariance, times[i]) for i in range(j)]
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
