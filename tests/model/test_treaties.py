"""Policy terms and treaties: their spelling, their errors, and that no method ignores them."""

import inspect

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.model.model import per_claim_part

BASE = {
    "baseline": 2,
    "claims": {"law": "exponential", "rate": 0.5},
    "cluster": {"kind": "hawkes", "branching": 0.5, "delay": {"law": "exponential", "rate": 4}},
}
LAYER = {"kind": "excess_of_loss", "retention": 2, "limit": 3}
QUOTA = {"kind": "quota_share", "ceded": 0.25}
STOP = {"kind": "stop_loss", "retention": 5, "limit": 4}


def model(*treaties, **keys):
    return hs.Model.from_dict(BASE | {"reinsurance": list(treaties)} | keys)


def test_a_programme_splits_at_the_first_treaty_that_needs_the_path():
    whole = model(LAYER, QUOTA, STOP, QUOTA, policy={"deductible": 1, "limit": 9})
    programme = whole.programme
    assert [len(programme.leading), len(programme.rest)] == [2, 2]
    assert programme.gross([0.5, 4, 50]).tolist() == [0, 3, 9]
    assert programme.per_claim([0.5, 2, 4, 8, 50]).tolist() == [0, 0.75, 1.5, 3, 4.5]
    assert per_claim_part(whole).reinsurance == whole.reinsurance[:2]
    assert hs.Model.from_dict(whole.to_dict()) == whole


def test_spellings():
    assert model() == hs.Model.from_dict(BASE)
    assert "reinsurance" not in model().to_dict()
    assert model(reinsurance=hs.treaties.ExcessOfLoss(retention=2, limit=3)) == model(LAYER)
    assert model(LAYER | {"limit": np.inf}) == model({"kind": "Excess of loss", "retention": 2})
    for rates, most in (([], 3), ([0, 1], 9)):
        cover = model(LAYER | {"reinstatements": rates, "aggregate_limit": most}).programme.rest
        assert cover[0].cover.annual_limit == most
    assert not model(LAYER | {"per": "event"}, cluster=None).programme.rest


@pytest.mark.parametrize(
    ("treaty", "message"),
    [
        (LAYER | {"limit": None, "reinstatements": [1]}, r"\.0\.reinstatements: .* need a limit"),
        (LAYER | {"reinstatements": [1], "aggregate_limit": 5}, "is 5, but .* makes it 6"),
        (LAYER | {"reinstatements": 2}, "should list the price of each"),
        (LAYER | {"reinstatements": [-1]}, "greater than or equal to 0"),
        (LAYER | {"reinstatements": [1], "aggregate_limit": np.inf}, "is unlimited, but"),
        (LAYER | {"reinstatements": [0, 100]}, "write 1 for 100%"),
        (LAYER | {"reinstatements": "unlimited"}, "Leave it out for any number"),
        (LAYER | {"deductible": 1}, "did you mean 'retention'"),
        (QUOTA | {"share": 0.3}, "did you mean 'ceded'"),
        (LAYER | {"window": 0.1}, "window: .* needs per: event"),
        (LAYER | {"per": "risk"}, "'claim' or 'event'"),
        (LAYER | {"price": 1, "loading": 0.2}, "either price or loading"),
        (LAYER | {"retention": 0, "limit": None}, "leaves the insurer nothing"),
        (LAYER | {"limit": 0}, "limit: should be greater than 0"),
        (QUOTA | {"ceded": 25}, "ceded: should be less than 1"),
        (STOP | {"per": "event"}, "per: unknown key"),
        ({"kind": "stoploss"}, "did you mean 'stop_loss'"),
    ],
)
def test_a_treaty_that_contradicts_itself(treaty, message):
    with pytest.raises(hs.InputError, match=message):
        model(treaty)


def test_terms_that_do_not_suit_the_model():
    with pytest.raises(hs.InputError, match="nothing to pay"):
        model(claims={"law": "uniform", "low": 0, "high": 2}, policy={"deductible": 2})
    with pytest.raises(hs.InputError, match="year: is needed, since treaties"):
        model(STOP, time_unit="days")
    assert model(LAYER, time_unit="days").programme


ARGUMENTS = {"t": 1, "s": 1, "horizon": 1, "x": 9, "p": 0.9, "retention": 3, "capital": 3}
ARGUMENTS |= {"premium": 12, "loading": 1, "theta": 0.01, "z": 1, "paths": 100, "seed": 1}


@pytest.mark.parametrize("keys", [{}, {"gaps": {"law": "gamma", "shape": 2, "rate": 1}}])
@pytest.mark.parametrize(
    "function",
    [getattr(module, name) for module in (hs.exact, hs.limits) for name in module.__all__],
    ids=lambda function: function.__name__,
)
def test_no_formula_ignores_cover_per_event(function, keys):
    names = inspect.signature(function).parameters
    given = {name: value for name, value in ARGUMENTS.items() if name in names}
    with pytest.raises(hs.NotApplicableError, match=r"per event|gaps"):
        function(model(LAYER | {"per": "event", "window": 0.1}, **keys), **given)
