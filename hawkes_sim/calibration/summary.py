"""A calibration in words and small tables."""

import textwrap
from collections.abc import Iterable, Iterator

import numpy as np
import scipy

from hawkes_sim.calibration.amounts.ranking import describe_amounts
from hawkes_sim.calibration.arrivals import Interval
from hawkes_sim.calibration.backtest.scores import Score
from hawkes_sim.calibration.joint.forecast import mean_of_lulls
from hawkes_sim.calibration.remarks import growth
from hawkes_sim.calibration.result import Fit
from hawkes_sim.calibration.season_shape import switch_phases
from hawkes_sim.calibration.units import aligned, duration, number, p_value, per

WIDTH = 98


def describe(fit: Fit, notes: Iterable[str] = ()) -> str:
    """The fit, and its notes after these."""
    told = [note for note in (*notes, *fit.notes) if note not in fit.warnings]
    blocks = [
        _arrivals(fit),
        describe_amounts(fit._amounts),
        _backtest(fit),
        _notes("Notes", told),
        _notes("Warnings", [each for each in fit.warnings if each not in fit.unfit]),
        _notes("The model is unfit for forecasts", list(fit.unfit)),
    ]
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def _range(interval: Interval) -> str:
    return f"{number(interval.low)} to {number(interval.high)}"


def _arrivals(fit: Fit) -> Iterator[str]:
    sample = fit._sample
    yield f"Arrivals: {sample.times.size:,} claims, {number(sample.rate)} {per(sample.clock.unit)}"
    yield from _plain(fit) if fit._arrivals.exact else _joint(fit)


def _joint(fit: Fit) -> Iterator[str]:
    arrivals, clock, tests = fit._arrivals, fit._sample.clock, fit.diagnostics
    terms, found = arrivals.terms, fit.estimates
    exposure = ", exposure" * arrivals.exposure.varies
    date = f", as {clock.show(arrivals.end)} begins" if clock.origin else ""
    yield f"  In the model: {terms.words}{exposure}. Its time 0 is the end of the list{date}."
    firsts = f"{'new clusters' if terms.delay else 'claims'} {per(clock.unit)} at time 0"
    wait = duration(found["memory"].value, clock.unit) if terms.delay else ""
    turn = terms.year_start
    since = "" if turn is None else f"; years from {clock.show_phase(turn)}"
    meanings = {
        "baseline": firsts + ", before the season" * terms.seasonal,
        "trend": f"the rate {growth(arrivals)}" if terms.trend else "",
        "baseline_cv": "the deviation of a year's factor on the baseline" + since,
        "branching": "followers of each claim" + ", whatever its size" * terms.per_claim,
        "per_claim": "further followers for each unit of its amount",
        "memory": f"the delays' scale over alpha: {wait}"
        if terms.delay == "power_law"
        else f"a follower comes after {wait} on average",
        "shape": "of the gamma law of the delays",
        "alpha": "the delays' tail falls as a power law of this index",
    }
    rows = [[name, number(i.value), _range(i), meanings[name]] for name, i in found.items()]
    yield from aligned([["", "estimate", "95% interval", ""], *rows])
    if season := fit.model.season:
        phases = season.period * (np.arange(365) + 0.5) / 365
        factors = np.exp(season.log_factor(phases))
        low, high = factors.min() / factors.mean(), factors.max() / factors.mean()
        peak = phases[factors.argmax()]
        when = f"{number(peak)} after time 0"
        if clock.calendar_years:
            when = clock.dates(arrivals.end + peak).item().strftime("%d %B").lstrip("0")
        count = f"{terms.harmonics} harmonic{'s' * (terms.harmonics > 1)}"
        mean = f"{number(fit.model.baseline * factors.mean())} {per(clock.unit)}"
        yield f"  season, {count}: {low:.2g} to {high:.2g} times its mean of {mean}; peak {when}"
    if terms.lulls:
        yield from _steps(fit)
    if history := fit.model.history:
        yield f"  history: the last {len(history.times):,} claims, whose followers are still due"
    yield (
        f"  log-likelihood {fit.model_log_likelihood:.3f}; with a constant baseline, Hawkes "
        f"{fit.log_likelihood:.3f} and Poisson {tests.poisson_log_likelihood:.3f}"
    )
    verdict = "clustered" if tests.clustered else "no clustering shows"
    yield f"  against Poisson: {verdict} ({p_value(tests.clustering_p_value)})"
    yield f"  time-rescaling test: {p_value(tests.model_rescaling_p_value)} (a small p rejects)"


def _steps(fit: Fit) -> Iterator[str]:
    arrivals, clock = fit._arrivals, fit._sample.clock
    starts, mean = (
        switch_phases(arrivals.terms.lulls),
        mean_of_lulls(arrivals.selection, arrivals.best),
    )
    logs = sum(arrivals.best[each.name] * each.column(starts) for each in arrivals.terms.lulls)
    steps = (
        f"{factor:.3g} from {clock.show_phase(start)}"
        for start, factor in zip(starts, np.exp(logs) / mean, strict=True)
    )
    text = f"season, in steps: the baseline times {', '.join(steps)}"
    yield textwrap.fill(text, WIDTH, initial_indent="  ", subsequent_indent="    ")


def _poisson(fit: Fit) -> Iterator[str]:
    """With no clustering, the best Hawkes fit has a delay that means nothing."""
    tests, count = fit.diagnostics, fit._sample.times.size
    low, high = scipy.special.gammaincinv([count, count + 1], [0.025, 0.975]) / fit._sample.horizon
    interval = f"95% interval {number(low)} to {number(high)}"
    yield f"  The model has Poisson arrivals at that rate; {interval}."
    yield (
        f"  log-likelihood {tests.poisson_log_likelihood:.3f}; with a trend "
        f"{tests.trend_log_likelihood:.3f}; best Hawkes fit, not used, {fit.log_likelihood:.3f}"
    )
    yield f"  against Poisson: no clustering shows ({p_value(tests.clustering_p_value)})"
    yield f"  time-rescaling test: {p_value(tests.poisson_rescaling_p_value)} (a small p rejects)"


def _plain(fit: Fit) -> Iterator[str]:
    unit, tests = fit.model.time_unit, fit.diagnostics
    baseline, branching, decay = fit.intervals.values()
    if fit.model.offspring.null and not tests.clustered:
        yield from _poisson(fit)
        return
    if fit.model.offspring.null:
        yield "  The model has Poisson arrivals at that rate. The best Hawkes fit, not used:"
    memory = f"a follower comes after {duration(1 / decay.value, unit)} on average"
    yield from aligned(
        [
            ["", "estimate", "95% interval", ""],
            ["baseline", number(baseline.value), _range(baseline), f"new clusters {per(unit)}"],
            ["branching", number(branching.value), _range(branching), "followers of each claim"],
            ["decay", number(decay.value), _range(decay), memory],
        ]
    )
    yield (
        f"  log-likelihood {fit.log_likelihood:.3f}; Poisson {tests.poisson_log_likelihood:.3f}; "
        f"Poisson with a trend {tests.trend_log_likelihood:.3f}"
    )
    verdict = "clustered" if tests.clustered else "no clustering shows"
    yield f"  against Poisson: {verdict} ({p_value(tests.clustering_p_value)})"
    yield (
        f"  time-rescaling test: {p_value(tests.rescaling_p_value)} for Hawkes, "
        f"{p_value(tests.poisson_rescaling_p_value)} for Poisson (a small p rejects)"
    )
    for peak in fit.peaks[1:]:
        yield (
            f"  another peak, {fit.log_likelihood - peak.log_likelihood:.2f} lower: memory "
            f"{duration(1 / peak.decay, unit)}, branching {number(peak.branching)}"
        )


def _backtest(fit: Fit) -> Iterator[str]:
    if (backtest := fit.backtest) is None:
        return
    yield textwrap.fill(
        f"Back-test, {backtest.verdict}: {backtest.sentence}", WIDTH, subsequent_indent="  "
    )
    wide = 3 * bool(backtest.totals)
    header = ["", "claims", "median", "95% band", *["total", "median", "95% band"][:wide], "model"]
    rows = [
        [year.label, *_cells(year.count), *_cells(year.total)[:wide], year.terms]
        for year in backtest.years
    ]
    yield from aligned([header, *rows])
    crps = np.mean([score.crps for score in backtest.counts])
    missed = not all(score.inside for score in backtest.counts + backtest.totals)
    yield f"  {'* outside the band; ' * missed}mean CRPS of the count {crps:.3g}"


def _cells(score: Score | None) -> list[str]:
    if score is None:
        return ["", "", ""]
    seen = number(score.observed) + "*" * (not score.inside)
    return [seen, number(score.median), f"{number(score.low)} to {number(score.high)}"]


def _notes(title: str, notes: list[str]) -> Iterator[str]:
    if notes:
        yield title
    for note in notes:
        yield textwrap.fill(
            note, WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
        )
