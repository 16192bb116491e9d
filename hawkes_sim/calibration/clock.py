"""Where the times of a list lie on the calendar."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hawkes_sim.calibration.units import DAYS
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats

_EPOCH = dt.date(1970, 1, 1).toordinal()
# Seasons and yearly factors cost time in proportion to the years; no record is longer than this.
_MOST_YEARS = 3000


@dataclass(frozen=True)
class Clock:
    """What is known of the unit of time and of time 0. None stands for unknown."""

    unit: str | None = None
    year: float | None = None
    """The length of a year."""
    origin: float | None = None
    """The Gregorian ordinal of time 0."""

    @classmethod
    def of(cls, unit: str | None, year: float | None, start_date: Any, horizon: float) -> "Clock":
        """From the arguments of ``calibrate``."""
        if year is None and unit in DAYS:
            year = DAYS["years"] / DAYS[unit]
        if year and horizon > _MOST_YEARS * year:
            year = None
        if start_date is None:
            return cls(unit, year)
        if unit not in DAYS:
            raise InputError(f"start_date: needs a time_unit out of {', '.join(DAYS)}")
        try:
            moment = dt.datetime.fromisoformat(str(start_date)).replace(tzinfo=None)
        except ValueError:
            raise InputError(
                f"start_date: should be a date such as 2024-01-31, not {start_date!r}"
            ) from None
        return cls(unit, year, 1 + (moment - dt.datetime.min) / dt.timedelta(days=1))

    @property
    def day(self) -> float | None:
        """The length of a day."""
        return 1 / DAYS[self.unit] if self.unit in DAYS else None

    @property
    def calendar_years(self) -> bool:
        """Whether years begin on 1 January."""
        return bool(self.origin and self.year and self.day) and math.isclose(
            self.year or 0, DAYS["years"] * (self.day or 0)
        )

    def later(self, by: float) -> "Clock":
        """The clock whose time 0 is this time."""
        return replace(self, origin=float(self.ordinals(by))) if self.origin else self

    def ordinals(self, t: Any) -> Floats:
        """Days, counted from time 0 if its date is unknown, without the rounding of the unit."""
        return np.round((self.origin or 0) + np.asarray(t) / (self.day or 1), 8)

    def times(self, ordinals: Any) -> Floats:
        return (np.asarray(ordinals, dtype=float) - (self.origin or 0)) * (self.day or 1)

    def dates(self, t: Any) -> Any:
        return as_dates(self.ordinals(t))

    def _anchors(self, start: float, end: float) -> Floats:
        """The times of phase 0, from the last before ``start`` to the first after ``end``."""
        if not self.calendar_years:
            year = self.year or 1.0
            return year * np.arange(start // year - 1, end // year + 2)
        first, last = self.dates([start, end]).astype("datetime64[Y]")
        return self.times(as_ordinals(np.arange(first - 1, last + 2).astype("datetime64[M]") + 2))

    def phases(self, t: Floats) -> Floats:
        """The time since 1 March, which leap days do not shift. Off the calendar, t mod year."""
        anchors = self._anchors(t.min(), t.max())
        return np.asarray(t - anchors[anchors.searchsorted(t, side="right") - 1])

    def phase_edges(self, parts: int = 1) -> Floats:
        """The phases that cut a year into days, and each day into so many parts."""
        length = 366 * (self.day or 0) if self.calendar_years else self.year or 1.0
        return np.linspace(0, length, 366 * parts + 1)

    def month_phases(self) -> Floats:
        """Those of the first days of January to December."""
        starts = as_ordinals(np.arange(2, 14).astype("datetime64[M]"))
        return np.roll(starts - starts[0], 2) * (self.day or 1)

    def anniversaries(self, phases: Any, start: float, end: float) -> Floats:
        """The times of these phases: a row for each of enough years to span start to end."""
        anchors = self._anchors(start, end)[:, None]
        return np.asarray(np.minimum(anchors[:-1] + phases, anchors[1:]))

    def year_edges(self, horizon: float, phase: float | None = None) -> Floats:
        """0, the start of each later year, and the horizon.

        Years start at ``phase``. By default they are those of the calendar, or end at the horizon.
        """
        if self.year is None:
            return np.array([0.0, horizon])
        if phase is not None:
            starts = self.anniversaries(phase, 0, horizon).ravel()
        elif self.calendar_years:
            first, last = self.dates([0, horizon]).astype("datetime64[Y]")
            starts = self.times(as_ordinals(np.arange(first, last + 1)))
        else:
            starts = horizon - self.year * np.arange(math.ceil(horizon / self.year))[::-1]
        inside = (starts > 1e-6 * self.year) & (starts < horizon - 1e-6 * self.year)
        return np.concatenate([[0.0], starts[inside], [horizon]])

    def show(self, t: float, *, last: bool = False) -> str:
        """The day that begins at this time, or with ``last`` ends at it; else the time itself."""
        if self.origin is None:
            return f"time {t:.6g}"
        day = self.ordinals(t)
        if self.calendar_years and abs(math.remainder(t / (self.year or 1), 1)) < 1e-9:
            # Whole years of 365.25 days miss New Year by less than a day.
            new_year = as_ordinals(as_dates(day + 1).astype("datetime64[Y]"))
            day = new_year if t and abs(day - new_year) < 1 else day
        return str(as_dates(day - 1e-6 * last))

    def show_phase(self, phase: float) -> str:
        """Such as "1 June"; off the calendar, the first time that has this phase."""
        if not self.calendar_years:
            return f"time {phase:.4g}"
        day = dt.date(2003, 3, 1) + dt.timedelta(round(phase / (self.day or 1)))
        return f"{day.day} {day:%B}"

    def axis(self, t: Any) -> Floats:
        """Positions for a figure: years of the calendar, or else the times."""
        if self.origin is None:
            return np.asarray(t, dtype=float)
        return 1970 + (self.ordinals(t) - _EPOCH) / 365.2425


def as_dates(ordinals: Any) -> Any:
    return (np.floor(ordinals) - _EPOCH).astype(np.int64).astype("datetime64[D]")


def as_ordinals(dates: Any) -> Floats:
    return np.asarray(dates.astype("datetime64[D]").astype(float) + _EPOCH)
