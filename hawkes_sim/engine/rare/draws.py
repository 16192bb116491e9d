"""Draws from the records of ``records``, in compiled code."""

from hawkes_sim.engine import encoding
from hawkes_sim.engine.elementary import exp, expm1, log, log1p
from hawkes_sim.engine.rare import layout, records
from hawkes_sim.engine.rare.layout import Course
from hawkes_sim.engine.rare.records import BODY, LOG_MGF, TILT
from hawkes_sim.engine.samplers import draw, draw_count, exponential, gamma, poisson
from hawkes_sim.engine.streams import Stream, uniform
from hawkes_sim.jit import helper, inlined, pasted
from hawkes_sim.model.law import Floats


@pasted
def tilted(stream: Stream, shelf: Floats, at: int) -> tuple[float, float]:
    """A draw from the record that starts here, and its log likelihood ratio."""
    code = shelf[at]
    if code == records.EXPONENTIAL:
        value = shelf[at + BODY] * exponential(stream)
    elif code == records.TABLE:
        value = _look_up(shelf, at + BODY, uniform(stream))
    elif code == records.FIXED:
        value = shelf[at + BODY]
    else:
        value = _uncommon(stream, shelf[at:])
    return value, shelf[at + LOG_MGF] - shelf[at + TILT] * value


@inlined
def _look_up(shelf: Floats, body: int, u: float) -> float:
    guides, size = int(shelf[body]), int(shelf[body + 1])
    at = body + 2 + guides + int(shelf[body + 2 + int(u * guides)])
    while shelf[at] >= u:
        at += 1
    return shelf[at + size]


@helper
def _uncommon(stream: Stream, record: Floats) -> float:
    if record[0] == records.COUNT:
        return float(draw_count(stream, record[BODY:]))
    mixed = record[0] == records.MIXED_POISSON
    value = _amount(stream, record[BODY + 1 :] if mixed else record)
    return float(poisson(stream, record[BODY] * value)) if mixed else value


@pasted
def _amount(stream: Stream, record: Floats) -> float:
    code, tilt = record[0], record[TILT]
    if code == records.TABLE:
        return _look_up(record, BODY, uniform(stream))
    if code == records.UNIFORM:
        return record[BODY] + log1p(uniform(stream) * record[BODY + 1]) / tilt
    if code == records.WEIBULL:
        return _weibull(stream, record)
    if code == records.TRUNCATED:
        return _truncated(stream, record)
    while True:
        value = draw(stream, record[BODY + int(code == records.DAMPED) :])
        if code == records.DIRECT or exponential(stream) > tilt * (record[BODY] - value):
            return value


@pasted
def _weibull(stream: Stream, record: Floats) -> float:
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
        at = edges + int(_look_up(record, edges + 2 * bins + 1 + BODY, uniform(stream)))
        v = record[at] + uniform(stream) * (record[at + 1] - record[at])
        if family == encoding.LOGNORMAL:
            value, log_density = exp(a + b * v), -0.5 * v * v
        elif family == encoding.WEIBULL:
            value, log_density = a * exp(b * log(v)), -v
        else:
            value, log_density = a * expm1(b * v) + c, -v
        if exponential(stream) > record[at + bins + 1] - log_density - record[TILT] * value:
            return value


@pasted
def offspring(stream: Stream, course: Course, cell: int, claim: float) -> tuple[float, float]:
    """How many children or followers a claim in this cell has, and the log likelihood ratio."""
    cells, last = course.cells, course.keep.shape[0] - 1
    while True:
        count, ratio = tilted(stream, course.shelf, int(cells[cell, layout.OWN]))
        if not last:
            break
        keep = course.keep[int(min(count, last)), cell]
        if exponential(stream) > -keep:
            ratio += cells[cell, layout.LOG_KEPT] - keep
            break
    if course.per_claim:
        mean, gain = course.per_claim * claim, cells[cell, layout.GAIN]
        driven = poisson(stream, mean * (1.0 + gain))
        count, ratio = count + driven, ratio + mean * gain - driven * cells[cell, layout.LOG_GAIN]
    return count, ratio


@inlined
def note_claim(book: Floats, noted: int, time: float, claim: float, ratio: float) -> int:
    """Enter a claim for conditional Monte Carlo, and return how many there are."""
    if noted == book.shape[1]:
        return layout.FULL
    book[0, noted], book[1, noted], book[2, noted] = time, claim, ratio
    return noted + 1
