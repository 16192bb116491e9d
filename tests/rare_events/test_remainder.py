"""The probability of ruin after a truncated horizon: exact, asymptotic, or withheld."""

import math

import pytest

import hawkes_sim as hs
from hawkes_sim.rare_events import Ruin, choose
from hawkes_sim.rare_events.remainder import later_ruin

LOMAX = {"law": "lomax", "alpha": 3, "scale": 2}
POISSON = hs.Model.from_dict({"baseline": 1, "claims": LOMAX})


def test_a_thin_margin_has_the_exact_remainder():
    got = hs.ruin_probability(
        POISSON, capital=500, premium=1.02, horizon=math.inf, paths=1000, seed=1
    )
    assert got.value + got.remainder == pytest.approx(0.010175, abs=4 * got.stderr)
    assert got.remainder > 0.005
    assert "exact probability at the infinite horizon is 0.0101" in str(got)


@pytest.mark.parametrize(("kappa", "premium"), [(0.1, 1.13), (0.95, 30)])
def test_it_is_withheld_where_one_big_jump_is_not_the_only_route(kappa, premium):
    delay = {"law": "gamma", "shape": 2, "rate": 50}
    cluster = {"kind": "hawkes", "branching": kappa, "delay": delay}
    model = hs.Model.from_dict({"baseline": 1, "claims": LOMAX, "cluster": cluster})
    scheme = choose(model, Ruin(capital=500, premium=premium))
    assert scheme.truncated
    assert scheme.remainder is None
    assert "asymptotic is no guide" in scheme.notes[0]


def test_an_asymptotic_that_is_given_is_close():
    given = 0
    for premium in (1.02, 1.2, 2):
        ever = hs.exact.ruin_probability(POISSON, 20, premium, math.inf, tolerance=1e-6)
        for horizon in (30, 300, 3000):
            if (rest := later_ruin(POISSON, 20, premium, horizon)[0]) is not None:
                within = hs.exact.ruin_probability(POISSON, 20, premium, horizon, tolerance=1e-6)
                assert rest == pytest.approx(ever - within, rel=0.25, abs=2e-6 * ever)
                given += 1
    assert given >= 2
