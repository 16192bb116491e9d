"""Estimators of small probabilities. Importing this package does not import Numba."""

from hawkes_sim.rare_events.events import Event, Method, Ruin, Tail
from hawkes_sim.rare_events.probability import (
    RARE_VERSION,
    log_weights,
    ruin_probability,
    tail_probability,
)
from hawkes_sim.rare_events.scheme import Scheme, choose
from hawkes_sim.rare_events.weight_sums import Sums, estimate_from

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
