"""Paths in time order, for Poisson arrivals and Hawkes clusters with exponential delays.

The number Z of unborn children is a Markov chain. The next claim comes at rate ν + βZ, is a child
with probability βZ/(ν + βZ), and adds its own children to Z. All that does not depend on Z is drawn
ahead in batches, which leaves one division for each claim.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.engine.batches import BATCH, fill, fill_exponential
from hawkes_sim.engine.elementary import floor_count, fma, larger
from hawkes_sim.engine.encoding import encode_law
from hawkes_sim.engine.lanes import fill_uniform, new_stream
from hawkes_sim.engine.offspring import Ints, Offspring, add_poisson, encode_offspring, fill_counts
from hawkes_sim.engine.premium import interpolate
from hawkes_sim.engine.streams import Stream
from hawkes_sim.engine.unborn import draw_unborn, stationary_law
from hawkes_sim.engine.workspace import Events, Records, Summary, Workspace
from hawkes_sim.jit import inlined, kernel
from hawkes_sim.model import Model, laws
from hawkes_sim.model.law import Floats

_BATCHES_A_CALL = 1 << 13

_LINE, _CURVE, _LIST = range(3)
"""Whether a claim is set against a premium rate or a premium curve, or is only listed."""

_STATE = np.dtype(
    [(name, "i8") for name in ("path", "slot", "unborn", "count", "listed")]
    + [(name, "f8") for name in ("now", "total", "largest", "loss")]
)


class _Rates(NamedTuple):
    baseline: float
    decay: float
    claims: Floats
    offspring: Offspring


class Chain:
    """A model's paths over (0, times[-1]], block by block."""

    def __init__(self, model: Model, times: Floats, key: Stream, block_paths: int) -> None:
        delay = model.cluster.delay if model.cluster else None
        decay = delay.rate if isinstance(delay, laws.Exponential) else 0.0
        self._rates = _Rates(
            model.baseline, decay, encode_law(model.claims), encode_offspring(model)
        )
        stationary = decay and model.start == "stationary"
        self._start = stationary_law(model, decay) if stationary else None
        self._times, self._key, self._paths = times, key, block_paths

    def summarise(self, block: int, premium: Floats, out: Summary, space: Workspace) -> None:
        """Fill ``out``, against a cumulative premium that is linear between even knots."""
        mode = _CURVE if premium.size > 2 or premium[0] else _LINE
        for _ in self._run(block, out.first + out.largest.size, mode, premium, out, space):
            pass

    def events(self, block: int, space: Workspace) -> Iterator[Events]:
        """The block's claims, a buffer at a time."""
        nothing = np.empty(0)
        out = Summary(self._paths, np.empty((0, 0), np.int64), np.empty((0, 0)), *[nothing] * 3)
        for listed in self._run(block, self._paths, _LIST, np.zeros(2), out, space):
            yield space.events.head(listed)

    def _run(
        self, block: int, paths: int, mode: int, premium: Floats, out: Summary, space: Workspace
    ) -> Iterator[int]:
        stream, state = new_stream(self._key, 2 * block), np.zeros(1, dtype=_STATE)
        unborn = np.zeros(paths, dtype=np.int64)
        if self._start is not None:
            draw_unborn(new_stream(self._key, 2 * block + 1), *self._start, unborn)
        state["unborn"], state["loss"] = unborn[0], -premium[0]
        done = False
        while not done:
            space.check()
            done, listed = _advance(
                stream, self._rates, self._times, mode, premium, unborn, state, out,
                space.events, space.floats, space.ints,
            )  # fmt: skip
            yield listed


@inlined
def _refill(stream: Stream, rates: _Rates, floats: Floats, ints: Ints) -> None:
    """Draw a batch of waits, claims, children, and the Z above which each claim is a child."""
    waits, claims, scratch, spare = floats[0], floats[1], floats[2], floats[3:]
    children, bars, offspring = ints[0], ints[1], rates.offspring
    fill_exponential(stream, 1.0, waits)
    fill(stream, rates.claims, claims, spare)
    fill_counts(stream, offspring.counts.law, offspring.counts.guide, children, spare)
    if offspring.mixed:
        fill(stream, offspring.branching, scratch, spare)
        add_poisson(stream, scratch, offspring.per_claim, claims, children, spare)
    if rates.decay:
        fill_uniform(stream, scratch)
        ratio = rates.baseline / rates.decay
        for i in range(BATCH):
            bars[i] = floor_count(ratio / scratch[i] - ratio)


@inlined
def _walk(
    state: Any, start: int, stop: float, horizon: float, rates: _Rates, mode: int,
    premium: Floats, events: Events, floats: Floats, ints: Ints,
) -> int:  # fmt: skip
    """Use the batch from ``start`` until it ends or a claim falls after ``stop``; say where."""
    now, unborn, total, largest, loss = (
        state.now,
        state.unborn,
        state.total,
        state.largest,
        state.loss,
    )
    slope, knots = -premium[1] / horizon, (premium.size - 1) / horizon
    i, listed = np.uint64(start), state.listed
    while i < np.uint64(BATCH):
        then = now + floats[0, i] / fma(rates.decay, float(unborn), rates.baseline)
        if then > stop:
            break
        now, claim = then, floats[1, i]
        unborn = (unborn + ints[0, i]) - (unborn > ints[1, i])
        total += claim
        largest = larger(largest, claim)
        if mode == _LINE:
            loss = larger(loss, fma(slope, now, total))
        elif mode == _CURVE:
            loss = larger(loss, total - interpolate(premium, now * knots))
        else:
            events.time[listed], events.claim[listed], events.label[listed] = now, claim, state.path
            listed += 1
        i += np.uint64(1)
    state.now, state.unborn, state.total, state.largest, state.loss = (
        now,
        unborn,
        total,
        largest,
        loss,
    )
    state.count += np.int64(i) - start
    state.listed = listed
    return int(np.int64(i))


@kernel
def _advance(
    stream: Stream, rates: _Rates, times: Floats, mode: int, premium: Floats, unborn: Ints,
    states: Records, out: Summary, events: Events, floats: Floats, ints: Ints,
) -> tuple[bool, int]:  # fmt: skip
    """Run on for a while. Say whether the last path has ended, and how many claims were listed."""
    state = states[0]
    state.listed = 0
    for _ in range(_BATCHES_A_CALL):
        if mode == _LIST and state.listed + BATCH > events.time.size:
            break
        _refill(stream, rates, floats, ints)
        i = 0
        while True:
            i = _walk(
                state, i, times[state.slot], times[-1], rates, mode, premium, events, floats, ints
            )
            if i == BATCH:
                break
            row = state.path - out.first
            if row >= 0:
                out.count[row, state.slot], out.total[row, state.slot] = state.count, state.total
                out.largest[row], out.max_loss[row] = state.largest, state.loss
            state.slot += 1
            if state.slot == times.size:
                i, state.path = i + 1, state.path + 1
                if state.path == unborn.size:
                    return True, state.listed
                state.slot = state.count = 0
                state.now = state.total = state.largest = 0.0
                state.unborn, state.loss = unborn[state.path], 0.0 - premium[0]
    return False, state.listed
