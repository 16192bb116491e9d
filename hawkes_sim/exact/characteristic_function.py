"""The transform of S(t) along a vertical line, less the parts that are known in closed form.

The paths with no claim or just one carry the atom at 0 and the sharpest features of the law, and so
the slowest decay. They are taken off before the inversion and added back after it: the subtraction
of singularities (Davis and Rabinowitz, Methods of Numerical Integration, 1984). Where claims have
atoms beside a density, the same is done for the paths with at most one claim from the density,
whatever the others. Any part may be taken off: a poor one only slows the decay, which is measured.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.exact.functional_solver import Solver
from hawkes_sim.exact.generating_functional import ExponentialFunction, StepFunction
from hawkes_sim.exact.lattice import atoms_unit, lattice_span, positive_median
from hawkes_sim.model.laws import Exponential
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.paid import Paid
from hawkes_sim.model.laws.stretched import Stretched
from hawkes_sim.numerics.quadrature import Array

_STEP = 1e-4  # Of a central difference, whose error is its square.
_LOG_NEGLIGIBLE = -40  # Below the rounding of a double.
_MOST_JUMPS = 8  # Each costs a solution on the lattice.
_SCAN = 2**18
_MOST_POINTS = 2**13  # Each two cost three solutions, so this is about the work of an inversion.


def empty_window(claims: Law, height: Floats) -> StepFunction:
    """The functions that count each claim above 0 as ``height``: with 0, they give P(S = 0)."""
    return StepFunction(np.zeros_like(height), np.full_like(height, claims.sf(0.0)), height)


class SingularPart(NamedTuple):
    """Atoms at ``points``, and ``singles`` there to which one claim is added, under the tilt.

    That claim is from the mixture ``claim``, given that it is above 0. Each of
    ``corrections`` is a further part on the same points, with no atoms and masses of either sign.
    """

    points: Floats
    atoms: Floats
    singles: Floats
    claim: tuple[tuple[float, Law], ...]
    error: float
    corrections: tuple["SingularPart", ...] = ()

    @property
    def left(self) -> float:
        """The mass that it leaves, where there is no tilt."""
        corrected = sum(each.singles.sum() for each in self.corrections)
        return float(1 - self.atoms.sum() - self.singles.sum() - corrected)

    @property
    def _mass(self) -> float:
        return sum(weight * float(law.sf(0.0)) for weight, law in self.claim)

    def claim_transform(self, z: Array) -> Array:
        return 1 + np.sum([w * law.transform(z) for w, law in self.claim], axis=0) / self._mass

    def claim_logsf(self, x: Floats) -> Floats:
        logs = [math.log(w) + law.logsf(np.maximum(x, 0)) for w, law in self.claim]
        return np.minimum(np.logaddexp.reduce(logs) - math.log(self._mass), 0)

    def tail(self, x: Floats, tilt: float = 0.0, *, lower: bool) -> Floats:
        """The untilted mass above x, or up to x, over Chernoff's bound at this tilt."""
        total = np.zeros(x.shape)
        for part in np.array_split(
            np.arange(len(self.points)), 1 + x.size * len(self.points) // _SCAN
        ):
            gap = x[..., None] - self.points[part]
            beyond, factor = self.claim_logsf(gap), np.exp(np.minimum(tilt * gap, 0))
            single = -np.expm1(beyond) * factor if lower else np.exp(beyond + tilt * gap)
            total += (((gap >= 0) == lower) * factor) @ self.atoms[part] + single @ self.singles[
                part
            ]
        return total + sum(each.tail(x, tilt, lower=lower) for each in self.corrections)


class CharacteristicFunction:
    """That of S(t) under an exponential tilt, as the ``Transform`` of Filon's method.

    Attributes:
        law: The law of a payment.
        log_none: log P(S = 0), without the tilt.
        singular: What is taken off.
        splits_atoms: Whether that includes the paths with any number of claims at atoms.
    """

    def __init__(self, solver: Solver, tilt: float = 0.0) -> None:
        self.solver, self.tilt, self.law = solver, tilt, solver.model.payment.law
        self.span = lattice_span(self.law)
        real = ExponentialFunction(np.array([tilt]))
        self.effort = solver.effort(real)
        self.log_scale = float(solver(real)[0]) if tilt else 0.0
        values, chances = self.law.atoms or (np.empty(0), np.empty(0))
        self._atoms = values[values > 0], chances[values > 0]
        self._densities = tuple(part for part in self.law.components if not part[1].discrete)
        steps = empty_window(self.law, np.array([0, -_STEP, _STEP]))
        logs = solver(steps)
        self.log_none = min(float(logs[0]), 0)
        on_lattice = self._lattice_part()
        self.splits_atoms = on_lattice is not None
        self.hidden_jumps = 0.0
        if self._densities and self._atoms[1].size and not on_lattice:
            tilted = scipy.special.softmax(np.log(self._atoms[1]) + tilt * self._atoms[0])
            self.hidden_jumps = float(tilted.max() / np.linalg.norm(tilted))
        self.atoms_negligible = not on_lattice and self.log_none - self.log_scale < _LOG_NEGLIGIBLE
        none = np.exp([self.log_none - self.log_scale])
        odds = 0.0 if self.atoms_negligible else self._odds_of_one(logs)
        error = solver.error(steps[:1], logs[:1])[0] * none[0]
        self.singular = on_lattice or SingularPart(
            np.zeros(1), none, none * odds, ((1.0, self.law),), error
        )
        self.last_peak = self._last_peak(atoms=not on_lattice)

    def _odds_of_one(self, logs: Floats) -> float:
        """The chance of exactly one claim above 0, over the chance of none.

        Where claims drive arrivals this depends on the claim. It is then taken at the sharpest
        feature of their density, which is what two very high frequencies see.
        """
        if not self._atoms[0].size and self.solver.model.offspring.claim_driven:
            z = -1j * np.array([1e4, 2.7e4]) / positive_median(self.law)
            if abs(change := np.diff(self.law.transform(z))[0]) > 1e-6:
                odds = np.diff(self.solver(ExponentialFunction(z)))[0] / change
                return float(np.clip(odds.real, 0, None))
        return max((logs[2] - logs[1]) / (2 * _STEP), 0)

    def _lattice_part(self) -> SingularPart | None:
        """The paths with at most one claim from the density, if the atoms share a coarse unit.

        Their transform is periodic, so a discrete Fourier transform gives their masses.
        """
        values = self._atoms[0]
        if not (self._densities and values.size and (unit := atoms_unit(self.law, values))):
            return None
        whole = self.solver(ExponentialFunction(np.array([self.tilt]), 0.0))[0] - self.log_scale
        size = 2 ** math.ceil(math.log2(8 * values[-1] / unit))
        while whole > _LOG_NEGLIGIBLE and size <= _MOST_POINTS:
            z = self.tilt - 2j * np.pi * np.arange(size // 2 + 1) / (size * unit)
            h = [ExponentialFunction(z, height) for height in (0.0, -_STEP, _STEP)]
            logs, less, more = map(self.solver, h)
            transform = np.exp(logs - self.log_scale)
            atoms, singles = scipy.fft.irfft([transform, transform * (more - less) / (2 * _STEP)])
            # A law that is wider than the period, or beyond it, shows in its mean.
            slope = self.solver(
                ExponentialFunction(np.array([self.tilt + 1e-6j / (size * unit)]), 0.0)
            )
            inside = slope[0].imag < 0.5e-6 and np.abs(atoms[-size // 4 :]).sum() < 1e-10
            if inside or (size == _MOST_POINTS and slope[0].imag < 0.5e-6):
                kept = np.flatnonzero(np.abs(atoms) + np.abs(singles) > 1e-13)
                points = [min(point, float(f"{point:.15g}")) for point in unit * kept]
                weights = np.abs(transform) / np.maximum(np.arange(len(z)), 1)
                error = float(self.solver.error(h[0], logs) @ weights)
                part = SingularPart(
                    np.array(points), atoms[kept], singles[kept], self._densities, error
                )
                return part._replace(corrections=tuple(self._corrections(part, z, logs, kept)))
            size *= 2
        return None

    def _corrections(
        self, part: SingularPart, z: Array, logs: Array, kept: Array
    ) -> Iterator[SingularPart]:
        """Where claims drive arrivals, what comes with the one from the density depends on it.

        ``part`` has the average, which gets the jumps of the total's density wrong. An exponential
        density that starts at each jump of the payment's puts that right.
        """
        if not (isinstance(self.law, Paid) and self.solver.model.offspring.claim_driven):
            return
        decay = Exponential(rate=2 * max(self.tilt, 0) + 1 / positive_median(self.law))
        average = part.singles / sum(weight for weight, _ in self._densities)
        jumps = sorted(self.law.density_jumps, key=lambda each: -abs(each[1]))
        for claim, jump in jumps[:_MOST_JUMPS]:
            more = self.solver(ExponentialFunction(z, 0.0, (claim, _STEP / 100)))
            own = scipy.fft.irfft(np.exp(logs - self.log_scale) * (more - logs) * 100 / _STEP)[kept]
            law = Stretched(of=decay, start=float(self.law.function(claim)), slope=1.0)
            singles = (own - average) * jump / decay.rate
            yield SingularPart(part.points, 0 * singles, singles, ((1.0, law),), 0.0)

    def logs(self, frequency: Floats) -> Array:
        values = self.solver(ExponentialFunction(self.tilt + 1j * frequency.ravel()))
        return values.reshape(frequency.shape) - self.log_scale

    def log_error(self, frequency: Floats, logs: Array) -> Floats:
        h = ExponentialFunction(self.tilt + 1j * frequency)
        return self.solver.error(h, logs + self.log_scale)

    def remainder(self, frequency: Floats, logs: Array) -> Array:
        if self.atoms_negligible:
            return np.exp(logs)
        part = self.singular
        masses = np.array([part.atoms, part.singles, *(each.singles for each in part.corrections)])
        rows = [masses @ np.exp(1j * np.outer(part.points, row)) for row in frequency]
        atoms, *singles = np.stack(rows, axis=1).reshape(len(masses), *frequency.shape)
        left = np.exp(logs) - atoms
        for each, sums in zip((part, *part.corrections), singles, strict=True):
            left = left - sums * each.claim_transform(self.tilt + 1j * frequency)
        return left

    def _last_peak(self, *, atoms: bool) -> float:
        """Narrow peaks come from claims that are close to a lattice: scan one claim's transform.

        With Λ clusters in the window the modulus is at most exp(−Λ·(1 − that of one claim)), which
        is 1e-9 at an exponent of 21. A mixture's modulus is at most the sum of its components'.
        """
        if self.law.support[0] == self.law.support[1]:
            return math.inf
        values, chances = self._atoms
        frequency = np.append(0, np.geomspace(1e-3, 1e12, 200) / positive_median(self.law))
        sizes, atomic = np.zeros(len(frequency)), 0.0
        for weight, part in self._densities:
            sizes += weight * np.abs(1 + part.transform(self.tilt + 1j * frequency))
        if atoms and values.size:
            step, logs = 8 * values[-1] / _SCAN, np.log(chances) + self.tilt * values
            binned = np.bincount(np.round(values / step).astype(int), np.exp(logs - logs.max()))
            moduli = np.abs(np.fft.rfft(binned, _SCAN))[: _SCAN // 4]
            scan = 2 * np.pi / (_SCAN * step) * np.arange(len(moduli))
            rest = np.interp(scan, frequency, sizes) * np.exp(min(-logs.max(), 600))
            frequency, sizes = scan, moduli + rest
            atomic = moduli[0] / sizes[0] if self._densities else 0.0
        clusters = max(self.log_scale - self.log_none, 1) if atoms else 1
        share = np.clip(1 - 21 / clusters, 0.5, 0.9 + 0.1 * atomic)
        last = np.flatnonzero(~(sizes < sizes[0] * share))[-1]
        found = frequency[last + 1] if last < 0.9 * len(sizes) else math.inf
        if self._densities and values.size and not self.atoms_negligible:
            # The atoms' peaks outlast the density's transform: see two of them before judging.
            return max(found, 4.5 * np.pi / values[np.argmax(chances)])
        return found
