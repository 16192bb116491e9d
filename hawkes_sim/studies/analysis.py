"""What the analysis of one model hands to the table, the figures and the report."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.limits.conditions import Condition
from hawkes_sim.studies.figures.charts import Panel
from hawkes_sim.studies.statistics.verdict import Gap, Trend

T = TypeVar("T")

FALSE_ALARM_RATE = 1e-3
"""The most often that the check of a right study fails, over all of its comparisons."""

Basis = Literal["exact", "bounds", "plain"]
BASES: dict[Basis, str] = {
    "exact": "exact values",
    "bounds": "exact bounds",
    "plain": "plain simulation",
}
"""What a simulated value can be held against, the strongest first."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """A line of the table. NaN is an empty cell, and ``note`` says why it is empty."""

    quantity: str
    baseline: float = math.nan
    horizon: float = math.nan
    capital: float = math.nan
    at: float = math.nan
    paths: float = math.nan
    estimate: float = math.nan
    stderr: float = math.nan
    exact: float = math.nan
    limit: float = math.nan
    note: str = ""


class Comparison(NamedTuple):
    """One test of a simulated value against what is known of it."""

    name: str
    p_value: float
    basis: Basis = "exact"


class Precision(NamedTuple):
    """How well the paths of a sample can be expected to give one probability."""

    experiment: object
    error: float
    """The relative standard error."""
    basis: Literal["exact", "pilot", "guess"]


class Exhibit(NamedTuple):
    """A small table of text for the report, with a sentence that introduces it."""

    lead: str
    header: list[str]
    lines: list[list[str]]
    fold: str = ""
    """The heading under which the report folds it away, if it does."""


@dataclass
class Analysis:
    """Filled in by a study. Verdicts, rates and the sizes needed follow from ``trends``."""

    conditions: list[Condition] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    trends: list[Trend] = field(default_factory=list)
    """The first is the study's headline."""
    precisions: list[Precision] = field(default_factory=list)
    """With the gaps of ``trends``, they say how many paths each point needs."""
    lead: list[str] = field(default_factory=list)
    """Sentences with which the report and the terminal lead."""
    findings: list[str] = field(default_factory=list)
    """Plain sentences for the report."""
    exhibits: list[Exhibit] = field(default_factory=list)
    panels: dict[str, Panel] = field(default_factory=dict)
    """By the name of the figure."""


def attempt(compute: Callable[[], T]) -> tuple[T | None, str]:
    """A theoretical value, or None and the reason why there is none."""
    try:
        return compute(), ""
    except (AccuracyError, NotApplicableError) as error:
        return None, str(error)


def relative_gap(row: Row, size: float, exact_error: float = 0.0) -> Gap:
    """How far a row's values are from its limit, as a share of that limit."""
    noise = row.stderr / row.limit
    return Gap(
        size=size,
        paths=0 if math.isnan(row.paths) else int(row.paths),
        estimate=abs(row.estimate / row.limit - 1),
        stderr=noise,
        noise=noise,
        exact=abs(row.exact / row.limit - 1),
        exact_error=exact_error / row.limit,
    )


def widest_first(trends: Iterable[Trend], index: int = -1) -> list[Trend]:
    """By the gap at one size, exact if it is known. The first is then the study's headline."""

    def width(trend: Trend) -> float:
        gap = trend.gaps[index]
        return next((each for each in (gap.exact, gap.estimate) if not math.isnan(each)), -1.0)

    return sorted(trends, key=width, reverse=True)
