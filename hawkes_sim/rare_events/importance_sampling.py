"""The weights of numbered paths, by stratified importance sampling.

The event is cut into disjoint strata, each with a proposal of its own or a ``mixture`` of them. A
path falls to one at random, and is weighted by its likelihood ratio (Asmussen and Glynn 2007,
chapters V and VI).
"""

import functools
import math

import numpy as np
import scipy

from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.lanes import new_stream
from hawkes_sim.engine.random.streams import Stream, split_key
from hawkes_sim.engine.simulation.blocks import run_blocks
from hawkes_sim.engine.simulation.workspace import Workspace
from hawkes_sim.engine.stream_layout import (
    block_length,
    nominal_events,
    nominal_start_work,
    nominal_work,
)
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium
from hawkes_sim.rare_events.closed_forms import is_compiled
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.hazard_table import hazard_table
from hawkes_sim.rare_events.mixture.sampler import MixtureSampler, pilot_streams
from hawkes_sim.rare_events.mixture.time_cells import has_bursts
from hawkes_sim.rare_events.one_jump import nearly_enough
from hawkes_sim.rare_events.proposal_tables import resamples_past, tabulate_proposal
from hawkes_sim.rare_events.saddlepoint import PiecewiseTilt
from hawkes_sim.rare_events.scheme import uses_mixture
from hawkes_sim.rare_events.stationary_resampling import PastResampler
from hawkes_sim.rare_events.table_layout import MARKOV, Estimand, PendingClaims
from hawkes_sim.rare_events.tilted_draws import Variates
from hawkes_sim.rare_events.tilted_markov import markov_log_weights
from hawkes_sim.rare_events.tilted_tree import tree_log_weights
from hawkes_sim.rare_events.time_strata import (
    Stratum,
    boost_immigration,
    late_stratum,
    ruin_time_strata,
)
from hawkes_sim.rare_events.unborn_queue import rooms
from hawkes_sim.rare_events.weight_sums import Sums

_BLOCK_EVENTS = 1 << 19
"""About 10 ms of work, beside which a block's set-up is small. It fixes the random streams."""

_LEAST_ALLOCATION = 0.01
"""So that a stratum whose probability was guessed too low is still sampled."""

_LEAST_REST = 0.02
"""The share of the paths that look for other routes beside one large claim, at the least."""

_PILOT_PATHS, _PILOT_EVENTS = 2000, 4e6
_MOST_VARIANCE = 1.5
"""Conditioning is used if a pilot of at most this size finds at most this relative variance."""

_PATH_EVENTS = 14
"""The time of starting a path, under any kernel, in events of the quickest one."""

_MIXTURE_EVENTS, _IN_ORDER = 80, 1.4
"""The time of a mixture's claim in such events, and its factor where claims are taken in order."""

_DOUBT = 0.3
"""Plain paths win from this share of a tie on: a pilot can flatter the mixture that much.

Its weights are skewed, so most pilots miss the few paths that hold much of the variance.
"""

_FEWEST_HITS = 8
"""A pilot worth so many equal weights gives the probability within a factor of about 2."""


class _StratumSampler:
    """The weights of paths under one tilt. With ``least``, the largest claim is integrated out."""

    def __init__(
        self, model: Model, barrier: Barrier, stratum: Stratum, events: float,
        least: float | None = None,
    ) -> None:  # fmt: skip
        stratum, law = boost_immigration(model, barrier, stratum), model.payment.law
        self._proposal = tabulate_proposal(model, stratum)
        self._past = (
            PastResampler(model, stratum, self._proposal) if resamples_past(model) else None
        )
        self.work = events + (self._past.work if self._past else 0)
        hazard, claims = np.empty((2, 0)), np.empty(0)
        if least is not None and is_compiled(law):
            claims = encode_law(law)
        elif least is not None:
            hazard = hazard_table(law)
        self._estimand = Estimand(
            *barrier.line(), barrier.lower, float(stratum.start), float(stratum.stop),
            least is not None, least or 0.0, claims, hazard,
        )  # fmt: skip

    def log_weights(
        self, stream: Stream, random: np.random.Generator, drawn: int, paths: int, space: Workspace
    ) -> Floats:
        """Of the first ``paths`` among ``drawn``."""
        pending = PendingClaims(np.zeros(drawn + 1, dtype=np.int64), np.empty((0, 3)))
        weights, out = np.zeros(drawn), np.empty(paths)
        if self._past:
            pending, weights = self._past.draw(stream, drawn, random, space)
        for room in rooms(self.work):
            shared, path = (
                (Variates.of(stream), self._proposal, self._estimand),
                np.empty((3, room)),
            )
            if self._proposal.kind == MARKOV:
                done = markov_log_weights(*shared, path, out)
            else:
                done = tree_log_weights(*shared, pending, np.empty((room, 3)), path, out)
            if done:
                break
        return out + weights[:paths]


_Strata = list[tuple[float, _StratumSampler | MixtureSampler]]
"""Allocations, and samplers of disjoint parts of the event."""


def _by_largest_claim(model: Model, barrier: Barrier) -> _Strata:
    """Conditioning where one claim does nearly all the work, and the mixture for the rest.

    The conditional weights are then at most twice the chance of such a claim, times the number of
    claims. So no route can hide in them, however rare the paths that take it.
    """
    if not model.offspring.own.heavy:
        least, events = nearly_enough(model, barrier), nominal_events(model, barrier.horizon)
        whole = Stratum(PiecewiseTilt.untilted(), 0.0, barrier.horizon, 1.0)
        jump = _StratumSampler(model, barrier, whole, events, least)
        paths = int(np.clip(_PILOT_EVENTS / (1 + jump.work), 100, _PILOT_PATHS))
        sums = Sums.of(jump.log_weights(*pilot_streams(-1), paths, paths, Workspace(0)))
        if sums.effective > paths / (1 + _MOST_VARIANCE):
            rest = MixtureSampler(model, barrier, least, sums.log_norm + math.log(_LEAST_REST))
            if (odds := rest.pilot.log_norm - sums.log_norm) < 0:
                # Neyman's allocation, for a claim of the mixture that takes five times as long.
                dearer = 5 * rest.work / (_PATH_EVENTS + jump.work)
                share = scipy.special.expit(odds - math.log(max(dearer, 1)) / 2)
                return [(1 - share, jump), (max(share, _LEAST_REST), rest)]
    return [(1.0, MixtureSampler(model, barrier))]


@functools.lru_cache(maxsize=4)
def _strata(model: Model, barrier: Barrier, method: str, events: float) -> _Strata:
    if method == "conditional":
        return _by_largest_claim(model, barrier)
    if uses_mixture(model, barrier, method):
        if math.isfinite(barrier.horizon):
            return [(1.0, MixtureSampler(model, barrier))]
        late = late_stratum(model, barrier)
        early = Barrier(barrier.level, Premium(barrier.premium.given, late.start), late.start)
        return [
            (1.0, MixtureSampler(model, early)),
            (late.allocation, _StratumSampler(model, barrier, late, events)),
        ]
    return [
        (stratum.allocation, _StratumSampler(model, barrier, stratum, events))
        for stratum in ruin_time_strata(model, barrier)
    ]


def plain_tries(model: Model, barrier: Barrier, method: str, events: float) -> int:
    """How many plain paths cost as much as a mixture's one, if they are worth more; otherwise 0.

    It rests on the pilot and on counts of events, never on a clock, so that it is reproducible.
    """
    (_, sampler), *others = _strata(model, barrier, method, events)
    if others or not isinstance(sampler, MixtureSampler) or sampler.pilot.effective < _FEWEST_HITS:
        return 0
    work = nominal_work(model, barrier.horizon)
    if not capabilities.VECTOR_CHAIN.serves(model):
        work = 2 * work + nominal_start_work(model, barrier.horizon)
    dearer = sampler.work * _MIXTURE_EVENTS * (1 if barrier.flat else _IN_ORDER)
    pilot, tries = sampler.pilot, math.ceil(dearer / (_PATH_EVENTS + work))
    variance = (pilot.paths / pilot.effective - 1) / sampler.tries
    # Bursts of infinite variance give a plain past an infinite mean time, which so many would meet.
    endless = has_bursts(model) and math.isinf(model.offspring.moments().pairs)
    better = math.exp(pilot.log_sum) / pilot.paths * tries * variance > _DOUBT
    return tries if better and not endless else 0


def stratified_log_weights(
    model: Model, barrier: Barrier, *, method: str, events: float, key: int, first: int,
    paths: int, threads: int,
) -> Floats:  # fmt: skip
    """The log weights of paths ``first`` to ``first + paths − 1``, of about ``events`` events.

    Each path falls to one stratum at random, and its weight is divided by that stratum's share.
    """
    allocations, samplers = zip(*_strata(model, barrier, method, events), strict=True)
    shares, out = np.maximum(allocations, _LEAST_ALLOCATION), np.empty(paths)
    shares /= shares.sum()
    edges = np.cumsum(shares)[:-1]
    length = block_length(max(each.work for each in samplers), _BLOCK_EVENTS)

    def task(block: int, space: Workspace) -> None:
        random = np.random.Generator(np.random.Philox(key=key, counter=block << 64))
        fallen = np.searchsorted(edges, random.random(length), side="right")
        for number, sampler in enumerate(samplers):
            members = block * length + np.flatnonzero(fallen == number)
            stream = new_stream(split_key(key), block * len(samplers) + number)
            low, high = np.searchsorted(members, [first, first + paths])
            found = sampler.log_weights(stream, random, members.size, int(high), space)
            out[members[low:high] - first] = found[low:] - math.log(shares[number])

    blocks = range(first // length, -(-(first + paths) // length))
    run_blocks(task, blocks, threads=threads, capacity=0)
    return out
