"""The sum R = Σ g(D) over the events of a period, where D is a cluster's total within it.

Clusters are the points of a Poisson process, so −log E exp(−sS) = Σ E(1 − exp(−sD)) for the total
S = Σ D. Divided by s², that is the Laplace transform of G(x) = Σ E min(D, x), and the mean of any
layer on events is a difference of G. R itself is compound Poisson. Its jumps are put on a lattice
with G unchanged at the lattice's points (Gerber, Insurance: Mathematics and Economics 1, 1982), and
its law follows by a damped FFT (Grübel and Hermesmeier, ASTIN Bulletin 29, 1999).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import scipy

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.exact.discretisation import SAFETY
from hawkes_sim.exact.first_claims import mixed_over_years
from hawkes_sim.exact.functional_solver import first_solver, refine
from hawkes_sim.exact.generating_functional import ExponentialFunction
from hawkes_sim.exact.lattice import common_unit, positive_median
from hawkes_sim.exact.moments import mean, variance
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import replace
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.numerics.bromwich import contour
from hawkes_sim.numerics.quadrature import Array

_AIM = _NEGLIGIBLE = 1e-8
_BAND = 4.0
"""One inversion serves the amounts within this factor of its reach."""

# Budgets, by trial: a fraction of a second for each band, and for each lattice.
_FIRST_TERMS, _MOST_TERMS, _MOST_EFFORT = 128, 2048, 1e6
_TABLE_POINTS, _MOST_ATOMS = 513, 1024
_STEPS = 4096
_DAMPING = 7.0
"""Over the lattice. The FFT is four times as long, so what wraps round is damped by exp(−28)."""


@lru_cache(maxsize=64)
def _atoms(model: Model, t: float) -> tuple[Floats, Floats] | None:
    """The totals that clusters take with a chance above 0, and the mean number that take each.

    Such a cluster has only atoms for payments. None unless those lie on a coarse lattice.
    """
    values = (model.payment.law.atoms or (np.empty(0),))[0]
    if not (values := values[values > 0]).size:
        return np.empty(0), np.empty(0)
    unit, size = common_unit(values), 16
    while unit and (size := 4 * size) <= _MOST_ATOMS:
        if size * unit < 4 * values[-1]:
            continue
        circle = ExponentialFunction(-2j * np.pi * np.arange(size // 2 + 1) / size / unit, 0.0)
        solver = refine(first_solver(model, t), circle[:: size // 8], _relative, _AIM)
        rates = np.fft.irfft(solver(circle))[1:]
        if np.abs(rates[size // 2 :]).sum() < _AIM * rates.sum() + 1e-12:
            return np.arange(1, size, dtype=float) * unit, rates
    return None


def _relative(logs: Array) -> Floats:
    return np.asarray(1 / (np.abs(logs) + 1e-300))


@lru_cache(maxsize=256)
def _band(model: Model, t: float, reach: float) -> tuple[scipy.interpolate.CubicSpline, Floats]:
    """G between reach/4 and reach, less the kinks that atoms give it.

    With it come the errors of G and of its slope.
    """
    points, rates = _atoms(model, t) or np.empty((2, 0))
    probes = ExponentialFunction(-np.array([8, 8 + 30j]) / reach)
    solver = refine(first_solver(model, t), probes, _relative, _AIM)
    x = np.linspace(reach / _BAND, reach, _TABLE_POINTS)

    def series(terms: int, *, fine: bool) -> Floats:
        s, weights = contour(reach, terms, real=True, kinked=False, fine=fine)
        logs = solver(ExponentialFunction(-s), fine=fine) - np.expm1(-np.outer(s, points)) @ rates
        weights = -logs / s * weights / s
        return np.asarray(np.einsum("xs,s->x", np.exp(np.outer(x, s)), weights).real)

    terms, most = _FIRST_TERMS, min(_MOST_TERMS, _MOST_EFFORT / solver.effort(probes))
    values = series(terms // 2, fine=True)
    while True:
        before, values = values, series(terms, fine=True)
        change = np.abs(values - before).max()
        if change <= _AIM * values.max() or 2 * terms > most:
            break
        terms *= 2
    if not np.isfinite(values).all():
        return scipy.interpolate.CubicSpline(x, 0 * x), np.full(2, math.inf)
    between = scipy.interpolate.CubicSpline(x[::2], values[::2])(x)
    gaps = values - np.array([before, between, series(terms, fine=False)])
    errors = [np.abs(each).max(axis=1).sum() for each in (gaps, np.diff(gaps) / np.diff(x))]
    return scipy.interpolate.CubicSpline(x, values), SAFETY * np.array(errors)


def _limited_events(model: Model, t: float, x: Floats) -> tuple[Floats, Floats]:
    """G(x) for x from 0 to infinity, and as [x, 2] the errors of G and of its slope."""
    values, errors = np.zeros(x.size), np.zeros((x.size, 2))
    if (endless := np.isinf(x)).any():
        values[endless], errors[endless, 0] = mean(model, t, return_error=True)
    inner = (x > 0) & ~endless
    reaches = _BAND ** np.ceil(np.log(np.where(inner, x, 1)) / math.log(_BAND))
    for reach in np.unique(reaches[inner]):
        chosen = inner & (reaches == reach)
        with np.errstate(all="ignore"):
            spline, errors[chosen] = _band(model, t, float(reach))
        values[chosen] = spline(x[chosen])
    if inner.any() and (atoms := _atoms(model, t)):
        values[inner] += np.minimum.outer(x[inner], atoms[0]) @ atoms[1]
    return values, errors


@dataclass(frozen=True)
class EventSum:
    """R over (0, t]. ``model`` pays by the claim, and has no history."""

    model: Model
    t: float
    g: PiecewiseLinear = field(default_factory=PiecewiseLinear)

    def through(self, outer: PiecewiseLinear) -> "EventSum":
        """The sum of outer(g(D))."""
        return EventSum(self.model, self.t, self.g.then(outer))

    @cached_property
    def _steady(self) -> Model:
        """The year's factor has mean 1, so G is that of the model without it."""
        return replace(self.model, baseline_cv=None)

    @cached_property
    def _steps(self) -> Floats:
        """The amounts above 0 that an event adds with a chance above 0."""
        points, rates = _atoms(self._steady, self.t) or np.empty((2, 0))
        flats = np.array(self.g.values)[np.array(self.g.slopes) == 0]
        amounts = np.union1d(flats, self.g(points[rates > _NEGLIGIBLE]))
        return amounts[amounts > 0]

    @cached_property
    def jump(self) -> float:
        """The unit of which R's atoms are multiples; infinity if it has none, or there is none."""
        return (common_unit(self._steps) if self._steps.size else None) or math.inf

    @cached_property
    def _least(self) -> float:
        """The shortest lattice that is worth making."""
        return float(self._steps.min(initial=positive_median(self.model.payment.law))) / 4

    def _limited_jumps(self, y: Floats) -> tuple[Floats, Floats]:
        """Σ E min(g(D), y), and the greatest errors of that and of its slope."""
        g, values, errors = self.g, np.zeros(y.size), np.zeros(2)
        x = np.where(y < g.bound, g.inverse(y), math.inf)
        for slope, ends in zip(g.slopes, pairwise([*g.knots, math.inf]), strict=True):
            if slope:
                found, blur = _limited_events(
                    self._steady, self.t, np.append(x.clip(*ends), ends[0])
                )
                values += slope * (found[:-1] - found[-1])
                errors += (blur[:-1].max(axis=0) + blur[-1]) * [slope, 1]
        return values, errors

    def mean(self) -> tuple[float, float]:
        values, errors = self._limited_jumps(np.array([math.inf]))
        return max(float(values[0]), 0.0), float(errors[0])

    def _require_one_factor(self) -> None:
        if self.model.immigration.year_count(self.t) > 1:
            raise NotApplicableError("with baseline_cv, a sum over events is known for one year")

    def _require_known_atoms(self) -> None:
        if _atoms(self._steady, self.t) is None:
            raise NotApplicableError("the total of an event has too many atoms for an exact law")

    def _limited_square(self, top: float) -> Floats:
        """Σ E min(g(D), top)², and its error."""
        values, errors = self._limited_jumps(np.linspace(0, top, _STEPS + 1))
        fine, crude = (
            2 * top * np.trapezoid(values[-1] - values[::k], dx=k / _STEPS) for k in (1, 2)
        )
        return np.array([(4 * fine - crude) / 3, abs(fine - crude) + 2 * top * errors[0]])

    def variance(self) -> tuple[float, float]:
        """Σ E g(D)², and what the year's factor adds. Past g's last knot, Var S gives the rest."""
        self._require_one_factor()
        knot, top, slope = self.g.knots[-1], self.g.values[-1], self.g.slopes[-1]
        (square, error), (mean, shift) = self._limited_square(top), self.mean()
        if slope:
            whole, blur = variance(self._steady, self.t, return_error=True)
            if math.isinf(whole):
                return math.inf, 0.0
            below, other = EventSum(self.model, self.t)._limited_square(knot)
            beyond = mean - self._limited_jumps(np.array([top]))[0][0]
            square += slope**2 * (whole - below) + 2 * (top - slope * knot) * beyond
            error += blur + other + 4 * knot * shift
        return float(square + (self.model.immigration.cv * mean) ** 2), float(error)

    def fourth_cumulant(self) -> float:
        """An upper bound, since no event adds more than the top of g."""
        c, top = self.model.immigration.cv**2, self.g.bound
        (spread, _), (mean, _) = self.variance(), self.mean()
        return (
            top**2 * spread
            + c * (4 * top * spread * mean + 3 * spread**2)
            + 12 * (c * mean) ** 2 * spread
        )

    def takes(self, most: float) -> tuple[float, float]:
        """The chance that one event adds so much, where g does not pass that."""
        self._require_one_factor()
        self._require_known_atoms()
        if self.g.bound < most * (1 - 1e-12):
            return 0.0, 0.0
        step = most / 512
        values, errors = self._limited_jumps(most - step * np.arange(5))
        rates = [(3 * values[0] - 4 * values[k] + values[2 * k]) / (2 * k * step) for k in (1, 2)]
        fine, crude = -np.expm1(mixed_over_years(self.model.immigration, -np.array(rates)[:, None]))
        return float(fine), float(abs(fine - crude) + errors[1])

    @lru_cache(maxsize=64)  # noqa: B019
    def _lattices(self, top: float) -> tuple[float, list[Floats], Floats]:
        """A step h, P(R > k·step) at steps h and 2h up to just past ``top``, and G's errors."""
        step = top / _STEPS
        if 16 * step < self.jump < math.inf:
            step = self.jump / 2 ** math.ceil(math.log2(self.jump / step))
        values, errors = self._limited_jumps(np.arange(2.0 * math.ceil(top / step / 2) + 9) * step)
        found = []
        for k in (1, 2):
            beyond = np.diff(values[::k]) / (k * step)
            damped = np.exp(-_DAMPING * np.arange(size := beyond.size) / size)
            length = scipy.fft.next_fast_len(4 * size, real=True)
            logs = scipy.fft.rfft(-np.diff(beyond, prepend=0) * damped, length)
            transform = np.exp(mixed_over_years(self.model.immigration, logs[:, None]))
            found.append(1 - np.cumsum(scipy.fft.irfft(transform, length)[:size] / damped))
        if self._steps.size and not 16 * step <= self.jump < math.inf:
            # An atom between two points is smeared, and so is every sum that it is in.
            tiny = 1e-6 * self._steps
            sides = [self._limited_jumps(self._steps + k * tiny)[0] for k in (-1, 0, 1)]
            masses = np.abs(np.diff(sides, 2, axis=0)[0]) / tiny
            errors[1] += masses[self._steps < top].sum()
        return step, found, errors

    def _clear_side(self, x: Floats, side: int, step: float) -> Floats:
        """Close to a multiple of ``jump``, the side that looks away from its atom."""
        if math.isinf(self.jump):
            return np.full(x.shape, side)
        off = (x - self.jump * np.round(x / self.jump)) / step
        return np.where((abs(off) < 8) & (abs(off) > 1e-6), np.sign(off), side)

    def _read(self, x: Floats, side: int) -> tuple[Floats, Floats]:
        """M(x) = E min(R, x) for side 0, else its slope on that side of x; and the error."""
        self._require_one_factor()
        values, errors = np.zeros(x.shape), np.zeros(x.shape)
        tops = 2.0 ** np.ceil(np.log2(np.maximum(x, self._least)))
        for top in np.unique(tops):
            chosen = tops == top
            step, lattices, blur = self._lattices(float(top))
            sides = self._clear_side(x[chosen], side, step)
            fine, crude = (
                _slope(beyond, x[chosen] / (k * step), sides)
                if side
                else k * step * _integral(beyond, x[chosen] / (k * step))
                for k, beyond in enumerate(lattices, 1)
            )
            values[chosen] = fine + (fine - crude) / 3
            errors[chosen] = np.abs(fine - crude) + blur[abs(side)] + 1e-10
        return values, errors

    def limited(self, x: Floats) -> tuple[Floats, Floats]:
        """E min(R, x) for finite x > 0, and its error."""
        return self._read(x, 0)

    def above(self, x: Floats, *, closed: bool = False) -> tuple[Floats, Floats]:
        """P(R > x), or P(R ≥ x) if ``closed``, and its error."""
        self._require_known_atoms()
        values, errors = self._read(x, -1 if closed else 1)
        return values.clip(0, 1), errors

    def tail_integral(
        self, weight: Callable[[Floats], Floats], knots: Floats
    ) -> tuple[float, float]:
        """∫ weight(x)·P(R > x) dx up to the last knot, from the rises of E min(R, x)."""
        edges = np.linspace(knots[:-1], knots[1:], _TABLE_POINTS, axis=1)
        limited, errors = (each.reshape(edges.shape) for each in self.limited(edges.ravel()))
        weights = [weight((edges[:, k::k] + edges[:, :-k:k]) / 2) for k in (1, 2)]
        fine, crude = (np.sum(w * np.diff(limited[:, ::k])) for k, w in enumerate(weights, 1))
        blur = 2 * np.abs(weights[0]).max(axis=1) @ errors.max(axis=1)
        return float(fine + (fine - crude) / 3), float(abs(fine - crude) + blur)

    def quantile(self, p: Floats) -> Floats:
        """The least x with P(R ≤ x) ≥ p, by bisection."""
        chances, top = 1 - p.ravel(), self._least
        lowest = max(chances.min(where=chances > 0, initial=1), _NEGLIGIBLE)
        while self.above(np.array([top]))[0] > lowest and top < 1e100:
            top *= 2
        low, high = np.zeros(p.size), np.full(p.size, top)
        for _ in range(60):
            middle = (low + high) / 2
            enough = self.above(middle)[0] <= chances
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(chances > 0, high * (low > 0), math.inf).reshape(p.shape)

    @cached_property
    def error(self) -> float:
        """That of the distribution function, at its worst on a grid and at the likely atoms."""
        top = float(self.quantile(np.array(1 - 1e-4)))
        trials = np.concatenate([np.linspace(0, top, 2000), self.g.values, self._steps])
        return float(self.above(trials[trials <= top])[1].max())


def _integral(beyond: Floats, place: Floats) -> Floats:
    """Of the survival function on a lattice, in steps."""
    return np.interp(place, np.arange(beyond.size + 1), np.append(0, np.cumsum(beyond)))


def _slope(beyond: Floats, place: Floats, sides: Floats) -> Floats:
    """The survival function, carried on from the two nearest cells that lie wholly on one side."""
    near = np.where(sides > 0, np.ceil(place - 1e-6), np.maximum(np.floor(place + 1e-6) - 1, 1))
    first, second = beyond[near.astype(int)], beyond[(near + sides).astype(int)]
    return np.asarray(first + (first - second) * sides * (near + 0.5 - place))
