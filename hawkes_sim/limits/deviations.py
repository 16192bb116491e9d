"""Large deviations of the total claim amount, and ruin with light tails (Karabash and Zhu)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.errors import InputError, NotApplicableError
from hawkes_sim.exact.net_income import price_rate
from hawkes_sim.limits.conditions import Condition
from hawkes_sim.limits.exponential_tilt import (
    Tilt,
    balanced_tilt,
    critical_tilt,
    tilt_at,
)
from hawkes_sim.limits.net_claims import net_conditions
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import claim_rate
from hawkes_sim.model.schema import NonNegative, checked
from hawkes_sim.numerics.roots import positive_root


def elementwise(function: Callable[[float], float], name: str, given: ArrayLike) -> Any:
    """Apply a function to the argument ``name``: a float for a number, an array for an array."""
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or np.isnan(values).any():
        raise InputError(f"{name}: should be a number or an array of numbers, not {given!r}")
    results = np.array([function(float(value)) for value in values.flat]).reshape(values.shape)
    return results if results.ndim else float(results)


@checked
def cumulant(model: Model, theta: Any) -> Any:
    """Γ(θ) = lim (1/t)·log E exp(θ·S(t)) = ν·(E exp(θD) − 1), for a number or an array.

    For Hawkes clusters E exp(θD) is the smallest root of x = E exp(θX + (x − 1)k), with k an
    event's mean number of children (Karabash and Zhu, 4.7). Γ is infinite beyond
    ``critical_point(model)``.

    Args:
        model: A model with a constant baseline, whose clusters end.
        theta: θ, of either sign.

    Raises:
        NotApplicableError: If the branching ratio is 1 or more, or if θ > 0 and a law of the
            model has no exponential moment.
    """
    capabilities.LARGE_DEVIATIONS.require(model)

    def one(value: float) -> float:
        if value > 0:
            _require_light_tails(model, "Γ(θ) is finite only for θ ≤ 0")
        return tilt_at(model, value).cumulant

    return elementwise(one, "theta", theta)


@checked
def critical_point(model: Model) -> float:
    """θ_c, the supremum of the θ with Γ(θ) finite: 0 for a heavy tail, and possibly infinite.

    For Hawkes clusters it is where the two roots of the fixed-point equation merge, and Γ(θ_c)
    is finite (Karabash and Zhu, 4.6). Otherwise Γ grows without bound as θ nears θ_c, unless
    the claims' transform is itself finite up to its radius.

    Args:
        model: A model with a constant baseline, whose clusters end.
    """
    capabilities.LARGE_DEVIATIONS.require(model)
    return critical_tilt(model).theta


@checked
def rate(model: Model, x: Any) -> Any:
    """Λ(x) = sup (θx − Γ(θ)), the rate function of S(t)/t, for a number or an array.

    P(S(t)/t > x) above the mean claim rate, and P(S(t)/t < x) below it, are exp(−t·Λ(x) + o(t))
    (Karabash and Zhu, Theorem 1). Below the mean no exponential moment is needed.

    Args:
        model: A model with a constant baseline, whose clusters end.
        x: The claims a unit of time.

    Raises:
        NotApplicableError: If the branching ratio is 1 or more, or if x is above the mean and a
            law of the model has no exponential moment.
    """
    capabilities.LARGE_DEVIATIONS.require(model)
    return elementwise(lambda value: _rate(model, value), "x", x)


def _rate(model: Model, x: float) -> float:
    mean = claim_rate(model)
    if x > mean:
        _require_light_tails(model, f"the rate function holds only for x ≤ {mean:.6g}, the mean")
    if x < 0 or math.isinf(x):
        return math.inf
    if x in (0, mean):
        return 0.0 if x else -tilt_at(model, -math.inf).cumulant
    sign = 1 if x > mean else -1
    size = positive_root(
        lambda size: sign * (tilt_at(model, sign * size).slope / x - 1),
        1 / (float(model.payment.law.isf(0.5)) or model.payment.law.expectation),
    )
    return max(sign * size * x - tilt_at(model, _inside(model, sign * size)).cumulant, 0.0)


def _inside(model: Model, theta: float) -> float:
    """θ, or the critical point if rounding has put θ just beyond it."""
    return min(theta, critical_tilt(model).theta) if theta > 0 else theta


@checked
def lundberg_exponent(model: Model, premium: NonNegative) -> float:
    """θ†, the positive root of Γ(θ) = premium·θ: (1/u)·log ψ(u) → −θ† as the capital u grows.

    This is Karabash and Zhu's Theorem 10. After an empty start ψ(u) ≤ exp(−θ†u) at every u.

    Args:
        model: A model with light tails and a constant baseline, whose clusters end.
        premium: The premium a unit of time. The prices of any treaties come off it first.

    Raises:
        NotApplicableError: If a law has no exponential moment, or the premium is not between
            the mean claim rate and Γ(θ_c)/θ_c. The message gives that range.
    """
    return _lundberg_tilt(model, premium).theta


@checked
def finite_horizon_exponent(model: Model, premium: NonNegative, z: Any) -> Any:
    """w(z) = −lim (1/u)·log ψ(u, z·u), for a number or an array.

    It is z·Λ(1/z + premium) up to the kink z* = 1/(Γ′(θ†) − premium), and θ† from there on
    (Karabash and Zhu, Theorem 11).

    Args:
        model: A model with light tails and a constant baseline, whose clusters end.
        premium: The premium a unit of time. The prices of any treaties come off it first.
        z: The horizon, as a multiple of the capital.

    Raises:
        NotApplicableError: As ``lundberg_exponent`` does.
    """
    theta, corner = lundberg_exponent(model, premium), kink(model, premium)
    premium -= price_rate(model)

    def one(value: float) -> float:
        if value <= 0:
            raise InputError(f"z: should be greater than 0, not {value:g}")
        return theta if value >= corner else value * _rate(model, 1 / value + premium)

    return elementwise(one, "z", z)


def kink(model: Model, premium: float) -> float:
    """z* = 1/(Γ′(θ†) − premium): given ruin from a large capital u, it comes near time z*·u."""
    return 1 / (_lundberg_tilt(model, premium).slope - (premium - price_rate(model)))


def highest_premium(model: Model) -> float:
    """Γ(θ_c)/θ_c and any prices, above which there is no Lundberg root, for light tails."""
    critical = critical_tilt(model)
    if not math.isfinite(critical.cumulant):
        return math.inf
    return critical.cumulant / critical.theta + price_rate(model)


def outgo(model: Model) -> float:
    """The mean claims and the treaties' prices per unit of time, which a premium must exceed."""
    return claim_rate(model) + price_rate(model)


def _outgo_name(model: Model) -> str:
    return f"the mean claim rate{'' if model.programme.free else ' plus the price of reinsurance'}"


def _require_light_tails(model: Model, consequence: str) -> None:
    if part := capabilities.heavy_law(model):
        raise NotApplicableError(f"{part} has no exponential moment, so {consequence}")


def require_net_profit(model: Model, premium: float, valid: str = "") -> None:
    """Refuse a premium at which ruin is certain; ``valid`` ends the stated range."""
    mean = outgo(model)
    if math.isinf(mean):
        raise NotApplicableError(
            "the mean claim rate is infinite, so no premium meets the net-profit condition"
        )
    if premium <= mean:
        raise NotApplicableError(
            f"a premium of {premium:g} fails the net-profit condition, so ruin is certain in the "
            f"long run. It should be above {_outgo_name(model)}, {mean:.6g}{valid}"
        )


def _lundberg_tilt(model: Model, premium: float) -> Tilt:
    capabilities.LIGHT_RUIN.require(model)
    highest = highest_premium(model)
    require_net_profit(model, premium, f", and below {highest:.6g}" if highest < math.inf else "")
    if premium >= highest:
        raise NotApplicableError(
            f"a premium of {premium:g} is too high for Γ(θ) = premium·θ to have a root. It should "
            f"be above {_outgo_name(model)}, {outgo(model):.6g}, and below {highest:.6g}"
        )
    return balanced_tilt(model, premium - price_rate(model))


def ending_condition(model: Model) -> Condition:
    letter = "κ" if model.offspring.recursive else "E K"
    finite = math.isfinite(model.cluster_size)
    return Condition(
        "Clusters have a finite mean size", finite, f"{letter} = {model.offspring.mean:g}"
    )


def setting_condition(model: Model) -> Condition:
    """Whether the model is one for which Karabash and Zhu prove their theorems."""
    offspring = model.offspring
    beyond = {
        "only the immigrant has offspring": not (offspring.recursive or offspring.null),
        "claims drive arrivals": offspring.claim_driven,
        "immigrants are uncounted": not model.payment.immigrants,
        "the start is stationary": model.immigration.stationary and not offspring.null,
    }
    found = ", ".join(name for name, holds in beyond.items() if holds)
    return Condition(
        "The setting of the proof: Hawkes arrivals from an empty start, with independent claims",
        not found,
        found and f"{found}; the limit is the formula's extension to such clusters",
    )


def net_profit_condition(model: Model, premium: float) -> Condition:
    mean = outgo(model)
    statement = f"Net profit: the premium exceeds {_outgo_name(model)}"
    return Condition(statement, premium > mean, f"{premium:g} against {mean:.6g}")


def ldp_conditions(model: Model) -> list[Condition]:
    """The hypotheses of the large deviation principle."""
    ending, part = ending_condition(model), capabilities.heavy_law(model)
    detail = f"{part} has none" if part else ""
    if ending.met and not part:
        detail = f"θ_c = {critical_tilt(model).theta:.6g}"
    statement = "Claims and offspring have an exponential moment (needed above the mean only)"
    light = Condition(statement, not part, detail)
    return [ending, light, setting_condition(model), *net_conditions(model)]


def light_ruin_conditions(model: Model, premium: float) -> list[Condition]:
    """The hypotheses of the Lundberg and finite-horizon exponents."""
    ending, light, *setting = ldp_conditions(model)
    light = light._replace(statement="Claims and offspring have an exponential moment")
    top = f"Γ(θ_c)/θ_c{'' if model.programme.free else ' plus the price of reinsurance'}"
    root = Condition(f"The premium is below {top}, so that there is a Lundberg root", None)
    if ending.met and light.met:
        highest = highest_premium(model)
        root = root._replace(met=premium < highest, detail=f"{premium:g} against {highest:.6g}")
    return [ending, light, net_profit_condition(model, premium), root, *setting]
