"""Draws from a ``quantile_table``: the default sampler, which serves any law."""

import numpy as np

from hawkes_sim.engine.random.encoding import TABLE
from hawkes_sim.engine.random.quantile_table import (
    GUIDE_FROM,
    GUIDE_SPAN,
    HIGH,
    LOW,
    POWERS,
    ROW,
    START,
)
from hawkes_sim.engine.simd.elementary import exp, expm1, larger, log, log1p, smaller
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline
from hawkes_sim.engine.simd.vectors import Value, apply, fma, formula
from hawkes_sim.model.laws.base import Floats


@formula
def _value(growth: Value, low: Value, high: Value) -> Value:
    return smaller(low * exp(larger(growth, 0.0)), high)


@inlined
def _entry(rows: Floats, row: int, column: int) -> float:
    return rows[np.uint64(row + column)]


@inlined
def _growth(rows: Floats, row: int, log_hazard: float) -> float:
    d = larger(log_hazard - _entry(rows, row, START), 0.0)
    total = fma(d, _entry(rows, row, POWERS + 4), _entry(rows, row, POWERS + 3))
    total = fma(d, fma(d, total, _entry(rows, row, POWERS + 2)), _entry(rows, row, POWERS + 1))
    return d * fma(d, total, _entry(rows, row, POWERS))


@inlined
def _find(law: Floats, rows: Floats, cells: float, log_hazard: float) -> int:
    cell = smaller(larger((log_hazard - GUIDE_FROM) * (cells / GUIDE_SPAN), 0.0), cells - 1.0)
    row = int(_entry(law, int(cell), TABLE))
    while _entry(rows, row, ROW + START) <= log_hazard:
        row += ROW
    return row


@helper
def quantile(law: Floats, hazard: float) -> float:
    """The x at which −log P(X > x) reaches this value."""
    never_inline()
    rows, log_hazard = law[TABLE + int(law[1]) :], log(hazard)
    row = _find(law, rows, law[1], log_hazard)
    return _value(_growth(rows, row, log_hazard), rows[row + LOW], rows[row + HIGH])


@helper
def quantiles(law: Floats, out: Floats, spare: Floats) -> None:
    """``quantile`` in place, on a batch."""
    never_inline()
    cells, low, high = law[1], spare[0], spare[1]
    rows = law[TABLE + int(cells) :]
    apply(log, out, out)
    for i in range(out.size):
        row = _find(law, rows, cells, out[i])
        out[i] = _growth(rows, row, out[i])
        low[i], high[i] = _entry(rows, row, LOW), _entry(rows, row, HIGH)
    apply(_value, out, out, low, high)


@helper
def biased_trial(law: Floats, piece: int, u: float) -> tuple[float, float]:
    """A piece's quantile at u, and the chance to accept it: its x^bias over the piece's most."""
    never_inline()
    row, bias = law[TABLE + int(law[1]) + ROW * piece :], law[2]
    start, end = exp(row[START]), exp(row[ROW + START])
    hazard = start - log1p(u * expm1(start - end))
    value = _value(_growth(row, 0, log(hazard)), row[LOW], row[HIGH])
    return value, exp(bias * log(value / row[HIGH if bias > 0.0 else LOW]))
