"""A cluster made finite: a mesh of ages, its convolution matrices, and a rule for the marks.

Each result is computed at a fine and a crude order on the same panels, as with an embedded pair of
Runge–Kutta formulas, and their difference estimates its error.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hawkes_sim.exact.convolution import legendre_blocks, nodal_matrices
from hawkes_sim.exact.mark_quadrature import FEW_ATOMS, MarkQuadrature, mark_quadrature
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.numerics.mesh import Mesh

SAFETY = 3.0
"""An error is estimated as this many times the difference within a pair: a margin, by trial."""


@dataclass(frozen=True)
class Discretisation:
    """``delays[j] @ f`` convolves f with the delay of mark j: one mark without ``delay_power``."""

    mesh: Mesh
    delays: Floats
    marks: MarkQuadrature

    def claim_moment(self, paid: int, power: float) -> Floats:
        """Each mark's share of E[Y^paid·X^power]."""
        if self.marks.delay_power:
            return self.marks.moment(paid, power)
        return np.array([self.marks.payment.moment(paid, power)])


def stopping_rule(offspring: Offspring, aim: float, detail: int = 1) -> tuple[float, int]:
    """The error and the number of panels at which refinement stops.

    Each mark costs a matrix, whose size is the square of the panels. The power 0.45, a little
    under 1/2, keeps that work about level, and the factors trade time for error by trial.
    """
    marks = len(mark_quadrature(offspring, fine=True, detail=detail).scales)
    # The marks follow the oscillations of a heavy-tailed X^p only to about the looser aim.
    rough = marks > FEW_ATOMS or (offspring.bursts and not offspring.linear)
    return aim * (50 if rough else 1), int(140 / marks**0.45)


@lru_cache(maxsize=2)
def _blocks(delay: Law, scales: tuple[float, ...], edges: tuple[float, ...], order: int) -> Floats:
    return legendre_blocks(delay, np.array(scales), Mesh(np.array(edges), order))


def embedded_pair(
    offspring: Offspring, edges: Floats, orders: tuple[int, int], detail: int = 1
) -> tuple[Discretisation, Discretisation]:
    """The fine discretisation and the crude one, with these orders."""

    def scheme(order: int, *, fine: bool) -> Discretisation:
        marks = mark_quadrature(offspring, fine=fine, detail=detail)
        shared = orders[0] if len(marks.scales) <= FEW_ATOMS else order
        blocks = _blocks(offspring.delay, tuple(marks.scales), tuple(edges), shared)
        return Discretisation(Mesh(edges, order), nodal_matrices(blocks, order), marks)

    # With many small jumps the error falls only like 1/order, so the orders must differ more.
    atoms = offspring.delay.atoms
    rough = atoms is not None and (len(atoms[0]) > 1 or bool(offspring.delay_power))
    return scheme(orders[0], fine=True), scheme(orders[1] - orders[0] // 5 * rough, fine=False)
