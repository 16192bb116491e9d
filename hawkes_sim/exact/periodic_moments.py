"""Moments of S(t) when a season has always run.

A covariance is a sum over claims, over a claim and one that descends from it, and over two that
descend from different offspring of one parent. Each term is a function of the age of the oldest
claim in it, integrated against that claim's periodic rate. Only the last reaches back before 0.
"""

import numpy as np

from hawkes_sim.exact import campbell
from hawkes_sim.exact.cluster_moments import ClusterMoments
from hawkes_sim.exact.periodic import periodic_rates
from hawkes_sim.exact.renewal_moments import RenewalMoments
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import Array


class PeriodicMoments:
    """The moments at one discretisation."""

    def __init__(self, cluster: ClusterMoments, immigration: Immigration, _: float) -> None:
        self._cluster, self._mesh, marks = cluster, cluster.scheme.mesh, cluster.scheme.marks
        self._rates = periodic_rates(
            immigration, cluster.offspring, fine=marks.fine, detail=marks.detail
        )

    def count(self, t: Floats) -> Floats:
        return self._rates.mass(self._rates.paid, t)

    def _lines(self) -> tuple[list[Array], Floats]:
        """Rates of claims, and for each the mean product of its payment and its line's, by age."""
        cluster, rates = self._cluster, self._rates
        if not isinstance(cluster, RenewalMoments):
            series = rates.paid if cluster.offspring.recursive else rates.baseline
            return [series], cluster.pairs[2][:1]
        later = cluster.after_a_follower(1 + rates.waits, rates.tail_sums)
        harmonics = np.diag(rates.baseline)
        rows = np.vstack([cluster.after_the_immigrant, later.real, later.imag])
        return [rates.baseline, *harmonics, *(1j * harmonics)], rows

    def _along_lines(self, s: Floats, t: Floats) -> Floats:
        series, rows = self._lines()
        curve, edges = self._mesh.curve(rows), self._mesh.edges
        knots = np.hstack([s[:, None] - edges, t[:, None] - edges]).clip(0, s[:, None])
        measure = self._rates.measure(*series)
        return measure.integrate(lambda u, s, t: curve(s - u) + curve(t - u), knots, s, t).sum(1)

    def _across_lines(self, s: Floats, t: Floats) -> Floats:
        cluster, rates, edges = self._cluster, self._rates, self._mesh.edges
        if cluster.past is None:
            return np.zeros(len(s))
        weights, rows = cluster.past
        weights = weights[:, None] * (1 - cluster.offspring.branching_ratio)
        curve = self._mesh.curve(rows)

        def integrand(u: Floats, s: Floats, t: Floats) -> Floats:
            before = curve(np.maximum(-u, 0)) * (u < 0)[..., None]
            return (curve(s - u) - before) * (curve(t - u) - before) @ weights

        knots = np.hstack([end[:, None] - edges for end in (0 * s, s, t)])
        knots = knots.clip(t[:, None] - edges[-1], s[:, None])
        parents = rates.measure(rates.baseline + cluster.offspring.recursive * rates.followers)
        return parents.integrate(integrand, knots, s, t, effort=len(rows))[:, 0]

    def covariance(self, s: Floats, t: Floats) -> Floats:
        (s, t), back = np.unique([s, t], axis=1, return_inverse=True)
        total = (
            self._cluster.m2 * self.count(s) + self._along_lines(s, t) + self._across_lines(s, t)
        )
        return total[back.ravel()]

    def indicators(self, moment: campbell.Moment, times: Floats) -> Floats:
        if moment not in campbell.SECOND:  # The mean does not use the mesh.
            return np.ones(len(self._mesh.edges) - 1)
        return campbell.error_indicators(self._cluster, moment, times)
