"""What the public functions that simulate ask of their arguments. Nothing here imports Numba."""

import functools
import math
import os
from typing import Annotated

from pydantic import Field

from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.schema import Natural

Seed = Annotated[Natural, Field(lt=2**128)]

BYTES_A_CLAIM = 80.0
"""The most memory that a claim of the cluster tree takes while its path is put in time order."""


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


def refuse_if_too_wide(size: float, what: str = "the result") -> None:
    """Refuse what would take more bytes than the machine has."""
    if size > (memory := _memory()):
        raise InputError(
            f"{what} would take about {size / 1e9:.3g} GB, but this machine has "
            f"{memory / 1e9:.3g} GB. Ask for less"
            + ", or run a study, whose memory is bounded"
            * (what == "the result")
        )


@functools.cache
def _memory() -> int:
    import psutil

    return int(psutil.virtual_memory().total)


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
