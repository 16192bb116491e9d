"""Draws the figures that fit.nc describes."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import xarray as xr

from hawkes_sim import style
from hawkes_sim.studies.figures.charts import Panel, Role, Series
from hawkes_sim.studies.figures.curves import unpack_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROLES = get_args(Role)
_LINES: dict[Role, Any] = {"exact": "-", "limit": "--", "reference": ":"}
_PATHS: dict[Role, Any] = {
    "path": {"color": style.GREY, "alpha": 0.5, "linewidth": 0.8},
    "ruined": {"color": "black", "linewidth": 1.2, "zorder": 3},
}
_LEGEND_CHARACTERS = 56
_LEGEND_DROP_POINTS = 36


def draw(fit: xr.Dataset, folder: Path) -> None:
    """Write each figure as <name>.png and <name>.pdf."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, panels in unpack_figures(fit).items():
        with style.figure(max(len(panels), 1)) as (canvas, all_axes):
            for axes, panel in zip(all_axes, panels or [Panel("", "", [])], strict=True):
                _draw_panel(axes, panel)
            canvas.savefig(folder / f"{name}.png")
            canvas.set_layout_engine("none")
            canvas.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})


def _visible(series: Series, panel: Panel) -> Series:
    """The points that can stand on the panel's scales."""
    x, y, stderr = np.asarray(series.x), np.asarray(series.y), np.asarray(series.stderr)
    kept = np.isfinite(x) & np.isfinite(y)
    kept &= ((x > 0) | (panel.xscale != "log")) & ((y > 0) | (panel.yscale != "log"))
    return Series(series.role, series.label, x[kept], y[kept], stderr[kept], series.group)


def _draw_panel(axes: "Axes", panel: Panel) -> None:
    visible = [_visible(series, panel) for series in panel.series]
    visible = [series for series in visible if np.size(series.x)]
    axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, title=panel.title)
    if not visible:
        axes.text(0.5, 0.5, "No value to draw: see the table's notes", ha="center")
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale=panel.xscale, yscale=panel.yscale)
    handles = [_draw_series(axes, series) for series in visible]
    if panel.yscale == "log":
        _frame_values(axes, visible)
    _tidy_ticks(axes)
    _legend(axes, visible, handles)


def _draw_series(axes: "Axes", series: Series) -> Any:
    x, y, index = np.asarray(series.x), np.asarray(series.y), series.group or 0
    colour = style.GREY if series.group is None else style.COLOURS[index % len(style.COLOURS)]
    marker = style.MARKERS[index % len(style.MARKERS)]
    if series.role == "simulated":
        bars = 1.96 * np.nan_to_num(np.asarray(series.stderr), posinf=0)
        return axes.errorbar(
            x, y, bars, fmt=marker, color=colour, elinewidth=1, capsize=2, zorder=3
        )
    if series.role == "dots":
        return axes.plot(x, y, marker, color=colour, markersize=2.8, zorder=4)[0]
    if series.role == "marks":
        return axes.plot(x, y, "o", color=colour, markersize=3.6, zorder=4)[0]
    if series.role in _PATHS:
        return axes.plot(x, y, **_PATHS[series.role])[0]
    if series.role == "text":
        axes.margins(0.12)
        place: dict[str, Any] = {"xytext": (5, 5), "textcoords": "offset points"}
        return axes.annotate(series.label, (x[0], y[0]), color=colour, fontsize=9, **place)
    if series.role == "floor":
        return axes.fill_between(x, np.finfo(float).tiny, y, color=style.GREY, alpha=0.15, lw=0)
    alone: dict[str, Any] = {"marker": "_", "markersize": 16} if len(x) == 1 else {}
    return axes.plot(x, y, linestyle=_LINES[series.role], color=colour, **alone)[0]


def _frame_values(axes: "Axes", visible: list[Series]) -> None:
    """On a log scale, a bar or a shade that reaches 0 must not set the range."""
    values = np.concatenate([np.asarray(series.y) for series in visible])
    tops = [
        np.asarray(series.y) + 1.96 * np.nan_to_num(np.asarray(series.stderr), posinf=0)
        for series in visible
    ]
    low, high = np.log10([values.min(), np.concatenate(tops).max()])
    margin = max(0.07 * (high - low), 0.05)
    axes.set_ylim(10 ** max(low - 1.5 * margin, -320), 10 ** (high + margin))


def _tidy_ticks(axes: "Axes") -> None:
    """Short log ranges get plain numbers at 1, 2 and 5, in place of crowded powers of ten."""
    from matplotlib import ticker

    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() != "log":
            continue
        low, high = axis.get_view_interval()
        axis.set_minor_formatter(ticker.NullFormatter())
        if high < 50 * low:
            close = high < 4 * low
            axis.set_major_locator(
                ticker.MaxNLocator(5) if close else ticker.LogLocator(subs=(1, 2, 5))
            )
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def _legend(axes: "Axes", visible: list[Series], handles: list[Any]) -> None:
    """Below the axes, where it hides nothing. A label shared by several lines is shown in grey."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    uses = Counter(series.label for series in visible)
    entries: dict[str, Any] = {}
    by_role = sorted(zip(visible, handles, strict=True), key=lambda e: _ROLES.index(e[0].role))
    for series, handle in by_role:
        if uses[series.label] > 1 and series.role in _LINES:
            handle = Line2D([], [], linestyle=_LINES[series.role], color=style.GREY)
        entries.setdefault("" if series.role == "text" else series.label, handle)
    entries.pop("", None)
    if not entries:
        return
    longest = max(len(label.replace("$", "").replace(r"\nu", "v")) for label in entries)
    columns = max(1, min(_LEGEND_CHARACTERS // (longest + 7), len(entries)))
    drop = ScaledTranslation(0, -_LEGEND_DROP_POINTS / 72, axes.figure.dpi_scale_trans)
    axes.legend(
        entries.values(),
        entries.keys(),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + drop,
        ncols=-(-len(entries) // -(-len(entries) // columns)),
        columnspacing=1.2,
    )
