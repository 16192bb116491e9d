"""The size of the portfolio through time, as a step function."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """Each value holds from its time to the next, the first also before and the last for ever."""

    times: Floats
    values: Floats

    @classmethod
    def of(cls, given: Any) -> "Steps":
        """From the ``exposure`` argument of ``calibrate``."""
        if given is None:
            return cls(np.zeros(1), np.ones(1))
        try:
            keys = given if isinstance(given, Mapping) else vars(given)
            times, values = (np.array(keys[key], float, ndmin=1) for key in ("times", "values"))
        except (KeyError, TypeError, ValueError):
            raise InputError("exposure: should map times and values to lists of numbers") from None
        if times.ndim != 1 or times.shape != values.shape or not times.size:
            raise InputError("exposure: should have one value for each time")
        if not np.isfinite([times, values]).all() or values.min() < 0:
            raise InputError("exposure: should have finite times, and finite values of 0 or more")
        order = np.argsort(times)
        if not np.diff(times[order]).all():
            raise InputError("exposure: has two values for one time")
        return cls(times[order], values[order])

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values))

    def __call__(self, t: Any) -> Floats:
        return self.values[self.times[1:].searchsorted(t, side="right")]

    def __mul__(self, other: "Steps") -> "Steps":
        times = np.union1d(self.times, other.times)
        return Steps(times, self(times) * other(times))

    def integral(self, t: Any) -> Floats:
        """From 0 to these times, which are not negative."""
        knots = np.union1d([0, np.max(t)], np.clip(self.times, 0, np.max(t)))
        sums = np.append(0, np.cumsum(np.diff(knots) * self(knots[:-1])))
        return np.asarray(np.interp(t, knots, sums))

    def after(self, start: float) -> "Steps":
        """The steps from this time on, which becomes time 0."""
        times = np.append(start, self.times[self.times > start])
        return Steps(times - start, self(times))
