"""Every registered law, and one written as the manual says, through each kind of method."""

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.model.laws.base import LAWS
from hawkes_sim.model.laws.registry import packaged_laws
from tests.model.examples import EXAMPLES, twin
from tests.test_docs import blocks

NAMES = [*packaged_laws(), "mixture-with-an-atom-and-gaps", "from-the-manual"]
PATHS = 40_000


@pytest.fixture(params=NAMES)
def example(request):
    if request.param in EXAMPLES:
        yield EXAMPLES[request.param]
        return
    exec(blocks("docs/contributing.md", "python")[0], {"__name__": __name__})
    try:
        given = {"baseline": 1, "claims": {"law": "loglogistic", "shape": 5, "scale": 2}}
        yield twin(hs.Model.from_dict(given).claims, stats.fisk(5, scale=2))
    finally:
        del LAWS["loglogistic"]


def scores(sample, *means):
    return [abs(sample.mean() - mean) / stats.sem(sample) for mean in means]


def test_as_the_law_of_claims(example):
    model, mean = hs.Model(baseline=3, claims=example.law), example.expect(lambda x: x)
    assert hs.exact.mean(model, 1) == pytest.approx(3 * mean, rel=1e-8)
    total = hs.simulate(model, horizon=1, paths=PATHS, seed=1).total.values.ravel()
    right, wrong = scores(total, 3 * mean, 3.2 * mean)
    assert right < 4 < wrong
    assert scores(total <= 4.1 * mean, hs.exact.total_cdf(model, 1, 4.1 * mean))[0] < 4


def test_in_a_rare_event(example):
    model = hs.Model(baseline=3, claims=example.law)
    level = 1.001 * hs.exact.total_quantile(model, 1, 1 - 1e-4)
    estimate = hs.tail_probability(model, level=level, horizon=1, paths=PATHS, seed=2)
    assert estimate.relative_error < 0.1
    assert abs(estimate.value - (1 - hs.exact.total_cdf(model, 1, level))) < 4 * estimate.stderr


def test_as_the_law_of_delays(example):
    """With two followers, the mean count by t is t + 2·E (t − delay)⁺."""
    cluster = {"kind": "mixed_binomial", "offspring": {"law": "constant", "value": 2}}
    model = hs.Model(
        baseline=1, claims=hs.laws.Constant(value=1), cluster=cluster | {"delay": example.law}
    )
    t = 2.3 * float(example.law.isf(0.5))
    early = example.expect(lambda x: np.maximum(t - x, 0), kink=t)
    assert hs.exact.mean(model, t) == pytest.approx(t + 2 * early, rel=1e-6)
    count = hs.simulate(model, horizon=t, paths=PATHS, seed=3)["count"].values.ravel()
    right, wrong = scores(count, t + 2 * early, t + 2.4 * early)
    assert right < 4 < wrong
    assert scores(count <= 2, hs.exact.total_cdf(model, t, 2.5))[0] < 4


def test_a_tag_cannot_be_taken_twice():
    block = blocks("docs/contributing.md", "python")[0].replace('"loglogistic"', '"gamma"')
    with pytest.raises(TypeError, match="taken by Gamma"):
        exec(block, {"__name__": __name__})
