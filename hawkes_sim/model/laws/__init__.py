"""Laws of claims, delays and random branching ratios."""

from hawkes_sim.model.laws.base import Law as Law
from hawkes_sim.model.laws.composite import Mixture, Truncated
from hawkes_sim.model.laws.discrete import Constant, Empirical
from hawkes_sim.model.laws.families import (
    Exponential,
    Gamma,
    LogGamma,
    Lognormal,
    Lomax,
    Pareto,
    Uniform,
    Weibull,
)
from hawkes_sim.model.laws.from_scipy import Scipy
from hawkes_sim.model.laws.registry import AnyLaw as AnyLaw

__all__ = [
    "Constant",
    "Empirical",
    "Exponential",
    "Gamma",
    "LogGamma",
    "Lognormal",
    "Lomax",
    "Mixture",
    "Pareto",
    "Scipy",
    "Truncated",
    "Uniform",
    "Weibull",
]
