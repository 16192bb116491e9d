"""The law of a power of a claim, its joint transform with the claim, and ``per_claim_power``."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import hawkes_sim as hs
from hawkes_sim.model import laws
from hawkes_sim.model.laws.powers import jointly_tilted, raised
from hawkes_sim.numerics.banded_exponentials import BandedExponentials
from hawkes_sim.studies.recording.experiment import keyed_fields
from tests.limits.builders import EXPONENTIAL, hawkes, model, pareto
from tests.model.examples import EXAMPLES

GAMMA = laws.Gamma(shape=2, rate=2)


@pytest.mark.parametrize("power", [0.4, 2.5])
@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
def test_the_law_of_a_power(example, power):
    law, powered = example.law, raised(example.law, power)
    x = law.isf(np.array([0.9, 0.4, 1e-3, 1e-7])) * 1.0001
    assert powered.logsf(x**power) == pytest.approx(law.logsf(x), rel=1e-8)
    assert powered.moment(0.2) == pytest.approx(law.moment(0.2 * power))
    assert powered.tail_index == pytest.approx(law.tail_index / power)


@pytest.mark.parametrize(
    ("law", "power", "radius"),
    [
        (GAMMA, 0.9, math.inf),
        (GAMMA, 1.1, 0),
        (laws.Weibull(shape=0.5, scale=1), 0.4, math.inf),
        (laws.Weibull(shape=2, scale=2), 2, 0.25),
        (laws.Scipy(name="halfnorm", parameters={}), 2, 0.5),
        (laws.Uniform(low=0, high=2), 5, math.inf),
        (laws.Lomax(alpha=3, scale=1), 0.1, 0),
    ],
)
def test_a_power_can_make_a_tail_light_or_heavy(law, power, radius):
    assert raised(law, power).mgf_radius == pytest.approx(radius, rel=1e-3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from([0.2, 0.7]), st.floats(-20, 1.7), st.floats(-5, 1))
def test_the_joint_transform_against_quadrature(power, theta, tilt):
    def moment(order):
        def integrand(x):
            return 4 * x ** (1 + order) * math.exp((theta - 2) * x + tilt * x**power)

        edges = [0, 1e-3, 0.1, 1, 10, 100, 5000]
        parts = itertools.pairwise(edges)
        return sum(integrate.quad(integrand, *part, epsabs=0, epsrel=1e-11)[0] for part in parts)

    wanted = math.log(moment(0)), moment(1) / moment(0), moment(power) / moment(0)
    assert jointly_tilted(GAMMA, power, theta, tilt) == pytest.approx(wanted, rel=1e-8, abs=1e-10)


def test_the_joint_transform_near_0_and_where_it_diverges():
    slope = 1 + 3 * GAMMA.moment(0.5)
    assert jointly_tilted(GAMMA, 0.5, 1e-12, 3e-12)[0] / 1e-12 == pytest.approx(slope)
    assert jointly_tilted(GAMMA, 0.5, 2.01, -5)[0] == math.inf
    assert jointly_tilted(GAMMA, 1.5, -5, 1e-6)[0] == math.inf
    # E exp(θX − X²/2) for Exp(1) claims is Mills' ratio, far beyond their own radius.
    mills = stats.norm.logcdf(4) - stats.norm.logpdf(4)
    assert jointly_tilted(laws.Exponential(rate=1), 2, 5, -0.5)[0] == pytest.approx(mills)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 200), st.integers(0, 1000))
def test_banded_sums_equal_plain_ones(size, seed):
    rng = np.random.default_rng(seed)
    rates = np.exp(rng.uniform(-20, 20, size)) * (rng.random(size) < 0.9)
    weights = rng.normal(size=(size, 3)) + 1j * rng.normal(size=(size, 3))
    y = np.exp(rng.uniform(-30, 1, (3, 9)) + 1j * rng.uniform(1.6, 4.6, (3, 9)))
    terms = weights[..., None] * np.expm1(rates[:, None, None] * y)
    error = np.abs(BandedExponentials(rates, weights)(y) - terms.sum(axis=0))
    assert (error <= 1e-13 * np.abs(terms).sum(axis=0)).all()


def test_a_model_without_a_power_keeps_its_key():
    assert "per_claim_power" not in str(keyed_fields(model(cluster=hawkes(per_claim=0.2))))
    powered = model(cluster=hawkes(per_claim=0.2, per_claim_power=0.5))
    assert keyed_fields(powered)["cluster"]["per_claim_power"] == 0.5
    assert hs.Model.from_dict(powered.to_dict()) == powered


@pytest.mark.parametrize(
    ("claims", "keys", "words"),
    [
        (EXPONENTIAL, {"per_claim_power": 0.5}, "per_claim: is required"),
        (EXPONENTIAL, {"per_claim": 0.1, "per_claim_power": 0}, "per_claim_power"),
        (EXPONENTIAL, {"per_claim": 0.1, "per_claim_power": 11}, "per_claim_power"),
        (pareto(0.7), {"per_claim": 0.1, "per_claim_power": 0.7}, "above per_claim_power"),
    ],
)
def test_a_bad_power_is_refused(claims, keys, words):
    with pytest.raises(hs.InputError, match=words):
        model(claims, hawkes(**keys))
