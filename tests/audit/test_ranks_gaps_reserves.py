"""False alarms of the checks of ranks, renewal immigrants and reserves, over random models."""

import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.studies.analysis import FALSE_ALARM_RATE, Analysis
from hawkes_sim.studies.kinds.solvency.reserve import reserve_experiment, reserve_rows
from hawkes_sim.studies.recording.experiment import Point
from hawkes_sim.studies.study import Sample
from tests.audit.false_alarms import Alarms, whole_checks
from tests.audit.features import HORIZON, RENEWAL, Dice, draw
from tests.studies.helpers import design

LEVEL = 1e-4


def long_horizon_checks(index, seeds):
    """``stable`` where it serves a model with gaps, else ``maxima`` with a rank if that does."""
    model, dice = draw(index).model.to_dict(), Dice(index, "study")
    common = {"horizons": [3 * HORIZON], "paths": dice.pick(100, 1000, 10_000)}
    studies = [{"kind": "stable"}] * ("gaps" in model)
    studies += [{"kind": "maxima", "ranks": dice.pick(2, 3)}, {"kind": "maxima"}]
    for study in studies:
        try:
            design(study | common, model)
        except (hs.NotApplicableError, hs.AccuracyError):
            continue
        return whole_checks(study | common, model, seeds)
    return None


def reserve_checks(index, seeds):
    """The check of the reserve alone, which is quick to repeat."""
    model, paths = draw(index).model, Dice(index, "study").pick(100, 1000, 10_000)
    if model.immigration.gaps or not (experiment := reserve_experiment(model, HORIZON, 0.9)):
        return None
    paths, analysis = min(paths, max(100, int(1e6 / experiment.cost().events))), Analysis()
    for seed in seeds:
        sample = Sample(experiment, Point(experiment, seed).record(0, paths))
        reserve_rows(analysis, model, HORIZON, sample, [0.9])
    alarms = sum(each.p_value < FALSE_ALARM_RATE for each in analysis.comparisons)
    return Alarms(len(seeds), alarms, len(analysis.comparisons))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("checks", "models", "seeds"), [(long_horizon_checks, 40, 10), (reserve_checks, 120, 20)]
)
def test_false_alarms(checks, models, seeds):
    indices = range(RENEWAL, RENEWAL + models)
    found = {index: each for index in indices if (each := checks(index, range(seeds)))}
    runs, alarms, comparisons, _ = map(sum, zip(*found.values(), strict=True))
    print(f"{alarms} false alarms in {runs} runs of {len(found)} studies, {comparisons} tests")
    assert sum(each.comparisons > 0 for each in found.values()) >= 0.2 * models
    assert alarms <= stats.binom.isf(LEVEL, runs, FALSE_ALARM_RATE), found
