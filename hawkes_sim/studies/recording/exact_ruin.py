"""Exact ruin as points of a study, so that it is planned, run and stored as simulation is.

Such a point has one "path", and no seed. Its tolerance follows from the solver's estimate of its
cost and from the study's ceiling, never from a clock, so that every machine plans the same points.
"""

import math
from bisect import bisect_left
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from hawkes_sim import exact
from hawkes_sim.exact import ruin as solver
from hawkes_sim.exact.ruin.solution import MOST_BYTES
from hawkes_sim.model.premium import Premium
from hawkes_sim.studies.analysis import attempt
from hawkes_sim.studies.checks import Reference
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Summary, Variable
from hawkes_sim.studies.recording.plain_paths import premium_curve
from hawkes_sim.studies.recording.ruin_bounds import ruin_bounds
from hawkes_sim.studies.study import Sample

ExactSeconds = Annotated[float, Field(ge=0, le=1e7)]
EXACT_SECONDS = 10.0
"""The default ceiling. It trades exact values at far capitals against a quick default run."""

_LADDER = ((1e-4, 0.2), (1e-3, 1.0))
"""Relative tolerances, each with the share of the ceiling that it may cost. Each rung that is tried
adds to the time of planning, so there are only two."""

_MOST_ERROR = 0.01
"""A value with a larger relative error is not called exact."""

_OVERRUN, _GRACE_SECONDS = 2, 30
"""A solve gives up at this multiple of its estimate, plus the grace: well within its job's time."""

_BOUND_COST = Cost(0, 1.0, 1e8)
"""The bounds at one capital take a few exact laws of the total, each some tenths of a second."""

_NOT_STORED = "these samples hold none. Run the study again"


class _Sweep(Experiment):
    """A run of the exact ruin solver."""

    name: Any = "sweep"
    capitals: tuple[float, ...]
    """Increasing."""
    premium: float | None = None
    loading: float | None = None
    """In place of ``premium``, as for plain paths."""
    horizon: float | None = None
    """None is the infinite horizon."""
    tolerance: float | None = None
    """None where the solver is refused."""

    random: ClassVar[bool] = False
    version: ClassVar[int] = solver.RUIN_VERSION
    sweeps: ClassVar[int] = 1

    def paths_wanted(self, paths: int) -> int:
        return 1

    def income(self) -> Premium:
        horizon = self.horizon or math.inf
        if self.loading is None:
            return Premium(self.premium or 0.0, horizon)
        return Premium(premium_curve(self.model, horizon, self.loading), horizon)

    def cost(self) -> Cost:
        if self.tolerance is None:
            return Cost(0, _BOUND_COST.seconds * len(self.capitals), _BOUND_COST.memory_bytes)
        return _solver_cost(self)

    def most_seconds(self) -> float:
        return _OVERRUN * self.cost().seconds / self.sweeps + _GRACE_SECONDS

    def within(self, ceiling: float) -> tuple[Self | None, str]:
        """This sweep at the tightest tolerance that the ceiling allows, or why there is none."""
        for tolerance, share in _LADDER:
            sweep = self.model_copy(update={"tolerance": tolerance})
            cost, why = attempt(sweep.cost)
            if cost and cost.seconds <= share * ceiling and cost.memory_bytes <= MOST_BYTES:
                return sweep, ""
        if cost and cost.memory_bytes > MOST_BYTES:
            why = f"it would take about {cost.memory_bytes / 1e9:.2g} GB"
        elif cost:
            why = f"it would take about {cost.seconds:.2g} s, and exact_seconds is {ceiling:g}"
        return None, why


@lru_cache(maxsize=4096)
def _solver_cost(sweep: _Sweep) -> Cost:
    terms = sweep.model, np.array(sweep.capitals), sweep.income()
    seconds, memory = solver.cost(*terms, tolerance=sweep.tolerance or _MOST_ERROR)
    return Cost(0, sweep.sweeps * seconds, memory)


_REFUSAL = {"refusal": Variable(("byte",), "same", "why the solver gave no value, in UTF-8")}


def _refusal(why: str) -> Summary:
    return {"refusal": np.array(list(why.encode()), dtype=np.int16)} if why else {}


def _refusal_in(summary: Summary) -> str:
    return bytes(summary["refusal"].tolist()).decode() if "refusal" in summary else ""


class ExactRuin(_Sweep):
    """The ruin probability at each capital, or else its bounds."""

    name: Literal["exact_ruin"] = "exact_ruin"

    variables: ClassVar[dict[str, Variable]] = _REFUSAL | {
        "capital": Variable(("capital",), "same", "capital, in the unit of the claims"),
        "log_ruin": Variable(("capital",), "same", "logarithm of the exact ruin probability"),
        "ruin_error": Variable(("capital",), "same", "its estimated relative error"),
        "log_low": Variable(("capital",), "same", "where there is none, a lower bound on it"),
        "log_high": Variable(("capital",), "same", "where there is none, an upper bound on it"),
    }

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        capitals, income, why = np.array(self.capitals), self.income(), ""
        logs, errors, low, high = np.full((4, len(capitals)), np.nan)
        if tolerance := self.tolerance:
            found, why = attempt(
                lambda: solver.solve(
                    self.model, capitals, income, tolerance=tolerance,
                    most_seconds=self.most_seconds(),
                )
            )  # fmt: skip
            if found is not None:
                logs, errors = np.where(found[1] <= _MOST_ERROR, found[0], np.nan), found[1]
        for i in np.flatnonzero(np.isnan(logs)):
            low[i], high[i] = ruin_bounds(self.model, self.capitals[i], income)
        values = {"log_ruin": logs, "ruin_error": errors, "log_low": low, "log_high": high}
        return {"capital": capitals} | values | _refusal(why)

    def at(self, capitals: tuple[float, ...]) -> Self:
        return self.model_copy(update={"capitals": capitals})

    def points(self, ceiling: float, *label: Hashable) -> dict[Hashable, Experiment]:
        """One sweep for as many of the capitals as the ceiling allows, and bounds for the rest."""

        def refused(count: int) -> bool:
            return self.at(self.capitals[:count]).within(ceiling)[0] is None

        count = len(self.capitals)
        if refused(count):
            count = bisect_left(range(1, count), True, key=refused)
        found: dict[Hashable, Experiment] = {}
        if count and (sweep := self.at(self.capitals[:count]).within(ceiling)[0]):
            found["exact", *label] = sweep
        return found | {("bounds", u, *label): self.at((u,)) for u in self.capitals[count:]}

    def references(
        self, samples: Mapping[Any, Sample], ceiling: float, *label: Hashable
    ) -> dict[float, Reference]:
        """What is known at each capital, from the points of ``points``."""
        found = {}
        for i, u in enumerate(self.capitals):
            sample = samples.get(("bounds", u, *label)) or samples.get(("exact", *label))
            if sample is None:
                low, high = ruin_bounds(self.model, u, self.income())
                found[u] = Reference(log_low=low, log_high=high, why=_NOT_STORED)
                continue
            index = sample.experiment.capitals.index(u)
            value, error, low, high = (
                float(sample.summary[name][index])
                for name in ("log_ruin", "ruin_error", "log_low", "log_high")
            )
            if not math.isnan(value):
                found[u] = Reference.exactly(value, error)
                continue
            why = _refusal_in(sample.summary) or f"the solver's relative error is {error:.2g} here"
            if sample.experiment.tolerance is None:
                why = self.at(self.capitals[: i + 1]).within(ceiling)[1] or _NOT_STORED
            found[u] = Reference(log_low=low, log_high=high, why=why)
        return found


def solved_capitals(points: Mapping[Hashable, Experiment]) -> set[float]:
    """The capitals at which these points are planned to give an exact value."""
    sweeps = [each for each in points.values() if isinstance(each, ExactRuin) and each.tolerance]
    return {capital for sweep in sweeps for capital in sweep.capitals}


class ExactCapital(_Sweep):
    """The required capital at each level. ``capitals`` holds a guess, for the cost alone."""

    name: Literal["exact_capital"] = "exact_capital"
    levels: tuple[float, ...]

    sweeps: ClassVar[int] = 3
    variables: ClassVar[dict[str, Variable]] = _REFUSAL | {
        "level": Variable(("level",), "same", "probability of survival"),
        "required": Variable(("level",), "same", "exact required capital"),
        "required_error": Variable(("level",), "same", "its estimated absolute error"),
    }

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        levels = np.array(self.levels)
        found, why = attempt(
            lambda: exact.required_capital(
                self.model, self.premium or 0.0, self.horizon or math.inf, levels,
                tolerance=self.tolerance or _MOST_ERROR, most_seconds=self.most_seconds(),
                return_error=True,
            )
        )  # fmt: skip
        values, errors = np.full((2, len(levels)), np.nan) if found is None else found
        return {"level": levels, "required": values, "required_error": errors} | _refusal(why)

    def values(self, sample: Sample | None, ceiling: float) -> list[tuple[float, float, str]]:
        """For each level the capital, its error, and why there is none."""
        if sample is None:
            why = self.within(ceiling)[1] or _NOT_STORED
            return [(math.nan, math.nan, why)] * len(self.levels)
        data, why = sample.summary, _refusal_in(sample.summary)
        pairs = zip(data["required"].tolist(), data["required_error"].tolist(), strict=True)
        return [(value, error, why) for value, error in pairs]
