"""The claims still to come at the horizon, simulated and exact."""

import math

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.exact.residue import residue_mean, residue_variance_bound

UNIT = {"law": "exponential", "rate": 1}
DELAY = {"law": "gamma", "shape": 2, "rate": 2}
MARKOV = {"kind": "hawkes", "branching": 0.5, "delay": UNIT}
FOLLOWERS = {"offspring": {"law": "geometric", "mean": 1.5}, "delay": DELAY}
DRIVEN = {"per_claim": 0.2, "delay_power": 0.5}
SEASON = {"season": {"period": 5, "cos": [0.9], "sin": [0.5]}}
STATIONARY = {"start": "stationary"}
CASES = {
    "empty": {"cluster": MARKOV},
    "stationary": {"cluster": MARKOV} | STATIONARY,
    "history": {"cluster": MARKOV | {"delay": DELAY}, "history": {"times": [-2, -0.1, 0]}},
    "uneven": {"cluster": MARKOV, "trend": 0.4, "baseline_cv": 0.5},
    "driven": {"cluster": MARKOV | DRIVEN | {"branching": 0.3}} | STATIONARY,
    "power": {"cluster": MARKOV | {"per_claim": 0.1, "per_claim_power": 0.5}} | STATIONARY,
    "uncounted": {"cluster": MARKOV | {"count_immigrants": False}} | STATIONARY | SEASON,
    "binomial": {"cluster": FOLLOWERS | DRIVEN | {"kind": "mixed_binomial"}} | STATIONARY,
    "renewal": {"cluster": FOLLOWERS | {"kind": "renewal"}},
    "stationary renewal": {"cluster": FOLLOWERS | DRIVEN | {"kind": "renewal"}} | STATIONARY,
    "seasonal renewal": {"cluster": FOLLOWERS | {"kind": "renewal"}} | STATIONARY | SEASON,
}


def build(**keys):
    return hs.Model.from_dict({"baseline": 2, "claims": UNIT} | keys)


def score(sample, mean):
    return abs(np.mean(sample) - mean) / stats.sem(sample)


@pytest.mark.parametrize("name", CASES)
def test_the_mean_and_the_bound_on_the_variance(name):
    model = build(**CASES[name])
    run = hs.simulate(model, horizon=1.5, paths=40_000, seed=1, residue=True, premium=3)
    residue, mean = run.residue.values, residue_mean(model, 1.5).mean
    assert score(residue, mean) < 4 < score(residue, 1.06 * mean)
    assert score(run.total.values[:, 0], hs.exact.mean(model, 1.5)) < 4
    assert (run.max_loss <= run.total[:, 0] + 1e-12).all()
    squares, bound = (residue - mean) ** 2, residue_variance_bound(model, 1.5)
    assert squares.mean() - 4 * stats.sem(squares) < bound < 4 * squares.mean()
    if name == "stationary renewal":
        assert score(squares, bound) < 4


def test_the_joint_law_with_the_total():
    """Stopping the immigrants at the horizon makes the residue a later part of the total."""
    keys = CASES["history"]
    stopped = build(**keys, exposure={"times": [0, 1], "values": [1, 0]})
    run = hs.simulate(build(**keys), horizon=1, paths=40_000, seed=2, residue=True)
    whole = run.total.values[:, 0] + run.residue.values
    assert score(whole <= 5, hs.exact.total_cdf(stopped, 80, 5)) < 4
    shuffled = run.total.values[:, 0] + run.residue.values[::-1]
    assert score(shuffled <= 1, hs.exact.total_cdf(stopped, 80, 1)) > 4


def test_a_stationary_residue_has_the_law_of_a_late_one():
    early, late = (
        hs.simulate(build(**keys), horizon=t, paths=20_000, seed=3, residue=True).residue
        for keys, t in ((CASES["driven"], 0.2), (CASES["driven"] | {"start": "empty"}, 40))
    )
    assert stats.ks_2samp(early, late).pvalue > 1e-4 > stats.ks_2samp(early, 1.1 * late).pvalue


def test_closed_forms():
    assert residue_mean(build(**CASES["stationary"]), 7).mean == pytest.approx(4)
    assert residue_mean(build(**CASES["empty"]), 1).mean == pytest.approx(-4 * math.expm1(-0.5))
    plain = hs.simulate(build(), horizon=1, paths=50, seed=4)
    asked = hs.simulate(build(), horizon=1, paths=50, seed=4, residue=True)
    assert "residue" not in plain
    assert plain.total.equals(asked.total)
    assert not asked.residue.any()


def test_with_gaps():
    model = build(cluster=MARKOV, gaps=DELAY)
    run = hs.simulate(model, horizon=1, paths=40_000, seed=5, residue=True)
    whole = run.total.values[:, 0] + run.residue.values
    assert score(whole, 2 * hs.exact.mean(build(gaps=DELAY), 1)) < 4 < score(whole, 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cluster": MARKOV | {"branching": 1}}, "below 1"),
        ({"cluster": MARKOV | {"delay": {"law": "lomax", "alpha": 1, "scale": 1}}} | STATIONARY,
         "still to come is infinite"),
    ],
)  # fmt: skip
def test_refusals(keys, message):
    with pytest.raises(hs.NotApplicableError, match=message):
        hs.simulate(build(**keys), horizon=1, paths=1, seed=1, residue=True)


@pytest.mark.parametrize(
    "law",
    [
        hs.counts.Constant(value=1),
        hs.counts.Constant(value=5),
        hs.counts.Poisson(mean=2),
        hs.counts.NegativeBinomial(mean=2, shape=0.7),
        hs.counts.DiscretePareto(alpha=6),
    ],
)
def test_third_factorial_moments(law):
    k = np.arange(5000)
    assert law.triples == pytest.approx(3 * (k * (k - 1)) @ law.sf(k))
