"""The last words of a run: the verdicts, or why it failed."""

import json
import shutil
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

from hawkes_sim.pipeline.bulletin import BULLETIN
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import ERROR_MARK

REPORT = "report.html"
SUMMARY = "summary.json"
RESUMING = "Finished shards are kept: to resume, run the same command again."

_MOST_CAUSES = 5
_WIDTH = 100
_NEARLY_FULL_BYTES = 1 << 20


def headlines(results: Path) -> dict[str, dict[str, Any]]:
    """The entries of the summary in a results folder, by study."""
    try:
        return json.loads((results / SUMMARY).read_bytes())["studies"]
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def failed_checks(results: Path) -> list[str]:
    """The studies in the last summary whose simulation disagrees with the exact values."""
    return [name for name, study in headlines(results).items() if study["check"] == "failed"]


def is_complete(run: Run) -> bool:
    """Whether the summary speaks for this run, which it may not if only some targets were made."""
    results = Path(run.results)
    sources = [results / study / name for study in run.studies for name in ("samples.nc", "fit.nc")]
    try:
        newest = max(path.stat().st_mtime for path in sources)
        recent = (results / SUMMARY).stat().st_mtime >= newest
        return recent and list(headlines(results)) == list(run.studies)
    except FileNotFoundError:
        return False


def _rate(study: dict[str, Any]) -> str:
    rate, low, high = (study[key] for key in ("rate", "rate_low", "rate_high"))
    interval = "" if low is None or high is None else f" ({low:.3f} to {high:.3f})"
    return "" if rate is None else f"{rate:.3f}{interval}"


def _foreword(name: str, study: dict[str, Any]) -> str:
    """A fitted model's capital, warnings and back-test, free of control codes."""
    told = [*study.get("lead", ()), *(f"Warning: {each}" for each in study.get("warnings", ()))]
    if backtest := study.get("backtest"):
        told.append(f"Back-test, {backtest['verdict']}: {backtest['sentence']}")
    plain = ("".join(c if c.isprintable() else " " for c in each) for each in told)
    lines = [textwrap.fill(x, _WIDTH, initial_indent="- ", subsequent_indent="  ") for x in plain]
    return "\n".join(["", f"{name}:", *lines, ""]) if lines else ""


def verdicts(results: Path) -> str:
    """Any forewords, a line for each study, the report's path, and last any failed check."""
    from tabulate import tabulate

    rows = []
    for name, study in headlines(results).items():
        expected = "" if study["expected_rate"] is None else f"{study['expected_rate']:.3f}"
        check = study["check"].replace("failed", "FAILED")
        against = ", ".join(study.get("checked_against", ()))
        verdict = "-" if study["kind"] == "solvency" else study["verdict"]  # it tests no limit
        rows.append([name, study["kind"], check, against, verdict, _rate(study), expected])
    header = ["study", "kind", "check", "against", "verdict", "rate", "expected"]
    text = "".join(_foreword(*each) for each in headlines(results).items())
    text += f"\n{tabulate(rows, header, disable_numparse=True)}\n"
    text += "The check tests the software, not whether the model suits any real claims.\n"
    for name, study in headlines(results).items():
        if study.get("budget", {}).get("points_short"):
            advice = f"{name}: {study['budget']['advice']}"
            text += f"\n{textwrap.fill(advice, _WIDTH, break_on_hyphens=False)}\n"
    text += f"\nReport: {(results / REPORT).resolve()}"
    if failed := failed_checks(results):
        text += (
            f"\n\nCHECK FAILED in {', '.join(failed)}: the simulation disagrees with what it "
            "was held against.\nDo not use these numbers. The report lists the comparisons that "
            "failed."
        )
    return text


def _logged_errors(logs: Path, since: float) -> dict[str, Path]:
    """The errors that ended a job, each with one log that has it."""
    errors: dict[str, Path] = {}
    for path in sorted(logs.rglob("*.log")):
        if path.stat().st_mtime >= since:
            last_attempt = path.read_text("utf-8", errors="replace").rpartition(" Started\n")[2]
            if ERROR_MARK in last_attempt:
                errors.setdefault(last_attempt.partition(ERROR_MARK)[2].partition("\n")[0], path)
    return errors


def failure(run: Run) -> str:
    """Why the run stopped. A full disk leaves no log, so the disks are looked at too."""
    lines = ["\nThe run did not finish. Finished shards are kept, and the same command carries on."]
    lines += [f"Error: {cause}" for cause in BULLETIN.failures[:_MOST_CAUSES]]
    with suppress(OSError):
        errors = list(_logged_errors(Path(run.logs), run.file.stat().st_mtime).items())
        lines += [f"Error: {error} (see {path})" for error, path in errors[:_MOST_CAUSES]]
    for folder in (Path(run.store), Path()):
        if folder.exists() and shutil.disk_usage(folder).free < _NEARLY_FULL_BYTES:
            lines.append(f"Error: the disk is full at {folder.resolve()}")
    return "\n".join(lines)
