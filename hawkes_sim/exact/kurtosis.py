"""The fourth cumulant of S(t), to a few per cent, from a fourth difference of its log transform.

S(t) is compound Poisson in the parts D of clusters that fall in the window, so its fourth cumulant
is ∫ D⁴ over them. With L(ω) = log E exp(iωS), 2·Re[L(2ω) − 4·L(ω)]/ω⁴ is the same integral of
(2·sin(ωD/2)/ω)⁴. That rises to it as ω falls, until rounding takes over.
"""

import math
from functools import lru_cache

import numpy as np

from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact.functional_solver import first_solver, refine
from hawkes_sim.exact.generating_functional import ExponentialFunction
from hawkes_sim.exact.moments import mean, variance
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import replace
from hawkes_sim.numerics.quadrature import Array

_HALVINGS = 24
_CLEAR = 1e-6
"""A difference counts if it is this share of L: a thousand times the error of a claim transform."""

_AIM = 1e-2


def _differences(logs: Array, frequency: Floats) -> Floats:
    """The fourth difference at each frequency but the first; NaN where it may be rounding."""
    difference = 2 * (logs[:-1] - 4 * logs[1:]).real
    return np.where(difference > _CLEAR * np.abs(logs[1:]), difference, np.nan) / frequency[1:] ** 4


@lru_cache(maxsize=256)
def _by_differences(model: Model, t: float) -> float:
    claims, first, second = model.payment.law, mean(model, t), variance(model, t)
    if not 0 < second < math.inf:
        return second
    # The clusters that make the fourth cumulant are no smaller than those that make the variance.
    frequency = first / second * 2.0 ** -np.arange(_HALVINGS)
    probes = ExponentialFunction(1j * frequency)
    solver = refine(first_solver(model, t), probes[:12:2], lambda logs: 1 / np.abs(logs.real), _AIM)
    whole = _differences(solver(probes), frequency)
    if np.isnan(whole).all():
        raise AccuracyError(f"the fourth cumulant of S({t:g}) could not be computed accurately")
    # What the lowest frequency misses of the claims' own tail is known from their fourth moment.
    last = np.flatnonzero(~np.isnan(whole))[-1]
    seen = np.nanmax(_differences(claims.transform(probes.z), frequency)[: last + 1], initial=0)
    unseen = max(claims.moment(4) - seen, 0)
    return float(np.nanmax(whole) + first / claims.expectation * unseen)


def fourth_cumulant(model: Model, t: float) -> float:
    """E (S − E S)⁴ − 3·(Var S)², for S = S(t). It is infinite for a tail index of 4 or less."""
    if min(model.payment.law.tail_index, model.offspring.tail.index) <= 4:
        return math.inf
    if model.immigration.cv or model.immigration.past:  # it is not in proportion to the baseline
        return _by_differences(model, float(t))
    return model.baseline * _by_differences(replace(model, baseline=1), float(t))
