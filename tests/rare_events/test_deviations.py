"""The cumulant, the rate function and the ruin exponents, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.limits import deviations
from hawkes_sim.limits.exponential_tilt import tilt_at
from tests import reference
from tests.rare_events.models import LIGHT, exponential, model_of

limits = hs.limits


@pytest.mark.parametrize("case", reference.cases(r"cumulant|limits\.rate|exponent |heavy_ruin"))
def test_reference_values(case):
    function = getattr(limits, case["call"].removeprefix("limits."))
    got = function(reference.model(case["model"]), **case["args"])
    assert got == pytest.approx(case["value"], rel=1e-8)


def counts_model(baseline, branching):
    cluster = {"kind": "hawkes", "branching": branching, "delay": exponential(1)}
    return model_of(cluster, claims={"law": "constant", "value": 1}, baseline=baseline)


@given(st.floats(0.1, 10), st.floats(0.01, 0.999), st.floats(-12, 12))
def test_rate_is_the_closed_form_1_6(nu, kappa, log_x):
    x = math.exp(log_x)
    want = x * math.log(x / (nu + x * kappa)) - x + x * kappa + nu
    assert limits.rate(counts_model(nu, kappa), x) == pytest.approx(want, rel=1e-7, abs=1e-11)


@given(st.floats(0.1, 10), st.floats(1.05, 20), st.floats(0.01, 100))
def test_rate_is_the_closed_form_5_13(nu, lam, x):
    root = math.sqrt(4 * x**2 + nu**2 * (lam + 1) ** 2) - 2 * x
    want = x * math.log(x * root / (lam * nu**2)) - nu * ((lam + 1 - root / nu) / 2 - 1)
    got = limits.rate(counts_model(nu, exponential(lam)), x)
    assert got == pytest.approx(want, rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("premium", [0.67, 0.8, 1.0, 2.0, 2.083])
def test_erratum_kz_5_9_takes_the_smaller_root(premium):
    nu, lam, gamma = 1, 4, 2
    b = premium**2 * gamma - premium * nu * (1 - lam)
    root = math.sqrt(b**2 + 4 * premium**2 * (premium * nu * gamma * (1 - lam) + lam * nu**2))
    printed, corrected = ((b + sign * root) / (2 * premium**2) for sign in (1, -1))
    model = reference.model("random_branching")
    assert limits.lundberg_exponent(model, premium) == pytest.approx(corrected, rel=1e-10)
    assert printed > gamma
    assert limits.cumulant(model, printed) == math.inf


@pytest.mark.parametrize("gap", [0, 1e-14, 1e-10, 1e-6, 1e-2])
def test_cumulant_is_accurate_near_the_critical_point(gap):
    model = counts_model(1, exponential(4))
    critical = limits.critical_point(model)
    assert critical == pytest.approx(math.log(25 / 16), rel=1e-14)
    want = (5 - 5 * math.sqrt(-math.expm1(-gap))) / 2 - 1
    # The square root turns a rounding error e in θ into e/√gap.
    allowed = 2e-15 / math.sqrt(gap) if gap else 1e-14
    assert limits.cumulant(model, critical - gap) == pytest.approx(want, abs=allowed)
    assert limits.cumulant(model, critical * (1 + 1e-12)) == math.inf


@pytest.mark.parametrize("name", LIGHT)
def test_slope_rate_and_exponents_fit_together(name):
    model = LIGHT[name]
    mean, critical = deviations.claim_rate(model), min(limits.critical_point(model), 1)
    assert tilt_at(model, 0.0).slope == pytest.approx(mean, rel=1e-12)
    for theta in (-0.7, 0.6 * critical):
        tilt, step = tilt_at(model, theta), 1e-5 * critical
        below, above = limits.cumulant(model, [theta - step, theta + step])
        assert tilt.slope == pytest.approx((above - below) / (2 * step), rel=1e-6)
        assert limits.rate(model, tilt.slope) == pytest.approx(theta * tilt.slope - tilt.cumulant)
    premium = tilt.cumulant / theta
    assert limits.lundberg_exponent(model, premium) == pytest.approx(theta, rel=1e-9)
    z = deviations.kink(model, premium) * np.array([0.5, 1 - 1e-6, 2])
    short, near, long = limits.finite_horizon_exponent(model, premium, z)
    assert short > theta * 1.001
    assert (near, long) == pytest.approx((theta, theta), rel=1e-9)


@pytest.mark.parametrize("name", LIGHT)
def test_critical_point_is_where_the_cumulant_ends(name):
    model = LIGHT[name]
    critical = limits.critical_point(model)
    if math.isinf(critical):
        assert math.isfinite(limits.cumulant(model, 1))
    else:
        assert tilt_at(model, critical * (1 - 1e-9)).slope > 1e3 * deviations.claim_rate(model)


def test_follower_cumulant_in_closed_form():
    m = 1 / (1 - 0.1)
    pgf = (1 - 1.2 / 1.5 * (m - 1)) ** -1.5
    want = 2 * (pgf / (1 - 0.1 - 0.5 * (m - 1)) - 1)
    assert limits.cumulant(reference.model("mixed_binomial"), 0.1) == pytest.approx(want)


@pytest.mark.parametrize("alpha", [0.4, 1, 2.5, 30])
def test_discrete_pareto_generating_function(alpha):
    k, s = np.arange(1.0, 5000), 0.99
    terms = (k**-alpha - (k + 1) ** -alpha) * s**k
    got = hs.counts.DiscretePareto(alpha=alpha).tilted(np.log(s))
    assert got == pytest.approx((math.log(terms.sum()), terms @ k / terms.sum()), rel=1e-10)


def test_rate_at_the_ends_and_in_the_lower_tail_of_heavy_claims():
    model = reference.model("exponential")
    assert list(limits.rate(model, [-1, 0, 2.5, math.inf])) == [math.inf, 1, 0, math.inf]
    # With uncounted immigrants, only those with children are noticed.
    silent = model_of(reference.mapping("exponential")["cluster"] | {"count_immigrants": False})
    assert limits.rate(silent, 0) == pytest.approx(-math.expm1(-0.6))
    for name in ("lomax", "pareto_0.7"):
        heavy, theta = reference.model(name), -np.geomspace(0.02, 3, 100)
        best = np.max(theta * 1.0 - limits.cumulant(heavy, theta))
        assert best <= limits.rate(heavy, 1.0) < best * 1.001


@pytest.mark.parametrize(
    ("name", "premium", "message"),
    [
        ("random_branching", 0.5, r"net-profit.*0\.666667, and below 2\.08333"),
        ("random_branching", 3, r"too high.*0\.666667, and below 2\.08333"),
        ("lomax", 5, "lomax law of the claims has no exponential moment"),
        ("critical", 5, "branching ratio below 1"),
    ],
)
def test_refusals_name_the_cause_and_the_range(name, premium, message):
    model = reference.model(name)
    with pytest.raises(hs.NotApplicableError, match=message):
        limits.lundberg_exponent(model, premium)
    assert False in [each.met for each in deviations.light_ruin_conditions(model, premium)]


def test_heavy_tails_are_refused_above_the_mean_only():
    model = reference.model("lomax")
    assert limits.critical_point(model) == 0
    with pytest.raises(hs.NotApplicableError, match="θ ≤ 0"):
        limits.cumulant(model, 0.1)
    with pytest.raises(hs.NotApplicableError, match=r"x ≤ 2\.5"):
        limits.rate(model, 3)


@pytest.mark.parametrize("z", [0, math.nan, "1", None])
def test_bad_arguments(z):
    with pytest.raises(hs.InputError, match=r"^z: should be"):
        limits.finite_horizon_exponent(reference.model("exponential"), 3, z)


def test_the_papers_example_meets_every_condition():
    model = reference.model("random_branching")
    assert all(each.met for each in deviations.light_ruin_conditions(model, 1))
    assert not deviations.ldp_conditions(reference.model("renewal"))[-1].met


@pytest.mark.parametrize("branching", [0, 0.02])
def test_a_transform_that_is_finite_up_to_its_radius(branching):
    """An inverse Gaussian law of mean 1 has E exp(θX) = exp(1 − √(1 − 2θ)) up to θ = 1/2."""
    cluster = {"kind": "hawkes", "branching": branching, "delay": {"law": "exponential", "rate": 1}}
    claims = {"law": "scipy", "name": "invgauss", "parameters": {"mu": 1}}
    model = hs.Model.from_dict({"baseline": 1, "claims": claims, "cluster": cluster})
    root = math.e
    for _ in range(50):
        root = math.exp(1 + branching * (root - 1))
    assert hs.limits.critical_point(model) == pytest.approx(0.5, rel=2e-6)
    assert hs.limits.rate(model, 1e4) == pytest.approx(0.5e4 - (root - 1), rel=2e-6)
    with pytest.raises(hs.NotApplicableError, match=f"below {math.floor(20 * (root - 1)) / 10}"):
        hs.limits.lundberg_exponent(model, 5)
