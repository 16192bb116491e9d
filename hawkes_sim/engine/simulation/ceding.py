"""Blocks of paths under treaties: through a ledger, or in no order if each claim stands alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from hawkes_sim.engine.simulation import ruin
from hawkes_sim.engine.simulation.cessions import Cessions
from hawkes_sim.engine.simulation.ledger import Ledger, new_ledger
from hawkes_sim.engine.simulation.markov import MarkovChain
from hawkes_sim.engine.simulation.payments import paid_of
from hawkes_sim.engine.simulation.ranks import keep_largest
from hawkes_sim.engine.simulation.tally import cumulate, unrecorded
from hawkes_sim.engine.simulation.tree_ledger import SortedTree
from hawkes_sim.engine.simulation.workspace import BlockResults, Events, Workspace
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium
from hawkes_sim.model.programme import Programme
from hawkes_sim.model.treaties import Treaty


class InOrder:
    """Any treaties, through a ledger.

    Args:
        premiums: For each stage, its premium less the prices, or None if its loss is not wanted.
            The ledger takes one that is linear between knots. A function is left to ``ruin``, for
            which the block is made again.
        watched: The stages whose largest claim and greatest loss are wanted.
        ranks: Whether the largest few net claims are.
    """

    def __init__(
        self, source: MarkovChain | SortedTree, treaties: Sequence[Treaty], year: float,
        premiums: Sequence[Premium | None], horizon: float, work: float, cessions: Cessions,
        watched: Sequence[int], ranks: bool,
    ) -> None:  # fmt: skip
        linear = {k: each.knots for k, each in enumerate(premiums) if each and not each.function}
        knots = np.zeros((len(premiums), max(map(len, linear.values()), default=2)))
        for stage, values in linear.items():
            knots[stage] = values
        self._ledger = new_ledger(treaties, year, horizon, knots, watched, ranks)
        self._functions = [
            (k, each, new_ledger(treaties[:k], year, horizon)._replace(with_charges=True))
            for k, each in enumerate(premiums)
            if each and each.function
        ]
        self._source, self._work, self._cessions = source, work, cessions
        self.lists_claims = bool(self._functions)

    def summarise(
        self, block: int, rows: slice, out: BlockResults, space: Workspace, ranked: Floats | None
    ) -> None:
        """Fill these rows of the cessions, and ``out`` and ``ranked`` net."""
        by_time, by_path = self._cessions.by_time[rows], self._cessions.by_path[rows]
        ledger, found = self._ledger.for_block(by_time, by_path), Cessions((), by_time, by_path)
        for events in self._source.cede(block, ledger, out, space, ranked is not None):
            if ranked is not None:
                keep_largest(events, ledger.horizon, out.first, ranked)
        for stage, premium, shorter in self._functions:

            def outgo(ledger: Ledger = shorter) -> Iterator[Events]:
                blank = ledger.for_block(ledger.by_time, ledger.by_path)
                nothing = unrecorded(out.first + out.largest.size)
                return self._source.cede(block, blank, nothing, space, True)

            ruin.max_loss(
                outgo(), outgo, first=out.first, premium=premium, events_per_path=self._work,
                out=out.max_loss,
            )  # fmt: skip
            found.max_loss[:, stage] = out.max_loss
        out.total[:], out.largest[:] = found.total[..., -1], found.largest[:, -1]
        out.max_loss[:] = found.max_loss[:, -1]


class ClaimByClaim:
    """One block's cessions under treaties that act on each claim alone. They need no order."""

    def __init__(self, programme: Programme, out: BlockResults) -> None:
        left = [programme.retained(k) for k in range(len(programme.treaties) + 1)]
        ceded = [
            f.then(each.cover.layer) for f, each in zip(left, programme.treaties, strict=False)
        ]
        self._net = left.pop()
        self._parts = [
            (f, BlockResults._make([out.first, *map(np.zeros_like, out[1:])])) for f in left + ceded
        ]

    def parts(self, gross: Events) -> Iterator[tuple[Events, BlockResults]]:
        """The claims at each earlier stage and each treaty's recoveries, and where to add them."""
        for function, sums in self._parts:
            yield gross._replace(claim=paid_of(function, gross.claim)), sums

    def net(self, gross: Events) -> Events:
        return gross._replace(claim=paid_of(self._net, gross.claim))

    def write(self, net: BlockResults, cessions: Cessions, rows: slice) -> None:
        sums = [each for _, each in self._parts]
        for each in sums:
            cumulate(each)
        count = len(cessions.covers)
        for stage, each in enumerate([*sums[:count], net]):
            cessions.total[rows, :, stage], cessions.largest[rows, stage] = each.total, each.largest
        for treaty, each in enumerate(sums[count:]):
            cessions.booked[rows, :, treaty] = each.total
        cessions.peak[rows] = cessions.largest[rows, :-1]
