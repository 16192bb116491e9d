"""The report: one self-contained page, made from each study's fit.nc and figures."""

import base64
import json
import math
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
import yaml

from hawkes_sim._version import __version__
from hawkes_sim.model import Model
from hawkes_sim.model.description import describe
from hawkes_sim.notation import Notation
from hawkes_sim.pipeline import netcdf
from hawkes_sim.studies.analysis import BASES
from hawkes_sim.studies.budget import account
from hawkes_sim.studies.figures.charts import spread
from hawkes_sim.studies.kinds import KINDS
from hawkes_sim.studies.outputs import checked_against, columns, foreword, rate_text, records

_MOST_ROWS = 400
_MOST_MODELS = 6
_MOST_LISTED = 12
_VALUES = {"estimate": 5, "stderr": 2, "exact": 5, "limit": 5}
"""The table's columns of results, with their significant digits."""


def render(folders: Sequence[Path]) -> str:
    """The page for the studies whose results are in these folders."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": _number, "rate": _rate}
    files = resources.files(__package__)
    return environment.from_string((files / "report.html.j2").read_text("utf-8")).render(
        studies=[_study(folder) for folder in folders],
        style=(files / "report.css").read_text("utf-8"),
        version=__version__,
    )


def _number(value: float | str, digits: int = 5) -> str:
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if value > 0 else "−∞"
    whole = abs(value) < 1e12 and (value == round(value) or abs(value) >= 10**digits)
    return (f"{value:,.0f}" if whole else f"{value:.{digits}g}").replace("-", "−")


def _rate(entry: dict[str, Any]) -> str:
    return rate_text(entry["rate"], entry["rate_low"], entry["rate_high"]).replace("-", "−")


def _study(folder: Path) -> dict[str, Any]:
    fit = netcdf.load(folder / "fit.nc")
    design = json.loads(fit.attrs["design"])
    model = Model.from_dict(design["variants"][0]["model"])
    trends = records(fit, "trend")
    comparisons = records(fit, "comparison")
    findings = json.loads(fit.attrs["findings"])
    return dict(fit.attrs) | {
        "about": KINDS[fit.attrs["kind"]],
        "foreword": foreword(fit),
        "model": describe(model, any_baseline="baselines" in design["study"]),
        "sweep": design["study"].get("sweep", {}),
        "trends": trends,
        "enough": _enough(trends),
        "comparisons": len(comparisons),
        "against": {BASES[basis]: count for basis, count in checked_against(fit).items()},
        "failures": [each for each in comparisons if each["failed"]],
        "conditions": _conditions(records(fit, "condition")),
        "findings": spread(findings, _MOST_MODELS),
        "answer": _answer(findings),
        "overview": json.loads(fit.attrs.get("overview", "[]")),
        "models": len(findings),
        "figures": _figures(fit, folder),
        "table": _table(fit),
        "budget": _budget(design.get("allocation")),
        "settings": _settings(design),
        "points": sum(len(variant["points"]) for variant in design["variants"]),
        "versions": _versions(fit.attrs.get("versions", "")),
    }


def _answer(findings: list[dict[str, Any]]) -> str:
    """The first thing that a study of one model has to say."""
    sentences = [*findings[0].get("lead", []), *findings[0]["sentences"], ""]
    return str(sentences[0]) if len(findings) == 1 else f"It sweeps {len(findings)} models."


def _budget(allocation: dict[str, Any] | None) -> dict[str, Any] | None:
    if not allocation:
        return None
    header, lines = account.table(allocation["points"][:_MOST_ROWS])
    more = len(allocation["points"]) - len(lines)
    table = {"header": header, "lines": lines, "more": more, "key": account.KEY}
    return account.summary(allocation) | table | {"cost": account.cost(allocation)}


def _enough(trends: list[dict[str, Any]]) -> str:
    """The headline trend's answer; over a sweep, the first model's and the last's."""
    firsts = {each["model"]: each for each in reversed(trends)}
    answers = dict.fromkeys(each["enough"] for each in spread(list(firsts.values())[::-1], 2))
    return " … ".join(answers)


def _conditions(conditions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each condition once for each answer, naming the swept models where they disagree."""
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for each in conditions:
        groups.setdefault((each["statement"], each["met"]), []).append(each)
    models = len({each["condition_model"] for each in conditions})
    merged = []
    for group in groups.values():
        details = dict.fromkeys(each["detail"] for each in spread(group, 2))
        where = "; ".join(each["condition_model"] for each in group) if len(group) < models else ""
        merged.append(group[0] | {"detail": " … ".join(details), "where": where})
    return merged


def _figures(fit: xr.Dataset, folder: Path) -> list[dict[str, Any]]:
    layout = json.loads(fit.attrs["figures"])
    return [
        {
            "caption": caption,
            "wide": len(layout[name]) > 1,
            "png": base64.b64encode((folder / f"{name}.png").read_bytes()).decode(),
        }
        for name, caption in json.loads(fit.attrs["captions"]).items()
    ]


def _table(fit: xr.Dataset) -> dict[str, Any]:
    rows = records(fit, "row")
    shown = rows[:_MOST_ROWS]
    values = {name: [row[name] for row in shown] for name in _VALUES}
    shared = Notation.of(x for name in _VALUES if name != "stderr" for x in values[name])
    notations = dict.fromkeys(_VALUES, shared) | {"stderr": Notation.of(values["stderr"])}

    def cell(name: str, value: Any) -> str:
        if name not in notations or not math.isfinite(value):
            return _number(value)
        return notations[name].write(value, _VALUES[name]).replace("-", "−")

    header = [name for name in columns(fit) if any(_number(row[name]) for row in shown)]
    named = (re.sub(r"^treaty_\d+", "treaty_N", row["quantity"]) for row in rows)
    return {
        "header": header,
        "rows": [row | {name: cell(name, row[name]) for name in header} for row in shown],
        "total": len(rows),
        "notes": list(dict.fromkeys(row["note"] for row in shown if row["note"])),
        "quantities": list(dict.fromkeys(named)),
    }


def _shortened(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _shortened(entry) for key, entry in value.items() if entry != {}}
    if isinstance(value, list) and len(value) > 4 * _MOST_LISTED:
        return [*value[:_MOST_LISTED], f"and {len(value) - _MOST_LISTED} more in fit.nc"]
    return value


def _settings(design: dict[str, Any]) -> str:
    model = "first swept model" if len(design["variants"]) > 1 else "model"
    study = {key: value for key, value in design["study"].items() if key != "model"}
    content = {"seed": design["seed"], "study": study, model: design["variants"][0]["model"]}
    return yaml.safe_dump(
        _shortened(content), sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def _versions(stored: str) -> str:
    try:
        return ", ".join(f"{name} {version}" for name, version in json.loads(stored).items())
    except ValueError:
        return stored
