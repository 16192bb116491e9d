"""Kolmogorov distances to a limit law: simulated, exact, and exact beyond the simulated sizes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.analysis import Analysis, Comparison, Row, attempt
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.statistics.verdict import SIGMAS, Gap, ceiling, read

NOISE_FLOOR = 0.87
"""The mean distance of n exact draws from their own law, times √n."""

_RESAMPLES = 100
_FARTHEST = 1e8
"""The greatest factor between a probed size and a simulated one, by the exact laws' range."""

_LOST = 0.5
"""A distance that is bound to rise need not be followed beyond this."""


class Target(NamedTuple):
    """What the distribution at one size is compared with."""

    bins: Bins
    limit_cdf: Callable[[Floats], Floats]
    exact_law: Callable[[], Any]
    """Gives an object with ``cdf`` and ``error``, or raises where there is none."""


def _distance_to(target: Target) -> Callable[[Floats], Floats]:
    """The distance from the limit of distribution functions given at the edges (last axis)."""
    edges, half = target.bins.edges(), (target.bins.span or 0) / 2
    low = target.limit_cdf(edges - half)
    high = target.limit_cdf(edges + half) if half else low
    # The limit's mass below 0, where no total lies, counts too.
    return lambda cdf: np.maximum(np.maximum(cdf - low, high - cdf).max(axis=-1), low[0])


def _exact_cdf(target: Target) -> tuple[Floats, float]:
    law = target.exact_law()
    return law.cdf(target.bins.edges()), float(law.error)


def _resampled_error(cdf: Floats, paths: int, distance: Callable[[Floats], Floats]) -> float:
    """The bootstrap's root mean square error, which takes in the upward bias of a maximum."""
    masses = np.diff(cdf, prepend=0, append=1)
    draws = np.random.default_rng(0).multinomial(paths, masses, size=_RESAMPLES)
    again = distance(draws[:, :-1].cumsum(axis=1) / paths)
    return float(np.sqrt(np.mean((again - distance(cdf)) ** 2)))


def add_distance(
    analysis: Analysis, row: Row, size: float, target: Target, below: NDArray[np.int64]
) -> Gap:
    """Complete and add ``row``, which gives the place and the paths, and check the whole law.

    The check is the Dvoretzky-Kiefer-Wolfowitz bound, which holds for any law and any n.
    """
    paths = int(row.paths)
    cdf, distance = below / paths, _distance_to(target)
    gap = Gap(
        size=size,
        paths=paths,
        estimate=float(distance(cdf)),
        stderr=_resampled_error(cdf, paths, distance),
        noise=NOISE_FLOOR / math.sqrt(paths),
    )
    known, why = attempt(lambda: _exact_cdf(target))
    if known:
        gap = replace(gap, exact=float(distance(known[0])), exact_error=known[1])
        excess = max(np.abs(cdf - known[0]).max() - known[1], 0)
        what = f"rank {row.at:g}" if row.quantity == "rank_distance" else row.quantity
        name = f"whole law ({what}) at baseline {row.baseline:g}, horizon {row.horizon:g}"
        analysis.comparisons.append(Comparison(name, min(2 * math.exp(-2 * paths * excess**2), 1)))
    if gap.estimate <= SIGMAS * gap.noise:
        why = f"{why} The simulated distance is mostly noise, and too large.".lstrip()
    analysis.rows.append(
        replace(row, estimate=gap.estimate, stderr=gap.stderr, exact=gap.exact, limit=0, note=why)
    )
    return gap


def probe(
    gaps: Sequence[Gap], accuracy: float, target_at: Callable[[float], Target], hump: float = 0.0
) -> list[Gap]:
    """Exact distances at larger sizes, until one is within the accuracy and falling.

    Theory may say that the distance can rise up to the size ``hump``, or for ever. No dip before
    that ends the search.
    """

    def gap_at(size: float) -> Gap:
        target = target_at(size)
        cdf, error = _exact_cdf(target)
        return Gap(size=size, exact=float(_distance_to(target)(cdf)), exact_error=error)

    last = gaps[-1].size
    sizes = [factor * last for factor in (10, 100, 10_000)]
    if hump > _FARTHEST * last:
        sizes += [1e6 * last, _FARTHEST * last]
    elif hump > last:
        peak = 10.0 ** round(math.log10(hump / last))
        sizes = [last * f for f in sorted({10, 100, 1e4, *(peak * 10.0 ** np.arange(3))} - {1})]
        sizes += [sizes[-1] * 100]
    known = list(gaps)
    for size in sizes if not math.isnan(gaps[-1].exact) else ():
        gap, _ = attempt(partial(gap_at, float(size)))
        if gap is None or not read(gap):
            break
        known.append(gap)
        if ceiling(gap) < min(accuracy, known[-2].exact) and size > 3 * hump:
            break
        if ceiling(gap) > _LOST and hump > _FARTHEST * last:
            break
    return known[len(gaps) :]


def quantiles(edges: Floats, cdf: Floats, levels: Floats) -> Floats:
    """Quantiles from a distribution function given at the edges."""
    after = np.clip(np.searchsorted(cdf, levels), 1, len(cdf) - 1)
    rise = np.maximum(cdf[after] - cdf[after - 1], 1e-300)
    share = np.clip((levels - cdf[after - 1]) / rise, 0, 1)
    inside = edges[after - 1] + share * (edges[after] - edges[after - 1])
    return np.where(levels <= cdf[-1], inside, np.nan)
