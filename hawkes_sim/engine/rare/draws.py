"""Draws from tilted laws, in compiled code.

The untilted numbers behind them are made a batch at a time, in vector registers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine import encoding
from hawkes_sim.engine.batches import BATCH, fill
from hawkes_sim.engine.elementary import exp, expm1, log, log1p
from hawkes_sim.engine.rare import layout
from hawkes_sim.engine.rare.layout import BODY, LOG_MGF, TILT
from hawkes_sim.engine.samplers import draw, draw_count, exponential, gamma, poisson
from hawkes_sim.engine.streams import Stream, uniform
from hawkes_sim.jit import helper, inlined, pasted
from hawkes_sim.model.law import Floats


class Pool(NamedTuple):
    """A batch of draws from each source. Sources that are used together share one cursor."""

    stream: Stream
    values: Floats
    cursors: NDArray[np.int64]
    spare: Floats

    @classmethod
    def of(cls, stream: Stream) -> "Pool":
        cursors = np.full(layout.SOURCES, BATCH, dtype=np.int64)
        return cls(stream.copy(), np.empty(layout.SOURCES * BATCH), cursors, np.empty((2, BATCH)))


@pasted
def advance(pool: Pool, shelf: Floats, first: int, last: int) -> int:
    """The place of a fresh draw in each of the sources from ``first`` to ``last``."""
    at = pool.cursors[first]
    if at == BATCH:
        at = 0
        for source in range(first, last + 1):
            batch = pool.values[source * BATCH : (source + 1) * BATCH]
            fill(pool.stream, shelf[int(shelf[source]) :], batch, pool.spare)
    pool.cursors[first] = at + 1
    return int(at)


@inlined
def drawn(values: Floats, source: int, at: int) -> float:
    return values[np.uint64(source * BATCH + at)]


@pasted
def tilted(stream: Stream, shelf: Floats, at: float, base: float) -> tuple[float, float]:
    """A draw from the record that starts here, given its source's, and the log likelihood ratio."""
    code = _entry(shelf, at, 0)
    if code == layout.SCALED:
        value = _entry(shelf, at, BODY) * base
    elif code == layout.TABLE:
        value = look_up(shelf, at, base)
    else:
        value = _uncommon(stream, shelf[int(at) :])
    return value, _entry(shelf, at, LOG_MGF) - _entry(shelf, at, TILT) * value


@inlined
def _entry(shelf: Floats, at: float, offset: int) -> float:
    # An unsigned index spares the test for a negative one.
    return shelf[np.uint64(int(at) + offset)]


@inlined
def look_up(shelf: Floats, at: float, u: float) -> float:
    """The value of a table record at which the survival probability falls below u."""
    row = int(_entry(shelf, at, BODY + 1 + int(u * _entry(shelf, at, BODY))))
    while _entry(shelf, at, row) >= u:
        row += 2
    return _entry(shelf, at, row + 1)


@helper
def _uncommon(stream: Stream, record: Floats) -> float:
    if record[0] == layout.COUNT:
        return float(draw_count(stream, record[BODY:]))
    mixed = record[0] == layout.MIXED_POISSON
    value = _amount(stream, record[BODY + 1 :] if mixed else record)
    return float(poisson(stream, record[BODY] * value)) if mixed else value


@pasted
def _amount(stream: Stream, record: Floats) -> float:
    code, tilt = record[0], record[TILT]
    if code == layout.TABLE:
        return look_up(record, 0.0, uniform(stream))
    if code == layout.UNIFORM:
        return record[BODY] + log1p(uniform(stream) * record[BODY + 1]) / tilt
    if code == layout.WEIBULL:
        return _weibull(stream, record)
    if code == layout.TRUNCATED:
        return _truncated(stream, record)
    while True:
        value = draw(stream, record[BODY + 1 :])
        if not tilt or exponential(stream) > tilt * (record[BODY] - value):
            return value


@pasted
def _weibull(stream: Stream, record: Floats) -> float:
    """Rejection from the gamma law that results if y^shape is replaced by a tangent."""
    shape, scale, point, slope = record[BODY], record[BODY + 1], record[BODY + 2], record[BODY + 3]
    while True:
        y = gamma(stream, shape) / (slope - record[TILT] * scale)
        tangent = slope * (point / shape + y - point)
        if exponential(stream) > exp(shape * log(y)) - tangent:
            return scale * y


@pasted
def _truncated(stream: Stream, record: Floats) -> float:
    """Rejection in the exponential or normal variable v behind the claim, under a step envelope."""
    family, a, b, c = record[BODY], record[BODY + 1], record[BODY + 2], record[BODY + 3]
    bins, edges = int(record[BODY + 4]), BODY + 5
    while True:
        at = edges + int(look_up(record, float(edges + 2 * bins + 1), uniform(stream)))
        v = record[at] + uniform(stream) * (record[at + 1] - record[at])
        if family == encoding.LOGNORMAL:
            value, log_density = exp(a + b * v), -0.5 * v * v
        elif family == encoding.WEIBULL:
            value, log_density = a * exp(b * log(v)), -v
        else:
            value, log_density = a * expm1(b * v) + c, -v
        gap, u = record[at + bins + 1] - log_density - record[TILT] * value, uniform(stream)
        if u < 1.0 - gap or u < exp(-gap):
            return value


@pasted
def driven(stream: Stream, per_claim: float, cell: Floats, claim: float) -> tuple[float, float]:
    """The offspring that a claim in this cell drives, and their log likelihood ratio."""
    mean, gain = per_claim * claim, cell[layout.GAIN]
    count = poisson(stream, mean * (1.0 + gain))
    return count, mean * gain - count * cell[layout.LOG_GAIN]


@inlined
def note_claim(book: Floats, noted: int, time: float, claim: float, ratio: float) -> int:
    """Enter a claim for conditional Monte Carlo, and return how many there are."""
    if noted == book.shape[1]:
        return layout.FULL
    at = np.uint64(noted)
    book[0, at], book[1, at], book[2, at] = time, claim, ratio
    return noted + 1
