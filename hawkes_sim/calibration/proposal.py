"""A solvency study whose premium, capitals and paths suit a fitted model."""

import math
from typing import Any

import numpy as np

from hawkes_sim import exact
from hawkes_sim.calibration.result import Fit
from hawkes_sim.model import Model, laws
from hawkes_sim.model.model import replace

LOADING = 0.1
LEVELS = [0.99, 0.995]

_EVENTS = 4e8
_CAPITAL_STEPS = (0.1, 0.25, 0.5, 1, 2)


def _rounded(value: float, digits: int) -> int | float:
    value = float(f"{value:.{digits}g}")
    return int(value) if value.is_integer() and value < 1e15 else value


def propose(fit: Fit) -> tuple[dict[str, Any], dict[str, str]]:
    """The study's keys but for ``model``, and a comment on those that the user should set."""
    model, sample = fit.model, fit._sample
    year = sample.clock.year
    horizon = year or _rounded(sample.horizon / 10, 1)
    rate, shortfall = _flow_of_claims(fit.model, horizon)
    kappa = fit._arrivals.selection.estimate.branching
    mean, basis = model.claims.expectation, "expected claims"
    if math.isinf(mean):
        mean, basis = float(sample.amounts.mean()), "the list's average claims"
    capital = _rough_capital(fit, rate * horizon, kappa, mean) + shortfall * mean
    keys = {
        "horizon": _rounded(horizon, 6),
        "premium": _rounded((1 + LOADING) * rate * mean, 3),
        "capitals": sorted({_rounded(step * _rounded(capital, 1), 2) for step in _CAPITAL_STEPS}),
        "levels": LEVELS,
        "paths": _rounded(min(max(_EVENTS / (rate * horizon), 2e4), 1e6), 1),
    }
    comments = {
        "horizon": "one year" if year else "about a tenth of the window",
        "premium": f"a rate: {basis} plus {LOADING:.0%}; put in your own",
    }
    return keys, comments


def _flow_of_claims(model: Model, horizon: float) -> tuple[float, float]:
    """The mean claims per unit of time, and how many they run ahead of the premium at worst."""
    if not model.immigration.unsteady_keys:
        return model.immigration.rate * model.cluster_size, 0.0
    if not model.offspring.claim_driven:
        model = replace(model, claims=laws.Constant(value=1))
    times = np.linspace(0, horizon, 13)[1:]
    counts = exact.mean(model, times, tolerance=1e-4) / model.claims.expectation
    rate = float(counts[-1]) / horizon
    return rate, float(np.max(counts - (1 + LOADING) * rate * times, initial=0))


def _rough_capital(fit: Fit, claims: float, kappa: float, mean: float) -> float:
    """The order of the 99.5% capital: from one large claim, or from a Brownian surplus."""
    law, chance = fit.model.claims, 1 - LEVELS[-1]
    rare = min(chance / claims, 0.5)
    levels = np.geomspace(rare, 1, 400)[:-1]
    variance = claims * float(np.trapezoid(law.isf(levels) ** 2, levels))
    variance += claims * mean**2 * ((1 - kappa) ** -2 - 1)
    many = min(
        2.6 * math.sqrt(variance), variance * -math.log(chance) / (2 * LOADING * claims * mean)
    )
    # A busy year lasts, so the premium makes up for it only by its loading.
    busy = claims * mean * (2.6 * fit.model.immigration.cv - LOADING)
    return max(float(law.isf(rare)), math.hypot(many, max(busy, 0)))
