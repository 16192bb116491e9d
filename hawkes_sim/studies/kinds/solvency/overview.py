"""A sweep of a solvency study at a glance: the capital of each model, and what its cover costs."""

import math
from collections.abc import Sequence

from hawkes_sim.studies.analysis import Analysis, Exhibit, Row
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.kinds.solvency.wording import (
    NONE,
    amount,
    answer,
    best,
    level_of,
    notation_of,
)
from hawkes_sim.studies.sweep import Variant, show
from hawkes_sim.style import literal

_COLUMNS = {
    "predictive_required_capital": "Predictive capital",
    "required_capital": "Required capital",
    "value_at_risk_less_mean": "Value at risk less the mean",
    "capital_saved": "Capital saved",
    "reinsurance_cost": "Expected cost",
}
_MOST_MODELS, _MOST_LINES, _MOST_MARKS = 40, 6, 12


def _row(analysis: Analysis, quantity: str, level: float) -> Row | None:
    rows = (row for row in analysis.rows if row.quantity == quantity)
    return next((row for row in rows if row.at == level or math.isnan(row.at)), None)


def _setting(value: float | str) -> str:
    return value if isinstance(value, str) else amount(value, digits=10)


def _level(analyses: Sequence[Analysis]) -> Row:
    """The row of the highest level at which some model has a capital."""
    rows = [row for each in analyses for row in each.rows if row.quantity == "required_capital"]
    return max(rows, key=lambda row: (best(row)[0] >= 0, row.at))


def table(variants: Sequence[Variant], analyses: Sequence[Analysis]) -> Exhibit:
    level, shown = (
        _level(analyses),
        spread(list(zip(variants, analyses, strict=True)), _MOST_MODELS),
    )
    found = {
        name: [_row(each, key, level.at) for _, each in shown] for key, name in _COLUMNS.items()
    }
    found = {name: rows for name, rows in found.items() if any(rows)}
    notation = notation_of(row for rows in found.values() for row in rows if row)
    lines = [
        [
            *map(_setting, variant.settings.values()),
            *(answer(r, notation) if r else NONE for r in rows),
        ]
        for (variant, _), *rows in zip(shown, *found.values(), strict=True)
    ]
    lead = f"The swept models at the level {level_of(level)}. A figure with no ± is exact."
    return Exhibit(lead, [*variants[0].settings, *found], lines)


def cost_panel(variants: Sequence[Variant], analyses: Sequence[Analysis]) -> Panel:
    """A line for each setting of the other keys, along the first that reaches into a treaty."""
    key = next(key for key in variants[0].settings if key.startswith("reinsurance"))
    level, lines = _level(analyses), dict[str, list[tuple[str, float, Row]]]()
    gross: dict[str, Row] = {}
    for place, (variant, analysis) in enumerate(zip(variants, analyses, strict=True), 1):
        capital = _row(analysis, "required_capital", level.at)
        cost = _row(analysis, "reinsurance_cost", level.at)
        others = ", ".join(f"{k} = {show(v)}" for k, v in variant.settings.items() if k != key)
        mark = f"no. {place}" if len(mark := _setting(variant.settings[key])) > 12 else mark
        assert capital
        lines.setdefault(others, []).append((mark, best(cost)[0] if cost else 0.0, capital))
        if row := _row(analysis, "gross_required_capital", level.at):
            gross[show(best(row)[0])] = row
    series = []
    for group, (label, points) in enumerate(spread(list(lines.items()), _MOST_LINES)):
        x, (y, errors) = [x for _, x, _ in points], zip(*(best(r) for *_, r in points), strict=True)
        series.append(Series("simulated", literal(label) or "net", x, y, errors, group))
        series.append(Series("reference", "", x, y, group=group))
        series += [
            Series("text", literal(mark), [cost], [best(row)[0]], group=group)
            for mark, cost, row in spread(points, _MOST_MARKS)
        ]
    if len(gross) == 1:
        value, error = best(*gross.values())
        series.append(Series("simulated", "no reinsurance", [0], [value], [error], _MOST_LINES))
    ylabel = f"Required capital, {level_of(level)}"
    return Panel("Expected cost of reinsurance", ylabel, series, title=literal(f"By {key}"))
