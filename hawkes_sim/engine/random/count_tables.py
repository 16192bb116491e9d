"""Counts with a light tail, by inversion, from 15 random bits apiece.

K is the number of k with U < P(K > k). The leading bits of U, its cell, nearly always settle that.
Only where the cell holds one of those probabilities are the other bits drawn, so the law is exact.
This is inversion with lazily drawn bits, after Knuth and Yao (1976).
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from hawkes_sim.engine.random.lanes import fill_words
from hawkes_sim.engine.random.samplers import first_above
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import larger, smaller, to_float
from hawkes_sim.engine.simd.jit import inlined, intrinsic
from hawkes_sim.engine.simd.vectors import (
    WIDTH,
    WORD,
    Variable,
    gather,
    load,
    strides,
    unpack,
    where,
)
from hawkes_sim.model import counts
from hawkes_sim.model.laws.base import Floats

Cells = NDArray[np.int16]

_CELLS = 1 << 15
"""As many as a signed 16-bit integer can number."""
_GROUP = 6
"""Bars are compared this many at a time; most branching ratios need one such group."""
_SHORT = ir.IntType(16)


def survival(law: counts.CountLaw) -> Floats | None:
    """P(K > k) until it underflows, or None if that is too far.

    It takes only arithmetic, which is the same on every CPU, and spares a job the import of SciPy.
    """
    if not isinstance(law, counts.Poisson | counts.GammaMixture) or law.mean > 200:
        return None
    for length in (1 << 8, 1 << 11, 1 << 15):
        k = np.arange(length)
        ratios = law.mean / (k + 1)
        if isinstance(law, counts.GammaMixture):
            ratios *= (law.gamma_shape + k) / (law.gamma_shape + law.mean)
        weights = np.cumprod(ratios)
        if weights[-1] < 1e-305 and ratios[-1] < 1:
            beyond = np.cumsum(np.where(weights < 1e-305, 0, weights)[::-1])[::-1]
            return beyond / (1 + beyond[0])
    return None


def cells_of(survival: Floats) -> Cells:
    """The cell that holds each probability, as far as the first that is rarely reached."""
    cells = np.minimum(survival * _CELLS, _CELLS - 1).astype(np.int16)
    return cells[: (np.count_nonzero(cells >= 4) // _GROUP + 1) * _GROUP]


@intrinsic
def _count_above(typing: Any, bars: Any, out: Any) -> Any:
    """Turn random bits at the end of ``out`` into cells, and count the bars above each.

    A cell that does not settle its count leaves 2¹⁵ + cell. Says whether there is one.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bars, out = unpack(context, builder, signature.args, args)
        width, spread = 2 * WIDTH, WORD(4)
        first = builder.sub(out.nitems, builder.sdiv(out.nitems, spread))
        signs = Variable(gather(builder, [_SHORT(0)] * width))

        def bar(index: Any) -> Any:
            return gather(builder, [builder.load(builder.gep(bars.data, [index]))] * width)

        last = bar(builder.sub(bars.nitems, WORD(1)))
        with strides(builder, WORD(0), out.nitems, width) as (i, _):
            at = builder.add(first, builder.sdiv(i, spread))
            cell = load(builder, out.data, at, width, _SHORT) >> 1
            # ``gap`` is 0 if the cell is a bar's or lies below the last.
            count, gap = Variable(cell.like(0)), Variable(larger(cell - last, 0))
            with strides(builder, WORD(0), bars.nitems, _GROUP) as (k, _):
                for each in (bar(builder.add(k, WORD(j))) for j in range(_GROUP)):
                    count.set(count.get() - (cell < each).cast("sext", _SHORT))
                    gap.set(smaller(gap.get(), cell ^ each))
            result = where(gap.get() > 0, count.get(), cell | -_CELLS)
            signs.set(signs.get() | result)
            for j in range(4):
                field = result.view(WORD) >> 16 * j & 0xFFFF
                to_float(field).store(out.data, builder.add(i, WORD(j * width // 4)))
        return cgutils.is_true(builder, (signs.get() < 0).mask())

    return types.boolean(types.int16[::1], types.float64[::1]), emit


@inlined
def fill_inverted(stream: Stream, rising: Floats, bars: Cells, out: Floats) -> None:
    """Fill an array of ``padded`` length, given minus a ``survival`` table and its cells."""
    fill_words(stream, out[out.size - out.size // 4 :])
    if _count_above(bars, out):
        for i in range(out.size):
            if out[i] >= _CELLS:
                out[i] = first_above(rising, (_CELLS - out[i] - uniform(stream)) / _CELLS)
