"""Treaties applied claim by claim, from their definitions. It shares no code with the engine."""

import math
from collections import defaultdict

import numpy as np


def layer(x, retention, limit):
    return min(max(x - retention, 0), math.inf if limit is None else limit)


def recoveries(treaty, year, times, claims, clusters):
    """Yield each claim's recovery, and its reinstatement premium as a share of the price."""
    get = treaty.get
    rates, stop_loss = get("reinstatements"), treaty["kind"] == "stop_loss"
    deductible = get("retention") if stop_loss else get("aggregate_deductible", 0)
    most = get("limit") if stop_loss else get("aggregate_limit")
    if rates is not None:
        most = (len(rates) + 1) * get("limit")
    events, sums = {}, defaultdict(float)

    def year_so_far(running):
        paid, limit = layer(running, deductible, most), get("limit")
        used = (rate * layer(paid, k * limit, limit) / limit for k, rate in enumerate(rates or ()))
        return np.array([paid, sum(used)])

    for time, claim, cluster in zip(times, claims, clusters, strict=True):
        added = claim * get("ceded", 1)
        if treaty["kind"] == "excess_of_loss":
            first, total = events.get(cluster, (time, 0))
            if get("per") != "event" or time - first > get("window", math.inf) + 1e-12:
                first, total = time, 0
            events[cluster] = first, total + claim
            terms = get("retention"), get("limit")
            added = layer(total + claim, *terms) - layer(total, *terms)
        this_year = math.ceil(time / year - 1e-9)
        before = year_so_far(sums[this_year])
        sums[this_year] += added
        yield year_so_far(sums[this_year]) - before


def apply(model, times, claims, clusters):
    """The claims at each stage, each treaty's recoveries, and its reinstatement premiums."""
    given = model.to_dict()
    policy = given.get("policy", {})
    stages = [
        np.array([layer(x, policy.get("deductible", 0), policy.get("limit")) for x in claims])
    ]
    paid, charged = [], []
    for treaty in given.get("reinsurance", ()):
        found = list(recoveries(treaty, given.get("year", 1), times, stages[-1], clusters))
        recovery, share = np.reshape(found, (-1, 2)).T
        stages.append(stages[-1] - recovery)
        paid.append(recovery)
        charged.append(share * treaty.get("price", 0))
    shape = len(paid), len(times)
    return np.array(stages), np.reshape(paid, shape), np.reshape(charged, shape)


def max_losses(model, horizon, times, stages, charged, premium):
    """At each stage, on a fine grid and at the claims, so that a falling premium is allowed for."""
    at = np.union1d(times, np.linspace(0, horizon, 241))
    come = np.searchsorted(times, at, side="right")
    prices = np.cumsum([0, *(each.price or 0 for each in model.reinsurance or ())])
    outgo = stages + np.cumsum([np.zeros(len(times)), *charged], axis=0)
    owed = np.cumsum(np.pad(outgo, ((0, 0), (1, 0))), axis=1)[:, come]
    return (owed + np.outer(prices, at) / (model.year or 1) - premium(at)).max(axis=1)
