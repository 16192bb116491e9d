"""Dates in any usual spelling. One order of day, month and year serves a whole column.

General parsers decide that order cell by cell, fill in missing parts from today's date and know
only English months. Each of those would misread a claims file in silence.
"""

import datetime as dt
import functools
import math
import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.tables.column import Column, has_digit

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|er|of|de|at|the"
    r"|(mon|diens|donners|frei|sams|sonn)tag|mittwoch|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_CLOCK = re.compile(
    r"[t\s:,]\s*(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:z|utc|gmt|[a-z]{1,2}[esd]t)?"
    r"\s*(?:(?P<sign>[-+])(?P<east>\d\d):?(?P<east_minutes>\d\d)?)?$"
)
_LONGEST = 60


class _Fields(NamedTuple):
    """A date taken apart, before the order of its three numbers is known."""

    numbers: tuple[str, ...]
    orders: tuple[str, ...]
    """The orders that the spelling allows."""

    def day(self, order: str) -> int | None:
        """The proleptic Gregorian ordinal."""
        order = self.orders[0] if len(self.orders) == 1 else order
        if order not in self.orders:
            return None
        year, month, day = (int(self.numbers[order.index(part)]) for part in "ymd")
        year = whole_year(year) if year < 100 else year
        try:
            return dt.date(year, month, day).toordinal() if 1000 <= year < 2200 else None
        except ValueError:
            return None


class _Moment(NamedTuple):
    fields: _Fields
    clock: float
    """The local time, as a fraction of the day."""
    east: float
    """The offset from UTC, in days."""


def whole_year(two_digits: int) -> int:
    """The latest year with these last digits, up to next year."""
    return two_digits + (2000 if two_digits + 2000 <= dt.date.today().year + 1 else 1900)


def month_number(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


@functools.lru_cache(maxsize=1 << 16)
def _fields(text: str) -> _Fields | None:
    if re.fullmatch(r"(18|19|20)\d{6}", text):
        return _Fields((text[:4], text[4:6], text[6:]), ("ymd",))
    if re.fullmatch(r"(19|20)\d{4}", text):
        return _Fields((text[:4], text[4:], "1"), ("ymd",))
    parts = [part for part in re.findall(r"\d+|[a-z]+", text) if not _FILLER.fullmatch(part)]
    words = [part for part in parts if part.isalpha()]
    month = month_number(words[0]) if len(words) == 1 else None
    if (words and not month) or any(len(part) not in (1, 2, 4) for part in {*parts} - {*words}):
        return None
    long = [index for index, part in enumerate(parts) if len(part) == 4 and part.isdigit()]
    if len(parts) == 2 and long and (month or re.fullmatch(r"\d+[-/]\d+", text)):
        return _Fields((parts[long[0]], str(month or parts[1 - long[0]]), "1"), ("ymd",))
    if len(parts) != 3 or long not in ([], [0], [2]) or ":" in text:
        return None
    numbers = tuple(str(month) if part in words else part for part in parts)
    if long == [0]:
        return _Fields(numbers, ("ymd",))
    if month:
        return _Fields(numbers, ("mdy" if parts[0] in words else "dmy",))
    return _Fields(numbers, ORDERS[:2] if long else ORDERS)


def _take_apart(cell: str) -> _Moment | None:
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = "".join(
            c for c in unicodedata.normalize("NFKD", cell) if not unicodedata.combining(c)
        )
    text = cell.lower()
    clock = _CLOCK.search(text) if ":" in text else None
    if (fields := _fields(text[: clock.start()] if clock else text)) is None:
        return None
    if clock is None:
        return _Moment(fields, 0.0, 0.0)
    time = _time_and_offset(clock)
    return None if time is None else _Moment(fields, *time)


def _time_and_offset(clock: re.Match[str]) -> tuple[float, float] | None:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    if hour > 24 or minute > 59:
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    seconds = 3600 * hour + 60 * minute + float((clock["second"] or "0").replace(",", "."))
    east = int(clock["east"] or 0) / 24 + int(clock["east_minutes"] or 0) / 1440
    return seconds / 86400, -east if clock["sign"] == "-" else east


def time_of_day(cell: str) -> float | None:
    """A time such as 19:42, 7.42 pm, 7 pm or 19h42, as a fraction of the day."""
    text = cell[:_LONGEST].lower()
    if short := re.fullmatch(r"(\d\d?)(?:[.:]?(\d\d))? ?([ap]\.?m\.?|uhr|hrs?)", text):
        text = f"{short[1]}:{short[2] or '00'}{short[3] if short[3][0] in 'ap' else ''}"
    # Spreadsheets put their day 0 before a time that has no date.
    text = re.sub(
        r"^(1899-12-3[01]|1900-01-01)[ t]", "", re.sub(r"(?<=\d) ?h ?(?=\d\d$)", ":", text)
    )
    clock = _CLOCK.fullmatch(f" {text}")
    time = _time_and_offset(clock) if clock else None
    return None if time is None else time[0] - time[1]


def is_date(cell: str) -> bool:
    """Whether the cell is a date in some order of day, month and year."""
    moment = _take_apart(cell)
    return moment is not None and any(map(moment.fields.day, ORDERS))


def readings(cell: str, order: DateOrder | None) -> set[float]:
    """Every moment that one cell can mean, in days."""
    if (moment := _take_apart(cell.strip())) is None:
        return set()
    days = map(moment.fields.day, [order] if order else ORDERS)
    return {day + moment.clock - moment.east for day in days if day}


def read_dates(
    column: Column, order: DateOrder | None
) -> tuple[NDArray[np.float64], DateOrder | None]:
    """Gregorian ordinals, with the time of day as a fraction; and the order, if one was needed.

    A cell with no digit gives NaN. Times that state their offset are brought to UTC.
    """
    moments = {}
    for cell in filter(has_digit, dict.fromkeys(column.cells)):
        moment = _take_apart(cell)
        if moment is None or not _is_valid(moment.fields):
            raise column.error(cell, "is not a date. Correct it, or empty the cell")
        moments[cell] = moment
    examples = {moment.fields: cell for cell, moment in moments.items()}
    undecided = {fields: cell for fields, cell in examples.items() if len(fields.orders) > 1}
    if undecided:
        _refuse_half_converted(column, examples, undecided)
        order = _order(column, undecided, order)
    days = {fields: fields.day(order or "ymd") or math.nan for fields in examples}
    timed = any(moment.clock for moment in moments.values())
    value = {cell: days[m.fields] + (m.clock - m.east) * timed for cell, m in moments.items()}
    values = np.array([value.get(cell, math.nan) for cell in column.cells])
    return values, order if undecided else None


@functools.lru_cache(maxsize=1 << 16)
def _is_valid(fields: _Fields) -> bool:
    return any(map(fields.day, ORDERS))


def _refuse_half_converted(
    column: Column, examples: dict[_Fields, str], undecided: dict[_Fields, str]
) -> None:
    """A spreadsheet in the wrong locale swaps the dates that it can and leaves the rest."""
    converted = [fields for fields in examples if fields.orders == ("ymd",)]
    if len(converted) >= 10 and all(int(fields.numbers[2]) <= 12 for fields in converted):
        raise column.error(
            next(iter(undecided.values())),
            "is text, while the proper dates beside it all fall on days 1 to 12. A spreadsheet "
            "has probably swapped their day and month. Export the dates again",
        )


def _order(column: Column, examples: dict[_Fields, str], stated: DateOrder | None) -> DateOrder:
    days = {each: [f.day(each) or 0 for f in examples] for each in ([stated] if stated else ORDERS)}
    cells = list(examples.values())
    valid = {each: found for each, found in days.items() if all(found)}
    if not valid:
        best = min(days, key=lambda each: days[each].count(0))
        raise column.error(
            cells[days[best].index(0)], f"is not a date in the column's order, {best}"
        )
    # With two-digit years, a day taken for the year spreads the dates over three decades.
    spans = {each: max(found) - min(found) for each, found in valid.items()}
    if len(valid) > 1 and "ymd" in valid:
        shortest = max(min(spans.values()), 366)
        valid = {each: found for each, found in valid.items() if spans[each] < 2 * shortest}
    first, *others = valid
    for other in others:
        for cell, one, two in zip(cells, valid[first], valid[other], strict=True):
            if one != two:
                raise column.error(
                    cell,
                    f"can mean {spell(one)} or {spell(two)}, and no other row tells which. "
                    f"Pass --date-order {first} or --date-order {other}",
                )
    return first


def spell(day: float) -> str:
    """A Gregorian ordinal as an ISO date, with the time of day if it has one."""
    moment = dt.datetime.min + dt.timedelta(seconds=round((day - 1) * 86400))
    return str(moment).removesuffix(" 00:00:00")
