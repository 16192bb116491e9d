"""The long-run exponential tilt of a model: Γ(θ) = ν·(E exp(θD) − 1), its slope and its roots.

For Hawkes clusters x = E exp(θD) solves x = E exp(θX + (x − 1)k). As a function of θ it has a
square-root singularity at θ_c, but θ is smooth and concave in x. So the critical point and the
Lundberg root are sought along x, where they keep full precision.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import NEAR_RADIUS, Law
from hawkes_sim.numerics.roots import positive_root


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


def _value_at_radius(function: Callable[[float], float], radius: float) -> float:
    """The limit of a rising function. It is finite if its steps towards the radius shrink.

    The transform of an inverse Gaussian law, for one, is finite up to its radius.
    """
    if math.isinf(radius):
        return math.inf
    far, near, last = (function(radius * share) for share in (1 - 1e-2, 1 - 1e-4, NEAR_RADIUS))
    return last if last - near < (near - far) / 2 else math.inf


@functools.lru_cache(maxsize=256)
def _greatest_log_mgf(law: Law) -> float:
    return _value_at_radius(lambda theta: law.tilted(theta)[0], law.mgf_radius)


def _hawkes_tilt(model: Model, theta: float, log_x: float) -> Tilt:
    """The tilt at a solution (θ, x) of the fixed-point equation."""
    x, y, rate = math.exp(log_x), math.expm1(log_x), model.immigration.rate
    _, claim, children = model.offspring.tilted(theta, log_x)
    line = claim / (1 - children) if children < 1 else math.inf
    if model.payment.immigrants:
        return Tilt(theta, log_x, rate * y, rate * x * line)
    log_root, _, children = model.offspring.tilted(0.0, log_x)
    slope = line * children * math.exp(log_root)
    return Tilt(theta, log_x, rate * math.expm1(log_root), rate * slope)


def _tilt_at_factor(model: Model, log_x: float) -> Tilt:
    """The tilt with this x > 1. Past the critical x this is the equation's larger root."""
    y, offspring, claims = _expm1(log_x), model.offspring, model.payment.law
    room = log_x - float(offspring.own.tilted(log_x)[0])
    if not offspring.proportional:
        return _tilt_by_search(model, log_x, room)
    if not 0 < room < (greatest := _greatest_log_mgf(claims)) or math.isinf(y):
        return Tilt(0.0, log_x, math.inf, math.inf)
    if room > greatest * NEAR_RADIUS:
        return _hawkes_tilt(model, claims.mgf_radius * NEAR_RADIUS - offspring.per_claim * y, log_x)
    s = positive_root(lambda s: claims.tilted(s)[0] - room, room / claims.expectation)
    return _hawkes_tilt(model, s - offspring.per_claim * y, log_x)


def _tilt_by_search(model: Model, log_x: float, room: float) -> Tilt:
    """The same where the children are not in proportion to Y, so θ and x make no one tilt of it."""
    claims, power = model.payment.law, model.offspring.per_claim_power
    tilt = model.offspring.per_claim * _expm1(log_x)

    def excess(theta: float) -> float:
        return model.payment.tilted(theta, tilt, power).log_transform - room

    if not excess(0.0) < 0:
        return Tilt(0.0, log_x, math.inf, math.inf)
    last = claims.mgf_radius * NEAR_RADIUS
    if last < math.inf and model.offspring.linear:
        last = max(last - tilt / model.payment.function.slopes[-1], 0.0)
    if last < math.inf and excess(last) < 0:
        return _hawkes_tilt(model, last, log_x)
    return _hawkes_tilt(model, positive_root(excess, room / claims.expectation), log_x)


def _smallest_root(model: Model, theta: float) -> float:
    """log x by Newton's method, which on this convex equation never passes the smallest root."""
    log_x = model.offspring.tilted(theta, 0.0 if theta > 0 else -math.inf).log_transform
    ceiling = critical_tilt(model).log_child if theta > 0 else 0.0
    for _ in range(200):
        if log_x == -math.inf:
            break
        log_mean, _, children = model.offspring.tilted(theta, log_x)
        step = (log_mean - log_x) / (1 - children) if children < 1 else 0.0
        if step <= 1e-15 * abs(log_x):
            break
        log_x = min(log_x + step, ceiling)
    return log_x


def _follower_tilt(model: Model, theta: float) -> Tilt:
    """E exp(θD) = E[exp(θY)·m^K] with m = E exp(θY), where only the immigrant has offspring."""
    log_m, claim = model.payment.law.tilted(theta)
    if math.isinf(_expm1(log_m)):
        return Tilt(theta, log_m, math.inf, math.inf)
    paid, rate = model.payment.immigrants, model.immigration.rate
    log_root, first, followers = model.offspring.tilted(theta if paid else 0.0, log_m)
    slope = (followers and followers * claim) + (first if paid else 0.0)
    y = _expm1(log_root)
    return Tilt(theta, log_m, rate * y, rate * (y + 1 if y > 0 else math.exp(log_root)) * slope)


def tilt_at(model: Model, theta: float) -> Tilt:
    """The tilt by θ, which may be −∞, of a model whose clusters end."""
    if theta > 0 and theta >= (critical := critical_tilt(model)).theta:
        return critical if theta == critical.theta else Tilt(theta, math.inf, math.inf, math.inf)
    if model.offspring.branching_ratio:
        return _hawkes_tilt(model, theta, _smallest_root(model, theta) if theta else 0.0)
    return _follower_tilt(model, theta)


@functools.lru_cache(maxsize=256)
def critical_tilt(model: Model) -> Tilt:
    """The tilt at θ_c, for clusters that end."""
    if capabilities.heavy_law(model):
        return Tilt(0.0, 0.0, 0.0, math.inf)
    if not model.offspring.branching_ratio:
        radius = _follower_radius(model)
        cumulant = _value_at_radius(lambda theta: _follower_tilt(model, theta).cumulant, radius)
        return Tilt(radius, math.inf, cumulant, math.inf)

    def excess(log_x: float) -> float:
        tilt = _tilt_at_factor(model, log_x)
        if tilt.theta <= 0:
            return math.inf
        return model.offspring.tilted(tilt.theta, log_x).offspring - 1

    log_x = positive_root(excess, 1 - model.offspring.mean)
    if not _tilt_at_factor(model, log_x).theta:  # A law's radius came before the roots merged.
        log_x *= 1 - 1e-12
    return _tilt_at_factor(model, log_x)._replace(slope=math.inf)


def _follower_radius(model: Model) -> float:
    """The least θ at which the claims' transform or the offspring's ceases to exist."""
    claims, offspring = model.payment.law, model.offspring
    radius, guess = claims.mgf_radius, 1 / claims.expectation
    pgf_radius, paid, driven = (
        offspring.own.pgf_radius,
        model.payment.immigrants * model.payment.function.slopes[-1],
        offspring.per_claim,
    )

    def gain(theta: float) -> float:
        return _expm1(claims.tilted(theta)[0])

    if not offspring.linear:
        if math.isfinite(most := offspring.driver.mgf_radius):
            radius = min(radius, positive_root(lambda s: driven * gain(s) - most, guess))
    elif driven and math.isfinite(most := model.claims.mgf_radius):
        radius = positive_root(lambda s: paid * s + driven * gain(s) - most, guess)
    if math.isfinite(pgf_radius):
        radius = min(radius, positive_root(lambda s: gain(s) + 1 - pgf_radius, guess))
    return radius


@functools.lru_cache(maxsize=256)
def balanced_tilt(model: Model, premium: float) -> Tilt:
    """The tilt with θ > 0 and Γ = premium·θ, for light tails and a premium above the mean claims.

    This premium is what is left after the prices of any treaties.

    If the premium is too high for a Lundberg root, this is the solution on the larger root of the
    fixed-point equation. It still makes a martingale, but its slope is infinite.
    """

    def tilt(position: float) -> Tilt:
        if model.offspring.branching_ratio:
            return _tilt_at_factor(model, position)
        return _follower_tilt(model, position / model.payment.law.expectation)

    def excess(position: float) -> float:
        at = tilt(position)
        return at.cumulant / (at.theta * premium) - 1 if at.theta > 0 else math.inf

    return tilt(positive_root(excess, 0.1))
