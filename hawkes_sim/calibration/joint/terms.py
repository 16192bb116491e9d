"""What a model of the arrivals may hold, and what the user has settled."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.calibration.season_shape import Lull, switch_phases
from hawkes_sim.model.laws.base import Floats

Arrivals = Literal["auto", "hawkes", "poisson"]
Delay = Literal["auto", "exponential", "power_law", "gamma"]

GENTLE_HARMONICS = 5
"""With no more than these, a season changes little within a week."""


class Break(NamedTuple):
    """A time at which the baseline's level (a step) or its growth (a bend) changed."""

    kind: Literal["step", "bend"]
    time: float

    @property
    def name(self) -> str:
        return f"{self.kind} at {self.time!r}"

    def column(self, t: Floats, horizon: float) -> Floats:
        """It is 0 after the break, so that the level and the trend are those of the list's end."""
        if self.kind == "step":
            return (t < self.time).astype(float)
        return np.minimum(t - self.time, 0) / horizon


@dataclass(frozen=True)
class Terms:
    """The parts of one model. With none it is a Poisson process."""

    trend: bool = False
    harmonics: int = 0
    breaks: tuple[Break, ...] = ()
    baseline_cv: bool = False
    delay: str | None = None
    """The family of the delays; None for no clustering."""
    per_claim: bool = False
    lulls: tuple[Lull, ...] = ()
    year_start: float | None = None
    """The phase at which ``baseline_cv``'s years begin, if not the clock's own."""

    @property
    def seasonal(self) -> bool:
        return bool(self.harmonics or self.lulls)

    @property
    def sharp(self) -> bool:
        """Whether the season can change much within a week."""
        return self.harmonics > GENTLE_HARMONICS or bool(self.lulls)

    @property
    def steady(self) -> bool:
        """Whether the baseline is constant, but for the exposure."""
        return not (self.trend or self.seasonal or self.breaks or self.baseline_cv)

    @property
    def words(self) -> str:
        """Such as "trend, season, clustering"."""
        names = {"trend": self.trend, "break": self.breaks, "season": self.seasonal}
        names |= {"uneven years": self.baseline_cv, "clustering": bool(self.delay)}
        return ", ".join(name for name, present in names.items() if present) or "Poisson"

    @property
    def waves(self) -> list[str]:
        return [f"{wave}{k}" for k in range(1, self.harmonics + 1) for wave in ("cos", "sin")]

    @property
    def depths(self) -> list[str]:
        """The logarithms of the lulls' factors."""
        return [each.name for each in self.lulls]

    @property
    def coefficients(self) -> list[str]:
        """The parameters in which the logarithm of the baseline is linear."""
        season = [*self.waves, *self.depths]
        return ["level", *["trend"] * self.trend, *season, *(each.name for each in self.breaks)]

    @property
    def cluster_parameters(self) -> list[str]:
        if self.delay is None:
            return []
        shape = ["log_shape"] * (self.delay != "exponential")
        return ["branching", *["per_claim"] * self.per_claim, "log_memory", *shape]

    @property
    def parameters(self) -> list[str]:
        return [*self.coefficients, *self.cluster_parameters, *["variance"] * self.baseline_cv]

    def design(self, t: Floats, horizon: float, clock: Clock) -> Floats:
        """A row for each coefficient. The trend and the season count time from the horizon."""
        rows = [np.ones(t.size), *[t / horizon - 1] * self.trend]
        for k in range(1, self.harmonics + 1):
            angle = 2 * math.pi * k * (t - horizon) / (clock.year or 1)
            rows += [np.cos(angle), np.sin(angle)]
        if self.lulls:
            phases = clock.phases(t)
            rows += [each.column(phases) for each in self.lulls]
        return np.array([*rows, *(each.column(t, horizon) for each in self.breaks)])

    def switches(self, clock: Clock, start: float, end: float) -> Floats:
        """The times between these at which a lull begins or ends."""
        times = np.unique(clock.anniversaries(switch_phases(self.lulls), start, end))
        margin = 1e-9 * (clock.year or 1)
        return times[(times > start + margin) & (times < end - margin)]

    def lull_steps(self, values: dict[str, float], clock: Clock, start: float, end: float) -> Steps:
        """The lulls' factor from ``start``, which becomes time 0, to ``end``."""
        edges = np.concatenate([[start], self.switches(clock, start, end), [end]])
        phases = clock.phases((edges[1:] + edges[:-1]) / 2)
        logs = np.sum([values[each.name] * each.column(phases) for each in self.lulls], axis=0)
        return Steps(edges[:-1] - start, np.exp(logs))


@dataclass(frozen=True)
class Choices:
    """The options of ``calibrate`` that bear on the arrivals. None leaves a choice to the data."""

    arrivals: Arrivals = "auto"
    trend: bool | None = None
    season: bool | None = None
    harmonics: int | None = None
    baseline_cv: bool | None = None
    breaks: bool | None = None
    delay: Delay = "auto"
    per_claim: bool | None = None
    history: bool | None = None
    min_memory: float | None = None
    max_memory: float | None = None
    year_start: int | None = None

    @property
    def must_cluster(self) -> bool:
        return self.arrivals == "hawkes" or self.delay != "auto" or bool(self.per_claim)
