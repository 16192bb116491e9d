"""Lists of claims with a known truth, made apart from the engine and the fit."""

import datetime as dt

import numpy as np

import hawkes_sim as hs

START = dt.date(2001, 1, 1)
YEAR = 365.25


def first_claims(rng, rate, years, cv=0.0):
    """Poisson times at this rate, a function of time, times a gamma factor for each year."""
    edges = np.linspace(0, years, 2000 * int(np.ceil(years)) + 1)
    t = (edges[1:] + edges[:-1]) / 2
    means = rate(t) * np.diff(edges)
    if cv:
        means *= rng.gamma(cv**-2, cv**2, int(np.ceil(years)))[t.astype(int)]
    cells = np.repeat(np.arange(t.size), rng.poisson(means))
    return edges[cells] + edges[1] * rng.random(cells.size)


def with_followers(rng, times, years, branching=0.0, wait=None, per_claim=0.0):
    """The times and lognormal amounts of whole Hawkes clusters. ``wait`` draws so many delays."""
    generations = [(times, rng.lognormal(size=times.size))]
    while (branching or per_claim) and generations[-1][0].size:
        times, amounts = generations[-1]
        parents = np.repeat(times, rng.poisson(branching + per_claim * amounts))
        children = parents + wait(parents.size)
        children = children[children < years]
        generations.append((children, rng.lognormal(size=children.size)))
    return tuple(map(np.concatenate, zip(*generations, strict=True)))


def hawkes(rng, rate, years, branching=0.5, memory=0.02, cv=0.0):
    firsts = first_claims(rng, rate, years, cv)
    return with_followers(rng, firsts, years, branching, lambda n: rng.exponential(memory, n))[0]


def flat(level):
    return lambda t: np.full(np.shape(t), float(level))


def fit(times, years, **options):
    """The fit to exact times in years, with no back-test unless one is asked for."""
    return hs.calibrate(times, horizon=years, **{"time_unit": "years", "backtest": 0} | options)


def days_of(times):
    return np.datetime64(START) + (times * YEAR).astype(int)


def fit_days(dates, years, **options):
    """The fit to dates, from START on."""
    times = (dates - np.datetime64(START)).astype(float) / YEAR
    horizon = np.floor(years * YEAR) / YEAR
    kept = (times >= 0) & (times < horizon)
    return fit(times[kept], horizon, resolution=1 / YEAR, start_date=START, **options)
