"""E ∏ h(X) over the claims in (0, t], and their mean number, for immigrants with ``gaps``.

Let 1 + f(r) be the mean product over a cluster of age r, and 1 + g(t) that over a path. The first
immigrant starts a cluster, and the process begins again from it. So with w the law of a gap,

    g = w*((1 + f)·(1 + g) − 1).

This renewal equation is linear in g, and is solved on the mesh of ages that gives f. For an h very
close to 1 it becomes that of the mean count. See Feller, An Introduction to Probability Theory and
Its Applications, volume II, 1971, chapter XI.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from hawkes_sim.exact import renewal_functional, volterra
from hawkes_sim.exact.age_mesh import first_edges
from hawkes_sim.exact.convolution import legendre_blocks, nodal_matrices
from hawkes_sim.exact.discretisation import SAFETY, Discretisation, embedded_pair, stopping_rule
from hawkes_sim.exact.finiteness import followers_by, require_prompt_bursts
from hawkes_sim.exact.generating_functional import ExponentialFunction, StepFunction, TestFunction
from hawkes_sim.exact.lattice import lattice_span
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.model import replace as changed
from hawkes_sim.numerics.mesh import Attempt, Mesh, adapt
from hawkes_sim.numerics.quadrature import Array, to_legendre

UNRESOLVED = "the renewal equation is not resolved, as the gaps are too even or too irregular"

_AIM = 1e-8
_ORDERS = (8, 6)
_TERMS = (384, 256)
"""Of the Laplace inversion for renewal clusters, fine and crude."""

_BATCH = 128
_RESOLVED_STEPS = 48
"""Over so few half gaps, or points of their lattice, the mesh follows the ripple of even gaps."""

_PAST_TIES = 1 + 1e-10
"""An immigrant that falls on the horizon counts, so gaps with atoms are followed just beyond it."""

_LEAK = 1e-14
"""The relative error that each gap may add, from the rounding of its matrix."""


@lru_cache(maxsize=8)
def _peaks(gaps: Law) -> tuple[Floats, Floats]:
    """The frequencies, per mean gap, at which the modulus of its transform peaks; and the peaks."""
    angles, mean = np.pi * np.linspace(1, 65, 4097), gaps.expectation
    sizes = np.abs(1 + gaps.transform(1j * angles / mean, tabled=True))
    peaks = 1 + np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
    angles, sizes = angles[peaks], np.minimum(sizes[peaks], 1)
    if span := lattice_span(gaps):
        return np.append(angles, 2 * np.pi * mean / span), np.append(sizes, 1)
    return angles, sizes


def _ripple(model: Model, t: float) -> float:
    """About how far the mean number of immigrants still swings around a smooth curve at time t."""
    assert model.immigration.gaps
    angles, sizes = _peaks(model.immigration.gaps)
    return float(np.max(4 * sizes ** model.immigration.integral(t) / angles, initial=0))


@dataclass(frozen=True, eq=False)
class GapSolver:
    """g on one mesh, at a fine and a crude order.

    Attributes:
        unresolved: The ripple that the mesh cannot follow, in immigrants.
    """

    model: Model
    edges: Floats
    unresolved: float

    @classmethod
    def first(cls, model: Model, t: float) -> Self:
        """The solver before any refinement, for t > 0."""
        immigration, offspring = model.immigration, model.offspring
        gaps, scale, ripple = immigration.gaps, immigration.gap_scale, _ripple(model, t)
        assert gaps
        t *= 1 if gaps.atoms is None else _PAST_TIES
        chain = replace(offspring, delay=gaps, delay_power=0.0, recursive=False, sequential=True)
        parts = [scale * first_edges(chain, [t / scale])]
        if followers_by(model, t):
            parts.append(first_edges(offspring, [t]))
        step = (span := lattice_span(gaps) or 0) * scale or 0.5 / immigration.baseline
        if ripple > _AIM and t / step < _RESOLVED_STEPS + 0.5:
            parts.append(np.arange(0, t, step))
            ripple *= gaps.atoms is not None and not span
        edges = np.unique(np.concatenate(parts))
        edges = edges[(np.diff(edges, prepend=-1) > 1e-12 * edges) & (edges < t * (1 - 1e-12))]
        return cls(model, np.append(edges, t), ripple)

    @cached_property
    def _schemes(self) -> tuple[Discretisation, Discretisation] | None:
        if self.model.offspring.sequential or not followers_by(self.model, self.edges[-1]):
            return None
        return embedded_pair(self.model.offspring, self.edges, _ORDERS)

    @cached_property
    def _matrices(self) -> list[tuple[Mesh, Floats]]:
        """The fine mesh and the crude one, each with its convolution with a gap."""
        immigration, fine = self.model.immigration, Mesh(self.edges, _ORDERS[0])
        assert immigration.gaps
        blocks = legendre_blocks(immigration.gaps, np.array([immigration.gap_scale]), fine)
        crude = self._schemes[1].mesh if self._schemes else Mesh(self.edges, _ORDERS[1])
        return [(mesh, nodal_matrices(blocks, mesh.order)[0]) for mesh in (fine, crude)]

    def _cluster(self, h: TestFunction, ages: Floats, *, fine: bool) -> Array:
        model, t = self.model, float(self.edges[-1])
        if self._schemes:
            return volterra.by_age(model, t, self._schemes[not fine], h)[0]
        if followers_by(model, t):
            return renewal_functional.by_age(model, ages, _TERMS[not fine], h, fine=fine)
        own = model.payment.immigrants * h.exponent(model.payment.law)
        return np.outer(own, np.ones_like(ages))

    def _solve(self, h: TestFunction, *, fine: bool) -> tuple[Array, Array, Array]:
        """g at the horizon, and f and g at the nodes.

        The crude value is moved by what the mesh cannot see, so that this shows in the error.
        """
        mesh, gap = self._matrices[not fine]
        f = self._cluster(h, mesh.nodes, fine=fine)
        g, both = np.zeros_like(f), f.copy()
        for start in range(0, len(mesh.nodes), mesh.order):
            here = slice(start, stop := start + mesh.order)
            system = np.eye(mesh.order) - gap[here, here] * (1 + f[:, None, here])
            known = both[:, :stop] @ gap[here, :stop].T
            g[:, here] = np.linalg.solve(system, known[..., None])[..., 0]
            both[:, here] += g[:, here] * (1 + f[:, here])
        last = (g[:, -mesh.order :] @ to_legendre(mesh.order)).sum(axis=1)
        if not fine:
            leak = _LEAK * self.model.immigration.integral(self.edges[-1])
            last = last + (self.unresolved * f[:, -1] * (1 + last) + leak * last) / SAFETY
        return last, f, g

    def __call__(self, h: TestFunction, *, fine: bool = True) -> Array:
        """E ∏ h(X) − 1 for each member of the batch."""
        with np.errstate(all="ignore"):
            parts = (h[k : k + _BATCH] for k in range(0, len(h), _BATCH))
            return np.concatenate([self._solve(part, fine=fine)[0] for part in parts])

    def refined(self, probes: TestFunction, *, relative: bool = False) -> "GapSolver":
        """A solver whose error at the probes is small, as far as that is possible."""

        def attempt(edges: Floats) -> Attempt[GapSolver]:
            solver = self if edges is self.edges else replace(self, edges=edges)
            last, f, g = solver._solve(probes, fine=True)
            weights = 1 / (np.abs(last) + 1e-300) if relative else np.ones(len(last))
            error = SAFETY * float(np.max(weights * np.abs(last - solver(probes, fine=False))))
            mesh, immigrants = solver._matrices[0][0], self.model.baseline * np.diff(edges)
            left = np.abs(mesh.by_panel(1 + g)).max(axis=-1)
            roughness = mesh.roughness(g) + mesh.roughness(f) * np.maximum(immigrants, 1) * left
            return Attempt(solver, math.inf if math.isnan(error) else error, weights @ roughness)

        with np.errstate(all="ignore"):
            return adapt(self.edges, attempt, *stopping_rule(self.model.offspring, _AIM)).result


def _nudged(size: float) -> StepFunction:
    """h = 1 + i·size for every claim, which is how a float can hold a number so close to 1."""
    return StepFunction(np.array([-1.0]), np.ones(1), np.array([1 + 1j * size]))


@lru_cache(maxsize=64)
def mean_count(model: Model, t: float) -> tuple[float, float]:
    """E N(t), and its error."""
    gaps, offspring = model.immigration.gaps, model.offspring
    assert gaps
    left = t - model.immigration.gap_scale * gaps.support[0]
    if t == 0 or left < -1e-12 * t:
        return 0.0, 0.0
    if followers_by(model, left) and not offspring.finite_in_window(1):
        if math.isfinite(offspring.own.expectation):
            require_prompt_bursts(model, "the mean")
        return math.inf, 0.0
    solver = GapSolver.first(model, t).refined(_nudged(1e-100), relative=True)
    fine = float(solver(_nudged(1e-100))[0].imag) * 1e100
    crude = float(solver(_nudged(1e-80), fine=False)[0].imag) * 1e80
    return max(fine, 0.0), SAFETY * abs(fine - crude)


@lru_cache(maxsize=64)
def count_variance_bound(model: Model, t: float) -> float:
    """An upper bound on Var N(t), which is close where clusters are short. It may be infinite.

    Given the immigrants, each cluster varies by at most the root mean square of its whole count C.
    The mean given them is a mixture of their numbers by earlier times, of weight at most E C.
    """
    offspring, size, counted = model.offspring, model.cluster_size, model.payment.immigrants
    if math.isinf(size):
        return math.inf
    mean, _, pairs = map(float, offspring.moments())
    line = 1 / (1 - offspring.branching_ratio)
    square = line * (1 + 2 * mean * line + pairs * line**2) if offspring.recursive else 1.0
    whole = counted * (1 + 2 * mean * line) + pairs * line**2 + mean * square
    solver = GapSolver.first(changed(model, cluster=None), t).refined(
        _nudged(1e-100), relative=True
    )
    # To second order in h − 1 = iε, g is iε·E N − ε²·E N(N − 1)/2, at every node.
    last, _, g = solver._solve(_nudged(1e-100), fine=True)
    g = np.append(g, last)
    first = g.imag * 1e100
    variance = max(float(np.max(first - first**2 - 2e200 * g.real)), 0) + solver.unresolved
    return float(first[-1] * whole + size**2 * variance)


def laplace_transform(model: Model, t: float, theta: Floats) -> tuple[Floats, Floats]:
    """E exp(−θ·S(t)) for each θ > 0 at a time t > 0, and its error."""
    h = ExponentialFunction(-theta)
    solver = GapSolver.first(model, t).refined(h)
    values = solver(h)
    return 1 + values, SAFETY * np.abs(values - solver(h, fine=False)) + _AIM / 10
