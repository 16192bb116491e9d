"""What a figure shows, as plain data. ``drawing`` turns it into pictures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from numpy.typing import ArrayLike

T = TypeVar("T")
Scale = Literal["linear", "log"]
Role = Literal[
    "simulated", "dots", "exact", "limit", "reference", "floor", "path", "ruined", "marks", "text"
]


@dataclass(frozen=True)
class Series:
    """One set of values.

    The role decides the look: ``simulated`` has markers and 95% bars from ``stderr``, ``dots``
    small points, ``exact`` a solid line, ``limit`` a dashed line, ``reference`` a dotted line, and
    ``floor`` a shaded area below. A sample ``path`` is a faint line, a ``ruined`` one is black, and
    ``marks`` are points on them. A ``text`` is its label, beside its one point. Series with the
    same ``group`` number share a colour, and one with no group is grey. An empty label keeps a
    series out of the legend.
    """

    role: Role
    label: str
    x: ArrayLike
    y: ArrayLike
    stderr: ArrayLike | None = None
    group: int | None = None


@dataclass(frozen=True)
class Panel:
    """One pair of axes. Text may hold matplotlib's mathematics."""

    xlabel: str
    ylabel: str
    series: Sequence[Series]
    xscale: Scale = "linear"
    yscale: Scale = "linear"
    title: str = ""


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most this many of the items, evenly from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]
