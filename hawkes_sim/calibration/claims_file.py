"""The times and amounts in a claims file."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.tables.amounts import amount_column, named_like_amount
from hawkes_sim.tables.column import Column, count_rows, has_digit
from hawkes_sim.tables.dates import DateOrder, is_date, read_dates, spell
from hawkes_sim.tables.numbers import DecimalMark, read_numbers
from hawkes_sim.tables.table import Table, read_table, words

_DATE_NAME = re.compile(
    r"(\b|loss|claim|event|accident|occurrence)date|dat(um|o)\b|fecha|\bdata\b|timestamp|occurred|дата"
)
_TIME_NAME = re.compile(r"\b(times?|t|days?|years?|months?|weeks?|arrivals?|zeit|tag|temps|jour)\b")
_CURRENCY_NAME = re.compile(r"currency( code)?|ccy|wahrung|devise|valuta|moneda")
_DECIMAL_REMEDY = "Pass --decimal point or --decimal comma"
# How dates are counted in numbers: the usual range, the day numbered 0, and units to a day.
_COUNTS = {
    "spreadsheet day numbers": (1e4, 8e4, dt.date(1899, 12, 30), 1),
    "Unix times": (1e8, 4e9, dt.date(1970, 1, 1), 86_400),
    "Unix times in milliseconds": (1e11, 4e12, dt.date(1970, 1, 1), 86_400_000),
}


@dataclass(frozen=True)
class Layout:
    """What the user has stated about the file. None means that it is to be found."""

    no_amounts: bool = False
    date: str | None = None
    amount: str | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


@dataclass(frozen=True)
class Claims:
    """The rows that are claims, and an account of all the others."""

    moments: Floats
    """Gregorian ordinals if ``dated``, else the file's own numbers."""
    amounts: Floats | None
    """NaN where unknown."""
    dated: bool
    date_order: DateOrder | None
    columns: str
    """Which columns were read, as a phrase."""
    notes: list[str]


def read_claims(path: Path, layout: Layout) -> Claims:
    """Read the file. A claim of unknown amount stays as an arrival; a refund or a 0 is no claim."""
    table = read_table(path, layout.sheet, "Name one with --sheet")
    if layout.date is not None:
        when = [table.find(layout.date)]
    else:
        when = _date_parts(table) or [_time_column(table)]
    column, notes = _joined([table.column(index) for index in when]), list(table.notes)
    moments, dated, order = _read_times(column, layout, notes)
    columns = f"{'dates' if dated else 'times'} from {column.name!r}"
    columns += f" (order {order})" if order else ""
    lines, kept = np.array(column.lines), ~np.isnan(moments)
    if not kept.all():
        notes.append(f"Left out {count_rows(lines[~kept])} with no date.")
    amounts = None
    if (index := _amount_column(table, when, layout)) is not None:
        amounts = read_numbers(table.column(index), layout.decimal, _DECIMAL_REMEDY)
        columns += f", amounts from {table.names[index]!r}"
        notes += _on_amounts(amounts[kept], lines[kept])
        notes += _on_currencies(table)
        kept &= ~(amounts <= 0)
        amounts = amounts[kept]
    if not kept.any():
        raise InputError(f"{path}: has no claims ({columns}). {' '.join(notes)}")
    return Claims(moments[kept], amounts, dated, order, columns, notes)


def _date_parts(table: Table) -> list[int]:
    """The columns year, month and perhaps day, in a table that has no whole dates."""
    names = [words(name) for name in table.names]
    if table.of_kind("date") or not {"year", "month"} <= {*names}:
        return []
    return [names.index(part) for part in ("year", "month", "day") if part in names]


def _joined(parts: list[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    rows = zip(*(part.cells for part in parts), strict=True)
    cells = ["-".join(row) if all(map(has_digit, row[::2])) else "" for row in rows]
    return replace(parts[0], name="-".join(part.name for part in parts), kind="date", cells=cells)


def _time_column(table: Table) -> int:
    numeric = table.of_kind("number")
    dates = table.of_kind("date") + [i for i in numeric if _DATE_NAME.search(words(table.names[i]))]
    times = [i for i in numeric if _TIME_NAME.search(words(table.names[i]))]
    found = sorted(dates or times or numeric)
    if len(found) > 1:
        raise InputError(
            f"{table.source}: any of the columns {table.listed(found)} can be the claims' dates. "
            "Name one with --date"
        )
    unread = any(_DATE_NAME.search(words(table.names[i])) for i in table.of_kind("text"))
    if not dates and (unread or named_like_amount(table.names[found[0]])):
        raise InputError(
            f"{table.source}: none of the columns {table.listed()} reads as dates or times. "
            "Name one with --date"
        )
    return found[0]


def _amount_column(table: Table, when: list[int], layout: Layout) -> int | None:
    if layout.no_amounts:
        return None
    if layout.amount is None:
        candidates = [index for index in table.of_kind("number") if index not in when]
        return amount_column(table, candidates, "Name one with --amount")
    if (index := table.find(layout.amount)) in when:
        raise InputError(f"{table.source}: column {layout.amount!r} cannot be dates and amounts")
    return index


def _read_times(
    column: Column, layout: Layout, notes: list[str]
) -> tuple[Floats, bool, DateOrder | None]:
    """The moments, whether they are dates, and the order in which those were read."""
    cells = filter(has_digit, column.cells)
    if column.kind != "number" or all(cell.isdigit() and is_date(cell) for cell in cells):
        moments, order = read_dates(column, layout.date_order)
        return moments, True, order
    values = read_numbers(column, layout.decimal, _DECIMAL_REMEDY)
    low, high = np.nanmin(values), np.nanmax(values)
    if not _DATE_NAME.search(words(column.name)) or low < 1e4:
        return values, False, None
    for name, (least, most, epoch, per_day) in _COUNTS.items():
        if least <= low and high <= most:
            moments = epoch.toordinal() + values / per_day
            first = spell(float(np.nanmin(moments)))
            notes.append(f"Read column {column.name!r} as {name}: {low:.15g} is {first}.")
            return moments, True, None
    odd = next(cell for cell in column.cells if has_digit(cell) and not is_date(cell))
    raise column.error(odd, "is not a date. Write 2024-01-31, or head plain numbers with 'time'")


def _on_amounts(amounts: Floats, lines: Floats) -> list[str]:
    sentences = {
        "Left out {} with a negative amount.": amounts < 0,
        "Left out {} with an amount of 0.": amounts == 0,
        "Kept {} with no amount for the arrivals, but not for the claim law.": np.isnan(amounts),
    }
    return [text.format(count_rows(lines[rows])) for text, rows in sentences.items() if rows.any()]


def _on_currencies(table: Table) -> list[str]:
    named = [i for i, name in enumerate(table.names) if _CURRENCY_NAME.fullmatch(words(name))]
    found = {row.cell(index).upper() for index in named[:1] for row in table.records} - {""}
    if len(found) < 2:
        return []
    return [
        f"The amounts are in {len(found)} currencies, and are taken as they stand. Convert them."
    ]
