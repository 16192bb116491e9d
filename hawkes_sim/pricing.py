"""From a treaty's loading to its price, the same for every method and every seed.

The price is (1 + loading) times the pure premium of the first year. That is exact wherever
``exact.recoveries`` reaches it. Otherwise it is simulated from a stream of its own, with a number
of paths that the model alone decides.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.requests import refuse_if_huge
from hawkes_sim.engine.stream_layout import nominal_work
from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.exact.recoveries import exact_pure_premium
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import unpriced, with_loaded_prices, with_treaties
from hawkes_sim.model.treaties import Cover
from hawkes_sim.model.treaty_tails import tail_indices

_KEY = 2**127 + 1
_AIM = 2e-3
"""The relative error that an exact value must beat, and at which simulation stops."""

_FEWEST_PATHS, _BATCH, _MOST_PATHS = 1 << 10, 1 << 16, 1 << 22
_EVENTS, _MOST_EVENTS = 5e7, 1e10
"""Simulation stops at the first, in a second or two, and is refused if it would pass the second."""


class PurePremium(NamedTuple):
    """With its standard error and its paths; or with its numerical error and no paths."""

    value: float
    error: float
    paths: int = 0


def premium_sums(cover: Cover, recovery: Floats) -> Floats:
    """Over paths, the sums of products of 1, the recovery, and the premiums per unit of price."""
    terms = np.array([np.ones_like(recovery), recovery, 1 + cover.reinstated(recovery)])
    return np.asarray(np.einsum("ip,jp->ij", terms, terms))


def estimated_premium(sums: Floats) -> PurePremium:
    """The ratio of the mean recovery to the mean premiums, with its error by the delta method."""
    paths, ratio = int(sums[0, 0]), float(sums[0, 1] / sums[0, 2])
    residual = max(sums[1, 1] - 2 * ratio * sums[1, 2] + ratio**2 * sums[2, 2], 0)
    return PurePremium(ratio, math.sqrt(residual) / float(sums[0, 2]), paths)


def _simulated(model: Model) -> PurePremium:
    """For the last treaty."""
    from hawkes_sim.engine.simulation.paths import sample_paths

    year, sums, first = model.programme.year, np.zeros((3, 3)), 0
    work = max(nominal_work(model, year), 1)
    refuse_if_huge(model, year, _FEWEST_PATHS * work, _MOST_EVENTS)
    most = int(min(max(_EVENTS / work, _FEWEST_PATHS), _MOST_PATHS))
    while True:
        paths = min(_BATCH, most - first)
        ceded = sample_paths(
            model, times=[year], key=_KEY, first=first, paths=paths, by_treaty=True
        ).cessions
        assert ceded is not None
        sums += premium_sums(model.programme.treaties[-1].cover, ceded.recovery[:, 0, -1])
        found, first = estimated_premium(sums), first + paths
        if first == most or found.error < _AIM * found.value:
            return found


@lru_cache(maxsize=256)
def _last_pure_premium(model: Model) -> PurePremium:
    index = len(model.programme.treaties) - 1
    try:
        return PurePremium(*exact_pure_premium(model, index, _AIM))
    except (AccuracyError, NotApplicableError):
        if tail_indices(model).recoveries[index] > 2:
            return _simulated(model)
    raise NotApplicableError(
        f"the {model.programme.treaties[index].label} has no exact mean recovery, and too heavy a "
        "tail for a simulated one, so no loading gives it a price. Give it a price or a limit"
    )


def pure_premium(model: Model, index: int) -> PurePremium:
    """Of the treaty at this index. It depends on no price, and on no later treaty."""
    return _last_pure_premium(unpriced(with_treaties(model, index + 1)))


@lru_cache(maxsize=256)
def priced(model: Model) -> Model:
    """The model with a price in place of each loading."""
    return with_loaded_prices(model, lambda index: pure_premium(model, index).value)


def price_errors(model: Model) -> list[float]:
    """The standard error of each price: 0 unless it was simulated, and NaN if no path hit it."""
    errors = []
    for index, treaty in enumerate(model.programme.treaties):
        found = None if treaty.price is not None or treaty.free else pure_premium(model, index)
        simulated = found and found.paths
        errors.append(
            (1 + (treaty.loading or 0)) * (found.error or math.nan) if found and simulated else 0.0
        )
    return errors


def require_prices(model: Model) -> None:
    """Refuse a loading that can have no price. It is quick, and simulates nothing."""
    indices = tail_indices(model).recoveries
    with_loaded_prices(model, lambda i: pure_premium(model, i).value if indices[i] <= 2 else 1.0)
