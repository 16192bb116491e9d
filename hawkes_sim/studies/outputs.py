"""What is read out of fit.nc: the table and the summary's entry."""

import csv
import json
import math
from pathlib import Path
from typing import Any

import xarray as xr

from hawkes_sim.studies.analysis import BASES, Basis
from hawkes_sim.studies.budget import account
from hawkes_sim.studies.fitting import COLUMNS

_RATES = ("rate", "rate_low", "rate_high", "expected_rate")


def records(fit: xr.Dataset, dim: str) -> list[dict[str, Any]]:
    """The variables along one dimension, as a mapping for each position."""
    names = [str(name) for name, variable in fit.items() if variable.dims == (dim,)]
    columns = [fit[name].values.tolist() for name in names]
    names = [name.removeprefix("trend_") for name in names]
    return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]


def columns(fit: xr.Dataset) -> list[str]:
    """The header of table.csv."""
    variant = json.loads(fit.attrs["design"])["variants"][0]
    swept = [key for key, _ in variant["settings"] if key not in COLUMNS]
    split = COLUMNS.index("paths")
    return [*COLUMNS[:split], *swept, *COLUMNS[split:-1]]


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        # A spreadsheet would run text that starts as a formula does.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if abs(value) < 1e16 and value == round(value) else f"{value:.12g}"


def write_table(fit: xr.Dataset, path: Path) -> None:
    header = columns(fit)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_cell(row[name]) for name in header] for row in records(fit, "row"))


def checked_against(fit: xr.Dataset) -> dict[Basis, int]:
    """How many comparisons of each kind were made. In a file that names no kind, all are exact."""
    bases = [each.get("basis", "exact") for each in records(fit, "comparison")]
    return {basis: bases.count(basis) for basis in BASES if basis in bases}


def headline(fit: xr.Dataset) -> dict[str, Any]:
    """The study's entry in summary.json; a rate that was not fitted is None."""
    rates = {name: float(fit.attrs[name]) for name in _RATES}
    words = {name: str(fit.attrs[name]) for name in ("kind", "check", "verdict")}
    numbers = {name: None if math.isnan(rate) else rate for name, rate in rates.items()}
    return (
        words | numbers | {"checked_against": checked_against(fit)} | foreword(fit) | _budget(fit)
    )


def _budget(fit: xr.Dataset) -> dict[str, Any]:
    allocation = json.loads(fit.attrs["design"]).get("allocation")
    return {"budget": account.summary(allocation)} if allocation else {}


def foreword(fit: xr.Dataset) -> dict[str, Any]:
    """What comes before the figures of a fitted model: ``lead``, ``warnings`` and ``backtest``."""
    if not (notice := json.loads(fit.attrs["design"]).get("notice")):
        return {}
    lead = [
        f"With {each['model']}: {sentence}" if each["model"] else sentence
        for each in json.loads(fit.attrs["findings"])
        for sentence in each["lead"]
    ]
    return {"lead": lead, **notice}


def rate_text(rate: float, rate_low: float, rate_high: float) -> str:
    if math.isnan(rate):
        return ""
    digits = 2 if rate_high - rate_low > 0.02 else 3
    return f"{rate:.{digits}f} ({rate_low:.{digits}f} to {rate_high:.{digits}f})"
