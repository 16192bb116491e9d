"""Ruin at a finite horizon, from sweeps on ever finer lattices.

The error of a sweep is O(h²), so log ψ is extrapolated to h = 0 by Richardson's rule. Three things
would spoil that, and each is taken out:

- The premium earned by the horizon is a whole number of cells.
- Where the premium is flat, its place within a cell matters at order h. The lattice's phase is then
  averaged over, with one sweep between each two phases at which a flat crosses a point.
- Atoms put kinks and jumps in ψ. If they have a common unit, ruin through atoms alone is found
  exactly on that lattice, and only the rest is extrapolated.

What roughness remains shows in the last two changes of the extrapolated value, which are the error.
"""

import math
from functools import cached_property

import numpy as np

from hawkes_sim.exact.lattice import common_unit, density_breaks, positive_median
from hawkes_sim.exact.ruin.chernoff import WIDENING, Chernoff, chernoff
from hawkes_sim.exact.ruin.lattice_claims import Part
from hawkes_sim.exact.ruin.solution import (
    Budget,
    Cost,
    Solution,
    cut_off_error,
    in_turn,
    relative_gap,
)
from hawkes_sim.exact.ruin.sweep import Lattice, sweep
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium

_CELLS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
"""Cells to a coarse length at each level: Bulirsch's sequence, which grows slowly but is stable."""
_MOST_PHASES = 12


def _flat_levels(premium: Premium) -> Floats:
    """The amounts, beyond that at time 0, at which the premium stays for a while."""
    if premium.rate is not None:
        return np.empty(0) if premium.rate else np.zeros(1)
    times, amounts = premium.polyline
    steps, rise = np.diff(times), amounts[-1] - amounts[0]
    flat = np.diff(amounts) * premium.horizon <= 1e-3 * rise * steps
    starts, stops = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2).T
    return amounts[stops[times[stops] - times[starts] > 1e-3 * premium.horizon]] - amounts[0]


def _lagrange(nodes: Floats, at: Floats) -> Floats:
    """The weights of polynomial interpolation, along a new last axis."""
    gaps, same = nodes[:, None] - nodes, np.eye(len(nodes), dtype=bool)
    return np.where(same, 1, (at[..., None, None] - nodes) / (gaps + same)).prod(axis=-1)


class Extrapolation:
    """The plan for the largest of some capitals, and for the others that can share its sweeps."""

    def __init__(self, model: Model, capitals: Floats, premium: Premium, tolerance: float) -> None:
        self.model, self.premium, self.tolerance = model, premium, tolerance
        self.top, self.rise = float(capitals.max()), float(premium.knots[-1] - premium.knots[0])
        self.flats, law = _flat_levels(premium), model.payment.law
        self.scale = positive_median(law)
        rise = chernoff(model, premium, self.top, self.top + self.rise).rise(tolerance / 10)
        self.reach = max(self.top + rise + self.scale, 1.2 * self.top + 12 * self.scale)
        self._cut_offs: dict[int, Lattice] = {}
        # The powers of e by which rounding may grow. A longer lattice needs less damping.
        spare = min(max(math.log(tolerance) + 27, 5), 17)
        for _ in range(12):
            tilts = self._tilts(capitals, 0)
            if self._rounding(tilts[capitals.argmax()], np.array(self.top)) <= spare:
                break
            self.reach *= 1.3
        for tilt in np.quantile(tilts, [0, 0.2, 0.4, 0.6, 0.8, 1], method="lower"):
            tilt = min(tilt, tilts[capitals.argmax()])
            if self._rounding(tilt, np.array(self.top)) <= spare + 1:
                break
        self.served = (tilts >= tilt) & (self._rounding(tilt, capitals) <= spare + 1)
        self.served[capitals == self.top] = True
        self.capitals, self.doubtful = capitals[self.served], False
        atoms = law.atoms_between(0, self.top + self.rise + self.scale)
        self.atoms = np.empty(0) if atoms is None else atoms[0]
        self.rough = bool(self.atoms.size or density_breaks(law).size or premium.rate is None)

    def _reach(self, widenings: int) -> float:
        return self.reach * WIDENING ** (widenings / 2)

    def _bound(self, widenings: int) -> Chernoff:
        return chernoff(self.model, self.premium, self.top, self._reach(widenings) + 2 * self.scale)

    def _tilts(self, capitals: Floats, widenings: int) -> Floats:
        """The greatest tilt at which what wraps around, exp(tilt·reach)·ψ(u + reach), is small."""
        bound, reach = self._bound(widenings), self._reach(widenings)
        fall = bound.log_bound(capitals) - bound.log_bound(capitals + reach)
        return np.minimum((fall + math.log(self.tolerance) - 6 - widenings) / reach, bound.tilt)

    def _growth(self, tilt: float, widenings: int) -> float:
        """The logarithm of the most that a tilted value can grow by in a sweep."""
        peak = float(self._bound(widenings).exponents(np.array([tilt])).max())
        return min(peak, -tilt * self._reach(widenings)) if tilt < 0 else peak

    def _rounding(self, tilt: float, capitals: Floats) -> Floats:
        """The logarithm of the ratio of the largest tilted value to that at each capital."""
        return self._growth(tilt, 0) - tilt * capitals - self._bound(0).log_bound(capitals)

    @cached_property
    def _length(self) -> float:
        """Twice the coarsest span: it resolves a typical claim, and the tilt."""
        law, tilt = self.model.payment.law, self._bound(0).tilt
        length = min(self.scale, 1 / (tilt or 1e-300)) * 2
        if not law.discrete and self._bound(0).claim_count < 30:
            low, high = law.isf(law.sf(0.0) * np.array([0.9, 0.1]))
            length = min(length, max(float(high - low), length / 4))
        if law.mgf_radius == 0:  # Far out in a heavy tail, the small claims need no resolving.
            length = max(length, self.reach / 2**12)
        return self.rise / math.ceil(self.rise / length) if self.rise > length / 4 else length

    @cached_property
    def _unit(self) -> float | None:
        """The lattice of the atoms, if sweeps on it are worth their cost."""
        unit = common_unit(self.atoms) if self.atoms.size else None
        if unit is None:
            return None
        cells = self._length / unit * math.sqrt(len(self._exact_phases(unit)[0]))
        return unit if cells < (2000 if self.flats.size else 100) else None

    def _exact_phases(self, unit: float) -> tuple[Floats, Floats, Floats]:
        """The capitals' distinct phases on a lattice, and the phase and the cell of each."""
        cells = np.floor(self.capitals / unit + 1e-9)
        phases, which = np.unique(np.round(self.capitals / unit - cells, 11), return_inverse=True)
        return np.maximum(phases, 0), which, cells.astype(int)

    def _phases(self, span: float) -> tuple[Floats, Floats]:
        """The phases to average over, and their weights."""
        if self.flats.size or self.rise < self._length / 2:
            cuts = np.unique(np.round(-np.append(self.flats, [0, self.rise]) / span, 6) % 1)
            edges = np.append(cuts, 1)
            if len(cuts) > _MOST_PHASES:
                edges = np.linspace(0, 1, _MOST_PHASES + 1)
            return (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        # Where the premium starts or ends slowly, the middle of a cell should be there.
        ends = np.diff(self.premium(self.premium.horizon * np.array([0, 0.02, 0.98, 1])))[::2]
        return np.array([0.5 * (ends.min() < 0.006 * self.rise)]), np.ones(1)

    def _lattices(self, level: int, widenings: int) -> list[Lattice]:
        """The sweeps of one level."""
        if widenings not in self._cut_offs:
            bound, reach = self._bound(widenings), self._reach(widenings)
            chain = bound.chain(self.tolerance / 10, widenings)
            tilt = float(self._tilts(self.capitals, widenings).min())
            growth = bound.growth(max(tilt, bound.tilt / 2), chain.states) * self.premium.horizon
            step = self.premium.horizon / (2 + growth + math.sqrt(bound.claim_count))
            self._cut_offs[widenings] = Lattice(chain, 0.0, 0.0, reach, tilt, step, "all")
        base, span = self._cut_offs[widenings], self._length / _CELLS[level]
        base = base._replace(longest_step=base.longest_step * 2 / _CELLS[level])
        parts: list[Part] = ["all"]
        exact = []
        if self._unit:
            parts = [] if self.model.payment.law.discrete else ["all", "atoms"]
            base_exact = base._replace(span=self._unit, part="exact atoms")
            exact = [base_exact._replace(phase=each) for each in self._exact_phases(self._unit)[0]]
        elif self.atoms.size and self.flats.size and not self.model.payment.law.discrete:
            parts = ["all", "atoms"]
        phases = self._phases(span)[0]
        return exact + [
            base._replace(span=span, phase=phase, part=part) for part in parts for phase in phases
        ]

    def _work(self, level: int, widenings: int) -> Cost:
        return in_turn(
            [Cost(*each.work(self.premium)) for each in self._lattices(level, widenings)]
        )

    @cached_property
    def cost(self) -> Cost:
        """The levels that such models were seen to need, and the check of the cut-offs."""
        digits = math.log10(1 / self.tolerance)
        levels = 1.5 + 0.75 * digits + (max(digits - 3, 0) if self.rough else 0)
        if self._unit and self.model.payment.law.discrete:
            levels = 1 + 0.75 * digits
        levels = min(max(round(levels), 3), len(_CELLS))
        return in_turn([self._work(0, 1)] + [self._work(level, 0) for level in range(levels)])

    def _level(self, level: int, widenings: int) -> tuple[Floats, Floats]:
        """log ψ on one level's lattices, and the error that extrapolation cannot see."""
        capitals, lattices = self.capitals, self._lattices(level, widenings)
        total, error, order = (
            np.zeros(len(capitals)),
            np.zeros(len(capitals)),
            6 if self.rough else 10,
        )
        growth = math.exp(self._growth(min(lattices[0].tilt, 0), widenings))
        for i, lattice in enumerate(lattices):
            values, rounding = sweep(lattice, self.premium)
            rounding *= growth
            tilt, place = lattice.tilt * lattice.span, capitals / lattice.span - lattice.phase
            # All is held as ψ·exp(tilt·capital), which neither overflows nor underflows.
            offset = math.exp(tilt * lattice.phase)
            if lattice.part == "exact atoms":
                _, which, cells = self._exact_phases(lattice.span)
                total += (which == i) * values[cells] * offset
                error += (which == i) * rounding * offset
                continue
            found = []
            for points in (order, order - 2):
                first = np.maximum(np.floor(place).astype(int) + 1 - points // 2, 0)
                cells = first[:, None] + np.arange(points)
                near = values[cells] * np.exp(tilt * (place[:, None] - cells)) * offset
                weights = _lagrange(np.arange(float(points)), place - first)
                if self._unit or lattice.part == "atoms":
                    found.append((weights * near).sum(axis=1))
                else:
                    found.append(np.exp((weights * np.log(near)).sum(axis=1)))
            phases, shares = self._phases(lattice.span)
            share = float(shares[phases == lattice.phase][0])
            if self.flats.size and self.atoms.size and not self._unit:
                # ψ has jumps that no lattice locates, and any of them may lie between these points.
                error += share * np.ptp(near, axis=1) * (lattice.part == lattices[-1].part)
                if lattice.part == "atoms":
                    continue
            total += share * found[0] * (1 if lattice.part == "all" else -1)
            error += share * rounding * offset * np.abs(weights).sum(axis=1)
            if not self._unit:
                error += share * np.abs(found[0] - found[1])
        return np.log(total) - lattices[0].tilt * capitals, error / total

    def solve(self, budget: Budget) -> Solution:
        """Widen the cut-offs and then refine the lattice, while the budget lasts."""
        widenings = 0
        budget.spend(in_turn([self._work(0, 0), self._work(0, 1)]))
        with np.errstate(all="ignore"):
            logs, unseen = self._level(0, 0)
            while True:
                wider = self._level(0, widenings + 1)
                cut = cut_off_error(self.model, wider[0], logs, finite=True)
                if (cut < self.tolerance / 3).all() or widenings > 6:
                    break
                finer = in_turn([self._work(level, widenings + 1) for level in (1, 2, 3)])
                if not budget.spend(self._work(0, widenings + 2), keep=finer):
                    break
                (logs, unseen), widenings = wider, widenings + 1
            found, best, error = [logs], [logs], np.full(len(logs), math.inf)
            for level in range(1, len(_CELLS)):
                if not budget.spend(self._work(level, widenings)):
                    break
                floor, (logs, unseen) = unseen, self._level(level, widenings)
                found.append(logs)
                best.append(self._extrapolate(found))
                if level > 1:
                    change = self._change(best)
                    error = np.nan_to_num(
                        change + 3 * np.abs(unseen) + cut, nan=math.inf, posinf=math.inf
                    )
                    stuck = (unseen >= floor) & (
                        3 * unseen > np.maximum(self.tolerance, change / 3)
                    )
                    stuck |= (cut > self.tolerance) & (change < cut)
                    if ((error <= self.tolerance) | stuck | np.isnan(logs + found[-2])).all():
                        break
        return Solution(best[-1], error)

    def _extrapolate(self, found: list[Floats]) -> Floats:
        if self._unit and self.model.payment.law.discrete:
            return found[-1]  # Only the time steps were refined.
        used = min(len(found), 3 if self.rough else 5)
        squares = 1 / np.array(_CELLS[: len(found)][-used:]) ** 2
        return _lagrange(squares, np.array(0.0)) @ np.array(found[-used:])

    def _change(self, best: list[Floats]) -> Floats:
        """What the extrapolated value may still change by. The last change can be small by luck."""
        last, before = relative_gap(best[-1], best[-2]), relative_gap(best[-2], best[-3])
        to_come = np.clip(last / np.maximum(before - last, 1e-300), 1, 3)
        return np.maximum(last * to_come, before / (2 if self.rough else 20))
