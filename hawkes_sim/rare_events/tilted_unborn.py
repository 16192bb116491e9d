"""A tilted stationary start for Hawkes clusters with exponential delays.

The past matters only through the number Z of unborn children, a compound Poisson sum of batches
(``model.unborn``). Weighting by A^Z multiplies the mean number of batches of size n by A^n.
"""

import numpy as np

from hawkes_sim.errors import AccuracyError
from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.unborn import MOST_CHILDREN, NEGLIGIBLE, batch_means


def has_unborn_table(model: Model) -> bool:
    """Whether the start is stationary and the series for Z is short."""
    offspring = model.offspring
    if not (model.immigration.stationary and offspring.decay):
        return False
    assert isinstance(offspring.own, counts.MixedPoisson)
    far = float(offspring.own.mixing.isf(NEGLIGIBLE))
    if offspring.per_claim:
        far += offspring.per_claim * float(model.payment.claims.isf(NEGLIGIBLE))
    return far < MOST_CHILDREN / 8 and 0 < offspring.mean <= 0.995


def unborn_batches(model: Model, log_factor: float) -> tuple[Floats, float, float]:
    """The mean numbers of batches of each size 1, 2, ... under a weight A^Z, log A, and log E A^Z.

    log A is ``log_factor``, or nearer 0 if that is too close to where E A^Z ceases to exist.
    """
    for log_a in log_factor * np.array([1, 0.98, 0.9, 0.5, 0]):
        log_scale = max(log_a, 0)
        if (means := batch_means(model, log_scale)) is not None:
            sizes = np.arange(1, means.size + 1)
            tilted = means * np.exp(log_scale + (log_a - log_scale) * sizes)
            plain = means * np.exp(log_scale * (1 - sizes))
            return tilted, float(log_a), float((tilted - plain).sum())
    raise AccuracyError(
        "the stationary law of the unborn children has too long a tail to tabulate. "
        "Use method='plain'"
    )
