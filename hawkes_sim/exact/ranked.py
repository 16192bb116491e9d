"""The law of the k-th largest claim in (0, t], which is 0 where there are fewer claims.

It is at most x exactly if fewer than k claims exceed x. Their number has the generating function
G(u) = E ∏ h(X), with h = u above x and 1 below, so the chance is the coefficient of u^(k−1) in
G(u)/(1 − u). That is Cauchy's integral over a circle within the unit disc, by the trapezoid rule.

See Abate and Whitt, Operations Research Letters 12, 1992.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.exact.discretisation import SAFETY
from hawkes_sim.exact.functional_solver import Solver, first_solver, refine
from hawkes_sim.exact.generating_functional import StepFunction
from hawkes_sim.exact.largest import PROBES, first_depths, steps_at
from hawkes_sim.exact.lattice import lattice_span
from hawkes_sim.exact.renewal_immigrants import GapSolver
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.mesh import Attempt, Mesh, adapt
from hawkes_sim.numerics.quadrature import Array

_AIM = 1e-8
_ORDER = 12
_ALIASING = 1e-10
_POINTS_A_RANK = 4
"""Rounding is then magnified by under ``_ALIASING`` to the power −1/4, which is about 300."""


def _circle(rank: int) -> tuple[Array, Array]:
    """Heights u on the upper half circle, and weights that turn G(u) into P(fewer than rank)."""
    if rank == 1:
        return np.zeros(1), np.ones(1)
    points = _POINTS_A_RANK * rank
    u = _ALIASING ** (1 / points) * np.exp(2j * np.pi * np.arange(points // 2 + 1) / points)
    weights = 2 / (points * u ** (rank - 1) * (1 - u))
    weights[[0, -1]] /= 2
    return u, weights


class RankedLaw:
    """The law of the claim of a rank, with gaps too. It is interpolated in −log P(X > x).

    Attributes:
        error: The estimated absolute error of ``cdf``, at its worst over x.
        span: The spacing of the lattice on which it lives, or None.
    """

    def __init__(self, model: Model, t: float, rank: int) -> None:
        self._claims = law = model.payment.law
        self.span = lattice_span(law)
        self._heights, self._weights = _circle(rank)
        self._table: tuple[Floats, Floats] | None = None
        self._solver: Solver | GapSolver = (
            GapSolver.first(model, t) if model.immigration.gaps else first_solver(model, t)
        )
        if model.offspring.claim_driven and law.discrete and law.atoms is not None:
            error = self._tabulate(np.append(0, law.atoms[0]))
        else:
            error = self._interpolate(model)
        self.error = math.inf if math.isnan(error) else error + _AIM / 10
        del self._solver  # Many laws are kept, and its matrices can be large.

    def _fit(self, steps: StepFunction) -> None:
        """Refine the solver where G is largest, which is on the positive axis."""
        probes = StepFunction(steps.level, steps.chance, steps.height + self._heights[0].real)
        if isinstance(self._solver, GapSolver):
            self._solver = self._solver.refined(probes)
            return
        gain = float(np.abs(self._weights).sum())

        def sensitivity(logs: Array) -> Floats:
            return np.minimum(gain * np.exp(np.minimum(logs, 0)), 1)

        self._solver = refine(self._solver, probes, sensitivity, _AIM)

    def _fewer(self, steps: StepFunction, *, fine: bool = True) -> Floats:
        """The chance that too few claims exceed each level."""
        size = len(self._heights)
        h = StepFunction(
            steps.level.repeat(size), steps.chance.repeat(size), np.tile(self._heights, len(steps))
        )
        solved = self._solver(h, fine=fine)
        products = 1 + solved if isinstance(self._solver, GapSolver) else np.exp(solved)
        return (products.reshape(-1, size) @ self._weights).real

    def _solver_error(self, steps: StepFunction, chances: Floats) -> float:
        """At the levels where the law is steepest, and at some of all the others."""
        steepest = np.argsort(np.abs(chances - 0.5))[: PROBES // 2]
        chosen = np.union1d(steepest, np.linspace(0, len(steps) - 1, PROBES // 2).astype(int))
        crude = self._fewer(steps[chosen], fine=False)
        return SAFETY * float(np.max(np.abs(crude - chances[chosen])))

    def _tabulate(self, levels: Floats) -> float:
        steps = StepFunction(levels, self._claims.sf(levels), np.zeros_like(levels))
        chosen = np.unique(len(levels) - np.geomspace(1, len(levels), PROBES).round().astype(int))
        self._fit(steps[chosen])
        self._table = levels, self._fewer(steps)
        return self._solver_error(steps, self._table[1])

    def _interpolate(self, model: Model) -> float:
        depths = 5 * 1.25 ** np.arange(23)
        rough = self._fewer(steps_at(self._claims, depths))
        sure, never = np.abs(rough - 1) < _AIM / 10, np.abs(rough) < _AIM / 10
        self._shallow = float(depths[np.logical_and.accumulate(never)].max(initial=0))
        self._depth = float(depths[np.argmax(sure)] if sure.any() else depths[-1])
        self._fit(steps_at(self._claims, np.linspace(self._shallow, self._depth, PROBES)))
        known: dict[float, float] = {}

        def attempt(edges: Floats) -> Attempt[tuple[Mesh, Floats]]:
            mesh = Mesh(edges, _ORDER)
            new = np.setdiff1d(mesh.nodes, list(known))
            known.update(zip(new, self._fewer(steps_at(self._claims, new)), strict=True))
            chances = np.array([known[node] for node in mesh.nodes])
            errors = mesh.roughness(chances)
            return Attempt((mesh, chances), float(errors.max()), errors)

        edges = first_depths(model, self._depth)
        edges = np.append(self._shallow, edges[edges > self._shallow * 1.01])
        best = adapt(edges, attempt, _AIM, len(edges) + 40)
        mesh, chances = best.result
        self._curve = mesh.curve(chances)
        solved = self._solver_error(steps_at(self._claims, mesh.nodes), chances)
        ends = abs(1 - self._curve(self._depth)) + (self._shallow and abs(chances[0]))
        return float(best.error + solved + ends)

    def cdf(self, x: ArrayLike) -> Floats:
        """The chance that the claim of this rank is at most x."""
        x = np.asarray(x, dtype=float)
        if self._table:
            levels, chances = self._table
            values = chances[np.searchsorted(levels, x, side="right") - 1]
        else:
            depth = -self._claims.logsf(x)
            inside = self._curve(depth.clip(self._shallow, self._depth))
            values = np.where(depth > self._depth, 1, inside * (depth >= self._shallow))
        return np.where(x < 0, 0.0, values.clip(0, 1))
