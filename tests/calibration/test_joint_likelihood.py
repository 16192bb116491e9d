import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.joint.delays import Excitation, delay_keys
from hawkes_sim.calibration.joint.surface import Record, Surface
from hawkes_sim.calibration.joint.terms import Break, Terms
from hawkes_sim.calibration.likelihood import Likelihood
from hawkes_sim.calibration.records.exposure import Steps
from tests.calibration.lists import flat, hawkes

YEARS = 4.0
VALUES = {"level": 2.5, "trend": 0.4, "cos1": 0.5, "sin1": -0.3, "step at 1.0": 0.2}
VALUES |= {"branching": 0.3, "per_claim": 0.15, "log_memory": -3, "log_shape": 0.4, "variance": 0.2}


def scipy_law(family, memory, shape):
    keys = delay_keys(family, memory, shape)
    if family == "power_law":
        return scipy.stats.lomax(keys["alpha"], scale=keys["scale"])
    return scipy.stats.gamma(keys.get("shape", 1), scale=1 / keys["rate"])


def excitation_by_definition(law, times, weights, at):
    lags = at[:, None] - times
    return np.where(lags > 0, law.pdf(np.abs(lags) + (lags == 0)), 0) @ weights


@pytest.fixture(scope="module")
def surface():
    rng = np.random.default_rng(1)
    times = np.sort(hawkes(rng, flat(12), YEARS))
    exposure = Steps.of({"times": [0, 2.5], "values": [1, 1.5]})
    marks = rng.exponential(size=times.size)
    return Surface(Record(times, YEARS, Clock("years", 1.0), exposure, marks=marks))


def every_term(delay, baseline_cv):
    return Terms(True, 1, (Break("step", 1.0),), baseline_cv, delay, per_claim=bool(delay))


def by_definition(surface, terms):
    """The baseline is read at the middle of each cell, as the fit does."""
    times, marks, t = surface.record.times, surface.record.marks, surface.middles
    season = 0.5 * np.cos(2 * np.pi * t) - 0.3 * np.sin(2 * np.pi * t)
    rates = np.exp(2.5 + 0.4 * (t / YEARS - 1) + season + 0.2 * (t < 1)) * np.where(t < 2.5, 1, 1.5)
    own, excited, total = rates[surface.edges.searchsorted(times) - 1], np.zeros(times.size), 0.0
    if terms.delay:
        law, means = scipy_law(terms.delay, math.exp(-3), math.exp(0.4)), 0.3 + 0.15 * marks
        excited = excitation_by_definition(law, times, means, times)
        total = -means @ law.cdf(YEARS - times)
    for year in range(int(YEARS)):
        mass, rows = (rates * surface.widths)[t // 1 == year].sum(), times // 1 == year

        def given_factor(g, mass=mass, rows=rows):
            return np.log(np.multiply.outer(g, own[rows]) + excited[rows]).sum(axis=-1) - g * mass

        g = np.linspace(1e-9, 8, 8001)
        weighed = given_factor(g) + scipy.stats.gamma.logpdf(g, 5, scale=0.2)
        mixed = scipy.special.logsumexp(weighed) + math.log(g[1] - g[0])
        total += mixed if terms.baseline_cv else given_factor(1.0)
    return total


@pytest.mark.parametrize("baseline_cv", [False, True])
@pytest.mark.parametrize("delay", [None, "exponential", "power_law", "gamma"])
def test_the_value_is_the_definition_and_the_gradient_its_slope(surface, delay, baseline_cv):
    terms = every_term(delay, baseline_cv)
    values, design = np.array([VALUES[name] for name in terms.parameters]), surface.design(terms)
    point = surface(terms, design, values)
    tabled = delay in ("power_law", "gamma")
    assert point.value == pytest.approx(by_definition(surface, terms), abs=0.03 if tabled else 1e-5)
    slopes = [
        (surface(terms, design, values + h).value - surface(terms, design, values - h).value) / 2e-5
        for h in 1e-5 * np.eye(values.size)
    ]
    assert point.gradient == pytest.approx(slopes, abs=2e-3)


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 400), min_size=2, max_size=60),
    st.sampled_from(["exponential", "power_law", "gamma"]),
    st.floats(0.02, 3),
    st.floats(0.2, 4),
)
def test_any_excitation_is_the_sum_over_earlier_claims(ticks, family, memory, shape):
    times, weights = np.sort(ticks) / 40, 1.0 + np.arange(len(ticks)) % 3
    excitation = Excitation(times, Likelihood(times, 10).gaps, weights, 10)
    law, (rows, integrals) = scipy_law(family, memory, shape), excitation(family, memory, shape)
    wanted = excitation_by_definition(law, times, weights, times)
    assert rows[0] == pytest.approx(wanted, rel=0.02, abs=2e-3 * weights.sum() / memory)
    born = law.cdf(np.append(times, 10)[:, None] - times) @ weights
    assert excitation.integrals(family, memory, shape) == pytest.approx(born, rel=0.02, abs=1e-9)
    assert integrals[0] == pytest.approx(born[-1], rel=0.02, abs=1e-9)
