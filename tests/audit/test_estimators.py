"""The rare-event estimators against exact probabilities, over random models."""

import math
from dataclasses import replace

import pytest
from scipy import stats

import hawkes_sim as hs
from tests.audit import features
from tests.audit.cases import case, wish_for
from tests.audit.coverage import (
    DECIDING_RUNS,
    LEAST_COVERAGE,
    NAMED,
    PATHS,
    census,
    scheme_for,
    scores,
    settled,
    totals,
)
from tests.audit.journal import public_estimator

MODELS = 220
UNSTEADY_MODELS = range(features.UNSTEADY, features.UNSTEADY + 40)
TREATY_MODELS = range(features.TREATIES, features.TREATIES + 60)
QUICK_MODELS, QUICK_SEEDS = 6, 10
LEVEL = 1e-4

# These trade time for power. They leave the overall coverage a standard error of about 0.5%.
FEWEST_RUNS, MOST_RUNS, NAMED_RUNS = 2, 30, 3
SECONDS_A_MODEL, SLOW_RUN, QUICK_RUN = 2.5, 10, 0.3


def too_few_cover(total):
    runs = sum(score.runs for score in total.scores)
    return sum(score.covered for score in total.scores) < stats.binom.ppf(LEVEL, runs, 0.95)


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


def test_the_last_models_have_treaties_beside_every_way_of_driving():
    drafts = [features.draw(index) for index in TREATY_MODELS]
    assert all(draft.model.programme for draft in drafts)
    words = {word.split()[0] for draft in drafts for word in draft.words}
    assert words >= {"per_claim", "per_claim_power", "delay_power", "stationary", "programme"}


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


@pytest.mark.xdist_group("audit")
@pytest.mark.parametrize("shrink", [1, 3], ids=["by chance", "a small error bar"])
def test_more_runs_tell_chance_from_a_fault(first_cases, shrink):
    def estimator(*arguments):
        found = public_estimator(*arguments)
        return replace(found, relative_error=found.relative_error / shrink)

    each = first_cases[1]
    (score,) = scores(each, seeds=4, methods=["auto"], estimator=estimator)
    score = settled(each, score._replace(covered=2), estimator=estimator)
    assert (score.coverage < LEAST_COVERAGE) == (shrink > 1)
    assert (score.runs == DECIDING_RUNS) == (shrink > 1)


def audited(each):
    """The scores of a case, from as many runs as take a few seconds, and more if they are doubtful.

    A named method is run where it is quick and ``auto`` took another. The clock sets the number of
    runs, and none of their values.
    """
    found = []
    for method in ("auto", *NAMED):
        try:
            planned = PATHS * scheme_for(each, method).seconds_per_path
        except hs.NotApplicableError:
            continue
        if found and (max(planned, found[0].seconds) > QUICK_RUN or method == found[0].used):
            continue
        (score,) = scores(each, seeds=1 if planned > SLOW_RUN else FEWEST_RUNS, methods=[method])
        affordable = math.ceil(SECONDS_A_MODEL / max(score.seconds, 1e-3))
        if (runs := min(affordable, NAMED_RUNS if found else MOST_RUNS)) > score.runs:
            (score,) = scores(each, seeds=runs, methods=[method])
        found.append(score if score.partial else settled(each, score, most=3 * runs))
    print(f"{each.index:3} {each.event.kind} {each.event.exact:.1e}", *found, sep=" | ", flush=True)
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("indices", "fewest"),
    [(range(MODELS), 200), (UNSTEADY_MODELS, 30), (TREATY_MODELS, 36)],
    ids=["steady", "unsteady", "treaties"],
)
def test_the_whole_audit(indices, fewest):
    """Work against plain simulation is printed and not asserted, as it rests on a clock."""
    cases, found = [], []
    for each in map(case, indices):
        cases.append(each)
        found += audited(each) if each.event else []
    print("Cut short, with no remainder:", [(s.index, s.method) for s in found if s.partial])
    by_method = totals([score for score in found if not score.partial])
    print(census(cases), *by_method.values(), sep="\n")
    automatic = by_method["auto"]
    assert len(automatic.scores) >= fewest
    assert len(automatic.imprecise) <= len(automatic.scores) / 10
    # Fewer models leave the coverage too rough for so close a limit.
    assert automatic.coverage >= 0.93 or fewest < 200, automatic
    for total in by_method.values():
        assert not too_few_cover(total), total
        assert not total.undercovered, total
