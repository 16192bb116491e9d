"""Which estimator suits an event, and what it will cost. Nothing here imports Numba."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hawkes_sim.engine import cost
from hawkes_sim.engine.stream_layout import nominal_start_work
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import claim_rate
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.approximations import delay_scale, expected_pending, typical
from hawkes_sim.rare_events.events import Barrier, Event, Method
from hawkes_sim.rare_events.mixture.time_cells import lead_time
from hawkes_sim.rare_events.net_event import net_event
from hawkes_sim.rare_events.one_jump import heavy_below_its_bound, heavy_guess
from hawkes_sim.rare_events.proposal_tables import kind_of, resamples_past
from hawkes_sim.rare_events.rare_marks import rare_part
from hawkes_sim.rare_events.remainder import cut_horizon, later_ruin
from hawkes_sim.rare_events.time_strata import cluster_time, likeliest, lundberg_tilt, ruinous_tilt

_RARE_EXPONENT = 2.0
"""From this Chernoff exponent on, a probability is below about 0.03, and tilting pays."""

_RARE = 0.03
"""Above this probability a plain path's relative error is under 6, and its speed wins."""

_OFTEN_DRAWN = 0.1
"""A tilt that draws a rare, large mark so often a path finds the event by it."""

_LONGEST = 1e5
"""At this many claims a path, 10,000 paths of the mixture take minutes."""

_FAR = 50.0
"""Beyond this exponent, paths are long and the Lundberg tilt beats the mixture's coarse cells."""

_FEW_CLUSTERS = 2.0
"""A tilt that adds fewer clusters than this reaches the level by making one of them large."""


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
    capabilities.ANY_CLAIMS.require(model)
    if math.isinf(barrier.horizon):
        capabilities.ENDLESS_RUIN.require(model)
    model, barrier = net_event(model, barrier)
    notes, rate = [], barrier.premium.rate or 0.0
    if model.programme.rest and method == "auto":
        notes.append(
            "Plain simulation was used, as no other method serves the "
            f"{model.programme.rest[0].label} here. A rare event needs many paths"
        )
        method = "plain"
    if method != "auto" and (reason := _obstacle(model, barrier, method)):
        raise NotApplicableError(f"method '{method}' does not apply: {reason}")
    premium = "the premium net of reinsurance" if model.programme.treaties else "the premium"
    endless, remainder = math.isinf(barrier.horizon), None
    if endless and rate <= (mean := claim_rate(model)):
        return _certain(f"{premium} does not exceed the mean claim rate, {mean:.6g}", math.inf)
    if barrier.level + barrier.premium.knots[0] < 0:
        return _certain(f"the capital and {premium} sum to less than 0", barrier.horizon)
    if endless and not (method in ("auto", "tilting") and _reaches_infinity(model, rate)):
        horizon = cut_horizon(model, barrier.level, rate)
        remainder, note = later_ruin(model, barrier.level, rate, horizon)
        barrier = barrier._replace(horizon=horizon)
        notes.append(note)
    if not (endless or cost.expected_events(model, barrier.horizon)):
        notes.append("No claim can come by the horizon, as the exposure is 0 until then")
        method = "plain"
    chosen = _automatic(model, barrier) if method == "auto" else method
    events, seconds, memory = _cost(model, barrier, chosen)
    if method == "auto" and events > _LONGEST and _by_large_counts(model, chosen):
        cheap = _cost(model, barrier, "plain")
        if events > 100 * cheap[0]:
            notes.append(
                f"Plain simulation was used: a path of method '{chosen}' would draw about "
                f"{events:.2g} claims to reach the level. Name that method to run it all the same"
            )
            chosen, (events, seconds, memory) = "plain", cheap
    if chosen == "mixture" and _needs_two_large_claims(model, barrier):
        notes.append(
            "The stated error may be too small: the horizon cuts a large claim's chain of "
            "followers short, so the level may take two large claims, which no proposal aims at"
        )
    return Scheme(
        method=chosen, horizon=barrier.horizon, truncated=endless and barrier.horizon < math.inf,
        remainder=remainder, events_per_path=events, seconds_per_path=seconds,
        bytes_per_path=memory, notes=tuple(notes),
    )  # fmt: skip


def _needs_two_large_claims(model: Model, barrier: Barrier) -> bool:
    """Whether heavy claims drive renewal followers, of which too few have time to reach it."""
    offspring, law = model.offspring, model.payment.law
    if barrier.lower or not (offspring.sequential and offspring.per_claim and not law.mgf_radius):
        return False
    in_time = barrier.horizon / (typical(offspring.delay) * delay_scale(model))
    return 1 < in_time < barrier.level / typical(law)


def _certain(reason: str, horizon: float) -> Scheme:
    return Scheme(
        method="certain", horizon=horizon, truncated=False, remainder=None, events_per_path=1,
        seconds_per_path=1e-9, bytes_per_path=0, notes=(f"Ruin is certain: {reason}",),
    )  # fmt: skip


def _obstacle(model: Model, barrier: Barrier, method: str) -> str | None:
    """Why a method is not valid, if it is not."""
    if method != "plain" and (reason := capabilities.MIXTURE.obstacle(model)):
        return reason
    if method == "tilting" and not barrier.lower:
        return capabilities.TILTING.obstacle(model)
    if method in ("conditional", "mixture") and barrier.lower:
        return "it is for the upper tail"
    steady = not model.immigration.unsteady_keys
    if method == "conditional" and not (steady and heavy_below_its_bound(model, barrier)):
        return capabilities.CONDITIONAL.obstacle(model)
    return None


def _reaches_infinity(model: Model, rate: float) -> bool:
    """Whether a tilt makes ruin certain, and finitely many children are unborn at time 0."""
    offspring = model.offspring
    if not (offspring.linear and capabilities.TILTING.serves(model) and ruinous_tilt(model, rate)):
        return False
    return not resamples_past(model) or math.isfinite(
        offspring.delay.expectation * model.claims.moment(offspring.delay_power)
    )


def _automatic(model: Model, barrier: Barrier) -> str:
    light = _obstacle(model, barrier, "tilting")
    if not (light or heavy_below_its_bound(model, barrier)):
        return "tilting" if math.isinf(barrier.horizon) else _for_light_tails(model, barrier)
    if heavy_guess(model, barrier) >= _RARE:
        return "plain"
    return "mixture" if _obstacle(model, barrier, "conditional") else "conditional"


def _for_light_tails(model: Model, barrier: Barrier) -> str:
    """Chernoff's exponent tells how rare the event is, unless a rare, large mark holds it down."""
    saddle = likeliest(model, barrier)
    rare = saddle.exponent > _RARE_EXPONENT
    part = None if barrier.lower else rare_part(model, saddle)
    if part is None or (rare and part.drawn > _OFTEN_DRAWN):
        return "tilting" if rare else "plain"
    common = part.of_claims and heavy_guess(model, barrier) >= _RARE
    return "plain" if common and not rare else "mixture"


def _by_large_counts(model: Model, method: str) -> bool:
    """Whether the method draws bursts of offspring, one claim at a time."""
    return method == "mixture" or (method == "conditional" and model.offspring.own.heavy)


def uses_mixture(model: Model, barrier: Barrier, method: str) -> bool:
    """Whether the method draws from ``mixture``.

    Tilting does where one tilt cannot be drawn exactly, or cannot be relied on: after a stationary
    start with no table, with ``delay_power`` or ``per_claim_power``, where one quick cluster brings
    the event, and where first claims are not a homogeneous Poisson process.
    """
    if method != "tilting" or model.immigration.unsteady_keys or not model.offspring.linear:
        return method != "plain"
    if barrier.lower or model.offspring.null:
        return False
    saddle, endless = likeliest(model, barrier), math.isinf(barrier.horizon)
    lundberg = (endless or saddle.exponent > _FAR) and lundberg_tilt(model, barrier)
    if resamples_past(model):
        return not (lundberg and saddle.exponent > _FAR)
    if lundberg or model.offspring.delay_power:
        return not lundberg
    added = saddle.tilting.theta * float(barrier.at(np.array([saddle.time]))[0]) - saddle.exponent
    quick = float(model.offspring.delay.isf(0.5)) < saddle.time / 4
    return model.offspring.recursive and quick and added < _FEW_CLUSTERS


def _cost(model: Model, barrier: Barrier, method: str) -> tuple[float, float, float]:
    """Events, seconds and bytes for a path."""
    ordered, horizon = not barrier.flat, barrier.horizon
    if method == "plain":
        events = cost.expected_work(model, horizon)
        seconds = events * cost.seconds_per_event(model, ordered=ordered, horizon=horizon)
        return events, seconds, cost.bytes_per_path(model, horizon, ordered=ordered)
    # The times are rounded from benchmarks/rare_events.py.
    if uses_mixture(model, barrier, method):
        lead, markov = lead_time(model, horizon), False
        if barrier.lower or not capabilities.heavy_law(model):
            events = _tilted_events(model, barrier)
        else:
            # Without bursts of offspring, large clusters bring only a level within their reach.
            claims = float(barrier.at(np.zeros(1))[0]) / typical(model.payment.law)
            bursts = model.offspring.per_claim or model.offspring.own.heavy
            most = math.inf if bursts else 30 * min(model.cluster_size, 100) ** 2
            if model.offspring.per_claim_power < 1 and not model.offspring.own.heavy:
                # The claim that reaches the level brings far fewer others than would reach it.
                driven = model.offspring.driven_mean(float(barrier.at(np.zeros(1))[0]))
                most = min(model.cluster_size, 100) * (30 + 2 * float(driven))
            events = 1 + cost.expected_events(model, horizon) + min(claims, most) / 2
        events += cost.expected_events(model, lead) if lead else 0
        seconds = 1e-6 + 3e-7 * events
        seconds += 1e-8 * nominal_start_work(model, min(horizon + lead, 1e12))
    else:
        events, markov = _tilted_events(model, barrier), kind_of(model) == layout.MARKOV
        seconds = 1e-7 + events * 1e-9 * (15 if markov else 35)
        if resamples_past(model):
            seconds += 2e-6 * float(expected_pending(model, np.array(horizon)))
    return events, seconds, 2.0**24 + (0 if markov else 2.0**25 + 224 * min(events, 2.0**24))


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
    return 1 + level / claim + model.immigration.integral(time) / 4
