"""How often the check of a right study fails, over random models and few paths."""

import functools
from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

import hawkes_sim as hs
from hawkes_sim.studies.analysis import FALSE_ALARM_RATE, Analysis
from hawkes_sim.studies.kinds import clt, fclt, long_horizon
from hawkes_sim.studies.statistics import sample_moments
from hawkes_sim.studies.statistics.sample_moments import add_moments
from hawkes_sim.studies.study import Sample
from tests.audit.features import HORIZON, Dice, draw
from tests.studies.helpers import design, run


class Alarms(NamedTuple):
    runs: int
    alarms: int
    comparisons: int
    far: int = 0
    """Estimates over four of their standard errors from the exact value."""


def moment_checks(study, model, seeds):
    """The checks of a ``clt`` study's moments and residues alone, which are quick to repeat."""
    plan, alarms, comparisons, far = design(study, model), 0, 0, 0
    solve, known = sample_moments._exact_moments, {}

    def kept(function, model, *times):
        if (key := (function, times[0].item())) not in known:
            known[key] = solve(function, model, *times)
        return known[key]

    with (
        patch.object(clt, "_exact_residue", functools.cache(clt._exact_residue)),
        patch.object(sample_moments, "_exact_moments", kept),
    ):
        for seed in seeds:
            analysis, rows = Analysis(), []
            for index, (t, point) in enumerate(plan.layout[0].items()):
                summary = point.experiment.record(seed << 8 | index, 0, study["paths"], 1)
                sample = Sample(point.experiment, summary | {"paths": study["paths"]})
                rows += [*add_moments(analysis, sample), clt._residue_row(analysis, t, sample)]
            p_values = [each.p_value for each in analysis.comparisons]
            alarms += min(p_values) < FALSE_ALARM_RATE / len(p_values)
            comparisons += len(p_values)
            far += sum(abs(row.estimate - row.exact) > 4 * row.stderr for row in rows)
    return Alarms(len(seeds), alarms, comparisons, far)


def study_for(index):
    """A random model, and a study that serves it. A new kind of study is a new row."""
    model, dice = draw(index).model, Dice(index, "study")
    horizons = [HORIZON, 3 * HORIZON]
    studies = [
        {"kind": "clt", "horizons": horizons},
        {"kind": "fclt", "horizon": HORIZON, "times": [HORIZON / 2], "baselines": [model.baseline]},
        {"kind": "stable", "horizons": horizons},
        {"kind": "maxima", "horizons": horizons},
    ]
    for choice in dice.rng.permutation(len(studies)):
        study = studies[choice] | {"paths": dice.pick(100, 300, 1000)}
        try:
            design(study, model.to_dict())
        except (hs.NotApplicableError, hs.AccuracyError):
            continue
        return study, model.to_dict()
    return None


def whole_checks(study, model, seeds):
    """The check of a whole study. The probes beyond its sizes, which it does not use, are left."""
    with ExitStack() as stack:
        for module in (fclt, long_horizon):
            stack.enter_context(patch.object(module, "probe", lambda *_: []))
        results = [run(study, model, seed) for seed in seeds]
    alarms = sum(result.check == "failed" for result in results)
    return Alarms(len(results), alarms, sum(result.sizes["comparison"] for result in results))
