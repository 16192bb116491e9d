"""Paths of any model, in no order, by growing each cluster's tree.

Unborn children wait on a stack as groups of siblings, and are born a batch at a time from its top.
The stack therefore grows with the depth of a cluster and not with its size.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.engine.random.batches import BATCH, fill, raise_to
from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.lanes import fill_uniform, new_stream, padded
from hawkes_sim.engine.random.offspring_counts import (
    Counts,
    Offspring,
    encode_offspring,
    fill_counts,
    fill_offspring,
    tabulate,
)
from hawkes_sim.engine.random.samplers import MOST
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.simd.elementary import smaller
from hawkes_sim.engine.simd.jit import bare_kernel, inlined, pasted
from hawkes_sim.engine.simulation.stationary_start import Past
from hawkes_sim.engine.simulation.workspace import (
    GENERATION,
    GROUP,
    Events,
    Ints,
    Records,
    Workspace,
)
from hawkes_sim.model import Model, counts, laws
from hawkes_sim.model.clusters import Hawkes, Renewal
from hawkes_sim.model.laws.base import Floats

_BATCHES_A_CALL = 1 << 13

_DONE, _PAUSED, _BUFFER_FULL, _STACK_FULL = range(4)

_STATE = np.dtype([(name, "i8") for name in ("listed", "top", "seed", "path", "left", "clusters")])


class _Rules(NamedTuple):
    horizon: float
    claims: Floats
    delay: Floats
    offspring: Offspring
    immigrants: Counts
    delay_power: float
    hawkes: bool
    renewal: bool
    count_immigrants: bool
    step: int
    """What a generation adds to a label."""


class Tree:
    """A model's paths over (0, horizon], block by block.

    Args:
        overrun: Follow the clusters that start in the window to their end.
        families: Label claims by cluster and generation, not by path.
        immigrants: The law of a path's number of immigrants, if not Poisson.
    """

    def __init__(
        self, model: Model, horizon: float, key: Stream, block_paths: int, *,
        overrun: bool = False, families: bool = False, immigrants: counts.CountLaw | None = None,
    ) -> None:  # fmt: skip
        cluster, step = model.cluster, GENERATION * families
        self._rules = _Rules(
            horizon=horizon,
            claims=encode_law(model.claims),
            delay=encode_law(cluster.delay if cluster else laws.Constant(value=1)),
            offspring=encode_offspring(model),
            immigrants=tabulate(immigrants or counts.Poisson(mean=model.baseline * horizon)),
            delay_power=cluster.delay_power if cluster else 0.0,
            hawkes=isinstance(cluster, Hawkes),
            renewal=isinstance(cluster, Renewal),
            count_immigrants=cluster.count_immigrants if cluster else True,
            step=step,
        )
        self._past = Past(model, horizon, step) if cluster and model.start != "empty" else None
        self._end = np.inf if overrun else horizon
        self._key, self._paths = key, block_paths

    def events(self, block: int, space: Workspace, paths: int = 1) -> Iterator[Events]:
        """The block's claims, a buffer at a time. Its paths share batches, so all are made."""
        stream, state = new_stream(self._key, 2 * block), np.zeros(1, dtype=_STATE)
        if self._past is not None:
            for seeds in self._past.seeds(new_stream(self._key, 2 * block + 1), self._paths, space):
                yield from self._run(stream, seeds, 0, self._rules.horizon, state, space)
        yield from self._run(stream, np.empty(0, GROUP), self._paths, self._end, state, space)
        yield space.events.head(state["listed"][0])

    def _run(
        self, stream: Stream, seeds: Records, paths: int, end: float, state: Records,
        space: Workspace,
    ) -> Iterator[Events]:  # fmt: skip
        state["seed"], state["path"] = 0, -1
        immigrants, status = np.empty(-(-paths // BATCH) * BATCH), _PAUSED
        while status != _DONE:
            space.check()
            status = _grow(
                stream, self._rules, seeds, immigrants, paths, end, state,
                space.stack, space.events, space.rows,
            )  # fmt: skip
            if status == _STACK_FULL:
                space.stack = np.concatenate([space.stack, np.empty_like(space.stack)])
            elif status == _BUFFER_FULL:
                yield space.events.head(state["listed"][0])
                state["listed"] = 0


@inlined
def _plant(state: Any, seeds: Records, stack: Records, time: Floats, label: Ints) -> int:
    """Take a batch of claims whose parents came before time 0."""
    size = min(BATCH, seeds.size - state.seed)
    for i in range(size):
        seed = seeds[state.seed + i]
        time[i], label[i], stack[state.top] = seed.time, seed.label, seed
        state.top += seed.left > 0
    state.seed += size
    return int(size)


@inlined
def _immigrate(
    stream: Stream, rules: _Rules, state: Any, immigrants: Floats, time: Floats, label: Ints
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
    if rules.step:
        for i in range(size):
            label[i] = state.clusters + i
    state.path, state.left, state.clusters = path, left, state.clusters + size
    fill_uniform(stream, time[: padded(size)])
    for i in range(size):
        time[i] *= rules.horizon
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
def _deliver(
    renewal: bool, end: float, state: Any, stack: Records, delays: Floats, time: Floats, label: Ints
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
            if renewal:
                origin, left = born, 0 if born > end else left
        group.time, group.left = origin, left
        if left == 0:
            top -= 1
    state.top = top
    return size


@pasted
def _conceive(
    stream: Stream, rules: _Rules, state: Any, stack: Records, born: Events, size: int,
    rows: Floats,
) -> None:  # fmt: skip
    """Draw the offspring of a batch of claims and put them on the stack."""
    children, scratch = rows[0, : padded(size)], rows[1, : padded(size)]
    fill_offspring(stream, rules.offspring, born.claim, children, rows[2:])
    if rules.delay_power:
        raise_to(rules.delay_power, 1.0, born.claim, scratch)
    top = state.top
    for i in range(size):
        group = stack[np.uint64(top)]
        group.time, group.scale = born.time[i], scratch[i] if rules.delay_power else 1.0
        group.left, group.label = int(smaller(children[i], MOST)), born.label[i] + rules.step
        top += children[i] > 0
    state.top = top


@bare_kernel
def _grow(
    stream: Stream, rules: _Rules, seeds: Records, immigrants: Floats, paths: int, end: float,
    states: Records, stack: Records, events: Events, rows: Floats,
) -> int:  # fmt: skip
    """List the seeds, the immigrants of ``paths`` paths and their descendants until ``end``."""
    state, spare = states[0], rows[2:]
    if state.path < 0:
        law, bars = rules.immigrants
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
        founders = state.top < BATCH and state.path < paths
        if founders:
            size = _immigrate(stream, rules, state, immigrants[:paths], born.time, born.label)
        elif state.top < BATCH and state.seed < seeds.size:
            size = _plant(state, seeds, stack, born.time, born.label)
        elif state.top > 0:
            delays = rows[0, : padded(_waiting(state, stack))]
            fill(stream, rules.delay, delays, spare)
            size = _deliver(rules.renewal, end, state, stack, delays, born.time, born.label)
        else:
            return _DONE
        fill(stream, rules.claims, born.claim[: padded(size)], spare)
        if founders or rules.hawkes:
            _conceive(stream, rules, state, stack, born, size, rows)
        if rules.count_immigrants or not founders:
            state.listed += size
    return _PAUSED
