"""The values of an empirical law, from one column of a file."""

import itertools
import math
import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.errors import InputError
from hawkes_sim.tables.column import count_rows, has_digit
from hawkes_sim.tables.date_parts import part_and_stem
from hawkes_sim.tables.multipliers import multiplied
from hawkes_sim.tables.numbers import CURRENCY, is_number, read_numbers
from hawkes_sim.tables.table import NOTHING, Table, read_table, words

_LABEL = re.compile(r"\b(id|no|nr|num|number|ref|index|code|zip|year|quarter|month|date|time)$")
_AMOUNT = (
    r"amounts?|amt|loss(?:es)?|costs?|paid|incurred|severity|size|payments?|betrag|hohe|summe"
    r"|aufwand|montant|cout|import[eo]|bedrag|bel[oø][bp]|valor"
)
_QUALIFIER = r"claims?|gross|net|total|ultimate|original|insured|of|in|du|sinistre|schadens?|\d"
_WHOLE_NAME = re.compile(rf"(?=.*(?:{_AMOUNT}))(?:(?>{_AMOUNT}|{_QUALIFIER}|{CURRENCY}) ?)+", re.I)
_DAMAGE = r"damages?|dmg|schaden|dommages?|degats|danos"
_WHOLE_DAMAGE = re.compile(
    rf"(?=.*(?:{_DAMAGE}))(?:(?>{_DAMAGE}|{_QUALIFIER}|{CURRENCY}|prop(?:erty)?|crops?|us) ?)+",
    re.I,
)
_MONEY_WORD = re.compile(rf"\b(?:{_AMOUNT}|{_DAMAGE}|value|wert|price|reserve)\b")
_LIKE_MONEY = re.compile(
    rf"(?:(?:[<>~≈]=?|ca\.?|about|approx\.?) ?|(?={CURRENCY}))\D{{0,4}}\d.*"
    rf"|\d.*(?:\d ?(?:[kmb]|bn|mn|mil|lakhs?|crores?|cr)|{CURRENCY})\+?",
    re.I,
)
_HEAD_COUNT = re.compile(
    r"injuries|injured|deaths?\b|\bdead\b|fatalities|casualties|killed|victims|affected|homeless"
    r"|verletzte|\btote|blesses"
)


def amount_column(table: Table, taken: list[int], remedy: str) -> int | None:
    """The column named like amounts, or else the only one with numbers that may be amounts.

    A likely column is chosen even if it cannot be read, so that it is refused, not passed over.
    """
    free = [i for i, kind in enumerate(table.kinds) if i not in taken and kind != "date"]
    numeric = [i for i in free if table.kinds[i] == "number" and not _is_label(table, i)]
    odd = [i for i in free if table.kinds[i] == "text" and _holds_odd_amounts(table, i)]
    names = {index: words(table.names[index][:200]) for index in free}
    usable = sorted(i for i in numeric + odd if not _HEAD_COUNT.search(names[i]))
    named = [i for i in usable if named_like_amount(table.names[i])]
    found = named or [i for i in usable if _WHOLE_DAMAGE.fullmatch(names[i])] or usable
    if len(found) > 1:
        found = [index for index in found if not _is_nil(table, index)] or found
    # Falling back on a column that its name does not speak for is the user's decision.
    likely = [
        i for i in free if named_like_amount(table.names[i]) or _WHOLE_DAMAGE.fullmatch(names[i])
    ]
    if len(found or numeric) == 1 and likely and not {*(found or numeric)} & {*likely}:
        raise InputError(
            f"{table.source}: column {table.listed(likely[:1])} holds no amounts that can be read, "
            f"and {table.listed(found or numeric)} may be something else. {remedy}"
        )
    if numeric and not found:
        raise InputError(
            f"{table.source}: {table.listed(numeric)} seems to count people, and no other column "
            f"holds amounts. {remedy}"
        )
    if len(found) > 1:
        raise InputError(
            f"{table.source}: any of the columns {table.listed(found)} can be the amounts. {remedy}"
        )
    return found[0] if found else None


def named_like_amount(name: str) -> bool:
    """True of "Gross loss (EUR)", but not of "Deductible amount" or "Loss year"."""
    return bool(_WHOLE_NAME.fullmatch(words(name[:200]))) and not _LABEL.search(words(name))


def _holds_odd_amounts(table: Table, index: int) -> bool:
    """Whether a column of text has amounts in few rows, or in a spelling that is not understood."""
    name = words(table.names[index][:200])
    filled = (cell for row in table.records if not NOTHING.fullmatch(cell := row.cell(index)))
    cells = list(itertools.islice(filled, 100))
    short = sum(bool(has_digit(cell)) and len(cell.split()) <= 3 for cell in cells)
    if named_like_amount(table.names[index]) or _WHOLE_DAMAGE.fullmatch(name):
        return 2 * short > len(cells) or any(map(is_number, cells))
    if _LABEL.search(name.removesuffix(" to date")) or not _MONEY_WORD.search(name):
        return 2 * sum(bool(_LIKE_MONEY.fullmatch(cell[:60])) for cell in cells) > len(cells)
    return 2 * short > len(cells)


def _is_nil(table: Table, index: int) -> bool:
    return not any(re.search("[1-9]", row.cell(index)) for row in table.records)


def _is_label(table: Table, index: int) -> bool:
    name = words(table.names[index])
    cells = [row.cell(index) for row in table.records[:100]]
    counts_up = any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))
    if counts_up and len(table.of_kind("number")) > 1 and not named_like_amount(name):
        return True
    if part_and_stem(name)[0] and not _MONEY_WORD.search(name):  # such as the end's month
        return all(cell.removesuffix(".0").isdigit() for cell in cells if has_digit(cell))
    return bool(_LABEL.search(name)) and all(cell.isdigit() for cell in cells if cell)


def read_amounts(path: str | Path, column: str | None = None) -> NDArray[np.float64]:
    """The amounts in a CSV, TSV or xlsx file. A warning counts the rows that are left out."""
    table = read_table(Path(path), None, "Save the one that you mean as a file of its own")
    if column is None:
        index = amount_column(table, [], "Name one with the key `column`")
    else:
        index = table.find(column)
    if index is None:
        raise InputError(f"{path}: none of the columns {table.listed()} holds amounts")
    source = table.column(index)
    values = read_numbers(
        source, None, "Write one of the amounts with two or four decimals", suffixes=True
    )
    values, scaling = multiplied(table, index, values)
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
    for note in (*table.notes, *scaling, *notes):
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return kept


def _is_total(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Marks a last row that adds up the others, whatever its label."""
    found = np.zeros(values.size, dtype=bool)
    rest = float(np.nansum(values[:-1]))
    found[-1] = np.count_nonzero(values[:-1]) > 3 and math.isclose(values[-1], rest, rel_tol=1e-6)
    return found
