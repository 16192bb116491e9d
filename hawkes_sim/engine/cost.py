"""What a run will cost, roughly and at once. Nothing here imports Numba.

These estimates serve plans and refusals, and may be improved freely: the simulator reads only the
frozen counts of ``stream_layout``, from which they start. ``benchmarks.cost`` holds them against
the clock, and the times are rounded from it and from ``benchmarks.speed``.
"""

import math
from functools import lru_cache

import numpy as np

from hawkes_sim.engine.random.encoding import sampler_of
from hawkes_sim.engine.requests import BYTES_A_CLAIM
from hawkes_sim.engine.stream_layout import (
    chain_block_length,
    chain_suits,
    earlier_work,
    nominal_events,
    nominal_work,
    start_proposal,
)
from hawkes_sim.engine.unsteady_cost import unsteady_nanoseconds
from hawkes_sim.model import Model
from hawkes_sim.model.capabilities import VECTOR_CHAIN
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring

_NANOSECONDS_A_PATH, _NANOSECONDS_AN_ACCOUNT = 50, 90
"""To start and record a path, and each of its treaties."""

_NANOSECONDS_A_STEP = 55
"""A stationary start draws its claims one at a time, and its delays some six times more slowly."""

_STEPS_A_CANDIDATE = 2
"""What it takes to propose a candidate, before any of its cluster is grown."""


def expected_events(model: Model, horizon: float) -> float:
    """About how many events a path holds, counted or not."""
    return nominal_events(model, horizon)


def expected_work(model: Model, horizon: float, *, overrun: bool = False) -> float:
    """About how many events a path draws, with those before time 0 and after the horizon.

    With ``overrun``, clusters are followed to their end.
    """
    return nominal_work(model, horizon, overrun=overrun) + _start_draws(model, horizon, overrun)


def residue_work(model: Model, horizon: float) -> float:
    """The same where every cluster that began by the horizon is followed, also from before 0."""
    whole = nominal_work(model, horizon, overrun=True) + earlier_work(model)
    return whole + start_work(model, math.inf)


def seconds_per_event(
    model: Model, *, ordered: bool, horizon: float | None = None, overrun: bool = False
) -> float:
    """One core's time for an event of ``expected_work``, or of whole clusters with no horizon.

    ``ordered`` says that the ruin maximum is wanted.
    """
    offspring = model.offspring
    nanoseconds = 4.5 + sampler_of(model.payment.claims).nanoseconds
    if offspring.per_claim or (offspring.recursive and offspring.own.law != "constant"):
        nanoseconds += 4
    crowded = horizon and model.programme.rest and not chain_suits(model, horizon)
    if tree := _grows_trees(model, overrun) or bool(crowded):
        nanoseconds += 5 + 12 * ordered + sampler_of(offspring.delay).nanoseconds
    nanoseconds += _treaty_nanoseconds(model, horizon, tree, ordered)
    if horizon and (work := max(expected_work(model, horizon, overrun=overrun), 1e-300)) < 1e300:
        share = _start_draws(model, horizon, overrun) / work
        step = _NANOSECONDS_A_STEP + 6 * tree * sampler_of(offspring.delay).nanoseconds
        start = _NANOSECONDS_A_PATH + _NANOSECONDS_AN_ACCOUNT * len(model.programme.treaties)
        nanoseconds += share * (step - nanoseconds) + start / work
    return (nanoseconds + unsteady_nanoseconds(model, horizon)) * 1e-9


def _treaty_nanoseconds(model: Model, horizon: float | None, tree: bool, ordered: bool) -> float:
    """On the tree, annual terms and cover per event need a sort, which also serves for ruin.

    The chain makes a very long path alone, without vector code.
    """
    programme = model.programme
    count, by_event = len(programme.treaties), sum(each.cover.per_event for each in programme.rest)
    if tree:
        return 30 - 12 * ordered + 6 * count if programme.rest else 4.0 * count
    alone = programme.rest and horizon and chain_block_length(nominal_work(model, horizon)) == 1
    return (8.0 if alone else 1.0) * count + 1.5 * by_event + 3.0 * bool(by_event)


def bytes_per_path(model: Model, horizon: float, *, ordered: bool) -> float:
    """The working memory of a thread, apart from its results. Only ``held_bytes`` has no bound."""
    if model.programme.rest:
        return 2.0**23 + held_bytes(model, horizon)
    if VECTOR_CHAIN.serves(model):
        return 2.0**20
    return 2.0**23 + ordered * (2.0**25 + 48 * min(expected_events(model, horizon), 2.0**22))


def held_bytes(model: Model, horizon: float, *, overrun: bool = False) -> float:
    """What annual terms and cover per event make a thread hold: claims, or unborn children."""
    if not (rest := model.programme.rest):
        return 0.0
    by_event, claims = sum(each.cover.per_event for each in rest), expected_events(model, horizon)
    if _grows_trees(model, overrun) or not chain_suits(model, horizon):
        claims = nominal_work(model, horizon, overrun=True) if overrun else claims
        return (BYTES_A_CLAIM + 16 * by_event) * max(claims, 2.0**18)
    # A claim leaves κ children, of which a share of about 1/(βT) is unborn at a time.
    share = min(1 / max((model.offspring.decay or math.inf) * horizon, 1e-300), 5.0)
    unborn = share * model.offspring.mean * claims
    return by_event * (2.0**25 + 40 * max(unborn, min(8 * unborn, 2.0**24)))


def _grows_trees(model: Model, overrun: bool) -> bool:
    return not VECTOR_CHAIN.serves(model) or (overrun and not model.offspring.null)


def _start_draws(model: Model, horizon: float, overrun: bool) -> float:
    if _grows_trees(model, overrun) or not chain_suits(model, horizon):
        return start_work(model, horizon)
    if model.immigration.season and (decay := model.offspring.decay):
        # The chain takes every unborn child, and nearly all are born within so many mean delays.
        return start_work(model, 10 / decay)
    return _unborn_draws(model)


def _unborn_draws(model: Model) -> float:
    """The draws that give the Markov chain its stationary number of unborn children.

    Clusters with j of them number about 2νκ^(2j − 1)/(β·(j + 1)), as for a birth and death process.
    Each frequent j takes one draw, and so does each cluster of another.
    """
    kappa, decay = model.offspring.mean, model.offspring.decay
    if not (decay and model.immigration.stationary):
        return 0.0
    j = np.arange(1, 1000)
    clusters = 2 * model.immigration.rate / decay * kappa ** (2 * j - 1) / (j + 1)
    return float(np.minimum(clusters, 1).sum())


@lru_cache(maxsize=256)
def start_work(model: Model, horizon: float) -> float:
    """About how many claims before time 0 the cluster tree draws for a path's stationary start."""
    offspring = model.offspring
    if not (model.immigration.stationary and offspring.mean):
        return 0.0
    levels = np.append(np.linspace(1, 0.05, 20), np.geomspace(0.03, 1e-12, 50))
    delays, chances = offspring.delay.isf(np.sqrt(levels[1:] * levels[:-1])), -np.diff(levels)
    if power := offspring.delay_power:
        delays = delays * float(model.claims.isf(0.5)) ** power
    births = model.immigration.peak * offspring.descendants
    candidates = start_proposal(model, horizon)[1]
    pending = min(births * float(chances @ np.minimum(delays, horizon)), candidates)
    trial = 0.0 if offspring.sequential else _trial(offspring, horizon, delays, chances)
    return _STEPS_A_CANDIDATE * candidates + pending * trial


def _trial(offspring: Offspring, horizon: float, delays: Floats, chances: Floats) -> float:
    """The mean number of claims that are drawn around a candidate, until it is beaten or kept.

    It has a j-th ancestor with probability κ^j. The other children of that ancestor breed for as
    many generations as fit before time 0, so near κ = 1 the tree has of order 1/(1 − κ)² claims.
    A line that reaches time 0 lands in the window with some chance, and then beats a candidate of
    priority u with chance u. Lines are taken to branch as a linear fractional process does.
    Arrays are [priority, the candidate's delay, ancestor].
    """

    def mean_up_to(ages: Floats) -> Floats:
        return np.minimum.outer(ages, delays) @ chances

    kappa, within = offspring.branching_ratio, np.minimum(delays, horizon)
    edges = np.unique(np.round(np.append(0, np.geomspace(1, 1 + 12 / (1 - kappa), 40))))
    depth, width = (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)
    biased = np.cumsum(chances * within) / (chances @ within)
    past = (delays - within / 2)[np.searchsorted(biased, (np.arange(8) + 0.5) / 8), None]
    direct = (delays > past) @ chances
    reaching = kappa**depth * np.maximum(kappa ** abs(past / mean_up_to(past) - 1), direct[:, None])
    generations = (1 - kappa * reaching) / (1 - kappa)
    # With heavy delays, an ancestor's age is about the longest delay of its line.
    longest = delays[np.searchsorted(np.cumsum(chances), 1 - 0.25 / (1 + depth))]
    landing = chances @ within / mean_up_to(horizon + past + 3 * longest)
    cuts = np.append(0, np.geomspace(1e-6, 1, 30))
    beating = np.multiply.outer((cuts[1:] + cuts[:-1]) / 2, landing)
    siblings = _siblings(offspring, 1 / np.maximum(beating * reaching, 1e-30))
    risk = siblings * reaching * beating / (1 + beating * siblings * generations / 2)
    unbeaten = np.exp(width * risk / 2 - np.cumsum(width * risk, axis=-1))
    grown = 1 + siblings * generations / (1 + beating * siblings * reaching / 2)
    drawn = (width * kappa**depth * unbeaten * grown).sum(axis=-1)
    # A cluster that is kept is grown twice.
    return float(np.diff(cuts) @ (drawn * (1 + unbeaten[..., -1])).mean(axis=-1))


def _siblings(offspring: Offspring, most: Floats) -> Floats:
    """The mean number of a child's siblings. Where that is infinite, they count up to ``most``."""
    mean, _, pairs = offspring.moments()
    index, constant = offspring.tail
    if index > 2:
        return np.full_like(most, pairs / mean)
    index, constant = min(index, 1.9), constant if math.isfinite(constant) else mean**index
    return mean + constant / mean * 2 * most ** (2 - index) / (2 - index)
