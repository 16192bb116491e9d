"""D, the sum of the counted claims of one whole cluster: its moments and its tail."""

import math
from typing import NamedTuple

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.model.clusters import Followers, Hawkes
from hawkes_sim.model.counts import CountLaw
from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.model import mean_cluster_size, mean_offspring


class Tail(NamedTuple):
    """P(Y > x) ~ constant·x^−index. A tail lighter than any power has an infinite index."""

    index: float = math.inf  # type: ignore[assignment]
    constant: float = 0.0

    def scaled(self, factor: float) -> "Tail":
        """The tail of factor·Y."""
        if not factor or math.isinf(self.index):
            return Tail()
        return Tail(self.index, self.constant * factor**self.index)

    def repeated(self, copies: float) -> "Tail":
        """The tail of a sum of independent copies of Y, so many on average."""
        return Tail(self.index, self.constant * copies) if copies else Tail()


def _sum(*tails: Tail) -> Tail:
    """The tail of a sum of independent terms: one large term makes the sum large."""
    index = min(tail.index for tail in tails)
    return Tail(index, sum(tail.constant for tail in tails if tail.index == index))


def law_tail(law: Law | CountLaw) -> Tail:
    if math.isinf(law.tail_index):
        return Tail()
    return Tail(law.tail_index, getattr(law, "scale", 1.0) ** law.tail_index)


def own_offspring(model: Model) -> Law | CountLaw:
    """The branching or offspring law: the part of the offspring that the claim does not drive."""
    return (
        model.cluster.offspring if isinstance(model.cluster, Followers) else model.cluster.branching
    )


def offspring_tail(model: Model) -> Tail:
    """The tail of the number of an immigrant's children or followers."""
    if model.cluster is None:
        return Tail()
    driven = law_tail(model.claims).scaled(model.cluster.per_claim)
    return _sum(law_tail(own_offspring(model)), driven)


def require_claims(model: Model) -> None:
    if mean_cluster_size(model) == 0:
        raise NotApplicableError("this model has no claims: no offspring, and immigrants uncounted")


def require_clusters_that_end(model: Model) -> None:
    """Refuse a model that has no long-horizon limit because it has no claims, or ever more."""
    require_claims(model)
    if isinstance(model.cluster, Hawkes) and mean_offspring(model) >= 1:
        raise NotApplicableError(
            f"the limits at a long horizon need a branching ratio below 1, not "
            f"{mean_offspring(model):g}. The `fclt` study, at a fixed horizon, allows any"
        )


def mean_total(model: Model) -> float:
    """E D: a claim's size is independent of whether it occurs."""
    return mean_cluster_size(model) * model.claims.expectation


def second_moment(model: Model) -> float:
    """E D², for clusters that end; infinite where it diverges.

    D = X + Σ Y over the K offspring, with Y a whole cluster (Hawkes) or one claim. So
    E D² = m2 + 2·E[XK]·E Y + E[K(K−1)]·(E Y)² + E K·E Y², in which X and K may be dependent.
    """
    m1, m2, cluster = model.claims.expectation, model.claims.moment(2), model.cluster
    if cluster is None or math.isinf(m2):
        return m2
    own, driven, offspring = own_offspring(model), cluster.per_claim, mean_offspring(model)
    pairs = own.moment(2) if isinstance(own, Law) else own.pairs
    if math.isinf(pairs):
        return math.inf
    pairs += 2 * own.expectation * driven * m1 + driven**2 * m2
    mean = m1 / (1 - offspring) if isinstance(cluster, Hawkes) else m1
    immigrant = m2 + 2 * mean * (own.expectation * m1 + driven * m2)
    square = (immigrant + pairs * mean**2) / (1 - offspring) if isinstance(cluster, Hawkes) else m2
    return cluster.count_immigrants * immigrant + pairs * mean**2 + offspring * square


def total_tail(model: Model) -> Tail:
    """The tail of D, for clusters that end.

    D is large through one large claim, which brings per_claim·X offspring with it, through a
    large number of offspring, or through one large offspring.
    """
    claim, cluster, offspring = law_tail(model.claims), model.cluster, mean_offspring(model)
    if cluster is None:
        return claim
    if math.isinf(offspring):
        return _tail_of_endless_mean(model)
    hawkes = isinstance(cluster, Hawkes)
    if claim.index <= 1:
        return claim.repeated(mean_cluster_size(model))
    mean = model.claims.expectation / (1 - offspring if hawkes else 1)
    many = law_tail(own_offspring(model)).scaled(mean)
    child = claim
    if hawkes:
        child = _sum(claim.scaled(1 + cluster.per_claim * mean), many).repeated(1 / (1 - offspring))
    immigrant = claim.scaled(cluster.count_immigrants + cluster.per_claim * mean)
    return _sum(immigrant, many, child.repeated(offspring))


def _tail_of_endless_mean(model: Model) -> Tail:
    """The tail of D where E K = ∞, from 1 − E exp(−sY) ~ Γ(1−α)·C·s^α for α < 1."""
    claim, count = law_tail(model.claims), offspring_tail(model)
    if claim.index > 1:
        return count.scaled(model.claims.expectation)
    index = claim.index * count.index
    if 1 in (claim.index, count.index):
        raise NotApplicableError(
            "a tail index of exactly 1 puts a logarithm in the tail of the cluster total, which "
            "the stable limit does not cover. Move the index off 1"
        )
    inner = (math.gamma(1 - claim.index) * claim.constant) ** count.index
    return Tail(index, count.constant * math.gamma(1 - count.index) * inner / math.gamma(1 - index))
