"""The fitted arrivals: the model's keys, their draws and their intervals."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_sim.calibration.arrivals import Interval, Scan
from hawkes_sim.calibration.joint import forecast
from hawkes_sim.calibration.joint.residuals import Compensator
from hawkes_sim.calibration.joint.selection import Selection, select
from hawkes_sim.calibration.joint.surface import Record
from hawkes_sim.calibration.joint.terms import Choices, Terms
from hawkes_sim.calibration.likelihood import Slice
from hawkes_sim.calibration.observations import Observations
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats

_DRAWS = 2000
_FEWEST_AMOUNTS = 30


@dataclass(frozen=True, eq=False)
class ArrivalsFit:
    """The chosen model of the arrivals, seen from the end of the list."""

    selection: Selection
    end: float
    """The end of the list, which is after the fitted window if incomplete years were left out."""
    exposure: Steps
    mean_claim: float
    past: dict[str, Any]
    """The model's ``start`` or ``history``, if it has either."""
    best: dict[str, float]
    exact: dict[str, Any] = field(default_factory=dict)
    """The keys of a plain model, from the scan of its decays."""

    @property
    def terms(self) -> Terms:
        return self.selection.estimate.terms

    @property
    def plain(self) -> bool:
        """Whether it is a Poisson or exponential Hawkes process with a constant baseline."""
        varies = self.selection.surface.record.exposure.varies
        return not varies and self.terms in (Terms(), Terms(delay="exponential"))

    def keys(self, values: dict[str, float] | None = None) -> dict[str, Any]:
        """A model's keys but for the claims, at these parameters or the best."""
        if values is None and self.exact:
            return self.exact | self.past
        settings = self.end, self.exposure, self.mean_claim
        return forecast.model_keys(self.selection, values or self.best, *settings) | self.past

    def clustering_p_value(self, scan: Scan) -> float:
        """The scan's own for a plain model, unless the search saw through the scan's peak."""
        p_value = self.selection.clustering_p_value
        level = self.selection.clustering_level
        agreed = (scan.p_value < level) == (p_value < level)
        return scan.p_value if self.exact and agreed else p_value

    def draw(self, count: int, rng: np.random.Generator) -> list[dict[str, Any]]:
        draws = forecast.draw_forecasts(self.selection, count, rng)
        rows = np.transpose([*draws.values()]).tolist()
        return [self.keys(dict(zip(draws, row, strict=True))) for row in rows]

    @cached_property
    def compensator(self) -> Compensator:
        return Compensator.of(self.selection)

    @cached_property
    def estimates(self) -> dict[str, Interval]:
        """The model's parameters, with the central 95% of their draws."""
        draws = forecast.draw_parameters(self.selection, _DRAWS, np.random.default_rng(0))
        best, drawn = self._reported(self.best), self._reported(draws)
        ends = {name: np.quantile(drawn[name], [0.025, 0.975]).tolist() for name in best}
        return {  # an estimate on its bound lies outside its draws
            name: Interval(value, min(value, ends[name][0]), max(value, ends[name][1]))
            for name, value in zip(best, map(float, best.values()), strict=True)
        }

    def _reported(self, values: forecast.Parameters) -> forecast.Parameters:
        horizon, future = self.selection.surface.record.horizon, self.exposure.after(self.end)
        trend = values.get("trend", 0.0) / horizon
        size = future.values[0] or future.values.max()
        found = {"baseline": size * np.exp(values["level"] + trend * (self.end - horizon))}
        if self.terms.lulls:
            found["baseline"] *= forecast.mean_of_lulls(self.selection, values)
        if self.terms.trend:
            found["trend"] = trend
        if self.terms.baseline_cv:
            found["baseline_cv"] = np.sqrt(values["variance"])
        if self.terms.delay:
            found["branching"] = values["branching"]
            if self.terms.per_claim:
                found["per_claim"] = values["per_claim"] / self.mean_claim
            found["memory"] = np.exp(values["log_memory"])
        if "log_shape" in values:
            found["shape" if self.terms.delay == "gamma" else "alpha"] = np.exp(values["log_shape"])
        return found


def fit_arrivals(
    sample: Observations,
    claims: Floats,
    mean_claim: float,
    choices: Choices,
    peaks: list[Slice] | None = None,
) -> ArrivalsFit:
    """Select and fit. ``claims`` are the sample's known amounts as the claim law saw them."""
    marks = _marks(sample, claims, mean_claim, choices)
    record = Record(
        sample.times, sample.horizon, sample.clock, sample.exposure * sample.reported,
        sample.resolution, marks, sample.mended,
    )  # fmt: skip
    _check(record, choices)
    selection = select(record, choices, peaks)
    best = selection.estimate.values
    if not math.isfinite(selection.estimate.log_likelihood):
        raise InputError("the list has too few claims for the trend or season that was asked for")
    fit = ArrivalsFit(selection, sample.end, sample.exposure, mean_claim, {}, best)
    if fit.plain and peaks:
        fit = replace(fit, exact=_closed_form(fit, peaks))
    return replace(fit, past=_past(fit, sample, choices.history)) if fit.terms.delay else fit


def _marks(
    sample: Observations, claims: Floats, mean_claim: float, choices: Choices
) -> Floats | None:
    """An unknown amount counts as the mean."""
    possible = claims.size > 1 and math.isfinite(mean_claim) and bool(np.ptp(claims))
    if choices.per_claim and not possible:
        raise InputError("per_claim: needs amounts that differ, and a claim law with a finite mean")
    if not choices.per_claim and (not possible or claims.size < _FEWEST_AMOUNTS):
        return None
    marks = np.full(sample.times.size, claims.mean() / mean_claim)
    marks[~np.isnan(sample.marks)] = claims / mean_claim
    return marks


def _check(record: Record, choices: Choices) -> None:
    if choices.arrivals == "poisson" and choices.must_cluster:
        raise InputError("arrivals: poisson has no clusters, so leave out delay and per_claim")
    if choices.harmonics is not None and choices.season == (choices.harmonics == 0):
        raise InputError(f"harmonics: {choices.harmonics} contradicts the choice of season")
    if choices.year_start and not record.clock.calendar_years:
        raise InputError("year_start: needs dates. State start_date")
    if choices.season or choices.harmonics or choices.baseline_cv:
        name = "baseline_cv" if choices.baseline_cv else "season"
        if record.clock.year is None:
            raise InputError(f"{name}: needs the length of a year. State time_unit or year")
        if record.horizon < (1.9 if choices.baseline_cv else 0.95) * record.clock.year:
            least = "two years" if choices.baseline_cv else "a year"
            raise InputError(f"{name}: needs a list of at least {least}")
    if not (exposed := record.exposure(record.times)).all():
        when = record.clock.show(record.times[exposed.argmin()])
        raise InputError(f"exposure: is 0 at {when}, where there is a claim")


def _closed_form(fit: ArrivalsFit, peaks: list[Slice]) -> dict[str, Any]:
    """The keys from the scan of decays, which finds the same peak to more digits."""
    surface, estimate = fit.selection.surface, fit.selection.estimate
    if not fit.terms.delay:
        return {"baseline": surface.record.times.size / surface.record.horizon}
    peak = min(peaks, key=lambda peak: abs(math.log(peak.decay * estimate.delay[0])))
    if abs(surface.plain.poisson + peak.gain - estimate.log_likelihood) > 0.05:
        return {}
    delay = {"law": "exponential", "rate": peak.decay}
    cluster = {"kind": "hawkes", "branching": peak.branching, "delay": delay}
    return {"baseline": peak.baseline, "cluster": cluster}


def _past(fit: ArrivalsFit, sample: Observations, wanted: bool | None) -> dict[str, Any]:
    """A portfolio carries on, so followers of past claims are still due at time 0."""
    selection, terms = fit.selection, fit.terms
    if wanted is False:
        drifts = terms.trend or terms.baseline_cv or bool(terms.lulls)
        drifts = drifts or fit.exposure.after(fit.end).varies
        return {"start": "empty" if drifts or selection.estimate.branching >= 1 else "stationary"}
    if wanted is None and forecast.settled(selection) and not fit.exposure.varies:
        return {"start": "stationary"}
    marks = selection.surface.record.marks
    claims = fit.mean_claim * marks if marks is not None else np.zeros(sample.times.size)
    times = np.append(sample.times, sample.later)
    claims = np.append(claims, np.full(sample.later.size, claims.mean()))
    return {"history": forecast.history(selection, fit.end - times, claims, fit.mean_claim)}
