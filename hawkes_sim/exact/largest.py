"""The law of the largest claim M(t), which is 0 where there is no claim.

P(M(t) ≤ x) is the generating functional at a step function: the void probability of claims over x.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.exact.functional_solver import Solver, first_solver, refine
from hawkes_sim.exact.generating_functional import StepFunction
from hawkes_sim.exact.lattice import density_breaks, lattice_span
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.numerics.mesh import Attempt, Mesh, adapt
from hawkes_sim.numerics.quadrature import Array

_AIM = 1e-8
_ORDER = 12
PROBES = 48  # Levels at which the error is measured: under one unit of depth apart, as a rule.
_NEGLIGIBLE = 1e-11


def steps_at(claims: Law, depth: Floats) -> StepFunction:
    """The levels that a claim exceeds with chance exp(−depth)."""
    with np.errstate(over="ignore"):
        return StepFunction(claims.isf(np.exp(-depth)), np.exp(-depth), np.zeros_like(depth))


def _probability(logs: Array) -> Floats:
    return np.exp(np.minimum(logs, 0))


def _worst_error(solver: Solver, steps: StepFunction, logs: Floats) -> float:
    return float(np.max(solver.error(steps, logs) * _probability(logs)))


def _deepest(solver: Solver) -> float:
    """A depth at which the largest claim is almost surely below the level."""
    depth = 5 * 1.25 ** np.arange(23)
    rare = np.abs(solver(steps_at(solver.model.payment.law, depth))) < _NEGLIGIBLE
    return float(depth[np.argmax(rare)] if rare.any() else depth[-1])


def _kinks(claims: Law) -> Floats:
    """The depths of the breaks in the density, and of both ends of the heaviest atoms."""
    levels = density_breaks(claims)
    if claims.atoms is not None:
        heaviest = claims.atoms[0][np.argsort(claims.atoms[1])[-PROBES:]]
        levels = np.concatenate([levels, heaviest, np.nextafter(heaviest, -1)])
    return -claims.logsf(levels)


def first_depths(model: Model, deepest: float) -> Floats:
    """The edges from which an interpolation in the depth starts."""
    edges = np.union1d(np.linspace(0, deepest, int(deepest / 3) + 2), [0.01, 0.1, 1])
    if not model.offspring.claim_driven:
        return edges
    kinks = _kinks(model.payment.law)
    edges = np.union1d(edges, kinks[(kinks > 1e-9) & (kinks < deepest)])
    return edges[np.diff(edges, prepend=-1) > 1e-9]


class LargestLaw:
    """The law of M(t). log(−log P(M ≤ x)) is smooth in the depth −log P(X > x), and interpolated.

    Where claims drive the arrivals it has a kink at each end of an atom or a gap. Those become
    edges, and for discrete claims each value is solved for.

    Attributes:
        error: The estimated absolute error of ``cdf``, at its worst over x.
        span: The spacing of the lattice on which M(t) lives, or None.
    """

    def __init__(self, model: Model, t: float) -> None:
        self._claims = law = model.payment.law
        self.span = lattice_span(law)
        self._table: tuple[Floats, Floats] | None = None
        solver = first_solver(model, t)
        if model.offspring.claim_driven and law.discrete and law.atoms is not None:
            error = self._tabulate(solver, np.append(0, law.atoms[0]))
        else:
            error = self._interpolate(solver)
        self.error = math.inf if math.isnan(error) else error + _AIM / 10

    def _tabulate(self, solver: Solver, levels: Floats) -> float:
        steps = StepFunction(levels, self._claims.sf(levels), np.zeros_like(levels))
        chosen = np.unique(len(levels) - np.geomspace(1, len(levels), PROBES).round().astype(int))
        solver = refine(solver, steps[chosen], _probability, _AIM)
        logs = solver(steps)
        self._table = levels, _probability(logs)
        return _worst_error(solver, steps[chosen], logs[chosen])

    def _interpolate(self, solver: Solver) -> float:
        self._depth = _deepest(solver)
        probes = steps_at(self._claims, np.linspace(0, self._depth, PROBES))
        solver = refine(solver, probes, _probability, _AIM)

        def attempt(edges: Floats) -> Attempt[tuple[Mesh, Floats]]:
            mesh = Mesh(edges, _ORDER)
            rates = np.maximum(-solver(steps_at(self._claims, mesh.nodes)), 1e-300)
            slopes = mesh.by_panel(rates * np.exp(-rates)).max(axis=1)
            errors = mesh.roughness(np.log(rates)) * slopes
            return Attempt((mesh, rates), float(errors.max()), errors)

        edges = first_depths(solver.model, self._depth)
        best = adapt(
            edges, attempt, max(_AIM, _worst_error(solver, probes, solver(probes))), len(edges) + 40
        )
        mesh, rates = best.result
        self._curve = mesh.curve(np.log(rates))
        steepest = np.argsort(rates * np.exp(-rates))[-PROBES:]
        solved = _worst_error(
            solver, steps_at(self._claims, mesh.nodes[steepest]), -rates[steepest]
        )
        return float(best.error + solved + min(rates[-1], 1))

    def cdf(self, x: ArrayLike) -> Floats:
        """P(M(t) ≤ x)."""
        x = np.asarray(x, dtype=float)
        if self._table:
            levels, chances = self._table
            values = chances[np.searchsorted(levels, x, side="right") - 1]
        else:
            depth = -self._claims.logsf(x)
            log_rate = self._curve(np.minimum(depth, self._depth)) - np.maximum(
                depth - self._depth, 0
            )
            values = np.exp(-np.exp(log_rate))
        return np.where(x < 0, 0.0, values)
