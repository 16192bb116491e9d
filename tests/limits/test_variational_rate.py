"""Karabash and Zhu's Theorem 1 gives the rate function of N(t)/t in two forms. They must agree.

The first is the least, over the laws q̂ of a mark, of
x·Ê H + ν − x + x·log(x/(x·Ê H + ν)) + x·Ê log(dq̂/dq), where H is the mark's branching ratio.
Here it is minimised over all the weights of a discrete law, with no use of its known solution.
"""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import hawkes_sim as hs
from tests.limits.builders import ONE, hawkes, model


def variational_rate(x, baseline, ratios, chances):
    def cost(shifts):
        logs = special.log_softmax(np.log(chances) + shifts)
        weights, entropy = np.exp(logs), logs - np.log(chances)
        intensity = x * weights @ ratios + baseline
        slopes = x * (ratios * (1 - x / intensity) + entropy)
        value = intensity - x + x * math.log(x / intensity) + x * weights @ entropy
        return value, weights * (slopes - weights @ slopes)

    return optimize.minimize(cost, 0 * ratios, jac=True, method="BFGS", tol=1e-12).fun


def legendre_rate(x, baseline, branching):
    return hs.limits.rate(model(ONE, hawkes(branching), baseline=baseline), x)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(0.05, 0.95), min_size=1, max_size=5), st.floats(0.3, 3), st.floats(0.05, 20)
)
def test_marks_with_a_few_values(ratios, baseline, x):
    wanted = variational_rate(x, baseline, np.array(ratios), np.full(len(ratios), 1 / len(ratios)))
    found = legendre_rate(x, baseline, {"law": "empirical", "values": ratios})
    assert found == pytest.approx(wanted, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("x", [0.2, 1, 2, 6])
def test_exponential_marks(x):
    nodes, chances = special.roots_laguerre(20)
    wanted = variational_rate(x, 1, nodes / 4, chances)
    assert legendre_rate(x, 1, {"law": "exponential", "rate": 4}) == pytest.approx(wanted, rel=1e-6)
    assert legendre_rate(x, 1, 0.25) > wanted * 1.005, "marks held at their mean must cost more"
