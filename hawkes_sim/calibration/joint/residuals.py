"""The fitted intensity, given the claims so far, integrated: a clock on which they are Poisson."""

from typing import NamedTuple

import numpy as np

from hawkes_sim.calibration.joint.selection import Selection
from hawkes_sim.model.laws.base import Floats


class Compensator(NamedTuple):
    """The integrals of the baseline and of the excitation, each at its own knots."""

    edges: Floats
    firsts: Floats
    times: Floats
    """0, the claims' times and the horizon."""
    followers: Floats

    @classmethod
    def of(cls, selection: Selection) -> "Compensator":
        surface, estimate = selection.surface, selection.estimate
        rates = estimate.point.rates * surface.by_cell(estimate.point.factors)
        times = np.concatenate([[0], surface.record.times, [surface.record.horizon]])
        followers = np.zeros(times.size)
        for name, excitation in zip(("branching", "per_claim"), surface.excitations, strict=False):
            if ratio := estimate.values.get(name):
                born = excitation.integrals(str(estimate.terms.delay), *estimate.delay)
                followers[1:] += ratio * born
        return cls(surface.edges, np.append(0, np.cumsum(rates * surface.widths)), times, followers)

    def baseline(self, t: Floats) -> Floats:
        return np.interp(t, self.edges, self.firsts)

    def __call__(self, t: Floats) -> Floats:
        """Exact at the claims, and interpolated between them."""
        return self.baseline(t) + np.interp(t, self.times, self.followers)
