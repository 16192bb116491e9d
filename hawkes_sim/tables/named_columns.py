"""Named columns of numbers, for a model key that may be given as a file."""

from pathlib import Path

import numpy as np

from hawkes_sim.errors import InputError
from hawkes_sim.tables.numbers import read_numbers
from hawkes_sim.tables.table import read_table, words


def read_columns(path: Path, required: str, *optional: str) -> dict[str, list[float]]:
    """The columns with these headers, each singular or plural. No cell of theirs may be empty."""
    table = read_table(path, None, "Save the one that you mean as a file of its own")
    headers = [words(name).removesuffix("s") for name in table.names]
    found = {}
    for name in (required, *optional):
        if name.removesuffix("s") in headers:
            column = table.column(headers.index(name.removesuffix("s")))
        elif name == required and len(headers) == 1:
            column = table.column(0)
        else:
            continue
        values = read_numbers(column, None, "Write one of the values with two or four decimals")
        if (empty := np.flatnonzero(np.isnan(values))).size:
            raise InputError(f"{path}, line {column.lines[empty[0]]}: {column.name!r} is no number")
        found[name] = values.tolist()
    if required not in found:
        raise InputError(f"{path}: none of the columns {table.listed()} is named {required!r}")
    return found
