"""The extreme-value law that the largest claim approaches at a long horizon."""

import math
from typing import TYPE_CHECKING, Literal

import numpy as np
import scipy

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.limits.totals import Norming
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import require_clusters_that_end
from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.model import mean_cluster_size
from hawkes_sim.model.schema import Positive, checked

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


@checked
def extreme(model: Model, t: Positive) -> "rv_frozen":
    """The extreme-value approximation to M(t), the largest claim in (0, t].

    M(t) behaves as the largest of n = νt·E[cluster size] independent claims (Žugec's Proposition
    4.3.1 and Lemma 4.4.1). The law is the generalised extreme-value law with location b, where
    n·P(X > b) = 1, and scale 1/hazard(b). It is Fréchet for a power tail, reversed Weibull for
    uniform claims, and Gumbel otherwise.

    Returns:
        A frozen SciPy distribution.

    Raises:
        NotApplicableError: If the claims have atoms, or n is infinite or at most 1.
    """
    from hawkes_sim.limits.frozen import Frechet

    claims, (centre, scale) = model.claims, extreme_norming(model, t)
    match domain(claims):
        case "Fréchet":
            scale *= claims.tail_index
            return Frechet(a=0, name="frechet")(claims.tail_index, loc=centre - scale, scale=scale)
        case "reversed Weibull":
            return scipy.stats.weibull_max(1, loc=claims.support[1], scale=scale)
    return scipy.stats.gumbel_r(loc=centre, scale=scale)


def extreme_norming(model: Model, t: float) -> Norming:
    """The location and scale of the limit as a generalised extreme-value law."""
    count = require_extreme(model, t)
    centre = model.claims.isf(1 / count)
    return Norming(float(centre), float(np.exp(-model.claims.logpdf(centre) - math.log(count))))


def domain(claims: Law) -> Literal["Fréchet", "Gumbel", "reversed Weibull"]:
    """The maximum domain of attraction of a law with a density."""
    if math.isfinite(claims.tail_index):
        return "Fréchet"
    return "Gumbel" if math.isinf(claims.support[1]) else "reversed Weibull"


def require_extreme(model: Model, t: float) -> float:
    """νt·E[cluster size]; refuses a model or horizon at which the limit is undefined."""
    require_clusters_that_end(model)
    if model.claims.atoms is not None:
        raise NotApplicableError(
            f"the largest of many {model.claims.law} claims is their greatest value, which has "
            "no extreme-value limit. Give the claims a continuous law; `clt` studies their total"
        )
    count = model.baseline * t * mean_cluster_size(model)
    if math.isinf(count):
        raise NotApplicableError(
            "the extreme-value limit needs clusters of finite mean size. Give the followers a "
            "finite mean; for mixed_binomial clusters the `stable` study covers the total"
        )
    if count <= 1:
        raise NotApplicableError(
            f"the extreme-value law needs more than 1 expected claim, but the horizon {t:g} has "
            f"{count:.3g}. Take horizons well above {t / count:.3g}"
        )
    return count
