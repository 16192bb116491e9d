"""The laws of the total claim amount S(t) and of the largest claim M(t)."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact.arguments import TOLERANCE, broadcast, by_time, require
from hawkes_sim.exact.characteristic_function import CharacteristicFunction
from hawkes_sim.exact.compound_fft import FFTLaw, largest_total
from hawkes_sim.exact.finiteness import has_exponential_moment
from hawkes_sim.exact.largest import LargestLaw
from hawkes_sim.exact.lattice import positive_median
from hawkes_sim.exact.ranked import RankedLaw
from hawkes_sim.exact.renewal_immigrants import UNRESOLVED
from hawkes_sim.exact.smoothed_quantile import smoothed_quantile
from hawkes_sim.exact.total import InvertedLaw, TotalLaw, fitted_solver
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import replace
from hawkes_sim.model.schema import Positive, Rank, checked

USELESS = 0.02
"""A law with a larger error than this serves nothing."""

_JUMPY = 1e-6  # Below this error of the law, smoothing has nothing to gain.
_MOST_GROWTH = 60  # As a power of e. Each factor costs panels, and frequencies to cover.
_CAUSE = "the transform equation is not resolved, as the process grows too fast or is too irregular"


def _cause(model: Model) -> str:
    atoms, whole = model.payment.law.atoms, model.payment.whole
    if atoms is not None and not whole and atoms[0].any():
        return (
            "the total of a few net payments jumps at sums of retentions and limits, and these "
            "share no coarse unit or lie thousands of typical claims apart"
        )
    if atoms is not None and whole and len(atoms[0]) > 1:
        return (
            "the total of a few discrete claims has many jumps, on no lattice that is coarse "
            "enough. Rounding the claims to a common unit helps"
        )
    return _CAUSE


def _refuse_runaway(model: Model, t: float) -> None:
    """Refuse at once where the Malthusian rate γ, with κ·E exp(−γ·delay) = 1, is far above 1/t."""
    kappa = model.offspring.branching_ratio
    if t == 0 or kappa <= 1 or model.offspring.delay_power:
        return
    if math.log(kappa) + model.offspring.delay.log_tilted_moment(-_MOST_GROWTH / t) > 0:
        raise AccuracyError(
            f"with a branching ratio of {kappa:g}, a cluster grows more than "
            f"e^{_MOST_GROWTH}-fold by time {t:g}, too fast for an exact law. Use a shorter horizon"
        )


def _best_law(cf: CharacteristicFunction) -> TotalLaw:
    """The inversion integral, or a grid where discrete claims are too few for that."""
    model, t = cf.solver.model, cf.solver.t
    low, high = model.payment.law.support
    if (
        high in (low, math.inf)
        or model.offspring.claim_driven
        or not has_exponential_moment(model, t)
    ):
        return InvertedLaw(cf)
    if cf.splits_atoms:  # A grid would blur the jumps that are taken off.
        return InvertedLaw(cf)
    few = cf.law.discrete and cf.log_none > -15
    laws: list[TotalLaw] = [] if few else [InvertedLaw(cf)]
    if laws and laws[0].error < 1e-6:
        return laws[0]
    if (top := largest_total(cf.solver)) < 1e4 * high:
        laws.append(FFTLaw(cf, top))
    return min(laws, key=lambda law: law.error) if laws else InvertedLaw(cf)


@lru_cache(maxsize=16)
def rough_law(model: Model, t: float) -> TotalLaw:
    """The law of S(t), however large its error."""
    _refuse_runaway(model, t)
    return _best_law(CharacteristicFunction(fitted_solver(model, float(t))))


def total_law(model: Model, t: float) -> TotalLaw:
    """The law of S(t), with whatever error can be reached. Refused only if that is useless."""
    law = rough_law(model, t)
    require(law.error, USELESS, f"the law of S({t:g})", _cause(model), adjustable=False)
    return law


@lru_cache(maxsize=256)
def largest_law(model: Model, t: float, rank: int = 1) -> LargestLaw | RankedLaw:
    """The law of the claim of this rank, with whatever error can be reached, unless useless."""
    capabilities.PER_CLAIM.require(model)
    _refuse_runaway(model, t)
    if model.immigration.gaps and t == 0:
        model = replace(model, gaps=None)
    poisson = rank == 1 and not model.immigration.gaps
    law = LargestLaw(model, float(t)) if poisson else RankedLaw(model, float(t), rank)
    require(law.error, USELESS, _law_of_rank(t, rank), _rank_cause(model), adjustable=False)
    return law


def _rank_cause(model: Model) -> str:
    return UNRESOLVED if model.immigration.gaps else _CAUSE


def _law_of_rank(t: float, rank: int) -> str:
    return f"the law of M({t:g})" if rank == 1 else f"the law of rank {rank} at time {t:g}"


@checked
def total_cdf(
    model: Model, t: Any, x: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """P(S(t) ≤ x), by inverting E exp(zS(t)) = exp(ν·∫₀ᵗ (E exp(zD_r) − 1) dr).

    D_r is the total of a cluster by age r. The cost does not grow with the baseline ν, and a law
    is kept for the next call.

    Args:
        model: Any model with Poisson immigrants, heavy tails included.
        t: A time, or an array of times.
        x: An amount, or an array that broadcasts against ``t``.
        tolerance: The estimated absolute error past which ``AccuracyError`` is raised. The
            computation aims at 1e-7 whatever its value.
        return_error: Also return the estimated absolute error.

    Returns:
        A float or an array; or that and its error.
    """

    def evaluate(time: float, amounts: Floats) -> tuple[Floats, float]:
        from hawkes_sim.exact.net_total import net_law

        law = net_law(model, time) if model.programme.rest else total_law(model, time)
        require(law.error, tolerance, f"the law of S({time:g})", _cause(model))
        return law.cdf(amounts), law.error

    return by_time(evaluate, broadcast(t=(t, "time"), x=(x, "amount")), return_error)


def _among_jumps(law: TotalLaw, t: float, p: float, tolerance: float) -> tuple[float, float]:
    """A quantile and its error, where the whole law is too rough to give them."""
    guess = float(law.quantile(min(p, 1 - min(law.error, USELESS))))
    if not 0 < guess < math.inf:
        guess = positive_median(law.solver.model.payment.law)
    value, error = smoothed_quantile(law, p, guess)
    cause = "the law is nearly flat at this level, and has many jumps"
    require(error / value / 20, tolerance, f"the {p:.15g} quantile of S({t:g})", cause)
    return value, error


@checked
def total_quantile(
    model: Model, t: Any, p: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """The least x ≥ 0 with P(S(t) ≤ x) ≥ p: the value at risk at level p.

    Where atoms of the claims give the law more jumps than that allows, each quantile is found by
    itself. Its own relative error must then be within 20 times ``tolerance``.

    Args:
        model: Any model with Poisson immigrants.
        t: A time, or an array of times.
        p: A level, such as 0.995, or an array that broadcasts against ``t``.
        tolerance: It bounds the error of the distribution function, as in ``total_cdf``. A level
            within ten such errors of 0 or 1 is refused.
        return_error: Also return how far the quantile moves when p moves by that error.
    """

    def evaluate(time: float, levels: Floats) -> tuple[Floats, Floats]:
        if model.programme.rest:
            from hawkes_sim.exact.net_total import net_quantile

            return net_quantile(model, time, levels, tolerance)
        law = rough_law(model, time)
        inner = (levels > law.cdf(0.0)) & (levels < 1)
        extreme = inner & (np.minimum(levels, 1 - levels) < 10 * law.error)
        rough = law.error > min(tolerance, TOLERANCE) or extreme.any()
        if rough and law.error > _JUMPY and model.payment.law.atoms is not None:
            values, errors = np.where(levels < 1, 0.0, math.inf), np.zeros(levels.shape)
            for i in np.flatnonzero(inner):
                values[i], errors[i] = _among_jumps(law, time, float(levels[i]), tolerance)
            return values, errors
        require(total_law(model, time).error, tolerance, f"the law of S({time:g})", _cause(model))
        if extreme.any():
            raise AccuracyError(
                f"p = {levels[extreme][0]:.15g} is too close to 0 or 1 for a law whose error is "
                f"{law.error:.1e}. Use a level between {10 * law.error:.1e} and 1 minus that"
            )
        low, value, high = law.quantile(levels + law.error * np.outer([-1, 0, 1], inner))
        with np.errstate(invalid="ignore"):
            return value, np.where(inner, np.maximum(high - value, value - low), 0.0)

    return by_time(evaluate, broadcast(t=(t, "time"), p=(p, "probability")), return_error)


@checked
def largest_cdf(
    model: Model,
    t: Any,
    x: Any,
    rank: Rank = 1,
    *,
    tolerance: Positive = TOLERANCE,
    return_error: bool = False,
) -> Any:
    """P(M(t) ≤ x) for the largest claim M(t) in (0, t], which is 0 if there is none.

    It solves the equation of ``total_cdf`` with 1{X ≤ x} in place of exp(zX).

    Args:
        model: Any model. Immigrants with ``gaps`` are served by their renewal equation.
        t: A time, or an array of times.
        x: An amount, or an array that broadcasts against ``t``.
        rank: With k, up to 100, the law is that of the k-th largest claim: the chance that fewer
            than k claims exceed x.
        tolerance: The estimated absolute error past which ``AccuracyError`` is raised.
        return_error: Also return the estimated absolute error.
    """

    def evaluate(time: float, amounts: Floats) -> tuple[Floats, float]:
        law = largest_law(model, time, rank)
        require(law.error, tolerance, _law_of_rank(time, rank), _rank_cause(model))
        return law.cdf(amounts), law.error

    return by_time(evaluate, broadcast(t=(t, "time"), x=(x, "amount")), return_error)
