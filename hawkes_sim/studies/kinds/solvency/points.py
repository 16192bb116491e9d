"""What a solvency study simulates: bins that suit any tail, and the Poisson model to compare."""

import math
from typing import Any

import numpy as np
import scipy

from hawkes_sim import exact
from hawkes_sim.engine.stream_layout import nominal_events
from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact.moments import intensity
from hawkes_sim.model import Model
from hawkes_sim.studies.analysis import attempt
from hawkes_sim.studies.recording.bins import Bins, edge_span
from hawkes_sim.studies.recording.experiment import Cost, Summary
from hawkes_sim.studies.recording.plain_paths import PathsExperiment
from hawkes_sim.studies.recording.rare_probability import RareExperiment
from hawkes_sim.studies.study import Sample

# Bins reach 4,000 scales. These keep a far quantile, and 40 deviations, well inside.
_SCALES_TO_QUANTILE = 300
_SCALES_TO_DEVIATION = 100
_STRIDE = 20


class SparseRareExperiment(RareExperiment):
    """A rare-event estimator that runs one path for every 20 of the study.

    Plain paths must be many to reach a far quantile. These are slower, and few are enough.
    """

    name: Any = "sparse_rare"

    def cost(self) -> Cost:
        events, seconds, memory = super().cost()
        return Cost(events / _STRIDE, seconds / _STRIDE, memory)

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        start, stop = _sparse(first), _sparse(first + paths)
        return super().record(key, start, stop - start, threads)


def _sparse(paths: int) -> int:
    return -(-paths // _STRIDE)


def as_run(sample: Sample) -> Sample:
    """A sparse sample, with the number of paths that were really run."""
    return Sample(sample.experiment, sample.summary | {"paths": np.array(_sparse(sample.paths))})


def mean_total(model: Model, horizon: float) -> float:
    """E S(horizon); NaN where it cannot be computed."""
    value, _ = attempt(lambda: float(exact.mean(model, horizon)))
    return math.nan if value is None else value


def total_deviation(model: Model, horizon: float) -> float:
    """The standard deviation of S(horizon); NaN where it cannot be computed."""
    value, _ = attempt(lambda: float(exact.variance(model, horizon)))
    return math.nan if value is None else math.sqrt(value)


def mean_count(model: Model, horizon: float) -> float:
    """E N(horizon); NaN where it cannot be computed."""
    if math.isfinite(model.payment.law.expectation):
        return mean_total(model, horizon) / model.payment.law.expectation
    found, _ = attempt(lambda: scipy.integrate.fixed_quad(_rate, 0, horizon, (model,), n=200))
    return math.nan if found is None else float(found[0])


def _rate(times: np.ndarray, model: Model) -> np.ndarray:
    return intensity(model, times)


def poisson_twin(model: Model, horizon: float) -> Model | None:
    """Poisson arrivals with the same claims and the same expected number of them."""
    if model.offspring.null or not 0 < (count := mean_count(model, horizon)) < math.inf:
        return None
    # The baseline enters a point's key, so theory's last digits are rounded away.
    return Model(baseline=float(f"{count / horizon:.6g}"), claims=model.claims)


def _bulk(model: Model, horizon: float) -> tuple[float, float]:
    """About how many claims come, and their mean without the few that are rarer than that."""
    count = mean_count(model, horizon)
    count = count if 0 < count < math.inf else max(nominal_events(model, horizon), 1e-9)
    if math.isinf(count):
        raise AccuracyError("the expected number of claims is beyond floating point")
    chances = np.geomspace(min(1 / count, 0.5), 1, 200)
    sizes = model.payment.law.isf(chances)
    mean = float(np.trapezoid(sizes, chances) + sizes[0] * chances[0])
    return count, mean or model.payment.law.expectation


def path_experiment(
    model: Model, horizon: float, premium: float, capitals: tuple[float, ...], level: float
) -> PathsExperiment:
    """Plain paths, with bins for the total and the greatest loss that reach past the level."""
    count, claim = _bulk(model, horizon)
    reach = float(model.payment.law.isf(min((1 - level) / count, 0.5))) / _SCALES_TO_QUANTILE
    if math.isfinite(deviation := total_deviation(model, horizon)):
        reach = max(reach, deviation / _SCALES_TO_DEVIATION)
    span, scale = edge_span(model), max(claim * math.sqrt(max(count, 1)), reach)
    deficit = max(count * claim - premium * horizon, 0)
    return PathsExperiment(
        model=model,
        times=(horizon,),
        totals=(Bins.around(count * claim, scale, span),),
        premium=premium,
        capitals=capitals,
        losses=Bins.around(deficit, max(claim, reach, scale / 100), None if premium else span),
    )


def rough_ruin(model: Model, horizon: float, premium: float, capital: float) -> float:
    """The order of the ruin probability: by one large claim, or by a Brownian surplus."""
    count, claim = _bulk(model, horizon)
    margin = premium * horizon - count * claim
    deviation = total_deviation(model, horizon)
    if model.payment.law.mgf_radius == 0 or not 0 < deviation < math.inf:
        deviation = claim * math.sqrt(2 * count)
    tail = scipy.special.log_ndtr(np.array([-margin - capital, margin - capital]) / deviation)
    brownian = np.logaddexp(tail[0], tail[1] - 2 * margin * capital / deviation**2)
    return math.exp(brownian) + count * float(model.payment.law.sf(capital + max(margin, 0) / 2))
