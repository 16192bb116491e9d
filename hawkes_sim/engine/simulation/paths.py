"""Summaries of numbered paths, as NumPy arrays."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.engine.simulation import ruin
from hawkes_sim.engine.simulation.blocks import run_blocks
from hawkes_sim.engine.simulation.ceding import ClaimByClaim, InOrder
from hawkes_sim.engine.simulation.cessions import Cessions
from hawkes_sim.engine.simulation.cluster_tree import ClusterTree
from hawkes_sim.engine.simulation.labels import BY_PATH, BY_PATH_AND_CLUSTER
from hawkes_sim.engine.simulation.markov import MarkovChain
from hawkes_sim.engine.simulation.ranks import keep_largest
from hawkes_sim.engine.simulation.tally import cumulate, guide_to, tally, tally_runs
from hawkes_sim.engine.simulation.tree_ledger import SortedTree
from hawkes_sim.engine.simulation.workspace import BlockResults, Events, Ints, Workspace
from hawkes_sim.engine.stream_layout import (
    chain_block_length,
    chain_start_work,
    chain_suits,
    earlier_work,
    nominal_work,
    tree_block_length,
)
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model, counts
from hawkes_sim.model.capabilities import LATER_CLAIMS, RESIDUE, VECTOR_CHAIN, WHOLE_CLUSTERS
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import untimed
from hawkes_sim.model.net_premium import net_premium
from hawkes_sim.model.premium import AnyPremium, Premium
from hawkes_sim.model.programme import Programme

BUFFER = 1 << 18
MOST_BUFFERED = 1 << 22
"""Events held at a time: for sums, and for the ruin maximum, which reads them more than once."""


@dataclass(frozen=True)
class PathSample:
    """One row for each path. Amounts are net of the policy terms and the treaties.

    Attributes:
        count: N(t) at each of the times.
        total: S(t) at each of the times.
        largest: The largest claim up to the horizon, or 0 if there is none.
        max_loss: The supremum of S(t) less the cumulative premium, time 0 included. The treaties'
            prices and reinstatement premiums count in it.
        residue: The claims after the horizon of the clusters that began in (0, horizon], and
            with ``earlier`` of those that began before.
        ranked: The largest few claims up to the horizon, falling, with 0 for those that lack.
        cessions: What each treaty takes and leaves, if that was asked for and there are any.
    """

    count: Ints
    total: Floats
    largest: Floats
    max_loss: Floats | None
    residue: Floats | None
    ranked: Floats | None = None
    cessions: Cessions | None = None


class _Request(NamedTuple):
    """What is wanted of each path. ``work`` is its nominal number of events."""

    times: Floats
    work: float
    premium: Premium | None = None
    ranked: Floats | None = None


_Summarise = Callable[[int, slice, BlockResults, Workspace, Floats | None], None]
"""Fills a block's results and ranked claims, which are these rows of all."""


def sample_paths(
    model: Model, *, times: ArrayLike, key: int, first: int, paths: int,
    premium: AnyPremium | None = None, residue: bool = False, earlier: bool = False,
    ranks: int = 0, by_treaty: bool = False, stages: bool = False, threads: int = 1,
) -> PathSample:  # fmt: skip
    """Paths ``first`` to ``first + paths − 1`` of a key of up to 128 bits.

    Path i depends on the model, the horizon ``times[-1]``, ``residue``, ``earlier``, the key and i
    alone. ``premium`` is a rate, the cumulative premium on an even grid from 0 to the horizon, or a
    function that gives it. It is before the treaties' prices, and these must be known. ``ranks`` is
    how many of the largest claims to keep. ``by_treaty`` asks for the cessions, and ``stages`` for
    them with the largest claim and the greatest loss at every stage.
    """
    times, programme = _checked_times(times), model.programme
    horizon = float(times[-1])
    overrun = residue and not model.offspring.null
    earlier = earlier and overrun and bool(model.offspring.mean)
    if overrun:
        (RESIDUE if earlier else LATER_CLAIMS).require(model)
    work = nominal_work(model, horizon, overrun=overrun) + (earlier_work(model) if earlier else 0)
    detailed = (by_treaty or stages) and bool(programme.treaties)
    # The source itself pays the leading treaties, unless their recoveries are wanted.
    paid = programme.gross if detailed else programme.per_claim
    treaties = programme.treaties if detailed else programme.rest
    premiums = _stage_premiums(programme, premium, horizon, stages)[-len(treaties) - 1 :]
    request = _Request(times, work, premiums[-1], np.zeros((paths, ranks)) if ranks else None)
    cessions = Cessions.zeros([each.cover for each in treaties], paths * bool(treaties), times.size)
    source: MarkovChain | ClusterTree
    if VECTOR_CHAIN.serves(model) and not overrun and chain_suits(model, horizon):
        length, in_order = chain_block_length(work + chain_start_work(model)), bool(treaties)
        source = MarkovChain(model, times, split_key(key), length, paid)
    else:
        length = tree_block_length(model, horizon, work)
        in_order = bool(programme.rest) or (detailed and stages)
        source = ClusterTree(
            model, horizon, split_key(key), length, overrun=overrun, earlier=earlier, paid=paid,
            labels=BY_PATH_AND_CLUSTER if in_order else BY_PATH,
        )  # fmt: skip
    if in_order:
        ordered = source if isinstance(source, MarkovChain) else SortedTree(source, times, length)
        watched = range(0 if stages else len(treaties), len(treaties) + 1)
        ceding = InOrder(
            ordered, treaties, programme.year, premiums, horizon, work, cessions, watched, ranks > 0
        )
        summarise: _Summarise = ceding.summarise
        reread = ceding.lists_claims or ordered is not source
        capacity = _capacity(length * work, reread) if reread or ranks else 0
    else:
        summarise, capacity = _summariser(source, length, request, programme, cessions)
    out = _sample(summarise, length, capacity, request, first, paths, threads)
    return PathSample(
        out.count, out.total, out.largest, out.max_loss if request.premium else None,
        out.residue if residue else None, request.ranked, cessions if detailed else None,
    )  # fmt: skip


def sample_clusters(model: Model, *, key: int, first: int, paths: int, threads: int = 1) -> Floats:
    """The totals D of whole clusters, numbered as ``sample_paths`` numbers paths."""
    WHOLE_CLUSTERS.require(model)
    model = untimed(model)
    request = _Request(np.ones(1), nominal_work(model, 1.0, overrun=True))
    length, one = tree_block_length(model, 1.0, request.work), counts.Constant(value=1)
    paid = model.programme.per_claim
    tree = ClusterTree(model, 1.0, split_key(key), length, overrun=True, paid=paid, immigrants=one)
    summarise = functools.partial(_summarise, tree, request, guide_to(request.times), None)
    out = _sample(summarise, length, BUFFER, request, first, paths, threads)
    return out.total[:, 0] + out.residue


def _checked_times(given: ArrayLike) -> Floats:
    times = np.array(given, dtype=float, ndmin=1)
    rising = times.ndim == 1 and times.size and np.all(np.diff(times, prepend=0) >= 0)
    if not (rising and 0 < times[-1] < np.inf):
        raise InputError("times: should rise from 0 or later to a finite horizon above 0")
    return times


def _stage_premiums(
    programme: Programme, given: AnyPremium | None, horizon: float, every: bool
) -> list[Premium | None]:
    """The premium less the prices up to each stage: for every stage, or for the last alone."""
    last = len(programme.treaties)
    if given is None:
        return [None] * (last + 1)
    prices = [0.0, *itertools.accumulate(programme.price_rates)]
    return [
        Premium(net_premium(given, price, horizon), horizon) if every or stage == last else None
        for stage, price in enumerate(prices)
    ]


def _capacity(events: float, reread: bool) -> int:
    return int(min(2 * events + BUFFER, MOST_BUFFERED)) if reread else BUFFER


def _summariser(
    source: MarkovChain | ClusterTree, length: int, request: _Request, programme: Programme,
    cessions: Cessions,
) -> tuple[_Summarise, int]:  # fmt: skip
    """Without a ledger: how to summarise a block, and how many claims to hold at a time."""
    times, work, premium, ranked = request
    if isinstance(source, MarkovChain) and not (premium and premium.function) and ranked is None:
        knots = premium.knots if premium else np.zeros(2)
        return lambda block, _, out, space, __: source.summarise(block, knots, out, space), 0
    ceded = (programme, cessions) if cessions.covers else None
    summarise = functools.partial(_summarise, source, request, guide_to(times), ceded)
    return summarise, _capacity(length * work, premium is not None)


def _sample(
    summarise: _Summarise, length: int, capacity: int, request: _Request, first: int, paths: int,
    threads: int,
) -> BlockResults:  # fmt: skip
    shape, ranked = (paths, request.times.size), request.ranked
    columns: list[Any] = [np.zeros(shape, np.int64), np.zeros(shape), *map(np.zeros, [paths] * 3)]

    def task(block: int, space: Workspace) -> None:
        start = block * length - first
        rows = slice(max(start, 0), start + length)
        out = BlockResults(max(-start, 0), *(column[rows] for column in columns))
        summarise(block, rows, out, space, None if ranked is None else ranked[rows])

    blocks = range(first // length, -(-(first + paths) // length) if paths else 0)
    run_blocks(task, blocks, threads=threads, capacity=capacity)
    return BlockResults(first, *columns)


def _summarise(
    source: MarkovChain | ClusterTree, request: _Request, guide: Ints,
    ceded: tuple[Programme, Cessions] | None,
    block: int, rows: slice, out: BlockResults, space: Workspace, ranked: Floats | None,
) -> None:  # fmt: skip
    """Summarise a block from the list of its claims, which are gross if some are ``ceded``."""
    times, work, premium, _ = request
    add = tally_runs if isinstance(source, ClusterTree) and times.size == 1 and work > 64 else tally
    end, by_claim = out.first + out.largest.size, ClaimByClaim(ceded[0], out) if ceded else None

    def claims(counted: bool = False) -> Iterator[Events]:
        for listed in source.events(block, space, end):
            events = by_claim.net(listed) if by_claim else listed
            if not counted:
                add(events, times, guide, out)
                for part, sums in by_claim.parts(listed) if by_claim else ():
                    add(part, times, guide, sums)
                if ranked is not None:
                    keep_largest(events, times[-1], out.first, ranked)
            yield events

    if premium:
        ruin.max_loss(
            claims(), lambda: claims(counted=True), first=out.first, premium=premium,
            events_per_path=work, out=out.max_loss,
        )  # fmt: skip
    else:
        for _ in claims():
            pass
    cumulate(out)
    if ceded and by_claim:
        by_claim.write(out, ceded[1], rows)
