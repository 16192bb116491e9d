"""A test of an average that keeps its level for any law and any number of paths.

A normal test does not: a skewed sample mostly lacks its rare large values, and now and then has
one. For Y of mean 0 and variance σ², E exp(λY − λ²·(Y² + 2σ²)/6) ≤ 1 for every λ, since
exp(x − x²/6) ≤ 1 + x + x²/3. So the product over the paths, averaged over some λ of either sign,
exceeds 1/p with probability at most p, by Markov's inequality. The sample's own squares guard one
side, and the true variance the other. For a normal sample it fails at 5.0 standard errors where
the normal test at level 10⁻⁵ fails at 4.4.

See Delyon, Exponential inequalities for sums of weakly dependent variables, Electronic Journal of
Probability 14, 2009.
"""

import math

import numpy as np
import scipy

from hawkes_sim.studies.analysis import Analysis, Comparison

_LAMBDAS = 4.8 * 2.0 ** -np.arange(40)
"""In inverse standard errors. The first is the best at levels near 10⁻⁵. The others
serve a sample that is far more spread than it should be."""

_WEIGHTS = np.append(0.8, 0.2 / (np.arange(1, 40) * np.arange(2, 41))) / 2


def average_p_value(
    paths: int, difference: float, square: float, variance: float, error: float = 0.0
) -> float:
    """A two-sided p-value for the mean of independent, identically distributed values.

    Args:
        difference: Their average, less the exact mean.
        square: The average of their squared differences from the exact mean.
        variance: The exact variance of one value, or an upper bound on it. Never the sample's.
        error: The error of the exact mean.
    """
    score = max(abs(difference) - error, 0) * math.sqrt(paths / variance)
    spread = (square / variance + 2) / 3
    evidence = scipy.special.logsumexp(_LAMBDAS * score - _LAMBDAS**2 * spread / 2, b=_WEIGHTS)
    return math.exp(-max(float(evidence), 0))


def compare_average(
    analysis: Analysis,
    name: str,
    paths: int,
    *,
    difference: float,
    square: float,
    variance: float,
    error: float = 0.0,
) -> None:
    """Add the test of ``average_p_value``, unless the variance is unknown or infinite."""
    if 0 < variance < math.inf and math.isfinite(difference + square):
        p_value = average_p_value(paths, difference, square, variance, error)
        analysis.comparisons.append(Comparison(name, p_value))
