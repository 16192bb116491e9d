"""The proposals of the mixture: a tilt for each route by which the barrier may be crossed.

A route is given by the time at which it aims, by a cap on the marks that it tilts, and by the part
of the way that the tilt covers; the rest is left to one forced large mark. A low cap leads to many
clusters or to one large cluster of ordinary claims, and a high one to a few large claims. No route
need be right: ``sampler`` gives each the share that it earns.

The constants were chosen by trial. They trade time against variance, and never change the mean.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from hawkes_sim.engine.random.encoding import encode_quantiles
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.approximations import delay_scale, typical
from hawkes_sim.rare_events.driving_claims import drawn_law, paid_of_drawn, payment_knots
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.mixture import layout
from hawkes_sim.rare_events.mixture.baseline import Baseline
from hawkes_sim.rare_events.mixture.history_children import HistoryChildren
from hawkes_sim.rare_events.mixture.marks import (
    Mark,
    bin_driving_claims,
    bin_law,
    bin_own,
    size_bands,
)
from hawkes_sim.rare_events.mixture.past import Past
from hawkes_sim.rare_events.mixture.time_cells import cell_edges, cell_moves, has_bursts, has_past
from hawkes_sim.rare_events.mixture.transform import Factors, Problem, saddle

_CAPS = (math.inf, 0.4, 0.16, 0.064, 0.02, 0.005)
"""As shares of the mark that suffices alone."""

_PARTS = (0.55, 0.2)
"""The parts of the way that weaker tilts cover. The last is for heavy tails."""

_RISES = (0.0, 1.5, 4.0, 8.0)
"""Tilts aim at the last times when the exponent is within these of its least value."""

_MOST_DIPS = 5
"""Under a varying baseline they also aim at so many of the exponent's local minima."""

_LEAST_FACTOR = 1e-12
"""A downward tilt leaves every rate at least this share, so that logarithms stay finite."""

_MOST_FOLLOWERS = 128
"""Renewal followers with more to come are tilted as if they had this many."""

_MOST_PENDING = 30.0
"""A greater factor on pending claims would cost more in families drawn than it gains."""

_FAINTEST = 50.0
"""No bin is made over exp(50) times rarer, so that reciprocals stay finite."""

_WAITS = 1024
"""The points of the rough survival function that sorts delays into cells."""


class _Route(NamedTuple):
    aim: int
    """The last cell whose claims are tilted."""
    theta: float
    exponent: float
    paid: Floats
    drivers: Floats
    """What each bin of the sizes pays, and its claim to ``per_claim_power``, as far as tilted."""
    factors: Factors


class Routes:
    """A model and a barrier on cells and bins. Paths that pay a claim above ``most`` are misses."""

    def __init__(self, model: Model, barrier: Barrier, most: float) -> None:
        self.model, self.barrier, self.most = model, barrier, most
        self.edges = edges = cell_edges(model, barrier)
        self.past: Past | HistoryChildren | None = Past(model, edges) if has_past(model) else None
        if model.immigration.past:
            self.past = HistoryChildren(model.immigration.past, edges)
        self._moves = cell_moves(model, edges, delay_scale(model))
        self._baseline = Baseline(model.immigration, edges)
        self._immigrants = self._baseline.immigrants
        self._window = edges[:-1] >= 0
        self._levels = barrier.at(edges[1:].clip(0)) + 1e-3 * typical(model.payment.law)
        self._paid, self._share = paid_of_drawn(model), 1.0
        if not self._paid.identity:
            # The share that is paid of the least claim that suffices, or pays all that any can.
            amount = min(self._levels[-1], 0.999 * model.payment.law.support[1])
            self._share = amount / float(self._paid.inverse(amount))
        self.impact = self._impact()
        """What a unit of a mark adds to the total on average, by role and cell."""
        # A mark of the past, or of a late cell, must be larger than one at the best place.
        reach = self._levels[-1] * (4 if model.offspring.claim_driven or edges[0] else 1.2)
        tops = reach / np.maximum([self.impact[:2].max(), self.impact[2].max()], 1e-9)
        own, self._own_form, self._own = bin_own(model.offspring.own, tops[1])
        self.marks = self._sizes(min(tops[0], most), reach), own
        if model.offspring.bursts:
            self.marks = self.marks[0]._replace(heavy=True), own
        if barrier.lower:
            self.marks = self.marks[0]._replace(heavy=False), own._replace(heavy=False)
        self._enough = tops * (self._levels[self._window][0] / reach)
        self._bins = max(mark.values.size for mark in self.marks)
        sizes, power = self.marks[layout.SIZE], model.offspring.delay_power
        self._bands = size_bands(sizes, power)
        totals, chances = np.add.reduceat(
            [sizes.values * sizes.chances, sizes.chances], self._bands[:-1], 1
        )
        self._band_moves = np.array([cell_moves(model, edges, x**power) for x in totals / chances])

    def _sizes(self, top: float, reach: float) -> Mark:
        model = self.model
        if self._paid.identity:
            return bin_law(drawn_law(model), top)
        mark = bin_driving_claims(model.claims, self._paid, top)
        heavy = mark.heavy and model.offspring.per_claim > 0
        return mark._replace(heavy=heavy or bin_law(model.payment.law, reach).heavy)

    def _impact(self) -> Floats:
        offspring, moves = self.model.offspring, self._moves
        onward = min(offspring.branching_ratio, 0.98) * moves
        direct = moves @ self._window * typical(self.model.payment.law)
        child = np.linalg.solve(np.eye(len(moves)) - onward, direct).clip(0)
        if offspring.sequential and has_bursts(self.model):
            # A long chain from the past still runs in the window, less the followers spent by then.
            wait = typical(offspring.delay) * delay_scale(self.model)
            spent = -self.edges[1:].clip(None, 0) / wait * typical(self.model.payment.law)
            child = np.where(self._window, child, child.max() / (1 + spent / self._levels[-1]))
        driven, level = offspring.per_claim * child, self._levels[-1]
        paid, enough = self._window * self._share, level / self._share
        if not offspring.linear and driven.any():
            # The mean over the units of the claim that suffices, alone or by its offspring.
            power = offspring.per_claim_power
            log_size = min(math.log(enough), math.log(level / driven.max()) / power)
            driven = driven * math.exp((power - 1) * log_size)
        first = paid * self.model.payment.immigrants + driven
        return np.array([first, paid + driven * offspring.recursive, child])

    def claims_by_role(self) -> Floats:
        """About how many marks a path draws, by role and cell."""
        offspring, first = self.model.offspring, self._immigrants
        onward = min(offspring.branching_ratio, 0.98) * self._moves.T
        count = min(offspring.mean, float(self.marks[1].values @ self.marks[1].chances) + 100)
        born = count * first @ self._moves + (self.past.means if self.past else 0)
        later = np.linalg.solve(np.eye(first.size) - onward, born).clip(0)
        return np.array([first, later, first + later * offspring.recursive])

    def padded(self, values: Floats) -> Floats:
        """With the last axis as long as the most bins of a mark."""
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, self._bins - values.shape[-1])])

    def process(self) -> layout.Process:
        model, barrier, offspring = self.model, self.barrier, self.model.offspring
        low, high = np.log(offspring.delay.isf(np.array([1 - 1e-7, 1e-7])).clip(1e-100, 1e100))
        logs, step = np.linspace(low - 1e-9, high + 1e-9, _WAITS, retstep=True)
        waits = np.minimum.accumulate([1, *offspring.delay.sf(np.exp(logs[1:-1])), 0])
        claims = self._levels[-1] / typical(model.payment.law) + self.claims_by_role()[:2].sum()
        logs_of_sizes = np.log(self.marks[layout.SIZE].values.clip(1e-300))
        bands = np.interp(self._bands[1:] - 0.5, np.arange(logs_of_sizes.size), logs_of_sizes)
        return layout.Process(
            offspring.recursive, offspring.sequential, float(offspring.per_claim),
            float(offspring.per_claim_power), float(offspring.delay_power),
            model.payment.immigrants, payment_knots(model),
            encode_quantiles(drawn_law(model)), encode_quantiles(offspring.delay), bands,
            self._own_form, self._own,
            np.array([np.append(self.padded(mark.beyond[:-1]), 0) for mark in self.marks]),
            waits, float(logs[0]), float(1 / step), self.edges, self._baseline.arrivals,
            barrier.lower, *barrier.line(), float(self.most), float(1000 + 30 * claims),
        )  # fmt: skip

    def _capped(self, cap: float) -> list[Floats] | None:
        """The marks' values, with 0 for those above the cap; None if that leaves too little."""
        found = []
        for mark, enough, most in zip(self.marks, self._enough, (self.most, math.inf), strict=True):
            below = mark.values <= min(cap * enough if mark.heavy else math.inf, most)
            if mark.chances[below].sum() < 0.8 and cap < math.inf:
                return None
            found.append(np.array([mark.values * below, mark.chances]))
        return found

    def _payments(self, sizes: Floats) -> Floats:
        """What capped sizes pay. A claim above the cap counts if it pays like one below."""
        if self._paid.identity:
            return sizes
        whole, cap = self._paid(self.marks[layout.SIZE].values), sizes.max()
        return whole * (whole <= max(self._share * cap, float(self._paid(cap))))

    def _solve(self, marks: list[Floats], aim: int, part: float) -> _Route:
        offspring, cells = self.model.offspring, self._immigrants.size
        driven = offspring.driven_mean(typical(self.model.claims)) * offspring.sequential
        usual = min(offspring.own.expectation, _MOST_FOLLOWERS / 2) * offspring.sequential
        rows = _MOST_FOLLOWERS if offspring.sequential else 1
        if not offspring.per_claim:
            rows = int(np.clip(self.marks[1].values[-1], 1, rows))
        bands = len(self._band_moves)
        out = Factors(
            np.ones((bands, rows, cells + 1)), np.zeros((bands, cells)),
            np.zeros((bands, cells, marks[1].shape[1])), np.zeros((bands, rows + 1, cells)),
            np.zeros(cells),
        )  # fmt: skip
        reached = np.arange(cells) <= aim
        pending = self.past.means if self.past else np.zeros(cells)
        # The transform may diverge in cells before any claim can come, which must not limit θ.
        begun = np.cumsum(self._immigrants + pending) > 0
        paid, drivers = self._payments(marks[0][0]), marks[0][0] ** offspring.per_claim_power
        apart = np.empty(0) if offspring.linear and self._paid.identity else drivers
        problem = Problem(
            offspring.recursive, float(offspring.per_claim), apart, self.model.payment.immigrants,
            np.array([paid, marks[0][1]]), marks[1], self._bands,
            self._band_moves * begun[:, None], self._immigrants,
            self._baseline.variances, self.barrier.lower,
            (self._window & reached).astype(float), pending,
            float(self.past.siblings if self.past else 0),
            int(usual), int(np.clip(driven, 1, _MOST_FOLLOWERS / 2)),
        )  # fmt: skip
        if not part:
            return _Route(aim, 0.0, 0.0, paid, drivers, out)
        starts = float((self._immigrants + pending) @ reached)
        if self._baseline.variances.any():
            starts = self._baseline.starts(reached.astype(float)) + float(pending @ reached)
        if not starts:
            return _Route(aim, 0.0, math.inf, paid, drivers, out)
        theta, exponent = saddle(problem, float(self._levels[aim]), part, starts, out)
        return _Route(aim, theta, exponent, paid, drivers, out)

    def _routes(self) -> list[_Route]:
        last, heavy = self._immigrants.size - 1, any(mark.heavy for mark in self.marks)
        aims = [last] if self.barrier.flat else np.flatnonzero(self._window).tolist()
        whole, found, before = self._capped(math.inf), [], None
        assert whole is not None
        best = math.inf
        for cap in _CAPS:
            marks = self._capped(cap)
            if marks is None or (before and all(map(np.array_equal, marks, before))):
                continue
            scan, before = [self._solve(marks, aim, 1.0) for aim in aims], marks
            if not (scan := [route for route in scan if math.isfinite(route.exponent)]):
                continue
            rise = np.array([route.exponent for route in scan])
            best, rise = min(best, max(float(rise.min()), 0)), rise - rise.min()
            latest = [np.flatnonzero(rise <= most)[-1] for most in _RISES]
            found += [scan[i] for i in sorted({*latest, np.flatnonzero(rise < 2)[0]})]
            if self.model.immigration.varies:
                dips = np.flatnonzero(np.diff(np.sign(np.diff(rise, prepend=math.inf))) > 0)
                dips = dips[np.argsort(rise[dips])][:_MOST_DIPS]
                found += [scan[i] for i in dips if rise[i] < _RISES[-1] and i not in latest]
            for aim in sorted({scan[i].aim for i in latest[:2]}):
                found += [self._solve(marks, aim, part) for part in _PARTS[: 1 + heavy]]
        sparse = [aim for aim in aims[::-3] if self._immigrants @ self._shape(aim) < 1]
        plain = [self._solve(whole, aim, 0.0) for aim in (-1, *sparse)]
        # A hopeless route is left out, as its paths could be of any length.
        return plain + [route for route in found if -math.inf < route.exponent < 2 * best + 15]

    def _log_factors(self, route: _Route) -> Floats:
        """The log factors of the bins, by role and cell."""
        offspring, factors = self.model.offspring, route.factors
        paid = route.theta * (self._window & (np.arange(self._window.size) <= route.aim))
        sizes, own = (mark.chances for mark in self.marks)
        log_pgf = scipy.special.logsumexp(factors.log_own, -1, own)
        band = np.repeat(np.arange(self._bands.size - 1), np.diff(self._bands))
        driven = offspring.per_claim * factors.gain[band].T * route.drivers + log_pgf[band].T
        direct = np.outer(paid, route.paid)
        roles = (
            direct * self.model.payment.immigrants + driven,
            direct + driven * offspring.recursive,
        )
        logs = roles - scipy.special.logsumexp(roles, -1, sizes, keepdims=True)
        return np.vstack([self.padded(logs), self.padded(factors.log_own - log_pgf[..., None])])

    def _shape(self, aim: int) -> Floats:
        """How much an immigrant in each cell matters by this aim, from 0 to 1."""
        impact = self.impact[layout.IMMIGRANT] * typical(drawn_law(self.model))
        impact = impact + self.impact[layout.PARENT] * min(self.model.offspring.mean, 100)
        impact *= np.arange(impact.size) <= aim
        return impact / (impact.max() or 1)

    def _roots(self, route: _Route) -> Floats:
        """The factors of the rates of immigrants and of a history's children, by cell.

        They are raised if most paths would have no such claim that matters.
        """
        root, means = route.factors.root, self._immigrants
        excess, shape = root, self._shape(route.aim)
        years = self._baseline.year_factors(root)
        if isinstance(self.past, HistoryChildren):
            excess = np.append(root, route.factors.twist[0, 0, :-1] - 1)
            shape = np.append(shape, np.arange(root.size) <= route.aim)
            means, years = np.append(means, self.past.means), np.append(years, np.ones(root.size))
        if self.barrier.lower:
            return np.maximum(years * (1 + excess), _LEAST_FACTOR).reshape(-1, root.size)
        shape = excess / excess.max() if excess.any() else shape
        lacking = max(1 - float(means * years * (1 + excess) @ shape), 0)
        factors = years * (1 + excess) + lacking * shape / (means @ shape or 1)
        return factors.reshape(-1, root.size)

    def tilts(self) -> layout.Tilts:
        routes, means = self._routes(), self.past.means if self.past else 0 * self._immigrants
        roots, *children = np.stack([self._roots(route) for route in routes], axis=1)
        logs = np.array([self._log_factors(route) for route in routes]).clip(-_FAINTEST)
        plain = [self.padded(mark.chances) for mark in self.marks]
        chances = np.exp(logs) * np.repeat(plain, [2, logs.shape[1] - 2], axis=0)[:, None]
        tails = np.pad(chances[..., ::-1].cumsum(axis=-1)[..., ::-1], [(0, 0)] * 3 + [(0, 1)])
        tails /= tails[..., :1]
        levels = np.arange(1, layout.GUIDE + 1) / layout.GUIDE
        guide = (tails[..., None, 1:] >= levels[:, None]).sum(axis=-1, dtype=np.uint8)
        twist = np.stack([route.factors.twist for route in routes], axis=-1).clip(_LEAST_FACTOR)
        usual = int(min(self.model.offspring.own.expectation, twist.shape[1] - 1))
        pending = (twist[len(twist) // 2, usual, :-1] - 1).clip(0, _MOST_PENDING)
        if children:
            pending = np.ascontiguousarray(children[0].T) - 1
        pending *= (means > 0)[:, None]
        logs = np.ascontiguousarray(np.moveaxis(logs, 0, -1))
        return layout.Tilts(
            np.pad((roots * self._baseline.candidates).cumsum(axis=1), [(0, 0), (1, 0)]),
            np.log(roots).T.copy(), tails, guide, logs, np.exp(-logs), twist,
            np.log(twist), 1 + np.stack([route.factors.gain for route in routes], axis=-1),
            pending, means @ pending,
        )  # fmt: skip


def select(tilts: layout.Tilts, kept: NDArray[np.int64]) -> layout.Tilts:
    """Only these proposals."""
    leading = ("expected", "tails", "guide")
    parts = (
        table.take(kept, 0 if name in leading else -1) for name, table in tilts._asdict().items()
    )
    return layout.Tilts(*parts)
