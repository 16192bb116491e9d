"""The two rounds of a run that awaits pilots.

The first makes the pilots' shards and assesses them. The driver then plans again, finds the
assessments in the store, and adds the second round's jobs to the same run. So the allocation is
never state of its own: any later plan works it out anew, and comes to the same.
"""

from typing import TYPE_CHECKING, NamedTuple

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline.frozen import Run

if TYPE_CHECKING:
    from hawkes_sim.pipeline.plan import Plan
    from hawkes_sim.pipeline.schedule import Machine


class _Round(NamedTuple):
    run: Run
    plan: "Plan"
    machine: "Machine"


_first: dict[str, _Round] = {}
_second: dict[str, "Plan"] = {}


def note(run: Run, plan: "Plan", machine: "Machine") -> None:
    """Keep what the driver needs to plan a second round."""
    if plan.awaited:
        _first[run.name] = _Round(run, plan, machine)


def following(plan: "Plan") -> "Plan | None":
    """The plan of the second round, once the one of this first round is done."""
    names = [name for name, first in _first.items() if first.plan is plan]
    return _second.get(names[0]) if names else None


def advance(run: Run) -> None:
    """Add the second round to the run, in place and on disk, unless that is done."""
    from hawkes_sim.pipeline import driver
    from hawkes_sim.pipeline.schedule import freeze

    if run.name in _second or not (first := _first.get(run.name)):
        return
    with driver.plain_errors():
        plan = driver.survey_request(first.plan.request)
        if plan.awaited:
            raise HawkesError("a pilot has just left the store. Run the same command again")
        whole = freeze(plan, first.machine, first=run)
    for each in (run, first.run):  # `hawkes-sim run` holds a copy beside the Snakefile's.
        each.simulations[:], each.merges[:] = whole.simulations, whole.merges
        each.studies.update(whole.studies)
    _second[run.name] = plan
    driver.say(
        f"The pilots are done. Left to simulate: {plan.events(plan.missing):.2g} events, about "
        f"{plan.seconds(plan.missing) / 3600:.2g} core-hours."
    )
