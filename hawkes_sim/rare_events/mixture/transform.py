"""The transform of the total on cells and bins, and its saddle point.

It is the recursion of ``saddlepoint``, solved backwards over cells of any width, with marks that
may be capped. Its errors cost variance and no bias.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.simd.elementary import exp, expm1, log, log1p
from hawkes_sim.engine.simd.jit import bare_kernel, helper, never_inline
from hawkes_sim.model.laws.base import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
_NEARLY_NONE = 1e-12 - 1
_SECTIONS = 36
"""They find θ to about 10⁻⁶, as a nearly critical tilt needs."""


class Problem(NamedTuple):
    """A model on cells. A mark is a row of values and a row of their chances."""

    recursive: bool
    per_claim: float
    drivers: Floats
    """The whole claims to ``per_claim_power``; empty if those are the sizes' values."""
    count_immigrants: bool
    sizes: Floats
    """What claims pay."""
    own: Floats
    bands: NDArray[np.int64]
    """Where the runs of the sizes' bins start that stretch delays about alike, and their end."""
    moves: Floats
    """By band, the parent's cell and the child's."""
    immigrants: Floats
    variances: Floats
    """Of the baseline's gamma factor, at the first of the cells that share one; else 0."""
    lower: bool
    """Whether θ is negative."""
    paid: Floats
    """1 for the cells whose claims count, else 0."""
    pending: Floats
    """The mean number of claims in each cell whose parents came before the first."""
    siblings: float
    """The mean number of other such claims in the family of one."""
    usual: int
    driven: int
    """A usual own count of renewal followers, and a usual count that the claim drives."""


class Factors(NamedTuple):
    """The solution for one θ. The first axis is the band of the parent's claim."""

    twist: Floats
    """The factor of a child, by the renewal followers that come after it and by its cell."""
    gain: Floats
    """The mean factor of a child of a claim in each cell, less 1."""
    log_own: Floats
    """The log factor of each own mark in each cell."""
    log_chains: Floats
    """The log factor of 0, 1, ... followers in a row, from each cell."""
    root: Floats
    """The factor of an immigrant's cluster, less 1, by cell alone."""


@helper
def _moments(mark: Floats, first: int, last: int, tilt: float) -> tuple[float, float, float]:
    """Over some bins: E exp(tilt·X) − 1, E exp(tilt·X), and its derivative."""
    never_inline()
    excess, mass, slope = 0.0, 0.0, 0.0
    for i in range(first, last):
        term = expm1(min(tilt * mark[0, i], 700.0))
        excess, mass = excess + mark[1, i] * term, mass + mark[1, i]
        slope += mark[1, i] * mark[0, i] * (1.0 + term)
    return excess, mass + excess, slope


@helper
def _claim(problem: Problem, band: int, theta: float, gain: float) -> tuple[float, float, float]:
    """``_moments`` of a band of sizes at θ, when each child that they drive gains so much."""
    never_inline()
    first, last, tilt = problem.bands[band], problem.bands[band + 1], problem.per_claim * gain
    sizes, drivers = problem.sizes, problem.drivers
    if not drivers.size:
        return _moments(sizes, first, last, theta + tilt)
    excess, mass, slope = 0.0, 0.0, 0.0
    for i in range(first, last):
        term = expm1(min(theta * sizes[0, i] + tilt * drivers[i], 700.0))
        excess, mass = excess + sizes[1, i] * term, mass + sizes[1, i]
        slope += sizes[1, i] * drivers[i] * (1.0 + term)
    return excess, mass + excess, slope


@helper
def _hawkes_excess(problem: Problem, theta: float, cell: int, out: Factors) -> float:
    """The least root of F = E exp(θX + k·gain(F)), less 1, by Newton's method; or infinity."""
    bands, found, size, whole, size_slope = problem.bands, 0.0, 0.0, 0.0, 0.0
    if problem.lower:
        found = -1.0
    for turn in range(40):
        excess, slope = 0.0, 0.0
        for band in range(bands.size - 1):
            same = problem.moves[band, cell, cell]
            gain = same * found
            for j in range(cell + 1, problem.paid.size):
                gain += problem.moves[band, cell, j] * (out.twist[0, 0, j] - 1.0)
            if problem.per_claim or bands.size > 2 or not turn:
                size, whole, size_slope = _claim(problem, band, theta, gain)
            own, _, own_slope = _moments(problem.own, 0, problem.own.shape[1], gain)
            excess, out.gain[band, cell] = excess + size + whole * own, gain
            slope += same * (problem.per_claim * size_slope * (1 + own) + whole * own_slope)
        if not slope < 1.0:
            break
        step = (excess - found) / (1.0 - slope)
        if step <= 1e-8 * abs(found):
            return found
        found += step
    return math.inf


@helper
def _log_chain(chains: Floats, cell: int, count: float) -> float:
    """The log factor of so many followers, carried on in a line beyond the table."""
    row = int(min(count, chains.shape[0] - 2))
    return chains[row, cell] + (count - row) * (chains[row + 1, cell] - chains[row, cell])


@helper
def _followers(problem: Problem, theta: float, band: int, out: Factors) -> None:
    cells, claim = problem.paid.size, _moments(problem.sizes, 0, problem.bands[-1], theta)[1]
    twist, chains, moves = out.twist[band], out.log_chains[band], problem.moves[band]
    for row in range(twist.shape[0]):
        for c in range(cells):
            twist[row, c] = (claim if problem.paid[c] else 1.0) * exp(chains[row, c])
        for c in range(cells):
            gain = 0.0
            for j in range(c, cells):
                gain += moves[c, j] * (twist[row, j] - 1.0)
            chains[row + 1, c] = min(log1p(min(max(gain, _NEARLY_NONE), 1e300)), 300.0)
    for c in range(cells):
        first = _log_chain(chains, c, float(problem.usual))
        more = _log_chain(chains, c, float(problem.usual + problem.driven))
        out.gain[band, c] = expm1((more - first) / problem.driven)


@helper
def _root(problem: Problem, theta: float, band: int, cell: int, out: Factors) -> float:
    """The part of an immigrant's factor, less 1, that comes from a band of its claim."""
    own, gain = 0.0, out.gain[band, cell]
    for i in range(problem.own.shape[1]):
        factor = gain * problem.own[0, i]
        if not problem.recursive:
            factor = _log_chain(out.log_chains[band], cell, problem.own[0, i])
        out.log_own[band, cell, i] = factor
        own += problem.own[1, i] * expm1(min(factor, 700.0))
    size, whole, _ = _claim(problem, band, theta * problem.count_immigrants, gain)
    return size + whole * own


@helper
def _log_transform(problem: Problem, theta: float, out: Factors) -> float:
    never_inline()
    bands, total, year = problem.bands.size - 1, 0.0, 0.0
    for band in range(0 if problem.recursive else bands):
        _followers(problem, theta, band, out)
    for cell in range(problem.paid.size - 1, -1, -1):
        tilt, out.root[cell] = theta * problem.paid[cell], 0.0
        excess = _hawkes_excess(problem, tilt, cell, out) if problem.recursive else 0.0
        if not excess < 1e100:
            return math.inf
        for band in range(bands):
            if problem.recursive:
                out.twist[band, 0, cell] = 1.0 + excess
            out.root[cell] += _root(problem, tilt, band, cell, out)
        year += problem.immigrants[cell] * out.root[cell]
        variance = problem.variances[cell]
        if variance > 0.0:
            if not variance * year < 1.0:
                return math.inf
            total, year = total - log1p(-variance * year) / variance, 0.0
        elif problem.variances[0] == 0.0:
            total, year = total + year, 0.0
        if problem.pending[cell]:
            excess = out.twist[bands // 2, min(problem.usual, out.twist.shape[1] - 1), cell] - 1.0
            total += problem.pending[cell] * excess * (1.0 + problem.siblings * excess / 2)
    return total if total < 1e100 else math.inf


@helper
def _exponent(problem: Problem, theta: float, level: float, starts: float, out: Factors) -> float:
    """The Chernoff exponent, leaving out the paths on which no cluster starts."""
    never_inline()
    total = _log_transform(problem, theta, out)
    if total == math.inf:
        return -math.inf
    if problem.lower:
        return theta * level - total
    return theta * level - total - log(-expm1(-total - starts))


@bare_kernel
def saddle(
    problem: Problem, level: float, part: float, starts: float, out: Factors
) -> tuple[float, float]:
    """θ and the exponent for this part of the way from the mean to the level, by golden section.

    ``starts`` is the mean number of clusters that can pay. ``out`` is left at that θ.
    """
    low, sign = log(1e-6 / level), -1.0 if problem.lower else 1.0
    high = log(1e3 / min(level, _moments(problem.sizes, 0, problem.bands[-1], 0.0)[2] + 1e-300))
    mean = sign * _log_transform(problem, sign * exp(low), out) / exp(low)
    level -= (1.0 - part) * sign * max(sign * (level - mean), 0.0)
    high = min(high, low + 40.0)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left = _exponent(problem, sign * exp(left), level, starts, out)
    at_right = _exponent(problem, sign * exp(right), level, starts, out)
    for _ in range(_SECTIONS):
        if at_left >= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = _exponent(problem, sign * exp(left), level, starts, out)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = _exponent(problem, sign * exp(right), level, starts, out)
    return sign * exp(left), _exponent(problem, sign * exp(left), level, starts, out)
