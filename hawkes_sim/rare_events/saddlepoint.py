"""The tilt that makes a level typical at a finite time.

Weighting paths by exp(θ·S(T)) gives an event at time t the factor F(T − t) of the finite-time
transform. Here F is solved on a grid of cells, for many θ and T at once, and θ is put at the
saddle point (Jensen 1995). The error of the grid costs a little variance and no bias, because the
estimator uses the exact likelihood ratio of whatever tilt it is given.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.limits.exponential_tilt import Tilt
from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.numerics.quadrature import gauss
from hawkes_sim.rare_events.approximations import (
    birth_rate,
    cell_weights,
    joint_log_mgf,
    log_mgf,
    mean_rate,
    tilted_share,
    typical,
    year_variance,
)
from hawkes_sim.rare_events.tilted_unborn import has_unborn_table

_THETAS = 24
"""Values of θ tried at once. Each zoom narrows their range about elevenfold."""

_TINY = 1e-150


class PiecewiseTilt(NamedTuple):
    """A tilt. Each array has an entry for each cell of time, earliest first."""

    theta: float
    span: float
    """The time that the cells cover together."""
    log_child: Floats
    """The log factor of a child or follower that is born in the cell."""
    gain: Floats
    """The mean factor of the offspring of an event in the cell, less 1."""
    log_root: Floats
    """The log factor of an immigrant's whole cluster."""

    @classmethod
    def constant(cls, model: Model, tilt: Tilt) -> "PiecewiseTilt":
        """The long-run tilt, as one endless cell."""
        child = np.array([tilt.log_child])
        root = np.log1p([tilt.cumulant / model.immigration.rate])
        return cls(tilt.theta, math.inf, child, np.expm1(child), root)

    @classmethod
    def untilted(cls) -> "PiecewiseTilt":
        return cls(0.0, math.inf, *np.zeros((3, 1)))


class Saddle(NamedTuple):
    """The best tilt for one time and level, and the Chernoff exponent that it gives."""

    tilting: PiecewiseTilt
    time: float
    exponent: float


def saddles(
    model: Model, times: Floats, levels: Floats, *, sign: int, cells: int, zooms: int,
    some: bool = False,
) -> list[Saddle]:  # fmt: skip
    """For each time T and level, the θ of this sign that maximises θ·level − log E exp(θS(T)).

    With ``some``, the paths that have no immigrant are left out of the expectation.
    """
    rows, scale = np.arange(times.size), math.log(typical(model.payment.law))
    low, high = (np.full(times.size, end - scale) for end in (-24.0, 9.0 if sign > 0 else 20.0))
    with np.errstate(all="ignore"):
        transform = _FiniteTimeTransform(model, times / cells, cells, sign)
        for _ in range(zooms):
            sizes, step = np.linspace(low, high, _THETAS, axis=1, retstep=True)
            theta = sign * np.exp(sizes)
            *factors, log_transform = transform(theta)
            if some:
                immigrants = model.immigration.integral(times[:, None])
                if model.immigration.unsteady_keys:
                    immigrants = -transform.first_claims(*np.full((2, times.size, 1, cells), -1.0))
                log_transform += np.log(-np.expm1(-log_transform - immigrants))
            exponents = np.nan_to_num(theta * levels[:, None] - log_transform, nan=-np.inf)
            best = exponents.argmax(axis=1)
            low, high = sizes[rows, best] - step, sizes[rows, best] + step
    found = []
    for at in zip(rows, best, strict=True):
        time, exponent = float(times[at[0]]), max(float(exponents[at]), 0.0)
        tilting = PiecewiseTilt(float(theta[at]), time, *(each[at][::-1] for each in factors))
        found.append(Saddle(tilting if exponent else PiecewiseTilt.untilted(), time, exponent))
    return found


class _FiniteTimeTransform:
    """The factors on the axes (time, θ, cells that remain), and log E exp(θS(T))."""

    def __init__(self, model: Model, widths: Floats, cells: int, sign: int) -> None:
        self.model, self.widths, self.cells, self.sign = model, widths, cells, sign
        self.offspring, self.claim = model.offspring, log_mgf(model.payment.law, sign)
        if not self.offspring.null:
            self.weights = cell_weights(model, widths, cells) * tilted_share(model, sign)
        if self.offspring.sequential:
            self.reach = _renewal_reach(self.offspring, self.weights)
        if (immigration := model.immigration).unsteady_keys:
            edges = np.outer(widths, np.arange(cells, -1, -1))
            born = immigration.past.born_by(edges) if immigration.past else 0 * edges
            self.immigrants, self.born = (
                -np.diff(each)[:, None] for each in (immigration.integral(edges), born)
            )

    def first_claims(self, root: Floats, child: Floats) -> Floats:
        """The log transform of unsteady immigrants and a history, from their factors less 1."""
        immigration = self.model.immigration
        # A factor may diverge where no claim can come.
        root, child = np.where(self.immigrants, root, 0), np.where(self.born, child, 0)
        logs, widths = self.immigrants * root, self.widths[:, None, None]
        if variance := year_variance(immigration):
            # A cell counts to the year of its middle, or has a factor of its own if it is longer.
            years = np.maximum(widths / immigration.year, 1)
            middles = widths * (np.arange(self.cells)[::-1, None] + 0.5)
            logs = logs @ (middles // (years * immigration.year) == np.arange(self.cells))
            logs = -np.log1p(-variance / years * logs) * years / variance
        return (logs + self.born * child).sum(axis=-1)

    def __call__(self, theta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        model, offspring, paid = self.model, self.offspring, self.model.payment.immigrants
        if offspring.recursive:
            child, gain = self._hawkes(theta)
            root = child if paid else self._parent(0.0, gain)
        else:
            child = root = np.repeat(self.claim(theta)[..., None], self.cells, axis=-1)
            gain = np.zeros_like(child)
            if not offspring.null:
                gain, root = self._followers(child[..., :1])
                root = root + self._driving(theta[..., None] * paid, gain)
        if self.sign < 0 and not offspring.null:
            # Whatever might fall beyond the horizon must stay likely, so the last cell is spared.
            alone = self.claim(theta)[..., None]
            child = np.concatenate([alone, child[..., :-1]], axis=-1)
            root = np.concatenate([alone * paid, root[..., :-1]], axis=-1)
            gain = np.concatenate([0 * alone, gain[..., :-1]], axis=-1)
        if model.immigration.unsteady_keys:
            total = self.first_claims(np.expm1(root), np.expm1(child))
        else:
            total = model.immigration.rate * self.widths[:, None] * np.expm1(root).sum(axis=-1)
        if has_unborn_table(model):
            total += self._unborn(gain[..., -1])
        elif model.immigration.stationary and not offspring.null:
            total += self._pending(child, gain)
        return child, gain, root, total

    def _parent(self, theta: Floats | float, gain: Floats) -> Floats:
        """log E exp(θY + gain·k)."""
        assert isinstance(self.offspring.own, counts.MixedPoisson)
        own = log_mgf(self.offspring.own.mixing, self.sign)(gain)
        return self._driving(theta, gain) + own

    def _driving(self, theta: Floats | float, gain: Floats) -> Floats:
        """log E exp(θY + gain × the mean count that X drives)."""
        offspring, payment, tilt = (
            self.offspring,
            self.model.payment,
            self.offspring.per_claim * gain,
        )
        if not offspring.per_claim or (offspring.linear and payment.whole):
            return self.claim(theta + tilt)
        power = offspring.per_claim_power
        return joint_log_mgf(payment.claims, power, payment.function)(theta, tilt)

    def _hawkes(self, theta: Floats) -> tuple[Floats, Floats]:
        """F = E exp(θY + k·w*(F − 1)), one cell after another."""
        child, excess, gain = np.empty((3, *theta.shape, self.cells))
        same, later = self.weights[:, :1], self.weights[:, :0:-1, None].copy()
        for r in range(self.cells):
            known = (excess[..., :r] @ later[:, self.cells - 1 - r :])[..., 0]
            child[..., r] = self._within_cell(theta, known, same)
            excess[..., r] = np.expm1(child[..., r])
            gain[..., r] = known + same * excess[..., r]
        return child, gain

    def _within_cell(self, theta: Floats, known: Floats, same: Floats) -> Floats:
        """The smallest root of log F = _parent(known + same·(F − 1)), or NaN, by secants.

        The equation is convex, so secants through points before the root never pass it.
        """
        before = self._parent(theta, known - same * (self.sign < 0))
        now = self._parent(theta, known + same * np.expm1(before))
        gap_before = now - before
        for _ in range(12):
            gap = self._parent(theta, known + same * np.expm1(now)) - now
            open_ = gap > 1e-7 * np.abs(now)
            if not open_.any():
                break
            step = np.where(gap < gap_before, gap * (now - before) / (gap_before - gap), np.nan)
            before, gap_before, now = now, gap, np.where(open_, now + step, now)
        return now

    def _unborn(self, gain: Floats) -> Floats:
        """log E (1 + gain)^Z for the stationary number Z of unborn children.

        It is (ν/β)·∫ T/(1 − T) over (0, gain), where T(y) = (E exp(yk) − 1)/y.
        """
        nodes, weights = gauss(16)
        y = gain[..., None] * np.append((nodes + 1) / 2, 1)
        ratio = np.expm1(self._parent(0.0, y)) / y
        integral = (ratio / (1 - ratio))[..., :-1] @ weights * gain / 2
        past = mean_rate(self.model) * self.offspring.delay.expectation * integral
        return np.where(ratio[..., -1] < 1, past, np.inf)

    def _pending(self, child: Floats, gain: Floats) -> Floats:
        """The share of the claims whose parents came before time 0, as if they were Poisson."""
        model, excess = self.model, np.expm1(child)
        if self.offspring.sequential:
            # A typical follower has about half of a cluster after it.
            excess = np.expm1(child + model.offspring.mean * np.log1p(gain) / 2)
        waiting = np.maximum(1 - self.weights.cumsum(axis=1), 0)[:, None, ::-1]
        return birth_rate(model) * self.widths[:, None] * (waiting * excess).sum(axis=-1)

    def _followers(self, log_m: Floats) -> tuple[Floats, Floats]:
        """The gain of a follower that the claim brings, and the log factor of the others."""
        if not self.offspring.sequential:
            gain = np.expm1(log_m) * self.weights.cumsum(axis=1)[:, None]
            return gain, self.offspring.own.tilted(np.log1p(gain))[0]
        place = np.arange(self.reach.shape[1])
        steps = np.expm1(log_m) * np.exp(np.minimum(log_m * place, 340))
        driven = max(round(self.offspring.driven_mean(typical(self.model.claims))), 1)

        def log_factor(extra: int) -> Floats:
            beyond = self.offspring.own.sf(np.maximum(place - extra, 0))
            there = np.where(place < extra, 1, beyond)
            return np.log(np.maximum(1 + (steps * there) @ self.reach, 1e-15))

        own = log_factor(0)
        return np.expm1((log_factor(driven) - own) / driven), own


def _renewal_reach(offspring: Offspring, weights: Floats) -> Floats:
    """P(the n-th follower comes within r cells), on the axes (time, n − 1, r)."""
    reach = weights.cumsum(axis=1)[:, None]
    step = np.stack([np.triu(scipy.linalg.toeplitz(row)) for row in weights])
    while (known := reach.shape[1]) < 2048 and reach[:, -1].any():
        if not offspring.per_claim and offspring.own.sf(known) < _TINY:
            break
        reach, step = np.concatenate([reach, reach @ step], axis=1), step @ step
        # Subnormal numbers would slow the products a hundredfold.
        reach[reach < _TINY], step[step < _TINY] = 0, 0
    return reach
