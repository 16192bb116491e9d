"""Draws from tilted laws, in compiled code.

The untilted numbers behind them are made a batch at a time, in vector registers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.random import encoding
from hawkes_sim.engine.random.batches import BATCH, fill
from hawkes_sim.engine.random.samplers import draw, draw_count, exponential, poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import exp, log, log1p
from hawkes_sim.engine.simd.jit import helper, inlined, pasted
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.path_estimator import interpolate
from hawkes_sim.rare_events.table_layout import BODY, LOG_MGF, TILT


class Variates(NamedTuple):
    """A batch of draws from each source. Sources that are used together share one cursor."""

    stream: Stream
    values: Floats
    cursors: NDArray[np.int64]
    spare: Floats

    @classmethod
    def of(cls, stream: Stream) -> "Variates":
        cursors = np.full(layout.SOURCES, BATCH, dtype=np.int64)
        return cls(stream.copy(), np.empty(layout.SOURCES * BATCH), cursors, np.empty((2, BATCH)))


@pasted
def advance(variates: Variates, records: Floats, first: int, last: int) -> int:
    """The place of a fresh draw in each of the sources from ``first`` to ``last``."""
    at = variates.cursors[first]
    if at == BATCH:
        at = 0
        for source in range(first, last + 1):
            batch = variates.values[source * BATCH : (source + 1) * BATCH]
            fill(variates.stream, records[int(records[source]) :], batch, variates.spare)
    variates.cursors[first] = at + 1
    return int(at)


@inlined
def drawn(values: Floats, source: int, at: int) -> float:
    return values[np.uint64(source * BATCH + at)]


@pasted
def tilted(stream: Stream, records: Floats, at: float, base: float) -> tuple[float, float]:
    """A draw from the record that starts here, given its source's, and the log likelihood ratio."""
    code = _entry(records, at, 0)
    if code == layout.SCALED:
        value = _entry(records, at, BODY) * base
    elif code == layout.TABLE:
        value = look_up(records, at, base)
    elif code == layout.BINNED:
        value = _binned(stream, records[int(at) :])
    else:
        value = _uncommon(stream, records[int(at) :])
    return value, _entry(records, at, LOG_MGF) - _entry(records, at, TILT) * value


@inlined
def paid_part(payment: Floats, cell: Floats, child: int, claim: float) -> tuple[float, float]:
    """What is paid of a claim in this cell, and the log likelihood ratio for tilting that."""
    if not payment.size:
        return claim, 0.0
    paid = interpolate(payment, claim)
    return paid, -cell[layout.PAID_TILT + child] * paid


@inlined
def _entry(records: Floats, at: float, offset: int) -> float:
    # An unsigned index spares the test for a negative one.
    return records[np.uint64(int(at) + offset)]


@inlined
def look_up(records: Floats, at: float, u: float) -> float:
    """The value of a table record at which the survival probability falls below u."""
    row = int(_entry(records, at, BODY + 1 + int(u * _entry(records, at, BODY))))
    while _entry(records, at, row) >= u:
        row += 2
    return _entry(records, at, row + 1)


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
    if code == layout.BINNED:
        return _binned(stream, record)
    if code == layout.PIECEWISE:
        at = record[BODY] + look_up(record, BODY + 1.0, uniform(stream))
        step = log1p(_entry(record, at, 1) * uniform(stream))
        return _entry(record, at, 0) + _entry(record, at, 2) * step
    if code != layout.THINNED:
        raise NotImplementedError("no sampler draws this kind of record")
    while True:
        value = draw(stream, record[BODY + 1 :])
        if not tilt or exponential(stream) > tilt * (record[BODY] - value):
            return value


@helper
def _binned(stream: Stream, record: Floats) -> float:
    """A uniform point in the rectangles that cover the density, kept if it lies under that."""
    while True:
        at = record[layout.CHOICE - 1] + look_up(record, float(layout.CHOICE), uniform(stream))
        value = _entry(record, at, 0) + uniform(stream) * _entry(record, at, 1)
        bottom = _entry(record, at, 2)
        if bottom < 0.0:
            return value
        height = _entry(record, at, 3) + log(bottom + (1.0 - bottom) * uniform(stream))
        if height < _log_density(record[BODY:], value) + record[TILT] * value:
            return value


@pasted
def _log_density(law: Floats, x: float) -> float:
    family, a, b, c = law[0], law[1], law[2], law[3]
    if family == encoding.LOGNORMAL:
        return -0.5 * ((log(x) - a) / b) ** 2 - log(x * b * math.sqrt(2 * math.pi))
    if family == encoding.WEIBULL:
        log_power = log(x / a) / b
        return log_power - exp(log_power) - log(x * b)
    if family == encoding.POWER_LAW:
        return -log(a * b) - (1.0 + 1.0 / b) * log1p((x - c) / a)
    raise NotImplementedError("no density is compiled for this family of laws")


@pasted
def driven(stream: Stream, per_claim: float, cell: Floats, claim: float) -> tuple[float, float]:
    """The offspring that a claim in this cell drives, and their log likelihood ratio."""
    mean, gain = per_claim * claim, cell[layout.GAIN]
    count = poisson(stream, mean * (1.0 + gain))
    return count, mean * gain - count * cell[layout.LOG_GAIN]


@inlined
def store_claim(path: Floats, stored: int, time: float, claim: float) -> int:
    """Enter a claim for conditional Monte Carlo, and return how many there are."""
    if stored == path.shape[1]:
        return layout.FULL
    at = np.uint64(stored)
    path[0, at], path[1, at] = time, claim
    return stored + 1
