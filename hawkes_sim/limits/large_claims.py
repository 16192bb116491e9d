"""The hypotheses of the Poisson limit of the large claims, and of renewal immigrants.

Žugec's Theorem 4.3.1 is for independent values, as many as a renewal process counts. It covers the
largest claim of each cluster, and so the ranks of all claims if large ones come in different
clusters. Where claims do not affect their cluster, they are themselves such values (Lemma 4.4.1).
Where they do, a claim above x has E[K; X > x]/(1 − κ) descendants above x on average, with κ = 0
unless children have children. That tends to 0 whenever K has a mean, if as slowly as one likes.
"""

import math

from hawkes_sim.limits.conditions import Condition
from hawkes_sim.model import Model


def rank_conditions(model: Model) -> list[Condition]:
    """What the ranks above 1 need, beside the conditions for the largest claim."""
    offspring = model.offspring
    if not offspring.mean:
        return []
    detail = "a cluster has a finite mean size, which its claims' sizes do not change"
    if offspring.per_claim:
        index = offspring.driver.tail_index
        pace = f"as t^−{1 - 1 / index:.3g}" if math.isfinite(index) else "nearly as 1/t"
        detail = (
            "a large claim brings more claims here, so large ones come together. Žugec's Theorem "
            "4.3.1 then covers only the largest claim of each cluster. The share that have another "
            f"beside them still falls, {pace}, since clusters have a finite mean size"
        )
    return [Condition("In the limit no two large claims share a cluster", True, detail)]


def gap_conditions(model: Model) -> list[Condition]:
    """What Žugec's Theorems 3.4.1 and 4.3.1 ask of the gaps."""
    if (gaps := model.immigration.gaps) is None:
        return []
    detail = f"{gaps.law} gaps, of mean {1 / model.baseline:.6g}"
    if model.offspring.mean:
        detail += "; Žugec spreads clusters over time only for Poisson immigrants"
    return [Condition("The gaps between immigrants have a finite mean", True, detail)]
