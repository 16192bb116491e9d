"""The laws on finitely many values."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field

from hawkes_sim.model.laws.base import AtomicLaw, Floats
from hawkes_sim.model.schema import NonNegative, Strict
from hawkes_sim.model.shorthand import alternative, parse_shorthand


class Constant(AtomicLaw):
    """Always the same value."""

    law: Literal["constant"] = "constant"
    value: NonNegative
    """That value."""

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.array([self.value]), np.ones(1)


class _Column(Strict):
    file: str
    """A CSV, TSV or xlsx file, relative to the file that names it."""
    column: str | None = None
    """The column's header; needed where the file has several numeric columns."""


class Empirical(AtomicLaw):
    """One of the listed values, each as likely."""

    model_config = ConfigDict(json_schema_extra=alternative(_Column, "values"))
    _shorthands = ("file", "column")

    law: Literal["empirical"] = "empirical"
    values: Annotated[
        tuple[NonNegative, ...], Field(min_length=1), AfterValidator(lambda v: tuple(sorted(v)))
    ]
    """The values, in any order. A repeated one is that much likelier."""

    @classmethod
    def _expand(cls, given: dict[str, Any], folder: Path) -> dict[str, Any]:
        if "file" in given:
            given["file"] = str(given["file"])
        if source := parse_shorthand(_Column, given, "values"):
            from hawkes_sim.tables import read_amounts

            given["values"] = read_amounts(folder / source.file, source.column).tolist()
        return given

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        values, counts = np.unique(self.values, return_counts=True)
        return values, counts / len(self.values)
