"""Far tails of S(t), by a contour through the saddle point of the finite-time transform.

P(S > x) = (1/2πi)·∫ E exp(zS)·exp(−zx) dz/z along Re z = θ > 0, and −P(S ≤ x) along θ < 0. At
the saddle point the integrand is as small as the answer; elsewhere the answer is lost in rounding.
At a finite horizon the saddle point can lie beyond the long-run critical tilt.

See Rice, SIAM Journal on Scientific and Statistical Computing 1, 1980.
"""

import contextlib
import math
from functools import lru_cache

import numpy as np

from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.exact.arguments import broadcast, require
from hawkes_sim.exact.characteristic_function import CharacteristicFunction, empty_window
from hawkes_sim.exact.distribution import total_law
from hawkes_sim.exact.finiteness import has_exponential_moment
from hawkes_sim.exact.functional_solver import Solver, first_solver, refine
from hawkes_sim.exact.generating_functional import ExponentialFunction, StepFunction
from hawkes_sim.exact.lattice import between_points, lattice_span, positive_median
from hawkes_sim.exact.moments import mean
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.filon import invert
from hawkes_sim.numerics.quadrature import Array, ladder

_AIM = 1e-7
_TOLERANCE = 1e-3
_TRUSTED = 0.01  # An error in a logarithm that cannot mislead the search for the saddle point.
_CAUSE = "the tilted transform is not resolved at this level"


def _heights(solver: Solver, thetas: Floats, level: float) -> Floats:
    """The logarithm of the integrand on the real axis; infinite from where it is not trusted."""
    probes = ExponentialFunction(thetas)
    logs = solver(probes)
    trusted = np.logical_and.accumulate(solver.error(probes, logs) < _TRUSTED + 1e-9 * np.abs(logs))
    return np.where(trusted, logs - thetas * level - np.log(np.abs(thetas)), np.inf)


def _sharpen(solver: Solver, probes: ExponentialFunction | StepFunction) -> Solver:
    return refine(solver, probes, lambda logs: np.ones(len(logs)), _AIM)


def _saddle(solver: Solver, level: float, *, lower: bool) -> tuple[Solver, float]:
    """A tilt close enough to the saddle point, by zooming in while the solver is refined."""
    unit = positive_median(solver.model.payment.law)
    scale = max(level, 0 if lower else mean(solver.model, solver.t))
    thetas = (-1 if lower else 1) * ladder(0.1 / max(scale, unit), 1e5 / min(level, unit), 2)
    for _ in range(40):
        heights = _heights(solver, thetas, level)
        best = int(np.argmin(heights))
        solver = _sharpen(solver, ExponentialFunction(thetas[best : best + 1]))
        if 0 < best < len(thetas) - 1 and max(heights[[best - 1, best + 1]]) < heights[best] + 0.5:
            break
        step = thetas[-1] - thetas[-2]
        start = thetas[best - 1] if best else thetas[0] / 2
        stop = thetas[best + 1] if best < len(thetas) - 1 else thetas[-1] + 30 * step
        if abs(stop - start) < 1e-12 * abs(stop):
            break
        theta, thetas = thetas[best], np.linspace(start, stop, 13)
        best = int(np.argmin(np.abs(thetas - theta)))
    return solver, float(thetas[best])


def _modulus(logs: Array) -> Floats:
    return np.exp(np.minimum(logs.real - logs[0].real, 0))


def _by_contour(model: Model, t: float, level: float, *, lower: bool) -> float:
    solver, theta = _saddle(first_solver(model, t), level, lower=lower)
    bulk = 2 * max(1 / positive_median(model.payment.law), abs(theta))
    probes = ExponentialFunction(theta + 1j * np.append(0, ladder(abs(theta) / 100, 10 * bulk, 3)))
    cf = CharacteristicFunction(refine(solver, probes, _modulus, _AIM), theta)
    integral = invert(cf, 0.0, bulk, _AIM / 10)
    log_bound = cf.log_scale - theta * level
    share = math.copysign(1, theta) * float(integral(np.array(level)))
    if not cf.atoms_negligible:
        share += float(cf.singular.tail(np.array(level), theta, lower=lower))
    error = (integral.error + cf.singular.error) / share if share > 0 else math.inf
    require(error, _TOLERANCE, f"the tail of S({t:g}) at {level:g}", _CAUSE, adjustable=False)
    return min(log_bound + math.log(share), 0.0)


def _without_tilt(model: Model, t: float, level: float) -> float:
    """A heavy upper tail, as far as the distribution function resolves it."""
    law = total_law(model, t)
    chance = 1 - float(law.cdf(level))
    if chance * _TOLERANCE < law.error:
        raise NotApplicableError(
            "the total has no exponential moment, so its upper tail is known exactly only down to "
            f"{law.error / _TOLERANCE:.0e}. Use tail_probability"
        )
    return math.log(chance)


@lru_cache(maxsize=1024)
def log_tail(model: Model, t: float, level: float, *, lower: bool = False) -> float:
    """log P(S(t) > level), or log P(S(t) ≤ level) if ``lower``, however small the probability.

    The probability has an estimated relative error of 1e-3 at worst, and usually under 1e-6.

    Raises:
        NotApplicableError: For a far upper tail of a total with no exponential moment.
        AccuracyError: Where that accuracy is not reached.
    """
    t, level = map(float, broadcast(t=(t, "time"), level=(level, "amount")))
    if level < 0 or math.isinf(level):
        return -math.inf if lower == (level < 0) else 0.0
    law = model.payment.law
    middle = float(between_points(np.array(level), lattice_span(law)))
    solver = first_solver(model, t)
    if law.logsf(middle) >= law.logsf(0.0) or mean(model, t) == 0:
        none = empty_window(law, np.zeros(1))
        log_none = min(float(_sharpen(solver, none)(none)[0]), 0.0)
        with np.errstate(divide="ignore"):
            return log_none if lower else float(np.log(-np.expm1(log_none)))
    if not lower and not has_exponential_moment(model, t):
        return _without_tilt(model, t, level)
    if not (lower or model.claims.mgf_radius):
        # A heavy tail that is cut far out has no useful tilt until the level is further still.
        with contextlib.suppress(AccuracyError, NotApplicableError):
            return _without_tilt(model, t, level)
    return _by_contour(model, t, middle, lower=lower)
