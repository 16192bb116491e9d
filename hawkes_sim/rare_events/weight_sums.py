"""Sums of weights that merge, and the estimate that they give."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.estimate import Estimate, no_hit_bound
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.scheme import Scheme

_FEWEST_EFFECTIVE = 30
_LARGEST_SHARE = 0.05
"""The standard error is in doubt with fewer effective paths, or a greater share for one path."""


class Sums(NamedTuple):
    """The weights w of some paths, in logarithms."""

    paths: int = 0
    hits: int = 0
    log_sum: float = -math.inf
    log_square_sum: float = -math.inf
    log_max: float = -math.inf

    @classmethod
    def of(cls, log_weights: Floats) -> "Sums":
        hits = log_weights[log_weights > -math.inf]
        if not hits.size:
            return cls(log_weights.size)
        top = float(hits.max())
        scaled = np.exp(hits - top)
        sums = top + math.log(scaled.sum()), 2 * top + math.log((scaled**2).sum())
        return cls(log_weights.size, hits.size, *sums, top)

    @property
    def effective(self) -> float:
        """The number of equal weights that would give the same relative error."""
        return math.exp(2 * self.log_sum - self.log_square_sum) if self.hits else 0.0

    @property
    def log_norm(self) -> float:
        """The logarithm of the root mean square weight."""
        return (self.log_square_sum - math.log(self.paths)) / 2

    def merge(self, other: "Sums") -> "Sums":
        return Sums(
            self.paths + other.paths,
            self.hits + other.hits,
            float(np.logaddexp(self.log_sum, other.log_sum)),
            float(np.logaddexp(self.log_square_sum, other.log_square_sum)),
            max(self.log_max, other.log_max),
        )


def estimate_from(scheme: Scheme, sums: Sums) -> Estimate:
    """The mean weight with its standard error, or an upper bound if there was no hit."""
    paths, log_value, error = int(sums.paths), math.nan, math.nan
    bound = no_hit_bound(paths)
    if sums.hits:
        log_value = float(sums.log_sum) - math.log(paths)
        spread = math.expm1(sums.log_square_sum - 2 * sums.log_sum + math.log(paths))
        error = math.sqrt(max(spread, 0) / (paths - 1)) if paths > 1 else math.inf
    return Estimate(
        log_value=log_value,
        relative_error=0.0 if scheme.method == "certain" else error,
        method=scheme.method,
        paths=paths,
        upper_bound=None if sums.hits else bound,
        truncated_at=scheme.horizon if scheme.truncated else None,
        remainder=scheme.remainder,
        notes=(*scheme.notes, *_warnings(scheme.method, sums, bound)),
    )


def _warnings(method: str, sums: Sums, bound: float) -> list[str]:
    if not sums.hits or method == "certain":
        return []
    if method == "plain":
        if sums.hits == sums.paths:
            return [f"Every path hit: within {bound:.2g} of 1 with 95% confidence"]
        few = sums.hits < _FEWEST_EFFECTIVE
        return [f"Only {sums.hits} paths hit, so the standard error is rough"] if few else []
    effective, share = sums.effective, math.exp(sums.log_max - sums.log_sum)
    if effective >= _FEWEST_EFFECTIVE and share <= _LARGEST_SHARE:
        return []
    return [
        f"A few weights dominate: the largest is {share:.0%} of the sum, which is worth "
        f"{effective:.0f} paths. The estimate and its error may be too low; use more paths"
    ]
