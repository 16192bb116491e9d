"""The checks of means, variances and residues: their level on skewed totals, and their power."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.exact.distribution import total_law
from hawkes_sim.exact.kurtosis import fourth_cumulant
from hawkes_sim.studies.analysis import FALSE_ALARM_RATE
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.kinds.solvency.estimates import Histogram, expected_shortfall
from hawkes_sim.studies.kinds.solvency.exact import shortfall_p_value
from hawkes_sim.studies.outputs import records
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.statistics.averages import average_p_value
from tests.audit.false_alarms import moment_checks
from tests.limits.builders import EXPONENTIAL, binomial, hawkes, mapping, pareto
from tests.studies.helpers import design, simulate

LEVEL = 1e-4


def bursts(baseline, kappa, rate, claims=EXPONENTIAL):
    delay = {"law": "exponential", "rate": rate}
    cluster = {"kind": "hawkes", "branching": kappa, "delay": delay}
    return {"baseline": baseline, "claims": claims, "cluster": cluster}


SKEWED = {
    "bursts": bursts(1, 0.9, 100),
    "rare bursts": bursts(0.2, 0.95, 365),
    "lognormal": bursts(1, 0.5, 3, {"law": "lognormal", "mu": 0, "sigma": 2}),
    "pareto": bursts(1, 0.5, 3, pareto(4.5)),
    "hardly a claim": bursts(1e-3, 0.8, 10),
}


@given(st.integers(2, 2000), st.floats(-12, -0.7), st.sampled_from([1e-2, 1e-4, 1e-6]))
def test_the_level_holds_exactly_for_any_coin(paths, log_chance, level):
    chance, hits = math.exp(log_chance), np.arange(paths + 1)
    masses = stats.binom.pmf(hits, paths, chance)
    shares = hits[masses > 1e-14] / paths
    squares = shares * (1 - chance) ** 2 + (1 - shares) * chance**2
    p_values = [
        average_p_value(paths, share - chance, square, chance * (1 - chance))
        for share, square in zip(shares, squares, strict=True)
    ]
    assert masses[masses > 1e-14][np.array(p_values) <= level].sum() <= level


def test_a_normal_sample_fails_soon_after_five_standard_errors():
    assert average_p_value(10**6, 5.1e-3, 1, 1) < 1e-5 < average_p_value(10**6, 4.9e-3, 1, 1)
    assert average_p_value(100, 1e3, 2e6, 1) < 1e-5


@pytest.mark.parametrize("claims", [EXPONENTIAL, pareto(4.5), SKEWED["lognormal"]["claims"]])
def test_the_fourth_cumulant_of_instant_clusters(claims):
    """With 1 + Poisson(2) claims a cluster, the factorial moments are 3, 8, 20 and 48."""
    instant = {"law": "constant", "value": 1e-9}
    cluster = binomial() | {"offspring": {"law": "poisson", "mean": 2}, "delay": instant}
    model = hs.Model.from_dict({"baseline": 7, "claims": claims, "cluster": cluster})
    m1, m2, m3, m4 = map(model.claims.moment, (1, 2, 3, 4))
    whole = 3 * m4 + 8 * (4 * m3 * m1 + 3 * m2**2) + 20 * 6 * m2 * m1**2 + 48 * m1**4
    assert fourth_cumulant(model, 2) == pytest.approx(7 * 2 * whole, rel=0.02)


def test_the_fourth_cumulant_of_a_borel_count():
    kappa = 0.95
    model = hs.Model.from_dict(bursts(1, kappa, 1e7, {"law": "constant", "value": 1}))
    n = np.arange(1, 10**5)
    borel = stats.poisson.pmf(n - 1, kappa * n) / n
    assert fourth_cumulant(model, 1) == pytest.approx(borel @ n**4.0, rel=0.02)


@pytest.mark.parametrize("seeds", [25, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("paths", [100, 1000])
@pytest.mark.parametrize("name", SKEWED)
def test_skewed_totals_raise_no_false_alarms(name, paths, seeds):
    study = {"kind": "clt", "horizons": [1, 3, 10], "paths": paths}
    found = moment_checks(study, SKEWED[name], range(seeds))
    assert found.comparisons == 9 * seeds
    assert found.alarms <= stats.binom.isf(LEVEL, seeds, FALSE_ALARM_RATE)
    assert found.far <= stats.binom.isf(LEVEL, found.comparisons, 0.005)


@pytest.mark.parametrize(
    ("right", "wrong", "paths", "quantity"),
    [
        (SKEWED["bursts"], bursts(1, 0.8, 100), 1000, "mean"),
        (SKEWED["bursts"], bursts(1, 0.95, 100), 1000, "mean"),
        (SKEWED["bursts"], bursts(2, 0.8, 100), 5000, "variance"),
        (SKEWED["bursts"], bursts(0.5, 0.95, 100), 5000, "variance"),
        (SKEWED["hardly a claim"], bursts(3e-2, 0.8, 10), 1000, "mean"),
        (mapping(EXPONENTIAL, hawkes(0.6)), mapping(EXPONENTIAL, hawkes(0.63)), 5000, "residue"),
    ],
)
def test_paths_of_a_wrong_model_fail(right, wrong, paths, quantity):
    plan = design({"kind": "clt", "horizons": [10], "paths": paths}, right)
    assert fit(plan, simulate(plan)).check == "ok"
    (point,) = plan.points
    other = point.experiment.model_copy(update={"model": hs.Model.from_dict(wrong)})
    result = fit(plan, {point.key: other.record(1, 0, paths, 1) | {"paths": paths}})
    failed = [each["comparison_name"] for each in records(result, "comparison") if each["failed"]]
    assert any(name.startswith(quantity) for name in failed)


@pytest.mark.parametrize(("kappa", "alarmed"), [(0.95, False), (0.9, True), (0.98, True)])
def test_the_expected_shortfall_of_rare_bursts(kappa, alarmed):
    model, paths, bins = hs.Model.from_dict(SKEWED["rare bursts"]), 20_000, Bins.around(4, 32)
    law, level = total_law(model, 1.0), 0.98
    truth = law.expected_shortfall(level)
    simulated, alarms = hs.Model.from_dict(bursts(0.2, kappa, 365)), 0
    for seed in range(seeds := 3 if alarmed else 40):
        total = hs.simulate(simulated, horizon=1, paths=paths, seed=seed, threads=1)["total"]
        totals = Histogram(bins, bins.count(total.values[:, 0]), paths, lumpy=False)
        figure = expected_shortfall(totals, model, 1, level)
        alarms += shortfall_p_value(totals, model, 1, law, level, figure, float(truth)) < LEVEL
    assert alarms == seeds * alarmed
