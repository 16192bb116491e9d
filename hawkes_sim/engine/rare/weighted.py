"""The weights of numbered paths, under tilting or conditional Monte Carlo."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.blocks import block_length, run_blocks
from hawkes_sim.engine.encoding import encode_law
from hawkes_sim.engine.lanes import new_stream
from hawkes_sim.engine.rare.aims import Aim, tilting_aims
from hawkes_sim.engine.rare.chain import weigh_chains
from hawkes_sim.engine.rare.course import needs_seeds, plot_course
from hawkes_sim.engine.rare.events import Barrier
from hawkes_sim.engine.rare.jumps import conditional_aims
from hawkes_sim.engine.rare.layout import MARKOV, Course, Goal, Seeds
from hawkes_sim.engine.rare.seeds import Sower
from hawkes_sim.engine.rare.walk import weigh_walks
from hawkes_sim.engine.streams import STREAM_WORDS, split_key
from hawkes_sim.engine.workspace import Workspace
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.law import Floats

_BLOCK_EVENTS = 1 << 20
_LEAST_EFFORT = 0.01
_MOST_ROOM = 1 << 26
"""The claims that one path may hold at a time: about 2 GB."""


class _Stratum(NamedTuple):
    share: float
    course: Course
    goal: Goal
    sower: Sower | None


@functools.lru_cache(maxsize=4)
def _strata(model: Model, barrier: Barrier, conditional: bool) -> list[_Stratum]:
    aims = (conditional_aims if conditional else tilting_aims)(model, barrier)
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
        float(aim.stop), conditional, float(aim.least), beyond, encode_law(model.claims),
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
            seeds = Seeds(np.zeros(members.size + 1, dtype=np.int64), np.empty((0, 3)))
            weights = np.zeros(members.size)
            if stratum.sower:
                stream = new_stream(split_key(key ^ 1), block * len(strata) + number)
                seeds, weights = stratum.sower.sow(stream, members.size, random, space)
            low, high = np.searchsorted(members, [first, first + paths])
            wanted, seeds = members[low:high], seeds._replace(bounds=seeds.bounds[low:])
            found = _run(key, wanted, stratum, seeds)
            out[wanted - first] = found + weights[low:high] - math.log(stratum.share)

    blocks = range(first // length, -(-(first + paths) // length))
    run_blocks(task, blocks, threads=threads, capacity=0)
    return out


def _run(key: int, paths: NDArray[np.int64], stratum: _Stratum, seeds: Seeds) -> Floats:
    """Run the kernel, with more room whenever a path needs it."""
    out, done, room = np.empty(paths.size), 0, 4104
    while done < paths.size:
        if room > 2 * _MOST_ROOM:
            raise InputError(
                f"one path holds more than {_MOST_ROOM:.2g} claims at a time. Shorten the "
                "horizon, or use method='plain', whose memory is bounded"
            )
        stream, book = np.empty(STREAM_WORDS, np.uint64), np.empty((4, room))
        shared = (stream, split_key(key), paths[done:], stratum.course, stratum.goal)
        if stratum.course.kind == MARKOV:
            done += weigh_chains(*shared, book, out[done:])
        else:
            rest = seeds._replace(bounds=seeds.bounds[done:])
            done += weigh_walks(*shared, rest, np.empty((room, 3)), book, out[done:])
        room *= 4
    return out
