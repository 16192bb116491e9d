"""The ledger's inner loops: one treaty's terms, applied to claims that come in time order.

Each loop runs along rows of claims, for one path or for one in each lane, and keeps a stage's
``account`` in registers. What the insurer keeps is added up from its parts, and never found as the
claim less the recovery. So a vast claim leaves the very retention, and no digits cancel.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.random.lanes import LANES
from hawkes_sim.engine.simd.elementary import larger, smaller
from hawkes_sim.engine.simd.jit import intrinsic
from hawkes_sim.engine.simd.vectors import (
    WORD,
    Value,
    Variable,
    ceil,
    fma,
    gather,
    load,
    strides,
    unpack,
    where,
)

TIME, CLAIM, CHILDREN, SCRATCH, CLUSTER, PAID, CHARGE = range(7)
"""Rows of claims; the first three are the chain's. Each treaty turns ``CLAIM`` into what it leaves
and ``PAID`` into its recovery, and adds its reinstatement premium to ``CHARGE``."""

TOTAL, LARGEST, LOSS, OWED, RECOVERED, REINSTATED, PEAK = range(7)
"""Rows of an account. ``OWED`` is the total with the reinstatement premiums so far, and ``PEAK``
the greatest event that the treaty has seen."""

YEAR, BORNE, SPENT, KEPT, SETTLED, MOST_SPENT = range(7, 13)
"""More, for annual terms: the year, how much of its deductible and of its limit is used, and the
rest of the total and of the recovery."""

RETENTION, LIMIT, SHARE, DEDUCTIBLE, ANNUAL_LIMIT, YEARS, PRICE, RATE = range(8)
"""Places among a treaty's terms. ``YEARS`` are those in unit time, and ``RATE`` the premium's."""


class _Table:
    """Values by number, which a step reads and writes as if they lay in an array."""

    def __init__(self, get: Callable[[int], Value], put: Any = None) -> None:
        self._get, self._put = get, put

    def __getitem__(self, number: int) -> Value:
        return self._get(number)

    def __setitem__(self, number: int, value: Value) -> None:
        self._put(number, value)


_Step = Callable[[_Table, _Table, _Table], None]


def _emit_loop(builder: Any, steps: tuple[_Step, ...], width: int, given: list[Any]) -> None:
    """The entries of the account and the terms that the steps use are loaded before the loop."""
    rows, account, terms, start, end = given
    before, loop = builder.block, builder.append_basic_block()
    carried: dict[int, Variable] = {}

    def entry(row: int) -> Variable:
        if row not in carried:
            with builder.goto_block(before):
                carried[row] = Variable(load(builder, account.data, WORD(row * LANES), width))
        return carried[row]

    @functools.cache
    def term(place: int) -> Value:
        with builder.goto_block(before):
            return gather(builder, [builder.load(builder.gep(terms.data, [WORD(place)]))] * width)

    builder.position_at_end(loop)
    with strides(builder, start, end, width) as (i, _):
        claim = _Table(
            lambda row: load(builder, rows.data, builder.add(i, WORD(row * BATCH)), width),
            lambda row, value: value.store(rows.data, builder.add(i, WORD(row * BATCH))),
        )
        held = _Table(lambda row: entry(row).get(), lambda row, value: entry(row).set(value))
        for step in steps:
            step(claim, held, _Table(term))
    for row, each in carried.items():
        each.get().store(account.data, WORD(row * LANES))
    with builder.goto_block(before):
        builder.branch(loop)


def _scan(*steps: _Step) -> Callable[..., None]:
    """``scan((rows, account, terms, start, end, width))`` takes the steps on those claims."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        given = cgutils.unpack_tuple(builder, args[0])
        *given, width = unpack(context, builder, signature.args[0], given)
        with builder.if_else(builder.icmp_signed("==", width, WORD(1))) as branches:
            for branch, lanes in zip(branches, (1, LANES), strict=True):
                with branch:
                    _emit_loop(builder, steps, lanes, given)

    return intrinsic(lambda typing, arguments: (types.void(arguments), emit))


def _split(x: Value, retention: Value, limit: Value) -> tuple[Value, Value, Value]:
    """The parts below, within and above a layer. The order of operands keeps out ∞ − ∞."""
    over = larger(x - retention, 0.0)
    return smaller(x, retention), smaller(limit, over), larger(over - limit, 0.0)


def _split_after(before: Value, x: Value, term: _Table) -> tuple[Value, Value, Value]:
    """The same for an amount that comes on top of ``before``."""
    limit = larger(term[LIMIT] - larger(before - term[RETENTION], 0.0), 0.0)
    limit = where(term[LIMIT] < float("inf"), limit, term[LIMIT])
    return _split(x, larger(term[RETENTION] - before, 0.0), limit)


def _share(claim: _Table, held: _Table, term: _Table) -> None:
    whole = claim[CLAIM]
    claim[PAID] = where(term[SHARE] > 0.0, term[SHARE] * whole, 0.0)
    claim[CLAIM] = where(term[SHARE] < 1.0, (1.0 - term[SHARE]) * whole, 0.0)


def _claim_layer(claim: _Table, held: _Table, term: _Table) -> None:
    below, claim[PAID], above = _split(claim[CLAIM], term[RETENTION], term[LIMIT])
    claim[CLAIM] = below + above


def _event_layer(claim: _Table, held: _Table, term: _Table) -> None:
    """``SCRATCH`` holds the total of the event's earlier claims."""
    before, whole = claim[SCRATCH], claim[CLAIM]
    held[PEAK] = larger(held[PEAK], before + whole)
    below, claim[PAID], above = _split_after(before, whole, term)
    claim[CLAIM] = below + above


def _annual_terms(claim: _Table, held: _Table, term: _Table) -> None:
    """Leaves in ``SCRATCH`` how much of the year's limit was used before each claim."""
    year = ceil(claim[TIME] * term[YEARS])
    renewed, held[YEAR] = year > held[YEAR], year
    borne, spent = where(renewed, 0.0, held[BORNE]), where(renewed, 0.0, held[SPENT])
    closed = where(renewed, held[BORNE], 0.0)
    held[SETTLED] += where(renewed, held[SPENT], 0.0)
    layer = claim[PAID]
    below, paid, above = _split(layer, term[DEDUCTIBLE] - borne, term[ANNUAL_LIMIT] - spent)
    held[BORNE] = smaller(borne + layer, term[DEDUCTIBLE])
    held[SPENT] = smaller(spent + (paid + above), term[ANNUAL_LIMIT])
    held[MOST_SPENT] = larger(held[MOST_SPENT], held[SPENT])
    outside = claim[CLAIM] + above
    held[KEPT] += closed + outside
    claim[CLAIM], claim[PAID], claim[SCRATCH] = outside + below, paid, spent


def _reinstate(claim: _Table, held: _Table, term: _Table) -> None:
    """The terms are a layer of the year's recovery, and the share of the price for a unit of it."""
    share = term[SHARE] * _split_after(claim[SCRATCH], claim[PAID], term)[1]
    held[REINSTATED] += share
    claim[CHARGE] = fma(term[PRICE], share, claim[CHARGE])


def _add_up(claim: _Table, held: _Table, term: _Table) -> None:
    held[TOTAL] += claim[CLAIM]
    held[RECOVERED] += claim[PAID]
    held[LARGEST] = larger(held[LARGEST], claim[CLAIM])


def _loss(claim: _Table, held: _Table, term: _Table) -> None:
    held[LOSS] = larger(held[LOSS], fma(-term[RATE], claim[TIME], held[TOTAL]))


def _charged_loss(claim: _Table, held: _Table, term: _Table) -> None:
    held[OWED] += claim[CLAIM] + claim[CHARGE]
    held[LOSS] = larger(held[LOSS], fma(-term[RATE], claim[TIME], held[OWED]))


def _curved_loss(claim: _Table, held: _Table, term: _Table) -> None:
    """``SCRATCH`` holds the premium earned by each claim."""
    held[OWED] += claim[CLAIM] + claim[CHARGE]
    held[LOSS] = larger(held[LOSS], held[OWED] - claim[SCRATCH])


def _children(claim: _Table, held: _Table, term: _Table) -> None:
    held[TOTAL] += claim[CHILDREN]


cede_share, cede_by_claim, cede_by_event = _scan(_share), _scan(_claim_layer), _scan(_event_layer)
apply_annual_terms, reinstate = _scan(_annual_terms), _scan(_reinstate)
add_up, add_up_charged = _scan(_add_up, _loss), _scan(_add_up, _charged_loss)
add_up_curved, add_up_children = _scan(_add_up, _curved_loss), _scan(_children)
cede_and_add_up = _scan(_claim_layer, _add_up, _loss)
