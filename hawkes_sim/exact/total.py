"""The law of the total claim amount S(t), by Gil-Pelaez inversion of its transform.

See Gil-Pelaez, Biometrika 38, 1951.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
import scipy
from numpy.typing import ArrayLike

from hawkes_sim.exact.characteristic_function import CharacteristicFunction
from hawkes_sim.exact.discretisation import stopping_rule
from hawkes_sim.exact.functional_solver import Solver, first_solver, refine
from hawkes_sim.exact.generating_functional import ExponentialFunction
from hawkes_sim.exact.lattice import between_points, positive_median
from hawkes_sim.exact.mark_quadrature import FEW_ATOMS
from hawkes_sim.exact.moments import mean
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.filon import MOST_PANELS, invert
from hawkes_sim.numerics.quadrature import Array, gauss_on, ladder

AIM = 3e-8
"""For each of the solver, the panels and the truncation, so that their sum is about 1e-7."""
_LARGEST = 1e150


class TotalLaw(ABC):
    """The law of S(t).

    Attributes:
        error: The estimated absolute error of ``cdf``, at its worst over x.
        span: The spacing of the lattice on which S(t) lives, or None.
    """

    def __init__(self, cf: CharacteristicFunction) -> None:
        self._cf = cf
        self._none = math.exp(cf.log_none)
        self.solver, self.span = cf.solver, cf.span
        self.error = math.inf

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The atoms that are known in closed form, and their masses."""
        return self._cf.singular.points, self._cf.singular.atoms

    @abstractmethod
    def _regular(self, x: Floats) -> Floats:
        """P(S ≤ x) less the singular part, for x ≥ 0."""

    def cdf(self, x: ArrayLike) -> Floats:
        """P(S(t) ≤ x)."""
        given = np.asarray(x, dtype=float)
        x = between_points(np.clip(given, 0, _LARGEST), self.span)
        values = self._cf.singular.tail(np.asarray(x), lower=True) + self._regular(x)
        values = np.where(given > self._cf.law.support[0] * (1 - 1e-9), values, self._none)
        values = np.where(given == 0, self._none, np.clip(values, self._none, 1))
        return np.where(given < 0, 0.0, np.where(given > _LARGEST, 1.0, values))

    def quantile(self, p: ArrayLike) -> Floats:
        """The least x ≥ 0 with P(S(t) ≤ x) ≥ p, by bisection over the doubles in their order."""
        p = np.asarray(p, dtype=float)
        low = np.zeros(p.shape, dtype=np.int64)
        high = low + np.float64(2 * _LARGEST).view(np.int64)
        for _ in range(63):
            middle = np.asarray(low + (high - low) // 2)
            enough = self.cdf(middle.view(float)) >= p
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        x = high.view(float)
        x = np.round(x / self.span) * self.span if self.span else x
        return np.where(p <= self._none, 0.0, np.where((p >= 1) | (x > _LARGEST), math.inf, x))

    def _area_below(self, low: float, high: float) -> float:
        """The integral of the distribution function between two of its quantiles."""
        if self.span and high - low < 4096 * self.span:
            steps = np.arange(round((high - low) / self.span))
            return self.span * float(self.cdf(low + self.span * steps).sum())
        knots = np.union1d(np.linspace(0, 1, 257), np.geomspace(1e-9, 1, 160))
        edges = low + (high - low) * knots
        if self.span:
            edges = np.unique(np.round(edges / self.span)) * self.span
        elif (atoms := self._cf.law.atoms) is not None:
            jumps = np.append(self._cf.singular.points, atoms[0][atoms[1] > 1e-3])
            edges = np.union1d(edges, jumps.clip(low, high))
        x, weights = gauss_on(edges[:-1], edges[1:], 6)
        if self.span:  # The steps are joined up, since Gauss nodes would sample them unevenly.
            above = (x / self.span - 0.5) % 1
            below, beyond = (self.cdf(x + side * self.span / 2) for side in (-1, 1))
            singles = (np.diff(edges) < 1.5 * self.span)[:, None]
            values = np.where(singles, self.cdf(x), below + above * (beyond - below))
            return float((values * weights).sum())
        return float((self.cdf(x) * weights).sum())

    def expected_shortfall(self, p: ArrayLike) -> Floats:
        """The mean of the quantiles above p: q + E(S − q)⁺/(1 − p). Infinite with the mean.

        Its error is at most about ``error``·q/(1 − p).
        """
        p = np.asarray(p, dtype=float)
        expectation = mean(self._cf.solver.model, self._cf.solver.t)
        if math.isinf(expectation):
            return np.full(p.shape, math.inf)
        quantiles = self.quantile(np.append(p, min(self.error + 1e-12, p.min())))
        areas = [self._area_below(quantiles[-1], q) if q < math.inf else q for q in quantiles[:-1]]
        q = quantiles[:-1].reshape(p.shape)
        with np.errstate(invalid="ignore", divide="ignore"):
            excess = np.maximum(expectation - q + np.reshape(areas, p.shape), 0) / (1 - p)
        return np.where(q < math.inf, q + excess, q)


def _frequencies(solver: Solver) -> tuple[float, float, float]:
    """Where the transform is still a pure phase, how far from one it is there, and its bulk."""
    top = bulk = 2 / positive_median(solver.model.payment.law)
    while True:
        frequency = top * 4.0 ** -np.arange(24)
        logs = solver(ExponentialFunction(1j * frequency))
        bends = np.abs(logs[:-1] - 4 * logs[1:]) - logs[:-1].real
        bends = np.nan_to_num(np.maximum(bends[:-1], bends[1:]), nan=np.inf)
        flat = bends < AIM / 30 + 1e-12 * np.abs(logs[:-2])
        flat &= frequency[:-2] < bulk / 2
        if flat.any() or top < 1e-250:
            first = int(np.argmax(flat))
            return frequency[first], bends[first], bulk
        top = frequency[-2]


def _modulus(logs: Array) -> Floats:
    return np.exp(np.minimum(logs.real, 0)) / 2


def fitted_solver(model: Model, t: float) -> Solver:
    """A solver that is accurate enough along the imaginary axis."""
    solver, lowest = first_solver(model, t), math.inf
    # A mesh that misses fast growth also misses how low the frequencies reach.
    while (found := _frequencies(solver))[0] < lowest / 20:
        lowest, _, bulk = found
        probes = ladder(lowest, 30 * bulk, max(3, (bulk / lowest) ** (1 / 40)))
        before, solver = solver, refine(solver, ExponentialFunction(1j * probes), _modulus, AIM)
        if solver is before:
            break
    return solver


class InvertedLaw(TotalLaw):
    """For any model. At the lowest frequencies the transform is a pure phase: a sine integral."""

    def __init__(self, cf: CharacteristicFunction) -> None:
        super().__init__(cf)
        self._start, bend, bulk = _frequencies(cf.solver)
        frequency = np.array([self._start])
        logs = cf.logs(frequency)
        self._mass = cf.singular.left
        phase = logs.imag
        if not cf.atoms_negligible:
            # Where claims drive arrivals, more may be taken off than there is: the mass left is
            # then negative, or so near 0 that the remainder is no pure phase.
            remainder = cf.remainder(frequency, logs)
            phase = np.angle(remainder * math.copysign(1, self._mass))
            bend = max(bend, (abs(remainder[0]) - abs(self._mass)) / 5)
        self._centre = float(phase[0]) / self._start
        aim = stopping_rule(cf.solver.model.offspring, AIM)[0]
        if cf.singular.corrections:  # Each value is dear, and the transform decays only as 1/ω².
            aim = max(aim, 50 * AIM)
        self._integral = invert(cf, self._start, bulk, aim)
        if not cf.solver.model.payment.whole:
            self._reach_further(bulk, aim)
        elif len(cf.law.components) > 1 and 2000 * aim < self._integral.error < 1e-3:
            # A distant component uses up the panels. Near the default tolerance a second try pays:
            # a looser aim reaches further, and so do more panels where the atoms are few.
            cheap = cf.law.atoms is None or len(cf.law.atoms[0]) <= FEW_ATOMS
            again = invert(cf, self._start, bulk, 100 * aim, MOST_PANELS * (4 if cheap else 1))
            self._integral = min(self._integral, again, key=lambda each: each.error)
        self.error = self._integral.error + cf.singular.error + 5 * float(bend) + 1e-14

    def _reach_further(self, bulk: float, aim: float) -> None:
        """A distant retention or limit puts a faint, fast ripple on the transform.

        Resolving it uses up the panels. A looser aim passes over it, and counts it as error.
        """
        dear = self.solver.model.offspring.claim_driven
        for looser in (1e-6, 1e-5, 1e-4):
            if looser > aim and self._integral.error > max(5 * looser, 5e-5 * dear):
                most = MOST_PANELS * (1 if dear or len(self._cf.singular.points) > 200 else 4)
                again = invert(self._cf, self._start, bulk, looser, most)
                self._integral = min(self._integral, again, key=lambda each: each.error)

    def _regular(self, x: Floats) -> Floats:
        sine = scipy.special.sici(self._start * (x - self._centre))[0]
        return self._mass * (0.5 + sine / np.pi) - self._integral(x)
