"""The weights of numbered paths, by stratified importance sampling.

The event is cut into disjoint strata, each with a proposal of its own. A path falls to one at
random, and is weighted by its likelihood ratio (Asmussen and Glynn 2007, chapters V and VI).
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.lanes import new_stream
from hawkes_sim.engine.random.streams import Stream, split_key
from hawkes_sim.engine.simulation.blocks import run_blocks
from hawkes_sim.engine.simulation.workspace import Workspace
from hawkes_sim.engine.stream_layout import block_length
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.closed_forms import is_compiled
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.hazard_table import capped_table, hazard_table
from hawkes_sim.rare_events.proposal_tables import resamples_past, tabulate_proposal
from hawkes_sim.rare_events.size_strata import largest_claim_strata
from hawkes_sim.rare_events.stationary_resampling import PastResampler
from hawkes_sim.rare_events.table_layout import MARKOV, Estimand, PendingClaims, Proposal
from hawkes_sim.rare_events.tilted_draws import Variates
from hawkes_sim.rare_events.tilted_markov import markov_log_weights
from hawkes_sim.rare_events.tilted_tree import tree_log_weights
from hawkes_sim.rare_events.time_strata import Stratum, boost_immigration, ruin_time_strata

_BLOCK_EVENTS = 1 << 19
"""About 10 ms of work, beside which a block's set-up is small. It fixes the random streams."""

_LEAST_ALLOCATION = 0.01
"""So that a stratum whose probability was guessed too low is still sampled."""

_MOST_ROOM = 1 << 24
"""The claims that one path may hold at a time, at the least. They take 56 bytes each."""


class _StratumSampler(NamedTuple):
    share: float
    proposal: Proposal
    estimand: Estimand
    past: PastResampler | None


@functools.lru_cache(maxsize=4)
def _samplers(model: Model, barrier: Barrier, conditional: bool) -> list[_StratumSampler]:
    strata = (largest_claim_strata if conditional else ruin_time_strata)(model, barrier)
    strata = [boost_immigration(model, barrier, stratum) for stratum in strata]
    allocations = np.maximum([stratum.allocation for stratum in strata], _LEAST_ALLOCATION)
    samplers = []
    for stratum, share in zip(strata, allocations / allocations.sum(), strict=True):
        proposal = tabulate_proposal(model, stratum)
        past = PastResampler(model, stratum, proposal) if resamples_past(model) else None
        estimand = _estimand(model, barrier, stratum, conditional)
        samplers.append(_StratumSampler(share, proposal, estimand, past))
    return samplers


def _estimand(model: Model, barrier: Barrier, stratum: Stratum, conditional: bool) -> Estimand:
    law, most, premium = model.payment.law, float(stratum.most), barrier.premium
    curve, hazard, claims, beyond = np.empty((2, 0)), np.empty((2, 0)), np.empty(0), -math.inf
    if premium.rate is None:
        curve = premium.polyline + np.array([[0], [barrier.level]])
    if conditional and is_compiled(law):
        claims, beyond = encode_law(law), float(law.logsf(most))
    elif conditional:
        hazard = hazard_table(law)
        beyond = -capped_table(law, most)[1, -1] if most < hazard[0, -1] else -math.inf
    return Estimand(
        float(barrier.level + premium.knots[0]), premium.rate or 0.0, curve, barrier.lower,
        float(stratum.start), float(stratum.stop), conditional, float(stratum.least), most,
        float(beyond), claims, hazard,
    )  # fmt: skip


def stratified_log_weights(
    model: Model, barrier: Barrier, *, conditional: bool, events: float, key: int, first: int,
    paths: int, threads: int,
) -> Floats:  # fmt: skip
    """The log weights of paths ``first`` to ``first + paths − 1``, of about ``events`` events.

    Each path falls to one stratum at random, and its weight is divided by that stratum's share.
    """
    samplers, out = _samplers(model, barrier, conditional), np.empty(paths)
    edges = np.cumsum([each.share for each in samplers])[:-1]
    work = events + max(each.past.work if each.past else 0 for each in samplers)
    length = block_length(work, _BLOCK_EVENTS)

    def task(block: int, space: Workspace) -> None:
        random = np.random.Generator(np.random.Philox(key=key, counter=block << 64))
        fallen = np.searchsorted(edges, random.random(length), side="right")
        for number, sampler in enumerate(samplers):
            members = block * length + np.flatnonzero(fallen == number)
            stream = new_stream(split_key(key), block * len(samplers) + number)
            pending = PendingClaims(np.zeros(members.size + 1, dtype=np.int64), np.empty((0, 3)))
            weights = np.zeros(members.size)
            if sampler.past:
                pending, weights = sampler.past.draw(stream, members.size, random, space)
            low, high = np.searchsorted(members, [first, first + paths])
            found = _run(stream, sampler, pending, int(high), work) + weights[:high]
            out[members[low:high] - first] = found[low:] - math.log(sampler.share)

    blocks = range(first // length, -(-(first + paths) // length))
    run_blocks(task, blocks, threads=threads, capacity=0)
    return out


def _run(
    stream: Stream, sampler: _StratumSampler, pending: PendingClaims, paths: int, work: float
) -> Floats:
    """Run the kernel, and again from the start with more room if a path needs it."""
    out, room = np.empty(paths), int(min(2 * work, _MOST_ROOM)) + 4104
    while room < 4 * _MOST_ROOM:
        shared = Variates.of(stream), sampler.proposal, sampler.estimand
        path = np.empty((4, room))
        if sampler.proposal.kind == MARKOV:
            done = markov_log_weights(*shared, path, out)
        else:
            done = tree_log_weights(*shared, pending, np.empty((room, 3)), path, out)
        if done:
            return out
        room *= 4
    raise InputError(
        f"one path holds more than {_MOST_ROOM:.2g} claims at a time. Shorten the horizon, or use "
        "method='plain', whose memory is bounded"
    )
