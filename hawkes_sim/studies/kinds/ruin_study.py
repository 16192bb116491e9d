"""What the light-tailed and the heavy-tailed ruin studies share."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import model_validator

from hawkes_sim import rare_events as rare
from hawkes_sim.estimate import Estimate
from hawkes_sim.limits.conditions import Condition
from hawkes_sim.limits.deviations import outgo
from hawkes_sim.model import Model
from hawkes_sim.model.schema import Positive, PositiveOrInfinite, Probability, fault
from hawkes_sim.studies.analysis import Analysis, Row, relative_gap, widest_first
from hawkes_sim.studies.checks import Reference
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.figures.panels import named, row_series
from hawkes_sim.studies.figures.surplus import Surplus
from hawkes_sim.studies.recording import anchor
from hawkes_sim.studies.recording.exact_ruin import (
    EXACT_SECONDS,
    ExactRuin,
    ExactSeconds,
    solved_capitals,
)
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.rare_probability import (
    RareExperiment,
    checked_estimate,
    is_current,
    withheld,
)
from hawkes_sim.studies.statistics.verdict import Gap, Trend
from hawkes_sim.studies.study import Positives, Sample, Study


class Result(NamedTuple):
    """Ruin at one capital and horizon."""

    place: Row
    estimate: Estimate
    known: Reference


Line = list[Result]
"""The results of one horizon rule, by capital."""

QUANTITIES = {
    "remainder": "the probability of ruin after the horizon that was simulated",
    "anchor_probability": anchor.MEANING,
}

_NO_Z = 0.0
_UNREACHED = Estimate(
    log_value=math.nan,
    relative_error=math.nan,
    method="none",
    paths=0,
    notes=("No simulation reaches an infinite horizon here",),
)


class RuinStudy(Study):
    """Ruin by capital, with a horizon that is infinite, fixed, or z times the capital."""

    premium: Positive
    """The premium income per unit of time. The prices of any treaties come off it."""
    capitals: Positives
    """The initial capitals to simulate."""
    z: Positives | None = None
    """One or several values: the horizon is z times the capital."""
    horizon: PositiveOrInfinite | None = None
    """A fixed horizon. With neither this nor ``z`` it is infinite."""
    method: rare.Method = "auto"
    """The estimator."""
    accuracy: Probability = 0.1
    """The relative error of the asymptotic that counts as close enough."""
    exact_seconds: ExactSeconds = EXACT_SECONDS
    """The most core-seconds that one run of the exact ruin solver should take, by its estimate."""

    line_name: ClassVar[str] = "z ="

    @model_validator(mode="before")
    @classmethod
    def _infinite_is_none(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and str(given.get("horizon")).lower() in ("inf", "infinity"):
            return {**given, "horizon": None}
        return given

    @model_validator(mode="after")
    def _one_horizon(self) -> Self:
        if self.z and self.horizon:
            raise fault("z", "give either z or horizon, not both")
        return self

    def _experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        found: dict[Hashable, Experiment] = {}
        for z in self.z or [_NO_Z]:
            line = {u: self._estimator(model, z, u) for u in self.capitals}
            found |= {(z, u): each for u, each in line.items()}
            horizons = {u: each.scheme().horizon for u, each in line.items()}
            solved: set[float] = set()
            for label, sweep in self._sweeps(model, horizons):
                points = sweep.points(self.exact_seconds, z, label)
                found, solved = found | points, solved | solved_capitals(points)
            if not (z or self.horizon) and (cut := _cut_short(horizons)):
                endless = self._sweep(model, cut, math.inf).points(self.exact_seconds, z, "endless")
                found |= {
                    label: each for label, each in endless.items() if solved_capitals({0: each})
                }
            weighed = [u for u in line if u not in solved and line[u].scheme().method != "plain"]
            if weighed:
                found |= self._anchor(line[weighed[0]], weighed[0], z)
        return found

    def surplus(self, model: Model) -> Surplus:
        capital = self.capitals[0]
        horizon = self.z[-1] * capital if self.z else self.horizon or math.inf
        return Surplus(model, capital, lambda t: self.premium * t, horizon)

    def _estimator(self, model: Model, z: float, capital: float) -> RareExperiment:
        event = rare.Ruin(
            capital=capital, premium=self.premium, horizon=z * capital or self.horizon
        )
        return RareExperiment(model=model, event=event, method=self.method)

    def _sweep(self, model: Model, capitals: tuple[float, ...], horizon: float) -> ExactRuin:
        finite = horizon if math.isfinite(horizon) else None
        return ExactRuin(model=model, capitals=capitals, premium=self.premium, horizon=finite)

    def _sweeps(
        self, model: Model, horizons: Mapping[float, float]
    ) -> Iterator[tuple[str, ExactRuin]]:
        """The capitals that share a horizon, under a label for it."""
        for horizon in dict.fromkeys(horizons.values()):
            capitals = tuple(u for u in horizons if horizons[u] == horizon)
            yield repr(horizon), self._sweep(model, capitals, horizon)

    def _anchor(self, far: RareExperiment, capital: float, z: float) -> dict[Hashable, Experiment]:
        """In place of an infinite horizon, plain paths run until the margin is five capitals."""
        model = far.model
        horizon = far.event.horizon or 5 * capital / (self.premium - outgo(model))
        horizon = far.event.horizon or float(f"{min(horizon, far.scheme().horizon):.2g}")
        return anchor.anchor_points(far, horizon, z)

    def _lines(
        self, analysis: Analysis, model: Model, samples: Mapping[Any, Sample]
    ) -> dict[str, Line]:
        """The checked results under a label for their horizon rule."""
        lines: dict[str, Line] = {}
        for z in self.z or [_NO_Z]:
            line, endless = self._line(analysis, model, samples, z)
            rule = f"horizon {self.horizon:g}" if self.horizon else "infinite horizon"
            rule = "long horizon" if any(each.estimate.truncated_at for each in line) else rule
            lines[f"z = {z:g}" if z else rule] = line
            if endless:
                lines["infinite horizon"] = endless
        return lines

    def _line(
        self, analysis: Analysis, model: Model, samples: Mapping[Any, Sample], z: float
    ) -> tuple[Line, Line]:
        """The results at the horizons really simulated, and exact ones at the infinite horizon."""
        own = {u: samples[z, u] for u in self.capitals}
        horizons = {u: _horizon(sample) for u, sample in own.items()}
        known: dict[float, Reference] = {}
        for label, sweep in self._sweeps(model, horizons):
            known |= sweep.references(samples, self.exact_seconds, z, label)
        beyond: dict[float, Reference] = {}
        if stored := samples.get(("exact", z, "endless")):
            found = stored.experiment.references(samples, self.exact_seconds, z, "endless")
            beyond = {u: each for u, each in found.items() if each.exact}
        name = f"ruin with z = {z:g}" if z else "ruin"
        anchors, refuted = anchor.hold_anchor(analysis, samples, name, z)
        line, endless = [], []
        for u, sample in own.items():
            place = Row(quantity="ruin_probability", baseline=model.baseline, capital=u)
            place = replace(place, horizon=horizons[u], at=z or math.nan)
            if u in beyond:
                known[u] = known[u]._replace(log_high=min(known[u].log_high, beyond[u].log_high))
                endless.append(Result(replace(place, horizon=math.inf), _UNREACHED, beyond[u]))
            estimate = checked_estimate(analysis, f"{name} from capital {u:g}", sample, known[u])
            if refuted and not known[u].exact and estimate.method != "plain":
                estimate = withheld(estimate, anchor.DISAGREES)
            line.append(Result(replace(place, note=known[u].note), estimate, known[u]))
            _add_remainder(analysis, line[-1], beyond.get(u, Reference()))
        analysis.rows += [replace(row, at=z or math.nan) for row in anchors]
        return line, endless

    def _set_trends(self, analysis: Analysis, trends: Mapping[str, Trend]) -> None:
        """Exact ruin that stops short of the last capital must not outvote the line beyond it."""
        reach = {label: trend.gaps[-1].size for label, trend in trends.items()}
        short = [label for label in trends if reach[label] < self.capitals[-1]]
        analysis.trends = widest_first(trends[label] for label in trends if label not in short)
        analysis.findings += [
            f"Exact ruin at the {label} reaches only capital {reach[label]:g}, so it has no "
            "verdict of its own. A larger exact_seconds may take it further."
            for label in short
        ]

    def _horizon_condition(self, *, necessary: bool) -> Condition:
        return Condition(
            "The horizon is infinite, or grows in proportion to the capital",
            not self.horizon,
            f"it is fixed at {self.horizon:g}" if self.horizon else "",
            necessary,
        )


def _horizon(sample: Sample) -> float:
    """The horizon that was simulated. For an earlier version's samples, the one asked for."""
    asked = sample.experiment.event.horizon or math.inf
    return sample.experiment.scheme().horizon if is_current(sample) else asked


def _cut_short(horizons: Mapping[float, float]) -> tuple[float, ...]:
    return tuple(capital for capital, horizon in horizons.items() if math.isfinite(horizon))


def _add_remainder(analysis: Analysis, result: Result, endless: Reference) -> None:
    """Where an infinite horizon was cut short, state the mass beyond it separately."""
    place, estimate, known = result
    if estimate.truncated_at is None:
        return
    whole = math.exp(endless.log_exact)
    rest, error = whole - math.exp(known.log_exact), whole * (known.error + endless.error)
    analysis.rows.append(
        replace(
            place,
            quantity="remainder",
            exact=rest if rest > 10 * error else math.nan,
            limit=math.nan if estimate.remainder is None else estimate.remainder,
            note="No simulation reaches an infinite horizon here.",
        )
    )


def gap_at(row: Row, exact_error: float, samples: Mapping[Any, Sample]) -> Gap:
    """The gap at a capital of the study, which counts as studied even with no simulation."""
    label = _NO_Z if math.isnan(row.at) else row.at, row.capital
    gap = relative_gap(row, row.capital, exact_error)
    return replace(gap, paths=samples[label].paths, point=label)


def lines_series(lines: Mapping[str, list[Row]], limit: str) -> list[Series]:
    """Each line's rows against the capital."""
    return [
        series
        for group, (label, rows) in enumerate(spread(list(lines.items()), 6))
        for series in named(row_series(rows, "capital", label, group, limit=limit))
    ]


def probability_panel(lines: Mapping[str, list[Row]], limit: str, *, log: bool) -> Panel:
    """From the log10_probability rows, which cannot underflow."""
    ylabel = r"$\log_{10}$ of the ruin probability"
    return Panel("Capital $u$", ylabel, lines_series(lines, limit), "log" if log else "linear")
