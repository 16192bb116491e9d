"""What can happen in the window (0, t]: whether followers arrive, and how heavy the total is."""

import numpy as np

from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import Array


def followers_by(model: Model, t: Floats | float) -> Array:
    """Whether a claim other than an immigrant's can fall in (0, t]."""
    offspring, times = model.offspring, np.asarray(t)
    if offspring.mean == 0:
        return np.zeros(times.shape, dtype=bool)
    least, power = offspring.delay.support[0], offspring.delay_power
    if model.immigration.stationary or least == 0:
        return times > 0
    return times > least * model.claims.support[power < 0] ** power


def has_exponential_moment(model: Model, t: float, theta: float = 0.0) -> bool:
    """False where a heavy tail makes E exp(θ·S(t)) infinite, just beyond this θ ≥ 0."""
    light = model.offspring.light_in_window or not followers_by(model, t)
    return light and theta < model.payment.law.mgf_radius
