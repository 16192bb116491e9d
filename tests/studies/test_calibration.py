"""Over many seeds of a right model: false alarms, and the coverage of 95% intervals.

The long-horizon studies have the same test in their own file.
"""

import math
from collections import defaultdict

import pytest
from scipy import stats

from hawkes_sim.studies.analysis import FALSE_ALARM_RATE
from hawkes_sim.studies.outputs import records
from tests import reference
from tests.studies.helpers import run

SEEDS = 200
LEVEL = 1e-4
CASES = {
    "fclt": ({"baselines": [10, 40], "horizon": 1, "times": [0.5]}, "exponential"),
    "ldp": ({"horizons": [5, 20], "rates": [0.5, 4]}, "random_branching_counts"),
    "ruin_light": ({"premium": 2, "capitals": [5, 20]}, "poisson"),
}
COVERED = {"mean", "variance", "covariance", "distance", "tail_probability", "ruin_probability"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CASES)
def test_false_alarms_and_coverage(kind):
    keys, name = CASES[kind]
    alarms, scores = 0, defaultdict(list)
    for seed in range(SEEDS):
        result = run({"kind": kind, "paths": 10_000} | keys, reference.mapping(name), seed)
        assert result.check != "unavailable"
        alarms += result.check == "failed"
        for index, row in enumerate(records(result, "row")):
            score = (row["estimate"] - row["exact"]) / row["stderr"] if row["stderr"] else math.nan
            if row["quantity"] in COVERED and not math.isnan(score):
                scores[index, row["quantity"]].append(abs(score))
    assert alarms <= stats.binom.isf(LEVEL, SEEDS, FALSE_ALARM_RATE)
    least = stats.binom.ppf(LEVEL, SEEDS, 0.95)
    covered = {row: sum(score < 1.96 for score in each) for row, each in scores.items()}
    print(f"{kind}: {alarms} alarms; of {SEEDS} intervals, {sorted(covered.values())} cover")
    assert covered
    assert min(covered.values()) >= least, covered
    # Errors half as large would be caught, so they are not far too wide either.
    assert all(sum(score < 0.98 for score in each) < least for each in scores.values())
