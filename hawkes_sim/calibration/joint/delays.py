"""The excitation Σ k_j·w(t_i − t_j) at every claim, in linear time for any law of delays.

Exponential delays have Ozaki's recursion. Any other density is interpolated linearly between lags
that grow geometrically. The excitation is then a table of the claims' weights at those lags, made
once, times the density's values there: one product of a matrix and a vector for each trial.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from hawkes_sim.engine.simd.jit import kernel
from hawkes_sim.model.laws.base import Floats

SHAPES = {"power_law": (0.05, 30.0), "gamma": (0.05, 20.0)}
"""The range of Lomax's alpha, beyond which it is exponential, and of the gamma law's shape."""

# The logarithm of the ratio of two lags. The interpolation costs about 1e-5 of log L a claim.
_SPACING = 0.12
_DIFFERENCE = 1e-5
# A larger table is kept in single precision.
_MOST_DOUBLES = 1e7


def delay_keys(family: str, memory: float, shape: float) -> dict[str, Any]:
    """The law as a model has it. The memory is the mean, or for a power law scale/alpha."""
    if family == "exponential":
        return {"law": "exponential", "rate": 1 / memory}
    if family == "gamma":
        return {"law": "gamma", "shape": shape, "rate": shape / memory}
    return {"law": "lomax", "alpha": shape, "scale": shape * memory}


def survival(family: str, lags: Any, memory: Any, shape: Any) -> Any:
    if family == "exponential":
        return np.exp(-lags / memory)
    if family == "gamma":
        return scipy.special.gammaincc(shape, lags * shape / memory)
    return np.exp(-shape * np.log1p(lags / (shape * memory)))


def sample(family: str, memory: Floats, shape: Floats, rng: np.random.Generator) -> Floats:
    """One delay for each pair of parameters."""
    if family == "gamma":
        return rng.standard_gamma(shape) * memory / shape
    waits = rng.standard_exponential(memory.size)
    return memory * (waits if family == "exponential" else shape * np.expm1(waits / shape))


def _density(family: str, lags: Floats, memory: Floats, shape: Floats) -> Floats:
    if family == "gamma":
        x = lags * shape / memory
        return np.exp(shape * np.log(x) - x - scipy.special.gammaln(shape)) / lags
    return np.exp(-(shape + 1) * np.log1p(lags / (shape * memory))) / memory


class Excitation:
    """The excitation by sorted claims with these weights. Equal times do not excite each other."""

    def __init__(self, times: Floats, gaps: Floats, weights: Floats, horizon: float) -> None:
        self._times, self._gaps, self._weights, self._horizon = times, gaps, weights, horizon

    def __call__(self, family: str, memory: float, shape: float) -> tuple[Floats, Floats]:
        """Its value at each claim, and its integral over the window.

        Each has further rows, for the derivatives in the logarithms of memory and shape.
        """
        if family == "exponential":
            rows = np.empty((2, self._times.size))
            np.exp(np.maximum(self._gaps * (-1 / memory), -200), out=rows[0])
            left = self._horizon - self._times[-1]
            due, aged = _recur(self._gaps, self._weights, 1 / memory, left, rows)
            return rows, np.array([self._weights.sum() - due, -aged])
        lags, table, at_end = self._table
        moves = np.exp(_DIFFERENCE * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]]))[:, :, None]
        trials = memory * moves[0], shape * moves[1]
        density = _unbiased(lags, _density(family, lags, *trials))
        within = _unbiased(lags, 1 - survival(family, lags, *trials)) @ at_end
        slopes = np.array([[2 * _DIFFERENCE, 0, 0, 0, 0], [0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
        values = slopes @ density * (self._horizon / (2 * _DIFFERENCE))
        values[np.abs(values) < 1e-25] = 0  # subnormal numbers are slow
        rows = (table @ values.T.astype(table.dtype)).T.astype(float, order="C")
        return rows / self._horizon, slopes @ within / (2 * _DIFFERENCE)

    def integrals(self, family: str, memory: float, shape: float) -> Floats:
        """Its integral up to each claim, and up to the horizon."""
        rows, (whole, *_) = self(family, memory, shape)
        if family == "exponential":
            earlier = np.append(0, self._weights.cumsum())[self._times.searchsorted(self._times)]
            return np.append(earlier - memory * rows[0], whole)
        lags, table, _ = self._table
        within = _unbiased(lags, 1 - survival(family, lags[None], memory, shape))[0]
        return np.append(np.einsum("ij,j->i", table, within), whole)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """The lags, and the weight of earlier claims at each: from every claim, and the horizon."""
        times, weights, horizon = self._times, self._weights, self._horizon
        gaps = np.append(self._gaps, horizon - times[-1])
        least = max(gaps.min(where=gaps > 0, initial=horizon), 1e-13 * horizon) / 2
        lags = least * np.exp(_SPACING * np.arange(math.log(horizon / least) // _SPACING + 3))
        large = times.size * lags.size > _MOST_DOUBLES
        table = np.zeros((times.size + 1, lags.size), np.float32 if large else float)
        _tabulate(np.append(times, horizon), weights, lags, table)
        return lags, table[:-1], table[-1].astype(float)


def _unbiased(lags: Floats, values: Floats) -> Floats:
    """Values whose chords have the function's own area: less a twelfth of the second difference."""
    widths = np.diff(lags)
    bends = 2 * np.diff(np.diff(values) / widths) / (widths[1:] + widths[:-1])
    values[:, 1:-1] -= bends * (widths[1:] ** 3 + widths[:-1] ** 3) / (12 * (lags[2:] - lags[:-2]))
    return np.maximum(values, 0)


@kernel
def _recur(
    gaps: Floats, weights: Floats, decay: float, left: float, rows: Floats
) -> tuple[float, float]:
    """Overwrite exp(−decay·gap); return Σ k·e^(−x) and Σ k·x·e^(−x), x being the age at the end."""
    before, after, aged = 0.0, 0.0, 0.0
    for i in range(gaps.size):
        if gaps[i] > 0:
            aged = (aged + after * decay * gaps[i]) * rows[0, i]
            before = after * rows[0, i]
            after = before
        after += weights[i]
        rows[0, i] = decay * before
        rows[1, i] = decay * (aged - before)
    fading = math.exp(-decay * left)
    return after * fading, (aged + after * decay * left) * fading


@kernel
def _tabulate(times: Floats, weights: Floats, lags: Floats, table: Floats) -> None:
    """Share each earlier claim's weight between the two lags around its age."""
    mass, moment = np.zeros(weights.size + 1), np.zeros(weights.size + 1)
    for i in range(weights.size):
        mass[i + 1] = mass[i] + weights[i]
        moment[i + 1] = moment[i] + weights[i] * times[i]
    older = np.zeros(lags.size, np.int64)  # how many claims are at least each lag old
    for i in range(times.size):
        for j in range(lags.size):
            while times[i] - times[older[j]] >= lags[j]:
                older[j] += 1
        for j in range(lags.size - 1):
            first, last = older[j + 1], older[j]
            if first == last:
                continue
            weight, beyond = mass[last] - mass[first], 0.0
            if last - first > 4:
                beyond = weight * (times[i] - lags[j]) - (moment[last] - moment[first])
            else:  # the running sums are too coarse for the shortest lags
                for k in range(first, last):
                    beyond += weights[k] * (times[i] - times[k] - lags[j])
            upper = min(max(beyond / (lags[j + 1] - lags[j]), 0.0), weight)
            table[i, j] += weight - upper
            table[i, j + 1] += upper
