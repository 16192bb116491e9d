"""What the light-tailed and the heavy-tailed ruin studies share."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, Self

from pydantic import model_validator

from hawkes_sim import rare_events as rare
from hawkes_sim.estimate import Estimate
from hawkes_sim.limits.conditions import Condition
from hawkes_sim.model import Model
from hawkes_sim.model.schema import Positive, PositiveOrInfinite, Probability, fault
from hawkes_sim.studies.analysis import Analysis, Row
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.figures.panels import row_series
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.rare_probability import RareExperiment, estimate_of
from hawkes_sim.studies.study import Positives, Sample, Study

Line = list[tuple[Row, Estimate]]
"""For one horizon rule and each capital: a row that gives the place, and the estimate."""

_NO_Z = 0.0


class RuinStudy(Study):
    """Ruin by capital, with a horizon that is infinite, fixed, or z times the capital."""

    premium: Positive
    """The premium income per unit of time."""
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
        return {
            (z, capital): RareExperiment(
                model=model,
                event=rare.Ruin(
                    capital=capital, premium=self.premium, horizon=z * capital or self.horizon
                ),
                method=self.method,
            )
            for z in self.z or [_NO_Z]
            for capital in self.capitals
        }

    def _lines(self, samples: Mapping[Any, Sample]) -> dict[str, Line]:
        """The estimates under a label for their horizon rule. A row has the horizon really used."""
        lines: dict[str, Line] = {}
        fixed = f"horizon {self.horizon:g}" if self.horizon else "infinite horizon"
        for (z, capital), sample in samples.items():
            estimate = estimate_of(sample)
            row = Row(
                quantity="ruin_probability",
                baseline=sample.experiment.model.baseline,
                horizon=estimate.truncated_at or sample.experiment.event.horizon or math.inf,
                capital=capital,
                at=z or math.nan,
            )
            rule = "long horizon" if estimate.truncated_at else fixed
            lines.setdefault(f"z = {z:g}" if z else next(iter(lines), rule), []).append(
                (row, estimate)
            )
        return lines

    def _horizon_condition(self) -> Condition:
        return Condition(
            "The horizon is infinite, or grows in proportion to the capital",
            not self.horizon,
            f"it is fixed at {self.horizon:g}" if self.horizon else "",
        )


def add_remainder(analysis: Analysis, row: Row, estimate: Estimate) -> None:
    """Where an infinite horizon was cut short, state the asymptotic mass beyond it separately."""
    if estimate.truncated_at is not None:
        analysis.rows.append(
            Row(
                quantity="remainder",
                baseline=row.baseline,
                horizon=row.horizon,
                capital=row.capital,
                limit=math.nan if estimate.remainder is None else estimate.remainder,
                note="No simulation reaches an infinite horizon here.",
            )
        )


def lines_series(lines: Mapping[str, list[Row]], limit: str) -> list[Series]:
    """Each line's rows against the capital."""
    return [
        series
        for group, (label, rows) in enumerate(spread(list(lines.items()), 6))
        for series in row_series(rows, "capital", label, group, limit=limit)
    ]


def probability_panel(lines: Mapping[str, list[Row]], limit: str, *, log: bool) -> Panel:
    """From the log10_probability rows, which cannot underflow."""
    ylabel = r"$\log_{10}$ of the ruin probability"
    return Panel("Capital $u$", ylabel, lines_series(lines, limit), "log" if log else "linear")
