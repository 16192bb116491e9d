"""Paths of any model, in no order, by growing each cluster's tree.

Unborn children wait on a stack as groups of siblings, and are born a batch at a time from its top.
The stack therefore grows with the depth of a cluster and not with its size.

This is the cluster (branching) construction of Hawkes and Oakes (1974).
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.engine.random.batches import BATCH, fill, raise_to
from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.lanes import fill_uniform, new_stream, padded
from hawkes_sim.engine.random.offspring_counts import (
    CountSampler,
    OffspringSampler,
    encode_offspring,
    fill_counts,
    fill_offspring,
    tabulate,
)
from hawkes_sim.engine.random.samplers import MOST
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.simd.elementary import smaller
from hawkes_sim.engine.simd.jit import bare_kernel, inlined, pasted
from hawkes_sim.engine.simulation.envelope import whole_envelope
from hawkes_sim.engine.simulation.first_claims import HistoryStart, thinned_immigrants
from hawkes_sim.engine.simulation.labels import BY_PATH, Labels
from hawkes_sim.engine.simulation.payments import encode_payment, pay
from hawkes_sim.engine.simulation.renewal_immigrants import renewal_immigrants
from hawkes_sim.engine.simulation.stationary_start import StationaryStart
from hawkes_sim.engine.simulation.workspace import (
    GROUP,
    Events,
    Ints,
    Records,
    Workspace,
)
from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.piecewise import PiecewiseLinear

_BATCHES_A_CALL = 1 << 13
"""Some tens of milliseconds, after which an interrupt is heard. It changes no result."""

_DONE, _PAUSED, _BUFFER_FULL, _STACK_FULL = range(4)

_STATE = np.dtype(
    [(name, "i8") for name in ("listed", "top", "taken", "path", "left", "clusters", "founding")]
)
"""``founding`` says that the pending claims are immigrants."""


class _TreeSetup(NamedTuple):
    horizon: float
    claims: Floats
    delay: Floats
    offspring: OffspringSampler
    immigrants: CountSampler
    delay_power: float
    recursive: bool
    sequential: bool
    count_immigrants: bool
    labels: Labels
    paid: Floats


class ClusterTree:
    """A model's paths over (0, horizon], block by block.

    Args:
        overrun: Follow the clusters that start in the window to their end.
        earlier: Follow those that started before it to their end.
        paid: What is listed of each claim, if not all of it.
        immigrants: The law of a path's number of immigrants, if not Poisson.
    """

    def __init__(
        self, model: Model, horizon: float, key: Stream, block_paths: int, *,
        overrun: bool = False, earlier: bool = False, labels: Labels = BY_PATH,
        paid: PiecewiseLinear | None = None, immigrants: counts.CountLaw | None = None,
    ) -> None:  # fmt: skip
        offspring, immigration = model.offspring, model.immigration
        self._timed: Callable[..., Iterator[Records]] | None = None
        """What draws the immigrants' times, unless they are uniform."""
        if immigration.gaps:
            self._timed = partial(renewal_immigrants, immigration=immigration, horizon=horizon)
        elif immigration.varies or immigration.cv:
            self._timed = partial(thinned_immigrants, envelope=whole_envelope(immigration, horizon))
        immigrants = immigrants or counts.Poisson(
            mean=0 if self._timed else immigration.integral(horizon)
        )
        self._setup = _TreeSetup(
            horizon=horizon,
            claims=encode_law(model.payment.claims),
            delay=encode_law(offspring.delay),
            offspring=encode_offspring(offspring),
            immigrants=tabulate(immigrants),
            delay_power=offspring.delay_power,
            recursive=offspring.recursive,
            sequential=offspring.sequential,
            count_immigrants=model.payment.immigrants,
            labels=labels,
            paid=encode_payment(paid),
        )
        self._start_end = np.inf if earlier else horizon
        self._start: StationaryStart | HistoryStart | None = None
        if immigration.past:
            self._start = HistoryStart(immigration.past, self._start_end, labels)
        elif immigration.stationary and not offspring.null:
            self._start = StationaryStart(model, self._start_end, labels)
        self._end = np.inf if overrun else horizon
        self._key, self._paths = key, block_paths

    def events(self, block: int, space: Workspace, paths: int = 1) -> Iterator[Events]:
        """The block's claims, a buffer at a time. Its paths share batches, so all are made."""
        stream, state = new_stream(self._key, 2 * block), np.zeros(1, dtype=_STATE)
        first, labels = new_stream(self._key, 2 * block + 1), self._setup.labels
        if self._start is not None:
            for pending in self._start.pending(first, self._paths, space):
                yield from self._run(stream, pending, 0, self._start_end, state, space)
        state["founding"] = True
        if self._timed is None:
            yield from self._run(stream, np.empty(0, GROUP), self._paths, self._end, state, space)
        else:
            for pending in self._timed(first, paths=self._paths, labels=labels, space=space):
                yield from self._run(stream, pending, 0, self._end, state, space)
        yield space.events.head(state["listed"][0])

    def _run(
        self, stream: Stream, pending: Records, paths: int, end: float, state: Records,
        space: Workspace,
    ) -> Iterator[Events]:  # fmt: skip
        state["taken"], state["path"] = 0, -1
        immigrants, status = np.empty(-(-paths // BATCH) * BATCH), _PAUSED
        while status != _DONE:
            space.check()
            status = _branch(
                stream, self._setup, pending, immigrants, paths, end, state,
                space.stack, space.events, space.rows,
            )  # fmt: skip
            if status == _STACK_FULL:
                space.stack = np.concatenate([space.stack, np.empty_like(space.stack)])
            elif status == _BUFFER_FULL:
                yield space.events.head(state["listed"][0])
                state["listed"] = 0


@inlined
def _take_pending(state: Any, pending: Records, stack: Records, time: Floats, label: Ints) -> int:
    """Take a batch of claims whose times are drawn: children of the past, or timed immigrants."""
    size = min(BATCH, pending.size - state.taken)
    for i in range(size):
        child = pending[state.taken + i]
        time[i], label[i], stack[state.top] = child.time, child.label, child
        state.top += child.left > 0
    state.taken += size
    return int(size)


@inlined
def _take_immigrants(
    stream: Stream, setup: _TreeSetup, state: Any, immigrants: Floats, time: Floats, label: Ints
) -> int:
    """Take a batch of immigrants."""
    size, path, left = 0, state.path, state.left
    while size < BATCH and path < immigrants.size:
        taken = min(left, BATCH - size)
        for i in range(taken):
            label[np.uint64(size + i)] = path
        size, left = size + taken, left - taken
        if left == 0:
            path += 1
            left = int(immigrants[path]) if path < immigrants.size else 0
    if setup.labels.cluster:
        for i in range(size):
            label[i] = setup.labels.path * label[i] + state.clusters + i
    state.path, state.left, state.clusters = path, left, state.clusters + size
    fill_uniform(stream, time[: padded(size)])
    for i in range(size):
        time[i] *= setup.horizon
    return size


@inlined
def _waiting(state: Any, stack: Records) -> int:
    """How many children wait, up to a batch."""
    if state.top >= BATCH:
        return BATCH
    size = 0
    for i in range(state.top):
        size += min(stack[i].left, BATCH)
    return min(size, BATCH)


@inlined
def _take_children(
    sequential: bool,
    end: float,
    state: Any,
    stack: Records,
    delays: Floats,
    time: Floats,
    label: Ints,
) -> int:
    """Give each delay to a waiting child, and keep those born by ``end``."""
    size, used, top = 0, 0, state.top
    while used < delays.size and top > 0:
        group = stack[np.uint64(top - 1)]
        origin, left = group.time, group.left
        while left > 0 and used < delays.size:
            born = origin + group.scale * delays[np.uint64(used)]
            time[np.uint64(size)], label[np.uint64(size)] = born, group.label
            size, used, left = size + (not born > end), used + 1, left - 1
            if sequential:
                origin, left = born, 0 if born > end else left
        group.time, group.left = origin, left
        if left == 0:
            top -= 1
    state.top = top
    return size


@pasted
def _stack_offspring(
    stream: Stream, setup: _TreeSetup, state: Any, stack: Records, born: Events, size: int,
    rows: Floats,
) -> None:  # fmt: skip
    """Draw the offspring of a batch of claims and put them on the stack."""
    children, scratch = rows[0, : padded(size)], rows[1, : padded(size)]
    fill_offspring(stream, setup.offspring, born.claim, children, rows[2:])
    if setup.delay_power:
        raise_to(setup.delay_power, 1.0, born.claim, scratch)
    top, step, stretched = state.top, setup.labels.generation, setup.delay_power != 0
    for i in range(size):
        group, left = stack[np.uint64(top)], int(smaller(children[i], MOST))
        time, label = born.time[i], born.label[i]
        group.time, group.scale = time, scratch[i] if stretched else 1.0
        group.left, group.label = left, label + step
        top += left > 0
    state.top = top


@bare_kernel
def _branch(
    stream: Stream, setup: _TreeSetup, pending: Records, immigrants: Floats, paths: int, end: float,
    states: Records, stack: Records, events: Events, rows: Floats,
) -> int:  # fmt: skip
    """List pending claims, the immigrants of ``paths`` paths, and descendants until ``end``."""
    state, spare = states[0], rows[2:]
    if state.path < 0:
        law, bars = setup.immigrants
        for start in range(0, paths, BATCH):
            fill_counts(stream, law, bars, immigrants[start : min(start + BATCH, padded(paths))])
        state.path, state.left = 0, int(immigrants[0]) if paths else 0
    for _ in range(_BATCHES_A_CALL):
        at = state.listed
        if at + BATCH > events.time.size:
            return _BUFFER_FULL
        if state.top + 2 * BATCH > stack.size:
            return _STACK_FULL
        born = Events(events.time[at:], events.claim[at:], events.label[at:])
        immigrating = state.top < BATCH and state.path < paths
        if immigrating:
            size = _take_immigrants(stream, setup, state, immigrants[:paths], born.time, born.label)
        elif state.top < BATCH and state.taken < pending.size:
            size = _take_pending(state, pending, stack, born.time, born.label)
            immigrating = state.founding != 0
        elif state.top > 0:
            delays = rows[0, : padded(_waiting(state, stack))]
            fill(stream, setup.delay, delays, spare)
            size = _take_children(
                setup.sequential, end, state, stack, delays, born.time, born.label
            )
        else:
            return _DONE
        fill(stream, setup.claims, born.claim[: padded(size)], spare)
        if immigrating or setup.recursive:
            _stack_offspring(stream, setup, state, stack, born, size, rows)
        if setup.paid.size:
            pay(setup.paid, born.claim[: padded(size)], rows[0, : padded(size)])
        if setup.count_immigrants or not immigrating:
            state.listed += size
    return _PAUSED
