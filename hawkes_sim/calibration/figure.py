"""The diagnostics figure of a calibration."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_sim import style
from hawkes_sim.calibration.amounts.tail_plot import draw_tail, thinned
from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.diagnostics import sorted_gaps
from hawkes_sim.calibration.result import Fit
from hawkes_sim.calibration.units import DAYS, p_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIT, _POISSON = style.COLOURS[:2]


def draw(fit: Fit, file: Any = None) -> "Figure":
    """Counts, their drift, rescaled gaps, dispersion, the likelihood's peaks and the claim tail."""
    panels = (_counts, _running_count, _gaps, _dispersion, _peaks, _tail)
    with style.figure(len(panels)) as (canvas, all_axes):
        canvas.set_figheight(11)
        for panel, axes in zip(panels, all_axes, strict=True):
            panel(axes, fit)
        if file is not None:
            canvas.savefig(file)
    return canvas


def _in_unit(label: str, unit: str | None) -> str:
    return f"{label} ({style.literal(unit[:20])})" if unit else label


def time_label(clock: Clock) -> str:
    return "Year" if clock.origin else _in_unit("Time in the window", clock.unit)


def _time_axis(axes: "Axes", clock: Clock) -> None:
    axes.set_xlabel(time_label(clock))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])


def headroom(axes: "Axes", share: float = 0.2, **legend: Any) -> None:
    """Put the legend in a clear strip at the top."""
    low, high = axes.get_ylim()
    log = axes.get_yscale() == "log"
    axes.set_ylim(low, high * (high / low) ** share if log else high + share * (high - low))
    axes.legend(
        loc="upper left", **{"ncols": 3, "columnspacing": 1.0, "handlelength": 1.5} | legend
    )


def _counts(axes: "Axes", fit: Fit) -> None:
    sample = fit._sample
    periods = int(np.clip(sample.times.size // 8, 4, 44))
    if periods < (years := round(fit._arrivals.selection.surface.years)) * 3:
        periods = years // math.ceil(years / 60)  # whole years, so that a season does not beat
    edges = np.linspace(0, sample.horizon, periods + 1)
    x, seen = sample.clock.axis(edges), np.histogram(sample.times, edges)[0]
    axes.stairs(seen, x, fill=True, color="#c8c8c8", label="claims")
    fitted = np.diff(fit._arrivals.compensator(edges))
    axes.stairs(fitted, x, baseline=None, color=_FIT, lw=1.4, label="model, given the past")
    axes.axhline(sample.times.size / periods, color=_POISSON, ls="--", label="constant rate")
    axes.set(title="Counts against the fit", ylabel="Claims in each period")
    axes.set_axisbelow(True)
    _time_axis(axes, sample.clock)
    headroom(axes)


def _running_count(axes: "Axes", fit: Fit) -> None:
    sample = fit._sample
    at = np.linspace(0, sample.horizon, 300)
    x, seen = sample.clock.axis(at), sample.times.searchsorted(at)
    band = 1.358 * math.sqrt(sample.times.size)
    axes.axhspan(-band, band, color=style.GREY, alpha=0.12, lw=0, label="95% band")
    axes.plot(x, seen - fit._arrivals.compensator(at), color=_FIT, label="model")
    axes.plot(x, seen - sample.rate * at, color=_POISSON, ls="--", label="constant rate")
    axes.set(
        title="Drift: a line that leaves the band shows a trend",
        ylabel="Claims so far, less those expected",
    )
    _time_axis(axes, sample.clock)
    headroom(axes)


def _gaps(axes: "Axes", fit: Fit) -> None:
    sample, tests = fit._sample, fit.diagnostics
    shown = thinned(sample.times.size)
    ideal = -np.log1p(-(shown + 0.5) / sample.times.size)
    even, rescaled = sample.rate * sample.times, fit._arrivals.compensator(sample.times)
    for name, times, p, marker, colour in (
        ("constant rate", even, tests.poisson_rescaling_p_value, "s", _POISSON),
        ("model", rescaled, tests.model_rescaling_p_value, "o", _FIT),
    ):
        label = f"{name}: {p_value(p)}"
        axes.plot(ideal, sorted_gaps(times)[shown], marker, color=colour, ms=2.8, label=label)
    axes.axline((0, 0), slope=1, color=style.GREY, ls=":", label="a perfect fit")
    axes.set(
        title="Time-rescaling Q-Q plot and test",
        xlabel="Quantile of the unit exponential law",
        ylabel="Rescaled gap between claims",
    )
    axes.legend(loc="upper left")


def _dispersion(axes: "Axes", fit: Fit) -> None:
    """The periods are of equal baseline, so that only clustering lifts the points above 1."""
    sample, arrivals = fit._sample, fit._arrivals
    estimate, compensator = arrivals.selection.estimate, arrivals.compensator
    levels = compensator.baseline(sample.times) / compensator.firsts[-1]
    periods = np.unique(np.geomspace(10, max(4 * sample.times.size, 40), 14).astype(int))
    counts = (np.histogram(levels, n, (0, 1))[0] for n in periods)
    ratios = np.array([each.var(ddof=1) / each.mean() for each in counts])
    lengths, bars = sample.horizon / periods, 1.96 * ratios * np.sqrt(2 / (periods - 1))
    axes.errorbar(lengths, ratios, bars, fmt="o", color="black", elinewidth=1, label="claims")
    if arrivals.terms.delay == "exponential" and (kappa := estimate.branching) < 1:
        length = np.geomspace(lengths[-1], lengths[0], 100)
        x, long_run = (1 - kappa) * length / estimate.delay[0], (1 - kappa) ** -2
        axes.plot(length, long_run + (long_run - 1) * np.expm1(-x) / x, color=_FIT, label="model")
    axes.axhline(1, color=_POISSON, ls="--", label="Poisson")
    verdict = "clustered" if fit.diagnostics.clustered else "no clustering"
    axes.set(
        title=f"Against Poisson: {verdict} ({p_value(fit.diagnostics.clustering_p_value)})",
        xlabel=_in_unit("Mean length of a period", fit.model.time_unit),
        ylabel="Variance of its count, over the mean",
        xscale="log",
    )
    axes.legend(loc="upper left")


def _peaks(axes: "Axes", fit: Fit) -> None:
    unit, scan = fit.model.time_unit, fit._scan
    scale, unit = (DAYS[unit], "days") if unit in DAYS else (1.0, unit)
    for slices, look in ((scan.curve, "-"), (scan.peaks, "o")):
        memories, gains = zip(*((scale / each.decay, each.gain) for each in slices), strict=True)
        axes.plot(memories, gains, look, color=_FIT, label="Hawkes" if look == "-" else None)
    trend = fit.diagnostics.trend_log_likelihood - fit.diagnostics.poisson_log_likelihood
    axes.axhline(trend, color=style.COLOURS[2], ls="-.", label="Poisson with a trend")
    if not fit._arrivals.plain:
        gain = fit.model_log_likelihood - fit.diagnostics.poisson_log_likelihood
        axes.axhline(gain, color="black", ls=":", label="model")
    axes.set(
        title="Peaks of the likelihood, at a constant baseline",
        xlabel=_in_unit("Memory, 1/decay", unit),
        ylabel="Log-likelihood above Poisson's",
        xscale="log",
    )
    headroom(axes)


def _tail(axes: "Axes", fit: Fit) -> None:
    draw_tail(axes, fit._amounts)
