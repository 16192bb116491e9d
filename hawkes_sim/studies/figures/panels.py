"""Panels that several kinds of study share."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.analysis import Row
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.statistics.distance import quantiles
from hawkes_sim.studies.statistics.verdict import Trend, read

_SYMBOLS = {"baseline": r"$\nu$", "horizon": "$t$", "capital": "$u$"}


def size_label(name: str) -> str:
    return f"{name.capitalize()} {_SYMBOLS[name]}"


def trend_panel(trend: Trend, ylabel: str = "") -> Panel:
    """The gaps by size on log-log axes, with the noise floor and the expected slope."""
    simulated = [gap for gap in trend.gaps if gap.paths]
    sizes, estimates, errors, noise = np.transpose(
        [(gap.size, gap.estimate, gap.stderr, gap.noise) for gap in simulated]
    )
    readings = [reading for gap in trend.gaps if (reading := read(gap))]
    known = [each for each in readings if each.exact]
    series = [
        Series("simulated", "simulated", sizes, estimates, errors, group=0),
        Series("exact", "exact", [e.size for e in known], [e.value for e in known], group=1),
        Series("floor", "noise floor", sizes, noise),
    ]
    if len(readings) > 1 and not math.isnan(trend.expected_rate):
        ends = np.array([readings[0].size, readings[-1].size])
        line = 1.6 * readings[-1].value * (ends / ends[1]) ** trend.expected_rate
        label = f"expected slope {trend.expected_rate:.2g}".replace("-", "−")
        series.append(Series("reference", label, ends, line))
    ylabel = ylabel or trend.measure[0].upper() + trend.measure[1:]
    return Panel(size_label(trend.size_name), ylabel, series, "log", "log")


def named(line: Sequence[Series]) -> list[Series]:
    """A simulated series, its exact one and any others. With no estimate the second is named."""
    simulated, exact, *others = line
    if np.isnan(simulated.y).all():
        exact = replace(exact, label=f"exact, {simulated.label}")
    return [simulated, exact, *others]


def trends_panel(trends: Mapping[str, Trend], ylabel: str) -> Panel:
    """Several trends over the same sizes, by their labels, with the first one's expected slope."""
    if len(trends) == 1:
        return trend_panel(next(iter(trends.values())), ylabel)
    series: list[Series] = []
    for group, (label, trend) in enumerate(spread(list(trends.items()), 6)):
        panel = trend_panel(trend, ylabel)
        simulated, exact, floor, *slope = panel.series
        series += named([replace(simulated, label=label, group=group), replace(exact, group=group)])
        series += [] if group else [floor, *slope]
    return replace(panel, series=series)


def row_series(
    rows: Iterable[Row], x: str, label: str, group: int, *, limit: str = "limit"
) -> list[Series]:
    """The simulated, exact and limit columns of some rows against their column ``x``."""
    table = np.array(
        [(getattr(row, x), row.estimate, row.stderr, row.exact, row.limit) for row in rows]
    ).reshape(-1, 5)
    at, estimate, stderr, exact, limits = table.T
    return [
        Series("simulated", label, at, estimate, stderr, group),
        Series("exact", "exact", at, exact, group=group),
        Series("limit", limit, at, limits, group=group),
    ]


def qq_panel(
    curves: Sequence[tuple[str, Floats, Floats]],
    limit_ppf: Callable[[Floats], Floats],
    paths: int,
    name: str,
    *,
    log: bool = False,
) -> Panel:
    """Quantiles against the limit's. A curve is a label, standardised edges and the cdf there."""
    reach = math.log(max(min(paths / 30, 1e4), 10))
    levels = 1 / (1 + np.exp(-np.linspace(-reach, reach, 61)))
    limit = limit_ppf(levels)
    series = [
        Series("dots", label, limit, quantiles(edges, cdf, levels), group=i)
        for i, (label, edges, cdf) in enumerate(curves)
    ]
    series.append(Series("limit", "limit", limit, limit))
    labels = f"Quantile of the {name} limit", "Simulated quantile, standardised"
    return Panel(*labels, series, "log", "log") if log else Panel(*labels, series)
