"""Mixtures, truncations and SciPy laws: their identities, their spellings and their refusals."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special, stats

import hawkes_sim as hs
from hawkes_sim import laws

EXPONENTIAL = {"law": "exponential", "rate": 1}
sizes = st.floats(0.3, 4)
simple = st.one_of(
    st.builds(laws.Constant, value=sizes),
    st.builds(laws.Gamma, shape=sizes, rate=sizes),
    st.builds(laws.Lognormal, mu=sizes, sigma=st.floats(0.3, 1.5)),
    st.builds(laws.Pareto, alpha=st.floats(1.05, 4), scale=sizes),
    st.builds(laws.Empirical, values=st.lists(sizes, min_size=1, max_size=4)),
)
mixtures = st.builds(
    lambda a, b, w: laws.Mixture(of=[a, b], weights=[w, 1 - w]),
    simple,
    simple,
    st.floats(0.01, 0.99),
)
quick = settings(max_examples=40, deadline=None, derandomize=True)


def claims(law):
    return hs.Model(baseline=1, claims=law).claims


@quick
@given(mixtures, sizes)
def test_a_law_is_the_splice_of_its_two_sides(law, cut):
    above = float(law.sf(cut))
    assume(1e-9 < above < 1 - 1e-9)
    sides = [laws.Truncated(of=law, high=cut), laws.Truncated(of=law, low=cut)]
    splice = laws.Mixture(of=sides, weights=[float(law.cdf(cut)), above])
    x, z = np.array([0.1, cut, 2, 50]), np.array([-1e-7, -0.3 + 2j, 500j])
    np.testing.assert_allclose(splice.sf(x), law.sf(x), rtol=1e-10)
    np.testing.assert_allclose(splice.stop_loss(x), law.stop_loss(x), rtol=1e-8, atol=1e-14)
    np.testing.assert_allclose(splice.transform(z), law.transform(z), rtol=1e-9)
    assert splice.expectation == pytest.approx(law.expectation, rel=1e-9)
    assert splice.tilted(-1) == pytest.approx(law.tilted(-1), rel=1e-9)
    assert splice.tail == pytest.approx(law.tail)
    assert (sides[0].mgf_radius, sides[0].tail_index) == (math.inf, math.inf)


@quick
@given(mixtures, st.floats(1e-30, 0.999))
def test_a_quantile_is_the_least_value_with_that_tail(law, p):
    x = float(law.isf(p))
    assert law.sf(x) <= p * (1 + 1e-10)
    assert law.sf(x * (1 - 1e-9)) >= p


def test_many_truncations_are_one():
    law = EXPONENTIAL
    for k in range(1, 26):
        law = {"law": "truncated", "of": law, "low": k / 25, "high": 100 - k}
    assert claims(law).expectation == pytest.approx(2)


def test_truncations_far_in_either_tail():
    assert laws.Truncated(of=laws.Gamma(shape=2, rate=1), low=2000).stop_loss(2000.0) == (
        pytest.approx(2002 / 2001, rel=1e-9)
    )
    normal = laws.Truncated(of=stats.norm(-50), low=0)
    assert normal.expectation == pytest.approx(
        1 / special.erfcx(50 / 2**0.5) / (np.pi / 2) ** 0.5 - 50
    )
    slow = laws.Truncated(of=laws.LogGamma(alpha=1.01, shape=2, scale=1), low=math.e)
    mean = 101**2 * special.gammaincc(2, 0.01) / special.gammaincc(2, 1.01)
    assert (slow.expectation, slow.stop_loss(0.0)) == pytest.approx((mean, mean), rel=1e-9)
    tiny = laws.Truncated(of=laws.Gamma(shape=3, rate=1), high=1e-12)
    assert tiny.expectation == pytest.approx(0.75e-12, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("frozen", "index", "radius"),
    [
        (stats.fisk(3), 3, 0),
        (stats.invgamma(1 / 3), 1 / 3, 0),
        (stats.genpareto(0.4), 2.5, 0),
        (stats.ncf(27, 27, 0.4), 13.5, 0),
        (stats.halfcauchy(), 1, 0),
        (stats.lognorm(0.1), math.inf, 0),
        (stats.weibull_min(0.99), math.inf, 0),
        (stats.weibull_min(1.01), math.inf, math.inf),
        (stats.gamma(0.2, loc=1, scale=1e6), math.inf, 1e-6),
        (stats.truncnorm(1, math.inf), math.inf, math.inf),
        (stats.pearson3(1, loc=5), math.inf, 2),
    ],
    ids=lambda each: getattr(getattr(each, "dist", None), "name", ""),
)
def test_the_kind_of_a_scipy_tail(frozen, index, radius):
    law = claims(json.loads(json.dumps(claims(frozen).model_dump(mode="json"), allow_nan=False)))
    assert (law.tail_index, law.mgf_radius) == pytest.approx((index, radius), rel=1e-7, abs=0)
    assert law.expectation == pytest.approx(frozen.mean() if index > 1 else math.inf, rel=1e-9)


def test_a_frozen_distribution_serves_wherever_a_law_does():
    def model(law):
        cluster = hs.clusters.Hawkes(branching=law, delay=law)
        return hs.Model(baseline=1, claims=laws.Mixture(of=[law], weights=[1]), cluster=cluster)

    spelt = {"law": "SciPy", "name": "Beta", "parameters": {"b": 3, "loc": 0, "a": "2"}}
    assert model(stats.beta(2, b=3)) == model(spelt) == hs.Model.from_dict(model(spelt).to_dict())


def test_a_stated_tail_index_is_kept():
    law = {"law": "scipy", "name": "fisk", "parameters": {"c": 3.0}, "tail_index": 3.0}
    assert hs.Model(baseline=1, claims=law).to_dict()["claims"] == law


def test_discrete_scipy_laws():
    assert claims(stats.poisson(3)).moment(2) == pytest.approx(12)
    cut = claims(laws.Truncated(of=stats.zipf(2), low=1, high=3))
    np.testing.assert_allclose(cut.atoms, [[2, 3], [9 / 13, 4 / 13]])


def test_a_nested_file_is_found_beside_the_config(tmp_path):
    (tmp_path / "losses.csv").write_text("loss\n1\n2\n6\n")
    law = {"law": "truncated", "of": {"law": "empirical", "file": "losses.csv"}, "low": 1}
    given = {"baseline": 1, "claims": {"law": "mixture", "of": [law], "weights": [1]}}
    assert hs.Model._parse(given, folder=tmp_path).claims.expectation == 4


def scipy(name, **parameters):
    return {"law": "scipy", "name": name, "parameters": parameters}


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (scipy("norm"), "claims: SciPy's norm has mass below 0.*truncated"),
        (stats.expon(loc=-1), "claims: SciPy's expon has mass below 0"),
        ({"law": "mixture", "of": [scipy("t", df=3)], "weights": [1]}, "claims.of.0: .* below 0"),
        ({"law": "truncated", "of": scipy("norm"), "high": 1}, "claims.low: is required"),
        (scipy("bur12"), "claims.name: 'bur12' is no distribution.*did you mean 'burr12'"),
        (scipy("ttest_ind"), "claims.name: 'ttest_ind' is no distribution"),
        (scipy("rv_continuous"), "claims.name: 'rv_continuous' is no distribution"),
        (scipy("levy_stable"), "claims.name: .* too slow"),
        (scipy("burr12", c=1), "claims.parameters: burr12 needs d"),
        (scipy("gamma", shape=1), "claims.parameters.shape: unknown key.*a, loc, scale"),
        (scipy("gamma", a=-1), "claims.parameters: SciPy's gamma is not defined"),
        (scipy("gamma", a=math.nan), "claims.parameters.a: should be a finite number"),
        (scipy("fisk", c=3) | {"tail_index": 2}, "claims.tail_index: is 2, but .* index 3"),
        (scipy("lognorm", s=1) | {"tail_index": 2}, "claims.tail_index: .* lighter than any"),
        (scipy("zipf", a=2), "claims: zipf has over .* values.*truncated"),
        (stats.rv_histogram(([1], [0, 1])), "claims: should be one of the named"),
        ({"law": "mixture", "of": [EXPONENTIAL], "weights": [0.5, 0.5]}, "claims.weights: .* one"),
        ({"law": "mixture", "of": [EXPONENTIAL], "weights": [0.9]}, "claims.weights: .* sum to 1"),
        ({"law": "mixture", "of": [{"law": "gamma"}], "weights": [1]}, "claims.of.0.shape: is req"),
        ({"law": "truncated", "of": EXPONENTIAL, "low": 2, "high": 1}, "claims.high: should be"),
        ({"law": "truncated", "of": scipy("uniform"), "low": 1}, "claims.of: has no mass"),
        ({"law": "truncated", "of": scipy("weibull_max", c=2), "low": 0}, "claims.of: has no mass"),
    ],
)
def test_a_fault_is_named_with_its_place(law, message):
    with pytest.raises(hs.InputError, match=f"^Model.{message}"):
        claims(law)


def test_other_laws_do_not_import_scipy_stats():
    code = """import sys, hawkes_sim as hs
law = hs.laws.Truncated(of=hs.laws.LogGamma(alpha=2, shape=2, scale=1), high=5)
print(hs.Model(baseline=1, claims=law).claims.moment(2), 'scipy.stats' in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("False\n")
