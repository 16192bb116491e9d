"""A few parameters under a likelihood and a weak normal prior: their mode, and draws of them.

The likelihood takes many parameter vectors at once. A gradient, a Hessian or a step of every
Markov chain is then one NumPy call. The chains are differential evolution Markov chains (ter Braak,
Statistics and Computing 16, 2006), which follow the long bent ridges of truncated laws.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy

from hawkes_sim.model.laws.base import Floats

_IMPOSSIBLE = -1e100
# The chains start from the normal approximation, so they need only correct it.
_STEPS = 40
_FEWEST_CHAINS = 32


class Parameter(NamedTuple):
    """Where a search starts, its bounds, and the mean and standard deviation of the prior."""

    start: float
    low: float
    high: float
    centre: float = 0.0
    width: float = math.inf


@dataclass(frozen=True)
class Posterior:
    """Parameters that share a likelihood."""

    likelihood: Callable[[Floats], Floats]
    """From an array (parameter, vector, 1) to the log-likelihood of each vector."""
    parameters: tuple[Parameter, ...]

    @property
    def point(self) -> Floats:
        return np.array([each.start for each in self.parameters])

    @property
    def log_likelihood(self) -> float:
        return float(self._likelihood(self.point[None])[0])

    @property
    def height(self) -> float:
        """The log density at the point, up to a constant."""
        return float(self._log_density(self.point[None])[0])

    def _likelihood(self, vectors: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = self.likelihood(vectors.T[:, :, None])
        return np.where(np.isfinite(values), values, _IMPOSSIBLE)

    def _log_density(self, vectors: Floats) -> Floats:
        *_, centre, width = np.array(self.parameters).T
        return self._likelihood(vectors) - (((vectors - centre) / width) ** 2).sum(axis=1) / 2

    def at_mode(self) -> Self:
        """The same, with its point at the mode that is nearest uphill."""
        start, low, high, *_ = np.array(self.parameters).T
        start, k, h = np.clip(start, low, high), start.size, 1e-6
        steps = h * np.vstack([np.zeros(k), np.eye(k), -np.eye(k)])
        # In units of the curvature the search's first steps have the right length.
        around = self._log_density(start + 100 * steps)
        bend = np.abs(2 * around[0] - around[1 : k + 1] - around[k + 1 :]) / (100 * h) ** 2
        unit = 1 / np.sqrt(np.clip(bend, 1, 1e12))

        def loss(z: Floats) -> tuple[float, Floats]:
            values = around[0] - self._log_density(start + unit * z + steps)
            return float(values[0]), unit * (values[1 : k + 1] - values[k + 1 :]) / (2 * h)

        found = scipy.optimize.minimize(
            loss,
            np.zeros(k),
            jac=True,
            method="L-BFGS-B",
            bounds=np.c_[low - start, high - start] / unit[:, None],
            options={"ftol": 1e-10, "gtol": 1e-3, "maxfun": 120},
        )
        mode = np.clip(start + unit * found.x, low, high)
        moved = (p._replace(start=float(v)) for p, v in zip(self.parameters, mode, strict=True))
        return replace(self, parameters=tuple(moved))

    def covariance(self) -> Floats:
        """The inverse curvature at the point; at most 1 in a direction where it is flat."""
        k, h = len(self.parameters), 1e-4
        a, b = h * np.eye(k)[:, None], h * np.eye(k)[None]
        corners = self.point + np.array([a + b, a - b, b - a, -a - b])
        values = self._log_density(corners.reshape(-1, k)).reshape(4, k, k)
        curvatures, axes = np.linalg.eigh(
            (values[1] + values[2] - values[0] - values[3]) / (4 * h * h)
        )
        return (axes / np.maximum(curvatures, 1.0)) @ axes.T

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Parameter vectors, each the end of a chain of its own."""
        start, low, high, *_ = np.array(self.parameters).T
        half, k = (max(size, _FEWEST_CHAINS) + 1) // 2, start.size

        def density(vectors: Floats) -> Floats:
            inside = ((vectors >= low) & (vectors <= high)).all(axis=1)
            return np.where(inside, self._log_density(vectors), -math.inf)

        chains = rng.multivariate_normal(start, self.covariance(), 2 * half, check_valid="ignore")
        # Where the approximation is poor, a chain that starts far down would not climb in time.
        for _ in range(20):
            lost = density(chains) < self.height - 3 * k - 5
            if not lost.any():
                break
            chains[lost] = (chains[lost] + start) / 2
        chains[lost] = start
        heights = density(chains)
        halves = slice(0, half), slice(half, None)
        for moving, others in _STEPS * [halves, halves[::-1]]:
            one, two = chains[others][rng.integers(half, size=(2, half))]
            reach = 2.38 / math.sqrt(2 * k) * rng.uniform(0.3, 1.2, (half, 1))
            proposed = chains[moving] + reach * (one - two)
            new = density(proposed)
            taken = new - heights[moving] > -rng.exponential(size=half)
            chains[moving][taken], heights[moving][taken] = proposed[taken], new[taken]
        return chains[:size]
