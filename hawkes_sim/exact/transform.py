"""log E ∏ h(X) over the claims in (0, t], for any model, at a resolution fitted to the task."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.exact import bromwich
from hawkes_sim.exact import volterra as branching
from hawkes_sim.exact.arguments import TOLERANCE, answer, broadcast, require
from hawkes_sim.exact.generating_functional import Payoff, Tilt, marks_for
from hawkes_sim.exact.grid import SAFETY, Grid, limits, twins
from hawkes_sim.exact.mesh import Attempt, adapt, first_edges
from hawkes_sim.exact.structure import (
    cluster_of,
    explodes,
    followers_by,
    has_upper_tilt,
    own_offspring,
)
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import Array

Sensitivity = Callable[[Array], Floats]
"""From the logarithms at some probes, how much an error in each would change the result."""

ROUNDING = 2e-15
"""The relative error of a logarithm that no resolution removes."""

_ORDERS = (8, 6)
_VALUES_AT_ONCE = 1_000_000
_FIRST_TERMS = 256
_MOST_TERMS = 4096
_MOST_EFFORT = 70_000


@dataclass(frozen=True)
class Solver:
    """The logarithm at one resolution: twin grids, a number of terms, or none if it is Poisson."""

    model: Model
    t: float
    grids: tuple[Grid, Grid] | None = None
    terms: int = 0

    def _part(self, payoff: Payoff, fine: bool) -> Array:
        model = self.model
        if self.grids:
            return branching.exponent(model, self.t, self.grids[not fine], payoff)[0]
        if self.terms:
            return bromwich.exponent(model, self.t, self.terms // (2 - fine), payoff, fine=fine)
        counted = model.cluster is None or model.cluster.count_immigrants
        return counted * self.t * payoff.gain(model.claims)

    def effort(self, payoff: Payoff) -> int:
        """Roughly the number of values behind each member of a batch."""
        if not (self.grids or self.terms):
            return 1
        marks = marks_for(self.model, payoff, fine=True)
        nodes = len(self.grids[0].mesh.nodes) if self.grids else 2 * self.terms
        if self.terms and own_offspring(cluster_of(self.model)).tail_index < math.inf:
            nodes *= 20  # Its generating function is an integral.
        return nodes * (len(marks.sizes) if marks else 1)

    def __call__(self, payoff: Payoff, *, fine: bool = True) -> Array:
        """NaN where the expectation diverges, or this resolution cannot reach it."""
        step = max(1, _VALUES_AT_ONCE // self.effort(payoff))
        if self.terms and isinstance(payoff, Tilt) and len(set(payoff.z.real.clip(0))) > 1:
            step = 1  # Each tilt has its own contour.
        with np.errstate(all="ignore"):
            parts = [self._part(payoff[k : k + step], fine) for k in range(0, len(payoff), step)]
            return self.model.baseline * np.concatenate(parts)

    def error(self, payoff: Payoff, values: Array) -> Floats:
        """The estimated absolute error of the values that this solver gave for the payoff."""
        with np.errstate(invalid="ignore"):
            gap = SAFETY * np.abs(values - self(payoff, fine=False)) + ROUNDING * np.abs(values)
        return np.nan_to_num(gap, nan=np.inf, posinf=np.inf)


def first_solver(model: Model, t: float) -> Solver:
    """The solver before any refinement."""
    if model.cluster is None or not followers_by(model, np.array(t)):
        return Solver(model, t)
    if model.cluster.kind == "renewal":
        return Solver(model, t, terms=_FIRST_TERMS)
    edges = first_edges(model, [t], past=model.start == "stationary")
    return Solver(model, t, twins(model, edges, _ORDERS))


def _weighted_error(solver: Solver, probes: Payoff, values: Array, weights: Floats) -> float:
    error = float(weights @ solver.error(probes, values))
    return math.inf if math.isnan(error) else error


def _refine_mesh(start: Solver, probes: Payoff, sensitivity: Sensitivity, aim: float) -> Solver:
    model, t = start.model, start.t
    assert start.grids
    first = start.grids[0].mesh.edges

    def attempt(edges: Floats) -> Attempt[Solver]:
        solver = start if edges is first else Solver(model, t, twins(model, edges, _ORDERS))
        assert solver.grids
        grids = solver.grids
        values, shapes = branching.exponent(model, t, grids[0], probes)
        weights = sensitivity(model.baseline * values)
        error = _weighted_error(solver, probes, model.baseline * values, weights)
        roughness = grids[0].mesh.roughness(shapes)
        if (failed := ~np.isfinite(roughness)).any():
            onset = np.diff(failed.astype(int), axis=1, prepend=0) > 0
            suspects = onset | np.roll(onset, -1, axis=1)
            return Attempt(solver, error, np.asarray(suspects.any(axis=0), dtype=float))
        if explodes(model):
            roughness *= grids[0].mesh.growth(shapes)
        blame = np.nan_to_num(weights) @ roughness * np.minimum(np.diff(edges), t)
        return Attempt(solver, error, blame)

    return adapt(first, attempt, *limits(model, aim)).result


def _refine_terms(solver: Solver, probes: Payoff, sensitivity: Sensitivity, aim: float) -> Solver:
    best, least, aim = solver, math.inf, limits(solver.model, aim)[0]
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


def refine(solver: Solver, probes: Payoff, sensitivity: Sensitivity, aim: float) -> Solver:
    """A solver whose weighted error at the probes is within ``aim``, as far as that is possible."""
    with np.errstate(all="ignore"):
        if solver.grids:
            return _refine_mesh(solver, probes, sensitivity, aim)
        return _refine_terms(solver, probes, sensitivity, aim) if solver.terms else solver


def _log_mgf(model: Model, t: float, theta: float) -> float:
    if t == 0 or theta == 0:
        return 0.0
    if theta > 0 and not has_upper_tilt(model, t, theta):
        return math.inf
    probe = Tilt(np.array([theta]))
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
