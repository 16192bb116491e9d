"""Adaptive Gauss–Legendre quadrature of a positive function that is given by its logarithm.

A cell is halved until the last Legendre coefficients of the function on it are negligible. Working
with logarithms keeps the relative error small however far the values are below 1e-308.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from hawkes_sim.numerics.quadrature import Floats, gauss_on, to_legendre, unresolved

LogFunction = Callable[[Floats], Floats]

ORDER = 24
"""Resolves a power over a threefold range, or an exponential over ten e-folds, to rounding."""
_TOLERANCE = 3e-13  # Some fifty times the rounding error of the coefficients.
_NOISE = 1e-9  # An error below this that halving does not shrink is the function's own noise.
_MOST_HALVINGS, _MOST_CELLS = 120, 5_000


@cache
def _laguerre() -> tuple[Floats, Floats]:
    return np.polynomial.laguerre.laggauss(8)


def log_values(log_f: LogFunction, x: Floats) -> Floats:
    """The function's logarithms, with −∞ where it overflows or is undefined."""
    with np.errstate(all="ignore"):
        logs = np.asarray(log_f(x), dtype=float)
    return np.where(logs < np.inf, logs, -np.inf)


def log_gauss(log_f: LogFunction, low: Floats, high: Floats) -> Floats:
    """The log of the integral over each interval, by one Gauss rule."""
    nodes, weights = gauss_on(low, high, ORDER)
    with np.errstate(all="ignore"):
        logs = log_values(log_f, nodes)
        peak = np.maximum(logs.max(axis=-1), -1e300)
        return peak + np.log((weights * np.exp(logs - peak[..., None])).sum(axis=-1))


def refine(
    log_f: LogFunction,
    edges: Floats,
    yardstick: Callable[[Floats, Floats], Floats],
    tolerance: float = _TOLERANCE,
    order: int = ORDER,
) -> Floats:
    """More edges, between which the function is a polynomial of degree below ``order``.

    ``yardstick`` takes the log of each cell's greatest value and the log of its width, and gives
    the log of the value relative to which the error on that cell is measured.
    """
    peak, error = np.zeros(len(edges) - 1), np.full(len(edges) - 1, np.inf)
    new = np.ones(len(peak), dtype=bool)
    for _ in range(_MOST_HALVINGS):
        low, high = edges[:-1], edges[1:]
        logs = log_values(log_f, gauss_on(low[new], high[new], order)[0])
        peak[new] = logs.max(axis=1)
        with np.errstate(all="ignore"):
            values = np.nan_to_num(np.exp(logs - peak[new, None]))
            found, room = unresolved(values), (high - low) / np.maximum(-low, high)
            rounding = 1e-14 * (np.abs(peak[new]) + np.ptp(values, axis=1) / room[new])
            noisy = (found < np.minimum(rounding, 1e-3)) | (found < _NOISE) & (found > error[new])
            error[new] = np.where(noisy, 0, found)
            size = error * np.exp(peak - yardstick(peak, np.log(high - low)))
        split = (size > tolerance) & (room > 1e-14)
        if not split.any() or len(edges) > _MOST_CELLS:
            break
        edges = np.sort(np.append(edges, (low / 2 + high / 2)[split]))
        peak, error, new = (np.repeat(part, 1 + split) for part in (peak, 0.7 * error, split))
    return edges


def whole_integral(peak: Floats, width: Floats) -> Floats:
    """The yardstick for a small relative error in the integral over all cells."""
    return np.logaddexp.reduce(peak + width) - width


def log_integral(log_f: LogFunction, edges: Floats) -> float:
    """The log of the integral from the first edge to the last."""
    if len(edges) < 2:
        return -np.inf
    edges = refine(log_f, edges, whole_integral)
    return float(np.logaddexp.reduce(log_gauss(log_f, edges[:-1], edges[1:])))


class UpperIntegral:
    """x ↦ the log of the integral from x upwards, for x from the first edge on.

    If ``unbounded``, the function goes on past the last edge, where it must be close to a power
    of x over the range in which it falls by a few e-folds.
    """

    _DEPTH = 760.0  # Past the least positive number, exp(−745).

    def __init__(self, log_f: LogFunction, edges: Floats, *, unbounded: bool) -> None:
        self._log_f, self._unbounded = log_f, unbounded
        edges = refine(log_f, edges, self._yardstick)
        parts = log_gauss(log_f, edges[:-1], edges[1:])
        matter = np.flatnonzero(parts >= parts.max() - self._DEPTH + 20)
        self.edges = edges[: matter[-1] + 2] if unbounded else edges
        parts = np.append(parts[: len(self.edges) - 1], self._far(self.edges[-1:]))
        self.at_edges = np.logaddexp.accumulate(parts[::-1])[::-1]
        self._before = np.logaddexp.accumulate(np.append(-np.inf, parts[:-1]))
        # Where the logarithm is a polynomial, it stands in for the function, to save time.
        logs = log_values(log_f, gauss_on(self.edges[:-1], self.edges[1:], ORDER)[0])
        with np.errstate(invalid="ignore"):
            self._level, rest = logs[:, :1], logs - logs[:, :1]
            self._smooth = unresolved(rest) < 1e-14 * (1 + np.abs(logs).max(axis=1))
            self._coefficients = (rest @ to_legendre(ORDER)).T[..., None]

    def _yardstick(self, peak: Floats, width: Floats) -> Floats:
        beyond = np.logaddexp.accumulate((peak + width)[::-1])[::-1]
        return np.maximum(beyond, beyond[0] - self._DEPTH) - width

    def _far(self, x: Floats) -> Floats:
        """A Gauss–Laguerre rule in log x, scaled to the slope at x."""
        if not self._unbounded:
            return np.full(x.shape, -np.inf)
        nodes, weights = _laguerre()
        with np.errstate(all="ignore"):
            here, behind = (log_values(self._log_f, x * np.exp(-t)) for t in (0, 2**-6))
            slope = (behind - here) * 2**6 - 1
            t = nodes / slope[:, None]
            logs = log_values(self._log_f, x[:, None] * np.exp(t))
            rule = np.logaddexp.reduce(logs + t + nodes + np.log(weights), axis=1)
            # Where the nodes overflow or round to x, the slope alone serves.
            usable = np.isfinite(logs).all(axis=1) & (slope < 1e12)
            total = np.where(usable, rule, here) + np.log(x / slope)
        return np.where(np.isfinite(total), total, -np.inf)

    def _within(self, x: Floats, *, upwards: bool) -> Floats:
        """The log of the integral above or below each x, which lies between the edges."""
        cell = np.searchsorted(self.edges[1:-1], x, side="right")
        low, high, smooth = self.edges[cell], self.edges[cell + 1], self._smooth[cell]

        def log_f(nodes: Floats) -> Floats:
            u = 2 * (nodes - low[:, None]) / (high - low)[:, None] - 1
            logs = self._level[cell] + legendre.legval(u, self._coefficients[:, cell], tensor=False)
            if not smooth.all():
                logs[~smooth] = self._log_f(nodes[~smooth])
            return logs

        if upwards:
            return np.logaddexp(log_gauss(log_f, x, high), self.at_edges[cell + 1])
        return np.logaddexp(log_gauss(log_f, low, x), self._before[cell])

    def __call__(self, x: Floats, *, upwards: bool = True) -> Floats:
        """If not ``upwards``, the integral from the first edge to an x below the last."""
        flat = np.maximum(np.ravel(x), self.edges[0])
        inside, logs = flat < self.edges[-1], np.empty(flat.shape)
        if not inside.all():
            logs[~inside] = self._far(flat[~inside])
        for start in range(0, len(at := np.flatnonzero(inside)), 1024):  # Pieces fit the cache.
            part = at[start : start + 1024]
            logs[part] = self._within(flat[part], upwards=upwards)
        return logs.reshape(np.shape(x))
