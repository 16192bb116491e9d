"""Stratification by the time of ruin.

A tail probability needs one tilt, aimed at the horizon. Ruin can come at any time. The constant
Lundberg tilt (Siegmund 1976) serves all times at once, but its weight has a factor x^−Z for the Z
unborn children, whose variance grows exponentially with the baseline. Where that would dominate,
the times of ruin are cut into strata instead, each with a finite-time tilt aimed at its end.

The constants here are empirical. They change the variance and the set-up time, never the mean.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.limits.exponential_tilt import Tilt, balanced_tilt, tilt_at
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import claim_rate, mean_total
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.approximations import delay_scale, mean_rate, mean_wait, typical
from hawkes_sim.rare_events.closed_forms import gamma_form
from hawkes_sim.rare_events.curve_strata import cut_times, scan_exponents
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.saddlepoint import PiecewiseTilt, Saddle, saddles

ALLOCATION_POWER = 0.6
"""Paths go as a stratum's guessed probability to this power. Neyman's 1 would trust the guess."""

_TIMES = 20
_CUTS = (0.5, 2.0, 4.0, 7.0, 11.0)
"""A stratum ends where the Chernoff exponent has risen by one of these above its least value."""

_MOST_UNBORN_VARIANCE = 2.0
"""The variance of Z·log x up to which the Lundberg tilt beats the strata."""


class Stratum(NamedTuple):
    """A tilt for the paths that cross the barrier in (start, stop], and their allocation."""

    tilting: PiecewiseTilt
    start: float
    stop: float
    allocation: float


def _saddles(model: Model, barrier: Barrier, times: Floats, cells: int, zooms: int) -> list[Saddle]:
    levels, sign = barrier.at(times), -1 if barrier.lower else 1
    some = _needs_an_immigrant(model, barrier)
    return saddles(model, times, levels, sign=sign, cells=cells, zooms=zooms, some=some)


def last_likely_time(model: Model, barrier: Barrier, multiple: float) -> float:
    """The horizon or, if sooner, a multiple of the time in which the premium outruns the claims."""
    immigration, rate = model.immigration, barrier.premium.rate
    if rate is None or immigration.trend > 0 or immigration.exposure:
        return barrier.horizon
    if not (margin := rate - mean_rate(model) * mean_total(model)) > 0:
        return barrier.horizon
    size = barrier.level + typical(model.payment.law)
    seasons = 3 * immigration.season.period if immigration.season else 0
    years = 3 * immigration.year if immigration.cv else 0
    return min(barrier.horizon, multiple * (size / margin + cluster_time(model)) + seasons + years)


@functools.lru_cache(maxsize=16)
def _scan(model: Model, barrier: Barrier) -> list[Saddle]:
    """Rough saddle points at times that span all those at which the event is likely."""
    times = np.array([barrier.horizon])
    if (rate := barrier.premium.rate) is None:
        times = barrier.spanning_times()
    elif rate:
        size, last = (
            barrier.level + typical(model.payment.law),
            last_likely_time(model, barrier, 30),
        )
        times = np.geomspace(min(last, size / rate) / 300, last, _TIMES)
    return _saddles(model, barrier, times, cells=16, zooms=3)


def likeliest(model: Model, barrier: Barrier) -> Saddle:
    """The rough saddle point at the time when the event is likeliest; the latest, if several."""
    return min(reversed(_scan(model, barrier)), key=lambda saddle: saddle.exponent)


def _needs_an_immigrant(model: Model, barrier: Barrier) -> bool:
    """Whether the event takes a claim, and no stationary past can bring the first one."""
    pending = model.immigration.stationary and not model.offspring.null
    return model.payment.immigrants and not (barrier.lower or pending)


def boost_immigration(model: Model, barrier: Barrier, stratum: Stratum) -> Stratum:
    """The stratum, with more immigrants if its time is so short that most paths would have none."""
    tilting = stratum.tilting
    if not tilting.theta:
        tilting = tilting._replace(span=stratum.stop)
    immigrants = model.immigration.integral(tilting.span) * np.exp(tilting.log_root).mean()
    if immigrants >= 1 or not _needs_an_immigrant(model, barrier):
        return stratum
    return stratum._replace(
        tilting=tilting._replace(log_root=tilting.log_root - math.log(immigrants))
    )


def cluster_time(model: Model) -> float:
    """About how long a long cluster lasts."""
    if model.offspring.null:
        return 0.0
    wait = float(model.offspring.delay.isf(0.1)) * delay_scale(model)
    return wait * min(1 + model.cluster_size, 1e6)


def ruinous_tilt(model: Model, rate: float | None) -> Tilt | None:
    """The constant tilt under which claims outrun a premium rate that they otherwise would not.

    There may be none if the claims' transform stays finite up to its radius.
    """
    if rate is None or model.immigration.unsteady_keys or rate <= claim_rate(model):
        return None
    claims, tilt = model.payment.law, None
    if math.isfinite(claims.mgf_radius) and not (model.offspring.recursive or gamma_form(claims)):
        # With no Lundberg root the search would close in on the radius, where integrals are slow.
        tilt = tilt_at(model, 0.9999 * claims.mgf_radius)
    if tilt is None or tilt.cumulant > rate * tilt.theta:
        tilt = balanced_tilt(model, rate)
    return tilt if math.isfinite(tilt.cumulant) and tilt.slope > rate else None


@functools.lru_cache(maxsize=16)
def lundberg_tilt(model: Model, barrier: Barrier) -> Tilt | None:
    """The constant tilt, if it alone estimates this ruin probability well."""
    tilt = ruinous_tilt(model, rate := barrier.premium.rate)
    if not (rate and tilt) or math.isinf(tilt.slope):
        return None
    time = max(barrier.level / (tilt.slope - rate), likeliest(model, barrier).time)
    # After an empty start the tilted claims outrun the premium only once clusters have built up.
    variance = _unborn_variance(model, tilt, time + cluster_time(model))
    return tilt if time < barrier.horizon and variance <= _MOST_UNBORN_VARIANCE else None


def _unborn_variance(model: Model, tilt: Tilt, time: float) -> float:
    """About the variance of Z·log x at this time under the tilt, by Little's law."""
    if model.offspring.null:
        return 0.0
    immigrants = model.immigration.rate + tilt.cumulant
    claims = tilt.slope / model.payment.law.tilted(tilt.theta)[1]
    offspring = max(claims / immigrants - model.payment.immigrants, 0)
    scale = delay_scale(model)
    wait = scale * float(mean_wait(model.offspring.delay, np.array(time / scale)))
    if model.offspring.sequential:
        wait = min(wait * (1 + offspring), time)
    return immigrants * offspring * wait * (1 + offspring) * tilt.log_child**2


def ruin_time_strata(model: Model, barrier: Barrier) -> list[Stratum]:
    """Tilts whose strata together cover (0, horizon]."""
    if tilt := lundberg_tilt(model, barrier):
        return [Stratum(PiecewiseTilt.constant(model, tilt), 0.0, barrier.horizon, 1.0)]
    cut = _cut_curve if barrier.premium.rate is None else _cut_line
    stops, shares = ([barrier.horizon], [1.0]) if barrier.flat else cut(model, barrier)
    # The last stratum, if negligible, may be endless: it takes a tilt that makes ruin certain.
    endless = shares[-1] < math.exp(-ALLOCATION_POWER * _CUTS[-1]) or math.isinf(barrier.horizon)
    last = ruinous_tilt(model, barrier.premium.rate) if endless else None
    cells = int(np.clip(4 * likeliest(model, barrier).exponent, 64, 1024))
    aimed = np.array(stops[: len(stops) - bool(last)])
    found = _saddles(model, barrier, aimed, cells, zooms=5 if cells < 256 else 7)
    tiltings = [each.tilting for each in found]
    if last:
        tiltings.append(PiecewiseTilt.constant(model, last))
    return list(map(Stratum, tiltings, [0.0, *stops], stops, shares))


def late_stratum(model: Model, barrier: Barrier) -> Stratum:
    """At an infinite horizon, the unlikely times of ruin after all the likely ones."""
    tilt = ruinous_tilt(model, barrier.premium.rate)
    assert tilt is not None
    stops, shares = _cut_line(model, barrier)
    return Stratum(PiecewiseTilt.constant(model, tilt), stops[-2], math.inf, shares[-1])


def _cut_curve(model: Model, barrier: Barrier) -> tuple[list[float], list[float]]:
    """As ``_cut_line``, for a premium curve."""

    def exponents(times: Floats) -> Floats:
        return np.array([each.exponent for each in _saddles(model, barrier, times, 32, zooms=4)])

    times, found = scan_exponents(barrier, exponents, _CUTS[-1])
    stops, rises = cut_times(times, found - found.min(), _CUTS[-1])
    return stops, [math.exp(-ALLOCATION_POWER * rise) for rise in rises]


def _cut_line(model: Model, barrier: Barrier) -> tuple[list[float], list[float]]:
    """The end of each stratum, and the share of paths that it deserves."""
    scan = _scan(model, barrier)
    rough = np.array([each.exponent for each in scan])
    near = np.flatnonzero(rough <= 1.2 * rough.min() + _CUTS[-1])
    first, last = scan[max(near[0] - 1, 0)], scan[min(near[-1] + 1, _TIMES - 1)]
    times = np.geomspace(first.time, last.time, 2 * _TIMES)
    rise = np.array([each.exponent for each in _saddles(model, barrier, times, 48, zooms=4)])
    rise -= rise.min()
    stops = {barrier.horizon}
    if math.isinf(barrier.horizon) and rise[-1] < _CUTS[-1]:
        stops.add(float(times[-1]))
    for cut in _CUTS:
        for i in np.flatnonzero((rise[:-1] < cut) & (rise[1:] >= cut)):
            stops.add(float(np.interp(cut, rise[i : i + 2], times[i : i + 2])))
    ends, shares = sorted(stops), []
    for start, stop in zip([0.0, *ends], ends, strict=False):
        inside = rise[(times > start) & (times <= stop)]
        least = inside.min(initial=np.interp(start, times, rise))
        shares.append(math.exp(-ALLOCATION_POWER * least) / 2 if least else 1.0)
    return ends, shares
