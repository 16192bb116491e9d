"""The mean excess of the total S(t) over an amount: stop-loss premiums and expected shortfall.

E (S − r)⁺ = E S − E min(S, r), and E min(S, r) has the Laplace transform (1 − E exp(−sS))/s² in r.
That function is continuous whatever atoms S has, and its inversion errs by a share of E S however
far out r is. An integral of the distribution function would err by a share of r. On a lattice
that integral is a sum, which serves where it is the more accurate.
"""

import math
from typing import Any

import numpy as np

from hawkes_sim.exact.arguments import TOLERANCE, broadcast, by_time, require
from hawkes_sim.exact.discretisation import SAFETY
from hawkes_sim.exact.distribution import USELESS, rough_law, total_quantile
from hawkes_sim.exact.functional_solver import refine
from hawkes_sim.exact.generating_functional import ExponentialFunction
from hawkes_sim.exact.lattice import positive_median
from hawkes_sim.exact.moments import mean
from hawkes_sim.exact.total import TotalLaw
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.schema import Positive, checked
from hawkes_sim.numerics.bromwich import contour

_AIM = 1e-8
"""As a share of the mean."""

# Budgets, by trial: a few seconds for the amounts of one octave.
_FIRST_TERMS = 128
_MOST_TERMS = 2**14
_MOST_EFFORT = 4e6
_MOST_STEPS = 2**15
_FARTHEST = 1e140
_CAUSE = "the law of the total has too many jumps, or its transform is not resolved"


def _inverted(law: TotalLaw, floor: float, reach: float, y: Floats) -> tuple[Floats, Floats]:
    """E min(S − floor, y) for y up to ``reach``, and its error.

    The sums of retentions and limits are atoms of S, whose kinks are taken off in closed form.
    """
    solver, (points, masses) = law.solver, law.atoms
    kept = (points > floor) & (masses > _AIM) & (not solver.model.payment.whole)
    points, masses = points[kept] - floor, masses[kept]
    probe = ExponentialFunction(np.array([-1 / (floor + reach)]))
    solver = refine(solver, probe, lambda logs: 1 / (np.abs(logs) + 1e-300), _AIM / 10)

    def series(terms: int, *, fine: bool) -> Floats:
        s, weights = contour(reach, terms, real=True, kinked=False, fine=fine)
        logs = solver(ExponentialFunction(-s), fine=fine) + s * floor
        rest = np.expm1(logs)
        for point, mass in zip(points, masses, strict=True):
            rest -= mass * np.expm1(-s * point)
        weights = -rest / s * weights / s
        known = np.minimum.outer(y, points) @ masses
        return known + np.array([(np.exp(s * each) @ weights).real for each in y])

    terms, most = _FIRST_TERMS, min(_MOST_TERMS, _MOST_EFFORT / solver.effort(probe))
    values = series(terms // 2, fine=True)
    while True:
        before, values = values, series(terms, fine=True)
        # The change can be small by chance at one amount, so the octave shares its largest.
        change = np.abs(values - before).max()
        if change <= _AIM * (floor + values.max()) or 2 * terms > most:
            return values, SAFETY * (change + np.abs(values - series(terms, fine=False)))
        terms *= 2


def limited_mean(law: TotalLaw, amounts: Floats) -> tuple[Floats, Floats]:
    """E min(S, r) for finite r, and its error."""
    # The lower tail is at most normal, so nothing lies so far below the bulk.
    low, middle = law.quantile([0.02, 0.5]) if law.error < 0.01 else (0.0, 0.0)
    floor = max(middle - 12 * (middle - low), 0.0) if low < middle else 0.0
    least = middle - floor if floor else 1e-9 * positive_median(law.solver.model.payment.law)
    values, errors = amounts.copy(), np.zeros(amounts.shape)
    excess, left = np.minimum(amounts - floor, _FARTHEST), amounts > floor
    if law.span:
        start = math.floor(floor / law.span) * law.span
        steps = (amounts - start) / law.span
        if (near := left & (steps < _MOST_STEPS)).any():
            grid = np.arange(math.ceil(steps[near].max()) + 1)
            areas = np.append(0, np.cumsum(1 - law.cdf(start + law.span * grid[:-1])))
            values[near] = start + law.span * np.interp(steps[near], grid, areas)
        errors[left] = np.where(near, law.error * (amounts - start), math.inf)[left]
        left &= errors > 10 * _AIM * values
    else:
        errors[left] = math.inf
    reaches = 2.0 ** np.ceil(np.log2(np.maximum(excess, least)))
    for reach in np.unique(reaches[left]):
        chosen = np.flatnonzero(left & (reaches == reach))
        with np.errstate(all="ignore"):
            found, blur = _inverted(law, floor, float(reach), excess[chosen])
        better = blur < errors[chosen]
        values[chosen[better]], errors[chosen[better]] = floor + found[better], blur[better]
    return values, errors


def _stop_loss(model: Model, t: float, retentions: Floats) -> tuple[Floats, Floats]:
    if model.programme.rest:
        from hawkes_sim.exact.net_total import net_stop_loss

        return net_stop_loss(model, t, retentions)
    expectation, error = mean(model, t, return_error=True)
    values, errors = np.zeros(retentions.shape), np.zeros(retentions.shape)
    below = retentions <= 0
    values[below], errors[below] = expectation - retentions[below], error
    left = ~below & (retentions < math.inf)
    if expectation in (0, math.inf):
        values[left] = expectation
    elif left.any():
        limited, blur = limited_mean(rough_law(model, t), retentions[left])
        found, blur = expectation - limited, blur + error + 1e-11 * expectation
        lost = found < blur
        values[left], errors[left] = np.where(lost, 0, found), blur + lost * found.clip(0)
    return values, errors


@checked
def stop_loss(
    model: Model,
    t: Any,
    retention: Any,
    *,
    tolerance: Positive = TOLERANCE,
    return_error: bool = False,
) -> Any:
    """E (S(t) − retention)⁺: the net premium of a stop-loss cover with no limit.

    A layer's premium is the difference of two of these.

    Args:
        model: Any model with Poisson immigrants, heavy tails and atoms included.
        t: A time, or an array of times.
        retention: An amount, or an array that broadcasts against ``t``.
        tolerance: The estimated error, as a share of E S(t), past which ``AccuracyError`` is
            raised. The computation aims at 1e-8 whatever its value.
        return_error: Also return the estimated absolute error. A premium below it is given as 0.

    Returns:
        A float or an array, ``inf`` where E S(t) is infinite; or that and its error.
    """

    def evaluate(time: float, retentions: Floats) -> tuple[Floats, Floats]:
        values, errors = _stop_loss(model, time, retentions)
        if errors.any():
            what = f"the stop-loss premium of S({time:g}), as a share of its mean,"
            require(float(errors.max() / mean(model, time)), tolerance, what, _CAUSE)
        return values, errors

    return by_time(
        evaluate, broadcast(t=(t, "time"), retention=(retention, "amount")), return_error
    )


@checked
def expected_shortfall(
    model: Model, t: Any, p: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """The mean of the quantiles of S(t) above level p: q + E (S(t) − q)⁺/(1 − p), q the p-quantile.

    It is also called the tail value at risk. Where S(t) has an atom at q it counts the part of
    that atom above p, so it differs from E[S(t) | S(t) > q]. It is E S(t) at p = 0, and ``inf``
    at every level if that is infinite.

    Args:
        model: Any model with Poisson immigrants.
        t: A time, or an array of times.
        p: A level from 0 to below 1, such as 0.995, or an array that broadcasts against ``t``.
        tolerance: The estimated relative error past which ``AccuracyError`` is raised.
        return_error: Also return the estimated absolute error.
    """

    def evaluate(time: float, levels: Floats) -> tuple[Floats, Floats]:
        values, errors = np.full(levels.shape, math.inf), np.zeros(levels.shape)
        if (expectation := mean(model, time)) in (0, math.inf):
            return np.full(levels.shape, expectation), errors
        p = levels[inner := levels < 1]
        q, shift = total_quantile(model, time, p, tolerance=USELESS, return_error=True)
        around = q + np.outer([0, -1, 1], shift)
        excess, blur = _stop_loss(model, time, around)
        # The formula is convex in q and least at the true quantile, which lies among these three.
        found = around + excess / (1 - p)
        values[inner] = found[0]
        errors[inner] = blur[0] / (1 - p) + np.abs(found - found[0]).max(axis=0)
        worst = int(np.argmax(errors / values))
        what = f"the expected shortfall of S({time:g}) at level {levels[worst]:.15g}"
        cause = f"the level is too close to 1, or {_CAUSE}"
        require(float(errors[worst] / values[worst]), tolerance, what, cause)
        return values, errors

    return by_time(evaluate, broadcast(t=(t, "time"), p=(p, "probability")), return_error)
