"""Regularly varying tails, and how they pass through sums and scalings."""

import math
from typing import NamedTuple


class PowerTail(NamedTuple):
    """P(Y > x) ~ constant·x^−index. A tail lighter than any power has an infinite index.

    The constant is NaN where a slowly varying factor stands in its place, or it is not known.
    """

    index: float = math.inf  # type: ignore[assignment]
    constant: float = 0.0

    def scaled(self, factor: float) -> "PowerTail":
        """The tail of factor·Y."""
        if not factor or math.isinf(self.index):
            return PowerTail()
        return PowerTail(self.index, self.constant * factor**self.index)

    def raised(self, power: float) -> "PowerTail":
        """The tail of Y^power."""
        return PowerTail(self.index / power, self.constant)

    def repeated(self, copies: float) -> "PowerTail":
        """The tail of a sum of independent copies of Y, so many on average."""
        return PowerTail(self.index, self.constant * copies) if copies else PowerTail()


def same_index(one: float, other: float) -> bool:
    """Whether two tail indices are equal, to the digits that a derived one has."""
    return math.isclose(one, other, rel_tol=1e-7)


def tail_of_sum(*tails: PowerTail) -> PowerTail:
    """The tail of a sum of independent terms: one large term makes the sum large."""
    index = min(tail.index for tail in tails)
    return PowerTail(index, sum(tail.constant for tail in tails if same_index(tail.index, index)))
