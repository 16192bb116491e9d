"""The chain's inner loop: several paths, one in each lane, take a claim each in step.

``lanes`` holds the paths' state, a row for each quantity. ``draws`` holds a batch of variates, a
row for each kind, with the lanes of one step side by side.
"""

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

WAIT, CLAIM, CHILDREN, CHOICE = range(4)
"""Rows of ``draws``. ``CHOICE`` is random bits. A step overwrites its ``WAIT`` with the time."""


def _interpolate(premium: Any, place: Value) -> Value:
    """A curve at a place among its knots, which is clamped, as idle lanes run past the end."""
    builder = place.builder
    last = builder.sitofp(builder.sub(premium.nitems, WORD(2)), FLOAT)
    clamped = smaller(place, gather(builder, [last] * place.width))
    knot = clamped.cast("fptosi", ir.IntType(32))
    low, high = load_pairs(builder, premium.data, [knot.lane(i) for i in range(place.width)])
    return fma(high - low, place - knot.cast("sitofp", FLOAT), low)


def _stepper(width: int, curved: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = cgutils.unpack_tuple(builder, args[0])
        lanes, draws, start, *numbers, premium = unpack(context, builder, signature.args[0], given)
        baseline, decay, ratio, slope = (gather(builder, [each] * width) for each in numbers)
        state = [
            Variable(load(builder, lanes.data, WORD(row * LANES), width)) for row in range(STOP)
        ]
        reached, crossing = (cgutils.alloca_once_value(builder, WORD(n)) for n in (BATCH, 0))
        with strides(builder, start, WORD(BATCH), width) as (i, leave):
            wait, claim, children, choice = (
                load(builder, draws.data, builder.add(i, WORD(row * BATCH)), width)
                for row in range(4)
            )
            now, unborn, total, largest, loss = (each.get() for each in state)
            now += wait / fma(decay, unborn, baseline)
            late = (now > load(builder, lanes.data, WORD(STOP * LANES), width)).mask()
            with cgutils.if_unlikely(builder, cgutils.is_true(builder, late)):
                builder.store(i, reached)
                builder.store(late, crossing)
                leave()
            now.store(draws.data, i)
            # A child if u·(ν/β + Z) > ν/β. With u = m − 1, each side takes one instruction.
            m = one_to_two(choice.view(WORD))
            is_child = fma(m, unborn, -unborn) > fma(-m, ratio, ratio + ratio)
            unborn = (unborn + children) - where(is_child, 1.0, 0.0)
            total += claim
            net = total - _interpolate(premium, now * slope) if curved else fma(-slope, now, total)
            following = (now, unborn, total, larger(largest, claim), larger(loss, net))
            for each, value in zip(state, following, strict=True):
                each.set(value)
        for row, each in enumerate(state):
            each.get().store(lanes.data, WORD(row * LANES))
        result = [builder.load(reached), builder.load(crossing)]
        return context.make_tuple(builder, signature.return_type, result)

    @intrinsic
    def loop(typing: Any, arguments: Any) -> Any:
        return types.UniTuple(types.int64, 2)(arguments), emit

    @helper
    def step(
        lanes: Floats, draws: Floats, start: int,
        baseline: float, decay: float, ratio: float, slope: float, premium: Floats,
    ) -> tuple[int, int]:  # fmt: skip
        """Step from ``start`` until the batch ends, or before a step that would pass a ``STOP``.

        ``ratio`` is baseline/decay. ``slope`` is the premium rate, or a curve's knots in unit time.
        Returns where it ended, and the lanes that would pass, as bits.
        """
        # Apart from its caller, the loop keeps its state in registers.
        never_inline()
        return loop((lanes, draws, start, baseline, decay, ratio, slope, premium))

    return step


step_one, step_one_curved = _stepper(1, False), _stepper(1, True)
step_all, step_all_curved = _stepper(LANES, False), _stepper(LANES, True)
