"""The k-th largest claim beside its exact law and its limit, in the study of maxima."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hawkes_sim import limits
from hawkes_sim.limits.maxima import extreme_norming
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.analysis import Row, attempt
from hawkes_sim.studies.figures.charts import Panel, Scale, Series, spread
from hawkes_sim.studies.kinds.long_horizon import place
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.statistics.distance import Target, quantiles
from hawkes_sim.studies.study import Sample

_LEVELS = np.array([0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98])


def rank_bins(model: Model, t: float, rank: int) -> Bins:
    """Around the median of the limit, or for the largest claim around its location."""
    alpha = model.payment.law.tail_index
    centre, scale = extreme_norming(model, t)
    if rank > 1:
        low, centre, high = limits.extreme(model, t, rank).ppf([0.25, 0.5, 0.75]).tolist()
        scale = high - low
    if alpha < 1.5 and centre > 0:
        return Bins.geometric(centre, 1.5 / alpha / math.sqrt(rank))
    return Bins.around(max(centre, 0), scale)


def rank_target(model: Model, t: float, rank: int) -> Target:
    from hawkes_sim.exact.distribution import largest_law

    limit = limits.extreme(model, t, rank)
    return Target(rank_bins(model, t, rank), limit.cdf, lambda: largest_law(model, t, rank))


def rank_counts(sample: Sample, rank: int) -> Floats:
    """The paths whose claim of this rank is at or below each edge."""
    if rank == 1:
        return sample.summary["largest_below"]
    return sample.summary["ranked_below"][sample.experiment.ranks.index(rank)]


def _laws(sample: Sample, rank: int) -> tuple[Floats, Floats, Floats, str]:
    """The edges, the simulated law there, and the exact one or why it is NaN."""
    target = rank_target(sample.experiment.model, sample.experiment.times[-1], rank)
    edges = target.bins.edges()
    exact, why = attempt(lambda: target.exact_law().cdf(edges))
    known = np.full_like(edges, np.nan) if exact is None else exact
    return edges, rank_counts(sample, rank) / sample.paths, known, why


def median_row(sample: Sample, rank: int) -> Row:
    """The error comes from the order statistics that bound a 95% interval for any law."""
    model, t = sample.experiment.model, sample.experiment.times[-1]
    edges, simulated, exact, why = _laws(sample, rank)
    levels = 0.5 + np.array([-0.98, 0, 0.98]) / math.sqrt(sample.paths)
    low, median, high = quantiles(edges, simulated, levels).tolist()
    return replace(
        place("rank_median", sample, t, at=rank),
        estimate=median,
        stderr=(high - low) / 3.92,
        exact=math.nan if why else float(quantiles(edges, exact, levels)[1]),
        limit=float(limits.extreme(model, t, rank).median()),
        note=why,
    )


def laws_panel(sample: Sample, ranks: Sequence[int]) -> Panel:
    """The distribution functions of a few ranks at one horizon."""
    model, t, series = sample.experiment.model, sample.experiment.times[-1], []
    for group, rank in enumerate(spread(ranks, 4)):
        edges, simulated, exact, _ = _laws(sample, rank)
        levels = _LEVELS[simulated[0] < _LEVELS]  # The others lie in the atom at 0.
        shown = np.unique(np.searchsorted(simulated, levels).clip(max=len(edges) - 1))
        share = simulated[shown]
        stderr = np.sqrt(share * (1 - share) / sample.paths)
        limit = limits.extreme(model, t, rank)
        ends = np.searchsorted(edges, limit.ppf([0.01, 0.99])).clip(1, len(edges) - 1)
        dense = np.linspace(shown.min(initial=ends[0]), shown.max(initial=ends[1]), 150).astype(int)
        series += [
            Series("simulated", f"rank {rank}", edges[shown], share, stderr, group),
            Series("exact", "exact", edges[dense], exact[dense], group=group),
            Series("limit", "limit", edges[dense], limit.cdf(edges[dense]), group=group),
        ]
    scale: Scale = "log" if math.isfinite(model.payment.law.tail_index) else "linear"
    return Panel("Level $x$", "Chance that the claim is at most $x$", series, scale)


def togetherness(model: Model, t: float) -> str:
    """The extremal index at one horizon: clusters with a large claim, for each such claim."""
    from hawkes_sim.exact.distribution import largest_law
    from hawkes_sim.exact.moments import mean_count

    level = extreme_norming(model, t).loc
    none, claims = float(largest_law(model, t, 1).cdf(level)), mean_count(model, t)[0]
    index = -math.log(none) / (claims * float(model.payment.law.sf(level)))
    return (
        f"At horizon {t:g} a cluster with a claim above {level:.4g} has {1 / index:.4g} such "
        "claims on average, by the exact law. In the limit it has 1."
    )
