"""Every limit theorem that can stand in for a solvency figure, the best suited first."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim import limits
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import gauss
from hawkes_sim.studies.analysis import Row, attempt
from hawkes_sim.studies.kinds.solvency.exact import capital_for
from hawkes_sim.studies.magnitudes import mean_total, total_deviation
from hawkes_sim.studies.statistics.sample_moments import least_tail_index

# For each approximation: its name in the report, and what it assumes.
RUIN = {
    "diffusion": ("Diffusion", "very many claims, and a premium that follows their expected flow"),
    "one_big_claim": ("One big claim", "ruin comes from a single huge claim"),
    "piterbarg": ("Piterbarg", "the diffusion, with a capital so large that ruin comes at the end"),
    "finite_horizon": ("Finite horizon", "only the rate of decay in the capital counts"),
    "lundberg": ("Lundberg", "the same, with no end to the horizon"),
}
TOTAL = {
    "gaussian": ("Normal, exact moments", "many claims within the horizon"),
    "stable": ("Stable law", "many claims, of infinite variance"),
    "normal": ("Normal, long run", "a horizon that is long against a cluster"),
    "largest_claim": (
        "Mean + largest claim",
        "a bad period is an average one and one huge claim",
    ),
    "large_deviation": ("Large deviations", "only the rate of decay of the tail counts"),
}
_GAUSSIAN_PATHS = 20_000
_TOLERANCES = {"diffusion": 2e-3}  # it is itself simulated, with about this error in the capital

Approximations = dict[str, dict[str, list[float]]]
"""By quantity and approximation, a value for each of the quantity's rows."""


class Setting(NamedTuple):
    """The treaties' prices have come off ``premium``, and ``model`` has them for free."""

    model: Model
    horizon: float
    premium: float
    seed: int


def left_out(model: Model) -> str:
    """Which approximations do not hold for a model's treaties, baseline or history, and why."""
    if model.programme.rest:
        return "No limit theorem covers annual terms or events, so no approximation is shown."
    if not (keys := model.immigration.unsteady_keys):
        return ""
    text = (
        f"The model sets {' and '.join(keys)}, so the approximations of ruin are left out, with "
        "the long-run ones of the total. They need a constant baseline and no history; the "
        "diffusion needs a premium that follows the expected claims."
    )
    if model.immigration.cv:
        text += " The normal law is left out too: a yearly factor skews the total at any size."
    return text


def ruin_approximations(setting: Setting, capital: float) -> dict[str, Callable[[float], float]]:
    """Those that give a value at this capital, as functions of the capital."""
    model, horizon, premium, seed = setting
    if model.immigration.unsteady_keys or model.programme.rest or premium < 0:
        return {}
    root = math.sqrt(model.baseline)
    loading = (premium - mean_total(model, horizon) / horizon) / root
    if not math.isfinite(loading):
        return {}

    def diffusion(u: float) -> float:
        scaled = model, u / root, loading, horizon
        return limits.diffusion_ruin(*scaled, paths=_GAUSSIAN_PATHS, seed=seed).value

    def finite_horizon(u: float) -> float:
        return (
            math.exp(-u * limits.finite_horizon_exponent(model, premium, horizon / u)) if u else 1
        )

    candidates = {
        "diffusion": diffusion,
        "one_big_claim": lambda u: limits.heavy_ruin(model, u, premium, horizon),
        "piterbarg": lambda u: limits.piterbarg_ruin(model, u / root, loading, horizon),
        "finite_horizon": finite_horizon,
        "lundberg": lambda u: math.exp(-u * limits.lundberg_exponent(model, premium)),
    }
    capped = {name: _capped(formula) for name, formula in candidates.items()}
    return {name: f for name, f in capped.items() if not math.isnan(_value(f, capital))}


def _capped(formula: Callable[[float], float]) -> Callable[[float], float]:
    return functools.cache(lambda capital: min(float(formula(capital)), 1.0))


def total_approximations(model: Model, horizon: float) -> dict[str, Callable[[Floats], Floats]]:
    """Those that apply, each as the total that is exceeded with a given chance."""
    if model.programme.rest:
        return {}
    builders = {
        "gaussian": lambda: _gaussian(model, horizon),
        "stable": lambda: limits.stable(model, horizon).isf,
        "normal": lambda: limits.normal(model, horizon).isf,
        "largest_claim": lambda: _largest_claim(model, horizon),
        "large_deviation": lambda: _large_deviation(model, horizon),
    }
    return {name: found for name, build in builders.items() if (found := attempt(build)[0])}


def _gaussian(model: Model, horizon: float) -> Callable[[Floats], Floats]:
    if model.immigration.cv:
        raise NotApplicableError("a yearly factor keeps the total from being normal")
    mean, deviation = mean_total(model, horizon), total_deviation(model, horizon)
    if not math.isfinite(deviation):
        raise NotApplicableError("the total has no finite variance")
    return lambda chance: mean - deviation * scipy.special.ndtri(chance)


def _largest_claim(model: Model, horizon: float) -> Callable[[Floats], Floats]:
    """The extreme-value law of the largest claim, moved up by the mean total if that is finite."""
    if model.payment.law.mgf_radius > 0:
        raise NotApplicableError("no single claim dominates a light-tailed total")
    law, mean = limits.extreme(model, horizon), mean_total(model, horizon)
    return lambda chance: law.isf(chance) + (0 if math.isinf(mean) else mean)


def _large_deviation(model: Model, horizon: float) -> Callable[[Floats], Floats]:
    """The x with exp(−T·Λ(x/T)) = chance, which is the least (T·Γ(θ) − log chance)/θ."""
    critical, deviation = limits.critical_point(model), limits.normal(model, horizon).std()
    if critical == 0:
        raise NotApplicableError("the total has no exponential moment")
    top = min(critical, 30 / deviation)
    thetas = top * np.append(np.geomspace(1e-3, 0.9, 100), 1 - np.geomspace(0.09, 1e-4, 15))
    logs = horizon * limits.cumulant(model, thetas)
    return lambda chance: np.min((logs - np.log(chance)[..., None]) / thetas, axis=-1)


def shortfall(model: Model, beyond: Callable[[Floats], Floats], level: float) -> float:
    """The mean of the quantiles above the level, in a variable that levels a power tail."""
    index = least_tail_index(model)
    if index <= 1:
        return math.inf
    power = max(1 / (1 - 1 / index), 3)
    nodes, weights = gauss(48)
    w = np.maximum((nodes + 1) / 2, 1e-100 ** (1 / power))
    return float(weights / 2 @ (beyond((1 - level) * w**power) * power * w ** (power - 1)))


def approximate(
    setting: Setting,
    rows: Mapping[str, list[Row]],
    totals: Mapping[str, Callable[[Floats], Floats]],
) -> Approximations:
    """The value of each approximation for each row; NaN where it has none."""
    capitals = [row.capital for row in rows["ruin_probability"]]
    levels = [row.at for row in rows["required_capital"]]
    typical = capitals[-1] or float(setting.model.payment.law.isf(0.01)) or 1.0
    guesses = [
        next(each for each in (row.exact, row.estimate, typical) if each > 0)
        for row in rows["required_capital"]
    ]
    ruins = ruin_approximations(setting, guesses[-1])
    return {
        "ruin_probability": {key: [_value(f, u) for u in capitals] for key, f in ruins.items()},
        "required_capital": {
            key: [
                _value(capital_for, f, 1 - p, u, _TOLERANCES.get(key, 1e-6))
                for p, u in zip(levels, guesses, strict=True)
            ]
            for key, f in ruins.items()
        },
        "value_at_risk": {key: f(1 - np.array(levels)).tolist() for key, f in totals.items()},
        "expected_shortfall": {
            key: [shortfall(setting.model, f, level) for level in levels]
            for key, f in totals.items()
        },
    }


def _value(formula: Callable[..., float], *arguments: object) -> float:
    value, _ = attempt(functools.partial(formula, *arguments))
    return math.nan if value is None else value
