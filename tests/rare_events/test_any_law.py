"""Laws without a fast path, as claims, delays and branching ratios."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkes_sim.exact.tail import log_tail
from hawkes_sim.model import laws
from hawkes_sim.rare_events import Tail, choose
from hawkes_sim.rare_events.hazard_table import TOLERANCE, hazard_table, tilted_segments
from tests.rare_events.models import LOGNORMAL, LOMAX, exponential, followers, hawkes, model_of
from tests.rare_events.test_agreement import MOST_Z, ruin, score, scores_against_plain, tail


def mixture(weights, *parts):
    return {"law": "mixture", "weights": weights, "of": parts}


def constant(value):
    return {"law": "constant", "value": value}


def truncated(law, **ends):
    return {"law": "truncated", "of": law, **ends}


LIGHT = {
    "atoms": mixture([0.2, 0.3, 0.5], constant(0), constant(2), exponential(1)),
    "truncated": truncated(LOGNORMAL, low=0.1, high=8),
    "invgauss": {"law": "scipy", "name": "invgauss", "parameters": {"mu": 0.7}},
}
HEAVY = {
    "ties": mixture([0.3, 0.68, 0.02], constant(1), constant(3), LOMAX),
    "splice": mixture([0.9, 0.1], truncated(LOGNORMAL, high=2), truncated(LOMAX, low=2)),
    "burr12": {"law": "scipy", "name": "burr12", "parameters": {"c": 2, "d": 1.5}},
    "loggamma": {"law": "loggamma", "alpha": 4, "shape": 2, "scale": 1},
}
LAWS = LIGHT | HEAVY
CLUSTER = hawkes(0.4, exponential(1))
_POISSON = {"law": "poisson", "mean": 1.5}
OTHER_ROLES = {
    "delay with an atom": hawkes(0.5, mixture([0.5, 0.5], constant(1), LOMAX)),
    "renewal delay": followers("renewal", _POISSON, HEAVY["burr12"]),
    "branching": hawkes(mixture([0.5, 0.5], constant(0.1), exponential(2)), LIGHT["invgauss"]),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_table_keeps_its_stated_error(name):
    law = model_of(None, LAWS[name]).claims
    x = law.isf(np.exp(-np.geomspace(1e-6, 600 if law.support[1] == math.inf else 10, 3001)))
    wanted = -law.logsf(x)
    assert np.all(np.abs(np.interp(x, *hazard_table(law)) - wanted) <= TOLERANCE * (wanted + 0.01))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.3, 8), st.floats(-20, 0.95))
def test_the_tilted_table_has_the_transform_of_a_gamma_law(shape, tilt):
    _, terms = tilted_segments(laws.Gamma(shape=shape, rate=1), math.inf, tilt)
    wanted = (1 - tilt) ** -shape
    assert math.exp(scipy.special.logsumexp(terms)) == pytest.approx(wanted, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("name", LAWS)
def test_claims_agree_with_plain_simulation(name):
    method = "tilting" if name in LIGHT else "conditional"
    assert max(scores_against_plain(model_of(CLUSTER, LAWS[name]), method, 20_000)) < MOST_Z


@pytest.mark.parametrize("name", OTHER_ROLES)
def test_delays_and_branching_agree_with_plain_simulation(name):
    model = model_of(OTHER_ROLES[name], LIGHT["truncated"])
    assert max(scores_against_plain(model, "tilting", 20_000)) < MOST_Z


def test_claims_that_drive_arrivals_agree_with_plain_simulation():
    model = model_of(hawkes(0.2, exponential(1), per_claim=0.2), LIGHT["atoms"])
    assert max(scores_against_plain(model, "tilting", 20_000)) < MOST_Z


def test_a_tie_for_the_largest_claim_is_counted_once():
    """Any two claims exceed 5.5, and most paths that do so have no other claims than 3s."""
    model = model_of(None, mixture([0.99, 0.01], constant(3), LOMAX | {"shift": 3}), baseline=0.2)
    lone = 0.01 * (1 + 2.5 / 1.5) ** -2.5
    wanted = scipy.stats.poisson.sf(1, 0.2) + scipy.stats.poisson.pmf(1, 0.2) * lone
    got = tail(model, level=5.5, horizon=1, method="conditional")
    assert score(got, math.log(wanted)) < MOST_Z
    assert score(got, math.log(2 * wanted)) > MOST_Z


@pytest.mark.parametrize("level", [150, 500])
def test_far_tail_of_a_compound_inverse_gaussian(level):
    """A sum of n such claims is inverse Gaussian again."""
    n = np.arange(1, 3000)
    terms = scipy.stats.poisson.logpmf(n, 20) + scipy.stats.invgauss.logsf(level, 0.7 / n, 0, n**2)
    got = tail(model_of(None, LIGHT["invgauss"], baseline=20), level=level, horizon=1)
    assert got.method == "tilting"
    assert score(got, scipy.special.logsumexp(terms)) < MOST_Z


@pytest.mark.parametrize(
    ("name", "level", "lower"),
    [("atoms", 150.5, False), ("truncated", 200, False), ("burr12", 2, True), ("splice", 1, True)],
)
def test_far_tails_match_the_exact_law(name, level, lower):
    model = model_of(CLUSTER, LAWS[name], baseline=5)
    got = tail(model, level=level, horizon=4, lower=lower)
    assert got.value < 1e-4
    assert score(got, log_tail(model, 4, level, lower=lower)) < MOST_Z


@pytest.mark.parametrize("name", HEAVY)
def test_one_claim_brings_a_far_heavy_tail(name):
    model = model_of(None, HEAVY[name], baseline=6)
    got = tail(model, level=1e40, horizon=1)
    assert got.method == "conditional"
    assert score(got, math.log(6) + model.claims.logsf(1e40)) < MOST_Z


def test_many_moderate_claims_of_a_tabulated_law_match_the_fast_path():
    plain = {"law": "lognormal", "mu": 0, "sigma": 0.7}
    same = {"law": "scipy", "name": "lognorm", "parameters": {"s": 0.7}}
    fast, got = (tail(model_of(CLUSTER, law, 20), level=250, horizon=2) for law in (plain, same))
    assert choose(model_of(CLUSTER, same, 20), Tail(level=250, horizon=2)).method == "conditional"
    assert got.value < 1e-6
    assert score(got, fast.log_value, fast.relative_error) < MOST_Z


def test_a_heavy_tail_that_is_truncated_far_out_is_conditioned_on():
    whole, got = (
        ruin(model_of(None, law, baseline=10), capital=300, premium=20, horizon=5)
        for law in (LOGNORMAL, truncated(LOGNORMAL, high=1e6))
    )
    assert got.method == "conditional"
    assert score(got, whole.log_value, whole.relative_error) < MOST_Z


def test_both_methods_agree_where_the_bound_matters():
    model = model_of(None, truncated(LOGNORMAL | {"sigma": 0.7}, high=40), baseline=40)
    one, other = (
        tail(model, level=60, horizon=1, method=method) for method in ("conditional", "tilting")
    )
    assert score(one, other.log_value, other.relative_error) < MOST_Z


def test_a_premium_too_high_for_a_lundberg_root_is_still_served():
    """The inverse Gaussian's transform is finite at its radius."""
    model = model_of(None, LIGHT["invgauss"])
    got = ruin(model, capital=3, premium=30, horizon=math.inf, paths=200_000)
    # The Pollaczek–Khinchine formula, with ladder heights rounded to a grid of step 0.002.
    ladder = -np.diff(model.claims.stop_loss(np.append(0, np.arange(0.001, 60, 0.002)))) / 30
    maximum = np.fft.irfft((1 - 0.7 / 30) / (1 - np.fft.rfft(ladder)))
    assert score(got, math.log(1 - maximum[:1500].sum())) < MOST_Z


def test_ruin_at_the_infinite_horizon_with_hyperexponential_claims():
    """With claims (Exp(3) + Exp(7))/2, baseline 3 and premium 1, ψ(u) = (24e^−u + e^−6u)/35."""
    model = model_of(None, mixture([0.5, 0.5], exponential(3), exponential(7)), baseline=3)
    got = ruin(model, capital=100, premium=1, horizon=math.inf)
    assert score(got, math.log(24 / 35) - 100) < MOST_Z
