"""A model made finite: a mesh of ages, its convolution matrices, and a cruder twin."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hawkes_sim.exact.convolution import legendre_blocks, nodal_matrices
from hawkes_sim.exact.mark_quadrature import FEW_ATOMS, Marks, marks_of
from hawkes_sim.exact.mesh import Mesh
from hawkes_sim.exact.structure import cluster_of
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law

SAFETY = 3.0
"""An error is estimated as this many times the difference between the twins."""


@dataclass(frozen=True)
class Grid:
    """``delays[j] @ f`` convolves f with the delay of mark j: one mark without ``delay_power``."""

    mesh: Mesh
    delays: Floats
    marks: Marks

    def claim_moments(self, power: int) -> Floats:
        """Each mark's share of E X^power."""
        marks = self.marks
        return marks.moment(power) if marks.delay_power else np.array([marks.law.moment(power)])


def limits(model: Model, aim: float, detail: int = 1) -> tuple[float, int]:
    """The error and the number of panels at which refinement stops. Each mark costs a matrix."""
    marks = len(marks_of(model, fine=True, detail=detail).scales)
    return aim * (1 if marks <= FEW_ATOMS else 50), int(140 / marks**0.45)


@lru_cache(maxsize=2)
def _blocks(delay: Law, scales: tuple[float, ...], edges: tuple[float, ...], order: int) -> Floats:
    return legendre_blocks(delay, np.array(scales), Mesh(np.array(edges), order))


def twins(
    model: Model, edges: Floats, orders: tuple[int, int], detail: int = 1
) -> tuple[Grid, Grid]:
    """The fine grid and the crude one, with these orders."""
    cluster = cluster_of(model)

    def grid(order: int, *, fine: bool) -> Grid:
        marks = marks_of(model, fine=fine, detail=detail)
        shared = orders[0] if len(marks.scales) <= FEW_ATOMS else order
        blocks = _blocks(cluster.delay, tuple(marks.scales), tuple(edges), shared)
        return Grid(Mesh(edges, order), nodal_matrices(blocks, order), marks)

    # With many small jumps the error falls only like 1/order, so the twins must differ more.
    atoms = cluster.delay.atoms
    rough = atoms is not None and (len(atoms[0]) > 1 or bool(cluster.delay_power))
    return grid(orders[0], fine=True), grid(orders[1] - orders[0] // 5 * rough, fine=False)
