"""The figures of the solvency study."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.figures.charts import Panel, Series
from hawkes_sim.studies.figures.panels import row_series
from hawkes_sim.studies.kinds.solvency.asymptotics import RUIN, TOTAL, Approximations
from hawkes_sim.studies.kinds.solvency.table_rows import Portfolio

_PERIODS = np.array([2, 5, 10, 20, 50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4])
_FIRST_APPROXIMATION, _GROSS = 2, 6
_FEWEST_DRAWN = 40
"""With fewer paths beyond a quantile, its error bar is too lopsided to draw."""


def _named(
    own: Portfolio, twin: Portfolio | None, gross: Portfolio | None
) -> Iterator[tuple[int, str, Portfolio]]:
    """The model comes last, so that it is drawn on top."""
    if gross:
        yield _GROSS, "gross", gross
    if twin:
        yield 1, "net, Poisson" if gross else "Poisson", twin
    yield 0, "net" if gross else "clustered" if twin else "simulated", own


def ruin_panel(
    own: Portfolio, twin: Portfolio | None, gross: Portfolio | None, values: Approximations
) -> Panel:
    """Ruin by capital. An approximation is drawn through its ruin probabilities and capitals."""
    series = []
    for group, label, each in _named(own, twin, gross):
        series += row_series(each.rows["ruin_probability"], "capital", label, group)[:2]
    rows, levels = own.rows["ruin_probability"], own.rows["required_capital"]
    seen = np.concatenate([np.ravel(each.y) for each in series])
    floor = (
        np.min(seen, where=seen > 0, initial=1 / own.losses.paths if np.isnan(seen).all() else 1)
        / 1000
    )
    for group, (key, chances) in enumerate(
        values["ruin_probability"].items(), _FIRST_APPROXIMATION
    ):
        x = np.array([*(row.capital for row in rows), *values["required_capital"][key]])
        y = np.array([*chances, *(1 - row.at for row in levels)])
        shown = [
            i
            for i in np.argsort(x)
            if y[i] >= floor and rows[0].capital <= x[i] <= rows[-1].capital
        ]
        series.append(Series("limit", RUIN[key][0], x[shown], y[shown], group=group))
    wide = rows[0].capital > 0 and rows[-1].capital > 100 * rows[0].capital
    return Panel("Initial capital", "Ruin probability", series, "log" if wide else "linear", "log")


def total_panel(
    own: Portfolio,
    twin: Portfolio | None,
    gross: Portfolio | None,
    totals: Mapping[str, Callable[[Floats], Floats]],
) -> Panel:
    """The value at risk by return period."""
    periods = _PERIODS[own.totals.paths >= _FEWEST_DRAWN * _PERIODS]
    fine = np.geomspace(periods[0], periods[-1], 40)
    series = []
    for group, label, each in _named(own, twin, gross):
        estimates, errors, _ = zip(*map(each.totals.quantile, 1 - 1 / periods), strict=True)
        if not each.totals_withheld:
            series.append(Series("simulated", label, periods, estimates, errors, group))
        if each.law:
            known = fine[fine * each.law.error < 0.01]
            series.append(
                Series("exact", "exact", known, each.law.quantile(1 - 1 / known), group=group)
            )
    drawn = np.concatenate([np.ravel(each.y) for each in series]) if gross and series else estimates
    heights = [y for y in drawn if y > 0] or [math.nan]
    for group, (key, beyond) in enumerate(totals.items(), _FIRST_APPROXIMATION):
        series.append(Series("limit", TOTAL[key][0], fine, beyond(1 / fine), group=group))
    wide = max(heights) > 10 * min(heights)
    return Panel(
        "Return period, in horizons", "Total of claims", series, "log", "log" if wide else "linear"
    )
