"""Parameter draws in the solvency study, against a Poisson rate with a gamma law.

The mixture over that law is the model with ``baseline_cv``, whose total has an exact law.
"""

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.kinds.solvency import uncertainty
from hawkes_sim.studies.kinds.solvency.solvency import Solvency
from hawkes_sim.studies.origin import Origin
from hawkes_sim.studies.outputs import headline
from hawkes_sim.studies.study import Sample
from tests.studies.helpers import rows, simulate

CV, LEVEL = 0.2, 0.99
MODEL = {"baseline": 30, "claims": {"law": "exponential", "rate": 1}}
STUDY = {"model": "given", "horizon": 1, "premium": 0, "capitals": [55], "levels": [LEVEL]}


def at_risk(**keys):
    return float(hs.exact.total_quantile(hs.Model.from_dict(MODEL | keys), 1, LEVEL))


def rate(cv=CV):
    return scipy.stats.gamma(cv**-2, scale=30 * cv**2)


def design(count=200, seed=0, cv=CV, **keys):
    rates = rate(cv).rvs(count, random_state=np.random.default_rng(seed)).tolist()
    fitted = hs.Model.from_dict(MODEL).to_dict()
    origin = Origin(model=fitted, draws=[{"baseline": each} for each in rates])
    study = Solvency._parse(STUDY | {"paths": 20_000, "exact_seconds": 0} | keys)
    return Design.resolve("trial", study, MODEL, seed=seed, origin=origin)


def sample(plan, label="predictive"):
    point = plan.layout[0][label]
    return Sample(point.experiment, point.record(0, plan.paths(point)))


def test_the_predictive_figures_are_those_of_the_mixed_poisson_law():
    plan = design(400)
    result = fit(plan, simulate(plan))
    # With no premium the greatest loss is the total.
    for name in ("predictive_value_at_risk", "predictive_required_capital"):
        (row,) = rows(result, name)
        assert abs(row["estimate"] - at_risk(baseline_cv=CV)) < 4 * row["stderr"]
        assert abs(row["estimate"] - at_risk()) > 4 * row["stderr"]
        assert abs(row["estimate"] - at_risk(baseline_cv=1.5 * CV)) > 4 * row["stderr"]
    (row,) = rows(result, "predictive_ruin_probability")
    chance = 1 - hs.exact.total_cdf(hs.Model.from_dict(MODEL | {"baseline_cv": CV}), 1, 55)
    assert abs(row["estimate"] - chance) < 4 * row["stderr"]
    for end, share in (("low", 0.025), ("high", 0.975)):
        (row,) = rows(result, f"value_at_risk_{end}")
        assert abs(row["estimate"] - at_risk(baseline=rate().ppf(share))) < 4 * row["stderr"]
        assert abs(row["estimate"] - at_risk()) > 4 * row["stderr"]
    assert rows(result, "value_at_risk")[0]["exact"] == pytest.approx(at_risk())
    assert headline(result)["lead"][0].startswith("Allowing for the uncertainty")


def test_the_error_allows_for_the_finite_number_of_draws():
    samples = [sample(design(60, seed, cv=0.1)) for seed in range(30)]
    figures = [uncertainty.predictive_quantile(each, "total", LEVEL, 0) for each in samples]
    values, errors = np.array([figure[:2] for figure in figures]).T
    squares = (values - at_risk(baseline_cv=0.1)) ** 2
    low, high = scipy.stats.chi2(30).ppf([0.001, 0.999])
    assert low < squares.sum() / np.mean(errors**2) < high
    first = samples[0]
    paths_alone = uncertainty.Histogram(
        first.experiment.totals, first.summary["mixed_total_below"], first.paths, lumpy=False
    ).quantile(LEVEL)
    assert squares.sum() / paths_alone.stderr**2 > high


def test_noise_does_not_pass_for_uncertainty():
    low, high = uncertainty.interval(sample(design(cv=1e-4), "interval"), "total", LEVEL, 0)
    assert np.isnan([low.estimate, high.estimate]).all()
    assert "less than the noise" in low.note
    ends = uncertainty.interval(sample(design(400, cv=0.02), "interval"), "total", LEVEL, 0)
    for end, share in zip(ends, (0.025, 0.975), strict=True):
        assert abs(end.estimate - at_risk(baseline=rate(0.02).ppf(share))) < 4 * end.stderr


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 170_000), st.integers(1, 6000), st.integers(1, 6000))
def test_a_path_depends_on_its_number_alone(first, left, right):
    point = design(40).layout[0]["predictive"]
    whole = point.record(first, left + right)
    parts = point.experiment.merge(point.record(first, left), point.record(first + left, right))
    for name, values in whole.items():
        np.testing.assert_array_equal(values, parts[name])


def test_draws_add_points_and_change_none():
    def keys(plan):
        return {point.key for point in plan.points}

    assert len(keys(design()) - keys(design(draws=0))) == 1
    assert keys(design(draws=0)) < keys(design())
    assert design(paths=10**7).layout[0]["predictive"].key == design().layout[0]["predictive"].key
    assert Design.from_dict(design().to_dict()) == design()


def test_a_swept_model_does_not_get_the_draws_of_the_fitted_one():
    plan = design(sweep={"baseline": [30, 40]})
    assert ["predictive" in points for points in plan.layout] == [True, False]
    assert "changes the fitted model in 1 of its 2" in plan.notice["warnings"][0]
