"""Moments of S(t) where first claims do not come at a constant rate.

By Campbell's theorem each is a cluster's moment, integrated over its age against the measure of
first claims. A covariance is a sum over parents instead, whose measure is fitted once for all pairs
of times. The years' gamma factors add the covariance of the conditional means.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from hawkes_sim.exact import campbell
from hawkes_sim.exact.arguments import TOLERANCE
from hawkes_sim.exact.cluster_moments import ClusterMoments, HawkesMoments
from hawkes_sim.exact.discretisation import stopping_rule
from hawkes_sim.exact.first_claims import first_claims, years
from hawkes_sim.exact.periodic_moments import PeriodicMoments
from hawkes_sim.model import Model
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.numerics.measure import Measure, fit_measure
from hawkes_sim.numerics.mesh import Attempt, Mesh, adapt

_PROBES = 24  # Times on which the mesh is adapted, before all are computed.
# The parents' measure: its aim, and budgets for its first and its added panels. What it misplaces
# is orthogonal to polynomials, so the error is far below the aim. By trial, time against error.
_PARENTS_AIM, _MOST_PANELS, _ROOM = 1e-8, 8192, 200
_ROWS_AT_ONCE = 20_000
_STEP = 1e-5  # Of a backward difference, whose error is its square.


def _convolve(measure: Measure, mesh: Mesh, rows: Floats, t: Floats, *span: Floats) -> Floats:
    """[time, row]: ∫ f(t − u) μ(du) over (0, t], or over its part between two arrays of times."""
    curve, (low, high) = mesh.curve(np.atleast_2d(rows)), span or (0 * t, t)
    parts = []
    for k in range(0, len(t), _ROWS_AT_ONCE):
        end, start, stop = (each[k : k + _ROWS_AT_ONCE, None] for each in (t, low, high))
        knots = np.clip(end - mesh.edges, start, np.maximum(start, np.minimum(stop, end)))
        parts.append(measure.integrate(lambda u, end: curve(end - u), knots, end[:, 0]))
    return np.concatenate(parts)


def between_years(
    immigration: Immigration, share: Callable[..., Floats], s: Floats, t: Floats
) -> Floats:
    """The covariance of the conditional means, given each year's ``share(time, start, end)``."""
    ends, total = years(immigration, float(t.max())), np.zeros(len(s))
    if not immigration.cv:
        return total
    times, back = np.unique([s, t], return_inverse=True)
    step = max(1, 50 * _ROWS_AT_ONCE // max(len(times), len(s)))
    for k in range(0, len(ends) - 1, step):
        grid = np.broadcast_arrays(times[:, None], ends[:-1][k : k + step], ends[1:][k : k + step])
        shares = share(*(each.ravel() for each in grid)).reshape(len(times), -1)
        total += shares[back.reshape(2, -1)].prod(axis=0).sum(axis=1)
    return immigration.cv**2 * total


class _EmptyStartMoments:
    """The moments at one discretisation, with or without a history."""

    def __init__(self, cluster: ClusterMoments, immigration: Immigration, horizon: float) -> None:
        self._cluster, self._immigration, self._mesh = cluster, immigration, cluster.scheme.mesh
        self._fine = cluster.scheme.marks.fine
        self._immigrants, children = first_claims(immigration, horizon, fine=self._fine)
        paid = cluster
        if children and not cluster.counted:
            paid = HawkesMoments(cluster.offspring, cluster.scheme, stationary=False)
            paid.counted = True
        self._sources = [(self._immigrants, cluster), *((part, paid) for part in children)]

    def _sum(self, function: str, t: Floats) -> Floats:
        times, back = np.unique(t, return_inverse=True)
        parts = [
            _convolve(mu, self._mesh, getattr(of, function), times) for mu, of in self._sources
        ]
        return np.sum(parts, axis=0)[back, 0]

    def count(self, t: Floats) -> Floats:
        return self._sum("intensity", t)

    def _parents_edges(self, end: float) -> Floats:
        """The first claims' edges; and where delays have atoms, their echoes at the mesh's ages."""
        edges = np.unique(np.concatenate([mu.edges for mu, _ in self._sources]))
        if self._cluster.offspring.delay.atoms is not None:
            sharp = [self._immigration.steps[0], *(mu.edges for mu, _ in self._sources[1:])]
            times = np.concatenate(sharp)
            if len(times) * len(self._mesh.edges) < _MOST_PANELS:
                edges = np.union1d(edges, times[:, None] + self._mesh.edges)
        edges = edges[edges < end]
        return np.append(edges[:: 1 + len(edges) // _MOST_PANELS], end)

    def _with_increment(self, s: Floats, t: Floats) -> Floats:
        """Cov(S(s), S(t) − S(s)), given the years' factors."""
        mesh, (_, *rows) = self._mesh, self._cluster.pairs
        earlier, later = map(mesh.curve, rows)
        rates = np.hstack([of.pairs[0] for _, of in self._sources])
        rates, channel = np.unique(rates, axis=0, return_inverse=True)
        to_channels = np.eye(len(rates))[channel.ravel()]
        each = list(zip(self._sources, np.hsplit(rates, len(self._sources)), strict=True))

        def cumulative(u: Floats) -> Floats:
            return np.sum([_convolve(mu, mesh, rate, u) for (mu, _), rate in each], axis=0)

        def integrand(u: Floats, s: Floats, t: Floats) -> Floats:
            return earlier(s - u) * (later(t - u) - later(s - u)) @ to_channels

        edges = self._parents_edges(float(s.max()))
        parents = fit_measure(cumulative, edges, _PARENTS_AIM, 0.0, _ROOM + len(edges) // 4)
        pairs, back = np.unique([s, t], axis=1, return_inverse=True)
        knots = np.hstack(list(pairs[..., None] - mesh.edges)).clip(0, pairs[0, :, None])
        measure = parents if self._fine else parents.crude
        total = measure.integrate(integrand, knots, *pairs, effort=len(to_channels))
        return total.sum(axis=1)[back.ravel()]

    def covariance(self, s: Floats, t: Floats) -> Floats:
        cluster, total = self._cluster, self._sum("slope", s)
        if (apart := s < t).any():
            first = s[apart]
            total[apart] = self._sum("projected_slope", first) + self._with_increment(
                first, t[apart]
            )

        def share(*times: Floats) -> Floats:
            return cluster.m1 * _convolve(self._immigrants, self._mesh, cluster.intensity, *times)

        return total + between_years(self._immigration, share, s, t)

    def indicators(self, moment: campbell.Moment, times: Floats) -> Floats:
        """Each panel's roughness, by the most that it weighs in the moment at any of the times."""
        mesh, errors, sizes = self._mesh, [], []
        starts = np.maximum(times[:, None] - mesh.edges, 0)
        for measure, cluster in self._sources:
            values = cluster.slope if moment in campbell.SECOND else cluster.intensity
            masses, rough = (
                np.abs(measure.mass(starts[:, 1:], starts[:, :-1])),
                mesh.roughness(values),
            )
            size = np.abs(mesh.by_panel(values)).max(axis=1)
            if cluster.offspring.branching_ratio > 1:
                return rough / (size + 1e-300)
            errors.append(masses * rough)
            sizes.append(masses @ size)
        return np.max(np.sum(errors, axis=0) / (np.sum(sizes, axis=0)[:, None] + 1e-300), axis=0)


def _backward_step(immigration: Immigration, t: Floats) -> Floats:
    """A step that is short beside every time over which the baseline changes."""
    breaks = np.union1d(immigration.steps[0], years(immigration, float(t.max()))[:-1])
    scale = t - breaks[np.searchsorted(breaks, t * (1 - 1e-9)) - 1]
    if season := immigration.season:
        scale = np.minimum(scale, season.period / len(season.fourier))
    return np.maximum(_STEP * scale / (1 + abs(immigration.trend) * scale), 1e-10 * t)


def _evaluate(
    of: Any, immigration: Immigration, moment: campbell.Moment, s: Floats, t: Floats
) -> Any:
    if moment is campbell.covariance:
        return of.covariance(s, t)
    if moment is campbell.count:
        return of.count(s)
    step = _backward_step(immigration, s)
    times = (s - np.outer(np.arange(3), step)).ravel()
    values = of.count(times) if moment is campbell.count_slope else of.covariance(times, times)
    return np.array([3, -4, 1]) @ values.reshape(3, -1) / (2 * step)


def _adapted(
    immigration: Immigration, offspring: Offspring, moment: campbell.Moment, s: Floats, t: Floats,
    detail: int,
) -> Attempt[Any]:  # fmt: skip
    times, stationary = np.union1d(s, t), immigration.stationary
    probes = times[np.unique(np.linspace(0, len(times) - 1, _PROBES).round().astype(int))]
    kind: Any = PeriodicMoments if stationary else _EmptyStartMoments
    aim, most = stopping_rule(offspring, campbell.AIM, detail)

    def attempt(edges: Floats, s: Floats, t: Floats) -> Attempt[Any]:
        clusters = campbell.cluster_pair(offspring, edges, detail, stationary=stationary)
        pair = [kind(cluster, immigration, float(times[-1])) for cluster in clusters]
        fine, error = campbell.compared(*(_evaluate(of, immigration, moment, s, t) for of in pair))
        relative = error / campbell.error_scale(fine, s)
        worst = np.argmax(relative)
        indicators = pair[0].indicators(moment, np.union1d(probes, [s[worst], t[worst]]))
        return Attempt((fine, error, edges), float(relative[worst]), indicators)

    edges = campbell.starting_edges(offspring, times, stationary=stationary)
    if len(s) > _PROBES or not np.array_equal(s, t):
        # The probes are cheap. They leave little to refine, and that little is seldom worth it.
        probed = adapt(edges, lambda edges: attempt(edges, probes, probes), aim, most)
        edges, aim = probed.result[2], max(30 * aim, min(30 * probed.error, TOLERANCE))
    return adapt(edges, lambda edges: attempt(edges, s, t), aim, most)


@lru_cache(maxsize=64)
def _solve(model: Model, moment: campbell.Moment, pairs: bytes) -> tuple[Floats, Floats]:
    s, t = np.frombuffer(pairs).reshape(2, -1)
    parts = model.immigration, model.offspring
    return campbell.best_of(model.offspring, lambda detail: _adapted(*parts, moment, s, t, detail))


def solve(model: Model, moment: campbell.Moment, s: Floats, t: Floats) -> tuple[Floats, Floats]:
    """As ``campbell.solve``. A slope is that from the left."""
    return _solve(model, moment, np.stack([s, t]).tobytes())
