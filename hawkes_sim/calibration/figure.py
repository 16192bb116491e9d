"""The diagnostics figure of a calibration."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_sim import style
from hawkes_sim.calibration.amounts.tail_plot import draw_tail, thinned
from hawkes_sim.calibration.diagnostics import sorted_gaps
from hawkes_sim.calibration.likelihood import Likelihood
from hawkes_sim.calibration.result import Fit
from hawkes_sim.calibration.units import DAYS, p_value
from hawkes_sim.model.laws.base import Floats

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


def _expected(fit: Fit, at: Floats) -> Floats:
    """The fitted intensity, given the claims so far, integrated up to each of these times."""
    times, (baseline, branching, decay, _) = fit._sample.times, fit.peaks[0]
    earlier = times.searchsorted(at)
    due = [
        np.exp(decay * (times[times.searchsorted(t - 40 / decay) : n] - t)).sum()
        for t, n in zip(at, earlier, strict=True)
    ]
    return baseline * at + branching * (earlier - np.array(due))


def _headroom(axes: "Axes", share: float = 0.2, **legend: Any) -> None:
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
    edges = np.linspace(0, sample.horizon, periods + 1)
    axes.stairs(
        np.histogram(sample.times, edges)[0], edges, fill=True, color="#c8c8c8", label="claims"
    )
    fitted = np.diff(_expected(fit, edges))
    axes.stairs(fitted, edges, baseline=None, color=_FIT, lw=1.4, label="Hawkes, given the past")
    axes.axhline(sample.times.size / periods, color=_POISSON, ls="--", label="Poisson")
    time = _in_unit("Time in the window", fit.model.time_unit)
    axes.set(title="Counts against the fit", xlabel=time, ylabel="Claims in each period")
    axes.set_axisbelow(True)
    _headroom(axes)


def _running_count(axes: "Axes", fit: Fit) -> None:
    sample = fit._sample
    at = np.linspace(0, sample.horizon, 300)
    seen, band = sample.times.searchsorted(at), 1.358 * math.sqrt(sample.times.size)
    axes.axhspan(-band, band, color=style.GREY, alpha=0.12, lw=0, label="95% band")
    axes.plot(at, seen - _expected(fit, at), color=_FIT, label="Hawkes")
    axes.plot(at, seen - sample.rate * at, color=_POISSON, ls="--", label="Poisson")
    axes.set(
        title="Drift: a line that leaves the band shows a trend",
        xlabel=_in_unit("Time in the window", fit.model.time_unit),
        ylabel="Claims so far, less those expected",
    )
    _headroom(axes)


def _gaps(axes: "Axes", fit: Fit) -> None:
    sample, tests = fit._sample, fit.diagnostics
    shown = thinned(sample.times.size)
    ideal = -np.log1p(-(shown + 0.5) / sample.times.size)
    rescaled = Likelihood(sample.times, sample.horizon).compensator(*fit.peaks[0][:3])
    for name, times, p, marker, colour in (
        ("Poisson", sample.rate * sample.times, tests.poisson_rescaling_p_value, "s", _POISSON),
        ("Hawkes", rescaled, tests.rescaling_p_value, "o", _FIT),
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
    sample, (_, branching, decay, _) = fit._sample, fit.peaks[0]
    periods = np.unique(np.geomspace(10, max(4 * sample.times.size, 40), 14).astype(int))
    counts = (np.histogram(sample.times, n, (0, sample.horizon))[0] for n in periods)
    ratios = np.array([each.var(ddof=1) / each.mean() for each in counts])
    lengths, bars = sample.horizon / periods, 1.96 * ratios * np.sqrt(2 / (periods - 1))
    axes.errorbar(lengths, ratios, bars, fmt="o", color="black", elinewidth=1, label="claims")
    if branching < 1:
        length = np.geomspace(lengths[-1], lengths[0], 100)
        x, long_run = decay * (1 - branching) * length, (1 - branching) ** -2
        axes.plot(length, long_run + (long_run - 1) * np.expm1(-x) / x, color=_FIT, label="Hawkes")
    axes.axhline(1, color=_POISSON, ls="--", label="Poisson")
    verdict = "clustered" if fit.diagnostics.clustered else "no clustering"
    axes.set(
        title=f"Against Poisson: {verdict} ({p_value(fit.diagnostics.clustering_p_value)})",
        xlabel=_in_unit("Length of a period", fit.model.time_unit),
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
    axes.set(
        title="Peaks of the likelihood",
        xlabel=_in_unit("Memory, 1/decay", unit),
        ylabel="Log-likelihood above Poisson's",
        xscale="log",
    )
    _headroom(axes)


def _tail(axes: "Axes", fit: Fit) -> None:
    draw_tail(axes, fit._amounts)
