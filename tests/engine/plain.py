"""Slow, plain simulators that share no code with the engine. Their variates come from NumPy."""

import numpy as np

from hawkes_sim.model.clusters import Hawkes


def _variates(law, random):
    while True:
        yield from law.isf(random.random(4096)).tolist()


def _counts(law, random):
    table = -law.sf(np.arange(100_000))
    while True:
        yield from np.searchsorted(table, -random.random(4096)).tolist()


def thinning(model, horizon, random):
    """Hawkes paths as (times, claims), by Ogata's thinning. The delay's density must not rise."""
    cluster, baseline = model.cluster, model.baseline
    claims, ratios = _variates(model.claims, random), _variates(cluster.branching, random)
    while True:
        past, counted, now = np.empty((0, 4)), [], 0.0

        def intensity(time, past):
            born, _, ratio, scale = past.T
            density = np.exp(cluster.delay.logpdf((time - born) / scale + 1e-300)) / scale
            return baseline + ratio @ density

        while True:
            bound = intensity(now, past)
            now += random.exponential(1 / bound)
            if now > horizon:
                break
            height = random.random() * bound
            if height < intensity(now, past):
                claim = next(claims)
                ratio = next(ratios) + cluster.per_claim * claim
                past = np.vstack([past, (now, claim, ratio, claim**cluster.delay_power)])
                counted.append(cluster.count_immigrants or height > baseline)
        yield past[np.array(counted, dtype=bool), :2].T


def baseline(model, t):
    """ν(t), from the model's keys as the manual defines them."""
    rate = model.baseline * np.exp((model.trend or 0) * t)
    if season := model.season:
        for wave, terms in ((np.cos, season.cos), (np.sin, season.sin)):
            for k, term in enumerate(terms, 1):
                rate = rate * np.exp(term * wave(2 * np.pi * k * t / season.period))
    if exposure := model.exposure:
        rate = rate * np.array(exposure.values)[np.digitize(t, exposure.times) - 1]
    return rate


def _immigrants(model, start, horizon, random):
    """Each path's immigrants, by thinning against one bound for the whole window."""
    varies = model.trend or model.season or model.exposure or model.baseline_cv
    while not varies:
        yield random.uniform(start, horizon, random.poisson(model.baseline * (horizon - start)))
    bound = 1.1 * baseline(model, np.linspace(start, horizon, 100_001)).max()
    year, variance = model.year or 1, (model.baseline_cv or 0) ** 2
    while True:
        factors = random.gamma(1 / variance, variance, int(horizon / year) + 1) if variance else 1
        top = bound * np.max(factors)
        times = random.uniform(start, horizon, random.poisson(top * (horizon - start)))
        rates = baseline(model, times) * (factors[(times / year).astype(int)] if variance else 1)
        yield times[random.uniform(0, top, times.size) < rates]


def _children_of_history(model, horizon, random, delays):
    """All the children of each past claim are drawn, and those outside the window dropped."""
    cluster, history = model.cluster, model.history
    for i, time in enumerate(history.times if history else ()):
        claim = history.claims[i] if history.claims else 1
        ratio = history.branching[i] if history.branching else cluster.branching.value
        for _ in range(random.poisson(ratio + cluster.per_claim * claim)):
            if 0 < (born := time + next(delays) * claim**cluster.delay_power) <= horizon:
                yield born, False


def branching(model, horizon, random, burn_in=0.0):
    """Paths of any kind as (times, claims), one claim after another from time −burn_in."""
    cluster = model.cluster
    hawkes = isinstance(cluster, Hawkes)
    claims, delays = _variates(model.claims, random), _variates(cluster.delay, random)
    own = _variates(cluster.branching, random) if hawkes else _counts(cluster.offspring, random)
    for starts in _immigrants(model, -burn_in, horizon, random):
        waiting, found = [(start, True) for start in starts.tolist()], []
        waiting += _children_of_history(model, horizon, random, delays)
        while waiting:
            time, immigrant = waiting.pop()
            claim = next(claims)
            if time > 0 and (cluster.count_immigrants or not immigrant):
                found.append((time, claim))
            if not (hawkes or immigrant):
                continue
            driven, origin = cluster.per_claim * claim, time
            size = (
                random.poisson(next(own) + driven) if hawkes else next(own) + random.poisson(driven)
            )
            for _ in range(size):
                born = origin + next(delays) * claim**cluster.delay_power
                origin = born if cluster.kind == "renewal" else time
                if born <= horizon:
                    waiting.append((born, False))
        yield np.array(sorted(found)).reshape(-1, 2).T


def max_loss(times, claims, premium):
    """sup S(t) − premium(t), by sorting."""
    order = np.argsort(times)
    return np.max(np.cumsum(claims[order]) - premium(times[order]), initial=-premium(0.0))
