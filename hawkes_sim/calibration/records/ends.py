"""The unreliable ends of a list: stray rows, and last years that are not fully reported."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.model.laws.base import Floats

# Stray rows are at most this share of a list, and come at most at this share of the later rate.
_STRAY = 0.1
# Stray late rows are at most this share, or so many rows: more may be what is left of a portfolio.
_LATE_SHARE, _LATE_ROWS = 0.01, 3
# Their shortfall must be so many standard deviations, since its end is searched for.
_SHORTFALL = 5.0
# The level of the test for unreported claims, and that at which the years count as uneven.
_LEVEL, _UNEVEN = 2e-3, 0.02
# What a trend must gain in log-likelihood (the 1% level), and a step or a bend over late reports.
_TREND, _RIVAL = 3.32, 2.0
# The rate must fall to this share at the end. A lasting step to one of the others is no run-off.
_FALL, _STEPS = 0.75, (0.2, 0.3, 0.4, 0.5, 0.6, 0.75)
# Years are kept that are so fully reported. The fit allows for what they lack.
_COMPLETE = 0.95
_LEAST_KEPT = 1 / 3
# Growth by more than this factor across the years that would be cut is not taken on trust. It is
# judged: a lower one misses late reports in growing portfolios, a higher one cuts shrinking ones.
_UNSEEN_GROWTH = 2.0


def true_start(times: Floats, horizon: float, clock: Clock, exposure: Steps) -> float:
    """The time at which the list begins in earnest: 0, unless a few rows lie far before that.

    It is the likeliest jump in the rate, if the jump is too abrupt for growth and for chance.
    """
    most = int(_STRAY * times.size)
    strays = _strays(exposure.integral(times), float(exposure.integral(horizon)), most)
    if not strays or (clock.year and horizon > 2 * clock.year and times[strays] < 0.8 * clock.year):
        return 0.0  # a quiet season can look the same
    soon = max(20, most)
    gap = (times[strays + soon] - times[strays]) / soon
    return _round_date(max(times[strays] - gap, times[strays - 1]), 2 * gap, clock)


def true_end(times: Floats, horizon: float, clock: Clock, exposure: Steps) -> float:
    """The time at which the list ends in earnest: as ``true_start``, with time reversed."""
    whole, most = float(exposure.integral(horizon)), max(_LATE_ROWS, int(_LATE_SHARE * times.size))
    # One more row at the horizon lets an end with no claim at all be found too.
    t = np.append(0, whole - exposure.integral(times[::-1]))
    if (strays := _strays(t, whole, most + 1) - 1) < 0 or times.size < strays + 30:
        return horizon
    last = times[-strays - 1]
    if clock.year and horizon - last < 0.8 * clock.year:
        return horizon
    gap, edges = (last - times[-strays - 21]) / 20, clock.year_edges(horizon)
    if clock.calendar_years and (new_year := edges[edges > last][0]) < last + 4 * gap:
        return float(new_year)
    end = min(last + gap, times[-strays] if strays else horizon)
    return float(clock.times(np.ceil(clock.ordinals(end))) if clock.origin else end)


def _strays(t: Floats, end: float, most: int) -> int:
    """How many of these times, on the exposure's clock, lie before an abrupt rise of the rate."""
    if (n := t.size) < 30:
        return 0
    k = np.arange(1, most + 1)
    with np.errstate(all="ignore"):
        gains = k * np.log(k / t[k]) + (n - k) * np.log((n - k) / (end - t[k]))
    strays = int(k[np.argmax(np.where(np.isfinite(gains), gains, -np.inf))])
    cut, soon = t[strays], max(20, most)
    if not 0 < cut < t[strays + soon]:
        return 0
    counts = np.histogram(t, 20, (cut, end))[0]
    rate = min(soon / (t[strays + soon] - cut), counts[:10].sum() * 2 / (end - cut))
    dispersion = max(1.0, np.square(np.diff(counts)).mean() / 2 / counts.mean())
    expected, recent = rate * cut, (strays + 1) // 2
    abrupt = strays < _STRAY * expected and recent <= 3 * _STRAY * rate * (cut - t[strays - recent])
    certain = (expected - strays) ** 2 >= _SHORTFALL**2 * dispersion * expected
    return strays if abrupt and certain else 0


def _round_date(t: float, reach: float, clock: Clock) -> float:
    """The new year within reach of this time, or else the start of its day."""
    edges = clock.year_edges(t + reach / 2)[1:-1]
    if clock.calendar_years and edges.size and edges[-1] > t - reach:
        return float(edges[-1])
    return float(clock.times(np.floor(clock.ordinals(t)))) if clock.origin else float(t)


class Runoff(NamedTuple):
    """A list whose last claims are still to be reported."""

    end: float
    """Up to when it is nearly complete."""
    reported: Steps
    """The share of the claims of each time that it holds."""
    turned: bool
    """Whether a portfolio that stepped down, or turned to decline, is the better explanation."""


class _Account(NamedTuple):
    """The best of some curves of shares, without a trend and with one."""

    flat: float
    """The log-likelihood, as ``trending`` is."""
    flat_shares: Floats
    trending: float
    trending_shares: Floats
    means: Floats
    """The expected counts, with the trend."""

    @classmethod
    def of(
        cls, counts: Floats, level: Floats, sloped: Floats, offset: Floats, curves: Floats
    ) -> "_Account":
        (flat, _), (trending, means) = (
            _regress(counts, x, offset * curves) for x in (level, sloped)
        )
        i, j = flat.argmax(), trending.argmax()
        return cls(flat[i], curves[i], trending[j], curves[j], means[j])

    def score(self, dispersion: float) -> float:
        return max(self.flat / dispersion, self.trending / dispersion - _TREND)


def runoff(times: Floats, horizon: float, clock: Clock, exposure: Steps) -> Runoff | None:
    """The fall of the rate towards 0 at the end of the list, if there is one.

    The counts are regressed on a trend and a season, times the Weibull distribution function of the
    time left for reporting. That must beat a complete list, by an F test that allows for clustering
    and uneven years. Each side pays for its trend, or a decline would explain any slow run-off.
    A portfolio that steps down or changes its growth is the rival. It wins if it fits clearly
    better, or if the late reports would have to hide much growth.
    """
    years = horizon / clock.year if clock.year else 0
    if times.size < 30:
        return None
    edges = np.linspace(0, horizon, int(np.clip(12 * years, 60, 240)) + 1)
    t, counts = (
        (edges[1:] + edges[:-1]) / 2,
        np.diff(times.searchsorted(edges[:-1]), append=times.size).astype(float),
    )
    fine = np.linspace(0, horizon, 16 * t.size, endpoint=False) + horizon / (32 * t.size)
    offset = exposure(fine).reshape(-1, 16).mean(axis=1) + 1e-12 * exposure.values.max()
    columns = [np.ones(t.size)]
    if years >= 1.9:
        angle = 2 * math.pi * fine * years / horizon
        waves = (wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin))
        columns += [wave.reshape(-1, 16).mean(axis=1) for wave in waves]
    level, sloped = np.transpose(columns), np.transpose([*columns, t / horizon - 0.5])

    left = horizon - t
    curves = _reporting_curves(left, clock.year if years >= 4 else None)
    lengths = np.geomspace(horizon * min(1.5 / years if years else 0.15, 0.4), horizon * 0.8, 40)
    steps = np.array([np.where(left < each, share, 1) for each in lengths for share in _STEPS])
    complete, late, stepped = (
        _Account.of(counts, level, sloped, offset, shares)
        for shares in (np.ones((1, t.size)), curves, steps)
    )
    block = max(1, min(round(t.size / years) if years else t.size, t.size // 10))
    closest = max(late, stepped, key=lambda account: account.trending)
    dispersion, freedom = _dispersion(counts, closest.means, block)
    gain = late.score(dispersion) - complete.score(dispersion)
    if scipy.special.fdtrc(1, freedom, max(2 * gain, 0)) > _LEVEL:
        return None
    growing = late.trending - late.flat > dispersion * _TREND
    curve = late.trending_shares if growing else late.flat_shares
    # Growth that levels off also lies under its trend at the end, but it does not fall.
    tail, usual = (
        max(int(np.sum(curve < _FALL)), 1),
        _regress(counts, level, offset[None])[1][0],
    )
    before = slice(-tail - max(tail, block), -tail)
    if (
        counts[-tail:].sum() * usual[before].sum()
        > _FALL * counts[before].sum() * usual[-tail:].sum()
    ):
        return None
    end = max(edges[np.count_nonzero(curve >= _COMPLETE)], _LEAST_KEPT * horizon)
    whole = clock.year_edges(horizon)
    if years >= 4:
        end = whole[np.abs(whole - end).argmin()] if end < whole[-2] else whole[-2]
    elif clock.origin:
        end = clock.times(np.floor(clock.ordinals(end)))
    full = np.log((late.means + 1e-300) / (offset * late.trending_shares))
    growth = np.linalg.lstsq(sloped, full)[0][-1] * (1 - end / horizon) if growing else 0.0
    bends = (np.maximum(t / horizon - knot, 0) for knot in np.linspace(0.2, 0.8, 13))
    bent = max(_regress(counts, np.c_[sloped, bend], offset[None])[0][0] for bend in bends)
    lead = max(
        (bent - late.trending) / dispersion, stepped.score(dispersion) - late.score(dispersion)
    )
    turned = growth > math.log(_UNSEEN_GROWTH) or lead > _RIVAL
    return Runoff(float(end), Steps(edges[:-1], curve), bool(turned)) if end > times[9] else None


def _reporting_curves(left: Floats, year: float | None) -> Floats:
    """Shares reported with this time left: Weibull laws, also by whole years of the list.

    Some are shifted, for a list that was drawn up a while after its last day.
    """
    lags = np.geomspace(left[-1], left[0] / 3, 16)
    lag, shape, shift = np.array([*itertools.product(lags, (1, 1.5, 2.5, 6), (0, 0.25))]).T[
        ..., None
    ]
    times = [left, (np.floor(left / year) + 0.5) * year] if year else [left]
    return np.vstack([-np.expm1(-((each / lag + shift) ** shape)) for each in times])


def _dispersion(counts: Floats, means: Floats, block: int) -> tuple[float, float]:
    """Pearson's variance over the mean, and its degrees of freedom.

    Short blocks measure it well, but only blocks of a year show uneven years and long clusters.
    """
    found = []
    for size in (max(block // 4, 1), block):
        starts = np.arange(0, counts.size, size)
        seen, fitted = (np.add.reduceat(each[::-1], starts) for each in (counts, means))
        freedom = seen.size - 3
        found.append(((np.square(seen - fitted) / (fitted + 1)).sum() / freedom, freedom))
    (short, many), (long, few) = found
    if scipy.special.chdtrc(few, few * long / max(short, 1)) < _UNEVEN:
        return long, few
    clustered = scipy.special.chdtrc(many, many * short) < _UNEVEN
    return max(short, long, 1.0), (many + few) / 3 if clustered else 1e6


def _regress(counts: Floats, design: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """A Poisson regression for each row of offsets, by Newton's method: log L and the means."""
    slopes = np.zeros((len(offsets), design.shape[1]))
    slopes[:, 0] = np.log(counts.sum() / offsets.sum(axis=1))
    products = np.einsum("ci,cj->cij", design, design).reshape(len(design), -1)
    ridge = 1e-3 * np.eye(design.shape[1])
    for _ in range(20):
        means = offsets * np.exp(slopes @ design.T)
        information = (means @ products).reshape(-1, *ridge.shape) + ridge
        step = np.linalg.solve(information, ((counts - means) @ design)[:, :, None])[:, :, 0]
        slopes += step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 2)
        if np.abs(step).max() < 1e-5:
            break
    return np.log(means + 1e-300) @ counts - means.sum(axis=1), means
