"""The named laws that have a fast path. A law that is not here is served by ``hazard_table``."""

import math

import scipy

from hawkes_sim.model import laws
from hawkes_sim.model.laws.base import Law

_NEGLIGIBLE = 1e-30
"""An envelope leaves out this much probability next to 0, where a density may be unbounded."""


def gamma_form(law: Law) -> tuple[float, float] | None:
    """The shape and rate, if the law is a gamma law under any name: a tilt changes the rate."""
    if isinstance(law, laws.Exponential | laws.Gamma):
        return law.shape_and_rate
    return (1.0, 1 / law.scale) if isinstance(law, laws.Weibull) and law.shape == 1 else None


def is_uniform(law: Law) -> bool:
    """Whether a tilt gives a truncated exponential law."""
    return isinstance(law, laws.Uniform)


def is_compiled(law: Law) -> bool:
    """Whether the kernels have its density and its survival function."""
    return isinstance(law, laws.Weibull | laws.Lognormal | laws.Pareto | laws.Lomax)


def envelope_start(law: Law) -> float:
    """Where the envelope of a compiled law begins."""
    if isinstance(law, laws.Weibull):
        return max(law.scale * _NEGLIGIBLE ** (1 / law.shape), 1e-300)
    if isinstance(law, laws.Lognormal):
        return math.exp(law.mu + law.sigma * scipy.special.ndtri(_NEGLIGIBLE))
    return law.support[0]
