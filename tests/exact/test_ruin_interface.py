"""The public functions of exact ruin, their refusals, and the honesty of their errors."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.errors import AccuracyError, InputError, NotApplicableError
from hawkes_sim.exact import ruin
from hawkes_sim.exact.lattice import lattice_span
from hawkes_sim.model.premium import Premium
from tests.exact.models import constant, empirical, exponential, gamma, lomax, pareto, uniform
from tests.exact.ruin_models import CAPPED, chain

psi, required = hs.exact.ruin_probability, hs.exact.required_capital
MODEL = chain(1, exponential(), 0.6, 0.5)


def test_shapes_and_the_edges_of_the_arguments():
    assert isinstance(psi(MODEL, 4, 3.2, 1), float)
    grid = psi(MODEL, [[4, 0], [math.inf, 4]], 3.2, 1)
    assert grid[0, 0] == grid[1, 1] < grid[0, 1]
    assert grid[1, 0] == 0
    assert psi(MODEL, [], 3.2, 1).shape == (0,)
    assert psi(MODEL, 0, 3.2, 0) == 0
    assert psi(MODEL, 4, lambda t: 3.2 * t, 1) == pytest.approx(grid[0, 0], rel=2e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((-1, 3, 1), "capital"),
        ((math.nan, 3, 1), "capital"),
        (("much", 3, 1), "capital"),
        ((1, -3, 1), "premium"),
        ((1, lambda t: -t, 1), "never fall"),
        ((1, lambda t: t, math.inf), "finite horizon"),
        ((1, 3, -1), "horizon"),
        ((1, 3, math.nan), "horizon"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        psi(MODEL, *arguments)


def test_other_delays_are_refused_with_what_to_use():
    with pytest.raises(NotApplicableError, match="estimates it"):
        psi(chain(1, exponential(), 0.5, delay=gamma(2)), 1, 3, 1)


def test_a_long_solve_is_refused_with_its_estimate():
    with pytest.raises(AccuracyError, match=r"would take about [\d.e+]+ s.*most_seconds"):
        psi(chain(1000, exponential(), 0.6, 0.5), 100, lambda t: 1200 * t, 1, most_seconds=5)
    with pytest.raises(AccuracyError, match="would take about"):
        psi(chain(1, exponential(), 3, 50), 1e9, 3, 100)


def test_a_jump_that_no_lattice_locates_is_refused():
    with pytest.raises(AccuracyError, match="estimated error"):
        psi(chain(1, empirical([1, 2**0.5])), 1, 0, 1, most_seconds=0.3)


def test_the_cost_needs_no_numba():
    script = (
        "import sys, hawkes_sim as hs; from hawkes_sim.exact import ruin\n"
        "from hawkes_sim.model.premium import Premium\n"
        f"model = hs.Model.from_dict({MODEL.to_dict()})\n"
        "print(ruin.cost(model, [4], Premium(3.2, 10)).seconds, 'numba' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert printed.stdout.decode().split() == [
        str(ruin.cost(MODEL, [4], Premium(3.2, 10))[0]),
        "False",
    ]


def test_the_required_capital_inverts_cramers_formula():
    levels = np.array([0, 0.1, 0.9, 0.995, 1 - 1e-12])
    found, error = required(chain(1, exponential()), 1.25, math.inf, levels, return_error=True)
    assert (np.abs(found - np.maximum(5 * np.log(0.8 / (1 - levels)), 0)) <= error + 1e-9).all()
    assert error.max() < 1e-3


@pytest.mark.parametrize("model", [MODEL, chain(2, pareto(1.5), 0.5, 10)])
def test_the_required_capital_has_its_ruin_probability(model):
    capitals = required(model, 5, 1, [0.9, 0.995])
    assert psi(model, capitals, 5, 1) == pytest.approx([0.1, 0.005], rel=3e-4)


def test_the_required_capital_is_the_least_at_a_jump():
    model = chain(3, constant(2), 0.4, 2)
    assert required(model, 0, 1, 0.99) == pytest.approx(
        hs.exact.total_quantile(model, 1, 0.99), 1e-7
    )


def test_no_capital_is_enough():
    with pytest.raises(NotApplicableError, match="premium should exceed"):
        required(MODEL, 2, math.inf, 0.9)
    with pytest.raises(InputError, match="below 1"):
        required(MODEL, 3, 1, 1)


CLAIMS = [exponential(), gamma(0.4, 0.4), gamma(30, 30), pareto(2.5, 0.6), pareto(0.7, 0.3)]
CLAIMS += [lomax(1.5, 0.5), uniform(0.5, 1.5), constant(), empirical([0.3, 1, 2**0.5]), CAPPED]
CURVES = [None, None, lambda x: np.ceil(4 * x) / 4, lambda x: x * x, lambda x: 0.1 + np.sqrt(x)]


@st.composite
def problems(draw):
    def one_of(*values):
        return draw(st.sampled_from(values))

    claims, baseline, kappa = one_of(*CLAIMS), one_of(0.3, 1, 5), one_of(0.3, 0.6, 0.85, 0.95)
    more = one_of({}, {"count_immigrants": False}, {"start": "stationary"}, {"per_claim": 0.1})
    assume(not (claims.get("alpha", 2) < 1 and "per_claim" in more))
    branching = one_of(kappa, exponential(1 / kappa), None if not more else kappa)
    model = chain(baseline, claims, branching, one_of(0.2, 2, 20, 300), **more)
    horizon, curve = one_of(0.5, 2), one_of(*CURVES)
    rate = one_of(0, 0.5, 1.2, 2) * baseline / (1 - kappa)
    premium = curve and (lambda t: rate * horizon * curve(t / horizon))
    capitals = np.array([0, 1, draw(st.floats(0.1, 30))])
    return model, capitals, Premium(premium or rate, horizon)


def check_honesty(model, capitals, premium):
    """Two tolerances agree within their errors, and ψ lies between the tails of the total."""
    assume(ruin.cost(model, capitals, premium, tolerance=3e-5).seconds < 0.5)
    (rough, wide), (fine, narrow) = (
        ruin.solve(model, capitals, premium, tolerance=each, most_seconds=1)
        for each in (3e-3, 3e-5)
    )
    assert (np.abs(rough - fine) <= wide + narrow).all()
    if model.claims.discrete and not lattice_span(model.claims):
        return  # The law of the total refuses a few claims that share no unit.
    amounts = capitals + premium.knots[[-1, 0], None]
    below, error = hs.exact.total_cdf(
        model, premium.horizon, amounts, tolerance=0.02, return_error=True
    )
    slack = error + np.exp(fine) * narrow + 1e-12
    assert (1 - below[0] - slack[0] <= np.exp(fine)).all()
    assert (np.exp(fine) <= 1 - below[1] + slack[1]).all()


SEEDED = {"derandomize": True, "deadline": None, "suppress_health_check": list(HealthCheck)}
SEEDED["phases"] = [Phase.generate]  # Shrinking would take many minutes.


@settings(max_examples=10, **SEEDED)
@given(problems())
def test_errors_are_honest(problem):
    check_honesty(*problem)


@pytest.mark.slow
@settings(max_examples=200, **SEEDED)
@given(problems())
def test_errors_are_honest_over_many_models(problem):
    check_honesty(*problem)
