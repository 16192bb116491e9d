"""The joint log-likelihood of the arrivals, with its gradient and information.

The intensity is λ(t) = G·ν(t) + φ(t), with φ the excitation and G the gamma factor of t's year:

    L = exp(−∫φ) · Π over years of E[exp(−G·∫ν) · Π (G·ν(tᵢ) + φ(tᵢ))].

The baseline ν is held constant on cells of about a week, so that the cost of its terms does not
grow with the claims. Each year's mean is a trapezoid sum in log G around its mode. The gradient is
the mean of the gradient given G (Fisher's identity).
"""

import copy
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.joint.delays import Excitation
from hawkes_sim.calibration.joint.terms import GENTLE_HARMONICS, Terms
from hawkes_sim.calibration.likelihood import Likelihood
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.calibration.season_shape import Lull, switch_phases
from hawkes_sim.engine.simd.jit import kernel
from hawkes_sim.model.laws.base import Floats

# In standard deviations of log G, whose left tail is only exponential.
_NODES = np.arange(-12.0, 6.5, 0.7)
_CELLS_A_YEAR, _FEWEST_CELLS = 52, 520
# Many harmonics can make a peak that is only a few weeks wide.
_FINE_CELLS_A_YEAR = 240
# A long list would show the steps between cells as clustering, so it gets finer ones.
_CLAIMS_A_CELL, _MOST_FINE_CELLS = 10, 20_000
_PASSES_KEPT = 12

_Sums = tuple[float, Floats, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Record:
    """What the arrivals are fitted to."""

    times: Floats
    horizon: float
    clock: Clock
    exposure: Steps
    resolution: float = 0.0
    marks: Floats | None = None
    """Each claim's amount over the mean of the claim law; None if they cannot drive clusters."""
    mended: bool = False
    """Whether heaps were spread or ends cut off."""


class Evaluation(NamedTuple):
    """The log-likelihood at one set of parameters."""

    value: float
    gradient: Floats
    information: Floats
    rates: Floats
    """ν in each cell."""
    factors: Floats
    """The mean of G in each year, given the list."""


class Surface:
    """The likelihood of one record, for any terms."""

    def __init__(self, record: Record) -> None:
        times, horizon, steps = record.times, record.horizon, record.exposure.times
        self.record, self.plain = record, Likelihood(times, horizon)
        self.years = horizon / record.clock.year if record.clock.year else 0.0
        fine = min(times.size // _CLAIMS_A_CELL, _MOST_FINE_CELLS)
        even = np.linspace(0, horizon, max(_FEWEST_CELLS, int(_CELLS_A_YEAR * self.years), fine))
        self._grid = np.concatenate([even, record.clock.year_edges(horizon), steps])
        self._cut((), None, fine=False)
        self._variants: dict[Any, Surface] = {((), None, False): self}
        self.excitations = [
            Excitation(times, self.plain.gaps, weights, horizon)
            for weights in (np.ones(times.size), record.marks)
            if weights is not None
        ]

    def _cut(self, lulls: tuple[Lull, ...], year_start: float | None, fine: bool) -> None:
        times, horizon, clock = self.record.times, self.record.horizon, self.record.clock
        years = clock.year_edges(horizon, year_start)
        switches = clock.anniversaries(switch_phases(lulls), 0, horizon).ravel() if lulls else years
        days = np.linspace(0, horizon, int(_FINE_CELLS_A_YEAR * self.years) * fine)
        edges = np.concatenate([self._grid, years, switches, days])
        self.edges = np.unique(np.clip(edges, 0, horizon))
        self.middles = (self.edges[1:] + self.edges[:-1]) / 2
        self.widths, self.exposure = np.diff(self.edges), self.record.exposure(self.middles)
        self._firsts = np.append(times.searchsorted(self.edges[:-1]), times.size)
        self.counts = np.diff(self._firsts)
        self.year_cells = self.edges.searchsorted(years)
        self._passes: dict[Any, tuple[Floats, _Sums]] = {}

    def cut_for(self, terms: Terms) -> "Surface":
        """The same, with cells that follow the jumps and fast turns of these terms' baseline."""
        fine = terms.harmonics > GENTLE_HARMONICS
        if (key := (terms.lulls, terms.year_start, fine)) not in self._variants:
            self._variants[key] = copy.copy(self)
            self._variants[key]._cut(*key)
        return self._variants[key]

    def design(self, terms: Terms) -> Floats:
        return terms.design(self.middles, self.record.horizon, self.record.clock)

    def by_year(self, cells: Floats) -> Floats:
        return np.add.reduceat(cells, self.year_cells[:-1], axis=-1)

    def by_cell(self, years: Floats) -> Floats:
        return np.repeat(years, np.diff(self.year_cells))

    def excitation(self, terms: Terms, values: Floats) -> tuple[Floats, float, Floats, Floats]:
        """φ at the claims and its integral; then their derivatives in the cluster's parameters."""
        k = 1 + terms.per_claim
        memory, shape = math.exp(values[k]), math.exp(values[-1])
        parts = [excite(str(terms.delay), memory, shape) for excite in self.excitations[:k]]
        slopes, integrals = parts[0]
        if terms.per_claim:
            slopes, integrals = (
                np.concatenate([own[:1], driven[:1], values[0] * own[1:] + values[1] * driven[1:]])
                for own, driven in zip(*parts, strict=True)
            )
        else:
            slopes[1:] *= values[0]
            integrals[1:] *= values[0]
        return values[:k] @ slopes[:k], float(values[:k] @ integrals[:k]), slopes, integrals

    def __call__(self, terms: Terms, design: Floats, values: Floats) -> Evaluation:
        """At the values of ``terms.parameters``."""
        p, d = len(design), len(terms.cluster_parameters)
        rates = self.exposure * np.exp(values[:p] @ design)
        masses = self.by_year(rates * self.widths)
        shape = 1 / values[-1] if terms.baseline_cv else 0.0
        if terms.delay:
            value, cells, years, own = self._clustered(terms, values[p : p + d], rates, shape)
        else:
            value, years = self._unclustered(rates, masses, shape)
            cells, own = np.array([self.counts, self.counts]), np.zeros((1, 0))
        (shares, squares), cross, (factors, deviances) = cells[:2], cells[2:], years
        expected = self.by_cell(factors) * rates * self.widths
        curvature = expected - shares + squares
        gradient, information = np.zeros(values.size), np.zeros((values.size, values.size))
        gradient[:p], gradient[p : p + d] = design @ (shares - expected), own[0]
        information[:p, :p] = (design * curvature) @ design.T
        information[p : p + d, :p] = cross @ design.T
        information[:p, p : p + d] = information[p : p + d, :p].T
        information[p : p + d, p : p + d] = own[1:]
        if shape:  # each log G is a further parameter, which is eliminated
            links = self.by_year(np.vstack([design * curvature, cross]))
            precisions = np.maximum(links[0], self.by_year(squares) / 2)
            information[:-1, :-1] -= (links / (precisions + shape * factors)) @ links.T
            usual = math.log(shape) - scipy.special.digamma(shape)
            gradient[-1] = shape**2 * (deviances - usual).sum()
            information[-1, -1] = np.square(precisions / (1 + precisions / shape)).sum() / 2
            value += masses.size * (shape * math.log(shape) - shape - math.lgamma(shape))
        return Evaluation(value, gradient, information, rates, factors)

    def _clustered(self, terms: Terms, values: Floats, rates: Floats, shape: float) -> _Sums:
        """The pass over the claims. It is kept, as each new term starts from the same intensity."""
        # Rounded, since a further coefficient of 0 can change the last bit of the rates.
        key = terms.delay, values.tobytes(), shape, rates.astype(np.float32).tobytes()
        if key not in self._passes or not np.allclose(self._passes[key][0], rates, 1e-13, 0):
            excitation, triggered, slopes, integrals = self.excitation(terms, values)
            masses, d = self.by_year(rates * self.widths), values.size
            cells, years = np.zeros((2 + d, rates.size)), np.zeros((2, masses.size))
            own = np.zeros((1 + d, d))
            value = _sums(
                self._firsts, self.year_cells, rates, masses, shape, _NODES, excitation, slopes,
                cells, years, own,
            )  # fmt: skip
            own[0] -= integrals
            self._passes[key] = rates, (value - triggered, cells, years, own)
        self._passes[key] = self._passes.pop(key)
        if len(self._passes) > _PASSES_KEPT:
            del self._passes[next(iter(self._passes))]
        return self._passes[key][1]

    def _unclustered(self, rates: Floats, masses: Floats, shape: float) -> tuple[float, Floats]:
        """As ``_sums``, in closed form: each year's count is negative binomial."""
        value = float(scipy.special.xlogy(self.counts, rates).sum())
        if not shape:
            return value - masses.sum(), np.ones((2, masses.size))
        shapes, scales = shape + self.by_year(self.counts), np.log(shape + masses)
        value += (scipy.special.gammaln(shapes) - shapes * scales + shape).sum()
        factors = shapes / (shape + masses)
        return value, np.array([factors, factors - 1 - scipy.special.digamma(shapes) + scales])


@kernel
def _sums(
    firsts: Any, year_cells: Any, rates: Floats, masses: Floats, shape: float, nodes: Floats,
    excitation: Floats, slopes: Floats, cells: Floats, years: Floats, own: Floats,
) -> float:  # fmt: skip
    """log L but for ∫φ and the gamma law's constant. A ``shape`` of 0 stands for G = 1.

    With s = Gν/λ and u = ∇φ/λ at each claim, ``cells`` gets the sums of s, s² and s·u, ``own``
    those of u and u·uᵀ, and ``years`` the means of G and of G − 1 − log G.
    """
    total, d = 0.0, slopes.shape[0]
    moves, weights, products = np.zeros(nodes.size), np.zeros(nodes.size), np.ones(nodes.size)
    for y in range(masses.size):
        span, mode, mean = range(year_cells[y], year_cells[y + 1]), 1.0, 1.0
        if shape > 0:
            count = firsts[year_cells[y + 1]] - firsts[year_cells[y]]
            mode, squares = (count + shape) / (masses[y] + shape), 0.0
            for _ in range(50):  # Newton's method, which comes down to the mode from above
                shares, squares = 0.0, 0.0
                for c in span:
                    for i in range(firsts[c], firsts[c + 1]):
                        s = mode * rates[c] / (mode * rates[c] + excitation[i])
                        shares, squares = shares + s, squares + s * s
                pull = mode * (masses[y] + shape)
                step = (shares + shape - pull) / (pull - shares + squares)
                mode *= 1 + step
                if abs(step) < 1e-4:
                    break
            width, waiting = 1 / math.sqrt(shape + squares), 0
            for q in range(nodes.size):
                moves[q] = math.expm1(width * nodes[q])
                u = math.log(mode) + width * nodes[q]
                weights[q] = -shape * (math.expm1(u) - u) - mode * moves[q] * masses[y]
            for c in span:
                for i in range(firsts[c], firsts[c + 1]):
                    s = mode * rates[c] / (mode * rates[c] + excitation[i])
                    for q in range(nodes.size):
                        products[q] *= 1 + s * moves[q]
                    waiting += 1
                    if waiting % 24 == 0 or waiting == count:  # before they can underflow
                        for q in range(nodes.size):
                            weights[q] += math.log(products[q])
                            products[q] = 1.0
            top, mass, mean = weights.max(), 0.0, 0.0
            for q in range(nodes.size):
                weights[q] = math.exp(weights[q] - top)
                mass += weights[q]
            total += top + math.log(mass * width * (nodes[1] - nodes[0]))
            for q in range(nodes.size):
                weights[q] /= mass
                u = math.log(mode) + width * nodes[q]
                mean += weights[q] * math.exp(u)
                years[1, y] += weights[q] * (math.expm1(u) - u)
        years[0, y] = mean
        total -= mode * masses[y]
        product = 1.0
        for c in span:
            for i in range(firsts[c], firsts[c + 1]):
                intensity = mode * rates[c] + excitation[i]
                product *= intensity
                if not 1e-100 < product < 1e100:
                    total, product = total + math.log(product), 1.0
                inverse = 1 / intensity
                if shape > 0:
                    s, correction = mode * rates[c] * inverse, 0.0
                    for q in range(nodes.size):
                        correction += weights[q] / (1 + s * moves[q])
                    inverse *= correction
                s = 1 - excitation[i] * inverse
                cells[0, c] += s
                cells[1, c] += s * s
                for a in range(d):
                    u = slopes[a, i] * inverse
                    cells[2 + a, c] += s * u
                    own[0, a] += u
                    for b in range(d):
                        own[1 + a, b] += u * slopes[b, i] * inverse
        total += math.log(product)
    return total
