"""One notation for all the numbers of a column, so that they can be compared at a glance."""

import math
from collections.abc import Iterable
from typing import NamedTuple

_LEAST_PLAIN, _MOST_PLAIN = 1e-5, 1e13


class Notation(NamedTuple):
    """Plain decimals, percentages, or powers of ten."""

    scientific: bool
    percent: bool = False

    @classmethod
    def of(cls, values: Iterable[float], *, percent: bool = False) -> "Notation":
        """Plain, or in percent, unless some value would need a long run of zeros."""
        sizes = [abs(value) for value in values if value and math.isfinite(value)]
        scientific = not all(_LEAST_PLAIN <= size < _MOST_PLAIN for size in sizes)
        return cls(scientific, percent and not scientific)

    def write(self, value: float, digits: int) -> str:
        """A finite number to so many significant digits. A plain one keeps all its whole digits."""
        if not value:
            return "0%" if self.percent else "0"
        if self.scientific:
            return f"{value:.{digits - 1}e}"
        value *= 100 if self.percent else 1
        places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
        text = f"{value:,.{places}f}"
        return (text.rstrip("0").rstrip(".") if places else text) + "%" * self.percent


def column(values: Iterable[float], digits: int) -> list[str]:
    """Numbers rounded to so many significant digits, in one notation."""
    rounded = [float(f"{value:.{digits}g}") for value in values]
    notation = Notation.of(rounded)
    return [notation.write(each, digits) if math.isfinite(each) else str(each) for each in rounded]
