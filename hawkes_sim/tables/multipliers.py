"""Thousands, millions and billions in a column of their own, beside the amounts."""

import re

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.tables.column import has_digit
from hawkes_sim.tables.numbers import CURRENCY, power_of_ten
from hawkes_sim.tables.table import NOTHING, Table, words

_NAME = r"exp(onent)?|units?|mult(iplier)?|scale|magnitude|suffix|einheit|unite|currency|ccy"


def _power(cell: str) -> int | None:
    """Of a unit such as "K", "EUR m", "in thousands" or "1000"."""
    if has_digit(cell):
        return cell.count("0") if re.fullmatch(r"1([,.' ]?000)*", cell) else None
    unit = cell.lower().removeprefix("in ")
    power = power_of_ten(f"1 {unit}")
    return power_of_ten(re.sub(rf"(?i)^{CURRENCY}", "1", unit)) if power is None else power


def multiplied(
    table: Table, index: int, amounts: NDArray[np.float64]
) -> tuple[NDArray[np.float64], list[str]]:
    """The amounts of this column times their multipliers, if a column has any, and the notes."""
    names = [words(name[:200]).replace(" ", "") for name in table.names]
    own = [i for i, name in enumerate(names) if re.fullmatch(f"{names[index]}({_NAME})", name)]
    named = own + [i for i, name in enumerate(names) if re.fullmatch(_NAME, name)]
    for other in dict.fromkeys([*named, index + 1]):
        if other in (index, len(names)) or (other not in named and table.kinds[other] != "text"):
            continue
        column = table.column(other)
        units = [cell for cell in column.cells if not NOTHING.fullmatch(cell)]
        sample = [_power(cell) for cell in units[:: 1 + len(units) // 1000]]
        # A business unit may be called B, and a sex M.
        if not any(sample) or (other not in own and 5 * sample.count(None) > len(sample)):
            continue
        source = table.column(index)
        if other not in named:
            return amounts, [
                f"Column {column.name!r} is not used. If it holds thousands or millions for "
                f"{source.name!r}, head it 'unit'."
            ]
        powers = {cell: _power(cell) for cell in dict.fromkeys(units)}
        for cell, power in powers.items():
            if power is None:
                raise column.error(cell, "is not a multiplier such as K, M or B. Correct it")
        scaled = np.array([powers.get(cell) or 0 for cell in column.cells])
        for cell, power in zip(source.cells, scaled.tolist(), strict=True):
            if power and cell[-1:] and not cell[-1].isdigit() and power_of_ten(cell):
                raise source.error(cell, f"has a second multiplier in {column.name!r}. Keep one")
        shown = [f"{cell!r} is {10**power:,}" for cell, power in powers.items() if power]
        return amounts * 10.0**scaled, [
            f"The amounts are multiplied by column {column.name!r}: {', '.join(shown[:6])}."
        ]
    return amounts, []
