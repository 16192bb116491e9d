"""Summaries of numbered paths, as NumPy arrays."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.engine.simulation import ruin
from hawkes_sim.engine.simulation.blocks import run_blocks
from hawkes_sim.engine.simulation.cluster_tree import ClusterTree
from hawkes_sim.engine.simulation.markov import MarkovChain
from hawkes_sim.engine.simulation.ranks import keep_largest
from hawkes_sim.engine.simulation.tally import cumulate, guide_to, tally, tally_runs
from hawkes_sim.engine.simulation.workspace import BlockResults, Events, Ints, Workspace
from hawkes_sim.engine.stream_layout import (
    chain_block_length,
    chain_start_work,
    earlier_work,
    nominal_work,
    outlasts_window,
    tree_block_length,
)
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model, counts
from hawkes_sim.model.capabilities import RESIDUE, VECTOR_CHAIN, WHOLE_CLUSTERS
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import untimed
from hawkes_sim.model.premium import AnyPremium, Premium

BUFFER = 1 << 18
MOST_BUFFERED = 1 << 22
"""Events held at a time: for sums, and for the ruin maximum, which reads them more than once."""


@dataclass(frozen=True)
class PathSample:
    """One row for each path.

    Attributes:
        count: N(t) at each of the times.
        total: S(t) at each of the times.
        largest: The largest claim up to the horizon, or 0 if there is none.
        max_loss: The supremum of S(t) less the cumulative premium, time 0 included.
        residue: The claims after the horizon of the clusters that began in (0, horizon], and
            with ``earlier`` of those that began before.
        ranked: The largest few claims up to the horizon, falling, with 0 for those that lack.
    """

    count: Ints
    total: Floats
    largest: Floats
    max_loss: Floats | None
    residue: Floats | None
    ranked: Floats | None = None


def sample_paths(
    model: Model, *, times: ArrayLike, key: int, first: int, paths: int,
    premium: AnyPremium | None = None, residue: bool = False, earlier: bool = False,
    ranks: int = 0, threads: int = 1,
) -> PathSample:  # fmt: skip
    """Paths ``first`` to ``first + paths − 1`` of a key of up to 128 bits.

    Path i depends on the model, the horizon ``times[-1]``, ``residue``, ``earlier``, the key and i
    alone. ``premium`` is a rate, the cumulative premium on an even grid from 0 to the horizon, or a
    function that gives it. ``ranks`` is how many of the largest claims to keep.
    """
    times = _checked_times(times)
    horizon = float(times[-1])
    earned = None if premium is None else Premium(premium, horizon)
    overrun = residue and not model.offspring.null
    earlier = earlier and overrun and bool(model.offspring.mean)
    if overrun:
        (RESIDUE if earlier else WHOLE_CLUSTERS).require(model)
    work = nominal_work(model, horizon, overrun=overrun) + (earlier_work(model) if earlier else 0)
    if VECTOR_CHAIN.serves(model) and not overrun and not outlasts_window(model, horizon):
        length = chain_block_length(work + chain_start_work(model))
        source: MarkovChain | ClusterTree = MarkovChain(model, times, split_key(key), length)
    else:
        length = tree_block_length(model, horizon, work)
        source = ClusterTree(
            model, horizon, split_key(key), length, overrun=overrun, earlier=earlier
        )
    ranked = np.zeros((paths, ranks)) if ranks else None
    out = _sample(source, length, work, times, earned, first, paths, threads, ranked)
    return PathSample(
        out.count, out.total, out.largest,
        out.max_loss if earned else None, out.residue if residue else None, ranked,
    )  # fmt: skip


def sample_clusters(model: Model, *, key: int, first: int, paths: int, threads: int = 1) -> Floats:
    """The totals D of whole clusters, numbered as ``sample_paths`` numbers paths."""
    WHOLE_CLUSTERS.require(model)
    model = untimed(model)
    work = nominal_work(model, 1.0, overrun=True)
    length = tree_block_length(model, 1.0, work)
    one = counts.Constant(value=1)
    source = ClusterTree(model, 1.0, split_key(key), length, overrun=True, immigrants=one)
    out = _sample(source, length, work, np.ones(1), None, first, paths, threads)
    return out.total[:, 0] + out.residue


def _checked_times(given: ArrayLike) -> Floats:
    times = np.array(given, dtype=float, ndmin=1)
    rising = times.ndim == 1 and times.size and np.all(np.diff(times, prepend=0) >= 0)
    if not (rising and 0 < times[-1] < np.inf):
        raise InputError("times: should rise from 0 or later to a finite horizon above 0")
    return times


def _sample(
    source: MarkovChain | ClusterTree, length: int, work: float, times: Floats,
    premium: Premium | None, first: int, paths: int, threads: int, ranked: Floats | None = None,
) -> BlockResults:  # fmt: skip
    shape = (paths, times.size)
    columns: list[Any] = [np.zeros(shape, np.int64), np.zeros(shape), *map(np.zeros, [paths] * 3)]
    summarise: Callable[..., None]
    if isinstance(source, MarkovChain) and not (premium and premium.function) and ranked is None:
        knots = premium.knots if premium else np.zeros(2)
        summarise, capacity = functools.partial(source.summarise, premium=knots), 0
    else:
        summarise = functools.partial(_summarise, source, times, guide_to(times), premium, work)
        capacity = int(min(2 * length * work + BUFFER, MOST_BUFFERED)) if premium else BUFFER

    def task(block: int, space: Workspace) -> None:
        start = block * length - first
        rows = slice(max(start, 0), start + length)
        out = BlockResults(max(-start, 0), *(column[rows] for column in columns))
        more = {} if ranked is None else {"ranked": ranked[rows]}
        summarise(block=block, out=out, space=space, **more)

    blocks = range(first // length, -(-(first + paths) // length) if paths else 0)
    run_blocks(task, blocks, threads=threads, capacity=capacity)
    return BlockResults(first, *columns)


def _summarise(
    source: MarkovChain | ClusterTree, times: Floats, guide: Ints, premium: Premium | None,
    work: float, *, block: int, out: BlockResults, space: Workspace, ranked: Floats | None = None,
) -> None:  # fmt: skip
    """Summarise a block from the list of its claims."""
    add = tally_runs if isinstance(source, ClusterTree) and times.size == 1 and work > 64 else tally
    end = out.first + out.largest.size

    def claims(counted: bool = False) -> Iterator[Events]:
        for events in source.events(block, space, end):
            if not counted:
                add(events, times, guide, out)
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
