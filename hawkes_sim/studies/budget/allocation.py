"""From the needs of the points and a budget to the paths of each. No clock and no store enter."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from hawkes_sim.errors import InputError
from hawkes_sim.model.schema import Positive, Strict
from hawkes_sim.studies.budget.needs import Need
from hawkes_sim.studies.budget.pilot import Pilot, pilot_paths, pilots
from hawkes_sim.studies.budget.shares import Claim, rounded_up, share
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.recording.experiment import Point, Summary

_ASIDE_PATHS = 50_000
"""For a point with no goal of its own, such as the check of an estimator."""

_OUT_OF_REACH = 1e15
"""A goal that needs more paths is not pursued."""

_LARGER_BUDGETS = (2, 10)

_Error = Annotated[Positive, Field(ge=1e-6, le=0.3)]


class Budget(Strict):
    """The most that a config may cost, and what its studies with ``paths: auto`` aim for."""

    core_hours: Annotated[Positive, Field(le=1e12)]
    """The planned time of all studies on one core, with pilots and exact values, stored or not."""
    gap_error: _Error = 0.03
    """The noise wanted in each gap to a limit, as a share of that gap."""
    relative_error: _Error = 0.01
    """The relative standard error wanted in each ruin or tail probability."""

    def target(self, need: Need) -> float:
        return self.gap_error if need.goal == "gap" else self.relative_error


class Saving(NamedTuple):
    """What storing a point's shards adds to its time, at most."""

    share: float
    seconds: float


class Wish(NamedTuple):
    """The paths that one point of a study would like."""

    point: Point
    model: str
    name: str
    paths: int | None
    """None until its pilot is assessed."""
    need: Need | None = None
    """The one that asks for the most."""


def hours(seconds: float) -> float:
    """Core-hours, upwards to three digits, so that a budget of the figure shown is enough."""
    return rounded_up(seconds / 3600 * 1e9 * (1 + 1e-8), digits=3) / 1e9


@dataclass(frozen=True)
class Spending:
    """The studies of a config under its budget."""

    designs: Sequence[Design]
    budget: Budget
    scale: float
    saving: Saving

    @cached_property
    def pilots(self) -> dict[str, list[Pilot]]:
        """Of each study with ``paths: auto``."""
        return {design.name: pilots(design) for design in self.designs if design.study.auto}

    def _commitments(self) -> Iterator[tuple[Point, int]]:
        """What is run whatever the pilots find."""
        for design in self.designs:
            for point in design.points:
                yield point, _fewest(point) if design.study.auto else design.paths(point)
            for pilot in self.pilots.get(design.name, ()):
                yield from pilot.work()

    @cached_property
    def _least(self) -> dict[str, Claim]:
        claims: dict[str, Claim] = {}
        for point, paths in self._commitments():
            if point.key not in claims or claims[point.key].fewest < paths:
                seconds = point.experiment.cost().seconds * (1 + self.saving.share)
                claims[point.key] = Claim(seconds, paths, paths, point.experiment.paths_wanted(1))
        return claims

    def _seconds(self, paths: Mapping[str, int]) -> float:
        return sum(c.seconds * paths.get(key, c.fewest) for key, c in self._least.items()) + (
            self.saving.seconds * len(self._least)
        )

    @property
    def least_seconds(self) -> float:
        """The cost of stated paths, exact values, pilots, and the fewest paths of the rest."""
        return self._seconds({})

    @property
    def pilot_seconds(self) -> float:
        """The part of that which is for the pilots' paths and their assessment."""
        own = {point.key for design in self.designs for point in design.points}
        claims = [claim for key, claim in self._least.items() if key not in own]
        return sum(claim.seconds * claim.fewest + self.saving.seconds for claim in claims)

    def require_enough(self) -> None:
        """Refuse a budget that does not pay for what is run in any case."""
        if not (least := self.least_seconds) <= 3600 * self.budget.core_hours:
            needed = f"{hours(least):g}" if least < 1e100 else "over 1e96"
            parts = "stated paths and exact values"
            parts += ", its pilots, and the fewest paths at each point" * bool(self.pilots)
            raise InputError(
                f"budget.core_hours: {self.budget.core_hours:g} is too little. This config needs "
                f"{needed} for its {parts}. Raise the budget, or ask for less"
            )

    def _wish(self, point: Point, needs: Sequence[Need]) -> tuple[int, Need | None]:
        def paths(need: Need) -> float:
            return need.paths(self.budget.target(need))

        pursued = [need for need in needs if paths(need) <= _OUT_OF_REACH]
        if not (need := max(pursued or needs, key=paths, default=None)):
            wanted = float(_ASIDE_PATHS)
        else:
            wanted = max(paths(need) if pursued else 0, pilot_paths(point.experiment))
        wanted = min(wanted * self.scale, _OUT_OF_REACH)
        return max(point.experiment.paths_wanted(rounded_up(wanted, 2)), _fewest(point)), need

    def wishes(self, design: Design, assessed: Mapping[str, Summary]) -> list[Wish]:
        """One for each simulated point. ``assessed`` holds the assessments made so far, by key."""
        study, found = design.study, dict[str, Wish]()
        parts = zip(design.variants, design.layout, self.pilots[design.name], strict=True)
        for variant, layout, pilot in parts:
            summary = assessed.get(pilot.assessment.key)
            needs: dict[Hashable, list[Need]] = pilot.needs(summary) if summary else {}
            for label, point in layout.items():
                if point.experiment.random:
                    leader = study.leader(label)
                    paths, need = self._wish(point, needs.get(leader, ()))
                    known = paths if summary or leader not in pilot.points else None
                    wish = Wish(point, variant.label, study.name_of(label), known, need)
                    found.setdefault(point.key, wish)
        return list(found.values())

    def allocate(self, assessed: Mapping[str, Summary]) -> list[Design]:
        """The designs, each with its allocation if it needs one. Every pilot must be assessed."""
        wishes = {d.name: self.wishes(d, assessed) for d in self.designs if d.study.auto}
        claims = dict(self._least)
        for wish in (wish for each in wishes.values() for wish in each):
            claim = claims[wish.point.key]
            claims[wish.point.key] = claim._replace(wanted=max(claim.wanted, wish.paths or 0))
        budget, least = 3600 * self.budget.core_hours, self.least_seconds
        # A scale below 1 asks for a quick trial, also where the budget is what binds.
        part = min(self.scale, 1)

        def granted(seconds: float) -> dict[str, int]:
            spend = least + part * (seconds - least) - self.saving.seconds * len(claims)
            return dict(zip(claims, share(list(claims.values()), spend), strict=True))

        whole = self._seconds({key: claim.wanted for key, claim in claims.items()})
        whole = least + (whole - least) / part
        offers = {
            seconds: granted(seconds)
            for seconds in (factor * budget for factor in (1, *_LARGER_BUDGETS))
            if seconds == budget or seconds < whole
        }
        totals = {
            "core_hours": self.budget.core_hours,
            "planned_core_hours": min(hours(self._seconds(offers[budget])), budget / 3600),
            "wanted_core_hours": hours(whole),
        }
        return [
            replace(d, allocation=totals | self._allocation(wishes[d.name], offers))
            if d.study.auto
            else d
            for d in self.designs
        ]

    def _allocation(
        self, wishes: Sequence[Wish], offers: Mapping[float, Mapping[str, int]]
    ) -> dict[str, Any]:
        """A study's part, as JSON values. The first offer is the budget; the rest are larger."""

        def paths(wish: Wish, granted: Mapping[str, int]) -> int:
            return min(wish.paths or 0, granted[wish.point.key])

        def outcome(seconds: float, granted: Mapping[str, int]) -> dict[str, Any]:
            short = [wish for wish in wishes if paths(wish, granted) < (wish.paths or 0)]
            errors = [wish.need.error(paths(wish, granted)) for wish in short if wish.need]
            worst = _two_digits(max(errors)) if errors else None
            return {"core_hours": seconds / 3600, "short": len(short), "worst_error": worst}

        granted = next(iter(offers.values()))
        points = [self.record(wish, paths(wish, granted)) for wish in wishes]
        return {"points": points, "outcomes": [outcome(*offer) for offer in offers.items()]}

    def record(self, wish: Wish, paths: int | None) -> dict[str, Any]:
        """A point's entry in an allocation. It has no ``error`` if its goal is out of reach."""
        place = {"key": wish.point.key, "model": wish.model, "point": wish.name}
        entry = place | {"paths": paths, "wanted": wish.paths}
        if not (wish.need and wish.paths):
            return entry
        target = self.budget.target(wish.need)
        reached = wish.need.paths(target) <= _OUT_OF_REACH
        return entry | {
            "goal": wish.need.goal,
            "source": wish.need.source,
            "target": target,
            "error": _two_digits(wish.need.error(paths or wish.paths)) if reached else None,
        }


def _fewest(point: Point) -> int:
    return point.experiment.paths_wanted(point.experiment.fewest_paths)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
