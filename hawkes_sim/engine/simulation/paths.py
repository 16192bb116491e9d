"""Summaries of numbered paths, as NumPy arrays."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.engine import cost
from hawkes_sim.engine.random.lanes import LANES
from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.engine.simulation import ruin
from hawkes_sim.engine.simulation.blocks import block_length, run_blocks
from hawkes_sim.engine.simulation.cluster_tree import Tree
from hawkes_sim.engine.simulation.markov import Chain
from hawkes_sim.engine.simulation.tally import cumulate, guide_to, tally, tally_runs
from hawkes_sim.engine.simulation.workspace import Events, Ints, Summary, Workspace
from hawkes_sim.errors import InputError, NotApplicableError
from hawkes_sim.model import Model, counts, laws
from hawkes_sim.model.clusters import Hawkes
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import replace
from hawkes_sim.model.premium import AnyPremium, Premium

_CHAIN_BLOCK = 1 << 21
_TREE_BLOCK = 1 << 18
"""The work of a block, in events: a few milliseconds, beside which Python's share is small."""

_LONG_PATH = 1.37e6
"""From this many events the chain makes one path at a time, as few of them may be wanted."""

BUFFER = 1 << 18
MOST_BUFFERED = 1 << 22
"""Events held at a time: for sums, and for the ruin maximum, which reads them more than once."""


@dataclass(frozen=True)
class Paths:
    """One row for each path.

    Attributes:
        count: N(t) at each of the times.
        total: S(t) at each of the times.
        largest: The largest claim up to the horizon, or 0 if there is none.
        max_loss: The supremum of S(t) less the cumulative premium, time 0 included.
        residue: The claims after the horizon of the clusters that began in (0, horizon].
    """

    count: Ints
    total: Floats
    largest: Floats
    max_loss: Floats | None
    residue: Floats | None


def sample_paths(
    model: Model, *, times: ArrayLike, key: int, first: int, paths: int,
    premium: AnyPremium | None = None, residue: bool = False, threads: int = 1,
) -> Paths:  # fmt: skip
    """Paths ``first`` to ``first + paths − 1`` of a key of up to 128 bits.

    Path i depends on the model, the horizon ``times[-1]``, ``residue``, the key and i alone.
    ``premium`` is a rate, the cumulative premium on an even grid from 0 to the horizon, or a
    function that gives it.
    """
    times = _checked_times(times)
    horizon = float(times[-1])
    earned = None if premium is None else Premium(premium, horizon)
    overrun = residue and model.cluster is not None
    if overrun:
        _require_finite_clusters(model)
    work = cost.expected_work(model, horizon, overrun=overrun)
    if cost.is_markov(model) and not overrun:
        length = max(block_length(work, _CHAIN_BLOCK), LANES if work < _LONG_PATH else 1)
        source: Chain | Tree = Chain(model, times, split_key(key), length)
    else:
        length = block_length(work + cost.start_work(model, horizon), _TREE_BLOCK)
        source = Tree(model, horizon, split_key(key), length, overrun=overrun)
    out = _sample(source, length, work, times, earned, first, paths, threads)
    return Paths(
        out.count, out.total, out.largest,
        out.max_loss if earned else None, out.residue if residue else None,
    )  # fmt: skip


def sample_clusters(model: Model, *, key: int, first: int, paths: int, threads: int = 1) -> Floats:
    """The totals D of whole clusters, numbered as ``sample_paths`` numbers paths."""
    _require_finite_clusters(model)
    untimed = {"delay": laws.Constant(value=1), "delay_power": 0.0}
    cluster = model.cluster and model.cluster.model_copy(update=untimed)
    model = replace(model, baseline=1, start="empty", cluster=cluster)
    work = cost.expected_work(model, 1.0, overrun=True)
    length = block_length(work, _TREE_BLOCK)
    one = counts.Constant(value=1)
    source = Tree(model, 1.0, split_key(key), length, overrun=True, immigrants=one)
    out = _sample(source, length, work, np.ones(1), None, first, paths, threads)
    return out.total[:, 0] + out.residue


def _checked_times(given: ArrayLike) -> Floats:
    times = np.array(given, dtype=float, ndmin=1)
    rising = times.ndim == 1 and times.size and np.all(np.diff(times, prepend=0) >= 0)
    if not (rising and 0 < times[-1] < np.inf):
        raise InputError("times: should rise from 0 or later to a finite horizon above 0")
    return times


def _require_finite_clusters(model: Model) -> None:
    if isinstance(model.cluster, Hawkes) and model.offspring.mean >= 1:
        raise NotApplicableError(
            "whole clusters can be simulated only for a branching ratio below 1, "
            f"not {model.offspring.mean:g}"
        )


def _sample(
    source: Chain | Tree, length: int, work: float, times: Floats, premium: Premium | None,
    first: int, paths: int, threads: int,
) -> Summary:  # fmt: skip
    shape = (paths, times.size)
    columns: list[Any] = [np.zeros(shape, np.int64), np.zeros(shape), *map(np.zeros, [paths] * 3)]
    summarise: Callable[..., None]
    if isinstance(source, Chain) and not (premium and premium.function):
        knots = premium.knots if premium else np.zeros(2)
        summarise, capacity = functools.partial(source.summarise, premium=knots), 0
    else:
        summarise = functools.partial(_summarise, source, times, guide_to(times), premium, work)
        capacity = int(min(2 * length * work + BUFFER, MOST_BUFFERED)) if premium else BUFFER

    def task(block: int, space: Workspace) -> None:
        start = block * length - first
        rows = slice(max(start, 0), start + length)
        out = Summary(max(-start, 0), *(column[rows] for column in columns))
        summarise(block=block, out=out, space=space)

    blocks = range(first // length, -(-(first + paths) // length) if paths else 0)
    run_blocks(task, blocks, threads=threads, capacity=capacity)
    return Summary(first, *columns)


def _summarise(
    source: Chain | Tree, times: Floats, guide: Ints, premium: Premium | None, work: float, *,
    block: int, out: Summary, space: Workspace,
) -> None:  # fmt: skip
    """Summarise a block from the list of its claims."""
    add = tally_runs if isinstance(source, Tree) and times.size == 1 and work > 64 else tally
    end = out.first + out.largest.size

    def claims(counted: bool = False) -> Iterator[Events]:
        for events in source.events(block, space, end):
            if not counted:
                add(events, times, guide, out)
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
