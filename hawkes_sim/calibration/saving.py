"""The files that the command writes: the model, its figures, its calibration and a study."""

import io
import itertools
import json
import math
import os
import textwrap
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from hawkes_sim.calibration.backtest.scores import Backtest, Score
from hawkes_sim.calibration.backtest_figure import draw_backtest
from hawkes_sim.calibration.figure import draw
from hawkes_sim.calibration.fit import Calibration
from hawkes_sim.calibration.proposal import propose
from hawkes_sim.calibration.result import Fit
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model

_DRAWS = 400
"""Each costs a study some 30 ms. With fewer, too few would carry a 99.5% quantile."""

_FEWEST_DRAWS, _DRAWN_AMOUNTS = 64, 200_000
"""A drawn empirical law lists its amounts, so a long list gets fewer draws."""

_FACTORS = "trend", "season", "exposure", "baseline_cv", "year"
_STARTS = {
    "stationary": "the portfolio carries on, so followers of past claims are still due",
    "empty": "no claim before time 0 has followers",
}


def beside(model_file: Path, ending: str) -> Path:
    return model_file.with_name(model_file.stem + ending)


def _cut(value: Any) -> Any:
    """The same with numbers cut to ten digits."""
    if isinstance(value, dict):
        return {key: _cut(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_cut(inner) for inner in value]
    return float(f"{value:.10g}") if isinstance(value, float) else value


def _flow(value: Any) -> str:
    """One line of YAML."""
    style: Any = {"default_flow_style": True, "sort_keys": False, "width": math.inf}
    return str(yaml.safe_dump([_cut(value)], **style)).strip()[1:-1]


def _commented(text: str) -> list[str]:
    """Comment lines that no file name or header can break out of."""
    lines = ("".join(c if c.isprintable() else "?" for c in line) for line in text.split("\n"))
    return [f"# {line}".rstrip() for line in lines]


def model_text(fit: Fit, origin: str, amounts_file: str) -> str:
    """The model's mapping, under its origin. An empirical law names ``amounts_file``."""
    model = fit.model.to_dict()
    claims = {key: value for key, value in model["claims"].items() if (key, value) != ("shift", 0)}
    if claims["law"] == "empirical":
        claims = {"law": "empirical", "file": amounts_file}
    lines = [*_commented(origin), ""]
    if "time_unit" in model:
        lines.append(f"time_unit: {_flow(model['time_unit'])}")
    lines.append(f"baseline: {_flow(model['baseline'])}")
    lines += [f"{key}: {_flow(model[key])}" for key in _FACTORS if key in model]
    lines.append(f"claims: {_flow(claims)}")
    if cluster := model.get("cluster"):
        lines += ["cluster:", "  kind: hawkes"]
        lines.append(f"  branching: {_flow(cluster['branching']['value'])}")
        if cluster["per_claim"]:
            lines.append(f"  per_claim: {_flow(cluster['per_claim'])}")
        delay = {key: value for key, value in cluster["delay"].items() if key != "shift"}
        lines.append(f"  delay: {_flow(delay)}")
        if "history" in model:
            lines.append("history:  # the last claims of the list, whose end is time 0")
            for key, values in model["history"].items():
                lines += textwrap.wrap(
                    f"{key}: {_flow(values)}", 100, initial_indent="  ", subsequent_indent="    ",
                    break_on_hyphens=False,
                )  # fmt: skip
        else:
            lines.append(f"start: {model['start']}  # {_STARTS[model['start']]}")
    return "\n".join(lines) + "\n"


def study_text(fit: Fit, model_file: str) -> str:
    """A whole config that holds one solvency study."""
    keys, comments = propose(fit)
    lines = ["seed: 1", "studies:", "  solvency:"]
    for key, value in ({"kind": "solvency", "model": model_file} | keys).items():
        lines.append(
            f"    {key}: {_flow(value)}" + (f"  # {comments[key]}" if key in comments else "")
        )
    return "\n".join(lines) + "\n"


def _draws(fit: Calibration, seed: int) -> tuple[list[dict[str, Any]], list[str]]:
    """For each draw the keys in which it differs from the model, and any warning on them."""
    model, found = fit.model.to_dict(), []
    room = _DRAWN_AMOUNTS // len(model["claims"].get("values", [0]))
    count = min(max(room, _FEWEST_DRAWS), _DRAWS)
    for mapping in fit.draw_models(count, seed):
        with suppress(InputError):
            drawn = Model.from_dict(mapping).to_dict()
            changed = [key for key in model | drawn if drawn.get(key) != model.get(key)]
            found.append({key: _cut(drawn.get(key)) for key in changed})
    if len(found) == count:
        return found, []
    return found, [
        f"{count - len(found)} of {count} draws of the parameters are no valid model and are left "
        "out, so the capital that allows for the parameters' uncertainty may be too low."
    ]


def _outline(backtest: Backtest) -> dict[str, Any]:
    def band(score: Score | None) -> dict[str, float] | None:
        return {key: getattr(score, key) for key in ("observed", "low", "high")} if score else None

    years = [
        {"label": year.label, "count": band(year.count), "total": band(year.total)}
        for year in backtest.years
    ]
    return {"verdict": backtest.verdict, "sentence": backtest.sentence, "years": years}


def calibration_text(fit: Calibration, seed: int) -> str:
    """What a study takes over from the calibration, as JSON with a line for each draw."""
    draws, doubts = ([], []) if fit.unfit else _draws(fit, seed)
    head = {
        "format_version": 1,
        "warnings": [*fit.warnings, *doubts],
        "backtest": fit.backtest and _outline(fit.backtest),
        "model": fit.model.to_dict(),
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    return "\n".join(["{", *lines, '"draws": [', ",\n".join(map(json.dumps, draws)), "]}", ""])


def contents(fit: Calibration, origin: str, model_file: Path, seed: int = 0) -> dict[Path, bytes]:
    """Every file to write, the model first. A model that is unfit for forecasts has no study."""
    amounts_file, picture = beside(model_file, "-amounts.csv"), io.BytesIO()
    draw(fit, picture)
    calibration_file = beside(model_file, "-calibration.json")
    origin += f"\n\nKeep {calibration_file.name} beside this file: studies read it."
    files = {
        model_file: model_text(fit, origin, amounts_file.name).encode(),
        beside(model_file, ".png"): picture.getvalue(),
        calibration_file: calibration_text(fit, seed).encode(),
    }
    if fit.backtest:
        draw_backtest(fit.backtest, fit._sample, picture := io.BytesIO())
        files[beside(model_file, "-backtest.png")] = picture.getvalue()
    if not fit.unfit:
        files[beside(model_file, "-solvency.yaml")] = study_text(fit, model_file.name).encode()
    if fit.model.claims.law == "empirical":
        # Largest first, so that the last row cannot look like a total.
        amounts = map(repr, fit._sample.amounts[::-1].tolist())
        files[amounts_file] = "\n".join(["amount", *amounts, ""]).encode()
    return files


def set_aside(path: Path) -> Path:
    """Move a file to a numbered name that is free, and return that."""
    names = (path.with_name(f"{path.name}.~{n}~") for n in itertools.count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def write(path: Path, content: bytes) -> Path | None:
    """Write the file whole. Another that was there is kept under a new name, which is returned."""
    scratch, backup = path.with_name(f".{uuid.uuid4().hex}.tmp"), None
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Choose another name with -o")
        if path.exists() and path.stat().st_size == len(content) and path.read_bytes() == content:
            return None
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.write_bytes(content)
            if os.path.lexists(path):
                backup = set_aside(path)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return backup
