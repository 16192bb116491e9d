"""The picture of surplus paths shows true paths, and says where it departs from the study."""

import math

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.studies.figures.surplus import Surplus, surplus_panel

MODEL = {
    "baseline": 5,
    "claims": {"law": "constant", "value": 4},
    "cluster": {"kind": "hawkes", "branching": 0.6, "delay": {"law": "exponential", "rate": 9}},
}


def panel(capital, horizon=2.0, **keys):
    model = hs.Model.from_dict(MODEL | keys)
    return surplus_panel(Surplus(model, capital, lambda t: 60 * t, horizon), seed=1)


def lines(drawn, role):
    return [each for each in drawn.series if each.role == role]


@pytest.mark.parametrize(
    ("keys", "paid", "rate"),
    [({}, 4, 60), ({"reinsurance": [{"kind": "quota_share", "ceded": 0.25, "price": 20}]}, 3, 40)],
)
def test_a_path_earns_the_net_premium_and_pays_the_net_claims(keys, paid, rate):
    drawn = panel(20, **keys)
    (ruined,), survivors = lines(drawn, "ruined"), lines(drawn, "path")
    assert drawn.title == "Capital 20"
    assert len(survivors) == 3
    assert ruined.y.min() < 0 <= min(each.y.min() for each in survivors)
    for path in (ruined, *survivors):
        claims = (20 + rate * path.x - path.y) / paid
        assert set(np.diff(claims).round(9)) == {0, 1}
    for marks in lines(drawn, "marks")[-3:]:
        assert len(marks.x) > 1
        assert set(marks.x) <= set(ruined.x)


def test_rare_ruin_is_drawn_from_another_capital_and_a_long_horizon_is_cut():
    drawn = panel(5000, horizon=1e6)
    assert "from 5,000, ruin comes seldom" in drawn.title
    assert "of the horizon 1e+06" in drawn.title
    assert lines(drawn, "ruined")[0].y.min() < 0
    assert len(lines(panel(5000, horizon=math.inf), "ruined")) == 1
