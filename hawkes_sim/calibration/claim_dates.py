"""Which columns of a claims file say when, and the moments that they give."""

import datetime as dt
import re
from dataclasses import dataclass, field, replace

import numpy as np

from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.tables.amounts import named_like_amount
from hawkes_sim.tables.column import Column, has_digit
from hawkes_sim.tables.date_parts import (
    EVENT,
    Parts,
    clock_reader,
    date_groups,
    part_and_stem,
    read_clock,
    read_parts,
)
from hawkes_sim.tables.dates import DateOrder, is_date, read_dates, readings, spell
from hawkes_sim.tables.numbers import DecimalMark, read_numbers
from hawkes_sim.tables.table import Table, fold, words

DECIMAL_REMEDY = "Pass --decimal point or --decimal comma"

_DATE_NAME = re.compile(
    r"(\b|loss|claim|event|accident|occurrence)date|dat(um|o)\b|fecha|\bdata\b|timestamp|occurred|дата"
)
_TIME_NAME = re.compile(r"\b(times?|t|days?|years?|months?|weeks?|arrivals?|zeit|tag|temps|jour)\b")
_START = re.compile(r"start|begin|bgn|first|from|onset|debut|anfang|inici|inizio")
_LATER = re.compile(r"^end|end(e|ed|ing)?$|last|^to$|until|stop|finish|^fin|entry|update|modified")
# A "Year" beside a "Date" repeats it despite a few slips. A financial year differs more often.
_MOSTLY = 0.9
# How dates are counted in numbers: the usual range, the day numbered 0, and units to a day.
_COUNTS = {
    "spreadsheet day numbers": (1e4, 8e4, dt.date(1899, 12, 30), 1),
    "Unix times": (1e8, 4e9, dt.date(1970, 1, 1), 86_400),
    "Unix times in milliseconds": (1e11, 4e12, dt.date(1970, 1, 1), 86_400_000),
}


@dataclass(frozen=True)
class When:
    """A moment for each record, NaN where it has none."""

    moments: Floats
    """Gregorian ordinals if ``dated``, else the file's own numbers."""
    dated: bool
    columns: list[int] = field(default_factory=list)
    order: DateOrder | None = None
    periods: Floats | None = None
    """The days from each moment within which its claim lies, where the columns tell."""
    unit: str | None = None
    """The unit of plain times, where their header names it."""
    notes: list[str] = field(default_factory=list)


def read_when(
    table: Table, stated: str | None, order: DateOrder | None, decimal: DecimalMark | None
) -> When:
    """``stated`` names a column, or several joined by "+", or is None to find them."""
    parts, clock = _stated(table, stated) if stated is not None else (_found(table), None)
    if "whole" in parts:
        when = _read_whole(table.column(parts["whole"]), order, decimal)
    else:
        moments, periods = read_parts(table, parts)
        when = When(moments, True, periods=periods)
    when = replace(when, columns=[*parts.values()])
    daily = when.dated and not np.any(when.moments % 1 > 0)
    daily = daily and (when.periods is None or bool(np.any(when.periods == 1)))
    if clock is not None and not daily:
        raise InputError("--date: a time of day can only be added to dates that are whole days")
    if daily and clock is None:
        clock = _clock_column(table, when)
    return when if clock is None else _with_clock(table, when, clock)


def joined_names(table: Table, columns: list[int]) -> str:
    return "+".join(table.names[index] for index in columns)


def _stem(table: Table, parts: Parts) -> str:
    return max((part_and_stem(table.names[index])[1] for index in parts.values()), key=len)


def _stated(table: Table, text: str) -> tuple[Parts, int | None]:
    """The date's columns, and that of the time of day if it is named."""
    whole_header = fold(text) in map(fold, table.names)
    named = [table.find(name) for name in ([text] if whole_header else re.split(" *[+,] *", text))]
    if len(named) == 1:
        groups = [group for group in date_groups(table) if named[0] in group.values()]
        return (groups[0] if len(groups) == 1 else {"whole": named[0]}), None
    for group in date_groups(table):
        if {*group.values()} in ({*named}, {*named[:-1]}):
            return group, named[-1] if len(named) > len(group) else None
    cells = [cell for row in table.records[:100] if has_digit(cell := row.cell(named[0]))]
    if len(named) == 2 and not all(len(cell) <= 4 for cell in cells):
        return {"whole": named[0]}, named[1]
    if len(named) > 4:
        raise InputError("--date: name at most a year, a month, a day and a time of day")
    return dict(zip(("year", "month", "day"), named, strict=False)), named[3] if named[3:] else None


def _found(table: Table) -> Parts:
    numeric, groups = table.of_kind("number"), date_groups(table)
    taken = {index for group in groups for index in group.values()}
    dates = table.of_kind("date") + [i for i in numeric if _DATE_NAME.search(words(table.names[i]))]
    wholes = [{"whole": index} for index in sorted({*dates} - taken)]
    options = _first_days(table, [*wholes, *groups])
    full = [each for each in options if "whole" in each or "day" in each]
    options = [
        e
        for e in options
        if e in full or _START.search(_stem(table, e)) or all(_rivals(table, e, o) for o in full)
    ]
    wholes = [each for each in wholes if each in options]
    options = [
        e for e in options if e in wholes or not any(_agreement(table, e, o) == 1 for o in wholes)
    ]
    years = [{"year": i} for i in numeric if i not in {*taken, *dates} and _holds_years(table, i)]
    options += [
        e
        for e in years
        if options and _aptness(table, e) and all(_rivals(table, e, o) for o in options)
    ]
    if not options:
        times = [
            i
            for i in numeric
            if _TIME_NAME.search(words(table.names[i])) or _is_year(table.names[i])
        ]
        options = _first_days(table, [{"whole": index} for index in times or numeric])
    if len(options) > 1:
        listed = ", ".join(repr(joined_names(table, [*e.values()])[:80]) for e in options[:30])
        raise InputError(
            f"{table.source}: any of the columns {listed} can be the claims' dates. "
            "Name one with --date"
        )
    if not (dates or groups):
        unread = any(_DATE_NAME.search(words(table.names[i])) for i in table.of_kind("text"))
        if unread or named_like_amount(table.names[options[0]["whole"]]):
            raise InputError(
                f"{table.source}: none of the columns {table.listed()} reads as dates or times. "
                "Name one with --date"
            )
    return options[0]


def _is_year(name: str) -> bool:
    return part_and_stem(name)[0] == "year"


def _first_days(table: Table, options: list[Parts]) -> list[Parts]:
    """Where something has a start, its end and the date of its record are not when it came."""
    stems = [_stem(table, each) for each in options]
    if not any(_START.search(stem) for stem in stems):
        return options
    return [
        e for e, s in zip(options, stems, strict=True) if _START.search(s) or not _LATER.search(s)
    ]


def _holds_years(table: Table, index: int) -> bool:
    cells = [cell for row in table.records[:100] if has_digit(cell := row.cell(index))]
    return _is_year(table.names[index]) and all(re.fullmatch(r"\d{4}(\.0)?", c) for c in cells)


def _aptness(table: Table, parts: Parts) -> int:
    """2 if the headers name the loss, 1 if they name nothing, 0 if they name something else."""
    stem = _stem(table, parts).removesuffix("time")
    return 1 if not stem or _START.fullmatch(stem) else 2 * bool(EVENT.fullmatch(stem))


def _rivals(table: Table, coarse: Parts, fine: Parts) -> bool:
    """Whether a year, with or without a month, may date the claims in place of a finer date."""
    lead = _aptness(table, coarse) - _aptness(table, fine)
    return lead >= 0 and _agreement(table, coarse, fine) < (1 if lead else _MOSTLY)


def _agreement(table: Table, group: Parts, other: Parts) -> float:
    """The share of rows in which the other date lies in the period that the parts give."""
    few = replace(table, records=table.records[:: 1 + len(table.records) // 100])
    try:
        starts, lengths = read_parts(few, group)
        dates = _possible_days(few, other)
    except InputError:
        return 0.0
    inside = [
        any(0 <= day - start < length + 1e-9 for day in days)
        for days, start, length in zip(dates, starts, lengths, strict=True)
        if start > 0 and days
    ]
    return sum(inside) / len(inside) if inside else 1.0


def _possible_days(table: Table, parts: Parts) -> list[set[float]]:
    """Every reading of each row's date."""
    if "whole" not in parts:
        moments = read_parts(table, parts)[0]
    elif (column := table.column(parts["whole"])).kind == "number":
        if not any(map(has_digit, column.cells)):
            return [set() for _ in column.cells]
        moments = _read_whole(column, None, None).moments
    else:
        return [{*readings(cell, None)} for cell in column.cells]
    return [{moment} if moment > 0 else set() for moment in moments.tolist()]


def _clock_column(table: Table, when: When) -> int | None:
    """The column with these dates' times of day. A note names one that is in doubt."""
    stem = _stem(table, dict(zip("abcd", when.columns, strict=False)))
    others = {i: part_and_stem(name) for i, name in enumerate(table.names) if i not in when.columns}
    clocks = {i: each[1] for i, each in others.items() if clock_reader(table, i)}
    own = [index for index, each in clocks.items() if each == stem]
    if not own and (EVENT.fullmatch(stem) or _START.search(stem)):
        own = [i for i, each in clocks.items() if EVENT.fullmatch(each) or _START.search(each)]
    elif not own and len(table.of_kind("date")) <= 1:
        own = [index for index, each in clocks.items() if not each]
    own = [index for index in own if others[index][0] == "time"] or own
    if len(own) == 1:
        return own[0]
    unread = [i for i, each in others.items() if each == ("time", stem)]
    for index in (own or unread or [i for i in clocks if table.kinds[i] == "text"])[:1]:
        when.notes.append(
            f"Column {table.names[index]!r} is not used. If it holds the claims' times of day, as "
            f"19:42 or 1942, pass --date {joined_names(table, [*when.columns, index])!r}."
        )
    return None


def _with_clock(table: Table, when: When, index: int) -> When:
    clock, step, columns = read_clock(table, index)
    days = np.ones(clock.size) if when.periods is None else when.periods
    timed = (days == 1) & ~np.isnan(clock)
    if not clock[timed].any():
        return replace(when, columns=when.columns + columns)
    moments = when.moments + np.where(timed, clock, 0)
    # As with a date and a time in one cell, midnight stands for a time that is not known.
    periods = np.where(timed & ((clock != 0) | (step > 0)), step, days)
    return replace(when, moments=moments, periods=periods, columns=when.columns + columns)


def _read_whole(column: Column, order: DateOrder | None, decimal: DecimalMark | None) -> When:
    cells = filter(has_digit, column.cells)
    if column.kind != "number" or all(cell.isdigit() and is_date(cell) for cell in cells):
        moments, order = read_dates(column, order)
        return When(moments, True, order=order)
    values = read_numbers(column, decimal, DECIMAL_REMEDY)
    low, high = np.nanmin(values), np.nanmax(values)
    name, headed_year = words(column.name), _is_year(column.name)
    least, most = (1000, 2199) if headed_year else (1800, 2100)
    whole = least <= low and high <= most and not np.any(values % 1 > 0)
    if whole and (headed_year or not _TIME_NAME.search(name)):
        return _years(values)
    if not _DATE_NAME.search(name) or low < 1e4:
        return When(values, False, unit="years" if headed_year else None)
    for count, (first, last, epoch, per_day) in _COUNTS.items():
        if first <= low and high <= last:
            moments = epoch.toordinal() + values / per_day
            day = spell(float(np.nanmin(moments)))
            note = f"Read column {column.name!r} as {count}: {low:.15g} is {day}."
            return When(moments, True, notes=[note])
    odd = next(cell for cell in column.cells if has_digit(cell) and not is_date(cell))
    raise column.error(odd, "is not a date. Write 2024-01-31, or head plain numbers with 'time'")


def _years(years: Floats) -> When:
    known = np.arange(int(np.nanmin(years)), int(np.nanmax(years)) + 2)
    firsts = [dt.date(year, 1, 1).toordinal() for year in known.tolist()]
    moments = np.interp(years, known, firsts)
    return When(moments, True, periods=np.interp(years + 1, known, firsts) - moments)
