"""Ruin of the Gaussian limit G of (S(t) − E S(t))/√ν, as the baseline ν grows (Cheng and Seol)."""

import math
from typing import Annotated

import numpy as np
import scipy
from numpy.typing import NDArray
from pydantic import Field

from hawkes_sim import exact
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.estimate import Estimate
from hawkes_sim.exact.moments import intensity, variance_slope
from hawkes_sim.limits.gaussian_grid import BridgeGrid, design
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import per_unit_baseline
from hawkes_sim.model.schema import Count, Natural, NonNegative, Positive, Real, checked

_METHOD = "Gaussian paths with a bridge correction"
_BIAS = 0.35  # A path's relative deviation is about 1.4 where ruin is not common.
_BLOCK = 2**16  # Numbers drawn at a time: few enough to stay in the cache.


@checked
def piterbarg_ruin(model: Model, capital: NonNegative, loading: Real, horizon: Positive) -> float:
    """The asymptotic of ``diffusion_ruin`` for a large capital u.

    It is (1 + 1/R)·Φ̄((u + cT)/σ(T)), with σ² = Var G and R = (σ²)′(T)/(m2·g(T)), where g is the
    rate of claims at baseline 1. This is Cheng and Seol's 3.7 with the sign of R corrected.
    It sets in once u is well above cT, so that ruin comes near the horizon. A baseline that is
    low there, or has just changed, puts that off to a larger u.

    Args:
        model: A model whose total has a variance.
        capital: u, in units of the square root of the baseline, as for ``diffusion_ruin``.
        loading: c, the premium beyond the mean claims, in the same units for a unit of time.
        horizon: T, the finite time by which ruin counts.
    """
    capabilities.GAUSSIAN_LIMIT.require(model)
    unit = per_unit_baseline(model)
    local = unit.payment.moment(2) * float(intensity(unit, horizon))
    variance = float(exact.variance(unit, horizon))
    if not (local > 0 and 0 < variance < math.inf):
        raise NotApplicableError(
            f"the asymptotic needs claims at the horizon {horizon:g}, and a finite variance there"
        )
    score = (capital + loading * horizon) / math.sqrt(variance)
    return (1 + local / float(variance_slope(unit, horizon))) * float(scipy.special.ndtr(-score))


@checked
def diffusion_ruin(
    model: Model,
    capital: NonNegative,
    loading: Real,
    horizon: Positive,
    *,
    paths: Annotated[Count, Field(ge=100)],
    seed: Natural,
) -> Estimate:
    """P(G(t) − ct > u for some t ≤ T): the limit of the ruin probability as the baseline grows.

    G is the centred Gaussian process with the covariance of S at baseline 1, whatever the model's
    own baseline is. It is the limit for a capital u·√ν and a cumulative premium E S(t) + c·t·√ν
    (Cheng and Seol's Theorem 2). A trend, season and exposure keep their shape as ν grows. A
    history does not grow with it, and leaves no trace in G. With treaties, S is net and that
    premium is what is left after their prices.

    G is drawn on a grid, and each path scores the probability that Brownian bridges between its
    nodes cross the boundary. A shift of the mean keeps the relative error small at any capital.
    The grid is refined until its bias is about a quarter of the standard error or less; where that
    cannot be done, the standard error includes the bias and a note says so.

    Args:
        model: Any model whose total has a finite variance, without ``baseline_cv``.
        capital: u, in units of the square root of the baseline.
        loading: c, the premium beyond the mean claims, in the same units for a unit of time.
        horizon: T, the finite time by which ruin counts.
        paths: The number of Gaussian paths, at least 100.
        seed: Equal seeds give equal results.
    """
    capabilities.GAUSSIAN_LIMIT.require(model)
    unit = per_unit_baseline(model)
    if capital == 0 and not intensity(unit, 0.0) > 0:
        raise NotApplicableError("no claims come at time 0 here, so the capital should be above 0")
    allowed = _BIAS / math.sqrt(paths)
    grid = design(unit, capital, loading, horizon, bias=allowed)
    sampler = _Sampler(unit, grid, capital, loading)
    pairs, rng = -(-paths // 2), np.random.default_rng(seed)
    block = max(_BLOCK // len(grid.times), 256)
    sums = np.zeros(2)
    for first in range(0, pairs, block):
        scores = sampler.pairs(rng, min(block, pairs - first))
        sums += scores.sum(), scores @ scores
    mean, square = sums / pairs
    error = math.sqrt(max(square / mean**2 - 1, 0) / (pairs - 1))
    notes: tuple[str, ...] = ()
    if grid.bias > max(error / 3, allowed):
        error = math.hypot(error, grid.bias)
        notes = (f"the error includes a possible bias of {grid.bias:.2%} from the time grid",)
    log_value = min(math.log(mean) + sampler.log_unit, 0)
    return Estimate(
        log_value=log_value, relative_error=error, method=_METHOD, paths=2 * pairs, notes=notes
    )


class _Sampler:
    """Antithetic pairs of paths, whose mean is shifted to meet the boundary at a random node.

    G is in units of its deviation at each node, so that single precision, at twice the speed, is
    far finer than the Monte Carlo error. Arrays have a row for each node.
    """

    def __init__(self, model: Model, grid: BridgeGrid, capital: float, loading: float) -> None:
        covariance, (i, j) = np.empty((len(grid.times),) * 2), np.triu_indices(len(grid.times))
        covariance[i, j] = covariance[j, i] = exact.covariance(model, grid.times[i], grid.times[j])
        boundary = capital + loading * grid.times
        # The floor is for nodes at which no claim can have come yet.
        deviation = np.maximum(np.sqrt(np.diag(covariance)), 1e-4 * np.abs(boundary))
        correlation = covariance / deviation / deviation[:, None]
        values, vectors = np.linalg.eigh(correlation)
        score = boundary / deviation
        self._shifted = score.min() > 1  # Otherwise ruin is common, and weights only add noise.
        self.log_unit = -(score.min() ** 2) / 2 if self._shifted else 0.0
        self._shares = grid.ruin_shares
        self._root = _single(vectors * np.sqrt(np.maximum(values, 0)))
        self._score = _single(score)
        self._shifts = _single(correlation * score)
        self._offset = _single(np.log(self._shares + 1e-300) - score**2 / 2 + self.log_unit)
        before = np.append(capital, deviation[:-1])
        self._bridge = _single(-2 * before * deviation / grid.bridge_variances)

    def pairs(self, rng: np.random.Generator, size: int) -> Floats:
        """Unbiased estimates of ψ, in units of exp(log_unit)."""
        noise = self._root @ rng.standard_normal((len(self._root), size), dtype=np.float32)
        if not self._shifted:
            return (self._crossing(noise) + self._crossing(-noise)) / 2
        mean = self._shifts.take(rng.choice(len(self._shares), size, p=self._shares), axis=1)
        return (self._weighted(mean + noise) + self._weighted(mean - noise)) / 2

    def _crossing(self, path: NDArray[np.float32]) -> Floats:
        """A bridge of variance v between margins a and b crosses with probability exp(−2ab/v)."""
        margin = np.maximum(self._score - path, 0)
        exponent = margin * self._bridge
        exponent[1:] *= margin[:-1]
        return 1 - (1 - np.exp(np.maximum(exponent, -60))).prod(axis=0).astype(float)

    def _weighted(self, path: NDArray[np.float32]) -> Floats:
        """The crossing probability times the likelihood ratio against the mixture of shifts."""
        density = np.exp(np.clip(self._score * path + self._offset, -60, 60)).sum(axis=0)
        return self._crossing(path) / density


def _single(values: Floats) -> NDArray[np.float32]:
    """One row for each node, cut where products would overflow or turn subnormal."""
    values = np.where(np.abs(values) < 1e-15, 0, np.clip(values, -1e12, 1e12))
    return values.reshape(len(values), -1).astype(np.float32)
