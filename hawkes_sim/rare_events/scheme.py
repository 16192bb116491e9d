"""Which estimator suits an event, and what it will cost. Nothing here imports Numba."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from hawkes_sim.engine import cost
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import claim_rate
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.approximations import expected_pending, typical
from hawkes_sim.rare_events.closed_forms import is_uniform
from hawkes_sim.rare_events.events import Barrier, Event, Method
from hawkes_sim.rare_events.proposal_tables import kind_of, resamples_past
from hawkes_sim.rare_events.remainder import cut_horizon, later_ruin
from hawkes_sim.rare_events.size_strata import expected_claims
from hawkes_sim.rare_events.time_strata import cluster_time, likeliest, lundberg_tilt, ruinous_tilt

_RARE_EXPONENT = 2.0
"""From this Chernoff exponent on, a probability is below about 0.03, and tilting pays."""

_RARE = 0.03
"""Above this probability a plain path's relative error is under 6, and its speed wins."""


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """How an event is estimated. The costs are rough, and for one path on one core."""

    method: str
    horizon: float
    """The horizon that is simulated."""
    truncated: bool
    """Whether that is short of an infinite horizon which was asked for."""
    remainder: float | None
    """The asymptotic probability of ruin after a truncated horizon, where a formula holds."""
    events_per_path: float
    seconds_per_path: float
    bytes_per_path: float
    notes: tuple[str, ...]


def choose(model: Model, event: Event | Barrier, method: Method = "auto") -> Scheme:
    """The scheme for a method, or the best valid one. It needs no pilot simulation."""
    barrier = event.barrier
    # No later call brings the same curve, so the cache would only keep its polyline alive.
    chooser = _choose.__wrapped__ if barrier.premium.rate is None else _choose
    return chooser(model, barrier, method)


@functools.lru_cache(maxsize=1024)
def _choose(model: Model, barrier: Barrier, method: Method) -> Scheme:
    notes, rate = [], barrier.premium.rate or 0.0
    capabilities.ANY_CLAIMS.require(model)
    if method != "auto" and (reason := _obstacle(model, barrier, method)):
        raise NotApplicableError(f"method '{method}' does not apply: {reason}")
    endless, remainder = math.isinf(barrier.horizon), None
    if endless and rate <= (mean := claim_rate(model)):
        return _certain(f"the premium does not exceed the mean claim rate, {mean:.6g}", math.inf)
    if barrier.level + barrier.premium.knots[0] < 0:
        return _certain("the capital and the premium at time 0 sum to less than 0", barrier.horizon)
    if endless and not (method in ("auto", "tilting") and _reaches_infinity(model, rate)):
        horizon = cut_horizon(model, barrier.level, rate)
        remainder, note = later_ruin(model, barrier.level, rate, horizon)
        barrier = barrier._replace(horizon=horizon)
        notes.append(note)
    chosen: str = method
    if method == "auto":
        chosen, why = _automatic(model, barrier)
        notes += why
    if chosen == "conditional" and (part := model.offspring.heavy_law):
        notes.append(
            f"Conditioning on the largest claim does not help with large clusters, and {part} is "
            "heavy-tailed too. If they bring the event, the estimate and its error may be too low"
        )
    events, seconds, memory = _cost(model, barrier, chosen)
    return Scheme(
        method=chosen, horizon=barrier.horizon, truncated=endless and barrier.horizon < math.inf,
        remainder=remainder, events_per_path=events, seconds_per_path=seconds,
        bytes_per_path=memory, notes=tuple(notes),
    )  # fmt: skip


def _certain(reason: str, horizon: float) -> Scheme:
    return Scheme(
        method="certain", horizon=horizon, truncated=False, remainder=None, events_per_path=1,
        seconds_per_path=1e-9, bytes_per_path=0, notes=(f"Ruin is certain: {reason}",),
    )  # fmt: skip


def _obstacle(model: Model, barrier: Barrier, method: str) -> str | None:
    """Why a method is not valid, if it is not."""
    if method == "tilting" and not barrier.lower:
        return capabilities.TILTING.obstacle(model)
    if method == "conditional":
        if barrier.lower:
            return "it is for the upper tail"
        if not _heavy_below_its_bound(model, barrier):
            return capabilities.CONDITIONAL.obstacle(model)
    return None


def _heavy_below_its_bound(model: Model, barrier: Barrier) -> bool:
    """Whether one bounded claim can bring the event, and is e times likelier than two halves.

    That is so for a heavy tail that is truncated far out. A tilt would draw claims at the bound.
    """
    claims = model.payment.law
    if math.isinf(claims.support[1]) or claims.discrete or model.offspring.claim_driven:
        return False
    if barrier.lower or math.isinf(barrier.horizon) or is_uniform(claims):
        return False
    times = _times(barrier)
    counts = np.minimum(expected_claims(model, times), 1e300)
    room = barrier.at(times) - counts * claims.expectation
    size = room[(counts * claims.sf(room)).argmax()]
    return bool(claims.logsf(size) > 2 * claims.logsf(size / 2) + 1)


def _times(barrier: Barrier) -> Floats:
    """Times on every scale at which the barrier may be crossed."""
    if barrier.premium.rate is None:
        return barrier.spanning_times()
    return barrier.horizon * (np.ones(1) if barrier.flat else np.geomspace(1e-4, 1, 12))


def _reaches_infinity(model: Model, rate: float) -> bool:
    """Whether a tilt makes ruin certain, and finitely many children are unborn at time 0."""
    if not (capabilities.TILTING.serves(model) and ruinous_tilt(model, rate)):
        return False
    offspring = model.offspring
    return not resamples_past(model) or math.isfinite(
        offspring.delay.expectation * model.claims.moment(offspring.delay_power)
    )


def _automatic(model: Model, barrier: Barrier) -> tuple[str, list[str]]:
    light = _obstacle(model, barrier, "tilting")
    if not (light or _heavy_below_its_bound(model, barrier)):
        rare = math.isinf(barrier.horizon) or likeliest(model, barrier).exponent > _RARE_EXPONENT
        return "tilting" if rare else "plain", []
    if heavy := _obstacle(model, barrier, "conditional"):
        return "plain", [
            f"Plain simulation was used: tilting does not apply because {light}, and "
            f"conditional Monte Carlo does not because {heavy}"
        ]
    return "conditional" if _heavy_guess(model, barrier) < _RARE else "plain", []


def _heavy_guess(model: Model, barrier: Barrier) -> float:
    """The probability by one big jump or by a normal deviation, whichever is greater."""
    claims = model.payment.law
    times = _times(barrier)
    counts = np.minimum(expected_claims(model, times), 1e300)
    # The moments are those of claims up to the usual largest one, which always exist.
    usual = claims.isf(np.geomspace(min(0.5 * float(claims.sf(0.0)), 0.5 / counts[-1]), 1, 200))
    chances = -np.diff(claims.cdf(usual), prepend=1.0)
    mean, square = chances @ usual, chances @ usual**2
    room = barrier.at(times) - counts * mean
    spread = np.sqrt(counts * (square + np.minimum(model.cluster_size, counts) * mean**2))
    normal = scipy.special.ndtr(-room / spread) * -np.expm1(-counts)
    return float(max(normal.max(), (counts * claims.sf(room)).max()))


def _cost(model: Model, barrier: Barrier, method: str) -> tuple[float, float, float]:
    """Events, seconds and bytes for a path."""
    ordered, horizon = not barrier.flat, barrier.horizon
    if method == "plain":
        events = cost.expected_work(model, horizon)
        seconds = events * cost.seconds_per_event(model, ordered=ordered, horizon=horizon)
        return events, seconds, cost.bytes_per_path(model, horizon, ordered=ordered)
    # The times are rounded from benchmarks/rare_events.py.
    tilting, markov = method == "tilting", kind_of(model) == layout.MARKOV
    events = _tilted_events(model, barrier) if tilting else cost.expected_events(model, horizon)
    seconds = 1e-7 + events * 1e-9 * ((15 if markov else 35) + (0 if tilting else 25))
    if resamples_past(model):
        pending = float(expected_pending(model, np.array(horizon)))
        seconds += 1e-7 * pending * (20 if tilting else 1)
    return events, seconds, 2.0**24 + (0 if tilting and markov else 224 * min(events, 2.0**24))


def _tilted_events(model: Model, barrier: Barrier) -> float:
    """About how many tilted claims it takes to reach the barrier."""
    saddle = likeliest(model, barrier)
    theta, time = saddle.tilting.theta, saddle.time
    if (rate := barrier.premium.rate) and (tilt := lundberg_tilt(model, barrier)):
        theta = tilt.theta
        climb = (barrier.level + typical(model.payment.law)) / (tilt.slope - rate)
        time = min(max(time, climb) + cluster_time(model) / 4, barrier.horizon)
    if not theta:
        return 1 + cost.expected_events(model, time)
    claim = model.payment.law.tilted(theta)[1] or typical(model.payment.law)
    # One path in a hundred goes to the last stratum, and lasts until clusters have built up.
    time += min(cluster_time(model), barrier.horizon - time) / 100
    # A curve may soar just after the likeliest time, which few paths outlast.
    level = float(barrier.at(np.array([time if rate is not None else saddle.time]))[0])
    return 1 + level / claim + model.immigration.rate * time / 4
