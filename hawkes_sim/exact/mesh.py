"""Piecewise polynomials of a cluster's age, on panels that adapt to the model."""

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import scipy

from hawkes_sim.exact.structure import cluster_of
from hawkes_sim.model import Model
from hawkes_sim.model.clusters import MixedBinomial
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.numerics.quadrature import Array, gauss, gauss_on, ladder, unresolved

T = TypeVar("T")

_MOST_JUMPS = 100
_MOST_ROUNDS = 12


@cache
def _to_powers(order: int) -> Floats:
    return np.linalg.inv(np.vander((gauss(order)[0] + 1) / 2, order)).astype(float)


@dataclass(frozen=True)
class Mesh:
    """Panels with ``order`` Gauss nodes each. A function is its values there, in one flat axis."""

    edges: Floats
    order: int

    @cached_property
    def nodes(self) -> Floats:
        return gauss_on(self.edges[:-1], self.edges[1:], self.order)[0].ravel()

    @cached_property
    def weights(self) -> Floats:
        return gauss_on(self.edges[:-1], self.edges[1:], self.order)[1].ravel()

    def by_panel(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], -1, self.order)

    def roughness(self, values: Array) -> Floats:
        """How far the function is from being resolved, on each panel."""
        return unresolved(self.by_panel(values))

    def growth(self, values: Array) -> Floats:
        """The factor by which the function grows after each panel, and an error made there too."""
        sizes = np.abs(self.by_panel(values)).max(axis=-1)
        later = np.flip(np.fmax.accumulate(np.flip(sizes, -1), axis=-1), -1)
        return np.where(sizes > 0, later / np.maximum(sizes, 1e-300), 1)

    def curve(self, values: Floats) -> Any:
        """The function as a SciPy ``PPoly``. Several functions give values along a last axis."""
        panels = self.by_panel(values)
        level = panels[..., :1]  # Taken out first, so that rounding scales with the variation.
        powers = (panels - level) @ _to_powers(self.order).T
        powers[..., -1:] += level
        powers *= np.diff(self.edges)[:, None] ** -np.arange(self.order)[::-1].astype(float)
        return scipy.interpolate.PPoly(powers.T, self.edges)


def _jumps(delay: Law, generations: int, ratio: float, reach: float) -> list[float]:
    """The ages at which a cluster's law is least smooth: the likeliest sums of special delays."""
    if delay.atoms is None:
        ends = [end for end in delay.support if 0 < end < math.inf]
        steps, generations = [(end, 1.0) for end in ends], min(generations, 4)
    else:
        steps = [step for step in zip(*delay.atoms, strict=True) if step[0] < reach]
    if len(steps) > _MOST_JUMPS:
        return []
    found: dict[str, float] = {}
    queue = [(-1.0, 0.0, 0)]
    while queue and len(found) <= _MOST_JUMPS:
        weight, age, depth = heapq.heappop(queue)
        if age < reach and weight < -1e-9 and f"{age:.12g}" not in found:
            found[f"{age:.12g}"] = age
            for step, chance in steps if depth < generations else ():
                heapq.heappush(queue, (weight * chance * ratio, age + step, depth + 1))
    return list(found.values())


def _ages(model: Model, reach: float, ratio: float) -> Floats:
    """Edges up to ``reach``: at jumps and kinks, and geometric from the scale of one delay."""
    cluster = cluster_of(model)
    unit = float(model.claims.isf(0.5)) ** cluster.delay_power
    start = unit * float(cluster.delay.isf(0.5))
    edges = [0.0, *(ladder(start, reach, ratio) if start < reach else [reach])]
    if not cluster.delay_power or model.claims.support[0] == model.claims.support[1]:
        generations = 1 if isinstance(cluster, MixedBinomial) else _MOST_JUMPS
        decay = min(max(model.offspring.mean, 0.1), 1) if cluster.kind == "hawkes" else 1
        edges += [unit * age for age in _jumps(cluster.delay, generations, decay, reach / unit)]
    return np.array(edges)


def memory(model: Model, horizon: float) -> float:
    """How long before 0 a cluster can start and still bring two claims into the window."""
    cluster = cluster_of(model)
    unit = float(np.max(model.claims.isf([1e-4, 1 - 1e-4]) ** cluster.delay_power))
    with np.errstate(over="ignore"):
        typical, longest = unit * cluster.delay.isf([0.5, 1e-9])
    length = min(longest, 1e7 * max(horizon, typical))
    if cluster.kind == "hawkes":
        length += 20 * min(longest, 10 * typical) / (1 - model.offspring.mean)
    return 4 * length


def first_edges(model: Model, times: Iterable[float], *, past: bool = False) -> Floats:
    """Edges that include the times. With ``past``, they go on for the ages of older clusters."""
    fixed = np.unique([0.0, *times])
    horizon = fixed[-1]
    edges = _ages(model, horizon, 2.5)
    if past:
        older = _ages(model, memory(model, horizon), 3.5)
        edges = np.concatenate([edges, horizon + older, older[_is_jump(model, older, horizon)]])
    edges = np.unique(edges)
    edges = edges[np.diff(edges, prepend=-1) > 1e-12 * edges]
    apart = np.abs(edges[:, None] - fixed).min(axis=1) > 1e-12 * edges
    return np.union1d(edges[apart], fixed)


def _is_jump(model: Model, ages: Floats, horizon: float) -> Array:
    """Which ages beyond the horizon can be a jump or kink in their own right."""
    delay = cluster_of(model).delay
    return (ages > horizon) & (delay.atoms is not None or delay.support != (0, math.inf))


@dataclass(frozen=True)
class Attempt(Generic[T]):
    """A result on some edges, with its estimated error and each panel's part in that."""

    result: T
    error: float
    blame: Floats


def _split(edges: Floats, blame: Floats, room: int) -> Floats:
    """Halve the panels most to blame, and grade the first towards a singularity at 0."""
    blame = np.nan_to_num(blame, nan=np.inf, posinf=np.inf)
    worst = np.argsort(-blame, kind="stable")[:room]
    worst = worst[blame[worst] >= 0.01 * blame.max()]
    added = [(edges[worst] + edges[worst + 1]) / 2]
    if 0 in worst:
        added.append(edges[1] / np.array([8.0, 32.0, 128.0]))
    return np.union1d(edges, np.concatenate(added))


def adapt(
    edges: Floats, attempt: Callable[[Floats], Attempt[T]], aim: float, most: int
) -> Attempt[T]:
    """Refine until the error is within ``aim``, stops falling, or there are ``most`` panels."""
    best = latest = attempt(edges)
    stalls = 0
    for _ in range(_MOST_ROUNDS):
        if best.error <= aim or len(edges) > most or stalls == 2:
            break
        edges = _split(edges, latest.blame, most + 1 - len(edges))
        latest = attempt(edges)
        stalls = stalls + 1 if 1e-3 > latest.error > 0.7 * best.error else 0
        if not latest.error >= best.error and not math.isnan(latest.error):
            best = latest
    return best
