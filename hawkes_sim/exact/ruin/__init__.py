"""Exact ruin probabilities, where the surplus and the number of unborn children are Markov.

There are two methods. ``extrapolation`` sweeps over time on a lattice, for any premium curve.
``double_transform`` inverts the Laplace transform in the capital and the horizon, for a constant
premium and baseline, and its cost grows with neither. Each group of capitals gets the cheaper one.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact.finiteness import claims_by
from hawkes_sim.exact.lattice import positive_median
from hawkes_sim.exact.net_income import net_income
from hawkes_sim.exact.ruin.double_transform import DoubleTransform
from hawkes_sim.exact.ruin.extrapolation import Extrapolation
from hawkes_sim.exact.ruin.solution import MOST_BYTES, Budget, Cost, Solution, in_turn
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium

RUIN_VERSION = 1
"""Raise it when a value changes by more than its error, so that stored ones are made again."""

TOLERANCE = 1e-4
MOST_SECONDS = 60.0
_FARTHEST = 1e15
"""In typical claims. Beyond it, one claim is lost in the rounding of the capital."""
_DOUBT = 100
"""A method that may well miss the tolerance is tried first only if it is this much cheaper."""


_Plan = Extrapolation | DoubleTransform


def _known(model: Model, capitals: Floats, premium: Premium) -> Floats:
    """log ψ where it is 0 or 1 outright, and NaN elsewhere."""
    logs = np.full(capitals.shape, math.nan)
    if not claims_by(model, premium.horizon):
        logs[:] = -math.inf
    elif math.isinf(premium.horizon):
        claimed = model.immigration.baseline * model.cluster_size * model.payment.moment(1)
        logs[:] = 0.0 if claimed >= (premium.rate or 0.0) else math.nan
    return np.where(capitals < 0, 0.0, np.where(np.isinf(capitals), -math.inf, logs))


def _methods(model: Model, premium: Premium) -> list[type[_Plan]]:
    if math.isinf(premium.horizon):
        return [DoubleTransform]
    if not capabilities.EXACT_RUIN_FOREVER.serves(model):
        return [Extrapolation]
    # With no premium, atoms make ψ jump, and an inversion would give the middle of a jump.
    atoms = model.payment.law.atoms_between(0, math.inf)
    continuous = premium.rate or not (np.ptp(premium.knots) or (atoms and atoms[0].size))
    return [Extrapolation, DoubleTransform] if continuous else [Extrapolation]


def _plans(
    model: Model, capitals: Floats, premium: Premium, tolerance: float, methods: list[type[_Plan]]
) -> list[tuple[NDArray[np.intp], _Plan]]:
    """Groups of capitals, from the largest down, each with its plan."""
    left = np.flatnonzero(np.isnan(_known(model, capitals, premium)))
    plans: list[tuple[NDArray[np.intp], _Plan]] = []
    if left.size and capitals[left].max() > _FARTHEST * positive_median(model.payment.law):
        raise AccuracyError(
            f"a capital of {capitals[left].max():g} is over {_FARTHEST:g} typical claims, too far "
            "for an exact ruin probability. See the asymptotics in `hawkes_sim.limits`"
        )
    while left.size:
        offers = [method(model, capitals[left], premium, tolerance) for method in methods]
        plan = min(offers, key=lambda each: each.cost.seconds * (_DOUBT if each.doubtful else 1))
        plans.append((left[plan.served], plan))
        left = left[~plan.served]
    return plans


def _income(model: Model, premium: Premium) -> Premium:
    """The premium less the treaties' prices, for a model that is served."""
    forever = math.isinf(premium.horizon)
    (capabilities.EXACT_RUIN_FOREVER if forever else capabilities.EXACT_RUIN).require(model)
    return net_income(model, premium).paid_at_once


def _with_first_premium(capitals: ArrayLike, premium: Premium) -> Floats:
    return np.ravel(np.asarray(capitals, dtype=float)) + premium.knots[0]


def cost(
    model: Model, capitals: ArrayLike, premium: Premium, *, tolerance: float = TOLERANCE
) -> Cost:
    """The estimated seconds and bytes of ``solve``. It is deterministic, and imports no Numba."""
    premium = _income(model, premium)
    plans = _plans(
        model, _with_first_premium(capitals, premium), premium, tolerance, _methods(model, premium)
    )
    return in_turn([plan.cost for _, plan in plans])


def solve(
    model: Model,
    capitals: ArrayLike,
    premium: Premium,
    *,
    tolerance: float = TOLERANCE,
    most_seconds: float = MOST_SECONDS,
) -> Solution:
    """log ψ at each capital, and its estimated relative error. The premium is before reinsurance.

    Time is counted by estimate and not by the clock, so that the result does not depend on the
    machine. If it runs out, the errors are above the tolerance, and the caller must judge them.

    Raises:
        NotApplicableError: The model has no Markov chain, or its baseline varies for ever.
        AccuracyError: The cost is above ``most_seconds`` from the start.
    """
    premium = _income(model, premium)
    capitals = _with_first_premium(capitals, premium)
    plans = _plans(model, capitals, premium, tolerance, _methods(model, premium))
    seconds, memory = in_turn([plan.cost for _, plan in plans])
    if memory > MOST_BYTES:
        raise AccuracyError(
            f"the exact ruin probability would take about {memory / 1e9:.2g} GB, "
            f"and the limit is {MOST_BYTES / 1e9:g} GB. Raise tolerance, or simulate"
        )
    if seconds > most_seconds:
        raise AccuracyError(
            f"the exact ruin probability would take about {seconds:.3g} s, and most_seconds is "
            f"{most_seconds:g}. Raise most_seconds or tolerance, or simulate"
        )
    logs, errors = _known(model, capitals, premium), np.zeros(capitals.shape)
    errors[np.isnan(logs)], budget = math.inf, Budget(most_seconds - seconds)
    waiting = [(where, plan, _methods(model, premium), True) for where, plan in plans]
    for where, plan, methods, promised in waiting:
        if promised:
            budget.seconds += plan.cost.seconds
        elif plan.cost.seconds > budget.seconds or plan.cost.bytes > MOST_BYTES:
            continue
        found, error = plan.solve(budget)
        better = ~(errors[where] < error)
        logs[where[better]], errors[where[better]] = found[better], error[better]
        # What failed gets a plan of its own if it is much smaller, and otherwise the other method.
        failed = where[errors[where] > tolerance]
        if failed.size and capitals[failed].max() >= 0.7 * capitals[where].max():
            methods = [each for each in methods if not isinstance(plan, each)]
        if methods:
            again = _plans(model, capitals[failed], premium, tolerance, methods)
            waiting += [(failed[some], other, methods, False) for some, other in again]
    return Solution(np.minimum(logs, 0), errors)
