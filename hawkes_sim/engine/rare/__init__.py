"""Estimators of small probabilities. Importing this package does not import Numba."""

from hawkes_sim.engine.rare.events import Event, Method, Ruin, Tail
from hawkes_sim.engine.rare.probability import (
    RARE_VERSION,
    log_weights,
    ruin_probability,
    tail_probability,
)
from hawkes_sim.engine.rare.scheme import Scheme, choose
from hawkes_sim.engine.rare.sums import Sums, estimate_from

__all__ = [
    "RARE_VERSION",
    "Event",
    "Method",
    "Ruin",
    "Scheme",
    "Sums",
    "Tail",
    "choose",
    "estimate_from",
    "log_weights",
    "ruin_probability",
    "tail_probability",
]
