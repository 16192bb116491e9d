"""The exact maximum of S(t) − premium(t), from claims that come in no order, without sorting them.

Place each claim at the premium y earned by its time, and split a path into cells of y. If a cell's
claims lie in [low, high] and S is the total up to its end, then the loss reaches S − high and
cannot pass S − low within it. A cell that cannot beat the best loss reached is dropped, and the
others are split again, until none is left. Claims that do not fit in memory are made again from
their stream, so memory is bounded however many there are.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.elementary import larger, smaller
from hawkes_sim.engine.offspring import Ints
from hawkes_sim.engine.workspace import Events, Records
from hawkes_sim.jit import inlined, kernel
from hawkes_sim.model.law import Floats

MOST_KEPT = 1 << 20
"""Claims of the cells still in question that are kept in memory and not made again."""

_MOST_CELLS = 1 << 18
_CLAIMS_A_CELL = 8

_SPAN = np.dtype([("low", "f8"), ("scale", "f8"), ("before", "f8"), ("row", "i8")])


class _Level(NamedTuple):
    """Spans of y, each split into ``fanout`` cells. A claim's label less ``first`` is its span."""

    spans: Records
    fanout: int
    first: int


def max_loss(
    first_pass: Iterable[Events], again: Callable[[], Iterator[Events]], *,
    first: int, low: float, high: float, events_per_path: float, out: Floats,
) -> None:  # fmt: skip
    """Fill ``out`` for the paths from ``first`` on. Here a claim's ``time`` is its y.

    ``low`` and ``high`` are the premiums at the window's ends; claims beyond ``high`` are ignored.
    """
    out[:] = 0.0 - low
    spans = np.zeros(out.size, dtype=_SPAN)
    spans["low"], spans["scale"] = low, 1 / (high - low) if high - low > 1e-300 else 0.0
    spans["row"] = np.arange(out.size)
    level = _Level(spans, _fanout(events_per_path / _CLAIMS_A_CELL, out.size), first)
    cells, seen = _empty_cells(level), []
    for events in first_pass:
        _drop_into(cells, level, events, high)
        seen.append(events)
    # Buffers are reused, so the claims are still there only if they all fitted in one.
    source = again if len(seen) > 1 else lambda: iter(seen)
    while True:
        links, spans = _prune(cells, level, out)
        if not spans.size:
            return
        source = _narrowed(source, level, links, high)
        level = _Level(spans, _fanout(max(16, events_per_path**0.5), spans.size), 0)
        cells = _empty_cells(level)
        for events in source():
            _drop_into(cells, level, events, high)


def _fanout(wanted: float, spans: int) -> int:
    return max(2, int(min(wanted, _MOST_CELLS / spans)))


def _empty_cells(level: _Level) -> Floats:
    """The sum, the least y and the greatest y of each cell."""
    return _cleared(level.spans.size * level.fanout)


@kernel
def _cleared(size: int) -> Floats:
    cells = np.empty((size, 3))
    for i in range(size):
        cells[i, 0], cells[i, 1], cells[i, 2] = 0.0, np.inf, -np.inf
    return cells


def _narrowed(
    source: Callable[[], Iterator[Events]], level: _Level, links: Ints, high: float
) -> Callable[[], Iterator[Events]]:
    """The claims in the cells that are left, labelled by their new span, and kept if few."""
    kept: list[Events] | None = None

    def replay() -> Iterator[Events]:
        nonlocal kept
        if kept is not None:
            yield from kept
            return
        found, size = [], 0
        for events in source():
            chosen = _select(events, level, links, high)
            size += chosen.time.size
            found = [*found, chosen] if size <= MOST_KEPT else []
            yield chosen
        kept = found if size <= MOST_KEPT else None

    return replay


@inlined
def _cell(level: _Level, events: Events, i: int, high: float) -> int:
    """The cell of the i-th claim, or −1 if it has none."""
    index, y = np.uint64(events.label[i] - level.first), events.time[i]
    if index >= np.uint64(level.spans.size) or not y <= high:
        return -1
    span = level.spans[index]
    place = np.int64((y - span.low) * span.scale * level.fanout)
    return int(np.int64(index) * level.fanout + max(min(place, level.fanout - 1), 0))


@kernel
def _drop_into(cells: Floats, level: _Level, events: Events, high: float) -> None:
    for i in range(events.time.size):
        cell = _cell(level, events, i, high)
        if cell >= 0:
            cells[cell, 0] += events.claim[i]
            cells[cell, 1] = smaller(cells[cell, 1], events.time[i])
            cells[cell, 2] = larger(cells[cell, 2], events.time[i])


@kernel
def _prune(cells: Floats, level: _Level, best: Floats) -> tuple[Ints, Records]:
    """Raise the best losses. Return the cells that could beat them as spans, with their links."""
    for index in range(level.spans.size):
        span = level.spans[index]
        total, loss = span.before, best[span.row]
        for cell in range(index * level.fanout, (index + 1) * level.fanout):
            total += cells[cell, 0]
            cells[cell, 0] = total
            loss = larger(loss, total - cells[cell, 2] if cells[cell, 2] > -np.inf else loss)
        best[span.row] = loss
    links, spans, size = np.empty(len(cells), np.int32), np.empty(len(cells), _SPAN), 0
    for index in range(level.spans.size):
        before, row = level.spans[index].before, level.spans[index].row
        for cell in range(index * level.fanout, (index + 1) * level.fanout):
            total, low, high = cells[cell, 0], cells[cell, 1], cells[cell, 2]
            links[cell] = -1
            if total - low > best[row] and high - low > 1e-300:
                span = spans[size]
                span.low, span.scale, span.before, span.row = low, 1 / (high - low), before, row
                links[cell], size = size, size + 1
            before = total
    return links, spans[:size]


@kernel
def _select(events: Events, level: _Level, links: Ints, high: float) -> Events:
    chosen, size = np.empty(events.time.size + 1, np.int32), 0
    for i in range(events.time.size):
        cell = _cell(level, events, i, high)
        chosen[size] = i
        size += cell >= 0 and links[cell] >= 0
    out = Events(np.empty(size), np.empty(size), np.empty(size, np.int64))
    for j in range(size):
        i = chosen[j]
        out.time[j], out.claim[j] = events.time[i], events.claim[i]
        out.label[j] = links[_cell(level, events, i, high)]
    return out
