"""The reserve: the claims that are still to come at the horizon, of clusters that have begun."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from hawkes_sim.engine import cost
from hawkes_sim.engine.stream_layout import earlier_work, nominal_work
from hawkes_sim.exact.residue import residue_count, residue_mean, residue_variance_bound
from hawkes_sim.model import Model, capabilities
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.checks import compare
from hawkes_sim.studies.kinds.solvency.estimates import Figure, Histogram
from hawkes_sim.studies.magnitudes import typical_claim
from hawkes_sim.studies.recording.bins import Bins, edge_span
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Summary, Variable
from hawkes_sim.studies.statistics.averages import average_p_value
from hawkes_sim.studies.study import Sample

_SHARE = 10
_FEWEST_PATHS = 10_000
_MOST_WORK = 1000
"""Paths that would take over so many times the work of the study's own are not simulated."""

_SCALES_TO_QUANTILE = 300
_WITHHELD = "Withheld: the simulation disagrees with the exact mean."
_NO_VARIANCE = (
    "Withheld: the claims to come have no finite variance, so their average has no standard error "
    "and cannot be tested."
)


class ReserveExperiment(Experiment):
    """Paths that are followed until every cluster that began by the horizon has ended.

    They are apart from the study's plain paths, which so keep the quicker kernel.
    """

    name: Literal["reserve"] = "reserve"
    horizon: float
    bins: Bins

    piloted: ClassVar[bool] = False
    variables: ClassVar[dict[str, Variable]] = {
        "residue_sum": Variable((), "sum", "sum over paths of the claims after the horizon"),
        "residue_square_sum": Variable((), "sum", "sum over paths of their square"),
        "residue_edge": Variable(("edge",), "same", "threshold for those claims' total"),
        "residue_below": Variable(("edge",), "sum", "paths with a total at or below it"),
    }

    def paths_wanted(self, paths: int) -> int:
        """A tenth of many paths, or fewer where following the clusters is most of the work."""
        share = _SHARE * max(_work_ratio(self.model, self.horizon) / 2, 1)
        return max(min(paths, _FEWEST_PATHS), int(paths / share))

    def cost(self) -> Cost:
        model, horizon = self.model, self.horizon
        events = cost.residue_work(model, horizon)
        each = cost.seconds_per_event(model, ordered=False, horizon=horizon, overrun=True)
        return Cost(events, events * each, 2.0**23)

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        from hawkes_sim.engine.simulation.paths import sample_paths

        residue = sample_paths(
            self.model, times=[self.horizon], key=key, first=first, paths=paths,
            residue=True, earlier=True, threads=threads,
        ).residue  # fmt: skip
        assert residue is not None
        with np.errstate(over="ignore"):
            return {
                "residue_sum": residue.sum(),
                "residue_square_sum": np.square(residue).sum(),
                "residue_edge": self.bins.edges(),
                "residue_below": self.bins.count(residue),
            }


def _work_ratio(model: Model, horizon: float) -> float:
    whole = nominal_work(model, horizon, overrun=True) + earlier_work(model)
    return whole / max(nominal_work(model, horizon), 10)


def _obstacle(model: Model, horizon: float) -> str | None:
    if reason := capabilities.RESIDUE.obstacle(model):
        return reason
    count, _ = attempt(lambda: residue_count(model, horizon))
    if count and math.isinf(count.mean):
        return "the mean number of claims to come is infinite, and so is the time to simulate them"
    if (ratio := _work_ratio(model, horizon)) > _MOST_WORK:
        return f"following the clusters to their end would take {ratio:.2g} times the study's work"
    return None


def reserve_experiment(model: Model, horizon: float, level: float) -> ReserveExperiment | None:
    """With bins that reach past the level; None where there is nothing to simulate, or no way."""
    if not model.offspring.mean or _obstacle(model, horizon):
        return None
    known, _ = attempt(lambda: residue_count(model, horizon))
    count = max(known.mean if known else nominal_work(model, horizon), 1e-9)
    claim = typical_claim(model, count)
    far = float(model.payment.law.isf(min((1 - level) / count, 0.5)))
    spread = claim * math.sqrt(max(count, 1) * (1 + model.offspring.descendants))
    scale = max(spread, max(far, 10 * model.immigration.cv * count * claim) / _SCALES_TO_QUANTILE)
    bins = Bins.around(count * claim, scale, edge_span(model))
    return ReserveExperiment(model=model, horizon=horizon, bins=bins)


def _checked_mean(analysis: Analysis, sample: Sample, exact: float, error: float) -> Figure:
    model, horizon, paths = sample.experiment.model, sample.experiment.horizon, sample.paths
    variance, why = attempt(lambda: residue_variance_bound(model, horizon))
    if variance is None:
        return Figure(note=f"Withheld, as there is no variance to test with: {why}.")
    if math.isinf(variance):
        return Figure(note=_NO_VARIANCE)
    mean = float(sample.summary["residue_sum"]) / paths
    own = max(float(sample.summary["residue_square_sum"]) / paths - mean**2, 0)
    # The variance of the claims' sizes alone, which a sample that lacks its rare ones may not show.
    least = exact * model.payment.moment(2) / model.payment.moment(1)
    if variance := max(variance, error * model.payment.moment(2) / model.payment.moment(1)):
        square = own + (mean - exact) ** 2
        p_value = average_p_value(paths, mean - exact, square, variance, error + 1e-7 * exact)
        if compare(analysis, sample, "reserve at the horizon", p_value, "exact"):
            return Figure(note=_WITHHELD)
    return Figure(mean, math.sqrt(max(own, least) / (paths - 1)))


def reserve_rows(
    analysis: Analysis, model: Model, horizon: float, sample: Sample | None, levels: Sequence[float]
) -> list[Row]:
    """The mean, which is checked, and then a quantile for each level. None without clusters."""
    if not model.offspring.mean:
        return []
    known, why = attempt(lambda: residue_mean(model, horizon))
    exact, error = known or (math.nan, math.nan)
    if math.isinf(exact):
        mean = Figure(note="The mean is infinite, so no sample average is given.")
    elif not known:
        mean = Figure(note=f"Withheld, as there is no exact mean to test against: {why}.")
    elif sample:
        mean = _checked_mean(analysis, sample, exact, error)
    else:
        mean = Figure()
    if sample is None:
        reason = _obstacle(model, horizon) or "these results hold no paths beyond the horizon"
        mean, quantiles = Figure(note=f"Not simulated: {reason}. {mean.note}".strip()), []
    elif mean.note == _WITHHELD:
        quantiles = [mean] * len(levels)
    else:
        lumpy = model.payment.law.atoms is not None
        law = Histogram(
            sample.experiment.bins, sample.summary["residue_below"], sample.paths, lumpy
        )
        quantiles = [law.quantile(level) for level in levels]
    paths = sample.paths if sample else math.nan
    place = Row(quantity="reserve", baseline=model.baseline, horizon=horizon, paths=paths)
    return [
        replace(place, exact=exact, **mean._asdict()),
        *(
            replace(place, quantity="reserve_quantile", at=level, **figure._asdict())
            for level, figure in zip(levels, quantiles, strict=False)
        ),
    ]
