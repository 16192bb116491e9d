"""The law of a payment Y = f(X), for a broken line f, and its joint moments and transform with X.

Cut at the knots of f, the law of X is a mixture of pieces on each of which Y is linear in X. A flat
piece is an atom of Y, and a rising one is a stretched copy of that piece of X.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hawkes_sim.model.laws.base import Atoms, Floats, Law
from hawkes_sim.model.laws.cells import cells
from hawkes_sim.model.laws.composite import Composite, Parts, cut_at
from hawkes_sim.model.laws.powers import jointly_tilted, tilted_rule
from hawkes_sim.model.laws.stretched import Stretched
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.numerics.adaptive import log_values
from hawkes_sim.numerics.quadrature import Array

_NEAR = np.array([1e-8, 1e-5])


class _Piece(NamedTuple):
    """With this chance X has the law ``claims``, and Y is ``paid`` + slope·(X − its least)."""

    weight: float
    claims: Law
    paid: float
    slope: float
    excess: Law
    """The law of X less its least value."""

    def moment(self, power: int, claim_power: float) -> float:
        """E[Y^power·X^claim_power] on this piece, by the binomial theorem."""
        offset, total = self.paid - self.slope * self.claims.support[0], 0.0
        for k in range(power, -1, -1):
            if factor := math.comb(power, k) * self.slope**k * offset ** (power - k):
                total += factor * (self.claims.moment(k + claim_power) if k + claim_power else 1)
            if math.isinf(total):
                return math.inf
        return max(total, 0.0)


class Paid(Composite):
    """The law of ``function`` at a claim."""

    law: str = "net"
    claims: Law
    function: PiecewiseLinear

    def _cut(self) -> Iterator[_Piece]:
        for weight, part in cut_at(self.claims, self.function.knots):
            low = part.support[0]
            slope = float(self.function.slope(low))
            excess: Law = Stretched(of=part, start=0.0, slope=1.0)
            if part.atoms is not None:
                excess = Atoms.of(part.atoms[0] - low, part.atoms[1])
            yield _Piece(weight, part, float(self.function(low)), slope, excess)

    @cached_property
    def _pieces(self) -> tuple[_Piece, ...]:
        return tuple(self._cut())

    @cached_property
    def components(self) -> Parts:
        values, weights, parts = [], [], list[tuple[float, Law]]()
        for weight, part, paid, slope, _ in self._pieces:
            if part.atoms is not None:
                values.append(self.function(part.atoms[0]))
                weights.append(weight * part.atoms[1])
            elif slope:
                parts.append((weight, Stretched(of=part, start=paid, slope=slope)))
            else:
                values.append(np.array([paid]))
                weights.append(np.array([weight]))
        if values:
            points, index = np.unique(np.concatenate(values), return_inverse=True)
            masses = np.bincount(index, np.concatenate(weights)).astype(float)
            parts.append((float(masses.sum()), Atoms.of(points, masses)))
        return tuple(parts)

    @cached_property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.claims.support for part in self._pieces), strict=True)
        low, high = self.function([min(lows), max(highs)]).tolist()
        return low, high

    def logsf(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        beyond = x >= self.support[1]
        if self.claims.atoms is None:
            logs = self.claims.logsf(self.function.inverse(np.where(beyond, 0, x)))
        else:  # Rounding in the inverse could miss an atom.
            logs = super().logsf(x)
        return np.where(beyond, -math.inf, np.where(x < self.support[0], 0.0, logs))

    def isf(self, p: ArrayLike) -> Floats:
        return np.minimum(self.function(self.claims.isf(p)), self.support[1])

    def tilted(self, theta: float) -> tuple[float, float]:
        if not theta:
            return 0.0, self.expectation
        return jointly_tilted(self.claims, 1.0, theta, 0.0, self.function)[:2]

    def log_tilted_moment(self, theta: float, power: int = 0) -> float:
        if theta == 0 or theta >= self.mgf_radius:
            return super().log_tilted_moment(theta, power)
        if not power:
            return self.tilted(theta)[0]
        (paid, _), logs = tilted_rule(self.claims, 1.0, self.function)
        some = paid > 0
        terms = logs[some] + theta * paid[some] + power * np.log(paid[some])
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))

    def moment(self, power: float) -> float:
        if power < 0 and self.sf(0.0) < 1:
            return math.inf
        return super().moment(power) if power else 1.0

    @cached_property
    def density_jumps(self) -> list[tuple[float, float]]:
        """The claims at the ends of the rising pieces, and by how much Y's density jumps there."""
        found = []
        for weight, part, _, slope, _ in self._pieces:
            if part.discrete or not slope:
                continue
            width = min(part.support[1] - part.support[0], float(part.isf(0.5)))
            for end, inwards in zip(part.support, (1, -1), strict=True):
                if end < math.inf:
                    near, far = log_values(part.logpdf, end + inwards * width * _NEAR).tolist()
                    if abs(near - far) < 0.01:  # It neither vanishes there nor is infinite.
                        found.append((end, inwards * weight * math.exp(near) / slope))
        return found

    def joint_moment(self, power: int, claim_power: float) -> float:
        """E[Y^power·X^claim_power]."""
        return sum(piece.weight * piece.moment(power, claim_power) for piece in self._pieces)

    def joint_transform(self, z: Any, claim_z: Any, *, tabled: bool = False) -> NDArray[Any]:
        """E exp(zY + claim_z·X) − 1, or NaN where that diverges."""
        total: Any = 0.0
        for weight, part, paid, slope, excess in self._pieces:
            inner: Array = np.asarray(slope * z + claim_z if slope else claim_z)
            rest = excess.transform(inner, tabled=tabled)
            if not (slope or excess.mgf_radius):  # Under a tilt, a real part above 0 is no error.
                rest = np.where((np.real(z) > 0) & (inner.real > 0), np.nan, rest)
            shift = np.expm1(z * paid + claim_z * part.support[0])
            total = total + weight * (shift * (1 + rest) + rest)
        return np.asarray(total)


@lru_cache(maxsize=256)
def paid_law(claims: Law, function: PiecewiseLinear) -> Law:
    """The law of the function of a claim."""
    if function.identity:
        return claims
    return Paid(law=f"net {claims.law}", claims=claims, function=function)


def claim_cells(claims: Law, function: PiecewiseLinear) -> Floats:
    """Edges in X that a rule for Y needs beside X's own: the knots, and those of Y's cells."""
    if function.identity:
        return np.empty(0)
    law = paid_law(claims, function)
    edges = np.append(function.knots, [] if law.discrete else function.inverse(cells(law)))
    return edges[(edges > claims.support[0]) & (edges < claims.support[1])]
