"""The studies' checks over random models: a right study fails at most once in 1,000 runs."""

import pytest
from scipy import stats

from hawkes_sim.studies.analysis import FALSE_ALARM_RATE
from tests.audit.false_alarms import study_for, whole_checks

LEVEL = 1e-4


@pytest.mark.parametrize(
    ("models", "seeds"), [(3, 4), pytest.param(100, 30, marks=pytest.mark.slow)]
)
def test_false_alarms_over_random_models(models, seeds):
    chosen = {index: pair for index in range(models) if (pair := study_for(index))}
    found = {index: whole_checks(*pair, range(seeds)) for index, pair in chosen.items()}
    runs, alarms, comparisons, _ = map(sum, zip(*found.values(), strict=True))
    print(f"{alarms} false alarms in {runs} runs of {len(found)} studies, {comparisons} tests")
    assert sum(each.comparisons > 0 for each in found.values()) >= 0.9 * models
    assert alarms <= stats.binom.isf(LEVEL, runs, FALSE_ALARM_RATE), found
