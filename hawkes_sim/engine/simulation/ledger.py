"""Treaties along a path. Claims are posted in time order, and each treaty passes on what it leaves.

Stage 0 is before the first treaty, and stage k is after the k-th. Each stage has an account of its
total and its greatest loss, against a premium of its own, so one path serves them all. A recovery
is paid with the claim that brings it, and so is a reinstatement premium.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.engine.random.lanes import LANES
from hawkes_sim.engine.simd.elementary import larger, smaller
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline
from hawkes_sim.engine.simd.vectors import Value, fma, formula, where
from hawkes_sim.engine.simulation import ledger_steps as steps
from hawkes_sim.engine.simulation.ledger_steps import (
    ANNUAL_LIMIT,
    ANNUAL_TOP,
    CEDED,
    CHARGE,
    CLAIM,
    CLUSTER,
    DEDUCTIBLE,
    LARGEST,
    LIMIT,
    LOSS,
    MOST_CEDED,
    PEAK,
    RATE,
    REINSTATED,
    RETENTION,
    SCRATCH,
    SETTLED,
    SHARE,
    TIME,
    TOTAL,
    YEAR,
    YEARS,
    ZERO,
)
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.treaties import Cover, Treaty

_WINDOW, _PROPORTIONAL, _ANNUAL, _CHARGED, _PIECES, _WATCHED, _LAST = range(RATE + 1, RATE + 8)
"""More terms. The window is 0 for cover per claim. A stage is charged if reinstatement premiums
are due up to it, and its reinstatements end before that row of ``pieces``. It is watched if its
largest claim and its greatest loss are wanted. The last is a plain layer per claim whose net claims
are not wanted one by one, if there is such a stage."""

_YEAR_TIE, _WINDOW_TIE = 1 - 1e-12, 1 + 1e-13
"""A claim that comes just at the end of a year or a window belongs to it, despite rounding."""

AT_TIME, AT_END = 3, 4
"""How many numbers ``record`` and ``close`` write for each stage."""


class Ledger(NamedTuple):
    """The terms and the accounts of the stages, and where a block's results go.

    Attributes:
        pieces: Reinstatements at one rate, as terms.
        knots: Each stage's cumulative premium, on an even grid up to ``horizon``.
        events: For each cover per event a row with the total of each cluster's event, and if it
            has a window, another with when that event ends.
        by_time: [path, time, stage]: the total, the recovery, and the reinstatement premium as a
            share of the price.
        by_path: [path, stage]: the largest claim, the greatest loss, the greatest claim or event
            that the treaty saw, and the most that a year put to its annual terms.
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
        return self._replace(events=np.zeros((len(self.events), clusters)))


def _reinstatements(cover: Cover, price: float) -> list[tuple[float, ...]]:
    """Layers of the year's sum, each with the share of the price that a unit of it costs."""
    pieces: list[tuple[float, ...]] = []
    low = cover.annual_deductible
    for rate, run in itertools.groupby(cover.rates):
        width = len(list(run)) * cover.limit
        pieces += [(low, width, low + width, rate / cover.limit, price)] * bool(rate)
        low += width
    return pieces


def new_ledger(
    treaties: Sequence[Treaty], year: float, horizon: float, knots: Floats | None = None,
    watched: Sequence[int] = (), listed: bool = True,
) -> Ledger:  # fmt: skip
    """A ledger that keeps no results. ``knots`` has a row for each stage; by default no premium.

    ``listed`` says that the net claims will be read.
    """
    knots = np.zeros((len(treaties) + 1, 2)) if knots is None else knots
    terms, pieces, charged = np.zeros((len(knots), _LAST + 1)), [], False
    years = _YEAR_TIE / year if horizon > year else 0.0
    for stage, treaty in enumerate(treaties, 1):
        cover, price = treaty.cover, treaty.price or 0.0
        assert cover.share == 1 or (cover.proportional and cover.per_claim)
        pieces += _reinstatements(cover, price)
        charged = charged or bool(price and any(cover.rates))
        # A share of 0 is a layer of no width, and a share of 1 is a layer of all.
        limit, annual = cover.limit if cover.share else 0.0, cover.annual_deductible
        terms[stage] = (
            cover.retention, limit, cover.retention + limit, cover.share, price, 0,
            annual, cover.annual_limit, annual + cover.annual_limit, years, 0,
            cover.window or 0, 0 < cover.share < 1, cover.annual, charged, len(pieces), 0, 0,
        )  # fmt: skip
    terms[:, RATE], terms[list(watched), _WATCHED] = (knots[:, -1] - knots[:, 0]) / horizon, True
    special = terms[-1, [_WINDOW, _PROPORTIONAL, _ANNUAL, _CHARGED]].any() or knots.shape[1] > 2
    terms[-1, _LAST] = not (special or listed)
    windows = terms[terms[:, _WINDOW] > 0, _WINDOW]
    return Ledger(
        terms, np.array(pieces, dtype=float).reshape(-1, ZERO), knots, horizon,
        np.zeros((len(terms), MOST_CEDED + 1, LANES)),
        np.zeros((windows.size + np.isfinite(windows).sum(), 0)),
        np.empty((0, 0, len(terms), AT_TIME)), np.empty((0, len(terms), AT_END)),
    )  # fmt: skip


@formula
def _if_above(x: Value, bound: Value, yes: Value, no: Value) -> Value:
    return where(x > bound, yes, no)


@inlined
def _follow_events(window: float, events: Floats, rows: Floats, start: int, end: int) -> int:
    """Add each claim to its event, and leave the event's earlier total in ``SCRATCH``.

    Returns how many rows of ``events`` that takes.
    """
    totals, clusters = events[0], rows[CLUSTER].view(np.uint64)
    times, claims, earlier = rows[TIME], rows[CLAIM], rows[SCRATCH]
    if window == math.inf:
        for i in range(np.uint64(start), np.uint64(end)):
            cluster, claim = clusters[i], claims[i]
            earlier[i] = before = totals[cluster]
            totals[cluster] = before + claim
        return 1
    ends = events[1]
    for i in range(np.uint64(start), np.uint64(end)):
        cluster = clusters[i]
        last, before, later = ends[cluster], totals[cluster], (times[i] + window) * _WINDOW_TIE
        earlier[i] = before = _if_above(times[i], last, 0.0, before)
        totals[cluster], ends[cluster] = before + claims[i], _if_above(times[i], last, later, last)
    return 2


@inlined
def _earn(knots: Floats, horizon: float, rows: Floats, start: int, end: int) -> None:
    """Leave in ``SCRATCH`` the premium earned since time 0. Idle lanes run past the horizon."""
    cells = knots.size - 1.0
    for i in range(start, end):
        place = smaller(rows[TIME, i] * (cells / horizon), cells)
        knot = min(int(place), knots.size - 2)
        rows[SCRATCH, i] = fma(knots[knot + 1] - knots[knot], place - knot, knots[knot] - knots[0])


@inlined
def _renews(term: Floats, account: Floats, rows: Floats, end: int, width: int) -> bool:
    """Whether some path's last claim falls in a new year."""
    found = False
    for lane in range(width if term[YEARS] else 0):
        found |= rows[TIME, end - width + lane] * term[YEARS] > account[YEAR, lane] + 1.0
    return found


@helper
def _post(
    terms: Floats, pieces: Floats, knots: Floats, horizon: float, accounts: Floats, events: Floats,
    rows: Floats, start: int, end: int, width: int,
) -> None:  # fmt: skip
    never_inline()
    curved, followed = knots.shape[1] > 2, 0
    if curved or terms[-1, _CHARGED]:
        for i in range(np.uint64(start), np.uint64(end)):
            rows[CHARGE, i] = 0.0
    for stage in range(len(terms)):
        term, account = terms[stage], accounts[stage]
        run = (rows, account, term, start, end, width)
        renews = term[_ANNUAL] > 0 and _renews(term, account, rows, end, width)
        if term[_LAST]:
            steps.cede_last(run)
            return
        if term[_WINDOW]:
            followed += _follow_events(term[_WINDOW], events[followed:], rows, start, end)
            if renews:
                steps.renew_by_event(run)
            else:
                steps.cede_by_event(run)
        elif term[_PROPORTIONAL]:
            steps.cede_share(run)
        elif renews:
            steps.renew_by_claim(run)
        elif stage:
            steps.cede_by_claim(run)
        if term[_ANNUAL]:
            for piece in range(int(terms[stage - 1, _PIECES]), int(term[_PIECES])):
                steps.reinstate((rows, account, pieces[piece], start, end, width))
            steps.apply_annual_layer(run)
        if not term[_WATCHED]:
            continue
        if curved:
            _earn(knots[stage], horizon, rows, start, end)
            steps.watch_curved(run)
        elif term[_CHARGED]:
            steps.watch_charged(run)
        else:
            steps.watch(run)


@inlined
def post(ledger: Ledger, rows: Floats, start: int, end: int, width: int) -> None:
    """Take some claims through the stages. They belong to ``width`` paths in turn."""
    lanes: Any = np.int64(width)  # Not a literal, for which Numba would compile the callee again.
    if len(ledger.terms) == 2 and ledger.terms[1, _LAST] and not ledger.terms[0, _WATCHED]:
        steps.cede_last((rows, ledger.accounts[1], ledger.terms[1], start, end, lanes))
        return
    _post(
        ledger.terms, ledger.pieces, ledger.knots, ledger.horizon, ledger.accounts, ledger.events,
        rows, start, end, lanes,
    )  # fmt: skip
    if ledger.with_charges and ledger.terms[-1, _CHARGED]:
        for i in range(start, end):
            rows[CLAIM, i] += rows[CHARGE, i]


@inlined
def clear(ledger: Ledger, lane: Any) -> None:
    """Empty a lane's accounts."""
    for stage in range(len(ledger.accounts)):
        for row in range(MOST_CEDED + 1):
            ledger.accounts[stage, row, lane] = 0.0


@inlined
def record(ledger: Ledger, lane: Any, row: Any, slot: Any, total: float) -> None:
    """Write a path's results at one of the times, given its total at stage 0.

    Where a total has an atom, such as a stop loss's retention, it is hit exactly.
    """
    ledger.by_time[row, slot, 0, 0] = total
    for stage in range(1, len(ledger.terms)):
        term, held, out = ledger.terms[stage], ledger.accounts[stage], ledger.by_time[row, slot]
        left, recovered = held[TOTAL, lane], held[CEDED, lane]
        if term[_ANNUAL]:
            ceded, low, high = recovered, term[DEDUCTIBLE], term[ANNUAL_TOP]
            left += smaller(ceded, low) + larger(ceded - high, term[ZERO])
            recovered = _if_above(high, ceded, larger(ceded - low, term[ZERO]), term[ANNUAL_LIMIT])
            recovered += held[SETTLED, lane]
        elif term[_PROPORTIONAL]:
            left = (1 - term[SHARE]) * total
        total = smaller(left, total) if recovered else total
        out[stage, 0], out[stage, 1], out[stage, 2] = total, recovered, held[REINSTATED, lane]


@inlined
def close(ledger: Ledger, lane: Any, row: Any) -> None:
    """Write what a path has come to at the horizon."""
    for stage in range(len(ledger.terms)):
        held, out = ledger.accounts[stage], ledger.by_path[row, stage]
        out[0], out[1] = held[LARGEST, lane], held[LOSS, lane] - ledger.knots[stage, 0]
        term, peak = ledger.terms[stage], held[PEAK, lane]
        if term[_LAST]:
            out[0] = larger(peak - term[LIMIT], smaller(peak, term[RETENTION]))
        out[2], out[3] = peak, larger(held[MOST_CEDED, lane], held[CEDED, lane])
