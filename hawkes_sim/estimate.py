"""A Monte Carlo estimate of a probability."""

import math
from dataclasses import dataclass


def no_hit_bound(paths: float) -> float:
    """The 95% upper confidence bound on a probability that none of these paths hit."""
    return -math.expm1(math.log(0.05) / paths)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A probability with its standard error, held as a logarithm so that it cannot underflow.

    With no hit, ``value`` and ``stderr`` are NaN and ``upper_bound`` is all that is known. They
    are also NaN if the estimate breaks an exact bound, and the first note then says which.

    Attributes:
        log_value: The natural logarithm of the estimate.
        relative_error: The standard error divided by the estimate.
        method: The estimator that was used.
        paths: The number of paths behind the estimate.
        upper_bound: With no hit, a 95% upper confidence bound; otherwise None.
        truncated_at: Where an infinite horizon was asked for and could not be reached, the finite
            one to which the estimate refers; otherwise None.
        remainder: The probability of ruin after ``truncated_at``, where it is known exactly or
            an asymptotic holds. ``value`` does not include it.
        notes: What the reader must know: dominant weights, a fallback, a truncated horizon.
    """

    log_value: float
    relative_error: float
    method: str
    paths: int
    upper_bound: float | None = None
    truncated_at: float | None = None
    remainder: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def value(self) -> float:
        """The estimate."""
        return math.exp(self.log_value)

    @property
    def stderr(self) -> float:
        """Its standard error."""
        return self.value * self.relative_error

    def __str__(self) -> str:
        if self.upper_bound is not None:
            figure = f"below {self.upper_bound:.3g} with 95% confidence, no hit"
        elif math.isnan(self.log_value):
            figure = "withheld"
        elif self.log_value < -690:
            exponent, fraction = divmod(self.log_value / math.log(10), 1)
            figure = f"{10**fraction:.4g}e{exponent:.0f} ± {self.relative_error:.2%}"
        else:
            figure = f"{self.value:.5g} ± {self.stderr:.2g}"
        return "; ".join((f"{figure} ({self.method}, {self.paths:,} paths)", *self.notes))
