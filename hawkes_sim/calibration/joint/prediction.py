"""The claims of the period after a list, with other parameters on every path.

The engine runs many paths of one model. Here each path has its own draw, so clusters are grown a
generation at a time for all paths together, which takes no model to be built or compiled.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.calibration.joint import delays
from hawkes_sim.calibration.joint.forecast import Parameters
from hawkes_sim.calibration.joint.selection import Selection
from hawkes_sim.calibration.joint.turn_of_year import current_year
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.model.laws.base import Floats

PARTS = 12
"""The period is also counted in so many equal parts."""

_CELLS = 8 * PARTS
_CLAIMS_AT_ONCE = 1e6
# A path that runs away is cut off at this many times the claims of the list's last such period,
# or at its share of so many claims in all if that is more.
_RUNAWAY, _MOST_CLAIMS = 10, 1e7

Amounts = Callable[[Any], Floats]
"""Draws an amount for each entry of an array of paths' numbers."""


class Paths(NamedTuple):
    counts: Floats
    totals: Floats
    parts: Floats
    """The mean count in each part of the period."""


def predict(
    selection: Selection, draws: Parameters, period: float, exposure: Steps, amounts: Amounts,
    mean_claim: float, rng: np.random.Generator,
) -> Paths:  # fmt: skip
    """One path for each draw, over a period of at most a year. ``exposure`` starts with it."""
    estimate, record = selection.estimate, selection.surface.record
    terms, size = estimate.terms, draws["level"].size
    current, end = current_year(estimate, draws, record.horizon), record.horizon
    jumps = terms.switches(record.clock, end, end + period) - end
    turn = [current.left] if current and current.left < period else []
    edges = np.unique([*np.linspace(0, period, _CELLS + 1), *jumps, *turn])
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    design = terms.design(end + middles, end, record.clock)
    slopes = np.transpose([draws[name] for name in terms.coefficients])
    means = np.exp(np.minimum(slopes @ design, 300)) * exposure(middles) * widths
    if terms.baseline_cv:
        factors = rng.gamma(1 / draws["variance"], draws["variance"])[:, None]
        if current:
            scales = current.variance / current.mean
            rest = rng.gamma(current.mean / scales, scales)[:, None]
            factors = np.where(middles < current.left, rest, factors)
        means *= factors
    if terms.delay:
        means += _children_of_the_list(selection, draws, edges)
    recent = record.times.size - record.times.searchsorted(record.horizon - period)
    growth = exposure(middles).max() / (record.exposure(record.horizon - period / 2) or math.inf)
    ceiling = max(_RUNAWAY * recent * max(growth, 1), _MOST_CLAIMS / size)
    means /= np.maximum(means.sum(axis=1, keepdims=True) / ceiling, 1)
    counts, totals, parts = np.zeros(size), np.zeros(size), np.zeros(PARTS)
    batches = math.ceil(means.sum() / max(1 - estimate.branching, 0.05) / _CLAIMS_AT_ONCE)
    for batch in np.array_split(np.arange(size), min(max(batches, 1), size)):
        firsts = np.repeat(np.arange(batch.size * widths.size), rng.poisson(means[batch]).ravel())
        rows, cells = np.divmod(firsts, widths.size)
        paths, times = batch[rows], edges[cells] + widths[cells] * rng.random(cells.size)
        while paths.size:
            claims = amounts(paths)
            counts += np.bincount(paths, minlength=size)
            totals += np.bincount(paths, claims, size)
            parts += np.bincount((times * (PARTS / period)).astype(int), minlength=PARTS)[:PARTS]
            if not terms.delay:
                break
            children = draws["branching"][paths]
            if terms.per_claim:
                children = children + draws["per_claim"][paths] * claims / mean_claim
            due = np.bincount(paths, children, size) + 1e-300
            children = children * np.clip((ceiling - counts) / due, 0, 1)[paths]
            parents = np.repeat(np.arange(paths.size), rng.poisson(children))
            paths = paths[parents]
            memory, shape = (np.exp(draws.get(k, np.zeros(size))) for k in _DELAY)
            times = times[parents] + delays.sample(terms.delay, memory[paths], shape[paths], rng)
            paths, times = paths[times < period], times[times < period]
    return Paths(counts, totals, parts / size)


_DELAY = "log_memory", "log_shape"


def _children_of_the_list(selection: Selection, draws: Parameters, edges: Floats) -> Floats:
    """Their mean number in each cell, at the fitted delays. Claims of like age are pooled."""
    record = selection.surface.record
    ages = record.horizon - record.times
    starts = np.unique(ages.size - np.geomspace(1, ages.size, 300).round().astype(int))
    pooled = np.add.reduceat(ages, starts) / np.diff(starts, append=ages.size)
    due = -np.diff(selection.estimate.pending(pooled[:, None] + edges))
    weights = {"branching": np.ones(ages.size), "per_claim": record.marks}
    return np.sum(
        [
            np.outer(draws[name], np.add.reduceat(weight, starts) @ np.maximum(due, 0))
            for name, weight in weights.items()
            if name in draws and weight is not None
        ],
        axis=0,
    )
