"""Batches of exponentials by Marsaglia and Tsang's (2000) ziggurat, which rarely needs a logarithm.

The area under exp(−x) is covered by 2048 layers of equal area. A point in a layer that lies within
the width of the layer above is under the curve; that is tested in vector registers. The other 0.3%
are settled one by one. The lowest layer holds the whole tail.
"""

import decimal
import functools
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from hawkes_sim.engine.random.lanes import LANES, fill_words, one_to_two
from hawkes_sim.engine.random.samplers import exponential
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import exp
from hawkes_sim.engine.simd.jit import helper, inlined, intrinsic, never_inline
from hawkes_sim.engine.simd.vectors import (
    FLOAT,
    WORD,
    fma,
    gather,
    load,
    load_pairs,
    lowest_bit,
    strides,
    unpack,
    where,
)
from hawkes_sim.model.laws.base import Floats

_LAYERS = 2048
"""A layer takes 11 of the 12 bits that the uniform leaves. More layers settle fewer singly."""
_TAIL = "10.0228970684050408604128"
"""Where the tail must start for the top layer to end at height 1."""


@functools.cache
def layers() -> Floats:
    """The layers' widths, then 0; and the heights of their lower edges, then 1.

    Decimal logarithms are correctly rounded, so the table is the same everywhere.
    """
    with decimal.localcontext(decimal.Context(prec=28)):
        start = decimal.Decimal(_TAIL)
        widths, heights = [start + 1, start], [decimal.Decimal(0), (-start).exp()]
        while len(widths) <= _LAYERS:
            heights.append(heights[-1] + widths[0] * heights[1] / widths[-1])
            widths.append(abs(heights[-1].ln()))
    return np.array([widths, heights], dtype=float)


@intrinsic
def _table(typing: Any) -> Any:
    """``layers()`` as a constant, which costs nothing when compiled code is loaded."""
    kind = types.Array(types.float64, 2, "C", readonly=True)
    return kind(), lambda context, builder, *_: context.make_constant_array(builder, kind, layers())


def _layer_test(scaled: bool) -> Any:
    """``test(widths, mean, out, start)``, which takes the mean as 1 unless it is ``scaled``.

    It turns words into exponentials, up to the first vector in which some must be left. It returns
    where that vector starts, and the words that are left as bits.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        widths, mean, out, start = unpack(context, builder, signature.args, args)
        mean = gather(builder, [mean] * LANES)
        reached, left = (cgutils.alloca_once_value(builder, n) for n in (out.nitems, WORD(0)))
        with strides(builder, start, out.nitems, LANES) as (at, leave):
            # Each is read by itself too, which is quicker than taking it out of its register.
            places = (builder.gep(out.data, [builder.add(at, WORD(i))]) for i in range(LANES))
            single = (
                builder.load_atomic(builder.bitcast(p, WORD.as_pointer()), "monotonic", 8)
                for p in places
            )
            width, above = load_pairs(
                builder, widths.data, [builder.and_(w, WORD(_LAYERS - 1)) for w in single]
            )
            words = load(builder, out.data, at, LANES, WORD)
            x = fma(one_to_two(words), width, -width)
            outside, drawn = x > above, x * mean if scaled else x
            with cgutils.if_unlikely(builder, cgutils.is_true(builder, outside.mask())):
                where(outside, words.view(FLOAT), drawn).store(out.data, at)
                builder.store(at, reached)
                builder.store(outside.mask(), left)
                leave()
            drawn.store(out.data, at)
        result = [builder.load(reached), builder.load(left)]
        return context.make_tuple(builder, signature.return_type, result)

    @intrinsic
    def test(typing: Any, widths: Any, mean: Any, out: Any, start: Any) -> Any:
        pair = types.UniTuple(types.int64, 2)
        return pair(widths, types.float64, types.float64[::1], types.int64), emit

    return test


_test_unscaled, _test_scaled = _layer_test(False), _layer_test(True)


@inlined
def _settle(stream: Stream, table: Floats, word: np.uint64) -> float:
    layer = np.int64(word) & (_LAYERS - 1)
    if layer == 0:
        return table[0, 1] + exponential(stream)
    x = np.int64(word >> np.uint64(12)) * 2.0**-52 * table[0, layer]
    low, high = table[1, layer], table[1, layer + 1]
    # Drawn whether needed or not, because a branch here could not be predicted.
    instead = exponential(stream)
    return x if low + uniform(stream) * (high - low) < exp(-x) else instead


@helper
def fill_exponential(stream: Stream, mean: float, out: Floats) -> None:
    """Fill an array of ``padded`` length with exponentials of this mean."""
    never_inline()
    fill_words(stream, out)
    table, words, start = _table(), out.view(np.uint64), 0
    while start < out.size:
        if mean == 1.0:
            start, left = _test_unscaled(table, mean, out, start)
        else:
            start, left = _test_scaled(table, mean, out, start)
        while left:
            i, left = start + lowest_bit(left), left & (left - 1)
            out[i] = mean * _settle(stream, table, words[i])
        start += LANES
