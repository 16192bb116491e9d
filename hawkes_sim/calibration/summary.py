"""A calibration in words and small tables."""

import textwrap
from collections.abc import Iterable, Iterator

from hawkes_sim.calibration.amounts.ranking import describe_amounts
from hawkes_sim.calibration.arrivals import Interval
from hawkes_sim.calibration.result import Fit
from hawkes_sim.calibration.units import aligned, duration, number, p_value, per

WIDTH = 98


def describe(fit: Fit, notes: Iterable[str] = ()) -> str:
    """The fit, and its notes after these."""
    blocks = [_arrivals(fit), describe_amounts(fit._amounts), _notes([*notes, *fit.notes])]
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def _range(interval: Interval) -> str:
    return f"{number(interval.low)} to {number(interval.high)}"


def _arrivals(fit: Fit) -> Iterator[str]:
    unit, tests = fit.model.time_unit, fit.diagnostics
    baseline, branching, decay = fit.intervals.values()
    yield f"Arrivals: {fit._sample.times.size:,} claims, {number(fit._sample.rate)} {per(unit)}"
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


def _notes(notes: list[str]) -> Iterator[str]:
    if notes:
        yield "Notes"
    for note in notes:
        yield textwrap.fill(
            note, WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
        )
