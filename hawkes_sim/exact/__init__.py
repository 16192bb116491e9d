"""Moments and laws at a finite baseline and horizon, with no Monte Carlo noise."""

from hawkes_sim.exact.distribution import largest_cdf, total_cdf, total_quantile
from hawkes_sim.exact.moments import covariance, mean, variance
from hawkes_sim.exact.ruin.probability import required_capital, ruin_probability

__all__ = [
    "covariance",
    "largest_cdf",
    "mean",
    "required_capital",
    "ruin_probability",
    "total_cdf",
    "total_quantile",
    "variance",
]
