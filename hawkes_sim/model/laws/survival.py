"""What a law without atoms needs, computed from its survival function S and its quantiles alone.

Integration by parts turns E g(X) into an integral of g′·S or g′·(1 − S). Both are bounded where the
density is not, and adaptive quadrature finds their kinks.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from hawkes_sim.errors import AccuracyError
from hawkes_sim.model.laws.far_tail import reach
from hawkes_sim.numerics.adaptive import ORDER, UpperIntegral, log_integral, log_values, refine
from hawkes_sim.numerics.laplace_integral import AnalyticTable, Filon
from hawkes_sim.numerics.quadrature import Array, Floats, gauss_on, ladder, to_legendre

if TYPE_CHECKING:
    from hawkes_sim.model.laws.base import Law

_LEVELS = np.array([1 - 1e-9, 1 - 1e-3, 0.5, 1e-3, 1e-9])
_NEGLIGIBLE = -77.0  # The log of 1e-16 squared: near z = 0 a transform's error is relative.


@lru_cache(maxsize=64)
def _edges(law: "Law") -> Floats:
    """Cells from the least value to the far tail, none of which spans much more than a doubling."""
    low, end = law.support[0], reach(law)
    quantiles = law.isf(_LEVELS)
    start = max(1e-15 * low, 1e-60 * quantiles[2], 1e-300)
    steps = low + ladder(min(start, (end - low) / 2), end - low, 2)[:-1]
    return np.unique(np.concatenate([[low, end], steps, quantiles, law.breakpoints]).clip(low, end))


def _log_cdf(law: "Law") -> Callable[[Floats], Floats]:
    return lambda x: np.log(law.cdf(x))


def _beyond(
    log_f: Callable[[Floats], Floats], x: float, inner: float, noise: float = 1e-7
) -> float:
    """The log of the integral away from ``inner`` past x, of the power through both points."""
    here, there = log_values(log_f, np.array([x, inner])) + np.log([x, inner])
    if here == -math.inf:
        return -math.inf
    decay = (there - here) / abs(math.log(x / inner))
    return here - math.log(decay) if decay > noise else math.inf


@lru_cache(maxsize=1024)
def moment(law: "Law", power: float) -> float:
    """E X^power, for a power other than 0."""
    (low, high), edges = law.support, _edges(law)
    log_part = law.logsf if power > 0 else _log_cdf(law)

    def log_f(x: Floats) -> Floats:
        return math.log(abs(power)) + (power - 1) * np.log(x) + log_part(x)

    edges = edges[edges > 0]
    if power > 0:
        ends = [power * math.log(edges[0])]
        ends += [_beyond(log_f, edges[-1], edges[-1] / 1.5)] if math.isinf(high) else []
    else:
        ends = [power * math.log(edges[-1])]
        if not low:
            # Where S itself is rounded, 1 − S has five digits at 1e-11.
            below = law.cdf(edges)
            least, noise = (1e-280, 1e-7) if (below[below < 1e-18] > 0).any() else (1e-11, 1e-3)
            edges = edges[below > least]
            ends.append(_beyond(log_f, edges[0], 4 * edges[0], noise))
    total = np.logaddexp.reduce([log_integral(log_f, edges), *ends])
    # The part past the last edge is that of a pure power, so it must be small for any other tail.
    if power > 0 and math.isnan(law.tail.constant) and ends[-1] > total - 16:
        raise AccuracyError(f"the moment of order {power:g} is too nearly infinite to be computed")
    with np.errstate(over="ignore"):
        return float(np.exp(total))


@lru_cache(maxsize=4096)
def log_tilted_moment(law: "Law", theta: float, power: int) -> float:
    """log E g(X) for g = x^power·exp(θx), with θ below the radius and not 0."""
    low, edges = law.support[0], _edges(law)
    turn = -power / theta  # Where g′ changes sign, if θ < 0.
    from_below = theta > 0 or law.sf(turn) < 0.5
    log_part = law.logsf if from_below else _log_cdf(law)

    def log_f(x: Floats) -> Floats:
        return (power - 1) * np.log(x) + np.log(np.abs(power + theta * x)) + theta * x + log_part(x)

    if theta < 0:
        edges = edges[: np.searchsorted(edges, float(law.isf(1e-9)) + turn - 800 / theta) + 1]
    elif math.isinf(law.support[1]):
        logs = log_values(log_f, edges[1:]) + np.log(edges[1:])
        if logs[-1] >= logs.max() - 20:  # The mass lies beyond where S is known: it is too large.
            return math.inf
        edges = edges[: np.flatnonzero(logs >= logs.max() - 100)[-1] + 4]
    end = low if from_below else edges[-1]
    at_end = theta * end + (power * math.log(end) if end else -math.inf if power else 0.0)
    edges = np.union1d(edges, np.clip(turn, low, edges[-1]))
    rising, falling = (log_integral(log_f, edges[side]) for side in (edges <= turn, edges >= turn))
    plus, minus = (rising, falling) if from_below == (theta < 0) else (falling, rising)
    plus = float(np.logaddexp(plus, at_end))
    return plus + math.log1p(-math.exp(minus - plus)) if minus < plus else -math.inf


@lru_cache(maxsize=64)
def _integrated_tail(law: "Law") -> UpperIntegral:
    return UpperIntegral(law.logsf, _edges(law), unbounded=math.isinf(law.support[1]))


def stop_loss(law: "Law", x: Floats) -> Floats:
    """E (X − x)⁺."""
    if math.isinf(law.expectation):
        return np.full(x.shape, math.inf)
    return np.maximum(law.support[0] - x, 0) + np.exp(_integrated_tail(law)(x))


@lru_cache(maxsize=64)
def _hazard(law: "Law") -> tuple[Floats, Floats]:
    """Cells, and on each the Legendre coefficients of the derivative of −log S."""
    edges = refine(lambda x: np.log(1e-2 - law.logsf(x)), _edges(law), lambda peak, _: peak)
    logs = log_values(law.logsf, gauss_on(edges[:-1], edges[1:], ORDER)[0])
    with np.errstate(all="ignore"):
        slopes = legendre.legder((logs[:, :1] - logs) @ to_legendre(ORDER), axis=1)
        return edges, np.nan_to_num(slopes.T * 2 / np.diff(edges), posinf=0, neginf=0)


def logpdf(law: "Law", x: Floats) -> Floats:
    """The log density, as the hazard rate times S."""
    edges, slopes = _hazard(law)
    cell = np.clip(np.searchsorted(edges, x) - 1, 0, len(edges) - 2)
    u = np.clip(2 * (x - edges[cell]) / np.diff(edges)[cell] - 1, -1, 1)
    rate = legendre.legval(u, slopes[:, cell], tensor=False)
    with np.errstate(divide="ignore"):
        return np.log(np.where(x < edges[0], 0, np.maximum(rate, 0))) + law.logsf(x)


@lru_cache(maxsize=64)
def _laplace_integral(law: "Law", tilt: float) -> AnalyticTable:
    """z ↦ ∫ exp(zy)·S(low + y) dy, for Re z ≤ tilt."""
    low, edges = law.support[0], _edges(law)

    def log_f(x: Floats) -> Floats:
        return law.logsf(x) + tilt * (x - low)

    edges = edges[: np.flatnonzero(log_values(log_f, edges) > _NEGLIGIBLE)[-1] + 2]
    # Halving finds the cells that the ends need, so only every other edge above 1e-3 is kept.
    coarse = edges[edges >= law.isf(_LEVELS[1])][::2]
    kinks = law.breakpoints[law.breakpoints < edges[-1]]
    edges = np.unique(np.concatenate([[low, edges[-1]], coarse, kinks]))
    floor = _NEGLIGIBLE if math.isinf(law.support[1]) else 0
    edges = refine(log_f, edges, lambda peak, _: np.maximum(peak, floor))
    filon = Filon(lambda y: log_f(low + y), edges - low)
    return AnalyticTable(lambda z: filon(z - tilt))


def transform(law: "Law", z: Array) -> Array:
    """E exp(z·(X − low)) − 1, for real parts below the radius."""
    tilt, radius = float(z.real.max(initial=0)), law.mgf_radius
    if tilt > radius / 2:  # Rounded up, so that calls share their cells.
        tilt = radius - 2 ** math.floor(math.log2(1 - tilt / radius)) * radius
    elif tilt:
        tilt = 2 ** (math.ceil(2 * math.log2(max(tilt, 1e-3 / law.expectation))) / 2)
        tilt = min(tilt, radius / 2)
    with np.errstate(invalid="ignore"):
        return np.where(z == 0, 0, z * _laplace_integral(law, tilt)(z + 0j))
