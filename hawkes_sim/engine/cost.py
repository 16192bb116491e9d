"""What a run will cost, roughly and at once. Nothing here imports Numba.

These estimates serve plans and refusals, and may be improved freely: the simulator reads only the
frozen counts of ``stream_layout``, from which they start. Times are from ``benchmarks.speed``.
"""

from hawkes_sim.engine.random.encoding import sampler_of
from hawkes_sim.engine.stream_layout import nominal_events, nominal_start_work, nominal_work
from hawkes_sim.engine.unsteady_cost import unsteady_nanoseconds
from hawkes_sim.model import Model
from hawkes_sim.model.capabilities import VECTOR_CHAIN

_NANOSECONDS_A_PATH = 50


def expected_events(model: Model, horizon: float) -> float:
    """About how many events a path holds, counted or not."""
    return nominal_events(model, horizon)


def expected_work(model: Model, horizon: float, *, overrun: bool = False) -> float:
    """About how many events a path draws. With ``overrun``, clusters are followed to their end."""
    return nominal_work(model, horizon, overrun=overrun)


def seconds_per_event(model: Model, *, ordered: bool, horizon: float | None = None) -> float:
    """One core's time for an event. ``ordered`` says that the ruin maximum is wanted.

    A stationary start costs more at a short horizon; without one, it is ten typical delays.
    """
    offspring = model.offspring
    nanoseconds = 4.5 + sampler_of(model.payment.claims).nanoseconds
    if horizon:
        nanoseconds += _NANOSECONDS_A_PATH / max(expected_events(model, horizon), 1e-300)
    if offspring.per_claim or (offspring.recursive and offspring.own.law != "constant"):
        nanoseconds += 4
    if not VECTOR_CHAIN.serves(model):
        nanoseconds += 5 + 12 * ordered + sampler_of(offspring.delay).nanoseconds
        horizon = horizon or 10 * float(offspring.delay.isf(0.4))
        work = expected_work(model, horizon) + nominal_start_work(model, horizon)
        nanoseconds *= work / events if (events := expected_events(model, horizon)) < 1e300 else 1
    return (nanoseconds + unsteady_nanoseconds(model, horizon)) * 1e-9


def bytes_per_path(model: Model, horizon: float, *, ordered: bool) -> float:
    """The working memory of a thread, apart from its results. It is bounded for any path."""
    if VECTOR_CHAIN.serves(model):
        return 2.0**20
    return 2.0**23 + ordered * (2.0**25 + 48 * min(expected_events(model, horizon), 2.0**22))
