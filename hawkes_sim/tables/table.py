"""Find the table in a sheet: its header and its records, without titles, units or totals."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from hawkes_sim.errors import InputError
from hawkes_sim.tables.column import Column, Kind, count_rows, has_digit
from hawkes_sim.tables.dates import is_date
from hawkes_sim.tables.numbers import CURRENCY, is_number
from hawkes_sim.tables.rows import Line, Sheet, read_sheets

_SAMPLE_ROWS = 300
_UNIT = re.compile(
    rf"|-+|[(\[].*[)\]]|(in )?[km]?{CURRENCY}|[dmyjt]+([-./][dmyjt]+)+|days|years", re.I
)
_TOTAL = re.compile(r"(grand |sub-?)?(total|sum\b|summe|gesamt|somme|totaal|i alt)", re.I)
NOTHING = re.compile(r"\W*|#.*|n/?a|nan|null|none|unknown", re.I)


@dataclass(frozen=True)
class Table:
    """Records under a header. ``notes`` tell of every row among them that was left out."""

    source: str
    names: list[str]
    kinds: list[Kind]
    records: list[Line]
    separator: str | None
    notes: list[str]

    def column(self, index: int) -> Column:
        cells, lines = [row.cell(index) for row in self.records], [row.line for row in self.records]
        return Column(
            self.source, self.names[index], self.kinds[index], cells, lines, self.separator
        )

    def of_kind(self, kind: Kind) -> list[int]:
        return [index for index, each in enumerate(self.kinds) if each == kind]

    def listed(self, indices: list[int] | None = None) -> str:
        """The names of these columns, or of all, for a message."""
        names = self.names if indices is None else [self.names[index] for index in indices]
        return ", ".join(repr(name[:40]) for name in names[:30])

    def find(self, name: str) -> int:
        """The column with this header in any letter case, or else with this number from 1."""
        found = [index for index, each in enumerate(self.names) if fold(each) == fold(name)]
        if not found and name in map(str, range(1, len(self.names) + 1)):
            return int(name) - 1
        if not found:
            raise InputError(f"{self.source}: has no column {name!r}. It has {self.listed()}")
        if len(found) > 1:
            numbers = " or ".join(str(index + 1) for index in found)
            raise InputError(
                f"{self.source}: has several columns {name!r}. Give a number: {numbers}"
            )
        return found[0]


def fold(name: str) -> str:
    """A header without its letter case, accents and spacing."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def words(name: str) -> str:
    """A header as plain words: "LossDate" and "loss_date" give "loss date"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("#", " no"))
    return " ".join(re.findall(r"[^\W_]+", fold(spaced)))


def read_table(path: Path, sheet: str | None, remedy: str) -> Table:
    """The file's table. ``remedy`` says how the user can choose among several sheets."""
    sheets = read_sheets(path)
    if sheet is not None:
        titles = [each.title for each in sheets if each.title]
        sheets = [each for each in sheets if fold(each.title or "") == fold(sheet)]
        if not sheets:
            raise InputError(f"{path}: has no sheet {sheet!r}. Its sheets: {titles or 'none'}")
    tables = {each.title: table for each in sheets if (table := _table(each, str(path)))}
    if not tables:
        raise InputError(
            f"{path}: has no rows with dates or numbers. It should be an xlsx workbook, or text "
            "separated by commas, semicolons or tabs"
        )
    # A sheet of notes may hold a date or two.
    longest = max(tables.values(), key=lambda table: len(table.records))
    rivals = [name for name, t in tables.items() if t is longest or len(t.records) > 3]
    if len(rivals) > 1:
        raise InputError(f"{path}: has tables on the sheets {rivals}. {remedy}")
    return longest


def _kind(cell: str) -> Kind:
    if not has_digit(cell):
        return "text"
    return "number" if is_number(cell) else "date" if is_date(cell) else "text"


def _kinds(rows: list[Line]) -> list[Kind]:
    """What most of each column's cells are, by a sample from the whole sheet."""
    sample = rows[:: max(1, len(rows) // _SAMPLE_ROWS)]
    sample = [row for row in sample if any(_kind(cell) != "text" for cell in row.cells)]
    kinds: list[Kind] = []
    for index in range(max((len(row.cells) for row in sample), default=0)):
        cells = [row.cell(index) for row in sample if not NOTHING.fullmatch(row.cell(index))]
        counts = Counter(map(_kind, cells))
        kind: Kind = "date" if counts["date"] > counts["number"] else "number"
        kinds.append(kind if 2 * counts[kind] >= max(len(cells), 1) else "text")
    return kinds


def _table(sheet: Sheet, source: str) -> Table | None:
    kinds = _kinds(sheet.rows)
    typed: dict[int, Kind] = {index: kind for index, kind in enumerate(kinds) if kind != "text"}
    if not typed:
        return None
    start = _header(sheet.rows, typed, len(kinds))
    header = sheet.rows[start] if start is not None else Line(0, ())
    records, others = [], []
    for row in sheet.rows[0 if start is None else start + 1 :]:
        if _is_record(row, typed) and row.cells != header.cells:
            records.append(row)
        else:
            others.append(row.line)
    if not records:
        return None
    if sheet.separator:
        _refuse_split_cells(records, header, source, sheet.separator)
    kinds += ["text"] * (len(header.cells) - len(kinds))
    names = [" ".join(header.cell(i).split()) or str(i + 1) for i in range(len(kinds))]
    notes = [f"Left out {count_rows(others)} of text or totals."] if others else []
    if merged := [row.line for row in records if _holds_rows(row, typed, sheet.separator)]:
        notes.append(
            f"In {count_rows(merged)} a cell in quotation marks holds what look like further rows, "
            'which are not read. If they are rows, remove the stray marks (").'
        )
    return Table(source, names, kinds, records, sheet.separator, notes)


def _header(rows: list[Line], typed: dict[int, Kind], width: int) -> int | None:
    """The last of the fullest rows of labels above the first whole record."""
    best, most = None, 1
    for position, row in enumerate(rows[:_SAMPLE_ROWS]):
        matches = sum(_kind(row.cell(index)) == kind for index, kind in typed.items())
        if 2 * matches > len(typed):
            break
        labels = sum(not NOTHING.fullmatch(cell) for cell in row.cells[:width])
        units = best is not None and most > 1 and all(map(_UNIT.fullmatch, row.cells))
        tops = [cell for index in typed if (cell := row.cell(index))]
        spoilt_record = best is not None and labels == most and all(map(has_digit, tops))
        if tops and labels >= most and not (matches or units or spoilt_record):
            best, most = position, labels
    return best


def _is_record(row: Line, typed: dict[int, Kind]) -> bool:
    """Whether the row has a value, and is neither a total nor a line of text such as a footer."""
    values = [cell for index in typed if (cell := row.cell(index))]
    if any(map(_TOTAL.match, values)):
        return False
    if len(values) == 1 and len(typed) > 1 and sum(map(bool, row.cells)) == 1:
        return _kind(values[0]) != "text"
    return not values or any(map(has_digit, values)) or all(map(NOTHING.fullmatch, values))


def _holds_rows(row: Line, typed: dict[int, Kind], separator: str | None) -> bool:
    """Whether the row would be several records without its quotation marks."""
    if not separator or "\n" not in (text := separator.join(row.cells)):
        return False
    needed = {"date"} if "date" in typed.values() else {"number"}
    lines = (line.split(separator) for line in text.split("\n"))
    full = (cells for cells in lines if len(cells) >= len(row.cells))
    return sum(needed <= {_kind(cell.strip()) for cell in cells} for cells in full) > 1


def _refuse_split_cells(records: list[Line], header: Line, source: str, separator: str) -> None:
    """A separator inside an unquoted cell, as in 1,250.50, shifts every cell after it."""
    usual = Counter(len(row.cells) for row in records).most_common(1)[0][0]
    width = len(header.cells) or usual
    for row in records:
        if any(row.cells[width:]) or (
            separator == "," and len(row.cells) > max(width, usual) and all(row.cells[:width])
        ):
            raise InputError(
                f"{source}, line {row.line}: has {len(row.cells)} cells where the table has "
                f"{width} columns. Put quotation marks round a cell that holds {separator!r}, or "
                "give every column a header"
            )
