"""What a reader must be told about the fitted arrivals, in plain words."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hawkes_sim.calibration.arrivals import Scan
from hawkes_sim.calibration.backtest.scores import Backtest
from hawkes_sim.calibration.bursts import find_bursts
from hawkes_sim.calibration.diagnostics import Diagnostics
from hawkes_sim.calibration.joint import forecast
from hawkes_sim.calibration.joint.fitted import ArrivalsFit
from hawkes_sim.calibration.joint.scoring import Maximum
from hawkes_sim.calibration.joint.terms import Choices
from hawkes_sim.calibration.joint.turn_of_year import current_year
from hawkes_sim.calibration.observations import Observations
from hawkes_sim.calibration.units import duration, number, p_value, per

_FEW_CLAIMS = 100
_REJECTED = 0.01
# The gain in log-likelihood at which a term that was ruled out is worth a warning.
_CLOSE = 2.0
# So many periods in a row have exactly one Poisson claim each with a chance under 1e-5.
_FEWEST_TOTALS = 12
_FASTEST_GROWTH = 10.0
# A forecast is unfit if it lies this factor beyond each of so many last years. A judgement: it
# lets through a rate that trebles every year.
_FAR, _RECENT_YEARS = 4.0, 5


class Remark(NamedTuple):
    text: str
    warning: bool = True
    """Whether it puts the forecast in doubt."""


def on_arrivals(
    fit: ArrivalsFit, sample: Observations, choices: Choices, found: Scan, tests: Diagnostics
) -> Iterator[Remark]:
    """Notes on the clustering, the baseline and the goodness of fit."""
    clustered = fit.terms.delay is not None
    if sample.times.size < _FEW_CLAIMS:
        yield Remark(
            f"A list of {sample.times.size} claims says little about clustering or large claims."
        )
    if _one_in_each_period(sample):
        yield Remark(
            f"Each period of {duration(sample.resolution, sample.clock.unit)} has one row, as in a "
            "table of totals. Every row is taken for a single claim that came at a random time, so "
            "the model is then wrong. Give a row for each claim."
        )
    if not tests.clustered:
        outcome = "" if clustered else ", so the model has Poisson arrivals"
        beyond = "" if fit.terms.steady and fit.plain else " beyond what its baseline explains"
        p = p_value(tests.clustering_p_value)
        yield Remark(f"The list shows no clustering{beyond} ({p}){outcome}.", warning=False)
    elif not clustered:
        yield Remark("The list is clustered, but the model has Poisson arrivals, as was asked.")
    yield from _on_baseline(fit, sample)
    if clustered:
        yield from _on_memory(fit, sample, choices, found, tests)
    if bursts := find_bursts(fit):
        more = f" The list has {bursts.stretches} such bursts." * (bursts.stretches > 1)
        yield Remark(
            f"The {bursts.claims:,} claims within {duration(bursts.width, sample.clock.unit)} at "
            f"about {sample.clock.show(bursts.time)} are far more than the model can give, so the "
            f"capital is probably too low.{more} If they come from one event, such as a storm, add "
            "up each event's claims in one row. If they were booked together, correct the dates."
        )
    if (p_fit := tests.model_rescaling_p_value) < _REJECTED:
        yield Remark(
            f"The time-rescaling test rejects the fitted arrivals ({p_value(p_fit)}). Usual causes "
            "are holidays, rounded or evenly spaced times, and a second time scale."
        )
    if tests.model_drift_p_value < _REJECTED:
        yield Remark(
            "The claim rate drifts more than the fit explains "
            f"({p_value(tests.model_drift_p_value)}). Give the size of the portfolio with "
            "--exposure, or fit recent years only."
        )


def _one_in_each_period(sample: Observations) -> bool:
    rows = sample.times.size
    filled = rows >= _FEWEST_TOTALS and 0.95 < rows * sample.resolution / sample.horizon < 1.05
    return filled and np.unique(sample.middles).size == rows


def _on_baseline(fit: ArrivalsFit, sample: Observations) -> Iterator[Remark]:
    terms, clock, years = fit.terms, sample.clock, fit.selection.surface.years
    if terms.trend:
        yield Remark(
            f"The rate {growth(fit)}, and the model carries that on. --no-trend leaves it out.",
            warning=False,
        )
    for each in sorted(terms.breaks, key=lambda each: each.time):
        change = f"is multiplied by {math.exp(-fit.best[each.name]):.3g}"
        yield Remark(
            f"The rate {change if each.kind == 'step' else 'changes its growth'} at about "
            f"{clock.show(each.time)}, and the model is that of the time after. If the portfolio "
            "changed, --exposure is the better way; --no-breaks leaves this out."
        )
    if 0 < years < 1.9 and (terms.trend or terms.harmonics):
        yield Remark("Within two years a trend, a season and a passing surge look much alike.")
    if terms.lulls:
        yield Remark(
            "The season changes on fixed dates. The model's exposure repeats these steps for "
            f"{forecast.LULL_YEARS} years, and then holds their mean. --harmonics asks for a "
            "smooth season.",
            warning=False,
        )
    if current := current_year(fit.selection.estimate, fit.best, fit.end):
        yield Remark(
            f"The list ends within one of its good and bad years. Up to "
            f"{clock.show(fit.end + current.left)} the model's exposure has that year's factor, "
            f"about {current.mean:.2f}, and its baseline_cv is that of the next twelve months. "
            "That understates the risk over several years: for those, set it to "
            f"{math.sqrt(fit.best['variance']):.3g}."
        )
    exposure = sample.exposure
    if exposure.varies and clock.year and exposure.times[-1] < fit.end - 1e-3 * clock.year:
        yield Remark(
            f"The last exposure, {number(exposure.values[-1])} from "
            f"{clock.show(exposure.times[-1])}, is taken to hold in the forecast. Add a row for "
            "the coming year to change that.",
            warning=False,
        )


def growth(fit: ArrivalsFit) -> str:
    """Such as "grows by 8% a year"."""
    clock, trend = fit.selection.surface.record.clock, fit.estimates["trend"].value
    span = clock.year or fit.selection.surface.record.horizon
    change = math.expm1(min(trend * span, 50))
    over = "a year" if clock.year else "over the window"
    percent = number(float(f"{100 * abs(change):.3g}"))
    return f"{'grows' if change > 0 else 'falls'} by {percent}% {over}"


def _on_memory(
    fit: ArrivalsFit, sample: Observations, choices: Choices, found: Scan, tests: Diagnostics
) -> Iterator[Remark]:
    estimate, unit = fit.selection.estimate, sample.clock.unit
    memory, kappa = duration(estimate.delay[0], unit), estimate.branching
    trend = tests.trend_log_likelihood - tests.poisson_log_likelihood
    if fit.selection.slow:
        yield Remark(
            f"The fitted memory, {memory}, is so long that a trend could explain the list as well "
            "as clustering. Look for growth of the portfolio or inflation; give --exposure, fit "
            "recent years only, or bound the memory."
        )
    elif (rival := fit.selection.unclustered) and _as_good(rival, estimate):
        yield Remark(
            f"A model with no clustering ({rival.terms.words}) explains the list about as well: "
            f"its log-likelihood is {rival.log_likelihood:.1f}, against "
            f"{estimate.log_likelihood:.1f}. So the clusters may be changes of the baseline. "
            "--arrivals poisson fits without them."
        )
    elif fit.plain and choices.trend is False and trend > found.peaks[0].gain - _CLOSE:
        yield Remark(
            f"A trend could explain the list as well as clustering: it gains {trend:.1f} in "
            f"log-likelihood over Poisson, and clustering {found.peaks[0].gain:.1f}."
        )
    if fit.past.get("start") == "stationary" and fit.plain:
        rate = fit.estimates["baseline"].value / (1 - kappa)
        if not 0.8 < rate / sample.rate < 1.25:
            yield Remark(
                f"The model settles at {number(rate)} claims {per(unit)}, while the list averages "
                f"{number(sample.rate)}."
            )
    if fit.past.get("start") == "empty":
        yield Remark("The model starts empty, without the followers that past claims still owe.")
    if estimate.delay[0] < sample.resolution:
        yield Remark(
            f"The fitted memory, {memory}, is under the {duration(sample.resolution, unit)} to "
            "which times are rounded. The true one may be shorter; long totals hardly depend on "
            "it.",
            warning=False,
        )


def _as_good(rival: Maximum, estimate: Maximum) -> bool:
    """Whether another baseline fits about as well, without the free choice of a break's date."""
    if len(rival.terms.breaks) > len(estimate.terms.breaks):
        return False
    other = rival.terms.words != replace(estimate.terms, delay=None).words
    return other and rival.log_likelihood > estimate.log_likelihood - _CLOSE


def on_backtest(backtest: Backtest | None, why_none: str | None) -> Iterator[Remark]:
    if why_none:
        yield Remark(why_none)
    if backtest and backtest.verdict == "doubtful":
        yield Remark(f"The back-test casts doubt on the model: {backtest.sentence}")


def unfit(fit: ArrivalsFit, backtest: Backtest | None) -> Iterator[str]:
    """Each reason why the model must not be used for forecasts."""
    if (kappa := fit.selection.estimate.branching) >= 1:
        yield (
            f"The branching ratio, {kappa:.3g}, is not below 1, so claims grow without end and "
            "there is no stationary state. Allow a trend, give --exposure, or bound the memory."
        )
    year = fit.selection.surface.record.clock.year
    if (
        year
        and fit.terms.trend
        and abs(fit.estimates["trend"].value) * year > math.log(_FASTEST_GROWTH)
    ):
        yield (
            f"The rate {growth(fit)}, which cannot be carried forward. Check --start and --end, "
            "give --exposure, or leave it out with --no-trend."
        )
    else:
        yield from _unsupported(fit)
    if backtest and backtest.verdict == "failed":
        yield (
            f"The back-test failed: only {backtest.sentence} Give --exposure, or fit recent years "
            "only with --start. --backtest 0 skips the test."
        )


def _unsupported(fit: ArrivalsFit) -> Iterator[str]:
    """A forecast far from all of the last years. Each is brought to the last one's exposure."""
    surface, estimate = fit.selection.surface, fit.selection.estimate
    record = surface.record
    span = record.clock.year or record.horizon / 10
    if record.horizon < 1.9 * span or estimate.branching >= 1:
        return
    edges = record.horizon - span * np.arange(min(_RECENT_YEARS, record.horizon // span), -1, -1)
    sizes = np.diff(record.exposure.integral(np.maximum(edges, 0)))
    if not sizes[-1]:
        return
    counts, scales = np.diff(record.times.searchsorted(edges))[sizes > 0], sizes[sizes > 0]
    noise, scales = 2 * np.sqrt(counts + 1), sizes[-1] / scales
    ahead = (fit.end - record.horizon + span) / record.horizon
    firsts = (estimate.point.rates * surface.widths)[surface.middles > edges[-2]].sum()
    firsts *= math.exp(min(fit.best.get("trend", 0.0) * ahead, 50))
    claims = firsts / (1 - estimate.branching)
    high = firsts > _FAR * np.max((counts + noise) * scales)
    if high or _FAR * claims < np.min((counts - noise) * scales):
        yield (
            f"The model forecasts about {number(claims)} claims where the last fitted periods of "
            f"that length had {number(np.min(counts * scales))} to "
            f"{number(np.max(counts * scales))}. State the end of the list with --end, give "
            "--exposure, or leave the trend out with --no-trend."
        )
