"""The stationary law of the unborn children, against the moments of its balance equations."""

import numpy as np
import pytest

from hawkes_sim.model import Model
from hawkes_sim.model.unborn import batch_means, offspring_pmf

UNIFORM = {"law": "uniform", "low": 0, "high": 1}
MIXED = {
    "law": "mixture",
    "weights": [0.5, 0.5],
    "of": [UNIFORM, {"law": "constant", "value": 0.2}],
}


def hawkes(branching, per_claim=0, claims=UNIFORM):
    delay = {"law": "exponential", "rate": 4}
    cluster = {"kind": "hawkes", "branching": branching, "per_claim": per_claim, "delay": delay}
    return Model.from_dict({"baseline": 3, "claims": claims, "cluster": cluster})


@pytest.mark.parametrize(
    "model", [hawkes(0.9), hawkes(UNIFORM, 0.3), hawkes(MIXED), hawkes(0.1, 1, MIXED)]
)
def test_mean_and_variance(model):
    kappa, _, pairs = model.offspring.moments()
    chances, k = offspring_pmf(model.offspring, 40), np.arange(40)
    assert (chances.sum(), chances @ k, chances @ (k * k - k)) == pytest.approx((1, kappa, pairs))
    means = batch_means(model)
    sizes = np.arange(1, means.size + 1)
    assert means @ sizes == pytest.approx(3 / 4 * kappa / (1 - kappa), rel=1e-9)
    assert means @ (sizes**2 - sizes) == pytest.approx(
        3 / 4 * pairs / 2 / (1 - kappa) ** 2, rel=1e-9
    )


def test_a_series_that_does_not_converge_is_withheld():
    assert batch_means(hawkes(1.1)) is None
    assert batch_means(hawkes(0.9), log_scale=1) is None
