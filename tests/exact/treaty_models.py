"""Models with treaties on single claims, and a quadrature over their claims by SciPy alone."""

from itertools import pairwise

import numpy as np
from scipy import integrate, special, stats

import hawkes_sim as hs

DECAY = 4
DELAY = {"law": "exponential", "rate": DECAY}
GAMMA = {"law": "gamma", "shape": 2, "rate": 2}
PARETO = {"law": "pareto", "alpha": 1.5, "scale": 0.4}


def layer(retention, limit=None, **keys):
    return {"kind": "excess_of_loss", "retention": retention, "limit": limit} | keys


def quota(ceded, **keys):
    return {"kind": "quota_share", "ceded": ceded} | keys


def hawkes(**keys):
    return {"kind": "hawkes", "branching": 0.3, "delay": DELAY} | keys


def followers(kind, **keys):
    return {"kind": kind, "offspring": {"law": "poisson", "mean": 0.7}, "delay": DELAY} | keys


def model(claims, cluster=None, **keys):
    return hs.Model.from_dict({"baseline": 2, "claims": claims, "cluster": cluster} | keys)


LAYERED = {"policy": {"deductible": 0.4}, "reinsurance": [layer(1, 2), quota(0.25)]}
CAPPED = {"policy": {"deductible": 0.4, "limit": 1}}


def layered(x):
    gross = np.maximum(x - 0.4, 0)
    return 0.75 * (gross - np.clip(gross - 1, 0, 2))


def capped(x):
    return np.clip(x - 0.4, 0, 1)


def _gamma_rule():
    nodes, weights = special.roots_legendre(40)
    cells = list(pairwise([0, 1e-4, 0.01, 0.4, 0.9, 1.4, 3.4, 10, 25, 60]))
    x = np.concatenate([(a + b + (b - a) * nodes) / 2 for a, b in cells])
    widths = np.concatenate([(b - a) / 2 * weights for a, b in cells])
    return x, widths * stats.gamma(2, scale=0.5).pdf(x)


X, CHANCES = _gamma_rule()
"""A rule for the gamma claims, with an edge at 0.9 and at each knot of the two programmes."""


def log_functional(h, children, t=1):
    """log E ∏ h for Hawkes clusters at baseline 2, by its differential equation."""

    def slopes(_, state):
        gain = CHANCES @ (h * np.exp(children * state[0])) - 1
        return [DECAY * (gain - state[0]), 2 * gain]

    start = np.zeros(2, dtype=np.result_type(h, float))
    return integrate.solve_ivp(slopes, (0, t), start, "DOP853", rtol=1e-12, atol=1e-14).y[1, -1]
