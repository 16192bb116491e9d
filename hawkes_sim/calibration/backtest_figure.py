"""The figure of a back-test."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_sim import style
from hawkes_sim.calibration.backtest.scores import Backtest, Score, Year
from hawkes_sim.calibration.figure import headroom, time_label
from hawkes_sim.calibration.observations import Observations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORECAST, _MISS = style.COLOURS[:2]
# Earlier years are shown up to this many times the forecast ones.
_CONTEXT = 3


def draw_backtest(backtest: Backtest, sample: Observations, file: Any = None) -> "Figure":
    """Counts and totals against their bands, the season's shape, and the percentiles."""
    with style.figure(4) as (canvas, (counts, totals, season, percentiles)):
        _yearly(counts, sample, backtest, "count")
        _yearly(totals, sample, backtest, "total")
        _season(season, backtest, sample)
        _percentiles(percentiles, backtest, sample)
        if file is not None:
            canvas.savefig(file)
    return canvas


def _places(sample: Observations, starts: Any) -> Any:
    """Each year stands at its number, or at its start."""
    places = sample.clock.axis(starts)
    return np.round(places) if sample.clock.calendar_years else places


def _year_axis(axes: "Axes", sample: Observations) -> None:
    axes.set_xlabel(time_label(sample.clock))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=8)
    axes.ticklabel_format(axis="x", useOffset=False)


def _yearly(axes: "Axes", sample: Observations, backtest: Backtest, name: str) -> None:
    pairs: list[tuple[Year, Score]] = [
        (year, score) for year in backtest.years if (score := getattr(year, name))
    ]
    if not pairs:
        axes.text(0.5, 0.5, "The list has no amounts", ha="center")
        axes.set(title="Yearly totals", xticks=[], yticks=[])
        return
    edges, year = sample.clock.year_edges(sample.horizon), sample.clock.year or 0
    edges = edges[edges <= pairs[0][0].start][-_CONTEXT * max(len(pairs), 5) :]
    weights = np.nan_to_num(sample.marks) if name == "total" else None
    whole = np.diff(edges) > 0.9 * year
    earlier = np.histogram(sample.times, edges, weights=weights)[0][whole]
    axes.plot(_places(sample, edges[:-1][whole]), earlier, "o", color=style.GREY, ms=3)
    x = _places(sample, [year.start for year, _ in pairs])
    seen, low, median, high = np.transpose(
        [(s.observed, s.low, s.median, s.high) for _, s in pairs]
    )
    axes.vlines(x, low, high, color=_FORECAST, alpha=0.35, lw=6, label="95% band")
    axes.plot(x, median, "_", color=_FORECAST, ms=7, label="median")
    inside = np.array([score.inside for _, score in pairs])
    axes.plot(x[inside], seen[inside], "o", color="black", ms=3.5, label="observed")
    if not inside.all():
        axes.plot(x[~inside], seen[~inside], "X", color=_MISS, ms=6, label="missed")
    if low.min() > 0 and seen.min() > 0 and high.max() > 20 * median.min():
        axes.set_yscale("log")
    axes.set(
        title=f"Yearly {name}s: {inside.sum()} of {inside.size} in the band",
        ylabel="Claims" if name == "count" else "Total of the amounts",
    )
    _year_axis(axes, sample)
    headroom(axes, ncols=4)


def _season(axes: "Axes", backtest: Backtest, sample: Observations) -> None:
    longest = max(year.end - year.start for year in backtest.years)
    whole = [year for year in backtest.years if year.end - year.start > 0.96 * longest]
    seen = np.sum([year.observed_parts for year in whole], axis=0)
    expected = np.sum([year.forecast_parts for year in whole], axis=0)
    x = np.arange(1, seen.size + 1)
    axes.bar(x, seen, color="#c8c8c8", label="observed")
    axes.plot(x, expected, "o-", color=_FORECAST, ms=3.5, label="forecast")
    months = sample.clock.calendar_years and longest > 0.96 * (sample.clock.year or 0)
    axes.set_xticks(x, list("JFMAMJJASOND") if months else list(map(str, x)))
    axes.set(
        title="The season's shape",
        xlabel="Month" if months else "Twelfth of the period",
        ylabel=f"Claims in {len(whole)} forecast year{'s' * (len(whole) > 1)}",
    )
    axes.set_axisbelow(True)
    headroom(axes)


def _percentiles(axes: "Axes", backtest: Backtest, sample: Observations) -> None:
    axes.axhspan(2.5, 97.5, color=style.GREY, alpha=0.12, lw=0)
    for name, marker, colour in (("count", "o", _FORECAST), ("total", "s", style.COLOURS[2])):
        years = [year for year in backtest.years if getattr(year, name)]
        if years:
            levels = [100 * getattr(year, name).percentile for year in years]
            x = _places(sample, [year.start for year in years])
            axes.plot(x, levels, marker, color=colour, ms=4, label=name)
    axes.set(
        title="Good forecasts scatter evenly here",
        ylabel="Percentile of the observed in its forecast",
        ylim=(-3, 100),
        yticks=range(0, 101, 25),
    )
    _year_axis(axes, sample)
    headroom(axes)
