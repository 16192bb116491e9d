"""The rates of claims when a season has always run.

The rate of followers is a linear filter of the baseline, so each harmonic exp(iωu) of the season is
multiplied by a gain, which comes from the delay's transform b = E exp(−iω·delay). The gain is E K·b
in a mixed binomial cluster, κb/(1 − κb) in a Hawkes cluster and Σ P(K ≥ n)·bⁿ in a renewal cluster.
"""

from functools import cached_property, lru_cache

import numpy as np

from hawkes_sim.exact.first_claims import panels_in_period
from hawkes_sim.exact.generating_functional import ExponentialFunction, Parent
from hawkes_sim.exact.mark_quadrature import mark_quadrature
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.numerics.measure import PeriodicMeasure
from hawkes_sim.numerics.quadrature import Array


class PeriodicRates:
    """Fourier series, as ``Season.fourier`` gives them, of the rates after a stationary start.

    Attributes:
        baseline: The series of ν.
        waits: b − 1, as [delay scale, harmonic].
    """

    def __init__(
        self, immigration: Immigration, offspring: Offspring, fine: bool, detail: int
    ) -> None:
        assert immigration.season
        self._season, self._offspring = immigration.season, offspring
        self._parent = Parent(
            offspring, ExponentialFunction(np.zeros(1, dtype=complex)), fine=fine, detail=detail
        )
        self.baseline = immigration.baseline * self._season.fourier
        frequencies = 2 * np.pi * np.arange(len(self.baseline)) / self._season.period
        scales = mark_quadrature(offspring, fine=fine, detail=detail).scales
        self.waits = np.zeros((len(scales), len(frequencies)), dtype=complex)
        self.waits[:, 1:] = offspring.delay.transform(-1j * scales[:, None] * frequencies[1:])

    @cached_property
    def tail_sums(self) -> Array:
        """Each scale's share of Σ P(K > n)·bⁿ over n ≥ 0."""
        still = np.abs(self.waits) < 1e-100
        waits = np.where(still, -1, self.waits)
        sums = self._parent.effect(waits[:, None], paid=False)[:, 0] / waits
        return np.where(still, self._parent.mean[:, None], sums)

    @cached_property
    def followers(self) -> Array:
        """The series of the rate of claims that are not immigrants."""
        offspring = self._offspring
        shares = self.tail_sums if offspring.sequential else self._parent.mean[:, None]
        gain = (shares * (1 + self.waits)).sum(axis=0)
        return self.baseline * (gain / (1 - gain) if offspring.recursive else gain)

    @property
    def paid(self) -> Array:
        return self._offspring.payment.immigrants * self.baseline + self.followers

    def measure(self, *series: Array) -> PeriodicMeasure:
        """The measure whose channels have these rates."""
        panels = 2 * panels_in_period(self._season)  # A gain can favour the high harmonics.
        return PeriodicMeasure(np.column_stack(series), self._season.period, panels)

    def rate(self, series: Array, t: Array) -> Array:
        turns = np.arange(len(series)) * (t[..., None] / self._season.period % 1)
        return (np.exp(2j * np.pi * turns) @ series).real

    def mass(self, series: Array, t: Array) -> Array:
        """The integral of a rate from 0 to each time."""
        period, k = self._season.period, np.arange(1, len(series))
        rises = np.expm1(2j * np.pi * k * (t[..., None] / period % 1))
        return series[0].real * t + (rises @ (series[1:] * period / (2j * np.pi * k))).real


@lru_cache(maxsize=8)
def periodic_rates(
    immigration: Immigration, offspring: Offspring, *, fine: bool, detail: int = 1
) -> PeriodicRates:
    return PeriodicRates(immigration, offspring, fine, detail)
