"""Dates that heap up by the calendar, which would pass for clustering.

Unknown days are often booked on the first of the month or year. The surplus on such days is spread
over its month or year at random, which leaves Poisson arrivals Poisson. Weekdays and office hours
are evened out by a change of time, in which each lasts in proportion to its share of the claims.
Each test asks whether the pattern repeats, so that one large cluster cannot set it off.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from hawkes_sim.calibration.clock import Clock, as_dates, as_ordinals
from hawkes_sim.model.laws.base import Floats

# A pattern too weak to show at this level adds next to nothing to the likelihood of clustering.
_LEVEL = 1e-3
# A list of one year cannot single out a day with a chance under 1/365.
_YEARLY_LEVEL = 5e-3
_MOST_DAYS = 2e6
_BLOCKS = 200
_OVERRIDE = "--no-heaping leaves them as they are."


def spread_heaps(
    times: Floats, periods: Floats, horizon: float, clock: Clock, seed: int
) -> tuple[Floats, Floats, list[str]]:
    """Times and periods, with the surplus of each heaped day given its month or year; and notes."""
    if clock.origin is None or clock.day is None or not _daily(periods, horizon, clock):
        return times, periods, []
    first, last = np.floor(clock.ordinals([0, horizon]) - [0, 1e-6])
    dates = as_dates(np.arange(first, last + 1))
    day = np.minimum(np.floor(clock.ordinals(times)) - first, dates.size - 1).astype(int)
    times, periods, notes = times.copy(), periods.copy(), []
    counts, rng = np.bincount(day, minlength=dates.size).astype(float), None
    for name, span, surplus in _heaps(dates, counts):
        rng = rng or np.random.default_rng([seed, 1])
        moved = (rng.random(day.size) < surplus[day]) & (periods < 1.01 * clock.day)
        whole = dates[day[moved]].astype(f"datetime64[{span[0].upper()}]")
        start, end = (np.clip(clock.times(as_ordinals(whole + k)), 0, horizon) for k in (0, 1))
        times[moved], periods[moved] = start, end - start
        notes.append(
            f"Dates heap on {name}, which would pass for clustering. The surplus, "
            f"{moved.sum():,} claims, is spread over the {span}. {_OVERRIDE}"
        )
    return times, periods, notes


def _daily(periods: Floats, horizon: float, clock: Clock) -> bool:
    day = clock.day
    return bool(day and np.mean(periods < 1.01 * day) > 0.5 and horizon < _MOST_DAYS * day)


def _heaps(dates: Any, counts: Floats) -> Iterator[tuple[str, str, Floats]]:
    """Each heap's name and span, and for every day the share of its claims that is surplus."""
    months, years = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]")
    day, month = (dates - months).astype(int) + 1, (months - years).astype(int) + 1
    last = (dates + 1).astype("datetime64[M]") > months
    for name, like, number in (
        ("1 January", day == 1, 1),
        ("30 June", last, 6),
        ("1 July", day == 1, 7),
        ("31 December", last, 12),
    ):
        heap, beside = like & (month == number), like & np.isin((month - number) % 12, (1, 11))
        if heap.any() and beside.any():
            seen, usual = counts[heap].mean(), max(counts[beside].mean(), _around(counts, heap))
            if (
                seen > 3 * max(usual, counts.mean())
                and _chance(counts, years, heap) < _YEARLY_LEVEL
            ):
                yield name, "year", heap * (1 - usual / seen)
                counts = np.where(heap, counts * usual / seen, counts)
    working = dates == np.busday_offset(months, 0, roll="forward")
    usual_days = {
        "the first of the month": day == 1,
        "the first working day of the month": working,
        "the 15th of the month": day == 15,
        "the last day of the month": last,
    }
    # The likelier of two overlapping heaps goes first, and leaves nothing for the other.
    heaps = sorted(usual_days.items(), key=lambda each: -counts[each[1]].sum())
    heaps += [(f"day {k} of the month", day == k) for k in range(2, 29) if k != 15]
    weekday = dates.astype(int) % 7
    for name, heap in heaps:
        rest = ~heap & ~np.any([*usual_days.values()], axis=0)
        days = np.maximum(np.bincount(weekday[rest], minlength=7), 1)
        usual = (np.bincount(weekday[rest], counts[rest], 7) / days)[weekday]
        surplus, expected = (counts - usual)[heap].sum(), usual[heap].sum()
        level = _LEVEL if name in usual_days else _LEVEL / 30
        alone = counts[heap].sum() - _around(counts, heap) * heap.sum() > surplus / 2
        if surplus > 3 * np.sqrt(expected) and alone and _chance(counts, months, heap) < level:
            share = heap * surplus / (surplus + heap.sum() * usual)
            yield name, "month", share
            counts = counts * (1 - share)


def _around(counts: Floats, heap: Any) -> float:
    """The mean count just before these days or just after, whichever is more.

    The days of a short season stand out from their month, but not from both sides. Each side is
    the lesser of two days, as one may be another heap.
    """
    if not (days := np.flatnonzero(heap)).size:
        return 0.0
    lags = np.array([[-1, -2], [1, 2]])[..., None]
    return float(counts[(days + lags) % counts.size].mean(axis=2).min(axis=1).max())


def _chance(counts: Floats, spans: Any, heap: Any) -> float:
    """Chernoff's bound on the chance that a random day of each span gives as many claims."""
    within = np.isin(spans, spans[heap])
    counts, seen = counts[within], counts[heap].sum()
    _, starts, sizes = np.unique(spans[within], return_index=True, return_counts=True)
    tops = np.maximum.reduceat(counts, starts)
    below = counts - np.repeat(tops, sizes)
    bounds = [
        np.log(np.add.reduceat(np.exp(tilt * below), starts) / sizes).sum()
        + tilt * (tops.sum() - seen)
        for tilt in np.geomspace(0.02, 20, 20) / max(counts.std(), 1e-9)
    ]
    return float(np.exp(min(*bounds, 0)))


def even_cycles(
    times: Floats, periods: Floats, horizon: float, clock: Clock
) -> tuple[Floats, list[str]]:
    """The times with the hours of the day and the days of the week evened out; and notes."""
    if clock.day is None or not _daily(periods, horizon, clock):
        return times, []
    notes = []
    for name, days, slots in (("hours of the day", 1, 24), ("days of the week", 7, 7)):
        known = periods < 1.01 * clock.day * days / slots
        if not known.any():
            continue
        cycles = clock.ordinals(np.append(times[known], [0, horizon])) / days
        if (shares := _uneven(cycles[:-2], slots)) is None:
            continue
        knots = np.arange(slots + 1) / slots
        changed = np.floor(cycles) + np.interp(cycles % 1, knots, np.append(0, shares.cumsum()))
        times = times.copy()
        times[known] = horizon * (changed[:-2] - changed[-2]) / (changed[-1] - changed[-2])
        notes.append(
            f"Claims heap on some {name} (from {shares.min():.0%} to {shares.max():.0%} of them on "
            f"each), which would pass for clustering. The times are evened out. {_OVERRIDE}"
        )
    return times, notes


def _uneven(cycles: Floats, slots: int) -> Floats | None:
    """The slots' shares if they differ: a χ² test whose variance is that between blocks of cycles.

    Its degrees of freedom are Satterthwaite's, since clustering ties neighbouring slots together.
    """
    whole = np.floor(cycles)
    slot = np.minimum(((cycles - whole) * slots + 1e-7).astype(int), slots - 1)
    cells = (whole.astype(int) % _BLOCKS) * slots + slot
    table = np.bincount(cells, minlength=_BLOCKS * slots).reshape(_BLOCKS, slots)
    excess = table - table.mean(axis=1, keepdims=True)
    covariance = excess.T @ excess
    if (trace := np.trace(covariance)) == 0:
        return None
    scale = np.square(covariance).sum() / trace
    p_value = scipy.special.chdtrc(trace / scale, np.square(excess.sum(axis=0)).sum() / scale)
    return table.sum(axis=0) / cycles.size if p_value < _LEVEL else None
