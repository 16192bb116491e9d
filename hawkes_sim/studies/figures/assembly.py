"""A study's figures over all of its swept models."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.design import MOST_PANELS, Design
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.figures.panels import row_series
from hawkes_sim.studies.figures.surplus import surplus_panel
from hawkes_sim.studies.sweep import show
from hawkes_sim.style import literal

_PLACES = {"baseline": r"$\nu$", "horizon": "$t$", "capital": "$u$", "at": "at"}
_MOST_LINES = 6


def gather_figures(
    design: Design, analyses: Sequence[Analysis], overall: Analysis
) -> dict[str, list[Panel]]:
    """One panel for each swept model, up to a few, and the swept quantities over all of them."""
    figures = {}
    for name in design.figures:
        if name in overall.panels:
            figures[name] = [overall.panels[name]]
            continue
        if name.startswith("sweep_"):
            figures[name] = [_sweep_panel(design, analyses, name.removeprefix("sweep_"))]
            continue
        if name == "surplus" and design.surplus:
            panel, _ = attempt(partial(surplus_panel, design.surplus, design.seed))
            figures[name] = [panel] if panel else []
            continue
        panels = [
            replace(analysis.panels[name], title=literal(textwrap.fill(variant.label, 48)))
            if variant.settings
            else analysis.panels[name]
            for variant, analysis in zip(design.variants, analyses, strict=True)
            if name in analysis.panels
        ]
        figures[name] = spread(panels, MOST_PANELS)
    return figures


def _lines(
    design: Design, analyses: Sequence[Analysis], quantity: str
) -> dict[tuple[str, ...], list[Row]]:
    """The rows of each line, with the first swept key's value (or position) in ``at``."""
    key, *others = design.study.sweep
    values = list(dict.fromkeys(variant.settings[key] for variant in design.variants))
    numeric = not any(isinstance(value, str) for value in values)
    largest = max(getattr(design.study, "baselines", [math.nan]))
    lines: dict[tuple[str, ...], list[Row]] = {}
    for variant, analysis in zip(design.variants, analyses, strict=True):
        x = float(variant.settings[key] if numeric else values.index(variant.settings[key]) + 1)
        rest = [literal(f"{other} = {show(variant.settings[other])}") for other in others]
        for row in analysis.rows:
            if row.quantity.removeprefix("earlier_") == quantity and not row.baseline < largest:
                place = [
                    f"{symbol} = {getattr(row, column):g}"
                    for column, symbol in _PLACES.items()
                    if column != key and not math.isnan(getattr(row, column))
                ]
                lines.setdefault((*place, *rest), []).append(replace(row, at=x))
    return lines


def _sweep_panel(design: Design, analyses: Sequence[Analysis], quantity: str) -> Panel:
    key = next(iter(design.study.sweep))
    lines = _lines(design, analyses, quantity)
    shared = [part for part in next(iter(lines), ()) if all(part in each for each in lines)]
    series: list[Series] = []
    for group, (parts, rows) in enumerate(spread(list(lines.items()), _MOST_LINES)):
        label = ", ".join(part for part in parts if part not in shared) or "simulated"
        rows = [
            replace(row, limit=math.nan) if row.limit in (0, row.exact) else row for row in rows
        ]
        series += row_series(sorted(rows, key=lambda row: row.at), "at", label, group)
    heights = np.concatenate([np.empty(0), *(np.ravel(each.y) for each in series)])
    heights = heights[np.isfinite(heights)]
    wide = heights.size and heights.min() > 0 and heights.max() > 50 * heights.min()
    numeric = not any(isinstance(variant.settings[key], str) for variant in design.variants)
    return Panel(
        literal(key if numeric else f"{key} (position in the sweep)"),
        design.study.swept[quantity],
        series,
        yscale="log" if wide else "linear",
        title=", ".join(shared),
    )
