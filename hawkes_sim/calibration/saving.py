"""The files that the command writes: the model, its figure and a study."""

import io
import itertools
import math
import os
import textwrap
import uuid
from pathlib import Path
from typing import Any

import yaml

from hawkes_sim.calibration.backtest_figure import draw_backtest
from hawkes_sim.calibration.figure import draw
from hawkes_sim.calibration.proposal import propose
from hawkes_sim.calibration.result import Fit
from hawkes_sim.errors import InputError

_FACTORS = "trend", "season", "exposure", "baseline_cv", "year"
_STARTS = {
    "stationary": "the portfolio carries on, so followers of past claims are still due",
    "empty": "no claim before time 0 has followers",
}


def beside(model_file: Path, ending: str) -> Path:
    return model_file.with_name(model_file.stem + ending)


def _flow(value: Any) -> str:
    """One line of YAML, with numbers cut to ten digits."""

    def cut(each: Any) -> Any:
        if isinstance(each, dict):
            return {key: cut(inner) for key, inner in each.items()}
        if isinstance(each, list):
            return [cut(inner) for inner in each]
        return float(f"{each:.10g}") if isinstance(each, float) else each

    style: Any = {"default_flow_style": True, "sort_keys": False, "width": math.inf}
    return str(yaml.safe_dump([cut(value)], **style)).strip()[1:-1]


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


def contents(fit: Fit, origin: str, model_file: Path) -> dict[Path, bytes]:
    """Every file to write, the model first. A model that is unfit for forecasts has no study."""
    amounts_file, picture = beside(model_file, "-amounts.csv"), io.BytesIO()
    draw(fit, picture)
    files = {
        model_file: model_text(fit, origin, amounts_file.name).encode(),
        beside(model_file, ".png"): picture.getvalue(),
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
