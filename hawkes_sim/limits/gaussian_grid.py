"""A time grid for the Gaussian limit G, and the Brownian bridges that stand for G between nodes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim import exact
from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import replace
from hawkes_sim.numerics.quadrature import gauss_on

_MOST_STEPS = 512
_MOST_JUMPS = 128  # Each is a node beside the steps. The smaller ones show in the bias.
_CLOCK_READINGS = 7
_HIGHEST_SCORE = 100.0
# The shares of a bridge's adjustment, and of its misfit in the middle, that remain as bias. They
# are set a little above what far finer grids show.
_LEFT_OVER = 0.15
_SAG_SHARE = 1.2


class BridgeGrid(NamedTuple):
    """One entry a step. ``bias`` estimates the size of the grid's relative error in ψ."""

    times: Floats
    bridge_variances: Floats
    ruin_shares: Floats
    bias: float


def design(model: Model, capital: float, loading: float, horizon: float, bias: float) -> BridgeGrid:
    """A grid that is fine where ruin is likely, with at most this relative bias if it can be."""
    times, jumps = _trial_times(model, horizon)
    deviation = _deviation(model, times)
    score = (capital + loading * times) / deviation
    if score.min() > _HIGHEST_SCORE:
        raise AccuracyError(
            f"the capital is {score.min():.3g} standard deviations of G, and the simulation "
            f"reaches {_HIGHEST_SCORE:g}. Ruin is less likely than 1e-2000"
        )
    score = np.abs(score)
    # G passes a level of z deviations for about 1/(1 + z²) of its variance, on each visit.
    visits = np.diff(np.log(deviation), prepend=np.log(deviation[0])) * (1 + score**2)
    if model.immigration.varies:  # The boundary moves on while the variance stands still.
        visits += abs(loading) * np.diff(times, prepend=0) * (1 + score) / deviation
    log_odds = scipy.special.log_ndtr(-score) - scipy.special.log_ndtr(-score.min())
    length, ruin = (np.cumsum(visits * np.exp(log_odds * power)) for power in (0.4, 1))
    steps = min(max(16, math.ceil(0.8 / math.sqrt(bias))), _MOST_STEPS)
    while True:
        nodes = np.interp(np.arange(1, steps + 1) * length[-1] / steps, length, times)
        nodes[-1] = horizon
        apart = np.abs(nodes[:, None] - jumps).min(axis=1, initial=horizon) > 1e-9 * horizon
        nodes = np.union1d(nodes[apart], [*jumps, horizon])
        shares = np.diff(np.interp(nodes, times, ruin), prepend=0) / ruin[-1]
        variances, doubts = _bridges(model, nodes)
        if model.immigration.varies:
            doubts = doubts + abs(loading) * _clock_lag(model, nodes)
        left_over = float(shares @ (doubts * np.interp(nodes, times, (0.5 + score) / deviation)))
        if left_over <= bias or steps == _MOST_STEPS:
            return BridgeGrid(nodes, variances, shares, left_over)
        steps = min(steps * 3 // 2, _MOST_STEPS)


def _trial_times(model: Model, horizon: float) -> tuple[Floats, Floats]:
    """Times between which the nodes are interpolated, and the exposure's jumps that are nodes."""
    shares = scipy.special.expit(np.linspace(-25, 15, 801))
    if not model.immigration.varies:
        return np.append(horizon * shares, horizon), np.empty(0)
    starts, values = model.immigration.steps
    onset = min(starts[values > 0][0], horizon)
    inside = (starts > 0) & (starts < horizon)
    sizes = np.abs(np.diff(values, prepend=0))[inside]
    jumps = starts[inside][np.argsort(-sizes)[:_MOST_JUMPS]]
    even = np.linspace(0, horizon, _MOST_STEPS + 1)[1:]
    return np.unique([*(onset + (horizon - onset) * shares), *jumps, *even]), jumps


def _clock_lag(model: Model, nodes: Floats) -> Floats:
    """How far each step's time strays from the clock of its variance, in the mean.

    A bridge runs on that clock, on which it takes the boundary to be straight.
    """
    shares = (np.arange(_CLOCK_READINGS) + 0.5) / _CLOCK_READINGS
    steps = np.diff(nodes, prepend=0)
    clock = exact.mean(model, nodes[:, None] - steps[:, None] * np.array([1, *(1 - shares), 0]))
    passed = clock[:, 1:] - clock[:, :1]
    lag = np.abs(passed[:, :-1] - shares * passed[:, -1:]).mean(axis=1)
    return steps * lag / (passed[:, -1] + 1e-12 * clock.max())


def _deviation(model: Model, times: Floats) -> Floats:
    variance = np.maximum.accumulate(exact.variance(model, times))
    if not 0 < variance[-1] < math.inf:
        raise NotApplicableError(
            f"the Gaussian limit needs a finite, positive variance, but at the horizon "
            f"{times[-1]:g} it is {variance[-1]:g}"
        )
    return np.sqrt(np.maximum(variance, 1e-30 * variance[-1]))


def _bridges(model: Model, nodes: Floats) -> tuple[Floats, Floats]:
    """The bridges' variances, and by how much each may misplace the maximum of G.

    G has the local variance m2·E N(dt). That is right for a step much shorter than the delays, and
    the variance of the step's increment is right for one much longer. Between the two, the
    stationary version of the model, at a constant baseline, gives the factor on the local variance.
    Where there is no such version, the steps must be short.
    """
    ratio = model.payment.moment(2) / model.payment.moment(1)
    local = np.maximum(ratio * np.diff(exact.mean(model, nodes), prepend=0), 1e-300)
    if not model.offspring.mean:
        return local, np.zeros_like(local)
    if math.isinf(model.cluster_size):
        return local, _SAG_SHARE * np.abs(_sag(model, nodes) - np.sqrt(local))
    variogram = _stationary_variogram(model, np.diff(nodes, prepend=0))
    factor = _matching_factor(variogram)
    simple = np.sqrt([np.ones_like(factor), variogram(np.ones(1))[:, 0]])
    adjustment = np.sqrt(local) * np.abs(simple - np.sqrt(factor)).min(axis=0)
    return local * factor, _LEFT_OVER * adjustment


def _sag(model: Model, nodes: Floats) -> Floats:
    """Twice the deviation of G from each chord at its middle: √v for a bridge of variance v."""
    starts = np.append(0, nodes[:-1])
    times, weights = np.array([starts, (starts + nodes) / 2, nodes]), np.array([1, -2, 1])
    covariance = exact.covariance(model, times[:, None], times)
    return np.sqrt(np.maximum(np.einsum("i,j,ijk", weights, weights, covariance), 0))


def _stationary_variogram(model: Model, steps: Floats) -> Callable[[Floats], Floats]:
    """The variance over x steps, in units of one step's local variance; a row for each step."""
    lags = np.geomspace(steps.min() * 1e-4, steps.max() * 4, 160)
    local = model.payment.moment(2) * model.cluster_size * lags
    steady = replace(model, start="stationary", trend=None, season=None, exposure=None)
    excess = exact.variance(steady, lags) / local
    curve = scipy.interpolate.CubicSpline(np.log(lags), np.log(excess))
    return lambda x: x * np.exp(curve(np.log(np.maximum(x * steps[:, None], lags[0]))))


def _matching_factor(variogram: Callable[[Floats], Floats]) -> Floats:
    """The bridge variance v that gives the interpolated process the mean maximum of the true one.

    For stationary increments of variance V, E sup ≈ ∫ √V(x)/x dx/√(2π): Spitzer's identity, which
    is right to first order about Brownian motion. Averaged over its position, a lag x of the
    interpolated process has variance Σ V(k)·B(x − k) − V(1)/3 + v·(1 − (1 − x)₊³)/3, with B the
    cubic B-spline. Beyond two steps the two variances are taken to differ by a constant.
    """
    root, weights = gauss_on(np.array(0.0), np.array(1.0), 24)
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
