"""The law of the largest claim M(t), which is 0 where there is no claim."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.exact.generating_functional import Cap
from hawkes_sim.exact.mesh import Attempt, Mesh, adapt
from hawkes_sim.exact.structure import lattice_span
from hawkes_sim.exact.transform import Solver, first_solver, refine
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.numerics.quadrature import Array

_AIM = 1e-8
_ORDER = 12
_PROBES = 48
_NEGLIGIBLE = 1e-11


def _caps(claims: Law, depth: Floats) -> Cap:
    """The levels that a claim exceeds with chance exp(−depth)."""
    with np.errstate(over="ignore"):
        return Cap(claims.isf(np.exp(-depth)), np.exp(-depth), np.zeros_like(depth))


def _probability(logs: Array) -> Floats:
    return np.exp(np.minimum(logs, 0))


def _worst_error(solver: Solver, caps: Cap, logs: Floats) -> float:
    return float(np.max(solver.error(caps, logs) * _probability(logs)))


def _deepest(solver: Solver) -> float:
    """A depth at which the largest claim is almost surely below the level."""
    depth = 5 * 1.25 ** np.arange(23)
    rare = np.abs(solver(_caps(solver.model.claims, depth))) < _NEGLIGIBLE
    return float(depth[np.argmax(rare)] if rare.any() else depth[-1])


class LargestLaw:
    """The law of M(t). log(−log P(M ≤ x)) is smooth in the depth −log P(X > x), and interpolated.

    Where discrete claims drive the arrivals it is not, and each value is solved for.

    Attributes:
        error: The estimated absolute error of ``cdf``, at its worst over x.
        span: The spacing of the lattice on which M(t) lives, or None.
    """

    def __init__(self, model: Model, t: float) -> None:
        self._claims = model.claims
        self.span = lattice_span(model.claims)
        self._table: tuple[Floats, Floats] | None = None
        solver = first_solver(model, t)
        if model.claims.atoms is not None and model.offspring.claim_driven:
            error = self._tabulate(solver, np.append(0, model.claims.atoms[0]))
        else:
            error = self._interpolate(solver)
        self.error = math.inf if math.isnan(error) else error + _AIM / 10

    def _tabulate(self, solver: Solver, levels: Floats) -> float:
        caps = Cap(levels, self._claims.sf(levels), np.zeros_like(levels))
        chosen = np.unique(len(levels) - np.geomspace(1, len(levels), _PROBES).round().astype(int))
        solver = refine(solver, caps[chosen], _probability, _AIM)
        logs = solver(caps)
        self._table = levels, _probability(logs)
        return _worst_error(solver, caps[chosen], logs[chosen])

    def _interpolate(self, solver: Solver) -> float:
        self._depth = _deepest(solver)
        probes = _caps(self._claims, np.linspace(0, self._depth, _PROBES))
        solver = refine(solver, probes, _probability, _AIM)

        def attempt(edges: Floats) -> Attempt[tuple[Mesh, Floats]]:
            mesh = Mesh(edges, _ORDER)
            rates = np.maximum(-solver(_caps(self._claims, mesh.nodes)), 1e-300)
            slopes = mesh.by_panel(rates * np.exp(-rates)).max(axis=1)
            errors = mesh.roughness(np.log(rates)) * slopes
            return Attempt((mesh, rates), float(errors.max()), errors)

        edges = np.union1d(np.linspace(0, self._depth, int(self._depth / 3) + 2), [0.01, 0.1, 1])
        best = adapt(
            edges, attempt, max(_AIM, _worst_error(solver, probes, solver(probes))), len(edges) + 40
        )
        mesh, rates = best.result
        self._curve = mesh.curve(np.log(rates))
        steepest = np.argsort(rates * np.exp(-rates))[-_PROBES:]
        solved = _worst_error(solver, _caps(self._claims, mesh.nodes[steepest]), -rates[steepest])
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
