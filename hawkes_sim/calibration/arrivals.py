"""The highest peak of the likelihood, the other peaks, and profile-likelihood intervals."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.calibration.likelihood import Likelihood, Slice
from hawkes_sim.errors import InputError

_Z = 1.959963984540054
_DROP = _Z**2 / 2
# Profiles at decays a factor e^Δ apart have correlation sech(Δ/2): no peak is much narrower than 2.
_STEP = 0.7
_LONGEST_MEMORY_IN_WINDOWS = 10


class Interval(NamedTuple):
    """An estimate with its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Scan:
    """The likelihood over all decays."""

    curve: list[Slice]
    """Every decay that was tried, in increasing order."""
    peaks: list[Slice]
    """The highest peak, then the others that stand clear of Poisson, highest first."""
    intervals: dict[str, Interval]
    p_value: float
    """The chance that Poisson arrivals give a peak this high."""


class _Profile:
    """The profile likelihood in the logarithm of the decay, which remembers what it has tried."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        self.tried: dict[float, Slice] = {}

    def gain(self, x: float) -> float:
        if x not in self.tried:
            self.tried[float(x)] = self._likelihood.maximise(math.exp(x))
        return self.tried[x].gain


def scan(likelihood: Likelihood, min_memory: float | None, max_memory: float | None) -> Scan:
    """Scan the decays whose memory, 1/decay, is within the bounds, and refine every peak."""
    low, high = decay_range(likelihood, min_memory, max_memory)
    grid = np.linspace(low, high, max(3, math.ceil((high - low) / _STEP) + 1)).tolist()
    profile = _Profile(likelihood)
    gains = [-1.0, *map(profile.gain, grid), -1.0]
    tops = [i for i in range(len(grid)) if gains[i] < gains[i + 1] >= gains[i + 2]]
    worthy = [i for i in tops if gains[i + 1] >= min(_DROP / 2, max(gains) / 2)]
    peaks = sorted((_climb(profile, grid, i) for i in worthy), key=profile.gain, reverse=True)
    best, *others = (profile.tried[x] for x in peaks)
    intervals = _intervals(profile, best)
    return Scan(
        curve=sorted(profile.tried.values()),
        peaks=[best, *(peak for peak in others if peak.gain >= _DROP)],
        intervals=intervals,
        p_value=clustering_p_value(best.gain, high - low),
    )


def rough_peaks(likelihood: Likelihood, low: float, high: float) -> list[Slice]:
    """The peaks on a grid of log decays, highest first: starts for a fit with more parameters."""
    grid = np.linspace(low, high, max(3, math.ceil((high - low) / (1.5 * _STEP)) + 1))
    slices = [likelihood.maximise(decay) for decay in np.exp(grid).tolist()]
    gains = [-1.0, *(each.gain for each in slices), -1.0]
    tops = [each for i, each in enumerate(slices) if gains[i] < each.gain >= gains[i + 2]]
    best, *others = sorted(tops, key=lambda each: -each.gain)
    return [best, *(each for each in others if each.gain > _DROP / 2)]


def decay_range(
    likelihood: Likelihood, min_memory: float | None, max_memory: float | None
) -> tuple[float, float]:
    """The log decays to scan. The likelihood only falls once the memory is under every gap."""
    longest = _LONGEST_MEMORY_IN_WINDOWS * likelihood.horizon
    shortest = float(likelihood.gaps.min(where=likelihood.gaps > 0, initial=likelihood.horizon))
    longest = min(max_memory or longest, longest)
    if min_memory is not None and min_memory >= longest:
        raise InputError(f"the least memory, {min_memory:g}, should be below the most, {longest:g}")
    return -math.log(longest), -math.log(max(min(shortest, longest / 2), min_memory or 0))


def _climb(profile: _Profile, grid: list[float], index: int) -> float:
    """The top of the peak beside a grid point, which may be an end of the grid."""
    left, right = grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)]
    if profile.gain(grid[index]) == 0:
        return grid[index]
    found = scipy.optimize.minimize_scalar(
        lambda x: -profile.gain(x), bounds=(left, right), method="bounded", options={"xatol": 1e-5}
    )
    return max(grid[index], float(found.x), key=profile.gain)


def _intervals(profile: _Profile, best: Slice) -> dict[str, Interval]:
    """The extent of the region where the log-likelihood is within 1.92 of its maximum.

    Every peak that reaches so high counts. At a fixed decay the log-likelihood is concave, and is
    taken to be quadratic.
    """
    floor = best.gain - _DROP
    tried = sorted(profile.tried)
    inside = [i for i, x in enumerate(tried) if profile.gain(x) >= floor]
    open_below, open_above = inside[0] == 0, inside[-1] == len(tried) - 1

    def crossing(a: float, b: float) -> float:
        def excess(x: float) -> float:  # nearly linear, so that few steps are needed
            return math.sqrt(2 * max(best.gain - profile.gain(x), 0)) - _Z

        return scipy.optimize.brentq(excess, a, b, xtol=1e-5)

    low = tried[0] if open_below else crossing(*tried[inside[0] - 1 : inside[0] + 1])
    high = tried[-1] if open_above else crossing(*tried[inside[-1] : inside[-1] + 2])
    for x in np.linspace(low, high, 11)[1:-1]:
        profile.gain(x)
    region = [each for each in profile.tried.values() if each.gain >= floor]
    reach = np.sqrt([2 * (each.gain - floor) for each in region])
    _, baselines, ratios, _, baseline_errors, ratio_errors = np.array(region).T
    baseline = _extent(best.baseline, baselines, reach * baseline_errors)
    branching = _extent(best.branching, ratios, reach * ratio_errors)
    decay = Interval(best.decay, math.exp(low), math.exp(high))
    return {
        "baseline": baseline,
        "branching": branching._replace(high=math.inf) if open_below else branching,
        "decay": decay._replace(
            low=0.0 if open_below else decay.low, high=math.inf if open_above else decay.high
        ),
    }


def _extent(value: float, centres: np.ndarray, radii: np.ndarray) -> Interval:
    return Interval(value, max(float(min(centres - radii)), 0.0), float(max(centres + radii)))


def clustering_p_value(gain: float, length: float) -> float:
    """Rice's bound on the chance that Poisson arrivals reach this gain anywhere in the scan.

    Without clustering the decay has no meaning, so the likelihood ratio is not χ². Its signed root
    is a Gaussian process in the log decay with correlation sech(Δ/2), which crosses a level z
    upwards exp(−z²/2)/(4π) times per unit on average.
    """
    if gain == 0:
        return 1.0
    return min(1.0, math.erfc(math.sqrt(gain)) / 2 + length / (4 * math.pi) * math.exp(-gain))
