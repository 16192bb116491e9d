"""Checked times and amounts, with rounded times spread over their periods."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats

Ties = Literal["jitter", "even"]


@dataclass(frozen=True)
class Observations:
    """Times and known amounts, each sorted: the model makes them independent."""

    times: Floats
    amounts: Floats
    horizon: float
    resolution: float
    """The usual length of the periods to which times were rounded; 0 for exact times."""
    notes: tuple[str, ...]
    dated_amounts: tuple[Floats, Floats]
    """The times of the known amounts, and those amounts, in pairs."""

    @property
    def rate(self) -> float:
        return self.times.size / self.horizon


def prepare(
    times: Any,
    horizon: float,
    claims: Any,
    threshold: float | None,
    resolution: Any,
    ties: Ties,
    seed: int,
) -> Observations:
    """Check the arguments of ``calibrate``, and apply the threshold and the spreading."""
    times = _vector(times, "times", None)
    _require(times, (times >= 0) & (times <= horizon), f"times: should be from 0 to {horizon:g}")
    periods = _vector(resolution, "resolution", times.size)
    _require(periods, np.isfinite(periods) & (periods >= 0), "resolution: should be 0 or more")
    amounts, notes, dated = np.empty(0), [], (np.empty(0), np.empty(0))
    if claims is not None:
        amounts = _vector(claims, "claims", times.size)
        _require(amounts, ~(amounts < 0), "claims: should be 0 or more")
        extreme = (amounts > 1e30) | ((amounts > 0) & (amounts < 1e-30))
        _require(
            amounts, ~extreme, "claims: should be in a unit that puts them within 1e-30 to 1e30"
        )
        small = amounts < (threshold or 0)
        if small.all():
            raise InputError(f"threshold: {threshold:g} is above every claim")
        if small.any():
            notes.append(f"Left out the claims under the threshold: {small.sum():,}.")
        known = ~small & ~np.isnan(amounts)
        dated = np.minimum(times + periods / 2, horizon)[known], amounts[known]
        times, periods, amounts = times[~small], periods[~small], np.sort(amounts[known])
    if not periods.any():
        return Observations(np.sort(times), amounts, horizon, 0.0, tuple(notes), dated)
    spread = _spread(times, np.minimum(periods, horizon - times), ties, seed)
    return Observations(spread, amounts, horizon, float(np.median(periods)), tuple(notes), dated)


def _vector(given: Any, name: str, size: int | None) -> Floats:
    try:
        if np.asarray(given).dtype.kind in "Mmbc":
            raise TypeError
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        hint = ", such as years since the start of the window" if name == "times" else ""
        raise InputError(f"{name}: should be plain numbers{hint}") from None
    if size is not None and values.ndim == 0:
        return np.broadcast_to(values, size)
    if values.ndim != 1 or not values.size:
        raise InputError(f"{name}: should be a flat list of at least one number")
    if size not in (None, values.size):
        raise InputError(
            f"{name}: should have one value for each of the {size} times, not {values.size}"
        )
    return values


def _require(values: Floats, valid: Any, rule: str) -> None:
    if not valid.all():
        index = int(np.argmin(valid))
        raise InputError(f"{rule}, not {values[index]:g} (at index {index})")


def _spread(times: Floats, periods: Floats, ties: Ties, seed: int) -> Floats:
    """Move each time into its period. Sorting first makes the order of the rows irrelevant."""
    order = np.lexsort((periods, times))
    times, periods = times[order], periods[order]
    if ties == "jitter":
        fractions = np.random.default_rng(seed).random(times.size)
    else:
        first, after = times.searchsorted(times), times.searchsorted(times, side="right")
        fractions = (np.arange(times.size) - first + 0.5) / (after - first)
    return np.sort(times + periods * fractions)
