"""Quick stand-ins for a model's laws, good enough to choose a tilt. No weight depends on them."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy

from hawkes_sim.engine.stream_layout import nominal_events
from hawkes_sim.model import Model
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.powers import joint_diverges
from hawkes_sim.model.piecewise import WHOLE, PiecewiseLinear
from hawkes_sim.numerics.quadrature import gauss_on
from hawkes_sim.rare_events.closed_forms import gamma_form

_LARGEST_ATOMS = 16
"""So many of a law's atoms, which an upward tilt favours, get cells of their own in a rule."""


def typical(law: Law) -> float:
    """The scale of a law: its mean or, if that is infinite, the median of its positive values."""
    return law.expectation if math.isfinite(law.expectation) else float(law.isf(law.sf(0.0) / 2))


@functools.lru_cache(maxsize=64)
def log_mgf(law: Law, sign: int) -> Callable[[Floats], Floats]:
    """s ↦ log E exp(sX) on arrays of this sign; infinite where it diverges or overflows."""
    low, high = law.support
    if low == high:
        return lambda s: s * low
    if form := gamma_form(law):
        return lambda s: -form[0] * np.log1p(-np.minimum(s / form[1], 1))
    # log(log-mgf/s) is smooth in log z, and constant near s = 0. Here z = |s|/(1 − |s|/radius).
    sizes, ratios, radius = [], [], law.mgf_radius if sign > 0 else math.inf
    # Where nearly all values are 0, as under a high deductible, the others set the scale.
    scale = typical(law) / (some if (some := float(law.sf(0.0))) < 0.01 else 1)
    for size in np.exp(np.arange(-10, 10, 0.125) if sign > 0 else np.arange(-10, 21, 0.5)):
        z = size / scale
        s = z / (1 + z / radius)
        if not math.isfinite(value := sign * law.log_tilted_moment(sign * s)):
            break
        if value > 0:
            sizes.append(z)
            ratios.append(value / s)
        if sign > 0 and value > 700:
            break
    spline = scipy.interpolate.PchipInterpolator(np.log(sizes), np.log(ratios))
    grid = np.linspace(math.log(sizes[0]), math.log(sizes[-1]), 4096)
    fine, beyond = np.exp(spline(grid)), math.inf if sign > 0 else None
    grid -= np.log1p(np.exp(grid) / radius)
    return lambda s: s * np.interp(np.log(np.abs(s)), grid, fine, right=beyond)


@functools.lru_cache(maxsize=32)
def joint_log_mgf(
    law: Law, power: float, paid: PiecewiseLinear = WHOLE
) -> Callable[[Floats | float, Floats], Floats]:
    """(θ, w) ↦ log E exp(θ·paid(X) + w·X^power), by a coarse rule in the cumulative hazard."""
    edges = np.concatenate([[0], np.geomspace(1e-8, 0.1, 8), np.geomspace(0.4, 600, 12)])
    if not paid.identity:
        atoms = np.empty(0) if law.atoms is None else law.atoms[0][-_LARGEST_ATOMS:]
        with np.errstate(divide="ignore"):
            edges = np.union1d(edges, -law.logsf(np.append(paid.knots, atoms)).clip(-600, 0))
    hazards, widths = (each.ravel() for each in gauss_on(edges[:-1], edges[1:], 3))
    with np.errstate(over="ignore"):
        sizes = np.minimum(law.isf(np.exp(-hazards)), 1e25)
    chances, drivers = scipy.special.softmax(np.log(widths) - hazards), sizes**power
    amounts, far = paid(sizes), paid.slopes[-1]

    def evaluate(theta: Floats | float, tilt: Floats) -> Floats:
        exponents = np.multiply.outer(theta, amounts) + np.multiply.outer(tilt, drivers)
        logs = np.log1p(np.maximum(np.expm1(exponents) @ chances, 1e-16 - 1))
        return np.where(joint_diverges(law, power, far * theta, tilt), np.inf, logs)

    return evaluate


def expected_claims(model: Model, times: Floats) -> Floats:
    """About how many claims are paid by each time."""
    unpaid = not model.payment.immigrants
    events = np.array([nominal_events(model, time) for time in times])
    return np.maximum(events - unpaid * model.immigration.integral(times), 1e-9 * events + 1e-100)


def delay_scale(model: Model) -> float:
    """The typical factor by which ``delay_power`` stretches a delay."""
    power = model.offspring.delay_power
    return float(model.claims.isf(0.5)) ** power if power else 1.0


def mean_rate(model: Model) -> float:
    """The baseline, averaged over a season, and before any trend or exposure."""
    season = model.immigration.season
    return model.immigration.baseline * (float(season.fourier[0].real) if season else 1)


def year_variance(immigration: Immigration) -> float:
    """The variance of a year's factor; 0 if it is so small that it would change only rounding."""
    return immigration.cv**2 if immigration.cv > 1e-15 else 0.0


def birth_rate(model: Model) -> float:
    """Children or followers per unit of time, in the long run."""
    return mean_rate(model) * (model.cluster_size - model.payment.immigrants)


def mean_wait(delay: Law, limits: Floats) -> Floats:
    """E min(delay, limit), by the midpoint rule on the quantiles below each limit."""
    limits = np.minimum(limits, 1e30)
    with np.errstate(over="ignore"):
        beyond = delay.sf(limits)
    levels = beyond[..., None] + (1 - beyond[..., None]) * (np.arange(64) + 0.5) / 64
    waits = np.minimum(delay.isf(levels), limits[..., None])
    return beyond * limits + (1 - beyond) * waits.mean(axis=-1)


def cell_weights(model: Model, widths: Floats, cells: int) -> Floats:
    """For each width of a cell, the chances that a child comes 0, 1, ... cells after its parent."""
    delay, power = model.offspring.delay, model.offspring.delay_power
    scales = model.claims.isf((np.arange(8) + 0.5) / 8) ** power if power else np.ones(1)
    scaled = widths / scales[:, None]
    later = delay.sf(scaled[..., None] * (np.arange(cells) + 0.5))
    later[..., 0] = mean_wait(delay, scaled) / scaled
    return np.maximum(-np.diff(later.mean(axis=0), prepend=1.0), 0)


def tilted_share(model: Model, sign: float) -> float:
    """The share of a child's factor that is tilted: a defensive mixture (Hesterberg 1995).

    A downward tilt all but forbids children within the horizon. One that ``delay_power`` carries
    beyond it would then hardly ever be drawn, so some of every factor is left untilted.
    A fifth bounds that child's weight by 5, and keeps most of the tilt.
    """
    return 0.8 if sign < 0 and model.offspring.delay_power else 1.0


def expected_pending(model: Model, times: Floats) -> Floats:
    """About how many claims by each time have a parent before time 0."""
    scale = delay_scale(model)
    return birth_rate(model) * scale * mean_wait(model.offspring.delay, times / scale)
