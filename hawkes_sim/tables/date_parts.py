"""Dates that are spread over columns, and times of day in a column of their own.

A header is a part and a stem: "BEGIN_YEARMONTH" and "BEGIN_DAY" are parts of the date "begin".
"""

import calendar
import datetime as dt
import math
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.errors import InputError
from hawkes_sim.tables.column import Column, has_digit
from hawkes_sim.tables.dates import month_number, time_of_day, whole_year
from hawkes_sim.tables.table import NOTHING, Table, fold, words

Floats = NDArray[np.float64]
Parts = dict[str, int]
"""The column of each part."""

# The first spellings may be run together with the stem, as in "iyear"; the others stand alone.
_SPELLINGS = {
    "yearmonth": ("year ?month|month ?year", "yyyy ?mm|ym"),
    "date": ("date|datum", "fecha|data|dato|dt"),
    "year": ("year|jahr", "yr|yyyy|yy|annee|an+o|jaar|ar|aar"),
    "quarter": ("quarter|quartal", "qtr|trimestre|kwartaal"),
    "month": ("month|monat", "mon?|mth|mm|mois|mese?|maand|maned|manad"),
    "day": ("(?<!week)day", "dy|dd|dom|tag|jour|dia|giorno|dag"),
    "time": ("time|(?:uhr)?zeit", "heure|hora|ora|tijd|tid|hhmm"),
    "hour": ("hour", "hr|hh|stunde"),
    "minute": ("minute", "min|mn"),
    "second": ("second(?!ary)", "sec|ss"),
}
_PARTS = {
    part: re.compile(rf"(?:{glued})s?|\b(?:{alone})\b")
    for part, (glued, alone) in _SPELLINGS.items()
}
_FILLER = re.compile(r"\b(of (the )?(day|month)|of|name|no|num|number|du|de|del|utc|gmt|local)\b")
EVENT = re.compile(r"|loss|claim|event|acc(ident)?|crash|incident|occ.*|origin|schaden|unfall")
"""The stems that name the loss itself, or nothing."""
_NO_PART = re.compile(
    r"week|\bwk\b|woche|semaine|semana|julian|day ?(of|in) ?(the )?(year|yr|quarter)|^year ?day$"
    r"|(day|month|year)s\b"
)
# So many days of the month are all under 8 with a chance below 1e-12.
_FEWEST_WEEKDAYS = 20
_WHOLE = re.compile(r"(\d{1,6})(?:[.,]0+)?")
_SAMPLE = 200
_MOST = 0.8


def part_and_stem(name: str) -> tuple[str, str]:
    """Which part of a date or a time a header names, if any, and the rest of it."""
    text = _FILLER.sub(" ", words(re.sub(r"\(.*\)", "", name[:200])))
    for part, pattern in _PARTS.items():
        if pattern.search(text):
            return part, "".join(pattern.sub("", text).split())
    return "", "" if text.isdigit() else "".join(text.split())


def _whole(cell: str, low: int, high: int) -> int | None:
    found = _WHOLE.fullmatch(cell)
    return int(found[1]) if found and low <= int(found[1]) <= high else None


def _year(cell: str) -> int | None:
    short = _whole(cell, 0, 99) if len(cell) == 2 else None
    return _whole(cell, 1000, 2199) if short is None else whole_year(short)


def _month(cell: str) -> int | None:
    return _whole(cell, 0, 12) if has_digit(cell) else month_number(fold(cell).rstrip("."))


def _year_month(cell: str) -> int | None:
    """As 202401."""
    parts = re.findall(r"\d+|[a-z]+", fold(cell).removesuffix(".0"))
    if len(parts) == 1 and len(parts[0]) == 6:
        parts = [parts[0][:4], parts[0][4:]]
    if len(parts) != 2:
        return None
    first, second = sorted(parts, key=lambda part: (not part.isdigit(), -len(part)))
    year, month = _year(first), _month(second)
    return 100 * year + month if year and month else None


_READERS: dict[str, Callable[[str], int | None]] = {
    "yearmonth": _year_month,
    "year": _year,
    "quarter": lambda cell: _whole(cell.lower().lstrip("qtk"), 0, 4),
    "month": _month,
    "day": lambda cell: _whole(cell, 0, 31),
    "hour": lambda cell: _whole(cell, 0, 24),
    "minute": lambda cell: _whole(cell, 0, 59),
    "second": lambda cell: _whole(re.split("[.,]", cell)[0], 0, 60),
}


def _sample(table: Table, index: int) -> list[str]:
    rows = table.records[:: 1 + len(table.records) // _SAMPLE]
    return [cell for row in rows if not NOTHING.fullmatch(cell := row.cell(index))]


def _mostly(cells: list[str], read: Callable[[str], object]) -> bool:
    return sum(read(cell) is not None for cell in cells) >= _MOST * max(len(cells), 1)


def _values(column: Column, read: Callable[[str], float | None], what: str) -> Floats:
    """NaN for an empty cell."""
    known = {}
    for cell in dict.fromkeys(column.cells):
        if not NOTHING.fullmatch(cell):
            if (value := read(cell)) is None:
                raise column.error(cell, f"is not {what}. Correct it, or empty the cell")
            known[cell] = value
    return np.array([known.get(cell, math.nan) for cell in column.cells], dtype=float)


def date_groups(table: Table) -> list[Parts]:
    """The sets of columns that give a year, and a quarter or a month, and perhaps a day."""
    stems: dict[str, Parts] = {}
    for index, name in enumerate(table.names):
        part, stem = part_and_stem(name)
        if part in ("yearmonth", "year", "quarter", "month", "day"):
            cells = _sample(table, index)
            if part == "month" and not _mostly(cells, _month):
                part = "yearmonth"
            if _mostly(cells, _READERS[part]) and not _counts_otherwise(name, part, cells):
                stems.setdefault(stem, {}).setdefault(part, index)
    # "Accident year", "Month", "Day"; or "Year", "Loss month", "Loss day".
    plain = stems.get("", {})
    # A lone day under another name, such as "Payment day", is not the day of that month.
    lone = [s for s, parts in stems.items() if s and [*parts] == ["day"] and not EVENT.fullmatch(s)]
    named = [parts for stem, parts in stems.items() if stem and stem not in lone]
    if len(named) == 1 and not plain.keys() & named[0].keys():
        stems = {"": plain | named[0]}
    for parts in named:
        if "month" in parts and "year" in plain and not any("year" in each for each in named):
            stems = {key: {"year": plain["year"]} | each for key, each in stems.items()}
    return [group for parts in stems.values() if (group := _finest(parts))]


def _counts_otherwise(name: str, part: str, cells: list[str]) -> bool:
    """Whether this is a length of time, or a day of the week or of the year."""
    if _NO_PART.search(words(name[:200])):
        return True
    days = {_whole(cell, 0, 31) or 0 for cell in cells}
    return part == "day" and len(cells) >= _FEWEST_WEEKDAYS and len(days) >= 5 and max(days) <= 7


def _finest(parts: Parts) -> Parts:
    for needed in (("yearmonth",), ("year", "month")):
        if parts.keys() >= {*needed}:
            return {part: parts[part] for part in (*needed, "day") if part in parts}
    coarse = "year", "quarter"
    return {part: parts[part] for part in coarse} if parts.keys() >= {*coarse} else {}


def read_parts(table: Table, parts: Parts) -> tuple[Floats, Floats]:
    """The first day that each row can mean, as a Gregorian ordinal, and how many days it can.

    An empty day or a day of 0 stands for the whole month, and such a month for the whole year.
    """
    read = {
        part: np.nan_to_num(_values(table.column(index), _READERS[part], f"a {part}")).astype(int)
        for part, index in parts.items()
    }
    if "yearmonth" in read:
        read["year"], read["month"] = np.divmod(read["yearmonth"], 100)
    none = np.zeros(len(table.records), dtype=int)
    rows = np.column_stack([read.get(part, none) for part in ("year", "quarter", "month", "day")])
    distinct, first, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    spans = np.full((len(distinct), 2), math.nan)
    for n, (year, quarter, month, day) in enumerate(distinct.tolist()):
        if not year:
            continue
        low, high = (
            (month, month) if month else (3 * quarter - 2, 3 * quarter) if quarter else (1, 12)
        )
        last = calendar.monthrange(year, high)[1]
        if day > last:
            line = table.records[first[n]].line
            raise InputError(f"{table.source}, line {line}: {year}-{month:02} has no day {day}")
        begins = dt.date(year, low, day if month and day else 1).toordinal()
        spans[n] = (
            begins,
            1 if month and day else dt.date(year, high, last).toordinal() + 1 - begins,
        )
    return spans[places.ravel(), 0], spans[places.ravel(), 1]


def _digits(cell: str, seconds: bool) -> float | None:
    """930 is 09:30, or with ``seconds`` 93000 is."""
    if (value := _whole(cell, 0, 240_000)) is None:
        return None
    text = f"{value if seconds else 100 * value:06}"
    return time_of_day(f"{text[:-4]}:{text[-4:-2]}:{text[-2:]}")


def _fraction(cell: str) -> float | None:
    """As a spreadsheet holds a time."""
    return float(cell.replace(",", ".")) if re.fullmatch(r"0([.,]\d+)?", cell) else None


def clock_reader(
    table: Table, index: int, *, stated: bool = False
) -> tuple[Callable[[str], float | None], float] | None:
    """How to read a column as fractions of a day, and the days that it is rounded to, if it is."""
    cells = _sample(table, index)
    if _mostly(cells, time_of_day):
        return time_of_day, 0.0 if any(re.search(r"\d\D\d", cell) for cell in cells) else 1 / 24
    if not stated and part_and_stem(table.names[index])[0] not in ("time", "hour"):
        return None
    if _mostly(cells, _READERS["hour"]):
        return lambda cell: None if (hour := _whole(cell, 0, 24)) is None else hour / 24, 1 / 24
    for read in (_fraction, lambda cell: _digits(cell, False), lambda cell: _digits(cell, True)):
        if sum(read(cell) is not None for cell in cells) >= 0.95 * max(len(cells), 1):
            return read, 0.0
    return None


def read_clock(table: Table, index: int) -> tuple[Floats, float, list[int]]:
    """Times of day as fractions, the days that they are rounded to, and the columns read.

    Columns of minutes and seconds, and one of "am" and "pm", go with the column.
    """
    column, used = table.column(index), [index]
    if (found := clock_reader(table, index, stated=True)) is None:
        raise InputError(
            f"{table.source}: column {column.name!r} holds no times of day, such as 19:42, "
            "7:42 pm or 1942"
        )
    values, step = _values(column, found[0], "a time of day"), found[1]
    stem = part_and_stem(column.name)[1]
    for part, length in (("minute", 1 / 1440), ("second", 1 / 86400)) if step else ():
        named = [i for i, name in enumerate(table.names) if part_and_stem(name) == (part, stem)]
        if not named:
            break
        finer = _values(table.column(named[0]), _READERS[part], f"a {part}")
        values, step, used = values + length * np.nan_to_num(finer), 0.0, [*used, named[0]]
    if {cell.lower() for cell in _sample(table, index + 1)} in ({"am"}, {"pm"}, {"am", "pm"}):
        late = np.array([cell.lower() == "pm" for cell in table.column(index + 1).cells])
        values, used = values % 0.5 + late / 2, [*used, index + 1]
    return values, step, used
