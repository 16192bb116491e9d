"""The values of an empirical law, from one column of a file."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.errors import InputError
from hawkes_sim.tables.column import count_rows, has_digit
from hawkes_sim.tables.numbers import CURRENCY, is_number, read_numbers
from hawkes_sim.tables.table import Table, read_table, words

_LABEL = re.compile(r"\b(id|no|nr|num|number|ref|index|code|zip|year|quarter|month|date|time)$")
_AMOUNT = (
    r"amounts?|amt|loss(?:es)?|costs?|paid|incurred|severity|size|payments?|betrag|hohe|summe"
    r"|aufwand|montant|cout|import[eo]|bedrag|bel[oø][bp]|valor"
)
_QUALIFIER = r"claims?|gross|net|total|ultimate|original|insured|of|in|du|sinistre|schadens?|\d"
_WHOLE_NAME = re.compile(rf"(?=.*(?:{_AMOUNT}))(?:(?>{_AMOUNT}|{_QUALIFIER}|{CURRENCY}) ?)+", re.I)


def amount_column(table: Table, candidates: list[int], remedy: str) -> int | None:
    """The one candidate that is no counter or label; or else the one named like an amount."""
    left = [index for index in candidates if not _is_label(table, index)]
    named = [index for index in left if named_like_amount(table.names[index])]
    # Amounts in a spelling that is not understood must be refused, not passed over.
    named = named or [index for index in table.of_kind("text") if _holds_odd_amounts(table, index)]
    if not (named or left):
        return None
    if len(named or left) > 1:
        raise InputError(
            f"{table.source}: any of the columns {table.listed(named or left)} can be the "
            f"amounts. {remedy}"
        )
    return (named or left)[0]


def named_like_amount(name: str) -> bool:
    """True of "Gross loss (EUR)", but not of "Deductible amount" or "Loss year"."""
    return bool(_WHOLE_NAME.fullmatch(words(name[:200]))) and not _LABEL.search(words(name))


def _holds_odd_amounts(table: Table, index: int) -> bool:
    cells = [row.cell(index) for row in table.records[:100]]
    short = sum(bool(has_digit(cell)) and len(cell.split()) <= 3 for cell in cells)
    return named_like_amount(table.names[index]) and (
        2 * short > len(cells) or any(map(is_number, cells))
    )


def _is_label(table: Table, index: int) -> bool:
    name = words(table.names[index])
    cells = [row.cell(index) for row in table.records[:100]]
    counts_up = any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))
    if counts_up and len(table.of_kind("number")) > 1 and not named_like_amount(name):
        return True
    return bool(_LABEL.search(name)) and all(cell.isdigit() for cell in cells if cell)


def read_amounts(path: str | Path, column: str | None = None) -> NDArray[np.float64]:
    """The amounts in a CSV, TSV or xlsx file. A warning counts the rows that are left out."""
    table = read_table(Path(path), None, "Save the one that you mean as a file of its own")
    if column is None:
        index = amount_column(table, table.of_kind("number"), "Name one with the key `column`")
    else:
        index = table.find(column)
    if index is None:
        raise InputError(f"{path}: none of the columns {table.listed()} holds amounts")
    source = table.column(index)
    values = read_numbers(source, None, "Write one of the amounts with two or four decimals")
    omitted = {
        "with no amount": np.isnan(values),
        "with a negative amount": values < 0,
        "that is the total of those above": _is_total(values),
    }
    kept = values[~np.logical_or.reduce(list(omitted.values()))]
    if not kept.size:
        raise InputError(f"{path}: column {source.name!r} has no amount of 0 or more")
    lines = np.array(source.lines)
    notes = [
        f"Left out {count_rows(lines[rows])} {why}." for why, rows in omitted.items() if rows.any()
    ]
    for note in (*table.notes, *notes):
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return kept


def _is_total(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Marks a last row that adds up the others, whatever its label."""
    found = np.zeros(values.size, dtype=bool)
    rest = float(np.nansum(values[:-1]))
    found[-1] = np.count_nonzero(values[:-1]) > 3 and math.isclose(values[-1], rest, rel_tol=1e-6)
    return found
