"""A defensive mixture (Hesterberg 1995), whose shares are fitted by a pilot run.

The pilot has a fixed seed and streams of its own, so the estimate's paths are independent of it and
unbiased whatever it finds. It lowers the second moment of the weights, which is convex in the
shares (He and Owen 2014), and learns where the forced mark falls by the cross-entropy method.
Every proposal that is kept holds a part of its first share.

The constants were chosen by trial on the audit's models. They trade set-up time against variance.
"""

import math

import numpy as np
import scipy

from hawkes_sim.engine.random.lanes import new_stream
from hawkes_sim.engine.random.streams import Stream, split_key
from hawkes_sim.engine.simulation.workspace import Workspace
from hawkes_sim.engine.stream_layout import nominal_start_work
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.mixture import layout
from hawkes_sim.rare_events.mixture.kernel import CLOCK_COLUMNS, Scratch, mixture_log_weights
from hawkes_sim.rare_events.mixture.proposals import Routes, select
from hawkes_sim.rare_events.table_layout import PendingClaims
from hawkes_sim.rare_events.unborn_queue import rooms
from hawkes_sim.rare_events.weight_sums import Sums

_ROUNDS = 4
_ROUND_CLAIMS, _FEWEST, _FIRST, _MOST = 4e5, 250, 1000, 20_000
"""The claims of a round of the pilot, and the limits on its paths."""

_DEFENSIVE = 0.2
"""The part of each law of the blend that the pilot may not move."""

_KEPT = 16
"""The tilts that outlast the pilot. Each costs time at every claim."""

_KNOTS = np.append(0, 2.0 ** np.arange(-8, 24.5, 0.5))

_MOST_TRIES, _GOOD_VARIANCE = 32, 30.0
"""A path whose relative variance is above the second is the mean of several tries."""


def pilot_streams(number: int) -> tuple[Stream, np.random.Generator]:
    """Random numbers that no estimate uses: its blocks do not count so high."""
    index = (1 << 62) + number
    random = np.random.Generator(np.random.Philox(key=0, counter=index << 64))
    return new_stream(split_key(0), index), random


def _first_blend(routes: Routes, proposals: int) -> layout.Blend:
    """Even shares, and a forced mark that is anywhere above the usual ones."""
    heavy = np.array([mark.heavy for mark in routes.marks])
    heavy[layout.OWN] &= routes.impact[layout.PARENT].any()
    counts, pace = routes.claims_by_role(), np.zeros_like(routes.impact)
    clock, bins = [], []
    for mark, forced, roles in zip(routes.marks, heavy, (slice(2), slice(2, 3)), strict=True):
        if forced:
            # The chance that a mark suffices grows about as this power of its impact.
            pace[roles] = (routes.impact[roles] / routes.impact[roles].max()) ** 1.5
        usual = max((pace * counts)[roles].sum(), 1.0)
        clock.append(_KNOTS / (_KNOTS + usual / 2))
        large = 1.0 * (mark.beyond[:-1] < 0.1 / usual)
        large[-1] = 1 + large.sum() / 8
        bins.append(routes.padded(large / large.sum()))
    shares = np.outer([1, *heavy], np.ones(proposals))
    shares[1:, 0] *= 1 + proposals / 4
    return layout.Blend(shares / shares.sum(), pace, _KNOTS, np.array(clock), np.array(bins))


def _better_shares(shares: Floats, parts: Floats, weights: Floats) -> Floats:
    """Steps towards the shares under which these hits would have had the least second moment."""
    # A hit whose square underflows would let its proposals' shares fall to 0, and divide by that.
    parts, weights = parts[weights > 1e-100], weights[weights > 1e-100]
    ratios, better = parts / np.where(shares > 0, shares, 1), shares
    for _ in range(8):
        better = better * np.sqrt((weights / (ratios @ better)) ** 2 @ ratios)
        better /= better.sum()
    return better


def _learn(first: Floats, places: Floats, weights: Floats, blur: float) -> Floats:
    """A law on a row of places from a weighted sample, which counts for less if it is small."""
    if not weights.sum() > 1e-100:
        return first
    weights = weights / weights.sum()
    found = np.bincount(places.astype(int).clip(0, first.size - 1), weights, first.size)
    found = np.convolve(found, [blur, 1, blur], "same") * (first > 0)
    trust = (1 - _DEFENSIVE) / (1 + 3 * weights @ weights) * found.any()
    return (1 - trust) * first + trust * found * first.sum() / (found.sum() or 1)


class MixtureSampler:
    """The weights of paths that cross the barrier and pay no claim above ``most``.

    The pilot ends early if the weights' log root mean square is below ``negligible``.

    Attributes:
        work: About how many claims a path draws.
        pilot: The weights of the pilot's last round, taken one try at a time.
        tries: How many tries a path averages.
    """

    def __init__(
        self, model: Model, barrier: Barrier, most: float = math.inf, negligible: float = -math.inf
    ) -> None:
        routes = Routes(model, barrier, most)
        self._process, self._past, self._tilts = routes.process(), routes.past, routes.tilts()
        self._first = self._blend = _first_blend(routes, self._tilts.families.size)
        start = nominal_start_work(model, barrier.horizon - routes.edges[0])
        self.work, self.tries = 20 + start + 2 * routes.claims_by_role()[:2].sum(), 1
        for number in range(_ROUNDS):
            paths = int(np.clip(_ROUND_CLAIMS / self.work, _FEWEST, _MOST))
            if number < 1 + math.isfinite(negligible):
                paths = min(paths, _FIRST)
            out, details = self._run(*pilot_streams(number), paths, paths, Workspace(0), pilot=True)
            hits, self.work = out[:, 0] > -math.inf, 5 + start + out[:, 1].mean()
            self.pilot = Sums.of(out[:, 0])
            if hits.any():
                weights = scipy.special.softmax(out[hits, 0])
                self._adapt(weights, details[hits])
            if number == _ROUNDS - 2:
                self._prune()
            if number and self.pilot.log_norm < negligible:
                break
        if hits.any() and self.pilot.log_norm >= negligible:
            # Where most tries die young, a path takes as many as cost about one that gets there.
            affordable = (5 + start + weights @ out[hits, 1]) / self.work
            wanted = paths * weights @ weights / _GOOD_VARIANCE
            self.tries = math.ceil(min(affordable, wanted, _MOST_TRIES))
        self.work *= self.tries

    def _adapt(self, weights: Floats, details: Floats) -> None:
        first, parts = self._first, details[:, 4:] / details[:, 4:].sum(axis=1, keepdims=True)
        shares = _better_shares(self._blend.shares.ravel(), parts, weights)
        shares = 0.75 * shares.reshape(3, -1) + 0.25 * self._blend.shares
        clock, bins = [], []
        for mark, forced in enumerate(parts.reshape(len(parts), 3, -1).sum(axis=2).T[1:]):
            time, at = details[:, 2 * mark : 2 * mark + 2].T
            forced = forced * weights * (time > 0)
            steps = _learn(np.diff(first.clock[mark]), _KNOTS.searchsorted(time) - 1, forced, 0.6)
            clock.append(np.append(0, steps.cumsum()))
            bins.append(_learn(first.bins[mark], at, forced, 0.3))
        shares = (1 - _DEFENSIVE / 2) * shares + _DEFENSIVE / 2 * first.shares
        self._blend = first._replace(shares=shares, clock=np.array(clock), bins=np.array(bins))

    def _prune(self) -> None:
        kept = np.union1d(
            0, np.argsort(-self._blend.shares.sum(axis=0), kind="stable")[: _KEPT - 1]
        )

        def narrowed(blend: layout.Blend) -> layout.Blend:
            shares = blend.shares.take(kept, axis=1)
            return blend._replace(shares=shares / shares.sum())

        self._tilts = select(self._tilts, kept)
        self._first, self._blend = narrowed(self._first), narrowed(self._blend)

    def _run(
        self, stream: Stream, random: np.random.Generator, drawn: int, paths: int,
        space: Workspace, *, pilot: bool = False,
    ) -> tuple[Floats, Floats]:  # fmt: skip
        tilts, shares = self._tilts, self._blend.shares
        proposals = shares.shape[1]
        chosen = random.choice(shares.size, drawn, p=shares.ravel())
        pending = PendingClaims(np.zeros(drawn + 1, dtype=np.int64), np.empty((0, 4)))
        if self._past and drawn:
            pending = self._past.draw(stream, tilts.pending, chosen % proposals, random, space)
        out, details = np.empty((paths, 2)), np.empty((paths * pilot, 4 + shares.size))
        for room in rooms(self.work + 2**14):
            work = Scratch(
                np.empty((3, proposals)), np.empty(proposals), np.empty((2, CLOCK_COLUMNS)),
                np.empty(self._process.edges.size + 1), np.empty((room, 3)), np.empty((room, 4)),
                np.empty(2),
            )  # fmt: skip
            shared = stream.copy(), self._process, tilts, self._blend
            if mixture_log_weights(*shared, chosen, pending, work, out, details):
                break
        return out, details

    def log_weights(
        self, stream: Stream, random: np.random.Generator, drawn: int, paths: int, space: Workspace
    ) -> Floats:
        """Of the first ``paths`` among ``drawn``."""
        out = self._run(stream, random, drawn * self.tries, paths * self.tries, space)[0]
        return np.logaddexp.reduce(out[:, 0].reshape(paths, self.tries), 1) - math.log(self.tries)
