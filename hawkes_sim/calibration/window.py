"""The window that was watched, and the claims as times in it."""

import datetime as dt
import math
import re
from dataclasses import dataclass

import numpy as np

from hawkes_sim.calibration.claims_file import Claims
from hawkes_sim.calibration.units import DAYS
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.tables.dates import readings, spell

_EPOCH = dt.date(1970, 1, 1).toordinal()
_FEWEST_FOR_A_PATTERN = 8


@dataclass(frozen=True)
class Window:
    """The arguments of ``calibrate`` that come from a file, in the model's time unit."""

    times: Floats
    resolution: Floats
    amounts: Floats | None
    horizon: float
    time_unit: str | None
    span: str
    """From when to when, as a phrase."""
    notes: list[str]
    start: float
    """The Gregorian ordinal, or the file's own time, that is time 0."""


def place(claims: Claims, start: str | None, end: str | None, time_unit: str | None) -> Window:
    """Cut the claims to the window, whose last day is included."""
    time_unit, scale = _unit(claims, time_unit or claims.unit)
    moments, periods, notes = _periods(claims)
    low = _default_start(claims, moments) if start is None else _bound(claims, start, "--start")[0]
    high = (
        _default_end(claims, moments + periods) if end is None else _bound(claims, end, "--end")[1]
    )
    if end is not None and not claims.dated:
        high += periods.max()
    span = f"{_show(claims, low)} to {_show(claims, high, last=True)}"
    inside = (moments >= low) & (
        (moments < high) if claims.dated or periods.any() else (moments <= high)
    )
    if high <= low or not inside.any():
        listed = f"{_show(claims, moments.min())} to {_show(claims, moments.max())}"
        raise InputError(
            f"the window, {span}, has no length or no claim; the claims run from {listed}. "
            "Set it with --start and --end"
        )
    if claims.dated and periods.min() >= 365 and (years := round((high - low) / DAYS["years"])):
        # A list by years has a whole number of them, whatever the leap days.
        whole = abs(high - low - years * DAYS["years"]) < 4
        scale *= (high - low) / (years * DAYS["years"]) if whole else 1
    if not inside.all():
        notes.append(f"Left out the claims outside the window: {np.count_nonzero(~inside):,}.")
    if unstated := [flag for flag, given in (("--start", start), ("--end", end)) if given is None]:
        notes.append(
            "The window is taken from the claims. If the list covers more, state "
            f"{' and '.join(unstated)}."
        )
    notes += _on_silence(claims, moments[inside], periods[inside], low, high)
    amounts = None if claims.amounts is None else claims.amounts[inside]
    times, resolution = (moments[inside] - low) / scale, periods[inside] / scale
    return Window(times, resolution, amounts, (high - low) / scale, time_unit, span, notes, low)


def _unit(claims: Claims, given: str | None) -> tuple[str | None, float]:
    """The unit's name, and how many of the file's own units it has."""
    usual = f"{(given or 'years').lower().removesuffix('s')}s"
    if not claims.dated:
        return (usual if given and usual in DAYS else given), 1.0
    if usual not in DAYS:
        raise InputError(f"--time-unit: for dates choose from {', '.join(DAYS)}, not {given!r}")
    return usual, DAYS[usual]


def _periods(claims: Claims) -> tuple[Floats, Floats, list[str]]:
    """The start and the length of the period in which each claim is known to lie."""
    moments = claims.moments
    if claims.periods is not None and np.any(claims.periods != 1):
        return moments, claims.periods, _on_periods(claims.periods)
    whole = moments == np.floor(moments)
    if not whole.all():
        return moments, 1.0 * (whole & claims.dated), []
    distinct = np.unique(moments)
    patterned = distinct.size >= _FEWEST_FOR_A_PATTERN
    if claims.dated and patterned and (monthly := _monthly(moments)):
        return *monthly, ["The dates only give the month or longer, so claims are spread over it."]
    step = float(np.gcd.reduce(np.diff(distinct).astype(np.int64))) if patterned else 1.0
    length = f"{step:g}{' days' * claims.dated}"
    note = f"The times move in whole steps of {length}, so each claim is spread over its step."
    return moments, np.full(moments.size, step), [] if claims.dated and step == 1 else [note]


def _on_periods(periods: Floats) -> list[str]:
    if periods.min() >= 365:
        return ["The dates only give the year, so claims are spread over it."]
    if not (coarse := np.count_nonzero(periods > 1)):
        return []
    return [f"Claims dated only to a month or longer are spread over it: {coarse:,}."]


def _monthly(moments: Floats) -> tuple[Floats, Floats] | None:
    """Months, quarters or years, where every date is the same day of a month, or its last."""
    days = (moments - _EPOCH).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    at_end = bool(np.all((days + 1).astype("datetime64[M]") > months))
    if not at_end and np.unique(days - months).size > 1:
        return None
    step = np.gcd.reduce(np.diff(np.unique(months)).astype(np.int64))
    first = months - (step - 1) * at_end
    starts, ends = (m.astype("datetime64[D]").astype(float) + _EPOCH for m in (first, first + step))
    return starts, ends - starts


def _default_start(claims: Claims, moments: Floats) -> float:
    """The first claim's day; for plain times 0, unless the list plainly began later."""
    first = float(moments.min())
    if claims.dated:
        return math.floor(first)
    return (
        0.0 if 0 <= first <= 10 * np.ptp(moments) / moments.size or not np.ptp(moments) else first
    )


def _default_end(claims: Claims, ends: Floats) -> float:
    return math.ceil(ends.max()) if claims.dated else float(ends.max())


def _bound(claims: Claims, text: str, flag: str) -> tuple[float, float]:
    """The beginning and the end of the year, month, day or moment that the text names."""
    if not claims.dated:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{flag}: should be a number, as the file's times are, not {text!r}")
        return value, value
    parts = re.findall(r"\d+|[^\W\d]+", text)
    yearly = len(parts) == 1 and len(parts[0]) == 4
    found = readings(f"{text}-01-01" if yearly else text, claims.date_order)
    if len(found) != 1:
        raise InputError(f"{flag}: should be a date such as 2024-01-31, not {text!r}")
    first = found.pop()
    if yearly or len(parts) == 2 or (len(parts) == 1 and len(parts[0]) == 6):
        month = np.datetime64(spell(first), "M") + (12 if yearly else 1)
        return first, float(month.astype("datetime64[D]").astype(float)) + _EPOCH
    return first, first + (":" not in text)


def _show(claims: Claims, moment: float, *, last: bool = False) -> str:
    if not claims.dated:
        return f"{moment:.10g}"
    return spell(moment - (last and moment == math.floor(moment)))


def _on_silence(
    claims: Claims, moments: Floats, periods: Floats, low: float, high: float
) -> list[str]:
    """A mistyped year or a missing part of the list would pass for strong clustering."""
    order = moments.argsort()
    starts = np.append(moments[order], high)
    gaps = starts - np.maximum.accumulate(np.append(low, (moments + periods)[order]))
    index = int(gaps.argmax())
    if gaps[index] < (high - low) * max(0.15, 30 / gaps.size):
        return []
    first, last = (_show(claims, moment) for moment in np.append(low, starts)[index : index + 2])
    return [
        f"There is no claim between {first} and {last}. If a date is mistyped or the list has a "
        "hole, correct it, or set --start and --end. Unless a warning says that this stretch was "
        "left out, the fit is wrong."
    ]
