"""The part of a solvency study that a model with treaties adds: its points, and its rows."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hawkes_sim.model import Model
from hawkes_sim.model.model import unpriced, with_treaties
from hawkes_sim.studies.analysis import Analysis, Row
from hawkes_sim.studies.kinds.solvency import cessions, treaty_rows
from hawkes_sim.studies.kinds.solvency.points import poisson_twin
from hawkes_sim.studies.kinds.solvency.table_rows import Portfolio, less_mean
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.treaty_paths import TreatyPaths, gross_summary
from hawkes_sim.studies.study import Sample

YEAR, POISSON_YEAR = "first year", "poisson first year"
MEANINGS = cessions.MEANINGS | {f"treaty_N_{k}": text for k, text in treaty_rows.MEANINGS.items()}


@dataclass(frozen=True)
class Reinsurance:
    """The rows that stand beside the net ones. Lists go by level, but for the mean and ruin."""

    model: Model
    period: float
    """Of the treaties' own figures."""
    gross: Portfolio
    ceded: dict[str, list[Row]]
    cost: Row
    saved: list[Row]
    treaties: list[dict[str, Row]]
    saved_by_treaty: list[list[Row]]

    def rows(self) -> Iterator[Row]:
        for quantity, rows in self.gross.rows.items():
            yield from (replace(row, quantity=f"gross_{quantity}") for row in rows)
        for rows in (*self.ceded.values(), [self.cost], self.saved):
            yield from rows
        for figures, saved in zip(self.treaties, self.saved_by_treaty, strict=True):
            yield from (*figures.values(), *saved)


def treaty_points(model: Model, horizon: float) -> dict[Hashable, Experiment]:
    """The first year of the model, unless the study's own paths are that, and of its twin."""
    period = treaty_rows.treaty_period(model, horizon)
    models = {YEAR: None if period == horizon else model, POISSON_YEAR: poisson_twin(model, period)}
    return {
        label: TreatyPaths(model=unpriced(each), horizon=period)
        for label, each in models.items()
        if each
    }


def gross_sample(sample: Sample) -> Sample:
    experiment = sample.experiment.gross(with_treaties(sample.experiment.model, 0))
    return Sample(experiment, gross_summary(sample.summary), sample.refuted)


def measure_reinsurance(
    analysis: Analysis, samples: Mapping[Any, Sample], gross: Portfolio, net: Portfolio,
    levels: Sequence[float], seed: int,
) -> Reinsurance:  # fmt: skip
    own = samples["model"]
    model, reader = own.experiment.model, cessions.Cessions(analysis, own)
    period = treaty_rows.treaty_period(model, own.experiment.times[-1])
    treaties = treaty_rows.treaty_rows(
        analysis, samples.get(YEAR, own), samples.get(POISSON_YEAR), period
    )
    for index, rows in enumerate(treaties):
        rows |= {"price": reader.price(index), "cost": reader.cost(index)}
    ends = list(zip(gross.rows["required_capital"], net.rows["required_capital"], strict=True))

    def saved(quantity: str, stages: tuple[int, int]) -> list[Row]:
        found = []
        for level, (before, after) in zip(levels, ends, strict=True):
            known = before.exact - after.exact if stages == (0, len(treaties)) else math.nan
            row = reader.saved(quantity, stages, level, known, seed)
            if note := next((r.note for r in (before, after) if r.note.startswith("Withheld")), ""):
                row = replace(row, estimate=math.nan, stderr=math.nan, note=note)
            found.append(row)
        return found

    ceded = reader.ceded(levels)
    ceded["value_at_risk_less_mean"] = less_mean(ceded["value_at_risk"], ceded["mean"][0])
    by_treaty = [saved(f"treaty_{i}_capital_saved", (i, i + 1)) for i in range(len(treaties))]
    return Reinsurance(
        model, period, gross, ceded, reader.cost(None), saved("capital_saved", (0, len(treaties))),
        treaties, by_treaty,
    )  # fmt: skip
