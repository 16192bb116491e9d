"""Ruin under a premium rate, by inverting the Laplace transform in the capital and in the horizon.

In the capital it is the Bromwich integral with a smooth window, on Gauss panels. The line passes by
the saddle point, so a small ψ keeps its digits. In the horizon it is Euler's summation of the
Fourier series (Abate and Whitt, ORSA Journal on Computing 7, 1995), and an infinite horizon needs
only q = 0. Narrower windows and fewer terms, from the same values, show the error of each. A second
solve, with wider cut-offs and other contours, shows the rest.
"""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from hawkes_sim.exact.lattice import density_breaks, lattice_span, positive_median
from hawkes_sim.exact.ruin.chernoff import chernoff
from hawkes_sim.exact.ruin.solution import (
    Budget,
    Cost,
    Solution,
    cut_off_error,
    in_turn,
)
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium
from hawkes_sim.numerics.quadrature import Array, ladder

_TURN = 10.0
"""The most that exp(iωu) turns across a panel of 16 nodes, which then integrate it to rounding."""
_WINDOW = 288.0
"""ω·u where the window ends. At half of this, the jump at capital 0 still leaves only exp(−36)."""


class _Resolution(NamedTuple):
    window: float
    terms: int
    widenings: int


def _euler_weights(terms: int, length: int) -> Floats:
    """Signed weights of a series that is averaged binomially over its last three fifths."""
    k, averaged = np.arange(length), 3 * terms // 5
    weights = scipy.special.bdtr(np.clip(terms - 1 - k, 0, averaged), averaged, 0.5) * (k < terms)
    return weights * (-1.0) ** k * np.where(k, 1, 0.5)


def _long_run(model: Model, theta: float) -> float:
    """lim log E exp(θ·S(t))/t, by Newton's method from below on a cluster's transform."""
    s = 1.0
    for _ in range(60):
        parent = model.offspring.tilted(theta, math.log(s))
        value = math.exp(min(parent.log_transform, 300))
        if not (slope := value * parent.offspring / s) < 1 or value > 1e100:
            break
        if value - s < 1e-12 * s:
            first = model.offspring.tilted(theta * model.payment.immigrants, math.log(s))
            return model.immigration.baseline * math.expm1(first.log_transform)
        s += (value - s) / (1 - slope)
    return math.inf


class DoubleTransform:
    """The plan for the largest of some capitals, and for the others that can share its contours."""

    def __init__(self, model: Model, capitals: Floats, premium: Premium, tolerance: float) -> None:
        self.model, self.tolerance, law = model, tolerance, model.payment.law
        self.rate, self.horizon, top = premium.rate or 0.0, premium.horizon, float(capitals.max())
        self.finite, self.reach = math.isfinite(self.horizon), max(top, positive_median(law))
        far = float(law.isf(1e-12 if law.mgf_radius else 0.01))
        cap = top + (self.rate * self.horizon if self.finite else max(2 * top, far))
        self.bound = chernoff(model, premium, top, cap)
        self.heavy = bool(capabilities.heavy_law(model))
        self.tilt, self.growth = (0.0, 0.0) if self.heavy else self._saddle_point()
        # By how many powers of e the terms of the sums exceed ψ.
        log_bounds = self.bound.log_bound(capitals)
        losses = self.growth - self.tilt * capitals - log_bounds
        self.served = losses <= max(losses[capitals.argmax()], 0) + 4
        self.served = (self.served & ((capitals > 0) | bool(self.rate))) | (capitals == top)
        self.capitals, self.loss = capitals[self.served], float(losses[self.served].max())
        self.log_least = float(log_bounds.min())
        self.damping = math.log(1 / tolerance) + 4 + (0 if self.heavy else np.clip(self.loss, 0, 8))
        atoms = law.atoms is not None and law.atoms[0][-1] > 0
        self.rough = bool(atoms or density_breaks(law).size)
        rounding = self.loss + self.finite * self.damping / 2 - (31 if self.heavy else 29)
        self.doubtful = rounding > math.log(tolerance) or (
            self.finite and atoms and self.bound.claim_count < 30
        )
        terms = round(6 + 1.5 * math.log(1 / tolerance) + 1.5 * math.sqrt(self.tilt * top))
        self.first = _Resolution(_WINDOW * (1 + self.rough), terms if self.finite else 1, 0)
        self._transform = lru_cache(maxsize=1)(self._new_transform)

    def _saddle_point(self) -> tuple[float, float]:
        """The tilt, a little short of the best, and the exponent that it gives the horizon."""

        def exponent(theta: float) -> float:
            slope = _long_run(self.model, theta) - self.rate * theta
            return slope * self.horizon if slope > 0 else 0.0

        low, high = 0.0, min(2 * self.bound.tilt, self.model.payment.law.mgf_radius)
        while (high - low) * self.reach > 0.5 and high - low > 1e-9 * high:
            # Bisect on the sign of the slope of a convex function that may be infinite.
            middle, step = (low + high) / 2, (high - low) / 100
            rises = not exponent(middle + step) - exponent(middle) < step * self.reach
            low, high = (low, middle) if rises else (middle, high)
        return (low - 2 / self.reach, exponent(low)) if low * self.reach > 4 else (0.0, 0.0)

    def _kills(self, terms: int, widenings: int) -> Array:
        """The rates q. Each widening damps the horizon's aliases more."""
        if not self.finite:
            return np.zeros(1, dtype=complex)
        real = self.growth + self.damping / 2 + min(widenings, 3) * 0.7
        return (real + 1j * np.pi * np.arange(terms)) / self.horizon

    def _edges(self, window: float, line: float) -> Floats:
        """Panels of frequencies above 0, as wide as the capitals that still need them allow."""
        near = min(abs(line), 1 / self.reach)
        edges = [ladder(near, _TURN / self.reach, 3)]
        for capital in np.unique(self.capitals[self.capitals > 0])[::-1]:
            start = edges[-1][-1]
            if (stop := window / capital) > start:
                graded = ladder(start, max(_TURN / capital, start), 3)[1:]
                count = math.ceil((stop - graded[-1]) * capital / _TURN)
                edges.append(
                    np.append(graded, graded[-1] + np.arange(1, count + 1) * _TURN / capital)
                )
        return np.unique(np.concatenate(edges))

    def _work(self, at: _Resolution) -> Cost:
        """Estimated seconds and bytes. The constants were timed on an AMD EPYC core."""
        chain = self.bound.chain(self.tolerance / 10, at.widenings)
        line = 40.0 * len(self._edges(at.window, 1 / self.reach))
        contour = (400.0 + 15 * at.terms) * bool(self.rate)
        rounds = min(chain.states + 2, 12 + math.sqrt(chain.states)) + 4
        solves = at.terms * (line + contour * rounds) * chain.states * (chain.band + 6) * 4e-10
        closed = self.model.payment.law.closed_transform(np.zeros(1, complex)) is not None
        points = (line + 3 * contour) * (4 * chain.band if chain.driven_terms > 1 else 1)
        others = at.terms * (1e-4 * rounds + 2e-7 * line) + points * (1e-7 if closed else 1e-6)
        others += line * len(self.capitals) * 2e-7
        return Cost(0.01 + solves + others, 200.0 * (line + contour) * (chain.band + at.terms))

    @cached_property
    def cost(self) -> Cost:
        if not (self.rate or self.capitals.any()):
            return Cost(math.inf, 0.0)
        return in_turn([self._work(self.first), self._work(self.first._replace(widenings=1))])

    def _new_transform(self, terms: int, widenings: int) -> Any:
        from hawkes_sim.exact.ruin.wiener_hopf import RuinTransform

        chain = self.bound.chain(self.tolerance / 10, widenings)
        rtol = min(math.sqrt(self.tolerance), 1e-2) * 1e-3
        return RuinTransform(chain, self.rate, self._kills(terms, widenings), rtol)

    @cached_property
    def _ripple(self) -> float:
        """How far ψ may ripple with the horizon, as a time by which to multiply its slope.

        Claims that are close to a lattice bring ruin in beats, too quick for the series to show.
        """
        law = self.model.payment.law
        if not self.rate:
            return 0.0
        if span := lattice_span(law):
            return span / self.rate / 4
        omega = np.linspace(0, 60, 1200)[1:] / positive_median(law)
        gain = law.transform(1j * omega, tabled=True).real
        revived = np.maximum.accumulate(gain < -1) & (gain > -0.7)
        lasting = np.exp(self.model.immigration.integral(self.horizon) * gain / 2)
        return float((revived * lasting / omega).max()) / self.rate

    def _invert(self, at: _Resolution) -> tuple[Floats, Floats]:
        """log ψ, and its relative errors from the window, from the series, and from all else."""
        from hawkes_sim.exact.ruin.wiener_hopf import bisect

        transform, offspring = self._transform(at.terms, at.widenings), self.model.offspring
        kills, nudge = transform.kills, 0.9 ** (at.widenings % 2)
        gap = kills[0].real or (offspring.decay or math.inf) * (1 - offspring.mean)
        line = nudge / max(self.reach, 2 * self.rate / gap)
        if self.tilt:
            line = (nudge - 1) / self.reach - self.tilt
        scale, horizon = 0.0, np.ones((3, 1))
        if self.finite:
            scale = kills[0].real * self.horizon - math.log(self.horizon)
            lengths = at.terms, 3 * at.terms // 4, at.terms // 2
            horizon = np.array([_euler_weights(each, at.terms) for each in lengths]) / kills
        log_size = self.log_least - line * self.reach - scale - math.log(np.abs(horizon[0]).sum())
        half = self._edges(at.window, line) / nudge
        mesh = bisect(
            lambda omega: transform(line + 1j * omega), np.concatenate([-half[::-1], [0], half]),
            1e-7, max(1e-5 * self.tolerance * math.exp(min(log_size, 0)), 1e-17), transform.room,
        )  # fmt: skip
        terms = mesh.values * mesh.weights / (2 * np.pi)
        rounding = 2e-16 * np.abs(horizon[0]) @ np.abs(terms)
        logs, errors = np.empty(len(self.capitals)), np.empty((3, len(self.capitals)))
        for i, capital in enumerate(self.capitals):
            turns = np.abs(mesh.nodes) * capital
            if capital:
                near = turns < at.window
                ends = at.window / np.array([[1], [2], [4]])
                windows = scipy.special.erfc(12 * turns[near] / ends - 6) / 2
                by_kill = terms[:, near] @ (windows * np.exp(1j * mesh.nodes[near] * capital)).T
                floor = (
                    rounding[near] @ (1 + turns[near] / 8)
                    + mesh.missed[near].sum() * np.abs(horizon[0]).sum()
                )
            else:
                by_kill = (
                    np.outer(transform.at_zero @ transform.chain.start, np.ones(3)) / self.rate
                )
                floor = 1e-11 * np.abs(horizon[0]) @ np.abs(by_kill[:, 0])
            values = (horizon @ by_kill).real
            for j, found in enumerate((values[0], values[:, 0])):
                # Near a kink the error falls only as 1/window, and one change can be small by luck.
                last, before = np.abs(np.diff(found))
                errors[j, i] = max(1.5 * last, before / 2) * (1 + j) if self.rough else last
            if self.finite:
                floor += self._ripple * abs((horizon[0] * kills @ by_kill[:, 0]).real)
            errors[2, i] = floor + transform.missed * abs(values[0, 0])
            errors[:, i] /= abs(values[0, 0])
            logs[i] = np.log(values[0, 0]) + scale + line * capital
        return logs, np.nan_to_num(errors, nan=math.inf, posinf=math.inf)

    def solve(self, budget: Budget) -> Solution:
        """Refine the two inversions and then the cut-offs, while the budget lasts."""
        at, goal = self.first, self.tolerance / 3
        budget.spend(self._work(at))
        with np.errstate(all="ignore"):
            logs, errors = self._invert(at)
            while True:
                window, series = (errors[:2] > np.maximum(goal, 3 * errors[2])).any(axis=1)
                finer = _Resolution(
                    at.window * (4 if window else 1), at.terms * (2 if series else 1), 0
                )
                if finer == at or finer.window > 3e6 or finer.terms > 400:
                    break
                if not budget.spend(
                    self._work(finer), keep=self._work(finer._replace(widenings=1))
                ):
                    break
                at, (logs, errors) = finer, self._invert(finer)
            gap = np.full(len(logs), math.inf)
            for widenings in range(1, 9):
                wider = at._replace(widenings=widenings)
                if not budget.spend(self._work(wider)) and widenings > 1:
                    break
                narrower, before, (logs, errors) = logs, gap, self._invert(wider)
                gap = cut_off_error(self.model, logs, narrower, finite=self.finite)
                own = errors.sum(axis=0)
                if ((gap + own <= self.tolerance) | (gap < 3 * own) | ~(gap < before)).all():
                    break
        return Solution(logs, gap + errors.sum(axis=0))
