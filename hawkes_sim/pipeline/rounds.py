"""Planning a run again as more becomes known: the site's limits, and what the pilots show.

A run that awaits pilots has two rounds. The first makes the pilots' shards and assesses them. The
driver then plans again, finds the assessments in the store, and adds the second round's jobs to the
same run. So the allocation is never state of its own: any later plan works it out anew, and comes
to the same.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline.frozen import Run

if TYPE_CHECKING:
    from hawkes_sim.pipeline.plan import Plan
    from hawkes_sim.pipeline.schedule import Machine


@dataclass
class _Planning:
    run: Run
    plans: list["Plan"]
    machine: "Machine"


_plannings: dict[str, _Planning] = {}


def note(run: Run, plan: "Plan", machine: "Machine") -> None:
    """Keep what the driver needs to plan again."""
    _plannings[run.name] = _Planning(run, [plan], machine)


def planned(name: str) -> Run | None:
    """The run of this name, if this process planned it."""
    return _plannings[name].run if name in _plannings else None


def latest(plan: "Plan") -> "Plan":
    """The plan that has taken this one's place, or else this one."""
    series = (each.plans for each in _plannings.values())
    return next((plans[-1] for plans in series if any(p is plan for p in plans)), plan)


def _take_over(run: Run, new: Run) -> None:
    """In place, since the rules hold the run."""
    run.simulations[:], run.merges[:] = new.simulations, new.merges
    run.studies.update(new.studies)


def fit(run: Run, minutes: float, slots: float) -> "Plan":
    """Size the jobs of a run that has not begun, for a site's time limit and jobs at once."""
    from hawkes_sim.pipeline.plan import make_plan
    from hawkes_sim.pipeline.schedule import freeze

    planning = _plannings[run.name]
    plan, old = planning.plans[-1], planning.machine
    machine = planning.machine = replace(
        old, queue=int(min(old.queue or 1, slots)), minutes=minutes
    )
    if any(plan.seconds([shard]) > machine.longest for shard in plan.missing):
        planning.plans.append(plan := make_plan(plan.request, machine.longest))
    if machine != old:
        new = freeze(plan, machine, first=replace(run, simulations=[]))
        _take_over(run, new)
        run.assessments[:] = new.assessments
    return plan


def advance(run: Run) -> None:
    """Add the second round to the run, in place and on disk, unless that is done."""
    from hawkes_sim.pipeline import driver
    from hawkes_sim.pipeline.schedule import freeze

    planning = _plannings.get(run.name)
    if not (planning and planning.plans[-1].awaited):
        return
    with driver.plain_errors():
        plan = driver.survey_request(planning.plans[-1].request, planning.machine.longest)
        if plan.awaited:
            raise HawkesError("a pilot has just left the store. Run the same command again")
        _take_over(run, freeze(plan, planning.machine, first=run))
    planning.plans.append(plan)
    driver.say(
        f"The pilots are done. Left to simulate: {plan.events(plan.missing):.2g} events, about "
        f"{plan.seconds(plan.missing) / 3600:.2g} core-hours."
    )
