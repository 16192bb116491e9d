import pytest

import hawkes_sim as hs
from hawkes_sim.model.description import describe
from tests.model.examples import EXAMPLES

CLAIMS = {"law": "gamma", "shape": 2, "rate": 0.5}
DELAY = {"law": "exponential", "rate": 4}


def told(**keys):
    return describe(hs.Model.from_dict({"baseline": 2, "claims": CLAIMS} | keys))


def test_a_hawkes_model():
    words, formula = told(cluster={"kind": "hawkes", "branching": 0.5, "delay": DELAY})
    assert words == (
        "First claims come as a Poisson process, at the rate 2. Every claim brings 0.5 more on "
        "average, and so do those. Delays are exponential(rate 4), of mean 0.25. No claim came "
        "before time 0. Amounts are gamma(shape 2, rate 0.5), of mean 4."
    )
    assert formula == "λ(t) = 2 + Σ 0.5·4·exp(−4·(t − tᵢ)), over the claims at times tᵢ < t"


@pytest.mark.parametrize(
    ("keys", "in_words", "in_formula"),
    [
        ({"trend": -0.04, "baseline_cv": 0.3}, "a trend and a random", "2·exp(−0.04·t)·year's"),
        ({"gaps": CLAIMS}, "renewal process with gamma gaps", "S(t) = Σ Xᵢ"),
        ({"claims": {"law": "pareto", "alpha": 0.7, "scale": 1}}, "no finite mean", "λ(t) = 2,"),
        (
            {"cluster": {"kind": "hawkes", "branching": 0, "per_claim": 0.1, "delay": CLAIMS}},
            "brings 0.4 more on average, and so do those. That includes 0.1·X",
            "Σ 0.1·Xᵢ·fᵢ(t − tᵢ)",
        ),
        (
            {
                "cluster": {
                    "kind": "renewal",
                    "offspring": {"law": "poisson", "mean": 3},
                    "delay": DELAY,
                    "count_immigrants": False,
                },
                "reinsurance": [{"kind": "quota_share", "ceded": 0.25}],
            },
            "net of: 25% quota share",
            "Σᵢ (Σⱼ Yᵢⱼ·1{0 < Γᵢ + Wᵢ₁ + … + Wᵢⱼ ≤ t})",
        ),
    ],
)
def test_each_feature_is_told(keys, in_words, in_formula):
    words, formula = told(**keys)
    assert in_words in words
    assert in_formula in formula


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_law_is_told_briefly(name):
    assert 60 < len(told(claims=EXAMPLES[name].law).words) < 500
