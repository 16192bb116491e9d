"""Models of every kind for the tests of treaties, and short ways to write a treaty."""

import hawkes_sim as hs

CLAIMS = {"law": "lognormal", "mu": 0, "sigma": 1.2}
FAST, SLOW = {"law": "exponential", "rate": 12}, {"law": "exponential", "rate": 2}
LOMAX = {"law": "lomax", "alpha": 2.5, "scale": 0.5}
HAWKES = {"kind": "hawkes", "branching": 0.6, "delay": SLOW}
FOLLOWERS = {"offspring": {"law": "geometric", "mean": 2}, "delay": LOMAX}
SEASON, HISTORY = {"period": 1, "cos": [0.9]}, {"times": [-0.5, -0.1, -0.05, 0]}
PARETO = {"baseline": 0.5, "claims": {"law": "pareto", "alpha": 1.2, "scale": 100}}
BRANCHY = HAWKES | {"branching": 3, "delay": {"law": "exponential", "rate": 0.3}}
CHAINS = {
    "poisson": {},
    "hawkes": {"cluster": HAWKES},
    "barren": {"cluster": HAWKES | {"branching": 0}},
    "driven": {"cluster": HAWKES | {"branching": 0.1, "per_claim": 0.25}},
    "stationary": {"cluster": HAWKES, "start": "stationary"},
    "history": {"cluster": BRANCHY, "history": HISTORY, "baseline": 0.5},
    "varying": {"cluster": HAWKES, "trend": 0.2, "baseline_cv": 0.5},
    "season": {"cluster": HAWKES, "season": SEASON, "start": "stationary"},
}
TREES = {
    "lomax": {"cluster": HAWKES | {"delay": LOMAX}, "start": "stationary"},
    "past": {"cluster": HAWKES | {"delay": LOMAX}, "history": HISTORY, "season": SEASON},
    "renewal": {"cluster": {"kind": "renewal", **FOLLOWERS}, "start": "stationary"},
    "uncounted": {"cluster": {"kind": "mixed_binomial", **FOLLOWERS, "count_immigrants": False}},
    "ties": {
        "cluster": HAWKES | {"delay": {"law": "constant", "value": 0.25}},
        "gaps": {"law": "constant", "value": 1},
        "baseline": 4,
    },
}


def model_of(name="hawkes", *treaties, **keys):
    given = {"baseline": 3, "claims": CLAIMS, "reinsurance": treaties}
    return hs.Model.from_dict(given | (CHAINS | TREES)[name] | keys)


def excess(retention, limit=None, **terms):
    return {"kind": "excess_of_loss", "retention": retention, "limit": limit, **terms}


def stop_loss(retention, limit=None):
    return {"kind": "stop_loss", "retention": retention, "limit": limit}


QUOTA = {"kind": "quota_share", "ceded": 0.25}
PROGRAMME = (
    excess(3, 5, price=1),
    excess(2, 2, per="event", window=0.25, reinstatements=[0, 1, 1, 0.5], price=2),
    QUOTA,
    excess(2, 4, per="event", aggregate_deductible=1),
    stop_loss(4, 3),
)
