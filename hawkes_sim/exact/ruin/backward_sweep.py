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

from hawkes_sim.exact.ruin import time_steps
from hawkes_sim.exact.ruin.lattice_claims import Part, lattice_claims
from hawkes_sim.exact.ruin.premium_shape import INSTANT, crossings
from hawkes_sim.exact.ruin.truncated_chain import TruncatedChain
from hawkes_sim.exact.ruin.year_factors import CONSTANT, YearFactors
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
        pace: The least number of steps over which the baseline changes by a factor of e.
        factors: What stands for each year's gamma factor.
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
    pace: float = 2.0
    factors: YearFactors = CONSTANT

    @property
    def size(self) -> int:
        return max(2 * math.ceil(self.reach / self.span / 2), 4)

    def work(self, premium: Premium) -> tuple[float, float]:
        """Estimated seconds and bytes. The constants were timed on an AMD EPYC core."""
        chain, rise = self.chain, premium.knots[-1] - premium.knots[0]
        shifts, least = rise / self.span, premium.horizon / self.longest_step
        immigration, horizon = chain.model.immigration, premium.horizon
        if immigration.varies:
            least = time_steps.clock(immigration, horizon, self.longest_step, self.pace)[1][-1]
        if premium.rate is None:
            times, amounts = np.diff(premium.polyline)
            jumps = float(amounts[times < INSTANT * premium.horizon].sum()) / self.span
            steps = (1 + shifts - jumps) * self.least_steps + least + 2 * jumps / (chain.band + 6)
        else:
            steps = 1 + max(shifts, 1) * max(math.ceil(least / max(shifts, 1)), self.least_steps)
        steps += len(time_steps.jumps(immigration, horizon)) * self.least_steps
        steps *= (1 + time_steps.halved(chain.model)) * len(self.factors.values)
        copies = 3 if immigration.cv else 1
        calls = (len(immigration.years(horizon)) - 1) * len(self.factors.values) - 1
        per_cell = (
            steps * chain.states * (chain.band + 6) * 6e-10 + 1.5e-6 * chain.driven_terms + 2e-6
        )
        memory = self.size * (8.0 * copies * chain.states + 80 * chain.band + 800)
        return 2e-3 + 2e-5 * calls + self.size * per_cell, memory


def _times(lattice: Lattice, premium: Premium) -> tuple[Floats, Floats]:
    """The ends of the steps, and for each step whether the lattice shifts at its start."""
    immigration, horizon = lattice.chain.model.immigration, premium.horizon
    shifts = crossings(
        premium, lattice.span, lattice.phase, averaged=lattice.averaged, ties=lattice.part.exact
    )
    ends = np.concatenate([[0], shifts, time_steps.jumps(immigration, horizon), [horizon]])
    order = np.argsort(ends, kind="stable")
    ends, shifting = ends[order], (order > 0) & (order <= len(shifts))
    readings, counts = ends, np.diff(ends) / lattice.longest_step
    if immigration.varies:
        known, steps = time_steps.clock(immigration, horizon, lattice.longest_step, lattice.pace)
        counts = np.diff(readings := np.interp(ends, known, steps))
    least = np.where(np.diff(ends) > 0, lattice.least_steps, 1)
    starts = np.append(0, np.cumsum(np.maximum(np.ceil(counts - 1e-9), least).astype(int)))
    times = np.interp(np.arange(starts[-1] + 1), starts, readings)
    if immigration.varies:
        times = np.interp(times, steps, known)
        times[starts] = ends
    shifted = np.zeros(starts[-1])
    shifted[starts[:-1]] = shifting[:-1]
    return times, shifted


def _steps(lattice: Lattice, premium: Premium) -> list[Floats]:
    """The rows that ``advance`` takes for each year, from the horizon back to 0."""
    model, (times, shifted) = lattice.chain.model, _times(lattice, premium)
    first = time_steps.immigrants(model, times)
    parts = first.shape[1]
    births = lattice.chain.decay * np.diff(times)[:, None] / parts
    columns = first, first * model.payment.immigrants, births, np.outer(shifted, np.eye(1, parts))
    rows = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 4)
    new_years = np.searchsorted(times, model.immigration.years(premium.horizon)[1:-1])
    return [np.ascontiguousarray(year[::-1]) for year in np.split(rows, parts * new_years)[::-1]]


def _advanced(laws: Floats, lanes: int, years: list[Floats], lattice: Lattice) -> Floats:
    """The state at time 0. Each year is swept with each factor, and mixed at its start."""
    from hawkes_sim.exact.ruin import resolvent

    state = np.zeros((len(laws), lattice.chain.states, *laws.shape[2:]))
    if not lattice.chain.model.immigration.cv:
        resolvent.advance(state, laws, lanes, years[0], _POLES, _RESIDUES)
        return state
    for year in years:
        # A last step, in which no time passes, makes the shift that may be due.
        steps, later, state = np.vstack([year, np.zeros(4)]), state, np.zeros_like(state)
        for factor, chance in zip(*lattice.factors, strict=True):
            swept = later.copy()
            resolvent.advance(swept, laws, lanes, steps * [factor, factor, 1, 1], _POLES, _RESIDUES)
            swept *= chance
            state += swept
    return state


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
    years = _steps(lattice, premium)
    state = _advanced(laws, size // 2, years, lattice)
    mixed = np.einsum("z,bzcl->bcl", chain.start, state)[:, None]
    values = 2 * (np.fft.ifft(resolvent.unpack_rows(mixed, size // 2)[0], size) / turn).real
    rounding = _ROUNDING * (10 + math.sqrt(sum(map(len, years)))) * float(np.abs(values).max())
    if lattice.only_its_claims:
        # The chance of some other claim: the same steps, at ζ = 1 and with no shift.
        laws = resolvent.table(*chain.transforms(joint.sum(axis=1)[:, None]), 0, tail[-1], 0)
        state = _advanced(laws, 1, [year * [1, 1, 1, 0] for year in years], lattice)
        values -= chain.start @ state[0, :, 0, 0] * np.exp(tilts * np.arange(size))
    return values, rounding
