"""The rate of claims at a time, given those before it.

For Hawkes clusters it is λ(t) = ν(t) + Σ k_i·w((t − t_i)/s_i)/s_i over the claims strictly before
t, with k_i a claim's mean number of children, s_i the factor on its delays and w their density.
With exponential delays the sum is carried from claim to claim, as in Ozaki (1979).
"""

import math
from typing import Any

import numpy as np

from hawkes_sim.engine.simd.jit import kernel
from hawkes_sim.errors import InputError, NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.model.capabilities import poisson_immigrants
from hawkes_sim.model.history import PastParents, draws_its_ratio
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.model.schema import checked

_TERMS_AT_ONCE = 1 << 18
"""Pairs of a time and a claim that are held together: 2 MB an array."""


@checked
def intensity(
    model: Model, events: Any, t: Any, *, claims: Any = None, branching: Any = None
) -> Any:
    """The conditional intensity λ(t) of claims, given those strictly before t and the history.

    Claims at one time do not excite each other. With exponential delays the time taken is linear
    in the numbers of events and of times, apart from sorting; with others it is their product.

    Args:
        model: A model with Poisson arrivals or Hawkes clusters.
        events: Every claim from time 0 to the last t, in any order: their times, or a table with a
            column ``time``, and ``claim`` or ``branching`` if needed, such as ``events`` returns.
        t: A time, or an array of times, from 0 on.
        claims: The events' sizes, which are needed with ``per_claim`` or ``delay_power``.
        branching: The ratio that each event drew, which is needed where ``branching`` is a law.
            The intensity is then conditional on these too.

    Returns:
        A float, or an array of the shape of ``t``.

    Raises:
        NotApplicableError: If the events do not determine it by that sum: for clusters with a
            stationary start, ``baseline_cv``, uncounted immigrants or delays with atoms, and for
            clusters of another kind than Hawkes. Also with ``gaps``.
    """
    if reason := _obstacle(model):
        raise NotApplicableError(reason)
    at, immigration, offspring = _numbers("t", t), model.immigration, model.offspring
    if at.max(initial=0) > (horizon := getattr(events, "attrs", {}).get("horizon", math.inf)):
        raise InputError(f"t: the events are known only up to their horizon ({horizon:g})")
    if hasattr(events, "keys") and "time" in events:
        claims = events.get("claim") if claims is None else claims
        branching = events.get("branching") if branching is None else branching
        events = events["time"]
    times = np.atleast_1d(_numbers("events", events))
    if times.ndim > 1:
        raise InputError("events: should be one list of times, or a table with a column time")
    flat = at.ravel()
    rate = immigration.intensity(flat)
    if immigration.cv:
        rate = rate * _expected_factor(immigration, np.sort(times), flat)
    if offspring.mean:
        parents = _parents(offspring, immigration.past, times, claims, branching)
        decay = offspring.decay
        rate = rate + (_markov_sum(parents, decay, flat) if decay else _direct_sum(parents, flat))
    return rate.reshape(at.shape) if at.ndim else float(rate[0])


def _obstacle(model: Model) -> str | None:
    offspring = model.offspring
    if reason := poisson_immigrants(model):
        return reason
    if not model.payment.immigrants:
        return "uncounted immigrants excite but are not listed, so the events give no intensity"
    if not offspring.mean:
        return None
    if not offspring.recursive:
        return (
            f"the intensity of {offspring.kind} clusters depends on which claims are immigrants "
            "and on the followers that each has left. It is given for Hawkes clusters"
        )
    if offspring.delay.atoms is not None:
        return "a delay with atoms brings claims at fixed times, so there is no intensity"
    if model.immigration.stationary:
        return (
            "after a stationary start the intensity depends on claims before time 0, which are "
            "not listed. Use start: empty, with those claims as the history"
        )
    if model.immigration.cv:
        return (
            "with baseline_cv and clusters the intensity depends on each year's factor, which is "
            "not seen. Leave baseline_cv out, and give factors that you know as exposure"
        )
    return None


def _numbers(name: str, given: Any) -> Floats:
    try:
        if np.asarray(given).dtype.kind not in "iufO":
            raise TypeError
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        table = ", or a table with a column time" * (name == "events")
        raise InputError(f"{name}: should be numbers in the model's units{table}") from None
    if not np.all(np.isfinite(numbers) & (numbers >= 0)):
        hint = ". Claims before time 0 belong in the model's history" * (name == "events")
        raise InputError(f"{name}: should be finite and at least 0{hint}")
    return numbers


def _marks(name: str, given: Any, times: Floats, need: str) -> Floats:
    if given is None and times.size:
        raise InputError(f"{name}: is required for each event, as {need}")
    marks = np.atleast_1d(_numbers(name, () if given is None else given))
    if marks.shape != times.shape:
        raise InputError(f"{name}: should list one for each of the {times.size} events")
    return marks


def _parents(
    offspring: Offspring, past: PastParents | None, times: Floats, claims: Any, branching: Any
) -> PastParents:
    """The events and the history together, in time order."""
    sizes, ratios = np.ones_like(times), np.full_like(times, offspring.own.expectation)
    if offspring.claim_driven:
        sizes = _marks("claims", claims, times, "a claim's size drives its children")
    if offspring.delay_power and not sizes.all():
        raise InputError("claims: should be greater than 0, as delay_power is set")
    if draws_its_ratio(offspring):
        ratios = _marks("branching", branching, times, "the cluster's branching ratio is random")
    elif branching is not None:
        raise InputError("branching: has no meaning unless the cluster's branching ratio is random")
    columns = np.array([times, ratios + offspring.driven_mean(sizes), sizes**offspring.delay_power])
    if past:
        columns = np.hstack([[past.times, past.means, past.scales], columns])
    times, means, scales = columns.take(np.argsort(columns[0], kind="stable"), axis=1)
    return PastParents(times, means, scales, offspring.delay)


def _expected_factor(immigration: Immigration, times: Floats, t: Floats) -> Floats:
    """E G given the year's Poisson arrivals so far: the gamma law is conjugate to them."""
    year, variance = immigration.year, immigration.cv**2
    began = year * np.maximum(np.ceil(t / year * (1 - 1e-12)) - 1, 0)
    last_year = np.where(began > 0, np.searchsorted(times, began * (1 + 1e-12), side="right"), 0)
    seen = np.maximum(np.searchsorted(times, t) - last_year, 0)
    expected = immigration.integral(t) - immigration.integral(began)
    return (1 + variance * seen) / (1 + variance * expected)


@kernel
def _carry(times: Floats, means: Floats, decay: float) -> Floats:
    """The mean number of unborn children just after each claim."""
    unborn = means.copy()
    for i in range(1, times.size):
        unborn[i] += unborn[i - 1] * math.exp(decay * (times[i - 1] - times[i]))
    return unborn


def _markov_sum(parents: PastParents, decay: float, t: Floats) -> Floats:
    unborn = np.append(0.0, _carry(parents.times, parents.means, decay))
    before = np.searchsorted(parents.times, t)
    latest = np.append(-math.inf, parents.times)[before]
    return decay * unborn[before] * np.exp(decay * (latest - t))


def _direct_sum(parents: PastParents, t: Floats) -> Floats:
    total, order, (low, high) = np.zeros(t.size), np.argsort(t), parents.delay.support
    rows = max(_TERMS_AT_ONCE // max(parents.times.size, 1), 1)
    for start in range(0, t.size, rows):
        chosen = order[start : start + rows]
        earlier = slice(np.searchsorted(parents.times, t[chosen[-1]]))
        waits = (t[chosen, None] - parents.times[earlier]) / parents.scales[earlier]
        density, inside = np.zeros_like(waits), (waits > low) & (waits <= high)
        density[inside] = np.exp(parents.delay.logpdf(waits[inside]))
        total[chosen] = density @ (parents.means[earlier] / parents.scales[earlier])
    return total
