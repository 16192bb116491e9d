"""Plain facts about a model that several methods ask for."""

import math
from fractions import Fraction

import numpy as np

from hawkes_sim.model import Model
from hawkes_sim.model.clusters import Cluster, Followers, Hawkes
from hawkes_sim.model.counts import CountLaw
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.numerics.quadrature import Array


def cluster_of(model: Model) -> Cluster:
    """The cluster of a model that is known to have one."""
    assert model.cluster is not None
    return model.cluster


def own_offspring(cluster: Cluster) -> Law | CountLaw:
    """The law of the branching ratio or of the number of followers, ``per_claim`` aside."""
    if isinstance(cluster, Hawkes):
        return cluster.branching
    assert isinstance(cluster, Followers)
    return cluster.offspring


def explodes(model: Model) -> bool:
    """Whether clusters grow exponentially with their age."""
    return isinstance(model.cluster, Hawkes) and model.offspring.mean > 1


def followers_by(model: Model, t: Floats) -> Array:
    """Whether a claim other than an immigrant's can fall in (0, t]."""
    cluster = model.cluster
    if cluster is None or model.offspring.mean == 0:
        return np.zeros(np.shape(t), dtype=bool)
    if model.start == "stationary" or cluster.delay.support[0] == 0:
        return t > 0
    least = model.claims.support[cluster.delay_power < 0] ** cluster.delay_power
    return t > cluster.delay.support[0] * least


def has_upper_tilt(model: Model, t: float, theta: float = 0.0) -> bool:
    """False where a heavy tail makes E exp(θ·S(t)) infinite, just beyond this θ ≥ 0."""
    if model.cluster is None or not followers_by(model, np.array(t)):
        return theta < model.claims.mgf_radius
    own = own_offspring(model.cluster)
    light = own.mgf_radius > 0 if isinstance(own, Law) else own.pgf_radius > 1
    # Followers that queue behind each other are limited by the time, however many there are.
    return theta < model.claims.mgf_radius and (light or model.cluster.kind == "renewal")


def typical_claim(claims: Law) -> float:
    """The median of the claims that are not 0."""
    return float(claims.isf(claims.sf(0.0) / 2))


def lattice_span(claims: Law) -> float | None:
    """The largest number of which every claim is a multiple, to rounding, or None."""
    if claims.atoms is None:
        return None
    values = claims.atoms[0][claims.atoms[0] > 0]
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
