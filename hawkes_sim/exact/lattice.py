"""The scale of a law of amounts, where it is rough, and the lattice on which it may live."""

import math
from fractions import Fraction

import numpy as np

from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.paid import Paid


def positive_median(claims: Law) -> float:
    """The median of the claims that are not 0."""
    return float(claims.isf(claims.sf(0.0) / 2))


def density_breaks(law: Law) -> Floats:
    """The points above 0 at which the density starts, ends, jumps or has a kink."""
    parts = [part for _, part in law.components if not part.discrete]
    points = np.unique([point for part in parts for point in (*part.support, *part.breakpoints)])
    return points[(points > 0) & (points < math.inf)]


def lattice_span(claims: Law) -> float | None:
    """The largest number of which every claim is a multiple, to rounding, or None."""
    if claims.atoms is None or not claims.discrete:
        return None
    return atoms_unit(claims, claims.atoms[0][claims.atoms[0] > 0])


def atoms_unit(law: Law, atoms: Floats) -> float | None:
    """The common unit of some of a law's atoms. What is left of a claim has lost some digits."""
    if (unit := common_unit(atoms)) or not isinstance(law, Paid):
        return unit
    size = max(atoms[-1], law.function.knots[-1])
    rounded = np.round(atoms, 13 - math.ceil(math.log10(size)))
    return common_unit(rounded[rounded > 0]) if rounded.any() else None


def common_unit(values: Floats) -> float | None:
    """The greatest common divisor of sorted positive numbers, by continued fractions, or None.

    The bounds keep a fraction from fitting by chance, to within the rounding of a double.
    """
    ratios, parts = values / values[0], 1
    while parts * ratios[-1] < 1e11:
        off = np.abs(ratios * parts - np.round(ratios * parts)) > 2e-15 * ratios * parts
        if not off.any():
            return float(f"{values[0] / parts:.15g}") if parts > 1 else float(values[0])
        ratio = float(ratios[off][0])
        fraction = Fraction(ratio).limit_denominator(int(2e7 / math.sqrt(ratio)) + 1)
        if parts % fraction.denominator == 0:
            break
        parts = math.lcm(parts, fraction.denominator)
    return None


def between_points(x: Floats, span: float | None) -> Floats:
    """The middle of the gap of the lattice that starts at or below x."""
    return (np.floor(x / span * (1 + 1e-15) + 1e-9) + 0.5) * span if span else x
