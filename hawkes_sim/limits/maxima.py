"""The extreme-value law that the largest claim approaches at a long horizon."""

import math
from typing import TYPE_CHECKING, Literal

import numpy as np
import scipy

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.limits.totals import Norming
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.schema import Positive, Rank, checked

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


@checked
def extreme(model: Model, t: Positive, rank: Rank = 1) -> "rv_frozen":
    """The extreme-value approximation to M(t), the largest claim in (0, t].

    M(t) behaves as the largest of n = νt·E[cluster size] independent claims (Žugec's Proposition
    4.3.1 and Lemma 4.4.1). The law is the generalised extreme-value law with location b, where
    n·P(X > b) = 1, and scale 1/hazard(b). It is Fréchet for a power tail, reversed Weibull for
    claims that thin out as a power towards a greatest value, and Gumbel otherwise.

    The large claims tend to a Poisson process (Theorem 4.3.1 there). So with G that law, the claim
    of ``rank`` k, the k-th largest, has the law G(x)·Σ (−log G(x))^j/j! over j < k.

    Args:
        model: A model with a constant baseline, whose clusters have a finite mean size.
        t: The horizon.
        rank: 1 for the largest claim, 2 for the second largest, and so on.

    Returns:
        A frozen SciPy distribution.

    Raises:
        NotApplicableError: If the greatest claim is an atom, or n is infinite or at most the rank.
    """
    from hawkes_sim.limits.distributions import Frechet, RankedExtreme

    claims, (centre, scale) = model.payment.law, extreme_norming(model, t)
    claims_expected(model, t, rank)
    match domain(claims):
        case "Fréchet":
            scale *= (index := claims.tail_index)
            loc, power, largest = centre - scale, -1 / index, Frechet(a=0, name="frechet")
        case "reversed Weibull":
            scale *= (index := _endpoint_index(claims))
            loc, power, largest = centre + scale, 1 / index, scipy.stats.weibull_max
        case _:
            loc, power, largest = centre, 0.0, scipy.stats.gumbel_r
    if rank > 1:
        return RankedExtreme(rank, power)(loc=loc, scale=scale)
    return largest(index, loc=loc, scale=scale) if power else largest(loc=loc, scale=scale)


def extreme_norming(model: Model, t: float) -> Norming:
    """The location and scale of the limit as a generalised extreme-value law."""
    count = claims_expected(model, t)
    claims = model.payment.law
    centre = claims.isf(1 / count)
    if not math.isclose(count * float(claims.sf(centre)), 1, rel_tol=0.01):
        raise NotApplicableError(
            f"the largest claim by time {t:g} is typically the atom at {centre:g}, so the "
            "extreme-value law has no scale there. Take a longer horizon"
        )
    return Norming(float(centre), float(np.exp(-claims.logpdf(centre) - math.log(count))))


def domain(claims: Law) -> Literal["Fréchet", "Gumbel", "reversed Weibull"]:
    """The maximum domain of attraction of a law with no atom at its upper end."""
    if math.isfinite(claims.tail_index):
        return "Fréchet"
    return "Gumbel" if math.isinf(_endpoint_index(claims)) else "reversed Weibull"


def _endpoint_index(claims: Law) -> float:
    """α where P(X > high − d) varies as d^α for small d; infinite if it falls faster."""
    low, high = claims.support
    if math.isinf(high):
        return math.inf
    # Nearer still to the end, rounding would swamp the gaps.
    gaps = max(high - low, 1e-3 * high) * np.array([1e-6, 1e-8, 1e-10])
    with np.errstate(invalid="ignore"):
        far, near = np.diff(claims.logsf(high - gaps)) / np.diff(np.log(gaps))
    return float(f"{near:.4g}") if abs(near / far - 1) < 0.05 else math.inf


def claims_expected(model: Model, t: float, rank: int = 1) -> float:
    """νt·E[cluster size]; refuses a model or horizon at which the limit is undefined."""
    capabilities.EXTREME_LIMIT.require(model)
    count = model.immigration.integral(t) * model.cluster_size
    if count <= rank:
        needs = "needs more than 1 expected claim"
        needs = needs if rank == 1 else f"of rank {rank} needs more than {rank} expected claims"
        raise NotApplicableError(
            f"the extreme-value law {needs}, but the horizon {t:g} has {count:.3g}. "
            f"Take horizons well above {rank * t / count:.3g}"
        )
    return count
