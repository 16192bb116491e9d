"""The law of a total of a few bounded claims, by a fast Fourier transform on a fine grid.

The transform of discrete claims never decays, so the inversion integral converges slowly where
they are few. If claims do not drive arrivals, log E exp(zS) is a power series in u = E exp(zX),
which is cheap enough to evaluate at a million frequencies.

See Embrechts and Frei, Mathematical Methods of Operations Research 69, 2009.
"""

import math

import numpy as np
import scipy

from hawkes_sim.exact.characteristic_function import CharacteristicFunction
from hawkes_sim.exact.discretisation import SAFETY
from hawkes_sim.exact.functional_solver import Solver
from hawkes_sim.exact.generating_functional import ExponentialFunction, StepFunction
from hawkes_sim.exact.total import TotalLaw
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import Array

# Budgets, by trial: about a second for the transform, and as much for the series.
_POINTS = 2**20
_MOST_TERMS = 2**12
_NEGLIGIBLE = 1e-10


def largest_total(solver: Solver) -> float:
    """An amount that S almost never exceeds, by Chernoff's bound; infinite for a heavy tail."""
    probes = ExponentialFunction(np.geomspace(1e-4, 20, 40) / solver.model.payment.law.support[1])
    logs = solver(probes)
    trusted = np.logical_and.accumulate(solver.error(probes, logs) < 1)
    return float(np.min((logs - math.log(_NEGLIGIBLE)) / probes.z, where=trusted, initial=math.inf))


def _cluster_rates(solver: Solver) -> tuple[Floats, float]:
    """The mean number of clusters with 1, 2, ... claims in the window, and the error in them."""
    terms = 64
    while True:
        circle = np.exp(-2j * np.pi * np.arange(terms // 2 + 1) / terms)
        h = StepFunction(np.zeros(len(circle)), np.ones(len(circle)), circle)
        logs = solver(h)
        rates = np.fft.irfft(logs)[1:]
        aliased = np.abs(rates[-terms // 8 :]).sum()
        if aliased < 10 * _NEGLIGIBLE or terms == _MOST_TERMS:
            weights = np.exp(logs.real) / np.maximum(np.arange(len(circle)), 1)
            return rates, float(solver.error(h, logs) @ weights + 10 * SAFETY * aliased)
        terms *= 2


def _power_series(rates: Floats, u: Array) -> Array:
    """Σ rates[k−1]·(u^k − 1), dropping each point as soon as its terms are negligible."""
    left = np.cumsum(np.abs(rates[::-1]))[::-1]
    total = np.full(len(u), -rates.sum(), dtype=complex)
    active, power = np.arange(len(u)), u
    for start in range(0, len(rates), 4):
        part = np.zeros_like(u)
        for rate in rates[start : start + 4]:
            part, power = part + rate * power, power * u
        total[active] += part
        kept = np.abs(power) * left[min(start + 4, len(left) - 1)] > _NEGLIGIBLE
        active, power, u = active[kept], power[kept], u[kept]
    return total


class FFTLaw(TotalLaw):
    """Exact on the claims' lattice if that fits; else each claim is split between two points."""

    def __init__(self, cf: CharacteristicFunction, top: float) -> None:
        super().__init__(cf)
        top = max(top, 1.01 * cf.law.support[1])
        self._step = self.span if self.span and top < 4 * _POINTS * self.span else top / _POINTS
        size = scipy.fft.next_fast_len(int(top / self._step) + 2, real=True)
        rates, self.error = _cluster_rates(cf.solver)
        zero = 1 - float(cf.law.sf(0.0))
        u = scipy.fft.rfft(self._binned(size))
        several = (
            np.exp(_power_series(rates, u))
            - self._none
            - cf.singular.singles[0] * (u - zero) / (1 - zero)
        )
        chances = scipy.fft.irfft(several, size)
        self._table = np.cumsum(chances)
        self.error += 30 * _NEGLIGIBLE
        if self._step != self.span:
            claims = rates @ np.arange(1, len(rates) + 1)
            smooth = scipy.ndimage.uniform_filter1d(self._table, 9, mode="nearest")
            jumps, blur = np.abs(self._table - smooth).max(), np.abs(np.diff(chances)).max()
            self.error += float(2 * SAFETY * jumps + claims / 8 * blur)

    def _binned(self, size: int) -> Array:
        """The claim law on the grid, with the same mean."""
        claims = self._cf.law
        if claims.atoms is None or not claims.discrete:
            points = self._step * np.arange(int(claims.support[1] / self._step) + 3)
            beyond = -np.diff(claims.stop_loss(points)) / self._step
            return np.pad(-np.diff(beyond, prepend=1), (0, size - len(beyond)))
        values, chances = claims.atoms
        places = values / self._step
        below, part = np.divmod(np.round(places) if self._step == self.span else places, 1)
        points = np.concatenate([below, below + 1]).astype(int)
        return np.bincount(points, np.concatenate([1 - part, part]) * np.tile(chances, 2), size)

    def _regular(self, x: Floats) -> Floats:
        below, part = np.divmod(np.clip(x / self._step - 0.5, 0, len(self._table) - 2), 1)
        index = below.astype(int)
        return (1 - part) * self._table[index] + part * self._table[index + 1]
