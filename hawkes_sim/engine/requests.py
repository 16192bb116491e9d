"""What the public functions that simulate ask of their arguments. Nothing here imports Numba."""

import math
import os
from typing import Annotated

from pydantic import Field

from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.schema import Natural

Seed = Annotated[Natural, Field(lt=2**128)]


def refuse_if_huge(model: Model, horizon: float, events: float, limit: float) -> None:
    """Refuse a request that is expected to take more events than the limit, with the estimate."""
    if events <= limit and math.isfinite(events):
        return
    size = f"about {events:.2g}" if math.isfinite(events) else "more than 1e+300"
    kappa = model.offspring.branching_ratio
    cause = f" A branching ratio of {kappa:g} makes the process explode." if kappa > 1 else ""
    raise InputError(
        f"this would take {size} events up to the horizon {horizon:g}, past the limit of "
        f"{limit:.2g}.{cause} Ask for less, or raise max_events"
    )


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
