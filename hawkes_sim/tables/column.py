"""One column of a table, and messages that point into it."""

import re
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

from hawkes_sim.errors import InputError

Kind = Literal["date", "number", "text"]

# A cell with no digit holds no value; nor does the one spreadsheet error that has a digit.
has_digit = re.compile(r"(?!#DIV)\D*\d").match
_LINES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells as text, with the line that each came from."""

    source: str
    name: str
    kind: Kind
    cells: list[str]
    lines: list[int]
    separator: str | None

    def error(self, cell: str, fault: str) -> InputError:
        """An error about the first cell that has this text."""
        line = self.lines[self.cells.index(cell)]
        return InputError(
            f"{self.source}, line {line}, column {self.name!r}: {reprlib.repr(cell)} {fault}"
        )


def count_rows(lines: Sequence[int] | NDArray[Any]) -> str:
    """Such as "2 rows (lines 4, 9)"."""
    if len(lines) == 1:
        return f"1 row (line {lines[0]})"
    more = ", ..." if len(lines) > _LINES_SHOWN else ""
    return f"{len(lines):,} rows (lines {', '.join(map(str, lines[:_LINES_SHOWN]))}{more})"
