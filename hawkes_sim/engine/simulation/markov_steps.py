"""The chain's inner loop: several paths, one in each lane, take a claim each in step.

``lanes`` holds the paths' state, a row for each quantity. ``draws`` holds a batch of variates, a
row for each kind, with the lanes of one step side by side.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.random.lanes import LANES, one_to_two
from hawkes_sim.engine.simd.elementary import larger, smaller
from hawkes_sim.engine.simd.jit import helper, intrinsic, never_inline
from hawkes_sim.engine.simd.vectors import (
    FLOAT,
    WORD,
    Value,
    Variable,
    fma,
    gather,
    load,
    load_pairs,
    strides,
    unpack,
    where,
)
from hawkes_sim.model.laws.base import Floats

NOW, UNBORN, TOTAL, LARGEST, LOSS, STOP = range(6)
"""Rows of ``lanes``. A path is not carried past its ``STOP``."""

HAZARD, PLACE, ARRIVAL, SPACING, DUE = range(6, 11)
"""More rows, for a ``time_change``: the hazard to go until the next birth, the next immigrant's
place among the cells and its time, the cells to an immigrant, and the step that was not taken."""

WAIT, CLAIM, CHILDREN, CHOICE = range(4)
"""Rows of ``draws``. ``CHOICE`` is random bits. A step overwrites its ``WAIT`` with the time,
and for a ledger its ``CHOICE`` with 1 for a child or 0 for an immigrant."""


_NO_BIRTHS = 1e-300
"""The rate of births with no child unborn, which spares a division by 0."""


def _interpolate(premium: Any, place: Value) -> Value:
    """A curve at a place among its knots, which is clamped, as idle lanes run past the end."""
    builder = place.builder
    last = builder.sitofp(builder.sub(premium.nitems, WORD(2)), FLOAT)
    clamped = smaller(place, gather(builder, [last] * place.width))
    knot = clamped.cast("fptosi", ir.IntType(32))
    low, high = load_pairs(builder, premium.data, [knot.lane(i) for i in range(place.width)])
    return fma(high - low, place - knot.cast("sitofp", FLOAT), low)


class _DirectMethod:
    """The next claim at a constant baseline: one wait, and then a choice of its kind."""

    def __init__(self, baseline: Value, decay: Value, ratio: Value) -> None:
        self._baseline, self._decay, self._ratio = baseline, decay, ratio
        self.carried: dict[int, Variable] = {}

    def due(self, now: Value, unborn: Value, wait: Value) -> Value:
        return now + wait / fma(self._decay, unborn, self._baseline)

    def take(self, unborn: Value, wait: Value, choice: Value) -> Value:
        """Whether it is a child: u·(ν/β + Z) > ν/β. With u = m − 1, a side is one instruction."""
        m = one_to_two(choice.view(WORD))
        return fma(m, unborn, -unborn) > fma(-m, self._ratio, self._ratio + self._ratio)


class _NextReaction:
    """The earlier of the next birth and the next immigrant. The wait renews the one that came."""

    def __init__(self, cells: Any, decay: Value, row: Callable[[int], Value]) -> None:
        self._cells, self._decay, self._spacing = cells, decay, row(SPACING)
        self.carried = {each: Variable(row(each)) for each in (HAZARD, PLACE, ARRIVAL)}

    def due(self, now: Value, unborn: Value, wait: Value) -> Value:
        hazard, arrival = self.carried[HAZARD].get(), self.carried[ARRIVAL].get()
        rate = fma(self._decay, unborn, _NO_BIRTHS)
        self._left = fma(now - arrival, rate, hazard)
        return where(self._left < 0.0, now + hazard / rate, arrival)

    def take(self, unborn: Value, wait: Value, choice: Value) -> Value:
        """Whether it is a child."""
        (hazard, place, arrival), builder = self.carried.values(), wait.builder
        is_child, further = self._left < 0.0, fma(wait, self._spacing, place.get())
        last = builder.sub(builder.lshr(self._cells.nitems, WORD(1)), WORD(1))
        within = smaller(further, gather(builder, [builder.sitofp(last, FLOAT)] * wait.width))
        cell = within.cast("fptosi", ir.IntType(32))
        pair = cell + cell
        start, span = load_pairs(builder, self._cells.data, [*map(pair.lane, range(wait.width))])
        time = fma(span, within - cell.cast("sitofp", FLOAT), start)
        hazard.set(where(is_child, wait, self._left))
        place.set(where(is_child, place.get(), further))
        arrival.set(where(is_child, arrival.get(), time))
        return is_child


def _stepper(width: int, *, curved: bool = False, ceding: bool = False) -> Any:
    """With ``ceding``, the largest claim and the loss are left to a ledger."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = cgutils.unpack_tuple(builder, args[0])
        lanes, draws, start, baseline, *numbers, premium = unpack(
            context, builder, signature.args[0], given
        )
        decay, ratio, slope = (gather(builder, [each] * width) for each in numbers)

        def lane_row(row: int) -> Value:
            return load(builder, lanes.data, WORD(row * LANES), width)

        method: _DirectMethod | _NextReaction
        if isinstance(baseline, ir.Value):
            method = _DirectMethod(gather(builder, [baseline] * width), decay, ratio)
        else:
            method = _NextReaction(baseline, decay, lane_row)
        state = [Variable(lane_row(row)) for row in range(LARGEST if ceding else STOP)]
        reached, crossing = (cgutils.alloca_once_value(builder, WORD(n)) for n in (BATCH, 0))
        with strides(builder, start, WORD(BATCH), width) as (i, leave):
            wait, claim, children, choice = (
                load(builder, draws.data, builder.add(i, WORD(row * BATCH)), width)
                for row in range(4)
            )
            now, unborn, total = (each.get() for each in state[:LARGEST])
            now = method.due(now, unborn, wait)
            late = (now > lane_row(STOP)).mask()
            with cgutils.if_unlikely(builder, cgutils.is_true(builder, late)):
                builder.store(i, reached)
                builder.store(late, crossing)
                if method.carried:
                    now.store(lanes.data, WORD(DUE * LANES))
                leave()
            now.store(draws.data, i)
            born = where(method.take(unborn, wait, choice), 1.0, 0.0)
            unborn = (unborn + children) - born
            total += claim
            following = [now, unborn, total]
            if ceding:
                born.store(draws.data, builder.add(i, WORD(CHOICE * BATCH)))
            else:
                earned = _interpolate(premium, now * slope) if curved else None
                net = fma(-slope, now, total) if earned is None else total - earned
                following += larger(state[LARGEST].get(), claim), larger(state[LOSS].get(), net)
            for each, value in zip(state, following, strict=True):
                each.set(value)
        for row, each in (*enumerate(state), *method.carried.items()):
            each.get().store(lanes.data, WORD(row * LANES))
        result = [builder.load(reached), builder.load(crossing)]
        return context.make_tuple(builder, signature.return_type, result)

    @intrinsic
    def loop(typing: Any, arguments: Any) -> Any:
        return types.UniTuple(types.int64, 2)(arguments), emit

    @helper
    def step(
        lanes: Floats, draws: Floats, start: int,
        baseline: float | Floats, decay: float, ratio: float, slope: float, premium: Floats,
    ) -> tuple[int, int]:  # fmt: skip
        """Step from ``start`` until the batch ends, or before a step that would pass a ``STOP``.

        ``baseline`` is a constant, with ``ratio`` = baseline/decay, or a time change's cells.
        ``slope`` is the premium rate, or a curve's knots in unit time.
        Returns where it ended, and the lanes that would pass, as bits.
        """
        # Apart from its caller, the loop keeps its state in registers.
        never_inline()
        return loop((lanes, draws, start, baseline, decay, ratio, slope, premium))

    return step


step_one, step_one_curved = _stepper(1), _stepper(1, curved=True)
step_all, step_all_curved = _stepper(LANES), _stepper(LANES, curved=True)
step_one_ceding, step_all_ceding = _stepper(1, ceding=True), _stepper(LANES, ceding=True)
