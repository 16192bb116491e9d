"""Piecewise polynomials, held as values at Gauss nodes, and adaptive refinement of their panels.

The loop is solve, estimate, mark, refine, with the maximum strategy for marking (Verfürth, A
Posteriori Error Estimation Techniques for Finite Element Methods, 2013).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import scipy

from hawkes_sim.numerics.quadrature import Array, Floats, gauss, gauss_on, unresolved

T = TypeVar("T")

# Each round solves anew, so marking is generous and the rounds are few. Both are by trial.
_MARKED_SHARE = 0.01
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


@dataclass(frozen=True)
class Attempt(Generic[T]):
    """A result on some edges, with its estimated error and each panel's error indicator."""

    result: T
    error: float
    indicators: Floats


def _split(edges: Floats, indicators: Floats, room: int) -> Floats:
    """Halve the panels with the largest indicators, and grade the first towards 0."""
    indicators = np.nan_to_num(indicators, nan=np.inf, posinf=np.inf)
    worst = np.argsort(-indicators, kind="stable")[:room]
    worst = worst[indicators[worst] >= _MARKED_SHARE * indicators.max()]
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
        edges = _split(edges, latest.indicators, most + 1 - len(edges))
        latest = attempt(edges)
        stalls = stalls + 1 if 1e-3 > latest.error > 0.7 * best.error else 0
        if not latest.error >= best.error and not math.isnan(latest.error):
            best = latest
    return best
