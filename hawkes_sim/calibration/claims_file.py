"""The times and amounts in a claims file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hawkes_sim.calibration.claim_dates import DECIMAL_REMEDY, joined_names, read_when
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.tables.amounts import amount_column
from hawkes_sim.tables.column import count_rows
from hawkes_sim.tables.dates import DateOrder
from hawkes_sim.tables.multipliers import multiplied
from hawkes_sim.tables.numbers import DecimalMark, read_numbers
from hawkes_sim.tables.table import Table, read_table, words

_CURRENCY_NAME = re.compile(r"currency( code)?|ccy|wahrung|devise|valuta|moneda")
_FEWEST_REPEATS, _REPEATED_SHARE = 3, 0.02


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
    periods: Floats | None = None
    """The days from each moment within which its claim lies, where the columns tell."""
    unit: str | None = None
    """The unit of plain times, where their header names it."""
    warnings: tuple[str, ...] = ()
    """Those of the notes that put the capital in doubt."""


def read_claims(path: Path, layout: Layout) -> Claims:
    """Read the file. A claim of unknown amount stays as an arrival; a refund or a 0 is no claim."""
    table = read_table(path, layout.sheet, "Name one with --sheet")
    when = read_when(table, layout.date, layout.date_order, layout.decimal)
    notes = [*table.notes, *when.notes]
    columns = f"{'dates' if when.dated else 'times'} from {joined_names(table, when.columns)!r}"
    columns += f" (order {when.order})" if when.order else ""
    lines, kept = np.array([row.line for row in table.records]), ~np.isnan(when.moments)
    if not kept.all():
        notes.append(f"Left out {count_rows(lines[~kept])} with no date.")
    amounts, warnings = None, []
    if (index := _amount_column(table, when.columns, layout)) is not None:
        amounts = read_numbers(table.column(index), layout.decimal, DECIMAL_REMEDY, suffixes=True)
        amounts, scaling = multiplied(table, index, amounts)
        notes += scaling
        columns += f", amounts from {table.names[index]!r}"
        notes += _on_amounts(amounts[kept], lines[kept])
        kept &= ~(amounts <= 0)
        warnings = _on_currencies(table) + _on_repeats(table, when.moments, amounts, kept)
        amounts = amounts[kept]
    if not kept.any():
        raise InputError(f"{path}: has no claims ({columns}). {' '.join(notes)}")
    periods = None if when.periods is None else when.periods[kept]
    return Claims(
        when.moments[kept], amounts, when.dated, when.order, columns, notes + warnings, periods,
        when.unit, tuple(warnings),
    )  # fmt: skip


def _amount_column(table: Table, when: list[int], layout: Layout) -> int | None:
    if layout.no_amounts:
        return None
    if layout.amount is None:
        return amount_column(table, when, "Name one with --amount, or pass --no-amounts")
    if (index := table.find(layout.amount)) in when:
        raise InputError(f"{table.source}: column {layout.amount!r} cannot be dates and amounts")
    return index


def _on_amounts(amounts: Floats, lines: Floats) -> list[str]:
    sentences = {
        "Left out {} with a negative amount.": amounts < 0,
        "Left out {} with an amount of 0.": amounts == 0,
        "Kept {} with no amount for the arrivals, but not for the claim law.": np.isnan(amounts),
    }
    return [text.format(count_rows(lines[rows])) for text, rows in sentences.items() if rows.any()]


def _on_repeats(table: Table, moments: Floats, amounts: Floats, kept: Any) -> list[str]:
    """Rows that come twice, unless standard amounts make as many alike by chance."""
    known = np.flatnonzero(kept & ~np.isnan(amounts))
    seen, lines = set(), []
    for row in map(table.records.__getitem__, known):
        if row.cells in seen:
            lines.append(row.line)
        seen.add(row.cells)
    if len(lines) < max(_FEWEST_REPEATS, _REPEATED_SHARE * known.size):
        return []

    def pairs(values: Floats) -> float:
        sizes = np.unique(values[known], return_counts=True)[1]
        return float(sizes @ (sizes - 1) / 2)

    by_chance = pairs(moments) * pairs(amounts) / math.comb(known.size, 2)
    if len(lines) < 2 * by_chance + 4 * math.sqrt(by_chance):
        return []
    return [
        f"Kept {count_rows(lines)} with the same cells as an earlier row. If claims were listed "
        "twice, remove the copies: they raise the rate and pass for clustering."
    ]


def _on_currencies(table: Table) -> list[str]:
    named = [i for i, name in enumerate(table.names) if _CURRENCY_NAME.fullmatch(words(name))]
    found = {row.cell(index).upper() for index in named[:1] for row in table.records} - {""}
    if len(found) < 2:
        return []
    return [
        f"The amounts are in {len(found)} currencies, and are taken as they stand. Convert them."
    ]
