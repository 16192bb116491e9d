"""The variants of a model that a study's ``sweep`` asks for."""

import copy
import itertools
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hawkes_sim.errors import InputError
from hawkes_sim.model import Model

_MOST_VARIANTS = 10_000


class Variant(NamedTuple):
    """A model, and the swept keys' values that made it: numbers, or else text."""

    settings: dict[str, float | str]
    model: Model

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {show(value)}" for key, value in self.settings.items())


def show(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _cell(value: Any) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return json.dumps(value, default=str).replace('"', "")
    try:
        return float(value)
    except ValueError:
        return str(value)


def _assign(mapping: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".")
    for depth, name in enumerate(parents):
        if not isinstance(mapping.get(name), dict):
            where = ".".join(parents[:depth]) or "the model"
            raise InputError(
                f"'{name}' is not a mapping in {where}, whose keys are: {', '.join(mapping)}"
            )
        mapping = mapping[name]
    if str(mapping.get("law")).lower() == "exponential" and last in ("rate", "mean"):
        mapping.pop("mean" if last == "rate" else "rate", None)
    mapping[last] = value


def variants(
    mapping: Mapping[str, Any], sweep: Mapping[str, list[Any]], *, place: str, folder: Path
) -> list[Variant]:
    """Every combination of the swept values, or the model itself where nothing is swept."""
    count = math.prod(len(values) for values in sweep.values())
    if count > _MOST_VARIANTS:
        raise InputError(f"{place}.sweep: {count:,} combinations; the most is {_MOST_VARIANTS:,}")
    found = []
    for values in itertools.product(*sweep.values()):
        changed = copy.deepcopy(dict(mapping))
        settings = {key: _cell(value) for key, value in zip(sweep, values, strict=True)}
        try:
            for key, value in zip(sweep, values, strict=True):
                _assign(changed, key, copy.deepcopy(value))
            found.append(Variant(settings, Model._parse(changed, folder=folder)))
        except InputError as error:
            raise InputError(f"{place}.{'sweep' if sweep else 'model'}: {error}") from None
    return found
