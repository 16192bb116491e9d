"""A CSV, TSV or xlsx file as rows of text, within stated limits."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hawkes_sim.errors import InputError
from hawkes_sim.tables.text import decode_text

MOST_BYTES = 100_000_000
MOST_UNPACKED_BYTES = 300_000_000
MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000
MOST_COLUMNS = 16_384

_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200
# A whole cell in quotation marks, whichever the separator. It may run over many lines.
_QUOTED = re.compile(rf'(?<![^\n{_SEPARATORS}]) *+"(?:[^"]++|"")*+"(?= *+(?:[\n{_SEPARATORS}]|\Z))')
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_ADVICE = "Keep only the rows and columns that are needed"


class Line(NamedTuple):
    """The cells of a row that is not empty, with its line number."""

    line: int
    cells: tuple[str, ...]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, or of one sheet of a workbook."""

    title: str | None
    rows: list[Line]
    separator: str | None
    """Empty for a text file of one column; None for a workbook."""


def read_sheets(path: Path) -> list[Sheet]:
    """The file's sheets. Its first bytes decide the format, whatever its name."""
    data = _read_bytes(path)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path}: is an old .xls or an encrypted workbook. Save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path)
    return [_delimited(decode_text(data, str(path)), path)]


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            data = file.read(MOST_BYTES + 1) if path.stat().st_size <= MOST_BYTES else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if data is None or len(data) > MOST_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MOST_BYTES / 1e6:g} MB. {_ADVICE}")
    return data


def _collect(numbered: Iterable[tuple[int, list[str]]], path: Path) -> list[Line]:
    rows, total = [], 0
    for line, cells in numbered:
        total += len(cells)
        if line > MOST_ROWS or total > MOST_CELLS:
            raise _too_many(path)
        trimmed = tuple(map(str.strip, cells))
        if any(trimmed):
            rows.append(Line(line, trimmed))
    return rows


def _too_many(path: Path) -> InputError:
    return InputError(
        f"{path}: is past the limit of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or "
        f"{MOST_CELLS:,} cells. {_ADVICE}"
    )


def _delimited(text: str, path: Path) -> Sheet:
    if text.count("\n") > MOST_ROWS or max(map(text.count, _SEPARATORS)) > MOST_CELLS:
        raise _too_many(path)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text)
    try:
        rows = _collect(_split(text, separator, path, strict=True), path)
    except InputError:
        # Text after a closing quote is harmless, unless a quote left open has swallowed rows.
        rows = _collect(_split(text, separator, path, strict=False), path)
        if any("\n" in cell for row in rows for cell in row.cells):
            raise
    return Sheet(None, rows[bool(declared) :], separator)


def _reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True, strict=strict)


def _split(
    text: str, separator: str, path: Path, *, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    reader, line = _reader(io.StringIO(text), separator, strict=strict), 1
    try:
        for cells in reader:
            if len(cells) > MOST_COLUMNS:
                raise _too_many(path)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{path}, line {line}: a quotation mark (") is not closed, or a cell is too long '
            f"({error})"
        ) from None


def _separator(text: str) -> str:
    """The separator that gives the most lines the same width; empty for one column."""
    sample = filter(str.strip, io.StringIO(_QUOTED.sub('""', text[:1_000_000])))
    lines = [line[:10_000] for line in itertools.islice(sample, _SAMPLE_LINES)]

    def agreement(separator: str) -> int:
        widths = Counter(len(next(_reader([line], separator))) for line in lines)
        split = [count for width, count in widths.items() if width > 1]
        return max(split) if 2 * sum(split) >= len(lines) > 0 else 0

    best = max(_SEPARATORS, key=agreement)
    if not agreement(best) or (best == "," and _commas_are_in_numbers(lines)):
        return ""
    return best


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Whether this is one headed column of numbers such as 12,5 or 1,250."""
    with_comma = [line for line in lines if "," in line]
    number = re.compile(r"[^\d,]{0,4}\d[\d.\s']*(,\d+)+(\.\d+)?[^\d,]{0,5}")
    return "," not in lines[0] and all(map(number.fullmatch, with_comma))


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MOST_UNPACKED_BYTES:
            limit = f"{MOST_UNPACKED_BYTES / 1e6:g} MB"
            raise InputError(f"{path}: unpacks to more than the limit of {limit}. {_ADVICE}")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return [Sheet(each.title, _collect(_cells(each), path), None) for each in shown]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, XML or openpyxl, in many ways
        raise InputError(
            f"{path}: is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV"
        ) from None


def _cells(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield line, [_spell(value) for value in values]


def _spell(value: object) -> str:
    """A cell as text that has one reading: 1.234 could be a thousand and more, 1.2340 cannot."""
    text = "" if value is None else str(value)
    return (
        text + "0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
    )
