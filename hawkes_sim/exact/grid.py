"""A model made finite: a mesh of ages, its convolution matrices, and a cruder twin."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hawkes_sim.exact.convolution import legendre_blocks, nodal_matrices
from hawkes_sim.exact.marks import FEW_ATOMS, marks_of
from hawkes_sim.exact.mesh import Mesh
from hawkes_sim.exact.structure import cluster_of
from hawkes_sim.model import Model
from hawkes_sim.model.law import Floats, Law

SAFETY = 3.0
"""An error is estimated as this many times the difference between the twins."""


@dataclass(frozen=True)
class Grid:
    """``delays[j] @ f`` convolves f with the delay of mark j: one mark without ``delay_power``."""

    mesh: Mesh
    delays: Floats
    fine: bool


def delay_scales(model: Model, *, fine: bool) -> Floats:
    """What each mark multiplies its delays by."""
    power = cluster_of(model).delay_power
    return marks_of(model.claims, power, fine=fine).sizes ** power if power else np.ones(1)


def claim_moments(model: Model, power: int, *, fine: bool) -> Floats:
    """Each mark's share of E X^power."""
    if delay_power := cluster_of(model).delay_power:
        return marks_of(model.claims, delay_power, fine=fine).moment(power)
    return np.array([model.claims.moment(power)])


def limits(model: Model, aim: float) -> tuple[float, int]:
    """The error and the number of panels at which refinement stops. Each mark costs a matrix."""
    marks = len(delay_scales(model, fine=True)) if model.cluster else 1
    return aim * (1 if marks <= FEW_ATOMS else 50), max(24, int(140 / marks**0.45))


@lru_cache(maxsize=4)
def _blocks(delay: Law, scales: tuple[float, ...], edges: tuple[float, ...], order: int) -> Floats:
    return legendre_blocks(delay, np.array(scales), Mesh(np.array(edges), order))


def twins(model: Model, edges: Floats, orders: tuple[int, int]) -> tuple[Grid, Grid]:
    """The fine grid and the crude one, with these orders."""

    def grid(order: int, *, fine: bool) -> Grid:
        scales = tuple(delay_scales(model, fine=fine))
        shared = orders[0] if len(scales) == 1 else order
        blocks = _blocks(cluster_of(model).delay, scales, tuple(edges), shared)
        return Grid(Mesh(edges, order), nodal_matrices(blocks, order), fine)

    # With many small jumps the error falls only like 1/order, so the twins must differ more.
    cluster = cluster_of(model)
    atoms = cluster.delay.atoms
    rough = atoms is not None and (len(atoms[0]) > 1 or bool(cluster.delay_power))
    cruder = orders[0] // 5 * rough
    return grid(orders[0], fine=True), grid(orders[1] - cruder, fine=False)
