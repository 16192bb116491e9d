"""The ruin probability at a capital, and the capital for a ruin probability."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hawkes_sim.errors import InputError, NotApplicableError
from hawkes_sim.exact import ruin
from hawkes_sim.exact.arguments import answer, broadcast, require
from hawkes_sim.exact.lattice import positive_median
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium, RateOrCurve
from hawkes_sim.model.schema import Positive, checked

_Limit = Annotated[float, Field(ge=0, allow_inf_nan=True)]
_CAUSE = "it does not settle within most_seconds, or is lost in rounding"


@checked
def ruin_probability(
    model: Model,
    capital: Any,
    premium: RateOrCurve,
    horizon: _Limit,
    *,
    tolerance: Positive = ruin.TOLERANCE,
    most_seconds: _Limit = ruin.MOST_SECONDS,
    return_error: bool = False,
) -> Any:
    """ψ = P(S(t) > capital + premium earned by t, at some t ≤ horizon), with no Monte Carlo noise.

    Args:
        model: Poisson arrivals, or Hawkes clusters with exponential delays, with any claims,
            baseline and history, and any policy and treaties on single claims. S is then net.
        capital: An amount, or an array of them. Many cost little more than the largest alone.
        premium: A rate, or a function that gives the premium earned by each time. The prices of
            the model's treaties come off it.
        horizon: A time. With a rate and a constant baseline it may be ``math.inf``.
        tolerance: The estimated relative error to reach, or else raise ``AccuracyError``.
        most_seconds: What would take longer than this, by estimate, is refused at once.
        return_error: Also return the estimated absolute error.

    Returns:
        A float or an array; or that and its error.
    """
    (capitals,) = broadcast(capital=(capital, "amount"))
    if (capitals < 0).any():
        raise InputError(f"capital: should be at least 0, not {capitals.min():g}")
    logs, errors = ruin.solve(
        model, capitals, Premium(premium, horizon), tolerance=tolerance, most_seconds=most_seconds
    )
    if errors.size:
        what = f"the ruin probability at capital {capitals.flat[errors.argmax()]:g}"
        require(errors.max(), tolerance, what, _CAUSE)
    values = np.exp(logs).reshape(capitals.shape)
    return answer(values, values * errors.reshape(capitals.shape), return_error)


def capitals_for(
    model: Model, premium: Premium, chances: Floats, *, tolerance: float, most_seconds: float
) -> tuple[Floats, Floats]:
    """The least capitals at which ψ is down to these chances, and their absolute errors.

    Rough solves bracket each. Accurate ones then narrow the bracket, until log ψ is linear across
    it to within the tolerance, or it has closed on a jump.
    """

    def solve(capitals: Floats, accuracy: float) -> tuple[Floats, Floats]:
        logs, errors = ruin.solve(
            model, capitals, premium, tolerance=accuracy, most_seconds=most_seconds
        )
        return logs.reshape(capitals.shape), errors.reshape(capitals.shape)

    targets, rough = np.log(chances), max(tolerance, 1e-2)
    top, growth = positive_median(model.payment.law), 2.0
    while True:
        grid = np.append(0, top * np.geomspace(1e-3, 2, 80))
        logs, errors = solve(grid, rough)
        require(
            errors[~(logs <= targets.min())].max(initial=0), 0.5, "the ruin probability", _CAUSE
        )
        if logs[-1] < targets.min() - 0.05:
            break
        if math.isinf(premium.horizon) and not logs[-1]:
            raise NotApplicableError(
                "no capital brings the ruin probability down to 1 − p: the premium should exceed "
                f"the mean claims{'' if model.programme.free else ' and prices'} per unit of time"
            )
        # Go as far as an exponential tail would need, which a heavier one does too.
        slope = (logs[-10] - logs[-1]) / (grid[-1] - grid[-10])
        needed = grid[-1] + (logs[-1] - targets.min() + 0.1) / max(slope, 1e-300)
        top, growth = min(max(needed / 1.5, 2 * top), 2 * growth * top), min(growth * 1.5, 8)
    low = np.array([grid[logs > each + 0.05].max(initial=0) for each in targets])
    high = np.array([grid[logs < each - 0.05].min() for each in targets])
    found, error, waiting = np.zeros(len(targets)), np.zeros(len(targets)), np.arange(len(targets))
    while waiting.size:
        grids = np.linspace(low[waiting], high[waiting], 33, axis=1)
        all_logs, all_errors = solve(grids, tolerance / 2)
        unsettled = []
        for i, grid, logs, errors in zip(waiting, grids, all_logs, all_errors, strict=True):
            if logs[0] <= targets[i] and not grid[0]:
                continue
            j = int(np.clip(np.argmax(logs <= targets[i]) if logs[-1] <= targets[i] else 32, 1, 32))
            worst, step, fall = (
                errors[j - 1 : j + 1].max(),
                grid[1] - grid[0],
                logs[j - 1] - logs[j],
            )
            require(worst, tolerance, f"the ruin probability at capital {grid[j]:g}", _CAUSE)
            bend = np.abs(np.diff(logs[max(j - 2, 0) : j + 2], 2)).max() / 2
            if bend < tolerance / 2 and fall > 0:
                found[i] = grid[j] - step * (targets[i] - logs[j]) / fall
                error[i] = step * (worst + bend) / fall
            elif step < 1e-8 * max(grid[j], top * 1e-3):
                found[i], error[i] = grid[j], step
            else:
                low[i], high[i] = grid[j - 1], grid[j]
                unsettled.append(i)
        waiting = np.array(unsettled, dtype=int)
    return np.maximum(found, 0), error


@checked
def required_capital(
    model: Model,
    premium: RateOrCurve,
    horizon: _Limit,
    p: Any,
    *,
    tolerance: Positive = ruin.TOLERANCE,
    most_seconds: _Limit = ruin.MOST_SECONDS,
    return_error: bool = False,
) -> Any:
    """The least capital with which the ruin probability is at most 1 − p.

    Args:
        model: As for ``ruin_probability``.
        premium: A rate, or a function that gives the premium earned by each time.
        horizon: A time. With a rate and a constant baseline it may be ``math.inf``.
        p: A confidence level such as 0.995, or an array of them.
        tolerance: The estimated relative error of the ruin probability at that capital.
        most_seconds: The limit on each of the few solves that the search takes.
        return_error: Also return the estimated absolute error of the capital.

    Returns:
        A float or an array; or that and its error.
    """
    (levels,) = broadcast(p=(p, "probability"))
    if (levels == 1).any():
        raise InputError("p: should be below 1, since no capital makes ruin impossible")
    found, error, asked = np.zeros(levels.shape), np.zeros(levels.shape), levels > 0
    if asked.any():
        found[asked], error[asked] = capitals_for(
            model, Premium(premium, horizon), 1 - levels[asked],
            tolerance=tolerance, most_seconds=most_seconds,
        )  # fmt: skip
    return answer(found, error, return_error)
