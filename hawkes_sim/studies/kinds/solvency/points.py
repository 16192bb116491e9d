"""What a solvency study simulates: bins that suit any tail, and the Poisson model to compare."""

import math
from typing import Any, ClassVar

import numpy as np

from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.model import per_claim_part, with_treaties
from hawkes_sim.studies.magnitudes import bulk, mean_count, net_rate, total_deviation
from hawkes_sim.studies.recording.bins import Bins, edge_span
from hawkes_sim.studies.recording.experiment import Cost, Summary
from hawkes_sim.studies.recording.plain_paths import PathsExperiment
from hawkes_sim.studies.recording.rare_probability import RareExperiment
from hawkes_sim.studies.recording.treaty_paths import ProgrammePaths
from hawkes_sim.studies.study import Sample

# Bins reach 4,000 scales. These keep a far quantile, and 40 deviations, well inside.
_SCALES_TO_QUANTILE = 300
_SCALES_TO_DEVIATION = 100
# A season or a busy year can put the loss as far off as the whole total.
_SCALES_TO_BUSY_TOTAL = 1000
_STRIDE = 20

FEWEST_HITS = 100
"""Plain paths serve where so many of them are expected to be ruined: an error of 10%."""


class SparseRareExperiment(RareExperiment):
    """A rare-event estimator that runs one path for every 20 of the study.

    Plain paths must be many to reach a far quantile. These are slower, and few are enough.
    """

    name: Any = "sparse_rare"

    fewest_paths: ClassVar[int] = _STRIDE * RareExperiment.fewest_paths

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
    return sample._replace(summary=sample.summary | {"paths": np.array(_sparse(sample.paths))})


def poisson_twin(model: Model, horizon: float) -> Model | None:
    """Arrivals with no clusters, with the same claims and the same expected number of them.

    They keep the trend, the season, the exposure, the yearly factor, the policy and the treaties.
    A history goes with the clusters.
    """
    if model.offspring.null or not 0 < (count := mean_count(model, horizon)) < math.inf:
        return None
    kept = {key: getattr(model, key) for key in model.immigration.unsteady_keys if key != "history"}
    kept |= {"claims": model.claims, "year": model.year if model.immigration.cv else None}
    if not (unit := Model(baseline=1, **kept).immigration.integral(horizon)):
        return None
    # The baseline enters a point's key, so theory's last digits are rounded away.
    kept["baseline"] = float(f"{count / unit:.6g}")
    if model.programme:
        kept |= {"policy": model.policy, "reinsurance": model.reinsurance, "year": model.year}
    try:
        return Model(**kept)
    except InputError:  # A treaty on events takes all of every single claim.
        return None


def path_experiment(
    model: Model,
    horizon: float,
    premium: float,
    capitals: tuple[float, ...],
    level: float,
    wider: float = 1,
) -> PathsExperiment:
    """Plain paths, with bins for the total and the greatest loss that reach past the level."""
    count, claim = bulk(model, horizon)
    reach = float(model.payment.law.isf(min((1 - level) / count, 0.5))) / _SCALES_TO_QUANTILE
    if math.isfinite(deviation := total_deviation(per_claim_part(model), horizon)):
        reach = max(reach, deviation / _SCALES_TO_DEVIATION)
    if model.immigration.unsteady_keys:
        reach = max(reach, count * claim * (1 + 10 * model.immigration.cv) / _SCALES_TO_BUSY_TOTAL)
    reach *= wider
    span, scale = edge_span(model), max(claim * math.sqrt(max(count, 1)), reach)
    deficit = max(count * claim - net_rate(model, premium) * horizon, 0)
    drifts = premium or not model.programme.free
    return PathsExperiment(
        model=model,
        times=(horizon,),
        totals=(Bins.around(count * claim, scale, span),),
        premium=premium,
        capitals=capitals,
        losses=Bins.around(deficit, max(claim, reach, scale / 100), None if drifts else span),
    )


def programme_experiment(
    model: Model, horizon: float, premium: float, capitals: tuple[float, ...], level: float
) -> ProgrammePaths:
    """The same for a model with treaties, at each stage of its programme."""
    *stages, net = (
        path_experiment(with_treaties(model, count), horizon, premium, capitals, level)
        for count in range(len(model.programme.treaties) + 1)
    )
    gross = stages[0].totals[0]
    return ProgrammePaths(
        **{key: value for key, value in net if key != "name"},
        gross_totals=gross,
        ceded_totals=Bins.around(max(gross.centre - net.totals[0].centre, 0), gross.scale),
        stage_losses=tuple(stage.losses for stage in stages if stage.losses),
    )
