"""An exact stationary start: the claims in (0, T] whose parents came before time 0.

Call such a claim pending. A birth with delay D straddles time 0 and ends in the window with weight
min(D, T). A candidate is drawn with that weight, and the rest of its cluster's past is grown around
it: its siblings, its ancestors (each size-biased by its mean number of children), and their other
descendants before time 0. A cluster with m pending claims is proposed m times too often, so each
draws a uniform priority and the cluster is kept if the candidate's is the least. A kept cluster is
grown a second time from the same random numbers, so that nothing is stored during the trial.

As min(D, T) ≤ D^q·T^(1 − q) for q in [0, 1], candidates come by rejection from delays reweighted by
D^q, with the q that needs the fewest. No mean delay need exist, and there is no burn-in.

This is perfect simulation, a problem posed for Hawkes processes by Møller and Rasmussen (2005). The
tree around a candidate is the size-biased one of Lyons, Pemantle and Peres (1995).
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.engine.random.encoding import POWER_LAW, encode_count, encode_law
from hawkes_sim.engine.random.offspring_counts import claim_power
from hawkes_sim.engine.random.samplers import draw, draw_companions, draw_count, poisson
from hawkes_sim.engine.random.streams import STREAM_WORDS, Stream, uniform
from hawkes_sim.engine.simd.elementary import exp, log, log1p
from hawkes_sim.engine.simd.jit import bare_kernel, inlined, pasted
from hawkes_sim.engine.simulation.labels import Labels
from hawkes_sim.engine.simulation.seasonal_start import (
    PastSeason,
    in_season,
    past_season,
    walk_back,
)
from hawkes_sim.engine.simulation.workspace import GENERATION, GROUP, Records, Workspace
from hawkes_sim.engine.stream_layout import start_proposal
from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring

_STEPS_A_CALL = 1 << 18
_CLAIMS_A_CALL = 1 << 14
"""Some milliseconds, after which an interrupt is heard, and a buffer of 512 kB."""

_ALONE, _TO_REPEAT = 1, 2
"""A trial that has met no other pending claim, and still has its candidate, is not grown again."""

_STATE = np.dtype(
    [(name, "i8") for name in ("path", "left", "top", "ancestors", "label", "clusters", "trial")]
    + [(name, "i8") for name in ("earlier", "undated")]
    + [(name, "f8") for name in ("priority", "oldest", "scale")]
)
"""Under a season a cluster is ``undated`` until it is thinned, after its ``earlier`` followers."""


class _SizeBiasedClaim(NamedTuple):
    """A claim that is known to have a child, which it owes to its own part or to ``per_claim``."""

    own_share: float
    own_claim: Floats
    driving_claim: Floats


class _StartSetup(NamedTuple):
    horizon: float
    candidates: float
    q: float
    kappa: float
    """The probability that a claim has a parent, for Hawkes clusters; else 0."""
    recursive: bool
    sequential: bool
    labels: Labels
    size_biased: bool
    per_claim: float
    per_claim_power: float
    delay_power: float
    claims: Floats
    own: Floats
    """The branching law, or the count law of the other kinds."""
    biased_own: Floats
    delay: Floats
    long_delay: Floats
    parent: _SizeBiasedClaim
    ancestor: _SizeBiasedClaim
    season: PastSeason


def _size_biased(offspring: Offspring, power: float) -> _SizeBiasedClaim:
    (own, driven), claims = offspring.weights(power), offspring.payment.claims
    return _SizeBiasedClaim(
        own / (own + driven) if driven else 1.0,
        encode_law(claims, power if own else 0),
        encode_law(claims, power + offspring.per_claim_power if driven else 0),
    )


class StationaryStart:
    """The pending claims of a model's paths.

    With ``size_biased`` every candidate's cluster is kept, and the candidate comes first in it.
    """

    def __init__(
        self, model: Model, horizon: float, labels: Labels, *, size_biased: bool = False
    ) -> None:
        offspring = model.offspring
        q, candidates = start_proposal(model, horizon)
        if isinstance(count := offspring.own, counts.MixedPoisson):
            own, biased_own = encode_law(count.mixing), encode_law(count.mixing, 1)
        else:
            own = biased_own = encode_count(count)
        self._setup = _StartSetup(
            horizon=horizon,
            candidates=candidates,
            q=q,
            kappa=offspring.branching_ratio,
            recursive=offspring.recursive,
            sequential=offspring.sequential,
            labels=labels,
            size_biased=size_biased,
            per_claim=offspring.per_claim,
            per_claim_power=offspring.per_claim_power,
            delay_power=offspring.delay_power,
            claims=encode_law(model.payment.claims),
            own=own,
            biased_own=biased_own,
            delay=encode_law(offspring.delay),
            long_delay=encode_law(offspring.delay, q),
            parent=_size_biased(offspring, q * offspring.delay_power),
            ancestor=_size_biased(offspring, 0),
            season=past_season(model),
        )

    def pending(self, stream: Stream, paths: int, space: Workspace) -> Iterator[Records]:
        """As groups: ``time`` is the claim's own, and ``left`` its later renewal followers."""
        state, saved = np.zeros(1, dtype=_STATE), np.empty(STREAM_WORDS, dtype=np.uint64)
        state["path"] = -1
        stack, out = np.empty(64, dtype=GROUP), np.empty(_CLAIMS_A_CALL, dtype=GROUP)
        while state["path"][0] < paths:
            space.check()
            if state["top"][0] == stack.size:
                stack = np.concatenate([stack, np.empty_like(stack)])
            yield out[: _search(stream, saved, self._setup, paths, state, stack, out)]


@inlined
def _delay_factor(setup: _StartSetup, claim: float) -> float:
    return exp(setup.delay_power * log(claim)) if setup.delay_power else 1.0


@inlined
def _driven_mean(setup: _StartSetup, claim: float) -> float:
    if setup.per_claim_power != 1.0:
        claim = claim_power(claim, setup.per_claim_power)
    return setup.per_claim * claim if setup.per_claim else 0.0


@pasted
def _draw_parent(stream: Stream, setup: _StartSetup, laws: _SizeBiasedClaim) -> tuple[float, int]:
    """What a parent multiplies its delays by, and how many other children it has."""
    own = laws.own_share == 1.0 or uniform(stream) < laws.own_share
    claim = mean = 0.0
    if setup.per_claim or setup.delay_power:
        claim = draw(stream, laws.own_claim if own else laws.driving_claim)
        mean = _driven_mean(setup, claim)
    if setup.recursive:
        others, mean = 0, mean + draw(stream, setup.biased_own if own else setup.own)
    else:
        others = draw_companions(stream, setup.own) if own else draw_count(stream, setup.own)
    return _delay_factor(setup, claim), others + (poisson(stream, mean) if mean else 0)


@inlined
def _put(groups: Records, at: int, time: float, scale: float, left: int, label: int) -> None:
    group = groups[at]
    group.time, group.scale, group.left, group.label = time, scale, left, label


@pasted
def _propose(
    stream: Stream, setup: _StartSetup, state: Any, stack: Records, out: Records, at: int
) -> bool:
    """Draw a candidate into ``out[at]`` and stack its siblings, unless its delay is rejected."""
    scale, others = _draw_parent(stream, setup, setup.parent)
    delay = scale * draw(stream, setup.long_delay)
    excess = log(delay / setup.horizon)
    if log(uniform(stream)) > min(excess, 0.0) - setup.q * excess:
        return False
    time = uniform(stream) * min(delay, setup.horizon)
    state.ancestors = int(log(uniform(stream)) / log(setup.kappa)) if setup.kappa else 0
    by_path, by_cluster, by_generation = setup.labels
    cluster, generation = GENERATION - 1 - state.clusters, state.ancestors + 1
    state.label = by_path * state.path + by_cluster * cluster + by_generation * generation
    state.priority, state.oldest = uniform(stream), time - delay
    later = min(int(uniform(stream) * (others + 1)), others) if setup.sequential else 0
    _put(out, at, time, scale, later, state.label)
    _put(stack, 0, state.oldest, scale, others, state.label)
    state.top = others > 0 and not setup.sequential
    state.undated = setup.season.cycle.harmonics.size > 0
    state.earlier, state.scale = others - later if setup.sequential else 0, scale
    return True


@pasted
def _draw_ancestor(stream: Stream, setup: _StartSetup, state: Any, stack: Records) -> None:
    """Draw the next ancestor, and stack its other children."""
    scale, others = _draw_parent(stream, setup, setup.ancestor)
    state.oldest -= scale * draw(stream, setup.delay)
    state.ancestors, state.label = state.ancestors - 1, state.label - setup.labels.generation
    _put(stack, 0, state.oldest, scale, others, state.label)
    state.top = others > 0


@pasted
def _date_immigrant(stream: Stream, setup: _StartSetup, state: Any) -> None:
    """Go back towards the immigrant, and once there end the trial if the season rejects it."""
    season = setup.season
    if state.earlier > 0:
        waited, state.earlier = walk_back(stream, setup.delay, season.memory, state.earlier)
        state.oldest -= state.scale * waited
    else:
        state.undated = 0
        if not in_season(stream, season.cycle, season.log_peak, state.oldest):
            state.trial = 0


@inlined
def _thin_followers(stream: Stream, delay: Floats, horizon: float, group: Any) -> float:
    """The time of the group's next follower, passing over those that cannot reach the window.

    Far down a power law, few of very many followers do. As the density falls, they are found by
    thinning: geometric skips, then a uniform time. It is NaN, with nothing drawn, where that does
    not pay, and 0 if no follower is kept.
    """
    scale, exponent, width = delay[1], 1.0 + 1.0 / delay[2], horizon / group.scale
    reach = scale - group.time / group.scale - delay[3]
    chance = width / (scale * delay[2]) * exp(-exponent * log(reach / scale))
    if not (reach >= scale and chance < 0.25):
        return math.nan
    skipped = log(uniform(stream)) / log1p(-chance) if chance > 0.0 else math.inf
    if skipped >= group.left:
        group.left = 0
        return 0.0
    group.left -= int(skipped) + 1
    share = uniform(stream)
    kept = log(uniform(stream)) < -exponent * log1p(share * width / reach)
    return share * horizon if kept else 0.0


@pasted
def _draw_descendant(
    stream: Stream, setup: _StartSetup, state: Any, stack: Records
) -> tuple[float, int]:
    """Draw the time and label of a stacked child, and stack its own if it comes before time 0."""
    group = stack[state.top - 1]
    time, label = math.nan, group.label
    if not setup.recursive and setup.delay[0] == POWER_LAW and group.left > 4:
        time = _thin_followers(stream, setup.delay, setup.horizon, group)
    if math.isnan(time):
        time = group.time + group.scale * draw(stream, setup.delay)
        group.left -= 1
    state.top -= group.left == 0
    if setup.recursive and time <= 0.0:
        claim = draw(stream, setup.claims) if setup.per_claim or setup.delay_power else 0.0
        mean = draw(stream, setup.own) + _driven_mean(setup, claim)
        children = poisson(stream, mean)
        following = label + setup.labels.generation
        _put(stack, state.top, time, _delay_factor(setup, claim), children, following)
        state.top += children > 0
    return time, label


@bare_kernel
def _search(
    stream: Stream, saved: Stream, setup: _StartSetup, paths: int, states: Records, stack: Records,
    out: Records,
) -> int:  # fmt: skip
    """Run on until ``out`` or the stack is full, or for a while; say how many were found."""
    state, found = states[0], 0
    for _ in range(_STEPS_A_CALL):
        if found == out.size or state.top == stack.size:
            break
        if state.top > 0:
            time, label = _draw_descendant(stream, setup, state, stack)
            if 0.0 < time <= setup.horizon:
                beaten = uniform(stream) < state.priority and not setup.size_biased
                if not state.trial:
                    _put(out, found, time, 1.0, 0, label)
                    found += 1
                elif beaten:
                    state.top = state.ancestors = state.trial = state.undated = 0
                else:
                    state.trial = _TO_REPEAT
        elif state.ancestors > 0:
            _draw_ancestor(stream, setup, state, stack)
        elif state.undated:
            _date_immigrant(stream, setup, state)
        elif state.trial == _ALONE:
            state.trial, found = 0, found + 1
        elif state.trial or state.left > 0:
            replay = state.trial
            for i in range(STREAM_WORDS):
                stream[i] = saved[i] = saved[i] if replay else stream[i]
            state.left -= not replay
            state.clusters += not replay
            proposed = _propose(stream, setup, state, stack, out, found)
            state.trial = _ALONE if proposed and not replay else 0
            found += replay > 0
        else:
            state.path += 1
            if state.path == paths:
                break
            state.left = poisson(stream, setup.candidates)
    if state.trial:
        state.trial = _TO_REPEAT
    return found
