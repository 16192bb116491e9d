"""log E ∏ h(X) over the claims in (0, t], for any model, at a resolution fitted to the task.

Refinement is goal-oriented: each error counts by its effect on the result that is asked for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.exact import renewal_functional, volterra
from hawkes_sim.exact.age_mesh import first_edges
from hawkes_sim.exact.arguments import TOLERANCE, answer, broadcast, require
from hawkes_sim.exact.discretisation import SAFETY, Discretisation, embedded_pair, stopping_rule
from hawkes_sim.exact.finiteness import (
    claims_by,
    followers_by,
    has_exponential_moment,
    require_prompt_bursts,
)
from hawkes_sim.exact.first_claims import born_by, mixed_over_years, years
from hawkes_sim.exact.generating_functional import ExponentialFunction, TestFunction, marks_for
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.mesh import Attempt, adapt
from hawkes_sim.numerics.quadrature import Array

Sensitivity = Callable[[Array], Floats]
"""From the logarithms at some probes, how much an error in each would change the result."""

ROUNDING = 2e-15
"""The relative error of a logarithm that no resolution removes."""

_VALUES_AT_ONCE = 1_000_000
# By trial, trading time for error: nodes per panel (fine and crude), the range of the terms of a
# Laplace inversion, and the most values behind one test function.
_ORDERS = (8, 6)
_FIRST_TERMS = 256
_MOST_TERMS = 4096
_MOST_EFFORT = 70_000


@dataclass(frozen=True)
class Solver:
    """The logarithm at one resolution: an embedded pair, a number of terms, or neither."""

    model: Model
    t: float
    schemes: tuple[Discretisation, Discretisation] | None = None
    terms: int = 0

    def _part(self, h: TestFunction, fine: bool) -> Array:
        model = self.model
        if self.schemes:
            return volterra.log_functional(model, self.t, self.schemes[not fine], h)[0]
        if self.terms:
            return renewal_functional.log_functional(
                model, self.t, self.terms // (2 - fine), h, fine=fine
            )
        immigration, exponent = model.immigration, h.exponent(model.payment.law)
        if not immigration.unsteady_keys:
            return immigration.rate * (model.payment.immigrants * self.t * exponent)
        means = model.payment.immigrants * np.diff(immigration.integral(years(immigration, self.t)))
        born = born_by(immigration, np.array(self.t))
        return mixed_over_years(immigration, exponent[:, None] * means) + born * exponent

    def effort(self, h: TestFunction) -> int:
        """Roughly the number of values behind each member of a batch."""
        later_years = len(years(self.model.immigration, self.t)) - 2
        if not (self.schemes or self.terms):
            return 1 + later_years
        marks = marks_for(self.model.offspring, h, fine=True)
        nodes = len(self.schemes[0].mesh.nodes) if self.schemes else 2 * self.terms
        if self.terms and self.model.offspring.own.tail_index < math.inf:
            nodes *= 20  # Its generating function is an integral.
        # A year is a row of a matrix product, which is far quicker than a value of f.
        return nodes * (len(marks.sizes) if marks else 1) + later_years * (1 + nodes // 64)

    def __call__(self, h: TestFunction, *, fine: bool = True) -> Array:
        """NaN where the expectation diverges, or this resolution cannot reach it."""
        step = max(1, _VALUES_AT_ONCE // self.effort(h))
        if self.terms and isinstance(h, ExponentialFunction) and len(set(h.z.real.clip(0))) > 1:
            step = 1  # Each tilt has its own contour.
        with np.errstate(all="ignore"):
            parts = [self._part(h[k : k + step], fine) for k in range(0, len(h), step)]
            return np.concatenate(parts)

    def error(self, h: TestFunction, values: Array) -> Floats:
        """The estimated absolute error of the values that this solver gave for h."""
        with np.errstate(invalid="ignore"):
            gap = SAFETY * np.abs(values - self(h, fine=False)) + ROUNDING * np.abs(values)
        return np.nan_to_num(gap, nan=np.inf, posinf=np.inf)


def first_solver(model: Model, t: float) -> Solver:
    """The solver before any refinement."""
    capabilities.EXACT_LAWS.require(model)
    if not followers_by(model, t):
        return Solver(model, t)
    if model.offspring.sequential:
        return Solver(model, t, terms=_FIRST_TERMS)
    edges = first_edges(model.offspring, [t], past=model.immigration.stationary)
    return Solver(model, t, embedded_pair(model.offspring, edges, _ORDERS))


def _weighted_error(solver: Solver, probes: TestFunction, values: Array, weights: Floats) -> float:
    error = float(weights @ solver.error(probes, values))
    return math.inf if math.isnan(error) else error


def _refine_mesh(
    start: Solver, probes: TestFunction, sensitivity: Sensitivity, aim: float
) -> Solver:
    model, t = start.model, start.t
    assert start.schemes
    first = start.schemes[0].mesh.edges

    def attempt(edges: Floats) -> Attempt[Solver]:
        solver = (
            start
            if edges is first
            else Solver(model, t, embedded_pair(model.offspring, edges, _ORDERS))
        )
        assert solver.schemes
        schemes = solver.schemes
        values, shapes = volterra.log_functional(model, t, schemes[0], probes)
        weights = sensitivity(values)
        error = _weighted_error(solver, probes, values, weights)
        roughness = schemes[0].mesh.roughness(shapes)
        if (failed := ~np.isfinite(roughness)).any():
            onset = np.diff(failed.astype(int), axis=1, prepend=0) > 0
            suspects = onset | np.roll(onset, -1, axis=1)
            return Attempt(solver, error, np.asarray(suspects.any(axis=0), dtype=float))
        if model.offspring.branching_ratio > 1:
            roughness *= schemes[0].mesh.growth(shapes)
        indicators = (
            np.nan_to_num(weights) @ roughness * volterra.panel_weights(model, t, schemes[0].mesh)
        )
        return Attempt(solver, error, indicators)

    return adapt(first, attempt, *stopping_rule(model.offspring, aim)).result


def _refine_terms(
    solver: Solver, probes: TestFunction, sensitivity: Sensitivity, aim: float
) -> Solver:
    best, least, aim = solver, math.inf, stopping_rule(solver.model.offspring, aim)[0]
    while solver.terms <= _MOST_TERMS and least > aim:
        values = solver(probes)
        error = _weighted_error(solver, probes, values, sensitivity(values))
        if error < least / 1.5:
            best, least = solver, error
        elif solver.terms >= 4 * best.terms:
            break
        solver = Solver(solver.model, solver.t, terms=2 * solver.terms)
        if solver.effort(probes) > _MOST_EFFORT:
            break
    return best


def refine(solver: Solver, probes: TestFunction, sensitivity: Sensitivity, aim: float) -> Solver:
    """A solver whose weighted error at the probes is within ``aim``, as far as that is possible."""
    with np.errstate(all="ignore"):
        if solver.schemes:
            return _refine_mesh(solver, probes, sensitivity, aim)
        return _refine_terms(solver, probes, sensitivity, aim) if solver.terms else solver


def _log_mgf(model: Model, t: float, theta: float) -> float:
    if theta == 0 or not claims_by(model, t):
        return 0.0
    if theta > 0 and not has_exponential_moment(model, t, theta):
        if theta < model.payment.law.mgf_radius and not model.offspring.own.heavy:
            require_prompt_bursts(model, "E exp(θ·S(t))")
        return math.inf
    probe = ExponentialFunction(np.array([theta]))
    solver = refine(first_solver(model, t), probe, lambda v: 1 / (np.abs(v) + 1e-300), 1e-9)
    values = solver(probe)
    if theta > 0 and np.isnan(values[0]):
        return math.inf
    error = float(solver.error(probe, values)[0] / (abs(values[0]) + 1e-300))
    cause = "θ is too close to where it becomes infinite"
    require(error, TOLERANCE, "log E exp(θ·S(t))", cause, adjustable=False)
    return float(values[0])


def log_mgf(model: Model, t: float, theta: ArrayLike) -> Any:
    """log E exp(θ·S(t)) for real θ, and ``inf`` where the transform equation blows up before t."""
    times, thetas = broadcast(t=(t, "time"), theta=(theta, "amount"))
    values = np.vectorize(lambda *point: _log_mgf(model, *point), otypes=[float])(times, thetas)
    return answer(values, values, return_error=False)
