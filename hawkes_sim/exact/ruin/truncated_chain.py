"""The chain of unborn children, cut off: the laws of a claim's children and of the first state.

Z stays at the last state where it would pass it, and a claim has fewer children than the band.
Both can only lower the ruin probability. A solve with wider cut-offs shows by how much.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.model import Model, counts
from hawkes_sim.model.baseline_factors import Season
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.cells import cells, density_rule
from hawkes_sim.numerics.quadrature import Array, gauss_on, ladder


class Rule(NamedTuple):
    """Values up to a last edge, their probabilities, and the probability beyond that edge."""

    values: Floats
    weights: Floats
    beyond: float


def density_nodes(law: Law, edges: Floats, order: int = 8) -> tuple[Floats, Floats]:
    """A Gauss rule for the law less its atoms, up to the last edge, that straddles no edge."""
    values, weights = [np.empty(0)], [np.empty(0)]
    for share, part in law.components:
        low, high = part.support[0], min(part.support[1], edges[-1])
        if part.discrete or low >= high:
            continue
        own = cells(part)
        far = ladder(own[-1], high, 1.5) if 0 < own[-1] < high else np.empty(0)
        cuts = np.unique(np.clip(np.concatenate([edges, own, far]), low, high))
        nodes, masses = density_rule(part, cuts[:-1], cuts[1:], order)
        values.append(nodes.ravel())
        weights.append(masses.ravel() * (share * float(part.cdf(high)) / (masses.sum() or 1)))
    return np.concatenate(values), np.concatenate(weights)


def rule(law: Law, edges: Floats, order: int = 8) -> Rule:
    """The same with the atoms."""
    values, weights = density_nodes(law, edges, order)
    if atoms := law.atoms_between(-1, edges[-1]):
        values, weights = np.append(values, atoms[0]), np.append(weights, atoms[1])
    return Rule(values, weights, float(law.sf(edges[-1])))


def branching_law(model: Model) -> Law | None:
    """The law of the mean number of a claim's own children; None for Poisson arrivals."""
    own = model.offspring.own
    return own.mixing if isinstance(own, counts.MixedPoisson) else None


def poisson_terms(means: Floats, k: int, size: int) -> Floats:
    """P(K = k) for Poisson counts, but P(K ≥ k) for the last of ``size`` terms."""
    if k < size - 1:
        return np.exp(scipy.special.xlogy(k, means) - means - math.lgamma(k + 1))
    return scipy.special.gammainc(k, means) if k else np.ones_like(means)


@lru_cache(maxsize=64)
def mixed_poisson(law: Law | None, scale: float, size: int) -> Floats:
    """The terms of Poisson(scale·X), each with a small relative error."""
    if law is None or not scale:
        return np.eye(1, size)[0]
    # The Poisson probabilities vary over lengths like the square root of the mean.
    values, weights, beyond = rule(law, np.arange(0, math.sqrt(size) + 8, 0.7) ** 2 / scale)
    terms = np.array([weights @ poisson_terms(scale * values, k, size) for k in range(size)])
    terms[-1] += beyond
    return terms


def add_counts(own: Floats, driven: Array) -> Array:
    """The terms of a sum of two counts, along the first axis. The last holds all from there on."""
    if len(driven) == 1:
        return np.multiply.outer(own, driven[0])
    matrix = scipy.linalg.toeplitz(own, np.eye(1, len(own))[0] * own[0])
    matrix[-1] = np.cumsum(own[::-1])
    return matrix @ driven


def offspring_terms(model: Model, size: int) -> Floats:
    """The law of the number of a claim's children."""
    own = mixed_poisson(branching_law(model), 1.0, size)
    if not (per_claim := model.offspring.per_claim):
        return own
    both = np.convolve(own, mixed_poisson(model.offspring.driver, per_claim, size))
    return np.append(both[: size - 1], both[size - 1 :].sum())


def _stationary_batches(model: Model, size: int) -> tuple[Floats, float, float]:
    """For n = 1, ..., size, n times the mean number of clusters with n unborn, over a load; that
    load; and the log chance of no such cluster."""
    offspring = model.offspring
    load = model.immigration.rate / (offspring.decay or 1)
    tails = np.cumsum(offspring_terms(model, size + 1)[:0:-1])[::-1]
    ends: Floats = -np.power(0.5, np.arange(50.0))
    y, weights = (each.ravel() for each in gauss_on(ends, ends / 2, 12))
    own = offspring.own_transform(y, bounded=True)
    ratio = offspring.effect(0 * y, y, 0 * y, own).real / y
    batches = np.zeros(size)
    for n in range(size - 1):
        batches[n] = (tails[n] + tails[n:0:-1] @ batches[:n]) / (1 - tails[0])
    return batches, load, -load * float(weights @ (ratio / (1 - ratio)))


def _periodic_batches(model: Model, season: Season, size: int) -> tuple[Floats, float, float]:
    """The same when a season has always run.

    One cluster's number of unborn is a chain with a generator Q, which starts from the law p of the
    immigrant's children. A harmonic exp(iωt) of the baseline leaves p·(iω − Q)⁻¹ at time 0.
    """
    terms, n = offspring_terms(model, size + 1), np.arange(1, size + 1)
    beyond = np.cumsum(terms[::-1])[::-1]
    band = max(int(np.count_nonzero(beyond > 1e-60)), 2)
    # LAPACK's band storage: a spare row, then Q[i, j] for j − i from band − 2 down to −1.
    children = np.arange(band - 1, -1, -1)[:, None]
    parents = n + 1 - children
    rates = terms[children] * parents * ((parents > 0) & (parents <= size))
    rates[:-1, -1] = (beyond[children] * parents)[:-1, -1]
    rates[-2] -= n
    decay, total = model.offspring.decay or 1, np.zeros(size)
    for k, coefficient in enumerate(season.fourier):
        matrix = np.vstack([0 * n, -rates]).astype(complex)
        matrix[-2] += 2j * np.pi * k / (season.period * decay)
        factors, pivots, _ = scipy.linalg.lapack.zgbtrf(matrix, 1, band - 2)
        found, _ = scipy.linalg.lapack.zgbtrs(factors, 1, band - 2, terms[1:] + 0j, pivots, trans=1)
        total += (coefficient * found).real
    total, load = np.maximum(total, 0), model.baseline / decay
    return n * total, load, -load * total.sum()


@lru_cache(maxsize=16)
def initial_law(model: Model, states: int) -> Floats:
    """The law of Z at time 0. The last state holds all from there on.

    After a history it is Poisson. After a stationary start it is compound Poisson (see
    ``model.unborn``), so Panjer's recursion gives it.
    """
    offspring, past, season = model.offspring, model.immigration.past, model.immigration.season
    if past:
        z, mean = np.arange(states), past.pending()
        terms = np.exp(scipy.special.xlogy(z, mean) - mean - scipy.special.gammaln(z + 1))
        return np.append(terms[:-1], poisson_terms(mean, states - 1, states))
    if not (model.immigration.stationary and offspring.mean and offspring.decay):
        return np.eye(1, states)[0]
    size, terms = 2 * states, np.eye(1, 2 * states)[0]
    batches, load, log_scale = (
        _periodic_batches(model, season, size) if season else _stationary_batches(model, size)
    )
    for n in range(size - 1):
        terms[n + 1] = load / (n + 1) * (batches[n::-1] @ terms[: n + 1])
        if terms[n + 1] > 1e100:
            terms, log_scale = terms / 1e100, log_scale + math.log(1e100)
    with np.errstate(divide="ignore"):
        terms = np.exp(np.log(terms) + log_scale)
    # What is missing is more than rounding only if the tail is heavy, or the cut-off far too low.
    missing = 1 - terms.sum()
    return np.append(terms[: states - 1], terms[states - 1 :].sum() + missing * (missing > 1e-11))


@dataclass(frozen=True)
class TruncatedChain:
    """Z on 0, ..., states − 1, with fewer than ``band`` children for each claim."""

    model: Model
    states: int
    band: int

    @property
    def decay(self) -> float:
        return self.model.offspring.decay or 0.0

    @property
    def start(self) -> Floats:
        return initial_law(self.model, self.states)

    @property
    def driven_terms(self) -> int:
        """How many values the count that a claim drives can take."""
        return self.band if self.model.offspring.per_claim else 1

    def transforms(self, driven: Array) -> tuple[Array, Array]:
        """A child's and an immigrant's transforms by number of children, from those by the number
        that the claim drives."""
        child = add_counts(mixed_poisson(branching_law(self.model), 1.0, self.band), driven)
        if self.model.payment.immigrants:
            return child, child
        return child, np.broadcast_to(offspring_terms(self.model, self.band)[:, None], child.shape)
