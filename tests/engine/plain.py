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


def branching(model, horizon, random, burn_in=0.0):
    """Paths of any kind as (times, claims), one claim after another from time −burn_in."""
    cluster = model.cluster
    hawkes = isinstance(cluster, Hawkes)
    claims, delays = _variates(model.claims, random), _variates(cluster.delay, random)
    own = _variates(cluster.branching, random) if hawkes else _counts(cluster.offspring, random)
    while True:
        starts = random.uniform(
            -burn_in, horizon, random.poisson(model.baseline * (horizon + burn_in))
        )
        waiting, found = [(start, True) for start in starts.tolist()], []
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
