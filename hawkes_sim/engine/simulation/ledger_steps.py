"""The ledger's inner loops: one treaty's terms, applied to claims that come in time order.

What the insurer keeps is added up from its parts, and never found as the claim less the recovery.
So a vast claim leaves the very retention, and no digits cancel. ``larger`` and ``smaller`` give
their second operand if the first is NaN, which keeps ∞ − ∞ out of the results.
"""

from hawkes_sim.engine.simd.elementary import larger, smaller
from hawkes_sim.engine.simd.vectors import Value, ceil, fma, where
from hawkes_sim.engine.simulation.scans import Table, scan

TIME, CLAIM, CHILDREN, SCRATCH, CLUSTER, PAID, CHARGE = range(7)
"""Rows of claims; the first three are the chain's. Each treaty turns ``CLAIM`` into what it leaves
and ``PAID`` into its recovery, and adds its reinstatement premium to ``CHARGE``."""

TOTAL, CEDED, PEAK, REINSTATED, OWED, LOSS, LARGEST = range(7)
"""Rows of an account. ``TOTAL`` and ``CEDED`` are before annual terms, and ``CEDED`` is this year's
if there are any. ``PEAK`` is the greatest claim or event that the treaty has seen. ``OWED`` is the
net total with the reinstatement premiums."""

YEAR, SETTLED, MOST_CEDED = range(7, 10)
"""More, for annual terms: the year from 0, and the earlier years' recovery and greatest sum."""

RETENTION, LIMIT, TOP, SHARE, PRICE, ZERO = range(6)
"""Places among a treaty's terms. ``TOP`` is the retention plus the limit. With a ``ZERO`` that the
compiler cannot see, the larger of it and a number takes one instruction and no branch."""

DEDUCTIBLE, ANNUAL_LIMIT, ANNUAL_TOP, YEARS, RATE = range(6, 11)
"""More: the annual layer, the years in unit time, and the rate of the stage's premium."""


def _split(before: Value, x: Value, low: Value, high: Value, zero: Value) -> tuple[Value, Value]:
    """The parts outside and within a layer, of an amount that comes on top of ``before``."""
    room, below = high - smaller(before, high), smaller(larger(low - before, zero), x)
    return below + larger(x - room, zero), smaller(room, x) - below


def _share(claim: Table, held: Table, term: Table) -> None:
    claim[PAID], claim[CLAIM] = term[SHARE] * claim[CLAIM], (1.0 - term[SHARE]) * claim[CLAIM]


def _claim_layer(claim: Table, held: Table, term: Table) -> None:
    x, retention, limit = claim[CLAIM], term[RETENTION], term[LIMIT]
    held[PEAK] = larger(held[PEAK], x)
    below = smaller(x, retention)
    claim[PAID], claim[CLAIM] = smaller(x - below, limit), larger(x - limit, below)


def _event_layer(claim: Table, held: Table, term: Table) -> None:
    """``SCRATCH`` holds the total of the event's earlier claims."""
    before, x = claim[SCRATCH], claim[CLAIM]
    held[PEAK] = larger(held[PEAK], before + x)
    claim[CLAIM], claim[PAID] = _split(before, x, term[RETENTION], term[TOP], term[ZERO])


def _renew(claim: Table, held: Table, term: Table) -> None:
    """Settle the year if a claim falls in a later one."""
    year, zero = larger(ceil(claim[TIME] * term[YEARS]) - 1.0, held[YEAR]), term[ZERO]
    renewed, held[YEAR] = year > held[YEAR], year
    closed, held[CEDED] = where(renewed, held[CEDED], 0.0), where(renewed, 0.0, held[CEDED])
    low, high = term[DEDUCTIBLE], term[ANNUAL_TOP]
    held[TOTAL] += smaller(closed, low) + larger(closed - high, zero)
    held[SETTLED] += where(closed < high, larger(closed - low, zero), term[ANNUAL_LIMIT])
    held[MOST_CEDED] = larger(held[MOST_CEDED], closed)


def _add_up(claim: Table, held: Table, term: Table) -> None:
    """Leaves in ``SCRATCH`` what was ceded before each claim."""
    claim[SCRATCH] = held[CEDED]
    held[TOTAL] += claim[CLAIM]
    held[CEDED] += claim[PAID]


def _reinstate(claim: Table, held: Table, term: Table) -> None:
    """The terms are a layer of the year's sum, and the share of the price for a unit of it."""
    before, after = (
        smaller(larger(each, term[RETENTION]), term[TOP])
        for each in (claim[SCRATCH], claim[SCRATCH] + claim[PAID])
    )
    share = term[SHARE] * (after - before)
    held[REINSTATED] += share
    claim[CHARGE] = fma(term[PRICE], share, claim[CHARGE])


def _annual_layer(claim: Table, held: Table, term: Table) -> None:
    terms = term[DEDUCTIBLE], term[ANNUAL_TOP], term[ZERO]
    kept, claim[PAID] = _split(claim[SCRATCH], claim[PAID], *terms)
    claim[CLAIM] += kept


def _watch(owed: Value, earned: Value | None, claim: Table, held: Table, term: Table) -> None:
    loss = fma(-term[RATE], claim[TIME], owed) if earned is None else owed - earned
    held[LOSS], held[LARGEST] = larger(held[LOSS], loss), larger(held[LARGEST], claim[CLAIM])


def _watch_total(claim: Table, held: Table, term: Table) -> None:
    """Under a layer per claim the largest net claim follows from ``PEAK``."""
    held[LOSS] = larger(held[LOSS], fma(-term[RATE], claim[TIME], held[TOTAL]))


def _watch_plain(claim: Table, held: Table, term: Table) -> None:
    held[OWED] += claim[CLAIM]
    _watch(held[OWED], None, claim, held, term)


def _watch_charged(claim: Table, held: Table, term: Table) -> None:
    held[OWED] += claim[CLAIM] + claim[CHARGE]
    _watch(held[OWED], None, claim, held, term)


def _watch_curved(claim: Table, held: Table, term: Table) -> None:
    """``SCRATCH`` holds the premium earned by each claim."""
    held[OWED] += claim[CLAIM] + claim[CHARGE]
    _watch(held[OWED], claim[SCRATCH], claim, held, term)


cede_share = scan(_share, _add_up)
cede_by_claim, renew_by_claim = scan(_claim_layer, _add_up), scan(_renew, _claim_layer, _add_up)
cede_by_event, renew_by_event = scan(_event_layer, _add_up), scan(_renew, _event_layer, _add_up)
reinstate, apply_annual_layer = scan(_reinstate), scan(_annual_layer)
watch, watch_charged, watch_curved = scan(_watch_plain), scan(_watch_charged), scan(_watch_curved)
cede_last = scan(_claim_layer, _add_up, _watch_total, unstored=(CLAIM, PAID, SCRATCH))
