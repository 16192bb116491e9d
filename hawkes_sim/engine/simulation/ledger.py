"""Treaties along a path. Claims are posted in time order, and each treaty passes on what it leaves.

Stage 0 is before the first treaty, and stage k is after the k-th. Each stage has an account of its
total and its greatest loss, against a premium of its own, so one path serves them all. A recovery
is paid with the claim that brings it, and so is a reinstatement premium.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.random.lanes import LANES
from hawkes_sim.engine.simd.elementary import smaller
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline
from hawkes_sim.engine.simd.vectors import Value, fma, formula, where
from hawkes_sim.engine.simulation import ledger_steps as steps
from hawkes_sim.engine.simulation.ledger_steps import (
    BORNE,
    CHARGE,
    CLAIM,
    CLUSTER,
    KEPT,
    LARGEST,
    LOSS,
    MOST_SPENT,
    PEAK,
    RATE,
    RECOVERED,
    REINSTATED,
    SCRATCH,
    SETTLED,
    SHARE,
    SPENT,
    TIME,
    TOTAL,
)
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.treaties import Cover, Treaty

_WINDOW, _PROPORTIONAL, _ANNUAL, _CHARGED, _PIECES = range(RATE + 1, RATE + 6)
"""More terms. The window is 0 for cover per claim. A stage is charged if reinstatement premiums
are due up to it, and its reinstatements end before that row of ``pieces``."""

_YEAR_TIE, _WINDOW_TIE = 1 - 1e-12, 1 + 1e-13
"""A claim that comes just at the end of a year or a window belongs to it, despite rounding."""

AT_TIME, AT_END = 3, 4
"""How many numbers ``record`` and ``close`` write for each stage."""


class Ledger(NamedTuple):
    """The terms and the accounts of the stages, and where a block's results go.

    Attributes:
        pieces: Reinstatements at one rate, as terms.
        knots: Each stage's cumulative premium, on an even grid up to ``horizon``.
        events: For each cover per event, the total of each cluster's event, and when that ends.
        by_time: [path, time, stage]: the total, the recovery, and the reinstatement premium as a
            share of the price.
        by_path: [path, stage]: the largest claim, the greatest loss, the greatest event, and the
            most that a year recovered.
        with_charges: Whether a claim that leaves the ledger includes its reinstatement premiums.
    """

    terms: Floats
    pieces: Floats
    knots: Floats
    horizon: float
    accounts: Floats
    events: Floats
    by_time: Floats
    by_path: Floats
    with_charges: bool = False

    def for_block(self, by_time: Floats, by_path: Floats) -> "Ledger":
        """A copy with its own accounts, which writes these rows of results."""
        accounts = np.zeros_like(self.accounts)
        return self._replace(accounts=accounts, by_time=by_time, by_path=by_path)

    def with_room(self, clusters: int) -> "Ledger":
        return self._replace(events=np.zeros((len(self.events), 2, clusters)))


def _reinstatements(cover: Cover) -> list[tuple[float, float, float]]:
    """Layers of the year's recovery, each with the share of the price that a unit of it costs."""
    pieces, used = [], 0
    for rate, run in itertools.groupby(cover.rates):
        count = len(list(run))
        pieces.append((used * cover.limit, count * cover.limit, rate / cover.limit))
        used += count
    return [piece for piece in pieces if piece[2]]


def new_ledger(
    treaties: Sequence[Treaty], year: float, horizon: float, knots: Floats | None = None
) -> Ledger:
    """A ledger that keeps no results. ``knots`` has a row for each stage; by default no premium."""
    knots = np.zeros((len(treaties) + 1, 2)) if knots is None else knots
    terms, pieces, charged = np.zeros((len(knots), _PIECES + 1)), [], False
    for stage, treaty in enumerate(treaties, 1):
        cover, price = treaty.cover, treaty.price or 0.0
        assert cover.proportional or cover.share == 1, "a layer is ceded whole"
        pieces += [(*piece, 0, 0, 0, price) for piece in _reinstatements(cover)]
        charged = charged or bool(price and any(cover.rates))
        terms[stage] = (
            cover.retention, cover.limit, cover.share, cover.annual_deductible, cover.annual_limit,
            _YEAR_TIE / year, price, 0, cover.window or 0, cover.proportional, cover.annual,
            charged, len(pieces),
        )  # fmt: skip
    terms[:, RATE] = (knots[:, -1] - knots[:, 0]) / horizon
    return Ledger(
        terms, np.array(pieces, dtype=float).reshape(-1, RATE), knots, horizon,
        np.zeros((len(terms), MOST_SPENT + 1, LANES)),
        np.zeros((np.count_nonzero(terms[:, _WINDOW]), 2, 0)),
        np.empty((0, 0, len(terms), AT_TIME)), np.empty((0, len(terms), AT_END)),
    )  # fmt: skip


@formula
def _if_after(time: Value, end: Value, yes: Value, no: Value) -> Value:
    return where(time > end, yes, no)


@inlined
def _follow_events(window: float, events: Floats, rows: Floats, start: int, end: int) -> None:
    """Add each claim to its event, and leave the event's earlier total in ``SCRATCH``."""
    totals, ends, clusters = events[0], events[1], rows[CLUSTER].view(np.uint64)
    times, claims, earlier = rows[TIME], rows[CLAIM], rows[SCRATCH]
    if window == math.inf:
        for i in range(np.uint64(start), np.uint64(end)):
            earlier[i] = before = totals[clusters[i]]
            totals[clusters[i]] = before + claims[i]
        return
    for i in range(np.uint64(start), np.uint64(end)):
        cluster = clusters[i]
        last, before, later = ends[cluster], totals[cluster], (times[i] + window) * _WINDOW_TIE
        earlier[i] = before = _if_after(times[i], last, 0.0, before)
        totals[cluster], ends[cluster] = before + claims[i], _if_after(times[i], last, later, last)


@inlined
def _earn(knots: Floats, horizon: float, rows: Floats, start: int, end: int) -> None:
    """Leave in ``SCRATCH`` the premium earned since time 0. Idle lanes run past the horizon."""
    cells = knots.size - 1.0
    for i in range(start, end):
        place = smaller(rows[TIME, i] * (cells / horizon), cells)
        knot = min(int(place), knots.size - 2)
        rows[SCRATCH, i] = fma(knots[knot + 1] - knots[knot], place - knot, knots[knot] - knots[0])


@helper
def _post(
    terms: Floats, pieces: Floats, knots: Floats, horizon: float, accounts: Floats, events: Floats,
    rows: Floats, first_stage: int, start: int, end: int, width: int,
) -> None:  # fmt: skip
    never_inline()
    curved, followed = knots.shape[1] > 2, 0
    if curved or terms[-1, _CHARGED]:
        for i in range(np.uint64(start), np.uint64(end)):
            rows[CHARGE, i] = 0.0
    for stage in range(first_stage, len(terms)):
        term, account = terms[stage], accounts[stage]
        run = (rows, account, term, start, end, width)
        if term[_WINDOW]:
            _follow_events(term[_WINDOW], events[followed], rows, start, end)
            steps.cede_by_event(run)
            followed += 1
        elif term[_PROPORTIONAL]:
            steps.cede_share(run)
        elif stage and not (curved or term[_ANNUAL] or term[_CHARGED]):
            steps.cede_and_add_up(run)
            continue
        elif stage:
            steps.cede_by_claim(run)
        if term[_ANNUAL]:
            steps.apply_annual_terms(run)
            for piece in range(int(terms[stage - 1, _PIECES]), int(term[_PIECES])):
                steps.reinstate((rows, account, pieces[piece], start, end, width))
        if curved:
            _earn(knots[stage], horizon, rows, start, end)
            steps.add_up_curved(run)
        elif term[_CHARGED]:
            steps.add_up_charged(run)
        else:
            steps.add_up(run)


@inlined
def post(ledger: Ledger, rows: Floats, first_stage: int, start: int, end: int, width: int) -> None:
    """Take some claims through the stages. They belong to ``width`` paths in turn."""
    _post(
        ledger.terms, ledger.pieces, ledger.knots, ledger.horizon, ledger.accounts, ledger.events,
        rows, np.int64(first_stage), start, end, np.int64(width),
    )  # fmt: skip
    if ledger.with_charges and ledger.terms[-1, _CHARGED]:
        for i in range(start, end):
            rows[CLAIM, i] += rows[CHARGE, i]


@inlined
def clear(ledger: Ledger, lane: int) -> None:
    """Empty a lane's accounts."""
    for stage in range(len(ledger.accounts)):
        for row in range(MOST_SPENT + 1):
            ledger.accounts[stage, row, lane] = 0.0


@inlined
def record(ledger: Ledger, lane: int, row: int, slot: int, total: float) -> None:
    """Write a path's results at one of the times, given its total at stage 0.

    Where a total has an atom, such as a stop loss's retention, it is hit exactly.
    """
    ledger.by_time[row, slot, 0, 0] = total
    for stage in range(1, len(ledger.terms)):
        term, held, out = ledger.terms[stage], ledger.accounts[stage], ledger.by_time[row, slot]
        left, recovered = held[TOTAL, lane], held[RECOVERED, lane]
        if term[_ANNUAL]:
            left = held[KEPT, lane] + held[BORNE, lane]
            recovered = held[SETTLED, lane] + held[SPENT, lane]
        elif term[_PROPORTIONAL] and term[SHARE] < 1:
            left = (1 - term[SHARE]) * total
        total = smaller(left, total) if recovered else total
        out[stage, 0], out[stage, 1], out[stage, 2] = total, recovered, held[REINSTATED, lane]


@inlined
def close(ledger: Ledger, lane: int, row: int) -> None:
    """Write what a path has come to at the horizon."""
    for stage in range(len(ledger.terms)):
        held, out = ledger.accounts[stage], ledger.by_path[row, stage]
        out[0], out[1] = held[LARGEST, lane], held[LOSS, lane] - ledger.knots[stage, 0]
        out[2], out[3] = held[PEAK, lane], held[MOST_SPENT, lane]
