"""The trapezoid rule on a logarithmic scale, for integrals over (0, ∞).

If the integrand is analytic and bounded in a sector about the path, the error falls like
exp(−2π·half-angle/step). See Trefethen and Weideman, "The exponentially convergent trapezoidal
rule", SIAM Review 56 (2014).
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from hawkes_sim.numerics.quadrature import Array


def log_trapezoid(log_f: Callable[[Array], Array], logs: Array, step: float) -> tuple[Array, Array]:
    """The nodes exp(logs), where the logs are ``step`` apart, and the logs of the rule's terms.

    Complex logs put the nodes on a ray. A term at which the integrand is undefined counts as 0.
    """
    nodes = np.exp(logs)
    with np.errstate(all="ignore"):
        terms = log_f(nodes) + logs + math.log(step)
    return nodes, np.where(np.isnan(terms), -np.inf, terms)


def log_integral_of_bump(log_f: Callable[[Array], Array]) -> float:
    """The log of the integral of a smooth function, zooming in on where its mass lies."""
    start, stop = -300.0, 300.0
    for _ in range(4):
        logs, step = np.linspace(start, stop, 1201, retstep=True)
        terms = log_trapezoid(log_f, logs, float(step))[1]
        kept = logs[terms >= terms.max() - 45]  # exp(−45) is below rounding.
        start, stop = kept[0] - step, kept[-1] + step
    return float(scipy.special.logsumexp(terms))
