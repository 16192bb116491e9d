import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import hawkes_sim as hs
from hawkes_sim.exact.functional_solver import log_mgf
from hawkes_sim.exact.tail import log_tail
from tests import reference
from tests.exact import models as m

N = np.arange(4000)


@pytest.mark.parametrize("case", reference.cases("^tail_probability"))
def test_reference_values(case):
    args = case["args"]
    value = math.exp(log_tail(reference.model(case["model"]), args["horizon"], args["level"]))
    assert abs(value - case["value"]) < case["stderr"]


@pytest.mark.parametrize(
    ("baseline", "level", "lower"),
    [(0.01, 5, False), (1, 740, False), (800, 3000, False), (800, 700, False), (800, 4, True)],
)
def test_poisson_arrivals_with_exponential_claims(baseline, level, lower):
    # The total exceeds x if it has more claims than a unit Poisson process has points in (0, x].
    claims, points = stats.poisson.logpmf(N, baseline), stats.poisson.logpmf(N, level)
    first, second = (claims, points) if lower else (points, claims)
    fewer = np.logaddexp.accumulate(first)
    expected = special.logsumexp(second + fewer if lower else second[1:] + fewer[:-1])
    model = m.model(m.exponential(), baseline=baseline)
    assert log_tail(model, 1, level, lower=lower) == pytest.approx(expected, abs=1e-6)


def log_compound_poisson(log_rates, top):
    """log P(N = 0, ..., top) by Panjer's recursion, from the rates of clusters of 1, 2, ..."""
    logs, terms = [-np.exp(log_rates).sum()], log_rates + np.log(np.arange(1, len(log_rates) + 1))
    for n in range(1, top + 1):
        logs.append(np.logaddexp.reduce(terms[:n] + logs[::-1][: len(terms)]) - math.log(n))
    return np.array(logs)


@pytest.mark.parametrize(
    ("t", "level", "lower"), [(2, 400, False), (40, 700, False), (600, 30, True)]
)
def test_counts_of_a_renewal_cluster(t, level, lower):
    n = np.arange(1, 1200)  # Delays of 0.25, and geometric(1) followers: P(K ≥ n) = 2^−n.
    time_left = np.maximum(t - 0.25 * (n - 1), 0)
    rates = 0.5 ** (n - 1) * (time_left - 0.5 * np.maximum(time_left - 0.25, 0))
    logs = log_compound_poisson(np.log(rates[rates > 0]), level + 300)
    expected = special.logsumexp(logs[: level + 1] if lower else logs[level + 1 :])
    model = m.model(m.constant(), m.renewal(m.constant(0.25), m.geometric(1)))
    assert log_tail(model, t, level, lower=lower) == pytest.approx(expected, abs=1e-3)


def test_followers_in_a_queue_have_a_light_tail_however_many_they_are():
    n = np.arange(1, 91)  # Exp(3) delays: by age r, min(K, Poisson(3r)) followers have come.
    model = m.model(m.constant(), m.renewal(m.exponential(3), m.discrete_pareto(1.5)))
    waited = 2 * special.gammainc(n, 6) - n / 3 * special.gammainc(n + 1, 6)
    rates = -np.diff(np.append(2, waited * n**-1.5))
    expected = special.logsumexp(log_compound_poisson(np.log(rates), 500)[301:])
    assert log_tail(model, 2, 300) == pytest.approx(expected, abs=1e-5)


def ordinary_log_mgf(theta, t):
    def slopes(_, state):
        f = np.exp(0.6 * state[0]) / (1 - theta) - 1
        return [0.5 * (f - state[0]), f]

    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}
    return integrate.solve_ivp(slopes, (0, t), [0.0, 0.0], **options).y[1, -1]


@pytest.mark.parametrize(("theta", "t"), [(-30, 5), (0.05, 1000), (0.2, 10), (0.6, 1)])
def test_log_mgf_solves_its_differential_equation_also_beyond_the_critical_tilt(theta, t):
    value = log_mgf(reference.model("exponential"), t, theta)
    assert value == pytest.approx(ordinary_log_mgf(theta, t), rel=1e-8)


def test_log_mgf_is_infinite_after_a_blow_up_or_with_a_heavy_tail():
    assert log_mgf(reference.model("exponential"), 100, [0, 0.2, 1]).tolist() == [
        0,
        math.inf,
        math.inf,
    ]
    assert log_mgf(reference.model("lomax"), 1, 1e-9) == math.inf


@pytest.mark.parametrize("name", ["stationary", "claim_driven", "mixed_binomial", "renewal"])
def test_the_two_tails_meet_the_distribution_function(name):
    model = reference.model(name)
    low, high = hs.exact.total_quantile(model, 6, [0.01, 0.99])
    assert log_tail(model, 6, low, lower=True) == pytest.approx(math.log(0.01), abs=1e-5)
    assert log_tail(model, 6, high) == pytest.approx(math.log(0.01), abs=1e-5)


def test_a_light_claim_law_without_a_closed_transform():
    weibull = m.model(m.weibull(2), baseline=3)
    gain = 5 * math.sqrt(math.pi) / 2 * math.exp(25 / 4) * special.erfc(-5 / 2)
    assert log_mgf(weibull, 1, 5) == pytest.approx(3 * gain, rel=1e-10)
    level = hs.exact.total_quantile(weibull, 1, 0.999)
    assert log_tail(weibull, 1, level) == pytest.approx(math.log(0.001), abs=1e-5)


def test_heavy_tails_have_an_exact_lower_tail_but_no_far_upper_one():
    model = m.model(m.pareto(0.7), baseline=900)
    assert log_tail(model, 1, 0.5, lower=True) == pytest.approx(-900)
    one_claim = -900 + math.log1p(900 * (1 - 1.9**-0.7))
    assert log_tail(model, 1, 1.9, lower=True) == pytest.approx(one_claim, abs=1e-3)
    with pytest.raises(hs.NotApplicableError, match="no exponential moment"):
        log_tail(model, 1, 1e30)


def test_levels_out_of_range():
    model = reference.model("exponential")
    assert [log_tail(model, 1, x) for x in (-1, math.inf)] == [0, -math.inf]
    assert [log_tail(model, 1, x, lower=True) for x in (-1, 0, math.inf)] == [
        -math.inf,
        pytest.approx(-1),
        0,
    ]
