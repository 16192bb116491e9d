"""Ruin and tail probabilities, however small."""

import numpy as np

from hawkes_sim.engine.requests import Seed, cores, refuse_if_huge
from hawkes_sim.estimate import Estimate
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.payments import beyond_ties
from hawkes_sim.model.premium import Premium, RateOrCurve
from hawkes_sim.model.schema import (
    Count,
    NonNegative,
    Positive,
    PositiveOrInfinite,
    checked,
)
from hawkes_sim.pricing import priced
from hawkes_sim.rare_events.bounds import within_bounds
from hawkes_sim.rare_events.events import Barrier, Event, Method, Tail
from hawkes_sim.rare_events.net_event import net_event
from hawkes_sim.rare_events.remainder import with_exact_remainder
from hawkes_sim.rare_events.scheme import choose
from hawkes_sim.rare_events.weight_sums import Sums, estimate_from

RARE_VERSION = 3
"""Raise it when ``log_weights`` gives other numbers for the same arguments."""

_CHUNK = 1 << 20


def log_weights(
    model: Model, event: Event | Barrier, method: Method, *, key: int, first: int, paths: int,
    threads: int = 1,
) -> Floats:  # fmt: skip
    """For paths ``first`` on, the logarithm of an unbiased estimator, or −∞ for a miss.

    Path i depends on the model, the event, the method, the key and i alone.
    """
    scheme = choose(model, event, method)
    model, barrier = net_event(model, event.barrier)
    level, premium, *_ = barrier
    if model.programme.rest:  # Annual terms and events give the loss atoms of their own.
        level = beyond_ties(level, premium.knots[-1])
    elif not premium.rate:  # Under a rate above 0, a tie has probability 0.
        level = model.payment.beyond_ties(level, premium.knots[-1])
    barrier = barrier._replace(level=level, horizon=scheme.horizon)
    if scheme.method == "certain":
        return np.zeros(paths)
    shared = {"key": key, "first": first, "paths": paths, "threads": threads}
    if scheme.method == "plain":
        return _plain_log_weights(model, barrier, 1, **shared)
    from hawkes_sim.rare_events.importance_sampling import plain_tries, stratified_log_weights

    events = scheme.events_per_path
    if method == "auto" and (tries := plain_tries(model, barrier, scheme.method, events)):
        return _plain_log_weights(model, barrier, tries, **shared)
    return stratified_log_weights(model, barrier, method=scheme.method, events=events, **shared)


def _plain_log_weights(
    model: Model, barrier: Barrier, tries: int, *, key: int, first: int, paths: int, threads: int
) -> Floats:
    """The log share of hits in each run of so many plain paths."""
    from hawkes_sim.engine.simulation.paths import sample_paths

    premium = None
    if not barrier.flat or (model.programme.rest and not barrier.total):
        model, premium = priced(model), barrier.premium.given
    shares, step = np.empty(paths), max(_CHUNK // tries, 1)
    for start in range(0, paths, step):
        run = sample_paths(
            model, times=[barrier.horizon], key=key, first=(first + start) * tries,
            paths=min(step, paths - start) * tries, premium=premium, threads=threads,
        )  # fmt: skip
        loss = run.total[:, 0] if run.max_loss is None else run.max_loss
        hits = (loss > barrier.level) != barrier.lower
        shares[start : start + step] = hits.reshape(-1, tries).mean(axis=1)
    with np.errstate(divide="ignore"):
        return np.log(shares)


def _estimate(
    model: Model, event: Event | Barrier, method: Method, paths: int, seed: int,
    threads: int | None, max_events: float,
) -> Estimate:  # fmt: skip
    model, barrier = net_event(model, event.barrier)
    scheme, sums = choose(model, barrier, method), Sums()
    refuse_if_huge(model, scheme.horizon, paths * scheme.events_per_path, max_events)
    for first in range(0, paths, _CHUNK):
        size, workers = min(_CHUNK, paths - first), threads or cores()
        found = log_weights(
            model, barrier, method, key=seed, first=first, paths=size, threads=workers
        )
        sums = sums.merge(Sums.of(found))
    cut = barrier._replace(horizon=scheme.horizon)
    estimate = within_bounds(model, cut, estimate_from(scheme, sums))
    return with_exact_remainder(estimate, model, barrier.level, barrier.premium.rate or 0.0)


@checked
def ruin_probability(
    model: Model,
    *,
    capital: NonNegative,
    premium: RateOrCurve,
    horizon: PositiveOrInfinite,
    paths: Count,
    seed: Seed,
    method: Method = "auto",
    threads: Count | None = None,
    max_events: PositiveOrInfinite = 1e11,
) -> Estimate:
    """Estimate P(S(t) > capital + premium(t) for some t ≤ horizon), without bias.

    Args:
        model: The portfolio. Under a policy or treaties, S is what the insurer pays, net.
        capital: The surplus at time 0.
        premium: A rate, or a function that gives the cumulative premium by a time, as for
            ``simulate``. The function may jump but not fall, and needs a finite horizon. Give it
            before reinsurance: the treaties' prices are taken off it.
        horizon: It may be ``math.inf``. Only tilting reaches that. Any other method stops at a
            finite horizon, and says so in ``truncated_at``, ``remainder`` and ``notes``. It must be
            finite with a trend, season, exposure, ``baseline_cv`` or history, and with annual
            terms, cover per event or a stop loss.
        paths: The number of paths. Four times as many halve the standard error.
        seed: A whole number from 0. The same seed gives the same result.
        method: ``plain``; ``tilting`` for light tails; ``conditional`` for subexponential claims
            that do not drive arrivals, under a constant baseline and no history; ``mixture`` for
            any model; or ``auto``, the best of these.
        threads: By default one for each core. They do not change the result.
        max_events: A request that is expected to take more events is refused.

    Raises:
        NotApplicableError: If a named method is not valid for the model.
    """
    event = Barrier(capital, Premium(premium, horizon), horizon)
    return _estimate(model, event, method, paths, seed, threads, max_events)


@checked
def tail_probability(
    model: Model,
    *,
    level: NonNegative,
    horizon: Positive,
    paths: Count,
    seed: Seed,
    method: Method = "auto",
    lower: bool = False,
    threads: Count | None = None,
    max_events: PositiveOrInfinite = 1e11,
) -> Estimate:
    """Estimate P(S(horizon) > level), or with ``lower`` P(S(horizon) ≤ level), without bias.

    Args:
        model: The portfolio. Under a policy or treaties, S is what the insurer pays, net.
        level: The amount that the total S(horizon) is held against.
        horizon: The finite time up to which claims are summed.
        paths: The number of paths. Four times as many halve the standard error.
        seed: A whole number from 0. The same seed gives the same result.
        method: ``auto``, or one of those that ``ruin_probability`` names.
        lower: Estimate the lower tail, which can be tilted whatever the claims.
        threads: By default one for each core. They do not change the result.
        max_events: A request that is expected to take more events is refused.
    """
    event = Tail(level=level, horizon=horizon, lower=lower)
    return _estimate(model, event, method, paths, seed, threads, max_events)
