"""The moments of one whole cluster, which are the constants of the limits at a long horizon."""

import math
from typing import NamedTuple

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import mean_total, second_moment
from hawkes_sim.model.schema import checked


class ClusterTotalMoments(NamedTuple):
    """E D and E D² for the total D of a whole cluster, and its mean number of counted claims."""

    mean: float
    second_moment: float
    size: float

    @property
    def variance(self) -> float:
        """Var D."""
        if math.isinf(self.second_moment):
            return math.inf
        return max(self.second_moment - self.mean**2, 0.0)


@checked
def cluster_moments(model: Model) -> ClusterTotalMoments:
    """The moments of D, the total of the claims of one immigrant and all that follow it.

    With m1 the mean claim and k a claim's mean number of children, a Hawkes cluster has
    E D = m1/(1 − κ) and E D² = E[(X + k·E D)²]/(1 − κ). With Poisson immigrants at rate ν, the
    mean and the variance of S(t) grow at the rates ν·E D and ν·E D². Neither the baseline nor the
    delays matter to D.

    Args:
        model: A model whose clusters end.

    Returns:
        ``mean``, ``second_moment``, ``variance`` and ``size``, each ``inf`` where it diverges.

    Raises:
        NotApplicableError: For a branching ratio above 1, where D itself can be infinite.
    """
    capabilities.PER_CLAIM.require(model)
    if (kappa := model.offspring.branching_ratio) > 1:
        raise NotApplicableError(
            f"with a branching ratio of {kappa:g} a cluster may never end, so its total has no "
            "moments. `exact.mean` and `exact.variance` give those of the total by a time"
        )
    if not (size := model.cluster_size):
        return ClusterTotalMoments(0.0, 0.0, 0.0)
    square = math.inf if math.isinf(size) else float(second_moment(model))
    return ClusterTotalMoments(float(mean_total(model)), square, float(size))
