"""A time grid for the Gaussian limit G, and the Brownian bridges that stand for G between nodes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim import exact
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.model.law import Floats
from hawkes_sim.model.model import mean_cluster_size, mean_offspring, replace

_MOST_STEPS = 512
_LEFT_OVER = 0.1  # The share of a bridge's adjustment that is taken to remain as bias.


class Grid(NamedTuple):
    """One entry a step. ``bias`` estimates the size of the grid's relative error in ψ."""

    times: Floats
    bridge_variances: Floats
    ruin_shares: Floats
    bias: float


def design(model: Model, capital: float, loading: float, horizon: float, bias: float) -> Grid:
    """A grid that is fine where ruin is likely, with a relative bias under ``bias`` if it can be."""
    times = np.append(horizon * scipy.special.expit(np.linspace(-25, 15, 801)), horizon)
    variance = np.maximum.accumulate(exact.variance(model, times))
    if not 0 < variance[-1] < math.inf:
        raise NotApplicableError(
            f"the Gaussian limit needs a finite, positive variance, but at the horizon "
            f"{horizon:g} it is {variance[-1]:g}"
        )
    deviation = np.sqrt(np.maximum(variance, 1e-30 * variance[-1]))
    score = np.abs(capital + loading * times) / deviation
    # G passes a level of z deviations for about 1/(1 + z²) of its variance, on each visit.
    visits = np.diff(np.log(deviation), prepend=np.log(deviation[0])) * (1 + score**2)
    log_odds = scipy.special.log_ndtr(-score) - scipy.special.log_ndtr(-score.min())
    length, ruin = (np.cumsum(visits * np.exp(log_odds * power)) for power in (0.4, 1))
    steps = min(max(16, math.ceil(0.5 / math.sqrt(bias))), _MOST_STEPS)
    while True:
        nodes = np.interp(np.arange(1, steps + 1) * length[-1] / steps, length, times)
        nodes[-1] = horizon
        shares = np.diff(np.interp(nodes, times, ruin), prepend=0) / ruin[-1]
        variances, adjustments = _bridges(model, nodes)
        sensitivity = np.interp(nodes, times, (0.5 + score) / deviation)
        left_over = _LEFT_OVER * float(shares @ (adjustments * sensitivity))
        if left_over <= bias or steps == _MOST_STEPS:
            return Grid(nodes, variances, shares, left_over)
        steps = min(steps * 3 // 2, _MOST_STEPS)


def _bridges(model: Model, nodes: Floats) -> tuple[Floats, Floats]:
    """The bridges' variances, and how far each one's deviation is from the nearer simple choice.

    G has the local variance m2·E N(dt). That is right for a step much shorter than the delays, and
    the variance of the step's increment is right for one much longer. Between the two, the
    stationary version of the model gives the factor on the local variance.
    """
    ratio = model.claims.moment(2) / model.claims.expectation
    local = np.maximum(ratio * np.diff(exact.mean(model, nodes), prepend=0), 1e-300)
    if not mean_offspring(model) or math.isinf(mean_cluster_size(model)):
        return local, np.zeros_like(local)
    steps = np.diff(nodes, prepend=0)
    lags = np.geomspace(steps.min() * 1e-4, steps.max() * 4, 160)
    slope = model.claims.moment(2) * mean_cluster_size(model)
    excess = exact.variance(replace(model, start="stationary"), lags) / (slope * lags)
    curve = scipy.interpolate.CubicSpline(np.log(lags), np.log(excess))

    def variogram(x: Floats) -> Floats:
        """The variance over x steps, in units of one step's local variance."""
        return x * np.exp(curve(np.log(np.maximum(x * steps[:, None], lags[0]))))

    factor = _matching_factor(variogram)
    simple = np.sqrt([np.ones_like(factor), variogram(np.ones(1))[:, 0]])
    return local * factor, np.sqrt(local) * np.abs(simple - np.sqrt(factor)).min(axis=0)


def _matching_factor(variogram: Callable[[Floats], Floats]) -> Floats:
    """The bridge variance v that gives the interpolated process the mean maximum of the true one.

    For stationary increments of variance V, E sup ≈ ∫ √V(x)/x dx/√(2π): Spitzer's identity, which
    is right to first order about Brownian motion. Averaged over its position, a lag x of the
    interpolated process has variance Σ V(k)·B(x − k) − V(1)/3 + v·(1 − (1 − x)₊³)/3, with B the
    cubic B-spline. Beyond two steps the two variances are taken to differ by a constant.
    """
    root, weights = scipy.special.roots_sh_legendre(24)
    x, weights = 2 * root**2, 2 * weights / root
    whole = np.arange(-3.0, 4)
    basis = scipy.interpolate.BSpline.basis_element(np.arange(-2.0, 3), extrapolate=False)
    x = np.append(x, 2)
    true, at_nodes = variogram(x), variogram(np.abs(whole))
    linear = at_nodes @ np.nan_to_num(basis(x - whole[:, None])) - at_nodes[:, [4]] / 3
    growth = np.log(at_nodes[:, 6] / at_nodes[:, 5]) / math.log(1.5)
    bridge = (1 - np.maximum(1 - x, 0) ** 3) / 3
    factor = np.ones(len(true))
    for _ in range(12):
        deviation = np.sqrt(np.maximum(linear, 0) + factor[:, None] * bridge)
        terms = np.stack([np.sqrt(true) - deviation, bridge / (2 * deviation)])
        gap, slope = terms[..., :-1] @ weights + terms[..., -1] * 2 / growth
        factor = np.maximum(factor + gap / slope, factor / 2)
    return factor
