"""A payment jointly with the count that its claim drives, by quadrature."""

import math
from functools import lru_cache

import numpy as np

from hawkes_sim.exact.mark_quadrature import weighted_transform
from hawkes_sim.exact.ruin.truncated_chain import poisson_terms
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.cells import cells, density_rule
from hawkes_sim.model.laws.paid import claim_cells
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.numerics.quadrature import Array, ladder

_ORDER = 16
_TERMS_AT_ONCE = 1 << 20


def driven_cells(law: Law, offspring: Offspring, terms: int) -> Floats:
    """Cells on which the density and each Poisson term are close to polynomials."""
    (low, high), own = law.support, cells(law)
    # The Poisson probabilities vary over lengths like the square root of the mean.
    means = np.arange(0.7, math.sqrt(terms) + 8, 0.7) ** 2
    with np.errstate(over="ignore"):
        steps = (means / offspring.per_claim) ** (1 / offspring.per_claim_power)
    # A tilt can bring the far end of a light tail into play.
    top = min(high, float(law.isf(1e-250)) if law.mgf_radius else own[-1])
    edges = np.concatenate([own, steps, ladder(max(own[1], top * 1e-12), top, 1.8), [top]])
    edges = np.append(edges, claim_cells(law, offspring.payment.function))
    return np.unique(edges.clip(low, top))


@lru_cache(maxsize=16)
def _rules(offspring: Offspring, terms: int) -> list[tuple[Floats, Floats]]:
    """For each component, payments [cell, node] and their chances of each count [cell, node, k]."""
    rules = []
    for share, law in offspring.payment.claims.components:
        if law.atoms is None:
            edges = driven_cells(law, offspring, terms)
            x, chances = density_rule(law, edges[:-1], edges[1:], _ORDER)
        else:
            x, chances = (each[:, None] for each in law.atoms)
        means = offspring.driven_mean(x)
        counts = np.stack([poisson_terms(means, k, terms + 1) for k in range(terms)], axis=-1)
        weights = share * chances[..., None] * counts
        used = weights.max(axis=(1, 2)) > 1e-280
        rules.append((offspring.payment.function(x[used]), weights[used]))
    return rules


def driven_transforms(offspring: Offspring, terms: int, z: Array) -> Array:
    """E[exp(zY); the claim drives k children], as [k, z] for k below ``terms``."""
    total = np.zeros((len(z), terms), dtype=complex)
    for x, weights in _rules(offspring, terms):
        if x.shape[1] > 1:
            total += weights.sum(axis=(0, 1)) + weighted_transform(x, weights, z + 0j)
        else:
            parts = np.array_split(z, 1 + z.size * x.size // _TERMS_AT_ONCE)
            total += np.vstack([np.exp(np.outer(part, x)) @ weights[:, 0] for part in parts])
    return total.T
