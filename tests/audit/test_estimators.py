"""The rare-event estimators against exact probabilities, over random models."""

import math
from dataclasses import replace

import pytest
from scipy import stats

from tests.audit import features
from tests.audit.cases import case, wish_for
from tests.audit.coverage import census, public_estimator, scores, totals

MODELS, SEEDS = 220, 50
UNSTEADY_MODELS = range(features.UNSTEADY, features.UNSTEADY + 40)
QUICK_MODELS, QUICK_SEEDS = 6, 10
LEVEL = 1e-4


def too_few_cover(total):
    runs = sum(score.runs for score in total.scores)
    return total.coverage * runs < stats.binom.ppf(LEVEL, runs, 0.95)


@pytest.fixture(scope="module")
def first_cases():
    """An infinite horizon is left to the whole audit, as its paths may be long."""
    finite = [index for index in range(MODELS) if wish_for(index).kind != "ruin, ever"]
    return [case(index) for index in finite[:QUICK_MODELS]]


def test_the_models_have_every_feature():
    drafts = [
        features.draw(index, markov=wish_for(index).kind.startswith("ruin"))
        for index in range(MODELS)
    ]
    words = {word for draft in drafts for word in draft.words}
    wanted = [
        *features.CLAIMS,
        *(f"{name} delay" for name in features.DELAYS),
        *(f"of {name}" for name in features.FOLLOWERS),
        *(f"{name} branching" for name in features.BRANCHING),
        *("poisson", "hawkes 0.95", "mixed_binomial", "renewal"),
        *("per_claim", "delay_power", "uncounted", "stationary"),
    ]
    assert not [name for name in wanted if not any(name in word for word in words)]


def test_the_later_models_have_every_key_and_the_earlier_none():
    def keys(indices):
        return [set(features.draw(index).model.immigration.unsteady_keys) for index in indices]

    later = keys(UNSTEADY_MODELS)
    assert all(later)
    assert set().union(*later) == {"trend", "season", "exposure", "baseline_cv", "history"}
    assert not any(keys(range(40)))


@pytest.mark.xdist_group("audit")
def test_the_first_models_are_covered(first_cases):
    found = totals([score for each in first_cases for score in scores(each, seeds=QUICK_SEEDS)])
    assert len(found["auto"].scores) == QUICK_MODELS
    for total in found.values():
        assert not too_few_cover(total), total
        assert not any(score.withheld for score in total.scores), total


@pytest.mark.xdist_group("audit")
@pytest.mark.parametrize(
    "spoil",
    [
        lambda each: replace(each, log_value=each.log_value + math.log(0.9)),
        lambda each: replace(each, relative_error=each.relative_error / 3),
        lambda each: replace(each, log_value=math.nan),
    ],
    ids=["a missed route", "a small error bar", "withheld"],
)
def test_a_wrong_estimator_is_caught(first_cases, spoil):
    def wrong(*arguments):
        return spoil(public_estimator(*arguments))

    keys = {"seeds": QUICK_SEEDS, "methods": ["auto"], "estimator": wrong}
    found = [score for each in first_cases[:3] for score in scores(each, **keys)]
    assert too_few_cover(totals(found)["auto"])


@pytest.mark.slow
def test_the_audit_of_unsteady_models():
    cases = [each for each in map(case, UNSTEADY_MODELS) if each.event]
    found = totals([score for each in cases for score in scores(each, seeds=QUICK_SEEDS)])
    print(census(cases), *found.values(), sep="\n")
    assert len(found["auto"].imprecise) <= len(cases) / 10
    for total in found.values():
        assert not too_few_cover(total), total


@pytest.mark.slow
def test_the_whole_audit():
    cases = [case(index) for index in range(MODELS)]
    found = totals([score for each in cases if each.event for score in scores(each, seeds=SEEDS)])
    print(census(cases), *found.values(), sep="\n")
    automatic = found["auto"]
    assert len(automatic.scores) >= 200
    assert len(automatic.imprecise) <= len(automatic.scores) / 10
    assert not automatic.worse_than_plain
    for total in found.values():
        assert total.coverage >= 0.93, total
        assert not total.undercovered, total
