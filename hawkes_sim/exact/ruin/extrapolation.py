"""Ruin at a finite horizon, from sweeps on ever finer lattices.

The error of a sweep is O(h²), so log ψ is extrapolated to h = 0 by Richardson's rule. Three things
would spoil that, and each is taken out:

- The premium earned by the horizon is a whole number of cells.
- Where the premium is flat, its place within a cell matters at order h. The lattice's phase is then
  averaged over, with one sweep between each two phases at which a flat crosses a point.
- Atoms put kinks and jumps in ψ. If they have a common unit, the paths with no other claim are
  solved exactly on that lattice, and only the rest is extrapolated.

What roughness remains shows in the last two changes of the extrapolated value, which are the error.
"""

import math
from functools import cached_property

import numpy as np

from hawkes_sim.exact.first_claims import mixed_over_years
from hawkes_sim.exact.lattice import atoms_unit, density_breaks, positive_median
from hawkes_sim.exact.ruin import time_steps
from hawkes_sim.exact.ruin.backward_sweep import Lattice, sweep
from hawkes_sim.exact.ruin.chernoff import WIDENING, Chernoff, chernoff
from hawkes_sim.exact.ruin.lattice_claims import Part
from hawkes_sim.exact.ruin.premium_shape import premium_shape
from hawkes_sim.exact.ruin.solution import (
    Budget,
    Cost,
    Solution,
    cut_off_error,
    in_turn,
    relative_gap,
)
from hawkes_sim.exact.ruin.year_factors import CONSTANT, YearFactors, year_factors
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium
from hawkes_sim.numerics.quadrature import Array

_CELLS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
"""Cells to a coarse length at each level: Bulirsch's sequence, which grows slowly but is stable."""
_MOST_PHASES = 12
_FACTORS_SHARE = 0.1
"""Of the tolerance, for the years' factors. Their error falls fast, so a small share is cheap."""


def _lagrange(nodes: Floats, at: Floats) -> Floats:
    """The weights of polynomial interpolation, along a new last axis."""
    gaps, same = nodes[:, None] - nodes, np.eye(len(nodes), dtype=bool)
    return np.where(same, 1, (at[..., None, None] - nodes) / (gaps + same)).prod(axis=-1)


class Extrapolation:
    """The plan for the largest of some capitals, and for the others that can share its sweeps."""

    def __init__(self, model: Model, capitals: Floats, premium: Premium, tolerance: float) -> None:
        self.model, self.premium, self.tolerance = model, premium, tolerance
        self.top, self.rise = float(capitals.max()), float(premium.knots[-1] - premium.knots[0])
        (self.flats, self.slow, smooth), law = premium_shape(premium), model.payment.law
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
        self.most = self.top + self.rise
        atoms = law.atoms_between(0, self.most + self.scale)
        self.atoms = np.empty(0) if atoms is None else atoms[0]
        # Whether every claim that can be survived is an atom.
        self.atomic = all(
            each.discrete or each.support[0] >= self.most for _, each in law.components
        )
        self.rough = bool(self.atoms.size or density_breaks(law).size or not smooth)
        self.rough |= bool(np.any(model.immigration.steps[0][1:] < premium.horizon))

    def _reach(self, widenings: int) -> float:
        return self.reach * WIDENING ** (widenings / 2)

    def _bound(self, widenings: int) -> Chernoff:
        return chernoff(self.model, self.premium, self.top, self._reach(widenings) + 2 * self.scale)

    def _tilts(self, capitals: Floats, widenings: int) -> Floats:
        """The greatest tilt at which what wraps around, exp(tilt·reach)·ψ(u + reach), is small."""
        bound, reach = self._bound(widenings), self._reach(widenings)
        fall = bound.log_bound(capitals) - bound.log_bound(capitals + reach)
        # Each widening must leave far less of it, or the change would not show its size.
        share = math.log(self.tolerance) - 6 - 2.5 * widenings
        return np.minimum((fall + share) / reach, bound.tilt - 2.5 * widenings / reach)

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
        length = min(self.scale, 1 / (tilt or 1e-300)) * (
            3 if self._bound(0).claim_count > 100 else 2
        )
        if not law.discrete and self._bound(0).claim_count < 30:
            low, high = law.isf(law.sf(0.0) * np.array([0.9, 0.1]))
            length = min(length, max(float(high - low), length / 4))
        if law.mgf_radius == 0:  # Far out in a heavy tail, the small claims need no resolving.
            length = max(length, self.reach / 2**12)
        if self.rise > length / 4:  # Checks that were a season apart would always miss its peak.
            scale = time_steps.time_scale(self.model.immigration)
            length = min(length, self.rise * min(scale / self.premium.horizon, 4))
        return self.rise / math.ceil(self.rise / length) if self.rise > length / 4 else length

    @cached_property
    def _atoms_matter(self) -> bool:
        """Whether paths with no claim but atoms are likely enough to roughen ψ."""
        law, immigration = self.model.payment.law, self.model.immigration
        if self.atomic or not self.atoms.size:
            return self.atomic
        others = sum(share for share, each in law.components if not each.discrete)
        means = np.diff(immigration.integral(immigration.years(self.premium.horizon)))
        log_none = mixed_over_years(immigration, -others * self.model.payment.immigrants * means)
        log_ruin = float(self._bound(0).log_bound(np.array(self.top)))
        # They are found to an absolute 1e-13 or so. Only a jump is worth a refusal.
        visible = self.flats.size or log_ruin + math.log(self.tolerance) > -24
        return bool(visible and log_none > log_ruin + math.log(self.tolerance) - 10)

    @cached_property
    def _unit(self) -> float | None:
        """The lattice of the atoms, if sweeps on it are worth their cost."""
        unit = atoms_unit(self.model.payment.law, self.atoms) if self.atoms.size else self.scale
        if unit is None or not self._atoms_matter:
            return None
        cells = self._length / unit * math.sqrt(len(self._exact_phases(unit)[0]))
        return unit if cells < (2000 if self.flats.size else 100) else None

    @property
    def _exact(self) -> bool:
        """Whether only the time steps need refining."""
        return self.atomic and self._unit is not None

    def _exact_phases(self, unit: float) -> tuple[Floats, Array, Array]:
        """The capitals' distinct phases on a lattice, and the phase and the cell of each."""
        cells = np.floor(self.capitals / unit + 1e-9)
        fractions = np.round(self.capitals / unit - cells, 11) * bool(self.rise)
        phases, which = np.unique(fractions, return_inverse=True)
        return np.maximum(phases, 0), which, cells.astype(int)

    @property
    def _dithered(self) -> bool:
        """Whether the premium has flats, or is so small that it is nearly one."""
        return bool(self.flats.size) or self.rise < self._length / 2

    def _phases(self, span: float) -> tuple[Floats, Floats]:
        """The phases to average over, and their weights."""
        if self._dithered:
            cuts = np.unique(np.round(-np.append(self.flats, [0, self.rise]) / span, 6) % 1)
            edges = np.append(cuts, 1)
            if len(cuts) > _MOST_PHASES:
                edges = np.linspace(0, 1, _MOST_PHASES + 1)
            return (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        return np.array([0.5 * self.slow]), np.ones(1)

    def _year_factors(self, widenings: int) -> YearFactors:
        immigration = self.model.immigration
        if not immigration.cv:
            return CONSTANT
        means = np.diff(immigration.integral(immigration.years(self.premium.horizon)))
        # Chernoff's bound overstates ψ. Each widening allows for more of that.
        log_ruin = float(self._bound(0).log_bound(np.array(self.top))) - 3 - 2.5 * widenings
        error = _FACTORS_SHARE * self.tolerance / len(means)
        return year_factors(immigration.cv, means.max(), error, math.exp(math.floor(log_ruin)))

    def _lattices(self, level: int, widenings: int) -> list[Lattice]:
        """The sweeps of one level."""
        if widenings not in self._cut_offs:
            bound, reach = self._bound(widenings), self._reach(widenings)
            chain = bound.chain(self.tolerance / 10, widenings)
            tilt = float(self._tilts(self.capitals, widenings).min())
            factors = self._year_factors(widenings)
            growth = bound.growth(max(tilt, bound.tilt / 2), chain.states, factors.values[-1])
            growth *= self.premium.horizon
            step = self.premium.horizon / (2 + growth + math.sqrt(bound.claim_count))
            # Equal steps, where they are stable, leave only the cut-offs to differ.
            narrower = self._cut_offs.get(widenings - 1)
            if narrower and narrower.longest_step * growth < 1.5 * self.premium.horizon:
                step = narrower.longest_step
            self._cut_offs[widenings] = Lattice(chain, 0.0, 0.0, reach, tilt, step, factors=factors)
        base, span = self._cut_offs[widenings], self._length / _CELLS[level]
        # Time steps have order 5, so on the finest lattices they need not keep pace with the span.
        pace = _CELLS[level] if self._exact else min(_CELLS[level], 4 * _CELLS[level] ** 0.5)
        if time_steps.halved(self.model):  # Fast delays lower the order of Magnus's method.
            pace = _CELLS[level]
        base = base._replace(longest_step=base.longest_step * 2 / pace, pace=pace)
        base = base._replace(averaged=self.slow and not self._dithered)
        shared = [base._replace(span=span, phase=phase) for phase in self._phases(span)[0]]
        if not (self._unit or (self._atoms_matter and self.flats.size and not self.atomic)):
            return shared
        atoms = base._replace(part=Part(self.most + self.scale))
        if self._exact:
            shared = []
        else:  # The other claims leave a constant, which only strong damping keeps from wrapping.
            reach = 4 * (self.most + 4 * self._length)
            atoms = atoms._replace(reach=reach, tilt=-30 / reach, only_its_claims=True)
            shared += [atoms._replace(span=span, phase=each.phase) for each in shared]
        if not self._unit:
            return shared
        atoms = atoms._replace(
            span=self._unit, part=atoms.part._replace(exact=True), averaged=False
        )
        atoms = atoms._replace(least_steps=_CELLS[level] - 1)
        return [atoms._replace(phase=each) for each in self._exact_phases(self._unit)[0]] + shared

    def _work(self, level: int, widenings: int) -> Cost:
        return in_turn(
            [Cost(*each.work(self.premium)) for each in self._lattices(level, widenings)]
        )

    @cached_property
    def cost(self) -> Cost:
        """The levels that such models were seen to need, and the check of the cut-offs."""
        digits = math.log10(1 / self.tolerance)
        levels = 1.7 + 0.65 * digits + (max(digits - 2.5, 0.5) if self.rough else 0)
        if self._exact:
            levels = 1 + 0.5 * digits
        levels = min(max(round(levels), 3 + self.rough), len(_CELLS))
        return in_turn([self._work(0, 1)] + [self._work(level, 0) for level in range(levels)])

    def _read(self, lattice: Lattice, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """A sweep's tilted values at the capitals; their change with the degree of interpolation;
        how much that magnifies rounding; and their range over the points that it uses."""
        place, found = self.capitals / lattice.span - lattice.phase, []
        for points in (4, 6) if self.rough else (8, 10):
            first = np.maximum(np.floor(place).astype(int) + 1 - points // 2, 0)
            cells = first[:, None] + np.arange(points)
            factors = np.exp(lattice.tilt * lattice.span * (place[:, None] - cells))
            near, weights = (
                values[cells] * factors,
                _lagrange(np.arange(points, dtype=float), place - first),
            )
            if self._atoms_matter:  # Linearly, so that the atoms' jumps cancel between sweeps.
                found.append((weights * near).sum(axis=1))
            else:
                found.append(np.exp((weights * np.log(near)).sum(axis=1)))
        noise = (np.abs(weights) * factors).sum(axis=1)
        return found[1], found[1] - found[0], noise, np.ptp(near, axis=1)

    def _level(self, level: int, widenings: int) -> tuple[Floats, Floats]:
        """log ψ on one level's lattices, and the error that extrapolation cannot see."""
        lattices, tilt = self._lattices(level, widenings), self._cut_offs[widenings].tilt
        # Sums are held as ψ·exp(tilt·capital), which neither overflows nor underflows.
        total, change, error = np.zeros((3, len(self.capitals)))
        growths = {
            each: self._growth(each, widenings) for each in {min(x.tilt, 0) for x in lattices}
        }
        for i, lattice in enumerate(lattices):
            values, rounding = sweep(lattice, self.premium)
            rounding *= math.exp(growths[min(lattice.tilt, 0)])
            share = np.exp((tilt - lattice.tilt) * self.capitals)
            share *= math.exp(lattice.tilt * lattice.span * lattice.phase)
            if lattice.only_its_claims:
                error += np.exp(lattice.tilt * lattice.reach + tilt * self.capitals)
            if lattice.part.exact:
                _, which, cells = self._exact_phases(lattice.span)
                share *= np.exp(
                    lattice.tilt * (self.capitals - (cells + lattice.phase) * lattice.span)
                )
                total += (which == i) * share * values[cells]
                error += (which == i) * share * rounding
                continue
            phases, weights = self._phases(lattice.span)
            share *= weights[phases == lattice.phase][0]
            value, moved, noise, spread = self._read(lattice, values)
            error += share * rounding * noise
            if self.flats.size and not self._unit and (self.atomic or lattice.only_its_claims):
                # ψ has jumps that no lattice locates, and any of them may lie among these points.
                error += share * spread / 3
            if lattice.only_its_claims:
                share *= -1 if self._unit else 0
            total, change = total + share * value, change + share * moved
        errors = np.abs(3 * error / total) + np.abs(change / total)
        errors += bool(self.model.immigration.cv) * _FACTORS_SHARE * self.tolerance
        return np.log(total) - tilt * self.capitals, errors

    def solve(self, budget: Budget) -> Solution:
        """Widen the cut-offs and then refine the lattice, while the budget lasts.

        It stops early if only much smaller capitals are left, since shorter lattices serve those.
        """
        widenings = 0
        budget.spend(in_turn([self._work(0, 0), self._work(0, 1)]))
        with np.errstate(all="ignore"):
            logs, unseen = self._level(0, 0)
            for _ in range(8):
                wider = self._level(0, widenings + 1)
                cut = cut_off_error(self.model, wider[0], logs, finite=True)
                finer = in_turn([self._work(level, widenings + 1) for level in (1, 2, 3)])
                if not (cut > self.tolerance / 3)[np.isfinite(cut)].any() or widenings == 7:
                    break
                if not budget.spend(self._work(0, widenings + 2), keep=finer):
                    break
                (logs, unseen), widenings = wider, widenings + 1
            found, best = [logs], [logs]
            result, error = logs.copy(), np.full(len(logs), math.inf)
            for level in range(1, len(_CELLS)):
                if not budget.spend(self._work(level, widenings)):
                    break
                floor, (logs, unseen) = unseen, self._level(level, widenings)
                if np.isinf(cut).any() and level < 4:  # The coarser lattice was too rough to tell.
                    wider = self._level(level, widenings + 1)
                    cut = np.fmin(cut, cut_off_error(self.model, wider[0], logs, finite=True))
                found.append(logs)
                best.append(self._extrapolate(found))
                if level < 2:
                    continue
                change = self._change(best, found)
                new = np.nan_to_num(change + unseen + cut, nan=math.inf, posinf=math.inf)
                open_ = (error > self.tolerance) | (new < error)
                result[open_], error[open_] = best[-1][open_], new[open_]
                stuck = (
                    (unseen >= floor) & (unseen > np.maximum(self.tolerance, change)) & (level > 5)
                )
                stuck |= (cut > self.tolerance) & (change < cut) & (level > 2)
                left = self.capitals[(error > self.tolerance) & ~stuck]
                shorter = 0.7 if level > 6 else 0.3 * (level > 3)
                if not left.size or left.max() + self.rise < shorter * self.most:
                    break
        return Solution(result, error)

    def _extrapolate(self, found: list[Floats]) -> Floats:
        if self._exact:
            return found[-1]
        used = min(len(found), 3 if self.rough else 5)
        squares = 1 / np.array(_CELLS[: len(found)][-used:]) ** 2
        return _lagrange(squares, np.array(0.0)) @ np.array(found[-used:])

    def _change(self, best: list[Floats], found: list[Floats]) -> Floats:
        """What the extrapolated value may still change by. The last change can be small by luck.

        A cluster that is quicker than a cell leaves a small error of order h, and so do kinks
        and uneven time steps. Up to three times the last change is then still to come.
        """
        last, before = relative_gap(best[-1], best[-2]), relative_gap(best[-2], best[-3])
        if self._exact:
            return np.maximum(2 * last, before / 4)
        span, decay = self._length / _CELLS[len(best) - 1], self.model.offspring.decay or 0.0
        if self.rough:
            earlier = relative_gap(best[-3], best[max(len(best) - 4, 0)])
            change = np.max([4 * last, before, earlier / 3], axis=0)
            # The kinks of a heavy atom leave a share of the h² term that follows no law.
            atoms = self.model.payment.law.atoms_between(0, self.most)
            if atoms and not self._unit and self._bound(0).claim_count < 30:
                change += 3 * atoms[1].max(initial=0) * relative_gap(found[-1], found[-2])
            return change if len(best) > 3 else np.full(len(last), math.inf)
        quick = decay * self.premium.horizon * span > self.rise / 2 > 0
        if quick or self.model.immigration.varies:
            return np.maximum(4 * last, before / 6)
        to_come = np.clip(last / np.maximum(before - last, 1e-300), 1.5, 4)
        return np.maximum(last * to_come, before / 20)
