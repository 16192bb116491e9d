"""When first claims come: the process of immigrants, and what is pending at time 0.

Immigrants are Poisson with intensity ν(t)·G(t). The known part is

    ν(t) = baseline·exp(trend·t)·season(t)·exposure(t),

and G is a gamma variable of mean 1 that is drawn anew for each year (k·year, (k + 1)·year].

With ``gaps`` they are a renewal process instead. It starts afresh at time 0, so the first immigrant
comes one gap later, and ν is its rate in the long run.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model.baseline_factors import Exposure, Season
from hawkes_sim.model.history import PastParents
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.numerics.roots import least_where


@dataclass(frozen=True, eq=False)
class Immigration:
    """Immigrants, the claims that have no parent.

    Attributes:
        stationary: Whether they have always come, so that children of earlier claims are pending
            at time 0. With a season, the process is then periodic.
        cv: The standard deviation of G.
        past: The parents of a history, whose children are pending at time 0.
        gaps: The law of the time between immigrants, before ``gap_scale`` multiplies it.
    """

    baseline: float
    stationary: bool
    trend: float = 0.0
    season: Season | None = None
    exposure: Exposure | None = None
    cv: float = 0.0
    year: float = 1.0
    past: PastParents | None = None
    gaps: Law | None = None

    @property
    def gap_scale(self) -> float:
        """The factor that gives the gaps a mean of 1/baseline."""
        return 1 / self.baseline / (self.gaps.expectation if self.gaps else 1)

    def rough_count(self, horizon: float) -> float:
        """The mean number of immigrants by the horizon, or with gaps W about that.

        Uneven gaps bring far more than νt at first. One more than their mean number lies between
        t/E min(W, t) and twice that (Erickson, Transactions of the AMS 185, 1973).
        """
        if self.gaps is None:
            return self.integral(horizon)
        cut = horizon / self.gap_scale
        chances = np.geomspace(1e-30, 1, 2048)
        with np.errstate(over="ignore"):
            wait = float(np.trapezoid(np.minimum(self.gaps.isf(chances), cut), chances))
        return max(self.integral(horizon), cut / wait - 1 if wait else math.inf)

    @property
    def varies(self) -> bool:
        """Whether ν(t) depends on t."""
        return bool(self.trend or self.season or self.exposure)

    @property
    def unsteady_keys(self) -> list[str]:
        """The model's keys that make first claims other than a homogeneous Poisson process."""
        keys = {"trend": self.trend, "season": self.season, "exposure": self.exposure}
        keys |= {"baseline_cv": self.cv, "history": bool(self.past), "gaps": bool(self.gaps)}
        return [key for key, present in keys.items() if present]

    @property
    def rate(self) -> float:
        """ν, for a formula that needs it constant. It refuses any model for which that is wrong."""
        if keys := self.unsteady_keys:
            raise NotApplicableError(f"this needs a constant baseline, without {' or '.join(keys)}")
        return self.baseline

    @property
    def peak(self) -> float:
        """The baseline at the height of the season, or just above: a stationary start's bound."""
        return self.baseline * (math.exp(self.season.log_range[1]) if self.season else 1)

    @cached_property
    def steps(self) -> tuple[Floats, Floats]:
        """When each step of the exposure begins, and its value. ν is smooth within a step."""
        times, values = (self.exposure.times, self.exposure.values) if self.exposure else (0, 1)
        return np.array(times, dtype=float, ndmin=1), np.array(values, dtype=float, ndmin=1)

    def years(self, horizon: float) -> Floats:
        """The times from 0 to the horizon between which G is constant."""
        return np.append(self.year * np.arange(self.year_count(horizon)), horizon)

    def year_count(self, horizon: float) -> float:
        """How many values G takes up to the horizon."""
        return max(float(np.ceil(horizon / self.year * (1 - 1e-12))), 1.0) if self.cv else 1.0

    def _step(self, t: Floats) -> Any:
        return np.searchsorted(self.steps[0][1:], t, side="right")

    def intensity(self, t: ArrayLike) -> Floats:
        """ν(t), at times before 0 too."""
        t = np.asarray(t, dtype=float)
        log_factor = self.trend * t + (self.season.log_factor(t) if self.season else 0)
        level = self.baseline * self.steps[1][self._step(t)]
        with np.errstate(over="ignore"):
            return level * np.exp(np.where(level, log_factor, 0))

    def log_level(self, t: Floats) -> Floats:
        """The logarithm of the baseline times the exposure."""
        with np.errstate(divide="ignore"):
            return math.log(self.baseline) + np.log(self.steps[1][self._step(t)])

    def bounds(self, edges: Floats) -> tuple[Floats, Floats]:
        """Bounds below and above ν between rising times, which include the exposure's steps."""

        def extremes(values: Floats) -> tuple[Floats, Floats]:
            return np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])

        low, high = extremes(self.trend * edges)
        if season := self.season:
            least, most = extremes(self.trend * edges + season.log_factor(edges))
            sag, (trough, peak) = season.sag(np.diff(edges)), season.log_range
            low, high = np.maximum(least - sag, low + trough), np.minimum(most + sag, high + peak)
        level = self.log_level(edges[:-1])
        with np.errstate(over="ignore"):
            return np.exp(level + low), np.exp(level + high)

    def _smooth_integral(self, t: Floats) -> Floats:
        """∫₀ᵗ exp(trend·s)·season(s) ds, term by term of the season's Fourier series."""
        series, period = (self.season.fourier, self.season.period) if self.season else ([1.0], 1)
        with np.errstate(over="ignore", invalid="ignore"):
            total = series[0].real * (np.expm1(self.trend * t) / self.trend if self.trend else t)
            for k in range(1, len(series)):
                turn = 2j * math.pi * k
                rise = np.expm1(self.trend * t + turn * (t / period % 1))
                total = total + (series[k] * rise / (self.trend + turn / period)).real
        return np.where(np.isnan(total), np.inf, total)

    def integral(self, t: Any) -> Any:
        """∫₀ᵗ ν: the mean number of immigrants in (0, t], or with gaps its long-run part."""
        if not self.varies:
            return self.baseline * t
        (starts, values), t = self.steps, np.asarray(t, dtype=float)
        at_starts, step = self._smooth_integral(starts), self._step(t)
        with np.errstate(invalid="ignore"):
            before = np.append(0, np.cumsum(values[:-1] * np.diff(at_starts)))
            within = np.where(values[step], self._smooth_integral(t) - at_starts[step], 0)
        total = self.baseline * (before[step] + values[step] * within)
        return total if total.ndim else float(total)

    def inverse(self, immigrants: Floats, horizon: float) -> Floats:
        """The first time up to the horizon by which so many immigrants are expected."""
        wanted = immigrants.reshape(-1, 1)
        times = least_where(lambda t: self.integral(t) >= wanted, len(wanted), 0, horizon)
        return times.reshape(immigrants.shape)
