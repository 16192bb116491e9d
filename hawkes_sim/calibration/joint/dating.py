"""The dates in a baseline: of a break, of a season's lulls, and of the turn of good and bad years.

The likelihood is not smooth in them, so each is proposed by a scan at the other parameters' values.
"""

from dataclasses import replace

import numpy as np
import scipy

from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.joint.scoring import Maximum
from hawkes_sim.calibration.joint.terms import Break, Terms
from hawkes_sim.calibration.season_shape import Lull
from hawkes_sim.model.laws.base import Floats

_SHAPES = np.geomspace(0.5, 5000, 14)[:, None, None]
# The first of a month is taken for the turn of the year unless another day gains this much more.
_ROUND_DATE = 3.0
# A lull is dated to a part of a day once that holds so many claims, over all the years.
_CLAIMS_A_PART, _MOST_PARTS = 8, 48
_WORTH_MOVING = 0.5


def best_break(terms: Terms, estimate: Maximum) -> tuple[Break | None, float]:
    """The step or bend that a Poisson score test would add to these terms, and its gain."""
    surface = estimate.surface
    horizon, clock = surface.record.horizon, surface.record.clock
    starts = np.linspace(0, surface.middles.size, 200, endpoint=False).astype(int)
    t, counts = surface.edges[starts], np.add.reduceat(surface.counts, starts)
    means = np.add.reduceat(estimate.point.rates * surface.widths, starts)
    means *= counts.sum() / means.sum()
    year = clock.year or 0
    # The last level needs a year to show, and the last slope three, as it is carried forward.
    latest = {"step": max(0.1 * horizon, 0.99 * year), "bend": max(0.2 * horizon, 3 * year)}
    times = t[t > 0.1 * horizon].tolist()
    candidates = [Break("step", time) for time in times if time <= horizon - latest["step"]]
    candidates += [Break("bend", each) for each in times[::4] if each <= horizon - latest["bend"]]
    if not candidates:
        return None, 0.0
    knots = np.array([each.time for each in candidates])[:, None]
    steps = np.array([each.kind == "step" for each in candidates])[:, None]
    columns = np.where(steps, t < knots, np.minimum(t - knots, 0) / horizon) * np.sqrt(means)
    known = replace(terms, harmonics=0, lulls=()).design(t, horizon, clock) * np.sqrt(means)
    basis = np.linalg.qr(known.T)[0]
    columns -= columns @ basis @ basis.T
    # The working response of the regression, less the terms that the estimate has in common.
    fitted = replace(estimate.terms, harmonics=0, lulls=())
    slopes = np.array([estimate.values[name] for name in fitted.coefficients])
    response = slopes @ fitted.design(t, horizon, clock) * np.sqrt(means)
    response += (counts - means) / np.sqrt(means + 1e-300)
    gains = (columns @ response) ** 2 / (2 * np.square(columns).sum(axis=1) + 1e-6)
    return candidates[gains.argmax()], float(gains.max())


def best_year_start(estimate: Maximum) -> tuple[float, float]:
    """The phase at which years' counts are likeliest as negative binomial, and its gain."""
    surface = estimate.surface
    record, clock = surface.record, surface.record.clock
    due = np.append(0, np.cumsum(estimate.point.rates * surface.widths))
    due *= record.times.size / due[-1]

    def gains(phases: Floats) -> Floats:
        turns = clock.anniversaries(phases, -(clock.year or 0), record.horizon + (clock.year or 0))
        n = np.diff(record.times.searchsorted(turns), axis=0)
        m = np.diff(np.interp(turns, surface.edges, due), axis=0)
        logs = scipy.special.gammaln(_SHAPES + n) - scipy.special.gammaln(_SHAPES) + m
        logs += _SHAPES * np.log(_SHAPES) - (_SHAPES + n) * np.log(_SHAPES + m)
        return np.asarray(logs.sum(axis=1).max(axis=0))

    year = clock.year or 1.0
    months = clock.month_phases() if clock.calendar_years else year * np.arange(12) / 12
    by_month = gains(months)
    phase, gain = months[by_month.argmax()], by_month.max()
    if gain > _ROUND_DATE:
        for step in year / np.array([60, 365, 2000]):
            phases = (phase + step * np.arange(-4, 5)) % year
            phase, gain = max(zip(phases, gains(phases), strict=True), key=lambda pair: pair[1])
    if clock.calendar_years and gain < by_month.max() + _ROUND_DATE:
        phase, gain = months[by_month.argmax()], by_month.max()
    return float(phase), float(gain)


def earlier_year_start(clock: Clock, phase: float) -> float:
    """A rival to this phase, as followers make the counts turn later than the baseline does."""
    year = clock.year or 1.0
    if not clock.calendar_years:
        return (phase - year / 52) % year
    starts = clock.month_phases()
    return float(starts[np.argmin((phase - starts - 1e-9 * year) % year)])


def moved_lulls(estimate: Maximum) -> tuple[Lull, ...]:
    """Each lull at its likeliest dates. Followers trail into a lull, and so hide its start."""
    surface, terms = estimate.surface, estimate.terms
    record, clock = surface.record, surface.record.clock
    parts = int(np.clip(record.times.size // (365 * _CLAIMS_A_PART), 1, _MOST_PARTS))
    edges, excitation = clock.phase_edges(parts), np.zeros(1)
    if terms.delay:
        values = np.array([estimate.values[name] for name in terms.cluster_parameters])
        excitation = surface.excitation(terms, values)[0]
    moments = clock.anniversaries(edges, 0, record.horizon)
    before = record.times.searchsorted(moments)
    rates = estimate.point.rates * surface.by_cell(estimate.point.factors)
    found = []
    for lull in terms.lulls:
        depth = np.exp(estimate.values[lull.name])
        busy = rates / depth ** lull.column(clock.phases(surface.middles))
        at_claims = np.repeat(busy, surface.counts)
        logs = np.log((depth * at_claims + excitation) / (at_claims + excitation))
        masses = np.append(0, np.cumsum(busy * surface.widths))
        # What the log-likelihood gains if the lull lasts from phase 0 to each edge.
        sums = np.append(0, logs.cumsum())[before]
        sums = (sums + (1 - depth) * np.interp(moments, surface.edges, masses)).sum(axis=0)
        found.append(_redated(lull, edges, sums))
    return tuple(found)


def _redated(lull: Lull, edges: Floats, sums: Floats) -> Lull:
    """Each end moves less than half way to the other, so that the lull stays the same one."""
    size = edges.size - 1
    start, end = np.abs(edges[:-1, None] - [lull.start, lull.end]).argmin(axis=0).tolist()
    length = (end - start) % size
    reach = max(min(length, size - length) - 1, 0) // 2
    places = start + np.arange(-reach, reach + 1) + np.array([[0], [length]])
    starts, ends = sums[places % size] + places // size * (sums[-1] - sums[0])
    if ends.max() - starts.min() < ends[reach] - starts[reach] + _WORTH_MOVING:
        return lull
    dates = edges[places[[0, 1], [starts.argmin(), ends.argmax()]] % size].tolist()
    return Lull(dates[0], dates[1], lull.kind)
