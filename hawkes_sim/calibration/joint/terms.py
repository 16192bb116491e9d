"""What a model of the arrivals may hold, and what the user has settled."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hawkes_sim.model.laws.base import Floats

Arrivals = Literal["auto", "hawkes", "poisson"]
Delay = Literal["auto", "exponential", "power_law", "gamma"]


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

    @property
    def steady(self) -> bool:
        """Whether the baseline is constant, but for the exposure."""
        return not (self.trend or self.harmonics or self.breaks or self.baseline_cv)

    @property
    def words(self) -> str:
        """Such as "trend, season, clustering"."""
        names = {"trend": self.trend, "break": self.breaks, "season": self.harmonics}
        names |= {"uneven years": self.baseline_cv, "clustering": bool(self.delay)}
        return ", ".join(name for name, present in names.items() if present) or "Poisson"

    @property
    def waves(self) -> list[str]:
        return [f"{wave}{k}" for k in range(1, self.harmonics + 1) for wave in ("cos", "sin")]

    @property
    def coefficients(self) -> list[str]:
        """The parameters in which the logarithm of the baseline is linear."""
        return ["level", *["trend"] * self.trend, *self.waves, *(b.name for b in self.breaks)]

    @property
    def cluster_parameters(self) -> list[str]:
        if self.delay is None:
            return []
        shape = ["log_shape"] * (self.delay != "exponential")
        return ["branching", *["per_claim"] * self.per_claim, "log_memory", *shape]

    @property
    def parameters(self) -> list[str]:
        return [*self.coefficients, *self.cluster_parameters, *["variance"] * self.baseline_cv]

    def design(self, t: Floats, horizon: float, year: float | None) -> Floats:
        """A row for each coefficient. The trend and the season count time from the horizon."""
        rows = [np.ones(t.size), *[t / horizon - 1] * self.trend]
        for k in range(1, self.harmonics + 1):
            angle = 2 * math.pi * k * (t - horizon) / (year or 1)
            rows += [np.cos(angle), np.sin(angle)]
        return np.array([*rows, *(each.column(t, horizon) for each in self.breaks)])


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

    @property
    def must_cluster(self) -> bool:
        return self.arrivals == "hawkes" or self.delay != "auto" or bool(self.per_claim)
