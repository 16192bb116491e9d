"""The weights of numbered paths, under tilting or conditional Monte Carlo."""

import functools
import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.lanes import new_stream
from hawkes_sim.engine.random.streams import Stream, split_key
from hawkes_sim.engine.simulation.blocks import block_length, run_blocks
from hawkes_sim.engine.simulation.workspace import Workspace
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.proposal_tables import needs_seeds, plot_course
from hawkes_sim.rare_events.size_strata import conditional_aims
from hawkes_sim.rare_events.stationary_resampling import Sower
from hawkes_sim.rare_events.table_layout import MARKOV, Course, Goal, Seeds
from hawkes_sim.rare_events.tilted_draws import Pool
from hawkes_sim.rare_events.tilted_markov import weigh_chains
from hawkes_sim.rare_events.tilted_tree import weigh_walks
from hawkes_sim.rare_events.time_strata import Aim, hastened, tilting_aims

_BLOCK_EVENTS = 1 << 19
_LEAST_EFFORT = 0.01
_MOST_ROOM = 1 << 24
"""The claims that one path may hold at a time, at the least. They take 56 bytes each."""


class _Stratum(NamedTuple):
    share: float
    course: Course
    goal: Goal
    sower: Sower | None


@functools.lru_cache(maxsize=4)
def _strata(model: Model, barrier: Barrier, conditional: bool) -> list[_Stratum]:
    aims = (conditional_aims if conditional else tilting_aims)(model, barrier)
    aims = [hastened(model, barrier, aim) for aim in aims]
    efforts = np.maximum([aim.effort for aim in aims], _LEAST_EFFORT)
    strata = []
    for aim, share in zip(aims, efforts / efforts.sum(), strict=True):
        course = plot_course(model, aim)
        sower = Sower(model, aim, course) if needs_seeds(model) else None
        strata.append(_Stratum(share, course, _goal(model, barrier, aim, conditional), sower))
    return strata


def _goal(model: Model, barrier: Barrier, aim: Aim, conditional: bool) -> Goal:
    beyond = float(model.claims.logsf(aim.most)) if math.isfinite(aim.most) else -math.inf
    return Goal(
        float(barrier.level), float(barrier.premium), barrier.lower, float(aim.start),
        float(aim.stop), conditional, float(aim.least), float(aim.most), beyond,
        encode_law(model.claims),
    )  # fmt: skip


def weigh(
    model: Model, barrier: Barrier, *, conditional: bool, events: float, key: int, first: int,
    paths: int, threads: int,
) -> Floats:  # fmt: skip
    """The log weights of paths ``first`` to ``first + paths − 1``, of about ``events`` events.

    Each path falls to one stratum at random, and its weight is divided by that stratum's share.
    """
    strata, out = _strata(model, barrier, conditional), np.empty(paths)
    edges = np.cumsum([each.share for each in strata])[:-1]
    work = events + max(each.sower.work if each.sower else 0 for each in strata)
    length = block_length(work, _BLOCK_EVENTS)

    def task(block: int, space: Workspace) -> None:
        random = np.random.Generator(np.random.Philox(key=key, counter=block << 64))
        fallen = np.searchsorted(edges, random.random(length), side="right")
        for number, stratum in enumerate(strata):
            members = block * length + np.flatnonzero(fallen == number)
            stream = new_stream(split_key(key), block * len(strata) + number)
            seeds = Seeds(np.zeros(members.size + 1, dtype=np.int64), np.empty((0, 3)))
            weights = np.zeros(members.size)
            if stratum.sower:
                seeds, weights = stratum.sower.sow(stream, members.size, random, space)
            low, high = np.searchsorted(members, [first, first + paths])
            found = _run(stream, stratum, seeds, int(high), work) + weights[:high]
            out[members[low:high] - first] = found[low:] - math.log(stratum.share)

    blocks = range(first // length, -(-(first + paths) // length))
    run_blocks(task, blocks, threads=threads, capacity=0)
    return out


def _run(stream: Stream, stratum: _Stratum, seeds: Seeds, paths: int, work: float) -> Floats:
    """Run the kernel, and again from the start with more room if a path needs it."""
    out, room = np.empty(paths), int(min(2 * work, _MOST_ROOM)) + 4104
    while room < 4 * _MOST_ROOM:
        shared, book = (Pool.of(stream), stratum.course, stratum.goal), np.empty((4, room))
        if stratum.course.kind == MARKOV:
            done = weigh_chains(*shared, book, out)
        else:
            done = weigh_walks(*shared, seeds, np.empty((room, 3)), book, out)
        if done:
            return out
        room *= 4
    raise InputError(
        f"one path holds more than {_MOST_ROOM:.2g} claims at a time. Shorten the horizon, or use "
        "method='plain', whose memory is bounded"
    )
