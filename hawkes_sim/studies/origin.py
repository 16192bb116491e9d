"""What a calibration says of its model, and whether that still holds for a study's model."""

import json
import math
from collections.abc import Sequence
from typing import Any, Literal

from hawkes_sim.model import Model
from hawkes_sim.model.schema import Strict

_DIGITS = 1e-8
"""A model file has ten digits, and weights that are scaled to add up to 1 may lose one."""


class _Score(Strict):
    observed: float
    low: float
    high: float


class _Year(Strict):
    label: str
    count: _Score
    total: _Score | None = None


class _Backtest(Strict):
    verdict: Literal["passed", "inconclusive", "doubtful", "failed"]
    sentence: str
    years: tuple[_Year, ...] = ()


class Origin(Strict):
    """The calibration that a model came from."""

    model: dict[str, Any] | None = None
    """The model as it was fitted; None if that is not known."""
    warnings: tuple[str, ...] = ()
    backtest: _Backtest | None = None
    draws: tuple[dict[str, Any], ...] = ()
    """For each draw of the parameters, the keys in which it differs from ``model``."""

    def describes(self, model: Model) -> bool:
        """Whether this is the fitted model, neither edited nor swept. Cover changes no claim."""
        if self.model is None:
            return False
        apart = dict.fromkeys(("time_unit", "policy", "reinsurance"))
        if not model.baseline_cv:
            apart["year"] = None
        return _alike(self.model | apart, model.to_dict() | apart)

    def draws_for(self, model: Model) -> tuple[str, ...]:
        """The draws as JSON, if they are this model's."""
        if not self.describes(model):
            return ()
        return tuple(json.dumps(draw, sort_keys=True, separators=(",", ":")) for draw in self.draws)

    def notice(self, models: Sequence[Model]) -> dict[str, Any]:
        """What a study of these models must say above its figures, as JSON values."""
        warnings, backtest = list(self.warnings), self.backtest
        if self.model is None:
            return {"warnings": warnings, "backtest": None}
        if changed := sum(not self.describes(model) for model in models):
            which = (
                "The model was edited after it was fitted"
                if len(models) == 1
                else f"The sweep changes the fitted model in {changed} of its {len(models)} cases"
            )
            told = (
                f"{which}. A changed model has no back-test and no draws of its parameters, so its "
                "figures leave out their uncertainty."
            )
            warnings = [told, *(f"Of the model as it was fitted: {each}" for each in warnings)]
            backtest = None
        elif backtest is None:
            warnings.append("There was no back-test: the model was not tried on unseen years.")
        return {"warnings": warnings, "backtest": backtest and backtest.model_dump(mode="json")}


def _alike(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_alike, a, b))
    if isinstance(a, int | float) and isinstance(b, int | float):
        return math.isclose(a, b, rel_tol=_DIGITS)
    return bool(a == b)
