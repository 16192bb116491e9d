"""Moments and laws at a finite baseline and horizon, with no Monte Carlo noise."""

from hawkes_sim.exact.moments import covariance, mean, variance

__all__ = ["covariance", "mean", "variance"]
