"""What can happen in the window (0, t]: whether followers arrive, and how heavy the total is."""

import math

import numpy as np

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.exact.history_measure import first_birth
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import Array


def _onsets(model: Model) -> tuple[float, float]:
    """From when immigrants can come, and from when a history's children."""
    (starts, values), past = model.immigration.steps, model.immigration.past
    return float(starts[values > 0][0]), first_birth(past) if past else math.inf


def followers_by(model: Model, t: Floats | float) -> Array:
    """Whether a claim can fall in (0, t] that is neither an immigrant nor a history's child."""
    offspring, times = model.offspring, np.asarray(t)
    if offspring.mean == 0:
        return np.zeros(times.shape, dtype=bool)
    least, power = offspring.delay.support[0], offspring.delay_power
    if model.immigration.stationary:
        return times > 0
    wait = least and least * model.claims.support[power < 0] ** power
    return times > min(_onsets(model)) + wait


def claims_by(model: Model, t: float) -> bool:
    """Whether a claim that is paid can fall in (0, t]."""
    immigrant, child = _onsets(model)
    return bool(followers_by(model, t) or t > child or (model.payment.immigrants and t > immigrant))


def require_prompt_bursts(model: Model, what: str) -> None:
    """Refuse to call a moment infinite for the offspring of large claims, if those come late."""
    offspring = model.offspring
    if offspring.delay_power > 0 and not offspring.proportional:
        key = "per_claim" if offspring.linear else "per_claim_power"
        raise NotApplicableError(
            f"{key} gives large claims very many offspring and delay_power holds them "
            f"back, so it is not known whether {what} is finite"
        )


def has_exponential_moment(model: Model, t: float, theta: float = 0.0) -> bool:
    """False where a heavy tail makes E exp(θ·S(t)) infinite, just beyond this θ ≥ 0."""
    light = model.offspring.light_in_window or not followers_by(model, t)
    return light and theta < model.payment.law.mgf_radius
