"""The tilt that makes a level typical at a finite time.

Weighting paths by exp(θ·S(T)) gives an event at time t the factor F(T − t) of the finite-time
transform. Here F is solved on a grid of cells, for many θ and T at once, and θ is put at the
saddle point. The error of the grid costs a little variance and no bias, because the estimator
uses the exact likelihood ratio of whatever tilt it is given.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.limits.exponential_tilt import Tilt
from hawkes_sim.model import Model, laws
from hawkes_sim.model.clusters import Followers, Hawkes, Renewal
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.approximations import birth_rate, cell_weights, log_mgf, trust, typical
from hawkes_sim.rare_events.tilted_unborn import has_unborn_table

_THETAS = 24
_TINY = 1e-150


class Profile(NamedTuple):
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
    def constant(cls, model: Model, tilt: Tilt) -> "Profile":
        """The long-run tilt, as one endless cell."""
        child = np.array([tilt.log_child])
        root = np.log1p([tilt.cumulant / model.baseline])
        return cls(tilt.theta, math.inf, child, np.expm1(child), root)

    @classmethod
    def untilted(cls) -> "Profile":
        return cls(0.0, math.inf, *np.zeros((3, 1)))


class Saddle(NamedTuple):
    """The best tilt for one time and level, and the Chernoff exponent that it gives."""

    profile: Profile
    time: float
    exponent: float


def saddles(
    model: Model, times: Floats, levels: Floats, *, sign: int, cells: int, zooms: int,
    some: bool = False,
) -> list[Saddle]:  # fmt: skip
    """For each time T and level, the θ of this sign that maximises θ·level − log E exp(θS(T)).

    With ``some``, the paths that have no immigrant are left out of the expectation.
    """
    rows, scale = np.arange(times.size), math.log(typical(model.claims))
    low, high = (np.full(times.size, end - scale) for end in (-24.0, 9.0 if sign > 0 else 20.0))
    with np.errstate(all="ignore"):
        transform = _Transform(model, times / cells, cells, sign)
        for _ in range(zooms):
            sizes, step = np.linspace(low, high, _THETAS, axis=1, retstep=True)
            theta = sign * np.exp(sizes)
            *factors, log_transform = transform(theta)
            if some:
                log_transform += np.log(-np.expm1(-log_transform - model.baseline * times[:, None]))
            exponents = np.nan_to_num(theta * levels[:, None] - log_transform, nan=-np.inf)
            best = exponents.argmax(axis=1)
            low, high = sizes[rows, best] - step, sizes[rows, best] + step
    found = []
    for at in zip(rows, best, strict=True):
        time, exponent = float(times[at[0]]), max(float(exponents[at]), 0.0)
        profile = Profile(float(theta[at]), time, *(each[at][::-1] for each in factors))
        found.append(Saddle(profile if exponent else Profile.untilted(), time, exponent))
    return found


class _Transform:
    """The factors on the axes (time, θ, cells that remain), and log E exp(θS(T))."""

    def __init__(self, model: Model, widths: Floats, cells: int, sign: int) -> None:
        self.model, self.widths, self.cells, self.sign = model, widths, cells, sign
        self.claim = log_mgf(model.claims, sign)
        if model.cluster is not None:
            self.weights = cell_weights(model, widths, cells) * trust(model, sign)
        if isinstance(model.cluster, Renewal):
            self.reach = _renewal_reach(model.cluster, self.weights)

    def __call__(self, theta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        model, cluster = self.model, self.model.cluster
        if isinstance(cluster, Hawkes):
            child, gain = self._hawkes(cluster, theta)
            root = child if cluster.count_immigrants else self._parent(cluster, 0.0, gain)
        else:
            child = root = np.repeat(self.claim(theta)[..., None], self.cells, axis=-1)
            gain = np.zeros_like(child)
        if isinstance(cluster, Followers):
            gain, root = self._followers(cluster, child[..., :1])
            paid = theta[..., None] * cluster.count_immigrants
            root = root + self.claim(paid + cluster.per_claim * gain)
        if self.sign < 0 and cluster is not None:
            # Whatever might fall beyond the horizon must stay likely, so the last cell is spared.
            alone = self.claim(theta)[..., None]
            child = np.concatenate([alone, child[..., :-1]], axis=-1)
            root = np.concatenate([alone * cluster.count_immigrants, root[..., :-1]], axis=-1)
            gain = np.concatenate([0 * alone, gain[..., :-1]], axis=-1)
        total = model.baseline * self.widths[:, None] * np.expm1(root).sum(axis=-1)
        if isinstance(cluster, Hawkes) and has_unborn_table(model):
            total += self._unborn(cluster, gain[..., -1])
        elif cluster is not None and model.start == "stationary":
            total += self._seeds(child, gain)
        return child, gain, root, total

    def _parent(self, cluster: Hawkes, theta: Floats | float, gain: Floats) -> Floats:
        """log E exp(θX + gain·k)."""
        own = log_mgf(cluster.branching, self.sign)(gain)
        return self.claim(theta + cluster.per_claim * gain) + own

    def _hawkes(self, cluster: Hawkes, theta: Floats) -> tuple[Floats, Floats]:
        """F = E exp(θX + k·w*(F − 1)), one cell after another."""
        child, excess, gain = np.empty((3, *theta.shape, self.cells))
        same, later = self.weights[:, :1], self.weights[:, :0:-1, None].copy()
        for r in range(self.cells):
            known = (excess[..., :r] @ later[:, self.cells - 1 - r :])[..., 0]
            child[..., r] = self._within_cell(cluster, theta, known, same)
            excess[..., r] = np.expm1(child[..., r])
            gain[..., r] = known + same * excess[..., r]
        return child, gain

    def _within_cell(self, cluster: Hawkes, theta: Floats, known: Floats, same: Floats) -> Floats:
        """The smallest root of log F = _parent(known + same·(F − 1)), or NaN, by secants.

        The equation is convex, so secants through points before the root never pass it.
        """
        before = self._parent(cluster, theta, known - same * (self.sign < 0))
        now = self._parent(cluster, theta, known + same * np.expm1(before))
        gap_before = now - before
        for _ in range(12):
            gap = self._parent(cluster, theta, known + same * np.expm1(now)) - now
            open_ = gap > 1e-7 * np.abs(now)
            if not open_.any():
                break
            step = np.where(gap < gap_before, gap * (now - before) / (gap_before - gap), np.nan)
            before, gap_before, now = now, gap, np.where(open_, now + step, now)
        return now

    def _unborn(self, cluster: Hawkes, gain: Floats) -> Floats:
        """log E (1 + gain)^Z for the stationary number Z of unborn children.

        It is (ν/β)·∫ T/(1 − T) over (0, gain), where T(y) = (E exp(yk) − 1)/y.
        """
        assert isinstance(cluster.delay, laws.Exponential)
        nodes, weights = np.polynomial.legendre.leggauss(16)
        y = gain[..., None] * np.append((nodes + 1) / 2, 1)
        ratio = np.expm1(self._parent(cluster, 0.0, y)) / y
        integral = (ratio / (1 - ratio))[..., :-1] @ weights * gain / 2
        past = self.model.baseline / cluster.delay.rate * integral
        return np.where(ratio[..., -1] < 1, past, np.inf)

    def _seeds(self, child: Floats, gain: Floats) -> Floats:
        """The share of the claims whose parents came before time 0, as if they were Poisson."""
        model, worth = self.model, np.expm1(child)
        if isinstance(model.cluster, Renewal):
            # A typical follower has about half of a cluster after it.
            worth = np.expm1(child + model.offspring.mean * np.log1p(gain) / 2)
        waiting = np.maximum(1 - self.weights.cumsum(axis=1), 0)[:, None, ::-1]
        return birth_rate(model) * self.widths[:, None] * (waiting * worth).sum(axis=-1)

    def _followers(self, cluster: Followers, log_m: Floats) -> tuple[Floats, Floats]:
        """The gain of a follower that the claim brings, and the log factor of the others."""
        if not isinstance(cluster, Renewal):
            gain = np.expm1(log_m) * self.weights.cumsum(axis=1)[:, None]
            return gain, cluster.offspring.tilted(np.log1p(gain))[0]
        place = np.arange(self.reach.shape[1])
        steps = np.expm1(log_m) * np.exp(np.minimum(log_m * place, 340))
        driven = max(round(cluster.per_claim * typical(self.model.claims)), 1)

        def log_factor(extra: int) -> Floats:
            there = np.where(place < extra, 1, cluster.offspring.sf(np.maximum(place - extra, 0)))
            return np.log(np.maximum(1 + (steps * there) @ self.reach, 1e-15))

        own = log_factor(0)
        return np.expm1((log_factor(driven) - own) / driven), own


def _renewal_reach(cluster: Renewal, weights: Floats) -> Floats:
    """P(the n-th follower comes within r cells), on the axes (time, n − 1, r)."""
    reach = weights.cumsum(axis=1)[:, None]
    step = np.stack([np.triu(scipy.linalg.toeplitz(row)) for row in weights])
    while (known := reach.shape[1]) < 2048 and reach[:, -1].any():
        if not cluster.per_claim and cluster.offspring.sf(known) < _TINY:
            break
        reach, step = np.concatenate([reach, reach @ step], axis=1), step @ step
        # Subnormal numbers would slow the products a hundredfold.
        reach[reach < _TINY], step[step < _TINY] = 0, 0
    return reach
