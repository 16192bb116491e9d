"""The exact maximum of S(t) − premium(t), from claims that come in no order, without sorting them.

Split a path's window into cells. If a cell's claims lie in [low, high] and S is the total up to its
end, then the loss reaches S − premium(high) and cannot pass S − premium(low) within it, since the
premium never falls. A cell that cannot beat the best loss reached is dropped, and the others are
split again, until none is left. Claims that do not fit in memory are made again from their stream,
so memory is bounded however many there are. This is branch and bound (Land and Doig, 1960).
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.simd.elementary import larger, smaller
from hawkes_sim.engine.simd.jit import bare_kernel, inlined
from hawkes_sim.engine.simd.vectors import fma
from hawkes_sim.engine.simulation.workspace import Events, Ints, Records
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium

MOST_KEPT = 1 << 20
"""Claims of the cells still in question that are kept in memory and not made again."""

_MOST_CELLS = 1 << 18
_CLAIMS_A_CELL = 16
"""Finer cells are dropped sooner but take longer to clear and scan; the most take 6 MB."""

_AT_ONCE = 1024
"""Claims whose cells are found together."""

_NARROWEST = 1e-300
"""The least width whose reciprocal is safely finite."""

_Links = NDArray[np.int32]

_SPAN = np.dtype([("low", "f8"), ("scale", "f8"), ("before", "f8"), ("row", "i8")])


class _Level(NamedTuple):
    """Spans of time, each of ``fanout`` cells. A claim's label less ``first`` is its span."""

    spans: Records
    fanout: int
    first: int
    whole: bool = False
    """Whether each span is a whole window. Only then can a claim lie in none."""


def max_loss(
    first_pass: Iterable[Events], again: Callable[[], Iterator[Events]], *,
    first: int, premium: Premium, events_per_path: float, out: Floats,
) -> None:  # fmt: skip
    """Fill ``out`` for the paths from ``first`` on. Claims beyond the horizon are ignored."""
    out[:], horizon = 0.0 - premium.knots[0], premium.horizon
    spans = np.zeros(out.size, dtype=_SPAN)
    spans["scale"] = 1 / max(horizon, _NARROWEST)
    spans["row"] = np.arange(out.size)
    level = _Level(spans, _fanout(events_per_path / _CLAIMS_A_CELL, out.size), first, True)
    cells, seen, places = _empty_cells(level), [], np.empty(_AT_ONCE, dtype=np.int32)
    for events in first_pass:
        _drop_into(cells, level, events, horizon, places)
        seen.append(events)
    # Buffers are reused, so the claims are still there only if they all fitted in one.
    source = again if len(seen) > 1 else lambda: iter(seen)
    while True:
        earned = _earned(premium, cells[:, 1:])
        _raise_best(cells, earned, level, out)
        links = np.full(len(cells), -1, dtype=np.int32)
        spans = np.empty(_link(cells, earned, level, out, links), dtype=_SPAN)
        if not spans.size:
            return
        _split(cells, level, links, spans)
        source = _narrowed(source, level, links, horizon)
        level = _Level(spans, _fanout(max(8, math.sqrt(events_per_path) / 4), spans.size), 0)
        cells = _empty_cells(level)
        for events in source():
            _drop_into(cells, level, events, horizon, places)


def _earned(premium: Premium, times: Floats) -> Floats:
    """The premium earned by each of a table of times, or infinity outside the window."""
    earned = np.full(times.shape, np.inf)
    if premium.function is None:
        _interpolate(premium.knots, premium.horizon, times, earned)
    elif (inside := (times >= 0) & (times <= premium.horizon)).any():
        earned[inside] = premium(times[inside])
    return earned


@bare_kernel
def _interpolate(knots: Floats, horizon: float, times: Floats, out: Floats) -> None:
    scale = (knots.size - 1) / horizon
    for i in range(times.shape[0]):
        for j in range(times.shape[1]):
            if 0.0 <= times[i, j] <= horizon:
                place = times[i, j] * scale
                knot = min(int(place), knots.size - 2)
                out[i, j] = fma(knots[knot + 1] - knots[knot], place - knot, knots[knot])


def _fanout(wanted: float, spans: int) -> int:
    return max(2, int(min(wanted, _MOST_CELLS / spans)))


def _empty_cells(level: _Level) -> Floats:
    """The sum, the first time and the last time of each cell, and of the claims in none."""
    cells = np.empty((level.spans.size * level.fanout + 1, 3))
    _clear(cells)
    return cells


@bare_kernel
def _clear(cells: Floats) -> None:
    for i in range(len(cells)):
        cells[i, 0], cells[i, 1], cells[i, 2] = 0.0, np.inf, -np.inf


def _narrowed(
    source: Callable[[], Iterator[Events]], level: _Level, links: _Links, horizon: float
) -> Callable[[], Iterator[Events]]:
    """The claims in the cells that are left, labelled by their new span, and kept if few."""
    kept: list[Events] | None = None

    def replay() -> Iterator[Events]:
        nonlocal kept
        if kept is not None:
            yield from kept
            return
        found: list[Events] = []
        size = 0
        for events in source():
            chosen = Events.empty(events.time.size)
            count = _select(events, level, links, horizon, np.empty(_AT_ONCE, np.int32), chosen)
            chosen = chosen.head(count).copy()
            size += count
            found = [*found, chosen] if size <= MOST_KEPT else []
            yield chosen
        kept = found if size <= MOST_KEPT else None

    return replay


@inlined
def _locate(level: _Level, time: Floats, label: Ints, horizon: float, places: _Links) -> None:
    """The cell of each of a few claims. One that has none gets the number of cells."""
    spans, fanout, last = level.spans, level.fanout, level.fanout - 1.0
    if level.whole:
        # The same without a look-up or a branch, which the compiler turns into vector code.
        scale, paths, first = spans[0].scale, np.uint64(spans.size), level.first
        for i in range(time.size):
            index, place = np.uint64(label[i] - first), time[i] * scale * fanout
            cell = np.int32(index) * np.int32(fanout) + np.int32(place if place < last else last)
            inside = -np.int32((index < paths) & (time[i] <= horizon))
            places[i] = cell & inside | spans.size * fanout & ~inside
        return
    for i in range(time.size):
        span = spans[np.uint64(label[i])]
        place = smaller(larger((time[i] - span.low) * span.scale * fanout, 0.0), last)
        places[i] = label[i] * fanout + int(place)


@bare_kernel
def _drop_into(
    cells: Floats, level: _Level, events: Events, horizon: float, places: _Links
) -> None:
    for start in range(0, events.time.size, places.size):
        time, claim = events.time[start:][: places.size], events.claim[start:]
        _locate(level, time, events.label[start:], horizon, places)
        for i in range(time.size):
            cell, at, amount = np.uint32(places[i]), time[i], claim[i]
            total, low, high = cells[cell, 0], cells[cell, 1], cells[cell, 2]
            cells[cell, 0] = total + amount
            cells[cell, 1], cells[cell, 2] = smaller(low, at), larger(high, at)


@bare_kernel
def _raise_best(cells: Floats, earned: Floats, level: _Level, best: Floats) -> None:
    """Turn the cells' sums into running totals, and note the losses that they surely reach."""
    for index in range(level.spans.size):
        span = level.spans[index]
        total, loss = span.before, best[span.row]
        for cell in range(index * level.fanout, (index + 1) * level.fanout):
            cells[cell, 0] = total = total + cells[cell, 0]
            loss = larger(total - earned[cell, 1], loss)
        best[span.row] = loss


@bare_kernel
def _link(cells: Floats, earned: Floats, level: _Level, best: Floats, links: _Links) -> int:
    """Number the cells that could beat the best loss, mark the others −1, and count the former."""
    size = 0
    for index in range(level.spans.size):
        loss = best[level.spans[index].row]
        for cell in range(index * level.fanout, (index + 1) * level.fanout):
            total, low, high = cells[cell, 0], cells[cell, 1], cells[cell, 2]
            in_question = (total - earned[cell, 0] > loss) & (high - low > _NARROWEST)
            links[cell] = size if in_question else -1
            size += in_question
    return size


@bare_kernel
def _split(cells: Floats, level: _Level, links: _Links, spans: Records) -> None:
    """Make a span of each linked cell."""
    for cell in range(links.size):
        if links[cell] >= 0:
            span, parent = spans[links[cell]], level.spans[cell // level.fanout]
            span.low, span.scale = cells[cell, 1], 1 / (cells[cell, 2] - cells[cell, 1])
            span.before = cells[cell - 1, 0] if cell % level.fanout else parent.before
            span.row = parent.row


@bare_kernel
def _select(
    events: Events, level: _Level, links: _Links, horizon: float, places: _Links, out: Events
) -> int:
    size = 0
    for start in range(0, events.time.size, places.size):
        time, claim = events.time[start:][: places.size], events.claim[start:]
        _locate(level, time, events.label[start:], horizon, places)
        for i in range(time.size):
            places[i] = links[np.uint32(places[i])]
        for i in range(time.size):
            at, amount, link, place = time[i], claim[i], places[i], np.uint64(size)
            out.time[place], out.claim[place], out.label[place] = at, amount, link
            size += link >= 0
    return size
