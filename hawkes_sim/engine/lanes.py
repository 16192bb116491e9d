"""Eight SFC64 generators in step, which fill an array with uniforms in vector registers.

The loop is written as LLVM vector code, because the optimiser would keep the state in memory. The
number of lanes is fixed, so the numbers do not depend on the width of the CPU's registers.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hawkes_sim.engine.streams import SMALL, STREAM_WORDS, Stream, next_word, seed, uniform
from hawkes_sim.jit import helper, inlined, kernel
from hawkes_sim.model.law import Floats

LANES = 8

_WORDS = ir.VectorType(ir.IntType(64), LANES)
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)


def new_stream(key: Stream, index: int) -> Stream:
    """The scalar stream of this key and index, followed by the state of its lanes."""
    stream = np.empty(STREAM_WORDS * (1 + LANES), dtype=np.uint64)
    _seed_lanes(stream, key, np.uint64(index))
    return stream


@kernel
def _seed_lanes(stream: Stream, key: Stream, index: Any) -> None:
    seed(stream, key, index)
    for i in range(STREAM_WORDS, stream.size):
        stream[i] = next_word(stream)


def _all(vector: Any, value: float) -> Any:
    return ir.Constant(vector, [value] * LANES)


def _step(builder: Any, state: list[Any]) -> Any:
    """Emit ``streams.next_word`` on every lane, and turn the top 52 bits into a uniform."""
    a, b, c, counter = map(builder.load, state)
    word = builder.add(builder.add(a, counter), b)
    rotated = builder.or_(builder.shl(c, _all(_WORDS, 24)), builder.lshr(c, _all(_WORDS, 40)))
    builder.store(builder.xor(b, builder.lshr(b, _all(_WORDS, 11))), state[0])
    builder.store(builder.add(c, builder.shl(c, _all(_WORDS, 3))), state[1])
    builder.store(builder.add(rotated, word), state[2])
    builder.store(builder.add(counter, _all(_WORDS, 1)), state[3])
    bits = builder.or_(builder.lshr(word, _all(_WORDS, 12)), _all(_WORDS, 0x3FF << 52))
    return builder.fsub(builder.bitcast(bits, _FLOATS), _all(_FLOATS, 1 - 2.0**-53))


def _emit_spin(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    stream, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, args, strict=True)
    )

    def vector_at(array: Any, index: Any, vector: Any) -> Any:
        return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

    whole = out.nitems.type
    homes = [vector_at(stream, whole(STREAM_WORDS + LANES * i), _WORDS) for i in range(4)]
    state = [cgutils.alloca_once_value(builder, builder.load(home, align=8)) for home in homes]
    least = cgutils.alloca_once_value(builder, _all(_FLOATS, 1.0))
    with cgutils.for_range(builder, builder.udiv(out.nitems, whole(LANES))) as loop:
        u, so_far = _step(builder, state), builder.load(least)
        builder.store(u, vector_at(out, builder.mul(loop.index, whole(LANES)), _FLOATS), align=8)
        builder.store(builder.select(builder.fcmp_ordered("<", so_far, u), so_far, u), least)
    for home, value in zip(homes, state, strict=True):
        builder.store(builder.load(value), home, align=8)
    small = builder.fcmp_ordered("<", builder.load(least), _all(_FLOATS, SMALL))
    return cgutils.is_true(builder, builder.bitcast(small, ir.IntType(LANES)))


@intrinsic
def _spin(typing: Any, stream: Any, out: Any) -> Any:
    """Fill as many whole vectors as fit, and say whether any uniform is below ``SMALL``."""
    return types.boolean(types.uint64[::1], types.float64[::1]), _emit_spin


@inlined
def padded(size: int) -> int:
    """The least whole number of vectors that holds this many values, as a length."""
    return (size + LANES - 1) & -LANES


@helper
def fill_uniform(stream: Stream, out: Floats) -> None:
    """Fill an array of ``padded`` length with what ``streams.uniform`` draws, in law."""
    if _spin(stream, out):
        for i in range(out.size):
            if out[i] < SMALL:
                out[i] = SMALL * uniform(stream)
