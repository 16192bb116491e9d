"""The long-run exponential tilt of a model: Γ(θ) = ν·(E exp(θD) − 1), its slope and its roots.

For Hawkes clusters x = E exp(θD) solves x = E exp(θX + (x − 1)k). As a function of θ it has a
square-root singularity at θ_c, but θ is smooth and concave in x. So the critical point and the
Lundberg root are sought along x, where they keep full precision.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from hawkes_sim.model import Model, counts, laws
from hawkes_sim.model.cluster_total import own_offspring
from hawkes_sim.model.clusters import Followers, Hawkes
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.model import mean_offspring


class Tilt(NamedTuple):
    """The long-run behaviour of a model whose paths are weighted by exp(θ·S)."""

    theta: float
    log_child: float
    """log E exp(θ × what one child or follower brings, itself included)."""
    cumulant: float
    """Γ(θ)."""
    slope: float
    """Γ′(θ), the claim rate under the tilt; infinite if tilted clusters need not end."""


def _expm1(x: float) -> float:
    return math.expm1(x) if x < 709 else math.inf


def positive_root(function: Callable[[float], float], guess: float) -> float:
    """The one root in (0, ∞) of a function that is negative before it, and may be +∞ after it."""
    low = high = guess
    while function(high) < 0:
        low, high = high, 4 * high
    while function(low) > 0:
        low, high = low / 4, low
        if low < 1e-40 * guess:
            return 0.0
    # The arctangent lets Brent's method step over infinite values.
    return scipy.optimize.brentq(
        lambda x: math.atan(function(x)), low, high, xtol=1e-300, maxiter=500
    )


def tilted_law(law: Law, theta: float) -> tuple[float, float]:
    """log E exp(θX), and the mean of X under the weight exp(θX)."""
    if theta == -math.inf:
        at_zero = float(law.cdf(0.0))
        return math.log(at_zero) if at_zero > 0 else -math.inf, 0.0
    if isinstance(law, laws.Constant):
        return theta * law.value if law.value else 0.0, law.value
    log_mgf = law.log_tilted_moment(theta) if theta else 0.0
    if log_mgf == math.inf:
        return math.inf, math.inf
    return log_mgf, _expm1(law.log_tilted_moment(theta, 1) - log_mgf) + 1


def tilted_count(law: counts.CountLaw, s: ArrayLike) -> tuple[Floats, Floats]:
    """log E s^K, and the mean of K under the weight s^K; both infinite where it diverges."""
    s = np.asarray(s, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if isinstance(law, counts.GammaMixture):
            room = np.maximum(1 - law.mean / law.gamma_shape * (s - 1), 0)
            return -law.gamma_shape * np.log(room), law.mean * s / room
        if isinstance(law, counts.DiscretePareto):
            return _tilted_discrete_pareto(law, s)
        if isinstance(law, counts.Poisson) and law.mean:
            return law.mean * (s - 1), law.mean * s
        return scipy.special.xlogy(law.expectation, s), np.full_like(s, law.expectation)


def _tilted_discrete_pareto(law: counts.DiscretePareto, s: Floats) -> tuple[Floats, Floats]:
    """K is geometric with ratio exp(−V), where V is Gamma(α): the trapezoid rule in log V."""
    step = min(0.25, 0.5 / math.sqrt(law.alpha))
    v = np.exp(np.arange(-70, math.log(2 * law.alpha + 60), step))
    stop = -np.expm1(-v)
    weights = step * stop * np.exp(law.alpha * np.log(v) - v - math.lgamma(law.alpha))
    inverse = 1 / (1 - s[..., None] + s[..., None] * stop)
    total = inverse @ weights
    log_pgf = np.where(s < 1, np.log(s * total), np.where(s > 1, np.inf, 0.0))
    beyond = np.where(s > 1, np.inf, law.expectation)
    return log_pgf, np.where(s < 1, inverse**2 @ weights / total, beyond)


def heavy_part(model: Model) -> str | None:
    """The name of a law of the model that has no exponential moment, if there is one."""
    if model.claims.mgf_radius == 0:
        return f"the {model.claims.law} law of the claims"
    return heavy_offspring(model)


def heavy_offspring(model: Model) -> str | None:
    """The name of the branching or offspring law, if it has no exponential moment."""
    if model.cluster is None:
        return None
    own = own_offspring(model)
    if isinstance(own, Law):
        return f"the {own.law} law of the branching" if own.mgf_radius == 0 else None
    return f"the {own.law} law of the offspring" if own.pgf_radius == 1 else None


def branches(model: Model) -> Hawkes | None:
    """The model's cluster, if children have children."""
    cluster = model.cluster
    return cluster if isinstance(cluster, Hawkes) and mean_offspring(model) else None


def _parent(model: Model, cluster: Hawkes, theta: float, y: float) -> tuple[float, float, float]:
    """log E exp(θX + yk), and the means of X and k under that weight."""
    log_claim, claim = tilted_law(model.claims, theta + cluster.per_claim * y)
    log_own, own = tilted_law(cluster.branching, y)
    return log_claim + log_own, claim, own + (cluster.per_claim and cluster.per_claim * claim)


def _hawkes_tilt(model: Model, cluster: Hawkes, theta: float, log_x: float) -> Tilt:
    """The tilt at a solution (θ, x) of the fixed-point equation."""
    x, y = math.exp(log_x), math.expm1(log_x)
    _, claim, k = _parent(model, cluster, theta, y)
    slope = x * claim / (1 - x * k) if x * k < 1 else math.inf
    if not cluster.count_immigrants:
        log_root, _, k = _parent(model, cluster, 0.0, y)
        y, slope = math.expm1(log_root), slope * k * math.exp(log_root)
    return Tilt(theta, log_x, model.baseline * y, model.baseline * slope)


def _tilt_at_factor(model: Model, cluster: Hawkes, log_x: float) -> Tilt:
    """The tilt with this x > 1. Past the critical x this is the equation's larger root."""
    y = _expm1(log_x)
    room = log_x - tilted_law(cluster.branching, y)[0]
    if room <= 0 or math.isinf(y):
        return Tilt(0.0, log_x, math.inf, math.inf)
    claims = model.claims
    s = positive_root(lambda s: tilted_law(claims, s)[0] - room, room / claims.expectation)
    return _hawkes_tilt(model, cluster, s - cluster.per_claim * y, log_x)


def _smallest_root(model: Model, cluster: Hawkes, theta: float) -> float:
    """log x by Newton's method, which on this convex equation never passes the smallest root."""
    log_x = _parent(model, cluster, theta, 0.0 if theta > 0 else -1.0)[0]
    ceiling = critical_tilt(model).log_child if theta > 0 else 0.0
    for _ in range(200):
        if log_x == -math.inf:
            break
        log_mean, _, k = _parent(model, cluster, theta, math.expm1(log_x))
        flatness = 1 - math.exp(log_x) * k
        step = (log_mean - log_x) / flatness if flatness > 0 else 0.0
        if step <= 1e-15 * abs(log_x):
            break
        log_x = min(log_x + step, ceiling)
    return log_x


def _follower_tilt(model: Model, theta: float) -> Tilt:
    """E exp(θD) = E exp((θ + per_claim·(m − 1))·X)·E m^offspring, with m = E exp(θX)."""
    log_m, claim = tilted_law(model.claims, theta)
    m, cluster = _expm1(log_m) + 1 if log_m > 0 else math.exp(log_m), model.cluster
    if math.isinf(m):
        return Tilt(theta, log_m, math.inf, math.inf)
    log_root, slope = log_m, claim
    if isinstance(cluster, Followers):
        paid, driven = cluster.count_immigrants, cluster.per_claim
        log_first, first = tilted_law(model.claims, (theta if paid else 0) + driven * _expm1(log_m))
        log_pgf, followers = map(float, tilted_count(cluster.offspring, m))
        log_root = log_first + log_pgf
        slope = followers * claim + (first * (paid + driven * m * claim) if paid or driven else 0)
    y = _expm1(log_root)
    root = y + 1 if y > 0 else math.exp(log_root)
    return Tilt(theta, log_m, model.baseline * y, model.baseline * root * slope)


def tilt_at(model: Model, theta: float) -> Tilt:
    """The tilt by θ, which may be −∞, of a model whose clusters end."""
    if theta > 0 and theta >= (critical := critical_tilt(model)).theta:
        return critical if theta == critical.theta else Tilt(theta, math.inf, math.inf, math.inf)
    if cluster := branches(model):
        log_x = _smallest_root(model, cluster, theta) if theta else 0.0
        return _hawkes_tilt(model, cluster, theta, log_x)
    return _follower_tilt(model, theta)


@functools.lru_cache(maxsize=256)
def critical_tilt(model: Model) -> Tilt:
    """The tilt at θ_c, for clusters that end."""
    if heavy_part(model):
        return Tilt(0.0, 0.0, 0.0, math.inf)
    if not (cluster := branches(model)):
        return Tilt(_follower_radius(model), math.inf, math.inf, math.inf)

    def excess(log_x: float) -> float:
        tilt = _tilt_at_factor(model, cluster, log_x)
        if tilt.theta <= 0:
            return math.inf
        return math.exp(log_x) * _parent(model, cluster, tilt.theta, math.expm1(log_x))[2] - 1

    log_x = positive_root(excess, 1 - mean_offspring(model))
    return _tilt_at_factor(model, cluster, log_x)._replace(slope=math.inf)


def _follower_radius(model: Model) -> float:
    """The least θ at which the claims' transform or the offspring's ceases to exist."""
    claims, cluster = model.claims, model.cluster
    if not isinstance(cluster, Followers):
        return claims.mgf_radius
    radius, pgf_radius = claims.mgf_radius, cluster.offspring.pgf_radius
    guess, paid, driven = 1 / claims.expectation, cluster.count_immigrants, cluster.per_claim

    def gain(theta: float) -> float:
        return _expm1(tilted_law(claims, theta)[0])

    if driven and math.isfinite(radius):
        radius = positive_root(lambda s: paid * s + driven * gain(s) - claims.mgf_radius, guess)
    if math.isfinite(pgf_radius):
        radius = min(radius, positive_root(lambda s: gain(s) + 1 - pgf_radius, guess))
    return radius


@functools.lru_cache(maxsize=256)
def balanced_tilt(model: Model, premium: float) -> Tilt:
    """The tilt with θ > 0 and Γ = premium·θ, for light tails and a premium above the mean claims.

    If the premium is too high for a Lundberg root, this is the solution on the larger root of the
    fixed-point equation. It still makes a martingale, but its slope is infinite.
    """
    cluster = branches(model)

    def tilt(position: float) -> Tilt:
        if cluster:
            return _tilt_at_factor(model, cluster, position)
        return _follower_tilt(model, position / model.claims.expectation)

    def excess(position: float) -> float:
        at = tilt(position)
        return at.cumulant / (at.theta * premium) - 1 if at.theta > 0 else math.inf

    return tilt(positive_root(excess, 0.1))
