"""The solvency figures that allow for the uncertainty of the parameters.

The predictive law is the mixture of the models over the draws of their parameters. Paths that share
a draw are not independent, so its errors come from a bootstrap of whole draws (Davison and Hinkley,
Bootstrap Methods and their Application, 1997, on hierarchical data).

An interval holds the central 95% of the draws' own figures. Simulation noise would widen it, so
they are first shrunk until their variance is that of the true figures (Louis, JASA 79, 1984).
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hawkes_sim.engine.stream_layout import block_length, nominal_work
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.analysis import Row
from hawkes_sim.studies.kinds.solvency.estimates import (
    FEWEST_BEYOND,
    Figure,
    Histogram,
    has_atoms,
    held_totals,
)
from hawkes_sim.studies.recording.drawn_paths import DrawnPaths
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.plain_paths import PathsExperiment
from hawkes_sim.studies.statistics.distance import quantiles
from hawkes_sim.studies.statistics.frequency import frequency_row
from hawkes_sim.studies.study import Sample

WIDER = 32
"""The bins reach so many times further than the fitted model's, for draws with heavier tails."""

_RUN_EVENTS, _SHORTEST_RUN, _LONGEST_RUN = 1 << 21, 16, 4096
"""A run takes about as long as building its model's tables."""

_INTERVAL_RUN, _INTERVAL_DRAWS = 2048, 64
"""An interval needs a 99.5% quantile of each draw. Where paths are dear, it takes fewer draws."""

_RESAMPLES = 400
_MOST_NOISE = 0.75
"""Past this share of the draws' variance, what is left of it is too ill known for an interval."""

_FEW_CARRIERS = 10
_WITHHELD = Figure(note="Withheld: the simulation of the fitted model failed its check.")

Amount = Literal["total", "loss"]
AMOUNTS: dict[str, Amount] = {"required_capital": "loss", "value_at_risk": "total"}


def drawn_points(plain: PathsExperiment, draws: tuple[str, ...]) -> dict[Hashable, Experiment]:
    """The points that record under the draws what ``plain`` does. Often the two are one."""
    model, horizon = plain.model, plain.times[-1]
    run = block_length(nominal_work(model, horizon), _RUN_EVENTS)
    run = min(max(run, _SHORTEST_RUN), _LONGEST_RUN)
    mixed = DrawnPaths(
        model=model, draws=draws, run=run, horizon=horizon, premium=plain.premium,
        capitals=plain.capitals, totals=plain.totals[0], losses=plain.losses,
    )  # fmt: skip
    fewer = draws[: max(len(draws) * run // _INTERVAL_RUN, _INTERVAL_DRAWS)]
    deep = mixed.model_copy(update={"draws": fewer, "run": max(run, _INTERVAL_RUN)})
    return {"predictive": mixed, "interval": deep}


def _resamples(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).integers(count, size=(_RESAMPLES, count))


def _by_draw(sample: Sample, amount: Amount) -> tuple[Floats, Floats]:
    """The edges, and each draw's distribution function at them."""
    data = sample.summary
    return data[f"draw_{amount}_edge"], data[f"draw_{amount}_below"] / data["draw_paths"][:, None]


def _on_carriers(chances: Floats) -> str:
    """A note if few draws hold the chance, by Kish's effective number."""
    carriers = chances.sum() ** 2 / max(float(chances @ chances), 1e-300)
    if not 0 < carriers < _FEW_CARRIERS:
        return ""
    return f"It rests on about {carriers:.0f} of the draws, so even its error is rough."


def predictive_quantile(sample: Sample, amount: Amount, level: float, seed: int) -> Figure:
    """The quantile of the mixture. Its error is at least that of independent paths."""
    experiment = sample.experiment
    bins = experiment.totals if amount == "total" else experiment.losses
    atoms = held_totals(experiment.model, experiment.horizon) if amount == "total" else ()
    below = sample.summary[f"mixed_{amount}_below"]
    figure = Histogram(bins, below, sample.paths, has_atoms(experiment.model), atoms).quantile(
        level
    )
    if math.isnan(figure.estimate):
        return figure
    edges, cdfs = _by_draw(sample, amount)
    mixtures = [cdfs[rows].mean(axis=0) for rows in _resamples(len(cdfs), seed)]
    again = np.concatenate([quantiles(edges, cdf, np.array([level])) for cdf in mixtures])
    error = float(np.nan_to_num(again, nan=edges[-1]).std(ddof=1))
    beyond = 1 - cdfs[:, max(int(np.searchsorted(edges, figure.estimate)) - 1, 0)]
    return Figure(figure.estimate, max(error, figure.stderr), _on_carriers(beyond))


def interval(sample: Sample, amount: Amount, level: float, seed: int) -> tuple[Figure, Figure]:
    """The ends of the 95% interval of a quantile, over the draws."""
    (edges, cdfs), tail = _by_draw(sample, amount), min(level, 1 - level)
    each = sample.paths / len(cdfs)
    if each * tail < FEWEST_BEYOND:
        needed = len(cdfs) * FEWEST_BEYOND / tail
        return (Figure(note=f"An interval at this level needs {needed:,.0f} paths."),) * 2
    levels = level + math.sqrt(level * (1 - level) / each) * np.array([-1, 0, 1])
    found = np.nan_to_num([quantiles(edges, cdf, levels) for cdf in cdfs], nan=edges[-1])
    if not found.any():
        return (Figure(0.0, 0.0),) * 2
    # On this scale the noise is about the same for every draw, and a capital may still be 0.
    unit = float(np.median(found[found > 0])) / 4
    low, values, high = np.arcsinh(found / unit).T
    noise = ((high - low) / 2) ** 2
    if noise.mean() >= _MOST_NOISE * values.var(ddof=1):
        note = "The draws differ by less than the noise of their simulation: raise paths."
        return (Figure(note=note),) * 2

    def ends(rows: Any) -> Floats:
        centre, variance = values[rows].mean(), max(values[rows].var(ddof=1), 1e-300)
        shrink = math.sqrt(max(1 - noise[rows].mean() / variance, 0))
        spread = np.quantile(values[rows], [0.025, 0.975], method="median_unbiased") - centre
        return unit * np.sinh(centre + shrink * spread)

    errors = np.std([ends(rows) for rows in _resamples(len(cdfs), seed)], axis=0, ddof=1)
    lower, upper = map(Figure, ends(slice(None)).tolist(), errors.tolist())
    if np.mean(found[:, 1] >= edges[-1]) >= 0.02:
        upper = Figure(note="The interval's end lies beyond the recorded range of amounts.")
    return lower, upper


def _predictive_ruin(sample: Sample, place: Row) -> Iterator[Row]:
    data = sample.summary
    for capital, hits in zip(sample.experiment.capitals, data["draw_ruined"].T, strict=True):
        row = frequency_row(int(hits.sum()), replace(place, capital=capital))
        if math.isnan(row.estimate):
            yield replace(row, note="No path, or every path, was ruined under the draws.")
            continue
        chances = hits / data["draw_paths"]
        error = max(float(chances.std(ddof=1)) / math.sqrt(chances.size), row.stderr)
        yield replace(row, stderr=error, note=_on_carriers(chances))


def uncertain_rows(
    samples: Mapping[Any, Sample], levels: Sequence[float], seed: int
) -> dict[str, list[Row]]:
    """By quantity: the predictive figures, and the ends of the fitted figures' intervals."""
    mixed, deep = samples["predictive"], samples["interval"]
    place = Row(
        quantity="predictive_ruin_probability",
        baseline=mixed.experiment.model.baseline,
        horizon=mixed.experiment.horizon,
        paths=mixed.paths,
    )
    rows = {place.quantity: list(_predictive_ruin(mixed, place))}
    for name, amount in AMOUNTS.items():
        for level in levels:
            low, high = interval(deep, amount, level, seed)
            for quantity, figure, sample in (
                (f"predictive_{name}", predictive_quantile(mixed, amount, level, seed), mixed),
                (f"{name}_low", low, deep),
                (f"{name}_high", high, deep),
            ):
                row = replace(place, quantity=quantity, at=level, paths=sample.paths)
                rows.setdefault(quantity, []).append(replace(row, **figure._asdict()))
    if mixed.refuted:
        return {key: [replace(row, **_WITHHELD._asdict()) for row in rows[key]] for key in rows}
    return rows
