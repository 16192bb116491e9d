"""The variants of a model that a study's ``sweep`` asks for."""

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


def _assign(mapping: Any, key: str, value: Any) -> None:
    """Set a dotted key, in which a number is a place in a list, counted from 0."""
    names: list[Any] = key.split(".")
    for depth, name in enumerate(names):
        where = ".".join(names[:depth]) or "the model"
        if isinstance(mapping, list):
            if name not in map(str, range(len(mapping))):
                raise InputError(f"{where} is a list: give a place from 0 to {len(mapping) - 1}")
            name = int(name)
        if depth == len(names) - 1:
            break
        if name == "policy" and not depth and mapping.get(name) is None:
            mapping[name] = {}
        if name == "reinsurance" and not depth and isinstance(mapping.get(name), dict):
            mapping[name] = [mapping[name]] if names[1].isdigit() else mapping[name]
        inner = mapping[name] if isinstance(mapping, list) else mapping.get(name)
        if not isinstance(inner, dict | list):
            keys = ", ".join(mapping) if isinstance(mapping, dict) else "its places"
            raise InputError(f"'{name}' is not a mapping in {where}, whose keys are: {keys}")
        mapping = inner
    if name in ("rate", "mean") and str(mapping.get("law")).lower() == "exponential":
        mapping.pop("mean" if name == "rate" else "rate", None)
    if name in ("price", "loading") and names[0] == "reinsurance":
        mapping.pop("loading" if name == "price" else "price", None)
    mapping[name] = value


def _unshared(given: Any) -> Any:
    """A deep copy in which no part stands twice, as one behind a YAML anchor would."""
    if isinstance(given, Mapping):
        return {key: _unshared(value) for key, value in given.items()}
    return [_unshared(each) for each in given] if isinstance(given, list | tuple) else given


def variants(
    mapping: Mapping[str, Any], sweep: Mapping[str, list[Any]], *, place: str, folder: Path
) -> list[Variant]:
    """Every combination of the swept values, or the model itself where nothing is swept."""
    count = math.prod(len(values) for values in sweep.values())
    if count > _MOST_VARIANTS:
        raise InputError(f"{place}.sweep: {count:,} combinations; the most is {_MOST_VARIANTS:,}")
    found = []
    for values in itertools.product(*sweep.values()):
        changed = _unshared(mapping)
        settings = {key: _cell(value) for key, value in zip(sweep, values, strict=True)}
        try:
            for key, value in zip(sweep, values, strict=True):
                _assign(changed, key, _unshared(value))
            found.append(Variant(settings, Model._parse(changed, folder=folder)))
        except InputError as error:
            raise InputError(f"{place}.{'sweep' if sweep else 'model'}: {error}") from None
    return found
