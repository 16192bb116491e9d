"""Moments of S(t), as integrals of a cluster's moments over its age on an adapted mesh.

Clusters are the points of a Poisson process, so this is Campbell's theorem (Kingman, Poisson
Processes, 1993, section 3.2).
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from hawkes_sim.exact.age_mesh import first_edges
from hawkes_sim.exact.cluster_moments import ClusterMoments, HawkesMoments, MixedBinomialMoments
from hawkes_sim.exact.discretisation import SAFETY, embedded_pair, stopping_rule
from hawkes_sim.exact.mark_quadrature import FEW_ATOMS, mark_quadrature
from hawkes_sim.exact.renewal_moments import RenewalMoments
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.numerics.mesh import Attempt, adapt
from hawkes_sim.numerics.quadrature import gauss_on

Moment = Callable[[ClusterMoments, Floats, Floats], Floats]
"""A moment at the pairs of times s ≤ t."""

_ORDERS = (11, 9)  # Nodes per panel, fine and crude: by trial, against the number of panels.
AIM = 1e-8
_ROUNDING = 1e-13
_FEW_TIMES = 6  # So many times each get an edge. More would cost more panels than they save.
_POINTS_AT_ONCE = 1_000_000


def _integrate(
    integrand: Callable[..., Floats], knots: Floats, rows: int, *given: Floats
) -> Floats:
    """∫ integrand(v, *given) dv over each row of knots, between which it is a polynomial."""
    knots = np.sort(knots, axis=1)
    owner, piece = np.nonzero(np.diff(knots, axis=1))
    total = np.zeros(len(knots))
    step = max(1, _POINTS_AT_ONCE // (rows * _ORDERS[0]))
    for start in range(0, len(owner), step):
        row, at = owner[start : start + step], piece[start : start + step]
        v, weights = gauss_on(knots[row, at], knots[row, at + 1], _ORDERS[0])
        values = integrand(v, *(each[row, None] for each in given))
        total += np.bincount(row, (values * weights).sum(axis=1), len(knots))
    return total


def _from_the_past(cluster: ClusterMoments, t: Floats) -> Any:
    """What clusters older than the window add to the variance."""
    if not cluster.stationary or cluster.past is None:
        return 0.0
    weights, rows = cluster.past
    curve, edges = cluster.scheme.mesh.curve(rows), cluster.scheme.mesh.edges
    times, back = np.unique(t, return_inverse=True)
    knots = np.hstack([np.tile(edges, (len(times), 1)), edges - times[:, None]])
    knots = np.clip(knots, 0, edges[-1] - times[:, None])

    def integrand(v: Floats, window: Floats) -> Floats:
        return (curve(v + window) - curve(v)) ** 2 @ weights

    return _integrate(integrand, knots, len(rows), times)[back]


def _with_increment(cluster: ClusterMoments, s: Floats, t: Floats) -> Floats:
    """Cov(S(s), S(t) − S(s)) after an empty start."""
    mesh, rows = cluster.scheme.mesh, cluster.pairs
    parents, earlier, later = map(mesh.curve, rows)
    (first, gap), back = np.unique([s, t - s], axis=1, return_inverse=True)
    shifted = [
        mesh.edges - 0 * gap[:, None],
        mesh.edges - gap[:, None],
        first[:, None] - mesh.edges,
    ]

    def integrand(v: Floats, end: Floats, lag: Floats) -> Floats:
        return (parents(end - v) * earlier(v) * (later(v + lag) - later(v))).sum(axis=-1)

    knots = np.clip(np.hstack(shifted), 0, first[:, None])
    return _integrate(integrand, knots, len(rows[0]), first, gap)[back.ravel()]


def count(cluster: ClusterMoments, s: Floats, _: Floats) -> Floats:
    return cluster.scheme.mesh.curve(cluster.intensity).antiderivative()(s)


def count_slope(cluster: ClusterMoments, s: Floats, _: Floats) -> Floats:
    return cluster.scheme.mesh.curve(cluster.intensity)(s)


def _variance(cluster: ClusterMoments, t: Floats) -> Floats:
    return cluster.scheme.mesh.curve(cluster.slope).antiderivative()(t) + _from_the_past(cluster, t)


def variance_slope(cluster: ClusterMoments, s: Floats, _: Floats) -> Floats:
    step = 1e-4 * s
    now, before, earlier = (_from_the_past(cluster, s - k * step) for k in range(3))
    past = (3 * now - 4 * before + earlier) / np.maximum(2 * step, 1e-300)
    return cluster.scheme.mesh.curve(cluster.slope)(s) + past


def covariance(cluster: ClusterMoments, s: Floats, t: Floats) -> Floats:
    if np.array_equal(s, t):
        return _variance(cluster, s)
    if cluster.stationary:
        return (_variance(cluster, s) + _variance(cluster, t) - _variance(cluster, t - s)) / 2
    shared = cluster.scheme.mesh.curve(cluster.projected_slope).antiderivative()(s)
    return np.where(s < t, shared + _with_increment(cluster, s, t), _variance(cluster, s))


SECOND = (covariance, variance_slope)
"""The second moments, which are of the total. The others are of the count."""


def error_indicators(cluster: ClusterMoments, moment: Moment, times: Floats) -> Floats:
    """Each panel's roughness, relative to the integral up to the next time that is asked for."""
    mesh = cluster.scheme.mesh
    values = cluster.slope if moment in SECOND else cluster.intensity
    totals = np.cumsum(mesh.by_panel(np.abs(values) * mesh.weights).sum(axis=1))
    following = times[np.minimum(np.searchsorted(times, mesh.edges[1:]), len(times) - 1)]
    scale = totals[np.searchsorted(mesh.edges[1:], following)] + 1e-9 * following * values.max()
    lengths = np.minimum(np.diff(mesh.edges), times[-1])
    if moment in (count_slope, variance_slope):
        lengths = np.where(following <= mesh.edges[1:], following, lengths)
    if cluster.offspring.branching_ratio > 1:
        return mesh.roughness(values) / (np.abs(mesh.by_panel(values)).max(axis=1) + 1e-300)
    return mesh.roughness(values) * lengths / np.maximum(scale, 1e-300)


def cluster_pair(
    offspring: Offspring, edges: Floats, detail: int, *, stationary: bool
) -> list[ClusterMoments]:
    """A cluster's moments on these edges, fine and crude."""
    kind: Callable[..., ClusterMoments] = MixedBinomialMoments
    if offspring.delays_add:
        kind = HawkesMoments if offspring.recursive else RenewalMoments
    schemes = embedded_pair(offspring, edges, _ORDERS, detail)
    return [kind(offspring, scheme, stationary=stationary) for scheme in schemes]


def compared(fine: Floats, crude: Floats) -> tuple[Floats, Floats]:
    """The fine values, and their estimated errors."""
    return fine, SAFETY * np.abs(fine - crude) + _ROUNDING * np.abs(fine)


def starting_edges(offspring: Offspring, times: Floats, *, stationary: bool) -> Floats:
    past = stationary and not offspring.sequential
    return first_edges(offspring, times if len(times) <= _FEW_TIMES else times[-1:], past=past)


def _adapted(
    offspring: Offspring, stationary: bool, moment: Moment, s: Floats, t: Floats, detail: int
) -> Attempt[Any]:
    times = np.union1d(s, t)

    def attempt(edges: Floats) -> Attempt[tuple[Floats, Floats]]:
        pair = cluster_pair(offspring, edges, detail, stationary=stationary)
        fine, error = compared(*(moment(cluster, s, t) for cluster in pair))
        worst = np.max(error / error_scale(fine, s))
        return Attempt((fine, error), float(worst), error_indicators(pair[0], moment, times))

    edges = starting_edges(offspring, times, stationary=stationary)
    return adapt(edges, attempt, *stopping_rule(offspring, AIM, detail))


def best_of(offspring: Offspring, adapted: Callable[[int], Attempt[Any]]) -> tuple[Floats, Floats]:
    """The values and errors, with more detail in the marks if the usual leaves a large error."""
    with np.errstate(all="ignore"):
        best = adapted(1)
        if best.error > 100 * AIM and len(mark_quadrature(offspring, fine=True).scales) > FEW_ATOMS:
            best = min(best, adapted(6), key=lambda each: each.error)
    return best.result[:2]


@lru_cache(maxsize=256)
def _solve(
    offspring: Offspring, stationary: bool, moment: Moment, pairs: bytes
) -> tuple[Floats, Floats]:
    s, t = np.frombuffer(pairs).reshape(2, -1)
    return best_of(offspring, lambda detail: _adapted(offspring, stationary, moment, s, t, detail))


def error_scale(values: Floats, s: Floats) -> Floats:
    """What an error is measured against: the value, or more where that has barely left 0."""
    sizes = np.abs(values)
    return np.maximum(sizes, 1e-3 * sizes.max() * np.maximum(s / s.max(), 1e-6) ** 2) + 1e-300


def solve(model: Model, moment: Moment, s: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The moment at a constant baseline and times s ≤ t, and its estimated absolute error."""
    rate, stationary = model.immigration.rate, model.immigration.stationary
    values, errors = _solve(model.offspring, stationary, moment, np.stack([s, t]).tobytes())
    return rate * values, rate * errors
