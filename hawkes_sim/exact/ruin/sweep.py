"""One backward sweep over time gives ψ at every capital, for claims on a lattice of span h.

Let t_k be the moments at which capital plus premium reaches a multiple of h. Claims only add up, so
a path survives (t_k, t_(k+1)) exactly if it is solvent at its end. Between two such moments
ψ(cell, Z) solves a linear equation, and at each it shifts by one cell. The whole sweep stays in the
transform Σ ψ(x)·ζ^x, in which claims multiply, and the shift is (transform − ψ(0))/ζ. The modulus
of ζ is an exponential tilt. It keeps the digits of a small ψ, and damps what wraps around.

Time steps use the (2, 3) Padé approximant of the exponential, which has order 5 and is L-stable
(Hairer and Wanner, Solving Ordinary Differential Equations II), so fast delays need no more steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from hawkes_sim.exact.ruin.lattice_claims import Part, lattice_claims
from hawkes_sim.exact.ruin.premium_shape import INSTANT, crossings
from hawkes_sim.exact.ruin.truncated_chain import TruncatedChain
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium
from hawkes_sim.numerics.quadrature import Array

_ABOVE, _BELOW = Polynomial([60, 24, 3]), Polynomial([60, -36, 9, -1])
_POLES = _BELOW.roots()
_RESIDUES = -_ABOVE(_POLES) / _BELOW.deriv()(_POLES)
_RESIDUES /= (_RESIDUES / _POLES).sum().real

_ROUNDING = 4e-16
"""Of one step, beside the largest tilted value. It allows a few roundings for each pole."""


class Lattice(NamedTuple):
    """What one sweep needs. The capitals are (m + phase)·span, less the premium at time 0.

    Attributes:
        reach: The surplus past which ruin is taken as impossible.
        only_its_claims: Whether to leave out the paths with any claim that is not in the ``part``.
        averaged: As for ``crossings``.
        least_steps: Time steps between two shifts.
    """

    chain: TruncatedChain
    span: float
    phase: float
    reach: float
    tilt: float
    longest_step: float
    part: Part = Part()
    only_its_claims: bool = False
    averaged: bool = False
    least_steps: int = 1

    @property
    def size(self) -> int:
        return max(2 * math.ceil(self.reach / self.span / 2), 4)

    def work(self, premium: Premium) -> tuple[float, float]:
        """Estimated seconds and bytes. The constants were timed on an AMD EPYC core."""
        chain, rise = self.chain, premium.knots[-1] - premium.knots[0]
        shifts, least = rise / self.span, premium.horizon / self.longest_step
        if premium.rate is None:
            times, amounts = np.diff(premium.polyline)
            jumps = float(amounts[times < INSTANT * premium.horizon].sum()) / self.span
            steps = (1 + shifts - jumps) * self.least_steps + least + 2 * jumps / (chain.band + 6)
        else:
            steps = 1 + max(shifts, 1) * max(math.ceil(least / max(shifts, 1)), self.least_steps)
        per_cell = (
            steps * chain.states * (chain.band + 6) * 6e-10 + 1.5e-6 * chain.driven_terms + 2e-6
        )
        return 2e-3 + self.size * per_cell, self.size * (8.0 * chain.states + 80 * chain.band + 800)


def _steps(lattice: Lattice, premium: Premium) -> Floats:
    """The rows that ``advance`` takes, from the horizon back to 0."""
    model = lattice.chain.model
    shifts = crossings(
        premium, lattice.span, lattice.phase, averaged=lattice.averaged, ties=lattice.part.exact
    )
    ends = np.concatenate([[0], shifts, [premium.horizon]])
    least = np.where(np.diff(ends) > 0, lattice.least_steps, 1)
    parts = np.maximum(np.ceil(np.diff(ends) / lattice.longest_step - 1e-9), least).astype(int)
    starts = np.append(0, np.cumsum(parts))
    times = np.interp(np.arange(starts[-1] + 1), starts, ends)
    first, shifted = np.diff(model.immigration.integral(times)), np.zeros(starts[-1])
    shifted[starts[1:-1]] = 1
    rows = first, first * model.payment.immigrants, lattice.chain.decay * np.diff(times), shifted
    return np.ascontiguousarray(np.transpose(rows)[::-1])


def sweep(lattice: Lattice, premium: Premium) -> tuple[Floats, float]:
    """ψ·exp(tilt·m·span) for each cell m, and the rounding error of those values.

    For a lattice with ``only_its_claims``, it is the chance of ruin and no other claim at all.
    """
    from hawkes_sim.exact.ruin import resolvent

    chain, size = lattice.chain, lattice.size
    # Frequencies are offset by half a step, so that each has its conjugate, which is left out.
    turn, tilts = np.exp(-1j * np.pi * np.arange(size) / size), lattice.tilt * lattice.span

    def transform(values: Floats) -> Array:
        with np.errstate(divide="ignore"):
            tilted = np.sign(values) * np.exp(np.log(np.abs(values)) + tilts * np.arange(size))
        return np.fft.fft(tilted * turn)[..., : size // 2]

    joint, tail = lattice_claims(chain, lattice.span, size, lattice.part)
    factor = np.exp(2j * np.pi * (np.arange(size // 2) + 0.5) / size - tilts)
    laws = resolvent.table(*chain.transforms(transform(joint)), 0, transform(tail), factor)
    state, steps = np.zeros((len(laws), chain.states, *laws.shape[2:])), _steps(lattice, premium)
    resolvent.advance(state, laws, size // 2, steps, _POLES, _RESIDUES)
    mixed = np.einsum("z,bzcl->bcl", chain.start, state)[:, None]
    values = 2 * (np.fft.ifft(resolvent.unpack_rows(mixed, size // 2)[0], size) / turn).real
    rounding = _ROUNDING * (10 + math.sqrt(len(steps))) * float(np.abs(values).max())
    if lattice.only_its_claims:
        # The chance of some other claim: the same steps, at ζ = 1 and with no shift.
        laws = resolvent.table(*chain.transforms(joint.sum(axis=1)[:, None]), 0, tail[-1], 0)
        state, steps[:, 3] = np.zeros_like(state[:1]), 0
        resolvent.advance(state, laws, 1, steps, _POLES, _RESIDUES)
        values -= chain.start @ state[0, :, 0, 0] * np.exp(tilts * np.arange(size))
    return values, rounding
