"""What decides which random numbers a path gets. FROZEN: a change needs a new ``ENGINE_VERSION``.

Consecutive paths form a block with one random stream, so that very short paths still fill whole
batches. A block's length rests on a nominal count of a path's events, which need only be of the
right order. Better estimates of time and memory belong in ``cost``, which no simulated number
depends on. Nothing here imports Numba.
"""

import functools
import math

import numpy as np

from hawkes_sim.model import Model
from hawkes_sim.model.capabilities import VECTOR_CHAIN
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.offspring import Offspring

_CHAIN_BLOCK = 1 << 21
_TREE_BLOCK = 1 << 18
"""The work of a block, in events: a few milliseconds, beside which Python's share is small."""

_MOST_PATHS = 1 << 15
"""This bounds what is simulated in vain when only one path of a block is wanted."""

_LONG_PATH, _LANES = 1.37e6, 8
"""From this many events the chain makes one path at a time, as few of them may be wanted. Below it
a block fills the lanes. The number is not round, so that no usual input lies on the step."""

_EVENTS_A_CANDIDATE = 20
"""Roughly how many batched events take as long as one candidate of a stationary start."""

_FEW_DELAYS = 1.37
"""In a window of fewer mean delays, the tree's start has about half the candidates or less."""

_CROWDED = 4.37
"""With more unborn children for each event, a block's lists of them could pass 100 MB."""

_EVENTS_A_YEAR = 10
"""Roughly how many take as long as drawing a year's factor on the baseline."""

_STRETCHES = 32
"""First claims that come unevenly are taken as even within each of so many parts of the window."""

_RARE = 1e-6
"""An infinite mean is cut off at the count that this share of clusters exceeds."""


def block_length(work: float, block_work: int) -> int:
    """The paths in a block: a power of two, so that they take at most about ``block_work``."""
    # The odd factor keeps round inputs clear of the steps, where a last digit would matter.
    paths = min(block_work / (max(work, 1.0) * 0.9871), _MOST_PATHS)
    return 1 << math.frexp(max(paths, 1.0))[1] - 1


def chain_block_length(work: float) -> int:
    """The paths in a block of the Markov chain, from the ``nominal_work`` of one."""
    return max(block_length(work, _CHAIN_BLOCK), _LANES if work < _LONG_PATH else 1)


def tree_block_length(model: Model, horizon: float, work: float) -> int:
    """The paths in a block of the cluster tree, from the ``nominal_work`` of one."""
    return block_length(work + nominal_start_work(model, horizon), _TREE_BLOCK)


def nominal_work(model: Model, horizon: float, *, overrun: bool = False) -> float:
    """About how many events a path draws, with those that fall outside the window.

    ``overrun`` says that clusters are followed beyond the horizon, to their end.
    """
    events, offspring = nominal_events(model, horizon), model.offspring
    immigration = model.immigration
    years = _EVENTS_A_YEAR * (immigration.year_count(horizon) - 1)
    if not overrun and (offspring.sequential or VECTOR_CHAIN.serves(model)):
        return events + years
    first = immigration.rough_count(horizon)
    if immigration.past:
        first += float(immigration.past.born_by(horizon))
    if offspring.recursive:
        kappa = offspring.mean
        return years + (first / (1 - kappa) if overrun else first + (kappa and kappa * events))
    return years + first * (1 + _followers(offspring))


def earlier_work(model: Model) -> float:
    """About how many events it takes to follow the clusters from before time 0 to their end."""
    offspring, immigration = model.offspring, model.immigration
    line = 1 / (1 - offspring.branching_ratio)
    if immigration.past:
        return float(immigration.past.pending()) * line
    if not (immigration.stationary and offspring.mean):
        return 0.0
    if offspring.sequential:
        later = float(offspring.moments().pairs) / offspring.mean / 2
        line += later if math.isfinite(later) else _cut_mean(min(offspring.tail.index - 1, 1))
    return start_proposal(model, math.inf)[1] * (_EVENTS_A_CANDIDATE + line)


def nominal_events(model: Model, horizon: float) -> float:
    """About how many events a path holds, counted or not.

    It is exact for Hawkes clusters with exponential delays, a constant baseline and no history.
    Where a number of followers has an infinite mean, it is what a million clusters typically
    average.
    """
    immigrants, offspring = model.immigration.rough_count(horizon), model.offspring
    if offspring.null:
        return immigrants
    if model.immigration.stationary:
        if season := model.immigration.season:
            # The followers may come from this part of the season, or from all of it.
            usual = model.immigration.baseline * season.fourier[0].real * horizon
            return immigrants + max(immigrants, float(usual)) * offspring.descendants
        return immigrants * (model.cluster_size + (not model.payment.immigrants))
    with np.errstate(all="ignore"):
        if offspring.recursive and (model.immigration.varies or model.immigration.past):
            return _uneven_hawkes_events(model.immigration, offspring, horizon)
        if offspring.recursive:
            return immigrants * _hawkes_growth(offspring.mean, _pace(offspring, horizon))
        return immigrants * (1 + _followers_in_window(offspring, horizon))


def outlasts_window(model: Model, horizon: float) -> bool:
    """Whether the chain's start would find mostly children that are born after the horizon."""
    return bool(chain_start_work(model)) and (model.offspring.decay or 0) * horizon < _FEW_DELAYS


def chain_suits(model: Model, horizon: float) -> bool:
    """Whether the Markov chain, where it serves the model, suits this window."""
    if outlasts_window(model, horizon):
        return False
    by_event = any(treaty.cover.per_event for treaty in model.programme.rest)
    return not (by_event and _crowded_start(model, nominal_work(model, horizon)))


def _crowded_start(model: Model, work: float) -> bool:
    """Whether the unborn at time 0, which cover per event must list, far outnumber the events."""
    immigration, offspring = model.immigration, model.offspring
    unborn = float(immigration.past.pending()) if immigration.past else 0.0
    if immigration.stationary and offspring.decay:
        unborn = immigration.peak * offspring.descendants / offspring.decay
    return unborn > _CROWDED * (work + 32)


def chain_start_work(model: Model) -> float:
    """What the chain spends on a stationary start. Only under a season is that worth counting."""
    return nominal_start_work(model, math.inf) if model.immigration.season else 0.0


def nominal_start_work(model: Model, horizon: float) -> float:
    """What the cluster tree spends on a stationary start, as a number of events."""
    if model.offspring.null or not model.immigration.stationary:
        return 0.0
    return _EVENTS_A_CANDIDATE * start_proposal(model, horizon)[1]


def start_proposal(model: Model, horizon: float) -> tuple[float, float]:
    """The best power q of ``stationary_start``, and its mean number of candidates a path."""
    offspring = model.offspring
    parents = model.immigration.peak / (1 - offspring.branching_ratio)

    def candidates(q: float) -> float:
        weight = sum(offspring.weights(q * offspring.delay_power))
        return weight and parents * weight * offspring.delay.moment(q) * horizon ** (1 - q)

    # Rounded, so that a library's last digit cannot change the choice.
    q = min((i / 8 for i in range(9)), key=lambda q: float(f"{candidates(q):.9e}"))
    return q, candidates(q)


def _delays(offspring: Offspring) -> np.ndarray:
    """Delays at evenly spaced probabilities, with the claims that stretch them."""
    delays = offspring.delay.isf((np.arange(256) + 0.5) / 256)
    if not offspring.delay_power:
        return delays
    claims = offspring.payment.claims.isf((np.arange(16) + 0.5) / 16)
    return np.outer(delays, claims**offspring.delay_power).ravel()


def _followers(offspring: Offspring) -> float:
    followers, claims = offspring.own.expectation, offspring.payment.claims
    if math.isinf(followers):
        followers = _cut_mean(offspring.own.tail_index)
    if offspring.per_claim:
        claim = claims.moment(power := offspring.per_claim_power)
        if math.isinf(claim):
            claim = float(claims.isf(0.5)) ** power * _cut_mean(min(claims.tail_index / power, 1))
        followers += offspring.per_claim * claim
    return followers


def _followers_in_window(offspring: Offspring, horizon: float) -> float:
    followers = _followers(offspring)
    waits = float(np.mean(np.minimum(_delays(offspring) / horizon, 1)))
    if offspring.sequential:
        return min(followers, 1 / max(waits, 1e-300))
    return followers * max(1 - waits, 1 / 256)


def _cut_mean(alpha: float) -> float:
    """E min(Y, its upper ``_RARE`` quantile) for a Pareto variable Y with alpha ≤ 1."""
    growth = min((1 - 1 / alpha) * math.log(_RARE), 700)
    return 1 + (math.expm1(growth) / (1 - alpha) if growth else -math.log(_RARE))


@functools.lru_cache(maxsize=8)
def _uneven_hawkes_events(immigration: Immigration, offspring: Offspring, horizon: float) -> float:
    """The immigrants and a history's children, each times the growth in the time left to it."""
    shares, pace = np.linspace(0, 1, _STRETCHES + 1), _pace(offspring, horizon)
    first = immigration.integral(shares * horizon)
    if immigration.past:
        first = first + immigration.past.born_by(shares * horizon)
    grown = [left * _hawkes_growth(offspring.mean, pace * left) for left in 1 - shares]
    first, sizes = np.diff(first), -np.diff(grown) * _STRETCHES
    events = float(first @ np.where(first > 0, sizes, 0))
    return math.inf if math.isnan(events) else events


def _pace(offspring: Offspring, horizon: float) -> float:
    """The rate of the delays, or of exponential ones like them, with the window as unit of time."""
    if decay := offspring.decay:
        return decay * horizon
    return _equivalent_pace(_delays(offspring) / horizon, offspring.mean)


def _hawkes_growth(kappa: float, pace: float) -> float:
    """The mean over the window of g = 1 + κ·w*g, exact for exponential delays."""
    x = (kappa - 1) * pace
    if x > 700:
        return math.inf
    return 1 + kappa * pace * ((math.expm1(x) - x) / x / x if abs(x) > 1e-4 else 0.5)


def _equivalent_pace(delays: np.ndarray, kappa: float) -> float:
    """The rate of exponential delays with the same Laplace transform where that matters.

    That is at the Malthusian rate of growth if it exceeds 2, and otherwise at 2.
    """
    low, high = 2.0, 1e12
    if kappa * np.mean(np.exp(-low * delays)) > 1:
        for _ in range(40):
            middle = math.sqrt(low * high)
            grows = kappa * np.mean(np.exp(-middle * delays)) > 1
            low, high = (middle, high) if grows else (low, middle)
    rest = max(float(np.mean(-np.expm1(-low * delays))), 1e-300)
    return low * (1 - rest) / rest
