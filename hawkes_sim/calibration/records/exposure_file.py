"""The exposure in a file: a row for each date, time or year from which a value holds."""

from pathlib import Path

import numpy as np

from hawkes_sim.calibration.clock import Clock, as_ordinals
from hawkes_sim.errors import InputError
from hawkes_sim.tables.dates import DateOrder, read_dates
from hawkes_sim.tables.numbers import DecimalMark, read_numbers
from hawkes_sim.tables.table import read_table

_DECIMAL_REMEDY = "Pass --decimal point or --decimal comma"


def read_exposure(
    path: Path, clock: Clock, start: float, order: DateOrder | None, decimal: DecimalMark | None
) -> dict[str, list[float]]:
    """The ``exposure`` argument of ``calibrate``. ``start`` is the window's, for plain times."""
    table = read_table(path, None, "Keep the exposure in a file of its own")
    columns = sorted(table.of_kind("date") + table.of_kind("number"))
    if len(columns) != 2:
        raise InputError(
            f"{table.source}: should have two columns, the date or year from which an exposure "
            f"holds and that exposure, but has {table.listed()}"
        )
    when, size = map(table.column, columns)
    if size.kind == "date":
        when, size = size, when
    values = read_numbers(size, decimal, _DECIMAL_REMEDY)
    if when.kind == "date" or (clock.origin and all(len(cell) > 4 for cell in when.cells)):
        if clock.origin is None:
            raise InputError(f"{table.source}: has dates, but the claims have plain times")
        times = clock.times(read_dates(when, order)[0])
    else:
        times = read_numbers(when, decimal, _DECIMAL_REMEDY)
        if clock.origin is None:
            times = times - start
        elif np.isin(times, np.arange(1000, 3000)).all():
            times = clock.times(as_ordinals((times - 1970).astype(int).astype("datetime64[Y]")))
        else:
            raise InputError(f"{table.source}: column {when.name!r} should hold dates or years")
    if (bad := np.isnan(times) | ~(values >= 0)).any():
        line = size.lines[int(bad.argmax())]
        raise InputError(f"{table.source}, line {line}: needs a date and an exposure of 0 or more")
    return {"times": times.tolist(), "values": values.tolist()}
