"""Paths in time order, for Poisson arrivals and Hawkes clusters with exponential delays.

The number Z of unborn children is a Markov chain. The next claim comes at rate ν + βZ, is a child
with probability βZ/(ν + βZ), and adds its own children to Z. All that does not depend on Z is drawn
ahead in batches. Eight paths advance in step, and a lane whose path ends takes up the next one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.engine.random.batches import BATCH, fill
from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.lanes import LANES, fill_words, new_stream
from hawkes_sim.engine.random.offspring_counts import Offspring, encode_offspring, fill_offspring
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.random.ziggurat import fill_exponential
from hawkes_sim.engine.simd.jit import bare_kernel, inlined, pasted
from hawkes_sim.engine.simd.vectors import fma, lowest_bit
from hawkes_sim.engine.simulation import markov_steps as steps
from hawkes_sim.engine.simulation.markov_steps import (
    CHILDREN,
    CHOICE,
    CLAIM,
    LARGEST,
    LOSS,
    NOW,
    STOP,
    TOTAL,
    UNBORN,
    WAIT,
)
from hawkes_sim.engine.simulation.unborn import draw_unborn, stationary_law
from hawkes_sim.engine.simulation.workspace import Events, Records, Summary, Workspace
from hawkes_sim.model import Model, laws
from hawkes_sim.model.laws.base import Floats

_BATCHES_A_CALL = 1 << 13

_STATE = np.dtype(
    [(name, "i8") for name in ("next", "running", "steps", "listed")]
    + [(name, "i8", LANES) for name in ("path", "slot", "begun")]
)


class _Rules(NamedTuple):
    baseline: float
    decay: float
    claims: Floats
    offspring: Offspring
    times: Floats
    width: int
    """The lanes in use: all, or one."""
    ratio: float
    curved: bool = False
    slope: float = 0.0
    """This and ``ratio`` are as ``steps`` takes them."""


class Chain:
    """A model's paths over (0, times[-1]], block by block."""

    def __init__(self, model: Model, times: Floats, key: Stream, block_paths: int) -> None:
        delay = model.cluster.delay if model.cluster else None
        decay = delay.rate if isinstance(delay, laws.Exponential) else 0.0
        claims, offspring = encode_law(model.claims), encode_offspring(model)
        width = LANES if block_paths > 1 else 1
        ratio = model.baseline / decay if decay else 1.0
        self._rules = _Rules(model.baseline, decay, claims, offspring, times, width, ratio)
        stationary = decay and model.start == "stationary"
        self._start = stationary_law(model, decay) if stationary else None
        self._key = key

    def summarise(self, block: int, premium: Floats, out: Summary, space: Workspace) -> None:
        """Fill ``out``, against a cumulative premium that is linear between even knots."""
        paths = out.first + out.largest.size
        for _ in self._run(block, paths, premium, out, space.events.head(0), space):
            pass

    def events(self, block: int, space: Workspace, paths: int) -> Iterator[Events]:
        """The claims of the block's first ``paths`` paths, a buffer at a time."""
        nothing = np.empty(0)
        out = Summary(paths, np.empty((0, 0), np.int64), np.empty((0, 0)), *[nothing] * 3)
        for listed in self._run(block, paths, np.zeros(2), out, space.events, space):
            yield space.events.head(listed)

    def _run(
        self,
        block: int,
        paths: int,
        premium: Floats,
        out: Summary,
        events: Events,
        space: Workspace,
    ) -> Iterator[int]:
        stream, state = new_stream(self._key, 2 * block), np.zeros(1, dtype=_STATE)
        lanes, unborn = np.zeros((STOP + 1, LANES)), np.zeros(paths)
        if self._start is not None:
            draw_unborn(new_stream(self._key, 2 * block + 1), *self._start, unborn)
        curved = bool(premium.size > 2 or premium[0])
        slope = (premium.size - 1 if curved else premium[1]) / self._rules.times[-1]
        rules, done = self._rules._replace(curved=curved, slope=float(slope)), False
        while not done:
            space.check()
            done, listed = _advance(
                stream, rules, premium, unborn, state, lanes, space.rows, out, events
            )
            yield listed


@pasted
def _refill(stream: Stream, rules: _Rules, draws: Floats) -> None:
    spare = draws[CHOICE + 1 :]
    fill_exponential(stream, 1.0, draws[WAIT])
    fill(stream, rules.claims, draws[CLAIM], spare)
    if rules.decay:
        fill_offspring(stream, rules.offspring, draws[CLAIM], draws[CHILDREN], spare)
        fill_words(stream, draws[CHOICE])


@pasted
def _step(rules: _Rules, premium: Floats, lanes: Floats, draws: Floats, i: int) -> tuple[int, int]:
    baseline, decay, ratio, slope, curved = (
        rules.baseline,
        rules.decay,
        rules.ratio,
        rules.slope,
        rules.curved,
    )
    if rules.width == 1:
        if curved:
            return steps.step_one_curved(lanes, draws, i, baseline, decay, ratio, slope, premium)
        return steps.step_one(lanes, draws, i, baseline, decay, ratio, slope, premium)
    if curved:
        return steps.step_all_curved(lanes, draws, i, baseline, decay, ratio, slope, premium)
    return steps.step_all(lanes, draws, i, baseline, decay, ratio, slope, premium)


@inlined
def _begin(state: Any, lane: Any, stop: float, loss: float, unborn: Floats, lanes: Floats) -> None:
    """Give a lane the next path, or leave it to idle if there is none."""
    path = state.next
    if path >= unborn.size:
        state.path[lane], lanes[STOP, lane] = -1, np.inf
        return
    state.next, state.running = path + 1, state.running + 1
    state.path[lane], state.slot[lane], state.begun[lane] = path, 0, state.steps
    lanes[NOW, lane] = lanes[TOTAL, lane] = lanes[LARGEST, lane] = 0.0
    lanes[UNBORN, lane], lanes[LOSS, lane], lanes[STOP, lane] = unborn[path], loss, stop


@inlined
def _record(state: Any, lane: Any, due: float, times: Floats, lanes: Floats, out: Summary) -> bool:
    """Record a path at the times before its next claim is due, and say whether it has ended."""
    row, slot = state.path[lane] - out.first, state.slot[lane]
    while slot < times.size and times[slot] < due:
        if row >= 0:
            out.count[row, slot] = state.steps - state.begun[lane]
            out.total[row, slot] = lanes[TOTAL, lane]
        slot += 1
    if slot < times.size:
        state.slot[lane], lanes[STOP, lane] = slot, times[slot]
        return False
    if row >= 0:
        out.largest[row], out.max_loss[row] = lanes[LARGEST, lane], lanes[LOSS, lane]
    return True


@inlined
def _list(state: Any, width: int, start: int, end: int, draws: Floats, events: Events) -> None:
    """Copy out the claims of these steps, leaving out idle lanes and a path's empty first step."""
    listed = state.listed
    for i in range(start, end):
        path = state.path[i & (width - 1)]
        events.time[listed], events.claim[listed] = draws[WAIT, i], draws[CLAIM, i]
        events.label[listed] = path
        listed += (path >= 0) & (draws[WAIT, i] > 0.0)
    state.listed = listed


@bare_kernel
def _advance(
    stream: Stream, rules: _Rules, premium: Floats, unborn: Floats, states: Records,
    lanes: Floats, draws: Floats, out: Summary, events: Events,
) -> tuple[bool, int]:  # fmt: skip
    """Run on for a while, listing the claims if ``events`` has room for any.

    Returns whether the last path has ended, and how many claims were listed.
    """
    state, times, opening = states[0], rules.times, 0.0 - premium[0]
    state.listed = 0
    if state.next == 0:
        for empty in range(rules.width):
            _begin(state, empty, times[0], opening, unborn, lanes)
    for _ in range(_BATCHES_A_CALL):
        if 0 < events.time.size < state.listed + BATCH:
            break
        _refill(stream, rules, draws)
        i: Any = np.int64(0)
        while i < BATCH:
            start, (i, late) = i, _step(rules, premium, lanes, draws, i)
            state.steps += (i - start) // LANES if rules.width > 1 else i - start
            if events.time.size:
                _list(state, rules.width, start, i, draws, events)
            while late:
                lane, late = np.uint64(lowest_bit(late)), late & (late - 1)
                at, rate = (
                    np.uint64(i) + lane,
                    fma(rules.decay, lanes[UNBORN, lane], rules.baseline),
                )
                due = lanes[NOW, lane] + draws[WAIT, at] / rate if times.size > 1 else np.inf
                if _record(state, lane, due, times, lanes, out):
                    state.running -= 1
                    _begin(state, lane, times[0], opening, unborn, lanes)
                    # The wait that ended a path is too long for the next: make this step empty.
                    draws[WAIT, at] = draws[CLAIM, at] = draws[CHILDREN, at] = draws[CHOICE, at] = (
                        0.0
                    )
                    state.begun[lane] += 1
            if state.running == 0:
                return True, state.listed
    return False, state.listed
