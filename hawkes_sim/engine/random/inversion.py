"""Draws from a ``quantile_table``: the default sampler, which serves any law."""

from typing import Any

import numpy as np
from numba import types

from hawkes_sim.engine.random.encoding import TABLE
from hawkes_sim.engine.random.quantile_table import (
    GUIDE_FROM,
    GUIDE_SPAN,
    HIGH,
    LOW,
    ROW,
    START,
)
from hawkes_sim.engine.simd.elementary import exp, expm1, larger, log, log1p, smaller
from hawkes_sim.engine.simd.jit import helper, inlined, intrinsic, never_inline
from hawkes_sim.engine.simd.vectors import (
    WORD,
    Value,
    apply,
    fma,
    formula,
    load,
    load_pairs,
    strides,
    unpack,
)
from hawkes_sim.model.laws.base import Floats

_GATHERED = 4
"""Rows read at a time: as many as stay in the registers of AVX2. It changes no result."""


@formula
def _growth(d: Value, c1: Value, c2: Value, c3: Value, c4: Value, c5: Value) -> Value:
    d = larger(d, 0.0)
    return larger(d * fma(d, fma(d, fma(d, fma(d, c5, c4), c3), c2), c1), 0.0)


@formula
def _value(growth: Value, low: Value, high: Value) -> Value:
    return smaller(low * exp(growth), high)


@inlined
def _value_in(row: Floats, log_hazard: float) -> float:
    growth = _growth(log_hazard - row[START], row[3], row[4], row[5], row[6], row[7])
    return _value(growth, row[LOW], row[HIGH])


@intrinsic
def _read_rows(typing: Any, rows: Any, out: Any, lows: Any, places: Any) -> Any:
    """Turn log hazards into growths, fill ``lows``, and overwrite the rows' places with highs."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        rows, out, lows, places = unpack(context, builder, signature.args, args)
        with strides(builder, WORD(0), out.nitems, _GATHERED) as (i, _):
            lanes = (builder.add(i, WORD(j)) for j in range(_GATHERED))
            at = [builder.load(builder.gep(places.data, [lane])) for lane in lanes]
            columns = (builder.gep(rows.data, [WORD(k)]) for k in range(0, ROW, 2))
            start, low, high, *powers = (v for c in columns for v in load_pairs(builder, c, at))
            _growth(load(builder, out.data, i, _GATHERED) - start, *powers).store(out.data, i)
            low.store(lows.data, i)
            high.store(places.data, i)

    return types.void(rows, out, lows, places), emit


@formula
def _cell(log_hazard: Value, cells: Value) -> Value:
    return smaller(larger((log_hazard - GUIDE_FROM) * (cells * (1 / GUIDE_SPAN)), 0.0), cells - 1.0)


@inlined
def _find(law: Floats, rows: Floats, cell: float, log_hazard: float) -> int:
    """Where the row starts. The first step takes no branch, which could not be predicted."""
    row = int(law[np.uint64(TABLE + int(cell))])
    row += ROW * (rows[np.uint64(row + ROW + START)] <= log_hazard)
    while rows[np.uint64(row + ROW + START)] <= log_hazard:
        row += ROW
    return row


@helper
def quantile(law: Floats, hazard: float) -> float:
    """The x at which −log P(X > x) reaches this value."""
    never_inline()
    rows, log_hazard = law[TABLE + int(law[1]) :], log(hazard)
    return _value_in(rows[_find(law, rows, _cell(log_hazard, law[1]), log_hazard) :], log_hazard)


@helper
def quantiles(law: Floats, out: Floats, spare: Floats) -> None:
    """``quantile`` in place, on a batch."""
    never_inline()
    rows, cells, places = law[TABLE + int(law[1]) :], spare[0], spare[1].view(np.int64)
    apply(log, out, out)
    apply(_cell, cells, out, law[1])
    for i in range(out.size):
        places[i] = _find(law, rows, cells[i], out[i])
    _read_rows(rows, out, cells, places)
    apply(_value, out, out, spare[0], spare[1])


@helper
def biased_trial(law: Floats, piece: int, u: float) -> tuple[float, float]:
    """A piece's quantile at u, and the chance to accept it: its x^bias over the piece's most."""
    never_inline()
    row, bias = law[TABLE + int(law[1]) + ROW * piece :], law[2]
    start, end = exp(row[START]), exp(row[ROW + START])
    hazard = start - log1p(u * expm1(start - end))
    value = _value_in(row, log(hazard))
    return value, exp(bias * log(value / row[HIGH if bias > 0.0 else LOW]))
