"""Forecasts from a rolling origin: the whole fit is made again from the claims before each year."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_sim.calibration.amounts import AmountsFit
from hawkes_sim.calibration.backtest.scores import Backtest, Score, Year
from hawkes_sim.calibration.joint import forecast, prediction
from hawkes_sim.calibration.joint.fitted import fit_arrivals
from hawkes_sim.calibration.joint.terms import Choices
from hawkes_sim.calibration.likelihood import Slice
from hawkes_sim.calibration.observations import Observations
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats

_USUAL_YEARS, _FEWEST_CLAIMS = 10, 10
# These trade the precision of the bands for time: the claims fitted in all, and those simulated
# for each year.
_FITTED, _SIMULATED = 2e5, 1e6
_FEWEST_PATHS, _MOST_PATHS = 100, 4000
_BUSIEST_YEAR = 1e5
_LAWS = 20
# The chances at which a claim law's quantiles are tabled, as −log of the chance of exceeding them.
_DEPTHS = np.concatenate([np.geomspace(1e-6, 0.05, 20), np.linspace(0.1, 20, 200)])


def run_backtest(
    sample: Observations,
    choices: Choices,
    fit_amounts: Callable[[Observations], AmountsFit],
    years: int | None,
    seed: int,
    peaks: list[Slice],
) -> tuple[Backtest | None, str | None]:
    """The back-test of so many years; or None, and why there is none if the reader should know.

    ``peaks`` are the whole list's. They spare a very long list a scan of the decays for each year.
    """
    year, n = sample.clock.year, sample.times.size
    if years == 0 or (years is None and year is None):
        return None, None
    if year is None:
        raise InputError("backtest: needs the length of a year. State time_unit or year")
    edges = sample.clock.year_edges(sample.horizon)
    spans = [
        (float(start), float(end))
        for start, end in itertools.pairwise(edges[1:])
        if start > 0.95 * year and end - start > year / 2
        if sample.times.searchsorted(start) >= _FEWEST_CLAIMS and sample.reported((start + end) / 2)
    ]
    if years is None:
        if sample.rate * year > _BUSIEST_YEAR:
            return None, "A list this dense is not back-tested unless --backtest asks for it."
        years = min(_USUAL_YEARS, max(round(sample.horizon / year) // 2, 1), 1 + int(_FITTED // n))
    found, starts = [], peaks if n > _FITTED else None
    for start, end in spans[-years:]:
        rng = np.random.default_rng([seed, 2, int(sample.times.searchsorted(start))])
        try:
            found.append(_forecast(sample, start, end, choices, fit_amounts, starts, rng))
        except InputError:  # the years before it are too few for what was asked
            continue
    if not found:
        return None, "The list is too short for a back-test, so no forecast has been tried on it."
    return Backtest(tuple(found)), None


def _forecast(
    sample: Observations, start: float, end: float, choices: Choices,
    fit_amounts: Callable[[Observations], AmountsFit], peaks: list[Slice] | None,
    rng: np.random.Generator,
) -> Year:  # fmt: skip
    past, clock = sample.before(start), sample.clock
    amounts = fit_amounts(past)
    arrivals = fit_arrivals(past, amounts.revalued, amounts.law.expectation, choices, peaks)
    recent = past.times.size - past.times.searchsorted(2 * start - end)
    paths = int(np.clip(_SIMULATED / (recent + 1), _FEWEST_PATHS, _MOST_PATHS))
    draws = forecast.draw_forecasts(arrivals.selection, paths, rng)
    last = sample.times.size if end == sample.horizon else sample.times.searchsorted(end)
    within = slice(past.times.size, last)
    times, marks = sample.times[within], sample.marks[within]
    exposure = (sample.exposure * sample.reported).after(start)
    sampler = _sampler(amounts, arrivals.terms.per_claim, rng)
    counts, totals, parts = prediction.predict(
        arrivals.selection, draws, end - start, exposure, sampler, arrivals.mean_claim, rng
    )
    known, total = ~np.isnan(marks), None
    if amounts.amounts.size and (known.any() or not marks.size):
        # A claim of unknown amount counts as the mean of the year's others.
        total = Score.of(marks[known].sum() * marks.size / max(known.sum(), 1), totals)
    label = f"{clock.show(start)} to {clock.show(end, last=True).removeprefix('time ')}"
    if clock.calendar_years and label.endswith("-12-31"):
        label = label[:4]
    seen = np.histogram(times, prediction.PARTS, (start, end))[0]
    return Year(
        label, start, end, arrivals.terms.words, Score.of(times.size, counts), total,
        tuple(seen.tolist()), tuple(parts.tolist()),
    )  # fmt: skip


def _sampler(amounts: AmountsFit, driving: bool, rng: np.random.Generator) -> prediction.Amounts:
    """Amounts from tables of a few draws of the law; from the law itself if they drive clusters."""
    if not amounts.amounts.size:
        return lambda paths: np.ones(paths.size)
    laws = [amounts.law]
    if not driving:
        drawn = amounts.draw_laws(_LAWS, rng)
        laws = [Model.from_dict({"baseline": 1, "claims": law}).claims for law in drawn]
    with np.errstate(all="ignore"):
        logs = np.log(np.clip([law.isf(np.exp(-_DEPTHS)) for law in laws], 1e-100, 1e100))
    fine = np.linspace(0, _DEPTHS[-1], 4001)
    tables = np.exp([np.interp((fine[1:] + fine[:-1]) / 2, _DEPTHS, row) for row in logs])

    def draw(paths: Any) -> Floats:
        depths = np.minimum(rng.standard_exponential(paths.size) / fine[1], fine.size - 2)
        return np.asarray(tables[paths % len(laws), depths.astype(int)])

    return draw
