"""The transform of S(t) along a vertical line, less the parts that are known in closed form."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hawkes_sim.exact.generating_functional import Cap, Tilt
from hawkes_sim.exact.structure import lattice_span, typical_claim
from hawkes_sim.exact.transform import Solver
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.laplace import transform
from hawkes_sim.numerics.quadrature import Array

_LEAK = 1e-4
_SCAN = 2**18


def empty_window(claims: Law, leak: Floats) -> Cap:
    """The payoffs that count each claim above 0 as ``leak``: with 0, they give P(S = 0)."""
    return Cap(np.zeros_like(leak), np.full_like(leak, claims.sf(0.0)), leak)


@dataclass(frozen=True)
class Spectrum:
    """E exp((tilt + iω)·S) / E exp(tilt·S), without the paths that have no claim or just one.

    Those paths carry the atom at 0 and the sharpest features of the law, and so the slowest decay.
    """

    solver: Solver
    tilt: float = 0.0

    @property
    def claims(self) -> Law:
        return self.solver.model.claims

    @cached_property
    def span(self) -> float | None:
        return lattice_span(self.claims)

    @cached_property
    def log_scale(self) -> float:
        """log E exp(tilt·S)."""
        return float(self.solver(Tilt(np.array([self.tilt])))[0]) if self.tilt else 0.0

    @cached_property
    def _few(self) -> tuple[float, float, float]:
        cap = empty_window(self.claims, np.array([0, -_LEAK, _LEAK]))
        values = self.solver(cap)
        odds = (values[2] - values[1]) / (2 * _LEAK)
        return min(values[0], 0), max(odds, 0), self.solver.error(cap[:1], values[:1])[0]

    @property
    def log_none(self) -> float:
        """log P(S = 0)."""
        return self._few[0]

    @cached_property
    def odds_of_one(self) -> float:
        """The chance of exactly one claim above 0, over the chance of none.

        Where claims drive arrivals this depends on the claim. It is then taken at the sharpest
        feature of their density, which is what the highest frequencies see.
        """
        if self.claims.atoms is None and self.solver.model.offspring.claim_driven:
            z = -1j * np.array([1e4, 2.7e4]) / typical_claim(self.claims)
            gain = np.diff(transform(self.claims, z))[0]
            if abs(gain) > 1e-6:
                return float(np.clip((np.diff(self.solver(Tilt(z)))[0] / gain).real, 0, None))
        return self._few[1]

    @property
    def atom_error(self) -> float:
        return self._few[2] * math.exp(self.log_none - self.log_scale)

    @property
    def crowded(self) -> bool:
        """Whether paths with few claims are too rare to matter."""
        return self.log_none - self.log_scale < -40

    def log_claim_sf(self, x: Floats) -> Floats:
        """log P(X > x | X > 0)."""
        return self.claims.logsf(x) - self.claims.logsf(0.0)

    def _claim_transform(self, frequency: Floats) -> Array:
        return 1 + transform(self.claims, self.tilt + 1j * frequency) / self.claims.sf(0.0)

    def logs(self, frequency: Floats) -> Array:
        """The logarithm of the whole transform, with a continuous imaginary part."""
        values = self.solver(Tilt(self.tilt + 1j * frequency.ravel()))
        return values.reshape(frequency.shape) - self.log_scale

    def remainder(self, frequency: Floats, logs: Array) -> Array:
        if self.crowded:
            return np.exp(logs)
        few = 1 + self.odds_of_one * self._claim_transform(frequency)
        return np.exp(logs) - math.exp(self.log_none - self.log_scale) * few

    def kernel(self, frequency: Floats) -> Array:
        """The transform of a step: 1/z, or its counterpart for a step between lattice points."""
        z = self.tilt + 1j * frequency
        return self.span / (2 * np.sinh(z * self.span / 2)) if self.span else 1 / z

    def _claim_sizes(self) -> tuple[Floats, Floats]:
        """The modulus of a tilted claim's transform, on a scan of frequencies."""
        if self.claims.atoms is None:
            frequency = np.append(0, np.geomspace(1e-3, 1e12, 200) / typical_claim(self.claims))
            return frequency, np.abs(self._claim_transform(frequency))
        values, chances = self.claims.atoms
        step = 8 * values[-1] / _SCAN
        logs = np.where(values > 0, np.log(chances) + self.tilt * values, -np.inf)
        binned = np.bincount(np.round(values / step).astype(int), np.exp(logs - logs.max()))
        sizes = np.abs(np.fft.rfft(binned, _SCAN))[: _SCAN // 4]
        return 2 * np.pi / (_SCAN * step) * np.arange(len(sizes)), sizes

    @cached_property
    def last_revival(self) -> float:
        """The frequency beyond which the transform cannot rise again in a narrow peak.

        Such peaks come from claims that are close to a lattice. With Λ clusters in the window the
        modulus is at most exp(−Λ·(1 − that of one claim)).
        """
        if self.claims.support[0] == self.claims.support[1]:
            return math.inf
        frequency, sizes = self._claim_sizes()
        clusters = max(self.log_scale - self.log_none, 1)
        last = np.flatnonzero(~(sizes < sizes[0] * np.clip(1 - 21 / clusters, 0.5, 0.9)))[-1]
        return frequency[last + 1] if last < 0.9 * len(sizes) else math.inf
