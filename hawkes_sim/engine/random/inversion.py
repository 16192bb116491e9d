"""Draws from a ``quantile_table``: the default sampler, which serves any law."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from hawkes_sim.engine.random.encoding import TABLE
from hawkes_sim.engine.random.quantile_table import (
    BODY_CELLS,
    BODY_ROW,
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
    FLOAT,
    WORD,
    Value,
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
def _rise(d: Value, c1: Value, c2: Value, c3: Value, c4: Value, c5: Value) -> Value:
    return d * fma(d, fma(d, fma(d, fma(d, c5, c4), c3), c2), c1)


@inlined
def _value_in(row: Floats, log_hazard: float) -> float:
    d = larger(log_hazard - row[START], 0.0)
    growth = larger(_rise(d, row[3], row[4], row[5], row[6], row[7]), 0.0)
    return smaller(row[LOW] * exp(growth), row[HIGH])


@intrinsic
def _read_body(typing: Any, body: Any, chances: Any, out: Any) -> Any:
    """Evaluate a ``body_table`` at probabilities below 1."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        body, chances, out = unpack(context, builder, signature.args, args)
        with strides(builder, WORD(0), out.nitems, _GATHERED) as (i, _):
            place = load(builder, chances.data, i, _GATHERED) * float(BODY_CELLS)
            cell = place.cast("fptosi", ir.IntType(32))
            at = [(cell * BODY_ROW).lane(j) for j in range(_GATHERED)]
            columns = (builder.gep(body.data, [WORD(k)]) for k in range(0, BODY_ROW, 2))
            first, *powers = (v for column in columns for v in load_pairs(builder, column, at))
            (first + _rise(place - cell.cast("sitofp", FLOAT), *powers)).store(out.data, i)

    return types.void(body, chances, out), emit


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
def quantiles(law: Floats, chances: Floats, out: Floats) -> None:
    """The x at which P(X > x) falls to each of a batch of chances in (0, 1)."""
    never_inline()
    _read_body(law[int(law[3]) :], chances, out)
    for i in range(out.size):
        if out[i] < 0.0:
            out[i] = quantile(law, -log(chances[i]))


@helper
def biased_trial(law: Floats, piece: int, u: float) -> tuple[float, float]:
    """A piece's quantile at u, and the chance to accept it: its x^bias over the piece's most."""
    never_inline()
    row, bias = law[TABLE + int(law[1]) + ROW * piece :], law[2]
    start, end = exp(row[START]), exp(row[ROW + START])
    hazard = start - log1p(u * expm1(start - end))
    value = _value_in(row, log(hazard))
    return value, exp(bias * log(value / row[HIGH if bias > 0.0 else LOW]))
