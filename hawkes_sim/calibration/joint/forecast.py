"""From an estimate to the keys of a model whose time 0 is the end of the list, and their draws."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from hawkes_sim.calibration.joint.delays import delay_keys
from hawkes_sim.calibration.joint.scoring import MOST_SEASON, MOST_VARIANCE, bounds
from hawkes_sim.calibration.joint.selection import Selection
from hawkes_sim.calibration.joint.terms import Terms
from hawkes_sim.calibration.joint.turn_of_year import current_year
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.model.laws.base import Floats

Parameters = dict[str, Any]
"""A number for each of the terms' parameters, or an array of draws of each."""

LULL_YEARS = 30
"""A model's ``exposure`` repeats the lulls for so many years, and then holds their mean."""

# The claims left out of a history would together bring this share of a year's claims, or less.
_NEGLIGIBLE = 1e-4
_YEARS_AHEAD = 10
# The greatest branching ratio that is drawn for a fit which has a stationary state.
_NEARLY_CRITICAL = 0.995
_SPARE_DRAWS = 4
# The deviation of portfolios' yearly growth, where they have any. A judgement.
_USUAL_TREND = 0.05


def draw_parameters(selection: Selection, count: int, rng: np.random.Generator) -> Parameters:
    """Draws from the normal approximation to the likelihood, within the parameters' bounds.

    Two things are far from normal. The variance between years is drawn as that of a normal sample
    is, from an inverse χ² law, and widens the baseline's terms with it. And the level is set
    from the expected number of first claims, which the list fixes whatever their timing.
    """
    estimate, surface = selection.estimate, selection.surface
    terms, size = estimate.terms, _SPARE_DRAWS * count
    names, p = terms.parameters, len(terms.coefficients)
    best, covariance = np.array([*estimate.values.values()]), estimate.covariance
    scales = np.sqrt(np.diag(covariance))
    roots, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    moves = rng.standard_normal((size, best.size)) @ (vectors * np.sqrt(np.abs(roots))).T * scales
    limits = bounds(terms, selection.memories)
    if terms.baseline_cv:
        years = max(surface.years, 1.0)
        ratios = years / rng.chisquare(max(years - p + len(terms.waves + terms.depths), 3), size)
        total = max(scales[-1] * math.sqrt(years / 2), best[-1])  # with the noise of the counts
        moves[:, -1] = np.clip(best[-1] + total * (ratios - 1), 1e-6, MOST_VARIANCE) - best[-1]
        if not terms.delay:
            moves[:, :p] *= np.sqrt(1 + moves[:, -1:] / total)
    # The claims of a nearly empty lull have a gamma law too, and its logarithm no long right tail.
    quiet = np.isin(names, terms.depths)
    moves[:, quiet] = 3 * np.log(np.maximum(1 + moves[:, quiet] / 3, 0.1))
    draws = best + moves
    kappas = draws[:, np.isin(names, ("branching", "per_claim"))]
    ceiling = max(_NEARLY_CRITICAL, estimate.branching) if estimate.branching < 1 else math.inf
    excess = np.maximum(kappas.sum(axis=1) - ceiling, 0) + np.maximum(-kappas, 0).sum(axis=1)
    draws = np.clip(draws[np.argsort(excess, kind="stable")[:count]], *limits)
    over = np.maximum(draws[:, np.isin(names, ("branching", "per_claim"))].sum(axis=1) / ceiling, 1)
    draws[:, np.isin(names, ("branching", "per_claim"))] /= over[:, None]

    design, waves = surface.design(terms), np.isin(names[:p], terms.waves)
    shares = estimate.point.rates * surface.widths / (estimate.point.rates @ surface.widths)
    cells = np.unique(np.linspace(0, shares.size - 1, 1999).astype(int))
    design, shares = design[:, cells], shares[cells] / shares[cells].sum()
    for part in np.array_split(draws[:, :p], 1 + count // 500):
        linear = (part - best[:p]) @ (design @ shares)
        peaks = np.abs(part[:, waves] @ design[waves]).max(axis=1, keepdims=True)
        part[:, waves] /= np.maximum(peaks / MOST_SEASON, 1)
        # Wilson and Hilferty's cube gives the number its gamma law.
        wanted = np.maximum(1 + linear / 3, 0.1) ** 3
        part[:, 0] += np.log(wanted) - scipy.special.logsumexp(
            (part - best[:p]) @ design, axis=1, b=shares
        )
    return dict(zip(names, draws.T, strict=True))


def draw_forecasts(selection: Selection, count: int, rng: np.random.Generator) -> Parameters:
    """Draws of the parameters, whose level also allows for a trend that was left out.

    Such a trend is unproven, not disproved. It is given even odds and a normal prior, and
    its share of the draws has the level that it would reach in the middle of the coming year.
    """
    draws, record = draw_parameters(selection, count, rng), selection.surface.record
    if selection.unproven_trend is None:
        return draws
    (slope, variance), years = selection.unproven_trend, selection.surface.years
    trust = 1 / (1 + variance / (_USUAL_TREND * years) ** 2)
    chance = scipy.special.expit((math.log1p(-trust) + trust * slope**2 / variance) / 2)
    slopes = rng.normal(trust * slope, math.sqrt(trust * variance), count)
    reach = 1 + 0.5 / years - record.times.mean() / record.horizon
    return draws | {"level": draws["level"] + (rng.random(count) < chance) * slopes * reach}


def model_keys(
    selection: Selection, values: Parameters, end: float, exposure: Steps, mean_claim: float
) -> dict[str, Any]:
    """The baseline, its factors and the cluster, with time 0 at ``end``."""
    terms, record = selection.estimate.terms, selection.surface.record
    ahead, year = end - record.horizon, record.clock.year or 1.0
    trend, future = values.get("trend", 0.0) / record.horizon, exposure.after(end)
    size = float(future.values[0] or future.values.max())
    keys: dict[str, Any] = {"baseline": size * math.exp(values["level"] + trend * ahead)}
    if terms.trend:
        keys["trend"] = trend
    if terms.harmonics:
        cos, sin = np.reshape([values[name] for name in terms.waves], (-1, 2)).T
        turned = (cos - 1j * sin) * np.exp(2j * math.pi * np.arange(1, cos.size + 1) * ahead / year)
        keys["season"] = {"period": year, "cos": turned.real.tolist()}
        keys["season"]["sin"] = (-turned.imag).tolist()
    if terms.lulls:
        mean = float(mean_of_lulls(selection, values))
        steps = terms.lull_steps(values, record.clock, end, end + LULL_YEARS * year)
        future *= Steps(
            np.append(steps.times, LULL_YEARS * year), np.append(steps.values / mean, 1)
        )
        keys["baseline"] *= mean
    variance = values.get("variance", 0.0)
    if current := current_year(selection.estimate, values, end):
        future *= Steps(np.array([0, current.left]), np.array([current.mean, 1.0]))
        # The model's years begin at time 0. Its first gets the variance of the two parts' sum.
        edges = np.union1d(np.linspace(0, year, 105), [*future.times[future.times < year]])
        t = (edges[1:] + edges[:-1]) / 2
        smooth = replace(terms, lulls=())
        logs = [values[name] for name in smooth.coefficients] @ smooth.design(
            end + t, record.horizon, record.clock
        )
        masses = np.exp(logs - logs.max()) * future(t) * np.diff(edges) + 1e-300
        share = masses[t < current.left].sum() / masses.sum()
        variance = current.variance * (share / current.mean) ** 2 + variance * (1 - share) ** 2
    if future.varies:
        keys["exposure"] = {"times": future.times.tolist()}
        keys["exposure"]["values"] = (future.values / size).tolist()
    if terms.baseline_cv:
        keys |= {"baseline_cv": math.sqrt(variance), "year": year}
    if terms.delay:
        memory, shape = math.exp(values["log_memory"]), math.exp(values.get("log_shape", 0.0))
        keys["cluster"] = {"kind": "hawkes", "branching": values["branching"]}
        if terms.per_claim:
            keys["cluster"]["per_claim"] = values["per_claim"] / mean_claim
        keys["cluster"]["delay"] = delay_keys(terms.delay, memory, shape)
    return keys


def mean_of_lulls(selection: Selection, values: Parameters) -> Any:
    """The factor by which the lulls lower a year's number of first claims."""
    terms, record = selection.estimate.terms, selection.surface.record
    season, year = Terms(harmonics=terms.harmonics, lulls=terms.lulls), record.clock.year or 1.0
    edges = np.union1d(np.linspace(0, year, 105), season.switches(record.clock, 0, year))
    design = season.design((edges[1:] + edges[:-1]) / 2, record.horizon, record.clock)[1:]
    slopes, k = np.transpose([values[name] for name in season.coefficients[1:]]), len(terms.waves)
    both, smooth = np.exp(slopes @ design), np.exp(slopes[..., :k] @ design[:k])
    return both @ np.diff(edges) / (smooth @ np.diff(edges))


def settled(selection: Selection) -> bool:
    """Whether the process has a stationary state, and the list has had the time to reach it."""
    estimate, horizon = selection.estimate, selection.surface.record.horizon
    unborn = estimate.branching * float(estimate.pending(horizon / 10))
    heavy = estimate.terms.delay == "power_law" and unborn > 0.01 * (1 - estimate.branching)
    return estimate.terms.steady and estimate.branching < 1 and not heavy


def history(selection: Selection, ages: Floats, claims: Floats, mean_claim: float) -> Parameters:
    """The claims of these ages, oldest first, without those whose children no longer matter."""
    estimate, record = selection.estimate, selection.surface.record
    year = record.clock.year or record.horizon / 10
    sizes = claims / mean_claim if estimate.terms.per_claim else np.zeros(ages.size)
    means = estimate.values["branching"] + estimate.values.get("per_claim", 0.0) * sizes
    # Half the age stands for a memory twice as long, which a draw of the parameters may have.
    due = means * (estimate.pending(ages / 2) - estimate.pending(ages / 2 + _YEARS_AHEAD * year))
    negligible = _NEGLIGIBLE * record.times.size * min(year / record.horizon, 1)
    first = min(int(due.cumsum().searchsorted(min(negligible, 0.01 * due.sum()))), ages.size - 1)
    keys = {"times": (0.0 - ages[first:]).tolist()}
    return keys | {"claims": claims[first:].tolist()} if estimate.terms.per_claim else keys
