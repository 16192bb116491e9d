"""Moments and laws at a finite baseline and horizon, with no Monte Carlo noise."""

from hawkes_sim.exact.distribution import largest_cdf, total_cdf, total_quantile
from hawkes_sim.exact.excess import expected_shortfall, stop_loss
from hawkes_sim.exact.moments import covariance, mean, variance
from hawkes_sim.exact.ruin.probability import required_capital, ruin_probability

__all__ = [
    "covariance",
    "expected_shortfall",
    "largest_cdf",
    "mean",
    "required_capital",
    "ruin_probability",
    "stop_loss",
    "total_cdf",
    "total_quantile",
    "variance",
]
