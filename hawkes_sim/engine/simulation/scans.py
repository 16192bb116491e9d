"""Loops along rows of claims, for one path or one in each lane, that keep a state in registers.

A step is written once, on ``Value`` objects. It reads and writes the claim's entries in the rows,
and the path's entries in an account, and it reads some fixed terms.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.random.lanes import LANES
from hawkes_sim.engine.simd.jit import intrinsic
from hawkes_sim.engine.simd.vectors import (
    WORD,
    Value,
    Variable,
    gather,
    load,
    strides,
    unpack,
)


class Table:
    """Values by number, which a step reads and writes as if they lay in an array."""

    def __init__(self, get: Callable[[int], Value], put: Any = None) -> None:
        self._get, self._put = get, put

    def __getitem__(self, number: int) -> Value:
        return self._get(number)

    def __setitem__(self, number: int, value: Value) -> None:
        self._put(number, value)


_Step = Callable[[Table, Table, Table], None]


def _emit_loop(
    builder: Any, steps: tuple[_Step, ...], unstored: tuple[int, ...], width: int, given: list[Any]
) -> None:
    """The entries of the account and the terms that the steps use are loaded before the loop."""
    rows, account, terms, start, end = given
    before, loop = builder.block, builder.append_basic_block()
    carried: dict[int, Variable] = {}

    def entry(row: int) -> Variable:
        if row not in carried:
            with builder.goto_block(before):
                carried[row] = Variable(load(builder, account.data, WORD(row * LANES), width))
        return carried[row]

    @functools.cache
    def term(place: int) -> Value:
        with builder.goto_block(before):
            return gather(builder, [builder.load(builder.gep(terms.data, [WORD(place)]))] * width)

    builder.position_at_end(loop)
    with strides(builder, start, end, width) as (i, _):
        written: dict[int, Value] = {}

        def read(row: int) -> Value:
            place = builder.add(i, WORD(row * BATCH))
            return written[row] if row in written else load(builder, rows.data, place, width)

        held = Table(lambda row: entry(row).get(), lambda row, value: entry(row).set(value))
        for step in steps:
            step(Table(read, written.__setitem__), held, Table(term))
        for row in sorted(written.keys() - unstored):
            written[row].store(rows.data, builder.add(i, WORD(row * BATCH)))
    for row, each in carried.items():
        each.get().store(account.data, WORD(row * LANES))
    with builder.goto_block(before):
        builder.branch(loop)


def scan(*steps: _Step, unstored: tuple[int, ...] = ()) -> Callable[..., None]:
    """A loop over these steps, which kernels call with (rows, account, terms, start, end, width).

    What the steps write in the ``unstored`` rows serves the later steps alone.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        given = cgutils.unpack_tuple(builder, args[0])
        *given, width = unpack(context, builder, signature.args[0], given)
        with builder.if_else(builder.icmp_signed("==", width, WORD(1))) as branches:
            for branch, lanes in zip(branches, (1, LANES), strict=True):
                with branch:
                    _emit_loop(builder, steps, unstored, lanes, given)

    return intrinsic(lambda typing, arguments: (types.void(arguments), emit))
