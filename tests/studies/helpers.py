"""Runs a study in this process, with no workflow."""

from functools import cache

from hawkes_sim.studies.design import Design
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.kinds import KINDS
from hawkes_sim.studies.outputs import records


def design(study, model, seed=1, name="trial"):
    section = KINDS[study["kind"]]._parse({"model": "given"} | study)
    return Design.resolve(name, section, model, seed=seed)


@cache
def _exact(point):
    return point.record(0, 1)


def simulate(plan):
    """Exact points are kept between tests, as the store would keep them."""
    return {
        point.key: point.record(0, plan.paths(point)) if point.experiment.random else _exact(point)
        for point in plan.points
    }


def run(study, model, seed=1):
    plan = design(study, model, seed)
    return fit(plan, simulate(plan))


def rows(result, quantity):
    return [row for row in records(result, "row") if row["quantity"] == quantity]
