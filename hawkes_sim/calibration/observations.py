"""Checked times and amounts, with rounded times spread over their periods."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.calibration.records.heaping import even_cycles, spread_heaps
from hawkes_sim.calibration.season_shape import follow_season
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats

Ties = Literal["jitter", "even"]


@dataclass(frozen=True)
class Observations:
    """The claims of a window, in the order of their times."""

    times: Floats
    marks: Floats
    """Each claim's amount; NaN where it is unknown."""
    middles: Floats
    """The middle of each claim's period, which owes nothing to chance."""
    horizon: float
    resolution: float
    """The usual length of the periods to which times were rounded; 0 for exact times."""
    notes: tuple[str, ...]
    clock: Clock
    exposure: Steps
    end: float
    """The end of the list: the horizon, unless incomplete years were left out."""
    mended: bool = False
    """Whether heaps were spread or ends cut off."""
    later: Floats = field(default_factory=lambda: np.empty(0))
    """The times of the claims in those years."""
    reported: Steps = field(default_factory=lambda: Steps.of(None))
    """The share of the claims of each time that the list holds."""

    @property
    def rate(self) -> float:
        return self.times.size / self.horizon

    @cached_property
    def dated_amounts(self) -> tuple[Floats, Floats]:
        """The times of the known amounts, and those amounts, in pairs."""
        known = ~np.isnan(self.marks)
        return np.clip(self.middles[known], 0, self.horizon), self.marks[known]

    @cached_property
    def amounts(self) -> Floats:
        """The known amounts, sorted."""
        return np.sort(self.dated_amounts[1])

    def before(self, end: float) -> "Observations":
        """The list as it stood at this time."""
        n = self.times.searchsorted(end)
        return replace(
            self, times=self.times[:n], marks=self.marks[:n], middles=self.middles[:n],
            horizon=end, end=end, later=np.empty(0),
        )  # fmt: skip

    def after(self, start: float) -> "Observations":
        """The list from this time on, which becomes time 0."""
        n = self.times.searchsorted(start)
        return replace(
            self, times=self.times[n:] - start, marks=self.marks[n:],
            middles=self.middles[n:] - start, horizon=self.horizon - start, end=self.end - start,
            clock=self.clock.later(start), exposure=self.exposure.after(start),
        )  # fmt: skip


def prepare(
    times: Any, horizon: float, claims: Any, threshold: float | None, resolution: Any, ties: Ties,
    seed: int, clock: Clock, exposure: Any, heaping: bool,
) -> Observations:  # fmt: skip
    """Check the arguments of ``calibrate``, apply the threshold, and spread rounded times."""
    times = _vector(times, "times", None)
    _require(times, (times >= 0) & (times <= horizon), f"times: should be from 0 to {horizon:g}")
    periods = _vector(resolution, "resolution", times.size)
    _require(periods, np.isfinite(periods) & (periods >= 0), "resolution: should be 0 or more")
    marks = _vector(np.nan if claims is None else claims, "claims", times.size)
    _require(marks, ~(marks < 0), "claims: should be 0 or more")
    extreme = (marks > 1e30) | ((marks > 0) & (marks < 1e-30))
    _require(marks, ~extreme, "claims: should be in a unit that puts them within 1e-30 to 1e30")
    small, notes = marks < (threshold or 0), []
    if small.all():
        raise InputError(f"threshold: {threshold:g} is above every claim")
    if small.any():
        notes.append(f"Left out the claims under the threshold: {small.sum():,}.")
    times, periods, marks = _sorted(times[~small], periods[~small], marks[~small])
    usual = float(np.median(periods))
    if heaping:
        times, periods, heaps = spread_heaps(times, periods, horizon, clock, seed)
        times, periods, marks = _sorted(times, periods, marks)
        notes += heaps
    middles, steps = times + periods / 2, _exposure(exposure, horizon, clock)
    if periods.any():
        spread = _spread(times, np.minimum(periods, horizon - times), ties, seed)
        times = follow_season(spread, times, periods, horizon, clock, steps)
    if heaping:
        times, cycles = even_cycles(times, periods, horizon, clock)
        notes += cycles
    order = np.argsort(times, kind="stable")
    columns = times[order], marks[order], middles[order]
    return Observations(
        *columns, horizon, usual, tuple(notes), clock, steps, horizon, len(notes) > int(small.any())
    )


def _sorted(times: Floats, periods: Floats, marks: Floats) -> tuple[Floats, Floats, Floats]:
    """In an order that makes the order of the rows irrelevant."""
    if np.all(times[1:] > times[:-1]):
        return times, periods, marks
    order = np.lexsort((marks, periods, times))
    return times[order], periods[order], marks[order]


def _exposure(given: Any, horizon: float, clock: Clock) -> Steps:
    steps = Steps.of(given)
    if steps.times[0] > 1e-9 * horizon:
        raise InputError(
            f"exposure: begins at {clock.show(steps.times[0])}, after the window does. Give it "
            f"from {clock.show(0)}, or start the window later"
        )
    if not steps.after(horizon).values.any():
        raise InputError("exposure: is 0 from the end of the list on, so no claim can be forecast")
    return steps.after(0.0)


def _vector(given: Any, name: str, size: int | None) -> Floats:
    try:
        if np.asarray(given).dtype.kind in "Mmbc":
            raise TypeError
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        hint = ", such as years since the start of the window" if name == "times" else ""
        raise InputError(f"{name}: should be plain numbers{hint}") from None
    if size is not None and values.ndim == 0:
        return np.broadcast_to(values, size)
    if values.ndim != 1 or not values.size:
        raise InputError(f"{name}: should be a flat list of at least one number")
    if size not in (None, values.size):
        raise InputError(
            f"{name}: should have one value for each of the {size} times, not {values.size}"
        )
    return values


def _require(values: Floats, valid: Any, rule: str) -> None:
    if not valid.all():
        index = int(np.argmin(valid))
        raise InputError(f"{rule}, not {values[index]:g} (at index {index})")


def _spread(times: Floats, periods: Floats, ties: Ties, seed: int) -> Floats:
    """Move each of the sorted times into its period."""
    if ties == "jitter":
        fractions = np.random.default_rng(seed).random(times.size)
    else:
        first, after = times.searchsorted(times), times.searchsorted(times, side="right")
        fractions = (np.arange(times.size) - first + 0.5) / (after - first)
    return times + periods * fractions
