"""Expectations over a claim that drives its own cluster, by interpolation in its logarithm.

This is product integration (Davis and Rabinowitz, Methods of Numerical Integration, 1984): with L_j
the piecewise Lagrange polynomials in log x at the sizes x_j, E[h(X)·g(X)] is close to
Σ E[h(X)·L_j(X)]·g(x_j). Only g need be smooth, so h may jump or oscillate. So the sizes are the
same whatever is paid: h is a function of the payment Y, which is linear in X on each cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre

from hawkes_sim.exact.lattice import positive_median
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.cells import cells, density_rule
from hawkes_sim.model.laws.paid import claim_cells
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.model.payments import Payment
from hawkes_sim.model.piecewise import WHOLE, PiecewiseLinear
from hawkes_sim.numerics.quadrature import (
    Array,
    fourier_moments,
    gauss,
    gauss_on,
    to_legendre,
)

FEW_ATOMS = 24
"""So many atoms serve as the sizes themselves: interpolation would take about as many."""
_RULE_ORDER = 16
# A piece of width w and probability p adds about p·w^n to the error, with n nodes. Equal errors
# need w ∝ p^(−1/n), and n is 7 where pieces are dearest. A little under 1/7 errs on the safe side.
_WIDENING = -0.13


def weighted_transform(points: Floats, weights: Floats, z: Array) -> Array:
    """Σ (exp(zx) − 1)·weights as [z, j], from points [cell, node] and weights [cell, node, j].

    A cell holds an atom or a Gauss rule. Fast oscillations are integrated by Filon's method.
    """
    total = np.zeros((len(z), weights.shape[-1]), dtype=z.dtype)
    for x, cell in zip(points, weights, strict=True):
        factors = np.expm1(z[:, None] * x)
        if len(x) > 1 and (fast := np.abs(z.imag) * np.ptp(x) > 4).any():
            half = np.ptp(x) / np.ptp(gauss(len(x))[0])
            filon = fourier_moments(z[fast].imag * half, len(x)) @ to_legendre(len(x)).T
            phase = z[fast, None].real * x + 1j * z[fast, None].imag * x.mean()
            factors[fast] = np.exp(phase) * filon / gauss(len(x))[1] - 1
        used = cell.any(axis=0)
        total[:, used] += factors @ cell[:, used]
    return total


@dataclass(frozen=True)
class _ComponentRule:
    """The rule for a law that is discrete or has no atom."""

    law: Law
    delay_power: float
    fine: bool
    detail: int
    per_claim_power: float
    paid: PiecewiseLinear

    @cached_property
    def _payment(self) -> Payment:
        return Payment(self.law, True, self.paid)

    @property
    def _order(self) -> int:
        return (7 if self.delay_power else 10) - 2 * (not self.fine)

    @property
    def _keeps_atoms(self) -> bool:
        return self.law.atoms is not None and len(self.law.atoms[0]) <= FEW_ATOMS

    @property
    def _light(self) -> bool:
        return self.law.mgf_radius > 0 and self.law.support[1] == np.inf and not self.law.discrete

    def _walk(self, stop: float) -> list[float]:
        """Edges from the median to ``stop``. Each scale costs a matrix, so rare ones get few.

        The widths and the orders were chosen by trial, to trade sizes against error.
        """
        edges = [float(np.clip(np.log(positive_median(self.law)), *self._range))]
        while edges[-1] != stop:
            above = float(self.law.sf(np.exp(edges[-1])))
            rarity = max(min(above, 1 - above), 1e-12) ** _WIDENING
            width = rarity / max(abs(self.delay_power), 1) / (self.detail if rarity < 4 else 1)
            if not self.delay_power:
                width = min(2 * rarity, 6) if above > 0.6 else 1.25
                width /= self.per_claim_power  # g is a function of that power of the claim alone.
            elif self.per_claim_power > 1:
                width = min(width, rarity / self.per_claim_power)
            if self.per_claim_power != 1 and above < 0.01 and self._light:
                # A tilt makes g grow as fast as a light tail falls.
                width = min(width, np.log(float(self.law.isf(above / 150))) - edges[-1])
            left = stop - edges[-1]
            edges.append(stop if abs(left) < 1.3 * width else edges[-1] + np.sign(left) * width)
        return edges

    @cached_property
    def _range(self) -> tuple[float, float]:
        if self.law.atoms is not None:
            positive = self.law.atoms[0][self.law.atoms[0] > 0]
            return np.log(positive[0]) - 10 * (self.law.support[0] == 0), np.log(positive[-1])
        rare = (1e-11 if self.fine else 1e-9) ** (1 if self.delay_power else 2)
        low = max(float(self.law.isf(1 - 1e-10)), cells(self.law)[1] * (self.law.support[0] == 0))
        return np.log(low), np.log(min(float(self.law.isf(rare)), cells(self.law)[-1]))

    @cached_property
    def _edges(self) -> Floats:
        return np.union1d(*map(self._walk, self._range))

    @cached_property
    def sizes(self) -> Floats:
        if self.law.atoms is not None and self._keeps_atoms:
            return self.law.atoms[0]
        return np.exp(gauss_on(self._edges[:-1], self._edges[1:], self._order)[0].ravel())

    def basis(self, x: Floats) -> Floats:
        """L_j(x) along a new last axis, constant beyond the last edges."""
        if self._keeps_atoms:
            return (x[..., None] == self.sizes).astype(float)
        edges, order = self._edges, self._order
        log = np.clip(np.log(np.maximum(x, 1e-300)), edges[0], edges[-1])
        panel = np.searchsorted(edges[1:-1], log)
        place = 2 * (log - edges[panel]) / np.diff(edges)[panel] - 1
        basis = np.zeros((*x.shape, len(self.sizes)))
        local = legendre.legvander(place, order - 1) @ to_legendre(order).T
        np.put_along_axis(basis, panel[..., None] * order + np.arange(order), local, axis=-1)
        return basis

    @cached_property
    def _cells(self) -> Floats:
        edges = np.union1d(cells(self.law), np.exp(self._edges))
        edges = np.union1d(edges, claim_cells(self.law, self.paid))
        return edges[(edges >= self.law.support[0]) & (edges <= self.law.support[1])]

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        """Points [cell, node], and their probabilities times L_j [cell, node, j]."""
        if self.law.atoms is not None:
            x, chances = (part[:, None] for part in self.law.atoms)
        else:
            x, chances = density_rule(self.law, self._cells[:-1], self._cells[1:], _RULE_ORDER)
        return x, chances[..., None] * self.basis(x)

    @cached_property
    def _moments(self) -> dict[tuple[int, float], Floats]:
        return {}

    def moment(self, paid: int, power: float) -> Floats:
        """E[Y^paid·X^power·L_j], where the moment is finite."""
        key = (0, paid + power) if self.paid.identity else (paid, power)
        if key not in self._moments:
            self._moments[key] = self._moment(*key)
        return self._moments[key]

    def _moment(self, paid: int, power: float) -> Floats:
        x, weights = self._rule
        with np.errstate(over="ignore"):
            values = np.minimum(x**power, 1e300) * self.paid(x) ** paid
            moments = np.einsum("cn,cnj->j", np.minimum(values, 1e300), weights)
        missing = self._payment.moment(paid, power) - moments.sum()
        if (paid or power) and self.law.mgf_radius == 0 and np.isfinite(missing):
            moments += missing * self.basis(x[-1:, -1])[0]
        return moments

    def beyond(self, levels: Floats) -> Floats:
        """E[1{Y > level}·L_j], as [j, level]."""
        x, weights = self._rule
        whole = np.cumsum(weights.sum(axis=1)[::-1], axis=0)[::-1]
        whole = np.vstack([whole, np.zeros(len(self.sizes))])
        if self.law.atoms is not None:
            return whole[np.searchsorted(self.paid(x[:, 0]), levels, side="right")].T
        levels = np.where(levels < 0, 0, self.paid.inverse(levels))
        levels = np.clip(levels, self._cells[0], self._cells[-1])
        after = np.searchsorted(self._cells[:-1], levels, side="right")
        x, chances = density_rule(self.law, levels, self._cells[after], _RULE_ORDER)
        return (whole[after] + np.einsum("ln,lnj->lj", chances, self.basis(x))).T

    def transform(self, z: Array, off_atoms: float | None = None) -> Array:
        """E[(exp(zY) − 1)·L_j], as [j, z]; with ``off_atoms`` for exp(zY) where Y has a density."""
        x, weights = self._rule
        if off_atoms is not None and not self.law.discrete:
            flat = self.paid.slope(x[:, _RULE_ORDER // 2]) == 0
            masses = weights[flat].sum(axis=1).T
            rest = np.outer(self.moment(0, 0) - masses.sum(axis=1), np.full_like(z, off_atoms - 1))
            return np.asarray(rest + masses @ np.expm1(self.paid(x[flat, :1]) * z))
        total = weighted_transform(self.paid(x), weights, z)
        if z.real.max() > 0:  # A tilt can move mass beyond the last size.
            total[:, -1] += self._payment.transform(z) - total.sum(axis=1)
        return total.T


@dataclass(frozen=True)
class MarkQuadrature:
    """The rules of a claim law's components, side by side.

    Attributes:
        law: The claim law.
        delay_power: Delays are multiplied by the claim to this power.
        fine: False for the cruder rule from which the error is estimated.
        detail: Divides the width of the pieces, for a g with kinks.
        per_claim_power: The mean number of offspring grows as the claim to this power.
        paid: What is paid of a claim.
    """

    law: Law
    delay_power: float
    fine: bool
    detail: int
    per_claim_power: float = 1.0
    paid: PiecewiseLinear = WHOLE

    @cached_property
    def payment(self) -> Payment:
        return Payment(self.law, True, self.paid)

    @cached_property
    def _rules(self) -> list[tuple[float, _ComponentRule]]:
        settings = self.delay_power, self.fine, self.detail, self.per_claim_power, self.paid
        return [(weight, _ComponentRule(part, *settings)) for weight, part in self.law.components]

    @cached_property
    def sizes(self) -> Floats:
        return np.concatenate([rule.sizes for _, rule in self._rules])

    @property
    def scales(self) -> Floats:
        """What each mark multiplies its delays by; a single 1 without ``delay_power``."""
        return self.sizes**self.delay_power if self.delay_power else np.ones(1)

    def shares(self, integral: Callable[[_ComponentRule], Array]) -> Array:
        """Each mark's share of an expectation, from its shares within each component."""
        return np.concatenate([weight * integral(rule) for weight, rule in self._rules])

    def moment(self, paid: int, power: float = 0) -> Floats:
        """Each mark's share of E[Y^paid·X^power]."""
        return self.shares(lambda rule: rule.moment(paid, power))

    def beyond(self, levels: Floats) -> Floats:
        return self.shares(lambda rule: rule.beyond(levels))

    def at(self, claim: float) -> Floats:
        """Each mark's share of a function's value at a claim where the law has a density."""
        rules = [rule for _, rule in self._rules]
        dense = (rule for rule in rules if not rule.law.discrete)
        chosen = next(r for r in dense if r.law.support[0] <= claim <= r.law.support[1])
        return np.concatenate([r.basis(np.array([claim]))[0] * (r is chosen) for r in rules])


_kept = lru_cache(maxsize=16)(MarkQuadrature)


def mark_quadrature(offspring: Offspring, *, fine: bool, detail: int = 1) -> MarkQuadrature:
    """The rule for a parent's claim, with its tables kept between calls."""
    claims, paid = offspring.payment.claims, offspring.payment.function
    return _kept(claims, offspring.delay_power, fine, detail, offspring.per_claim_power, paid)
