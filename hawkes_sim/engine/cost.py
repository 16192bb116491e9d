"""What a run will cost, roughly and at once. Nothing here imports Numba."""

import math

import numpy as np

from hawkes_sim.model import Model, laws
from hawkes_sim.model.clusters import Followers, Hawkes, Renewal

_RARE = 1e-6
"""An infinite mean is cut off at the count that this share of clusters exceeds."""

_NANOSECONDS = {
    "gamma": 5.0,
    "empirical": 1.0,
    "lognormal": 2.5,
    "weibull": 2.5,
    "pareto": 1.0,
    "lomax": 1.0,
}
"""What a draw costs beyond an exponential one."""

_NANOSECONDS_A_PATH = 50
_EVENTS_A_CANDIDATE = 20


def is_markov(model: Model) -> bool:
    """Whether paths come from the chain of unborn children, which is the quicker kernel."""
    cluster = model.cluster
    if cluster is None:
        return True
    if not isinstance(cluster, Hawkes) or not isinstance(cluster.delay, laws.Exponential):
        return False
    if cluster.delay_power or not cluster.count_immigrants:
        return False
    tabulated = isinstance(cluster.branching, laws.Constant) and cluster.branching.value <= 0.99
    return model.start == "empty" or (tabulated and not cluster.per_claim)


def expected_work(model: Model, horizon: float, *, overrun: bool = False) -> float:
    """About how many events a path draws, with those that fall outside the window.

    ``overrun`` says that clusters are followed beyond the horizon, to their end.
    """
    events, cluster = expected_events(model, horizon), model.cluster
    if cluster is None or (is_markov(model) and not overrun):
        return events
    immigrants = model.baseline * horizon
    if isinstance(cluster, Hawkes):
        kappa = model.offspring.mean
        return immigrants / (1 - kappa) if overrun else immigrants + kappa * events
    if isinstance(cluster, Renewal) and not overrun:
        return events
    return immigrants * (1 + _followers(model, cluster))


def expected_events(model: Model, horizon: float) -> float:
    """About how many events a path holds, counted or not.

    It is exact for Hawkes clusters with exponential delays. Where a number of followers has an
    infinite mean, it is what a million clusters typically average.
    """
    immigrants = model.baseline * horizon
    cluster = model.cluster
    if cluster is None:
        return immigrants
    if model.start == "stationary":
        return immigrants * (model.cluster_size + (not cluster.count_immigrants))
    with np.errstate(all="ignore"):
        if isinstance(cluster, Followers):
            return immigrants * (1 + _followers_in_window(model, cluster, horizon))
        return immigrants * _hawkes_growth(model, cluster, horizon)


def _delays(model: Model) -> np.ndarray:
    """Delays at evenly spaced probabilities, with the claims that stretch them."""
    assert model.cluster is not None
    delays = model.cluster.delay.isf((np.arange(256) + 0.5) / 256)
    if not model.cluster.delay_power:
        return delays
    claims = model.claims.isf((np.arange(16) + 0.5) / 16)
    return np.outer(delays, claims**model.cluster.delay_power).ravel()


def _followers(model: Model, cluster: Followers) -> float:
    followers = cluster.offspring.expectation
    if math.isinf(followers):
        followers = _cut_mean(cluster.offspring.tail_index)
    if cluster.per_claim:
        claim = model.claims.expectation
        if math.isinf(claim):
            claim = float(model.claims.isf(0.5)) * _cut_mean(model.claims.tail_index)
        followers += cluster.per_claim * claim
    return followers


def _followers_in_window(model: Model, cluster: Followers, horizon: float) -> float:
    followers = _followers(model, cluster)
    waits = float(np.mean(np.minimum(_delays(model) / horizon, 1)))
    if isinstance(cluster, Renewal):
        return min(followers, 1 / max(waits, 1e-300))
    return followers * max(1 - waits, 1 / 256)


def _cut_mean(alpha: float) -> float:
    """E min(Y, its upper ``_RARE`` quantile) for a Pareto variable Y with alpha ≤ 1."""
    growth = min((1 - 1 / alpha) * math.log(_RARE), 700)
    return 1 + (math.expm1(growth) / (1 - alpha) if growth else -math.log(_RARE))


def _hawkes_growth(model: Model, cluster: Hawkes, horizon: float) -> float:
    """The mean over the window of g = 1 + κ·w*g, exact for exponential delays."""
    kappa = model.offspring.mean
    if isinstance(cluster.delay, laws.Exponential) and not cluster.delay_power:
        pace = cluster.delay.rate * horizon
    else:
        pace = _equivalent_pace(_delays(model) / horizon, kappa)
    x = (kappa - 1) * pace
    if x > 700:
        return math.inf
    return 1 + kappa * pace * ((math.expm1(x) - x) / x / x if abs(x) > 1e-4 else 0.5)


def _equivalent_pace(delays: np.ndarray, kappa: float) -> float:
    """The rate of exponential delays with the same Laplace transform where that matters.

    That is at the Malthusian rate of growth if it exceeds 2, and otherwise at 2.
    """
    low, high = 2.0, 1e12
    if kappa * np.mean(np.exp(-low * delays)) > 1:
        for _ in range(40):
            middle = math.sqrt(low * high)
            grows = kappa * np.mean(np.exp(-middle * delays)) > 1
            low, high = (middle, high) if grows else (low, middle)
    rest = max(float(np.mean(-np.expm1(-low * delays))), 1e-300)
    return low * (1 - rest) / rest


def offspring_weights(model: Model, power: float) -> tuple[float, float]:
    """E[k·X^power], as the terms of a claim's own offspring and of those that its size drives."""
    cluster = model.cluster
    assert cluster is not None
    own = (cluster.branching if isinstance(cluster, Hawkes) else cluster.offspring).expectation
    return (
        own and own * model.claims.moment(power),
        cluster.per_claim and cluster.per_claim * model.claims.moment(power + 1),
    )


def seed_candidates(model: Model, horizon: float) -> tuple[float, float]:
    """For a stationary start, the best power q of ``engine.past`` and its candidates a path."""
    cluster = model.cluster
    assert cluster is not None
    parents = model.baseline / (1 - model.offspring.mean if isinstance(cluster, Hawkes) else 1)

    def candidates(q: float) -> float:
        weight = sum(offspring_weights(model, q * cluster.delay_power))
        return weight and parents * weight * cluster.delay.moment(q) * horizon ** (1 - q)

    # Rounded, so that a library's last digit cannot change the choice.
    q = min((i / 8 for i in range(9)), key=lambda q: float(f"{candidates(q):.9e}"))
    return q, candidates(q)


def start_work(model: Model, horizon: float) -> float:
    """What the general kernel spends on a stationary start, as a number of events."""
    if model.start == "empty" or model.cluster is None:
        return 0.0
    return _EVENTS_A_CANDIDATE * seed_candidates(model, horizon)[1]


def seconds_per_event(model: Model, *, ordered: bool, horizon: float | None = None) -> float:
    """One core's time for an event. ``ordered`` says that the ruin maximum is wanted.

    A stationary start costs more at a short horizon; without one, it is ten typical delays.
    """
    nanoseconds = 4.5 + _NANOSECONDS.get(model.claims.law, 0.0)
    if horizon:
        nanoseconds += _NANOSECONDS_A_PATH / max(expected_events(model, horizon), 1e-300)
    if (cluster := model.cluster) is None:
        return nanoseconds * 1e-9
    if cluster.per_claim or (isinstance(cluster, Hawkes) and cluster.branching.law != "constant"):
        nanoseconds += 4
    if not is_markov(model):
        nanoseconds += 5 + 12 * ordered + _NANOSECONDS.get(cluster.delay.law, 0.0)
        horizon = horizon or 10 * float(cluster.delay.isf(0.4))
        work = expected_work(model, horizon) + start_work(model, horizon)
        nanoseconds *= work / events if (events := expected_events(model, horizon)) < 1e300 else 1
    return nanoseconds * 1e-9


def bytes_per_path(model: Model, horizon: float, *, ordered: bool) -> float:
    """The working memory of a thread, apart from its results. It is bounded for any path."""
    if is_markov(model):
        return 2.0**20
    return 2.0**23 + ordered * (2.0**25 + 48 * min(expected_events(model, horizon), 2.0**22))
