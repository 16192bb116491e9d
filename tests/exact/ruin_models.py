"""Models with a Markov chain, and exact ruin by one chosen method."""

import numpy as np

import hawkes_sim as hs
from hawkes_sim.exact.ruin.solution import Budget
from hawkes_sim.model.premium import Premium
from tests.exact.models import constant, exponential

CAPPED = {
    "law": "mixture",
    "weights": [0.7, 0.3],
    "of": [{"law": "truncated", "of": exponential(0.6), "high": 2}, constant(2)],
}


def chain(baseline, claims, branching=None, decay=1, *, start="empty", **more):
    """Hawkes clusters with exponential delays, or Poisson arrivals if there is no branching."""
    cluster = {"kind": "hawkes", "branching": branching, "delay": exponential(decay), **more}
    return hs.Model.from_dict(
        {"baseline": baseline, "claims": claims, "start": start, "cluster": branching and cluster}
    )


def by_method(method, model, capitals, premium, horizon, tolerance, seconds=20):
    """Probabilities and their absolute errors."""
    capitals, earned = np.array(capitals, dtype=float), Premium(premium, horizon)
    (logs, errors), left = np.zeros((2, len(capitals))), np.arange(len(capitals))
    while left.size:
        plan = method(model, capitals[left], earned, tolerance)
        logs[left[plan.served]], errors[left[plan.served]] = plan.solve(Budget(seconds))
        left = left[~plan.served]
    return np.exp(logs), np.exp(logs) * errors
