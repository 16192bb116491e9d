"""Whose results a folder holds, so that no config replaces another's in silence.

An edited config replaces its own results. Any others are first copied to ``@earlier/``, a name
that no study can have.
"""

import json
import os
import re
import shutil
import time
import uuid
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from hawkes_sim.errors import InputError
from hawkes_sim.pipeline import netcdf
from hawkes_sim.pipeline.files import DamagedError, explain_os_error, read_seal, write_atomically
from hawkes_sim.pipeline.frozen import STATE, Run, StudyWork, Task
from hawkes_sim.pipeline.outcome import REPORT, SUMMARY, headlines

EARLIER = "@earlier"

_OWNERS = ".configs.json"
_LAST = STATE / "last-results"


def _seal(path: Path) -> dict[str, Any]:
    try:
        return read_seal(path)
    except (OSError, DamagedError):
        return {}


def check_failed(study: Path) -> bool:
    """Whether the fit in a study's folder failed its check."""
    return _seal(study / "fit.nc").get("check") == "failed"


def owners(folder: Path) -> dict[str, list[str]]:
    """For the report and for each study, the configs that gave it as it stands."""
    try:
        return dict(json.loads((folder / _OWNERS).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _replaced(run: Run) -> list[str]:
    """The studies, and the report, that will not be what they are now."""
    folder = Path(run.results)
    names = [
        study
        for study, work in run.studies.items()
        if _seal(folder / study / "samples.nc").get("content") != work.content
    ]
    return [*names, REPORT] if names or list(headlines(folder)) != list(run.studies) else []


def _copy_aside(folder: Path, names: list[str], label: str) -> Path:
    """The copy appears whole or not at all."""
    stem = re.sub(r"[^\w.-]+", "-", Path(label).stem).strip("-.")[:60] or "results"
    stamp = time.strftime("%Y%m%d-%H%M%S")
    unfinished = folder / EARLIER / f".{uuid.uuid4().hex}.tmp"
    try:
        unfinished.mkdir(parents=True)
        for name in names:
            source = folder / name
            if source.is_dir():
                shutil.copytree(source, unfinished / name, symlinks=True)
            else:
                shutil.copy2(source, unfinished)
        places = (unfinished.with_name(f"{stem}-{stamp}" + f"-{n}" * (n > 1)) for n in count(1))
        return unfinished.rename(next(place for place in places if not place.exists()))
    except shutil.Error as error:
        raise InputError(f"cannot keep the earlier results: {error.args[0][0][2]}") from None
    except OSError as error:
        raise explain_os_error(error, folder / EARLIER) from None
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def _files(folder: Path, name: str) -> list[str]:
    names = [REPORT, SUMMARY] if name == REPORT else [name]
    paths = (folder / each for each in names)
    return [path.name for path in paths if path.is_file() or any(path.glob("*"))]


def claim(run: Run) -> str:
    """Record the results as this run's config's. Returns what the user should be told, if any."""
    folder = Path(run.results)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"results: {folder} is a file. Name a folder")
    before, replaced = owners(folder), _replaced(run)
    foreign = [name for name in replaced if before.get(name) != [run.label]]
    foreign = [name for name in foreign if _files(folder, name)]
    notice = ""
    if foreign:
        labels = sorted({each for name in foreign for each in before.get(name, ())} - {run.label})
        files = [file for name in foreign for file in _files(folder, name)]
        copy = _copy_aside(folder, files, labels[0] if labels else "")
        notice = (
            f"Warning: {folder} holds results of {' and '.join(labels) or 'an earlier run'}, and "
            f"this run replaces {', '.join(files)}.\nA copy of them is kept in {copy}. To keep "
            "configs apart, give each its own folder with the key `results`."
        )
    after = dict(before)
    for name in (*run.studies, REPORT):
        others = () if name in replaced else before.get(name, ())
        after[name] = sorted({*others, run.label})
    if after != before:
        write_atomically(folder / _OWNERS, json.dumps(after, indent=2).encode())
    write_atomically(_LAST, os.fsencode(run.results))
    return notice


def finished_run(results: object = None) -> Run | None:
    """A run with nothing left to do, read from a results folder: by default the last one used."""
    if results is None:
        results = "results"
        with suppress(OSError):
            results = os.fsdecode(_LAST.read_bytes())
    folder, studies = Path(os.path.expanduser(str(results))), {}  # noqa: PTH111 (it never raises)
    for study in headlines(folder):
        try:
            captions = json.loads(netcdf.load(folder / study / "fit.nc").attrs["captions"])
        except OSError:
            raise InputError(
                f"{folder / study / 'fit.nc'} is missing or damaged. Run its config again first"
            ) from None
        studies[study] = StudyWork(Task([], 0, 1, []), [], "", False, captions)
    if not studies and (labels := owners(folder).get(REPORT)):
        raise InputError(f"the run of {labels[0]} has not finished, so there is nothing to report")
    name = f"report-{uuid.uuid4().hex[:6]}"
    return Run(name, "", 1, [], [], studies, str(folder)) if studies else None
