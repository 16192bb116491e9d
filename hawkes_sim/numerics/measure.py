"""Measures on the line, against which piecewise polynomials are integrated at little cost.

A polynomial sees a measure only through its first moments, so any stretch of the measure, however
rough, can be replaced by weights at a few Gauss nodes: product integration (Davis and Rabinowitz,
Methods of Numerical Integration, 1984). Such weights are kept for pairs of panels, pairs of pairs
and so on, as in a segment tree, so that an interval costs the logarithm of its number of panels.

A measure has channels, along the last axis: several signed measures that share their panels.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from hawkes_sim.numerics.quadrature import (
    Array,
    Floats,
    fourier_moments,
    gauss,
    gauss_on,
    to_legendre,
)

ORDER = 16
"""Nodes in a rule: the most that ``fourier_moments`` serves."""
NARROW = 1e-13
"""A panel this narrow, beside its distance from 0, is some hundreds of doubles wide."""

_DROPPED = 3  # The highest terms of a density. They show its error, and a crude one lacks them.
_MOST_ROUNDS = 50
_VALUES_AT_ONCE = 500_000

Rules = Iterator[tuple[Array, Floats, Floats]]
"""Rows of nodes [row, node] and weights [row, node, channel], after the interval of each row."""


class Measure(ABC):
    channels: int

    @abstractmethod
    def rules(self, low: Floats, high: Floats) -> Rules:
        """Rules that together integrate a polynomial over each interval."""

    def integrate(
        self, integrand: Callable[..., Floats], knots: Floats, *given: Floats, effort: int = 1
    ) -> Floats:
        """∫ integrand(u, *given) over each row of knots, between which it is near a polynomial.

        The integrand adds a last axis, which broadcasts against the channels, and which the result
        keeps. ``effort`` is the number of values that it holds for each u.
        """
        knots = np.sort(knots, axis=1)
        owner, piece = np.nonzero(np.diff(knots, axis=1))
        shape = integrand(knots[:1, :1], *(each[:1, None] for each in given)).shape[-1]
        total = np.zeros((len(knots), max(shape, self.channels)))
        step = max(1, _VALUES_AT_ONCE // (ORDER * max(effort, total.shape[1])))
        for start in range(0, len(owner), step):
            rows, at = owner[start : start + step], piece[start : start + step]
            for part, u, weights in self.rules(knots[rows, at], knots[rows, at + 1]):
                if len(row := rows[part]):
                    values = integrand(u, *(each[row, None] for each in given))
                    np.add.at(total, row, (values * weights).sum(axis=1))
        return total

    def mass(self, low: Floats, high: Floats) -> Floats:
        """The first channel's mass in each interval."""
        ends = np.stack(np.broadcast_arrays(low, high), axis=-1)
        masses = self.integrate(lambda u: np.ones((*u.shape, 1)), ends.reshape(-1, 2))
        return masses[:, 0].reshape(ends.shape[:-1])


def _place(u: Floats, low: Floats, high: Floats) -> Floats:
    return 2 * (u - low[:, None]) / (high - low)[:, None] - 1


class PanelMeasure(Measure):
    """A density with these Legendre coefficients [panel, degree, channel], between the edges."""

    def __init__(self, edges: Floats, coefficients: Floats) -> None:
        self.edges, self._coefficients = edges, coefficients
        self.channels = coefficients.shape[-1]

    @classmethod
    def of_density(cls, density: Callable[[Floats], Floats], edges: Floats) -> "PanelMeasure":
        """For a density that the panels resolve, with its channels along a new last axis."""
        return cls(edges, to_legendre(ORDER).T @ density(gauss_on(edges[:-1], edges[1:], ORDER)[0]))

    @cached_property
    def crude(self) -> "PanelMeasure":
        """The same masses with fewer terms, so that a comparison shows the error."""
        return PanelMeasure(self.edges, self._coefficients[:, :-_DROPPED])

    @cached_property
    def _levels(self) -> list[tuple[Floats, Floats]]:
        """Edges and weights, for cells of 1, 2, 4, ... panels."""
        edges, (nodes, weights) = self.edges, gauss(ORDER)
        basis = legendre.legvander(nodes, self._coefficients.shape[1] - 1) * weights[:, None]
        levels: list[tuple[Floats, Array]] = [
            (edges, basis @ self._coefficients * np.diff(edges)[:, None, None] / 2)
        ]
        while cells := (len(edges) - 1) // 2:
            edges = edges[: 2 * cells + 1]
            u = gauss_on(edges[:-1], edges[1:], ORDER)[0].reshape(cells, -1)
            edges, halves = edges[::2], levels[-1][1][: 2 * cells].reshape(cells, 2 * ORDER, -1)
            wider = legendre.legvander(_place(u, edges[:-1], edges[1:]), ORDER - 1)
            levels.append((edges, to_legendre(ORDER) @ (wider.swapaxes(1, 2) @ halves)))
        return levels

    def _within(self, panel: Array, low: Floats, high: Floats) -> Rules:
        owner = np.flatnonzero(high > low)
        panel, (u, weights) = panel[owner], gauss_on(low[owner], high[owner], ORDER)
        place = _place(u, self.edges[panel], self.edges[panel + 1])
        basis = legendre.legvander(place, self._coefficients.shape[1] - 1)
        yield owner, u, basis @ self._coefficients[panel] * weights[..., None]

    def rules(self, low: Floats, high: Floats) -> Rules:
        edges = self.edges
        low, high = (np.clip(end, edges[0], edges[-1]) for end in (low, high))
        first, last = np.searchsorted(edges, low), np.searchsorted(edges, high, side="right") - 1
        yield from self._within(first - 1, low, np.minimum(edges[first], high))
        yield from self._within(last, np.where(first > last, high, edges[last]), high)
        owner = np.arange(len(low))
        for ends, weights in self._levels:
            owner, first, last = (each[first < last] for each in (owner, first, last))
            if not len(owner):
                break
            left, right = first % 2 == 1, last % 2 == 1
            cell = np.append(first[left], last[right] - 1)
            nodes = gauss_on(ends[cell], ends[cell + 1], ORDER)[0]
            yield np.append(owner[left], owner[right]), nodes, weights[cell]
            first, last = (first + 1) // 2, last // 2


@cache
def _by_parts() -> Floats:
    """From a cumulative mass at the nodes and the end of a panel, to its density's coefficients."""
    nodes, weights = gauss(ORDER)
    slopes = legendre.legval(nodes, legendre.legder(np.eye(ORDER)))
    return np.hstack([-slopes * weights, np.ones((ORDER, 1))]) * (2 * np.arange(ORDER) + 1)[:, None]


def fit_measure(
    cumulative: Callable[[Floats], Floats], edges: Floats, aim: float, noise: float, room: int
) -> PanelMeasure:
    """The measure with this mass [u, channel] from the first edge to u, on adapted panels.

    Each panel has its exact mass, so the density may be infinite. A panel is halved while it may
    misplace more than ``noise`` plus a share ``aim`` of the mass up to it, at most ``room`` times.
    """
    at_edges = cumulative(edges)
    terms = np.empty((len(edges) - 1, ORDER, at_edges.shape[1]))
    new = np.ones(len(terms), dtype=bool)
    noise += NARROW * np.abs(at_edges).max()
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        low, high = edges[:-1], edges[1:]
        u = gauss_on(low[new], high[new], ORDER)[0]
        inside = cumulative(u.ravel()).reshape(*u.shape, -1)
        rises = np.hstack([inside, at_edges[1:][new, None]]) - at_edges[:-1][new, None]
        terms[new] = _by_parts() @ rises
        misplaced = np.abs(terms[:, -_DROPPED:]).max(axis=(1, 2)) / (2 * ORDER)
        excess = misplaced / (aim * np.abs(at_edges[1:]).max(axis=1) + noise + 1e-300)
        excess[high - low < 2 * NARROW * high] = 0
        # The worst go first, so that little room is shared out well.
        split = np.argsort(-excess)[: min(np.count_nonzero(excess > 1), (room + 1) // 2)]
        if not (len(split) and rounds_left):
            break
        room -= len(split)
        middle = np.where(low[split] > 0, (low + high)[split] / 2, high[split] / 4)
        edges = np.insert(edges, split + 1, middle)
        at_edges = np.insert(at_edges, split + 1, cumulative(middle), axis=0)
        halved = np.isin(np.arange(len(terms)), split)
        terms, new = np.repeat(terms, 1 + halved, axis=0), np.repeat(halved, 1 + halved)
    return PanelMeasure(edges, terms / np.diff(edges)[:, None, None])


class PeriodicMeasure(Measure):
    """The density Re Σ series[k, channel]·exp(2πiku/period), which so many panels resolve.

    Over more than a period each harmonic is integrated in closed form, as in Filon's method.
    """

    def __init__(self, series: Array, period: float, panels: int) -> None:
        self._series, self._period, self.channels = series, period, series.shape[1]
        self._turns = 2 * np.pi * np.arange(len(series))
        edges = np.linspace(0, 2 * period, 2 * panels + 1)
        self._cycles = PanelMeasure.of_density(lambda u: (self._waves(u) @ series).real, edges)

    def _waves(self, u: Floats) -> Array:
        return np.exp(1j * self._turns * (u[..., None] / self._period % 1))

    def rules(self, low: Floats, high: Floats) -> Rules:
        period = self._period
        short, long = (np.flatnonzero((high - low > period) == side) for side in (False, True))
        shift = np.floor(low[short] / period) * period
        for owner, u, weights in self._cycles.rules(low[short] - shift, high[short] - shift):
            yield short[owner], u + shift[owner, None], weights
        for part in np.array_split(long, 1 + len(long) * ORDER * len(self._turns) // 500_000):
            half = (high - low)[part, None] / 2
            waves = self._waves((low + high)[part] / 2) * half
            moments = fourier_moments(self._turns * half / period, ORDER) * waves[..., None]
            weights = to_legendre(ORDER) @ (moments.swapaxes(1, 2) @ self._series).real
            yield part, gauss_on(low[part], high[part], ORDER)[0], weights
