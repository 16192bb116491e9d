"""An estimator held against plain simulation, at a capital that both reach."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, get_args

from hawkes_sim import limits
from hawkes_sim import rare_events as rare
from hawkes_sim.model import Model
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.checks import agreement_p_value, compare
from hawkes_sim.studies.magnitudes import rough_ruin
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.rare_probability import (
    RareExperiment,
    estimate_of,
    probability_row,
    score_of,
    withheld,
)
from hawkes_sim.studies.study import Sample

MEANING = "ruin at a capital that plain paths reach too, by them and by the study's estimator"
DISAGREES = "Withheld: its estimator disagrees with plain simulation."

_PLAIN_PATHS = 20_000
_CHANCE = 0.005
"""So the plain paths see about 100 ruins, and a factor of 2 shows."""

_FEWEST_HITS = 10
_THINNING = 10
"""The estimator runs a tenth of the paths, which still leaves its error the smaller."""

_HALVINGS = 20


class AnchorExperiment(RareExperiment):
    """One side of the comparison, with enough paths however few the study has."""

    name: Any = "anchor"

    piloted: ClassVar[bool] = False

    def paths_wanted(self, paths: int) -> int:
        return max(paths, _PLAIN_PATHS) // (1 if self.method == "plain" else _THINNING)


def _rough_ruin(model: Model, horizon: float, premium: float, capital: float) -> float:
    """Each of the two formulas tends to fall short, so the larger is the nearer."""
    heavy, _ = attempt(lambda: limits.heavy_ruin(model, capital, premium, horizon))
    return max(rough_ruin(model, horizon, premium, capital), heavy or 0.0)


def anchor_points(
    far: RareExperiment, horizon: float, *label: Hashable
) -> dict[Hashable, Experiment]:
    """Both sides, at the largest of the halves of ``far``'s capital where ruin is common."""
    event, method = far.event, far.scheme().method
    if method in ("plain", "certain") or not isinstance(event, rare.Ruin):
        return {}
    halves = [event.capital / 2**i for i in range(_HALVINGS)]
    rough = partial(_rough_ruin, far.model, horizon, event.premium)
    capital = next((u for u in halves if rough(u) >= _CHANCE), 0.0)
    near = rare.Ruin(capital=capital, premium=event.premium, horizon=horizon)
    # `auto` would turn to plain paths at so near a capital.
    sides = {"plain": "plain", "estimator": method if method in get_args(rare.Method) else "auto"}
    return {
        ("anchor", side, *label): AnchorExperiment(model=far.model, event=near, method=each)
        for side, each in sides.items()
    }


def hold_anchor(
    analysis: Analysis, samples: Mapping[Any, Sample], name: str, *label: Hashable
) -> tuple[list[Row], bool]:
    """The rows of the anchor, if there is one, and whether its estimator is refuted."""
    if ("anchor", "plain", *label) not in samples:
        return [], False
    plain, other = (samples["anchor", side, *label] for side in ("plain", "estimator"))
    counted, weighed, event = estimate_of(plain), estimate_of(other), plain.experiment.event
    refuted = False
    if plain.summary["hits"] >= _FEWEST_HITS and not math.isnan(weighed.log_value):
        logs = counted.log_value, weighed.log_value
        p_value = agreement_p_value((score_of(plain), score_of(other)), logs)
        name = f"{name} from capital {event.capital:g}, against plain simulation"
        refuted = compare(analysis, other, name, p_value, "plain")
    place = Row(quantity="anchor_probability", baseline=plain.experiment.model.baseline)
    place = replace(place, horizon=event.horizon, capital=event.capital)
    shown = counted, withheld(weighed, DISAGREES) if refuted else weighed
    return [probability_row(each, place) for each in shown], refuted
