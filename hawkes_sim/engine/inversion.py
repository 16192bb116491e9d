"""Counts with a light tail, by inversion, from 15 random bits apiece.

K is the number of k with U < P(K > k). The leading bits of U, its cell, nearly always settle that.
Only where the cell holds one of those probabilities are the other bits drawn, so the law is exact.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from hawkes_sim.engine.lanes import LANES, generator
from hawkes_sim.engine.samplers import first_above
from hawkes_sim.engine.streams import Stream, uniform
from hawkes_sim.engine.vectors import FLOAT, WORD, Variable, gather, strides, unpack, where
from hawkes_sim.jit import inlined
from hawkes_sim.model import counts
from hawkes_sim.model.law import Floats

Cells = NDArray[np.int16]

_CELLS = 1 << 15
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
    return cells[: np.count_nonzero(cells >= 4) + 1]


@intrinsic
def _count_above(typing: Any, stream: Any, bars: Any, out: Any) -> Any:
    """Draw cells and count the bars above each. One that does not settle it leaves −1 − cell."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stream, bars, out = unpack(context, builder, signature.args, args)
        width = 4 * LANES
        signs = Variable(gather(builder, [_SHORT(0)] * width))

        def bar(index: Any) -> Any:
            return gather(builder, [builder.load(builder.gep(bars.data, [index]))] * width)

        last = bar(builder.sub(bars.nitems, WORD(1)))
        with (
            generator(builder, stream) as words,
            strides(builder, WORD(0), out.nitems, width) as (i, _),
        ):
            cell = words().view(_SHORT) >> 1
            count, open_ = Variable(cell.like(0)), Variable((cell < last).cast("sext", _SHORT))
            with strides(builder, WORD(0), bars.nitems, 1) as (k, _):
                count.set(count.get() - (cell < bar(k)).cast("sext", _SHORT))
                open_.set(open_.get() | cell.compare("==", bar(k)).cast("sext", _SHORT))
            result = where(open_.get() < 0, -1 - cell, count.get())
            result.cast("sitofp", FLOAT).store(out.data, i)
            signs.set(signs.get() | result)
        return cgutils.is_true(builder, (signs.get() < 0).mask())

    return types.boolean(types.uint64[::1], types.int16[::1], types.float64[::1]), emit


@inlined
def fill_inverted(stream: Stream, rising: Floats, bars: Cells, out: Floats) -> None:
    """Fill an array of ``padded`` length, given minus a ``survival`` table and its cells."""
    if _count_above(stream, bars, out):
        for i in range(out.size):
            if out[i] < 0.0:
                out[i] = first_above(rising, (out[i] + 1.0 - uniform(stream)) / _CELLS)
