"""Checks of paths whose immigrants have ``gaps``, against what the renewal equation gives."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.statistics.averages import compare_average
from hawkes_sim.studies.study import Sample

_LOOSEST = 0.02


def _row(quantity: str, sample: Sample, **values: Any) -> Row:
    model, t = sample.experiment.model, sample.experiment.times[-1]
    return Row(quantity=quantity, baseline=model.baseline, horizon=t, paths=sample.paths, **values)


def add_mean_count(analysis: Analysis, sample: Sample) -> None:
    """E N(t), whose limit is νt times the mean size of a cluster."""
    from hawkes_sim.exact.moments import mean_count
    from hawkes_sim.exact.renewal_immigrants import count_variance_bound

    model, t, paths = sample.experiment.model, sample.experiment.times[-1], sample.paths
    known, why = attempt(lambda: mean_count(model, t, _LOOSEST))
    exact, error = known or (math.nan, math.nan)
    row = _row("mean_count", sample, exact=exact)
    row = replace(row, limit=model.immigration.integral(t) * model.cluster_size, note=why)
    if math.isinf(variance := count_variance_bound(model, t)):
        note = "A cluster's size has no finite variance, so no sample average is given."
        analysis.rows.append(replace(row, note=note))
        return
    mean = float(sample.summary["count_sum"][-1]) / paths
    own = max(float(sample.summary["count_square_sum"]) / paths - mean**2, 0)
    compare_average(
        analysis, f"mean count at horizon {t:g}", paths, difference=mean - exact,
        square=own + (mean - exact) ** 2, variance=variance, error=error + 1e-7 * exact,
    )  # fmt: skip
    analysis.rows.append(replace(row, estimate=mean, stderr=math.sqrt(own / (paths - 1))))


def add_transform(analysis: Analysis, sample: Sample) -> None:
    """E exp(−S(t)/c), with c the centre of the bins. It is bounded however heavy the total is."""
    from hawkes_sim.exact.renewal_immigrants import laplace_transform

    model, t, paths = sample.experiment.model, sample.experiment.times[-1], sample.paths
    bins = sample.experiment.totals[-1]
    (exact, second), (error, blur) = laplace_transform(model, t, np.array([1, 2]) / bins.centre)
    row = _row("total_transform", sample, at=bins.centre)
    if not error + blur < _LOOSEST:
        analysis.rows.append(replace(row, note="The renewal equation is not resolved."))
        return
    shares = np.diff(sample.summary["total_below"][-1], prepend=0, append=paths) / paths
    at_edges = np.exp(-bins.edges() / bins.centre)
    high, low = np.append(1, at_edges), np.append(at_edges, 0)
    values, coarse = (high + low) / 2, float(shares @ (high - low)) / 2
    mean, variance = float(shares @ values), max(second - exact**2, 0) + blur + 2 * error
    compare_average(
        analysis, f"transform of the total at horizon {t:g}", paths, difference=mean - exact,
        square=float(shares @ (values - exact) ** 2), variance=variance, error=error + coarse,
    )  # fmt: skip
    analysis.rows.append(
        replace(row, estimate=mean, stderr=math.sqrt(variance / paths), exact=float(exact))
    )
