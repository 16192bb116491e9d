"""The config: its schema, and the designs that it asks for."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, model_validator

from hawkes_sim.engine.cost import expected_events
from hawkes_sim.errors import AccuracyError, InputError
from hawkes_sim.model import Model
from hawkes_sim.model.schema import Count, Natural, Positive, Strict, fault, suggest
from hawkes_sim.pipeline import SNAKEFILE
from hawkes_sim.pipeline.calibration_file import read_origin
from hawkes_sim.pipeline.yaml_files import read_mapping
from hawkes_sim.studies.budget.allocation import Budget
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.kinds import AnyStudy
from hawkes_sim.studies.origin import Origin
from hawkes_sim.studies.study import Study
from hawkes_sim.studies.sweep import variants

_SAFE_NAME = re.compile(r"\w([\w.-]{0,58}\w)?")
_TAKEN_NAMES = ("report.html", "summary.json")


class Jobs(Strict):
    """How the work is split. None of this changes a path."""

    minutes: Annotated[Positive, Field(ge=1e-4, le=1e5)] = 15
    """The longest that a simulation job should take. It saves a shard ten times or more."""
    threads: Annotated[Count, Field(le=1024)] = 1
    """Threads in each simulation job."""
    fan_in: Annotated[Count, Field(ge=2)] = 1000
    """A study with more shards than this has them merged in groups of this size first."""


class Limits(Strict):
    """A config past one of these is refused before any job starts. Raise them where you mean it."""

    events: Positive = 1e15
    """The most expected events, over all studies."""
    jobs: Count = 100_000
    """The most simulation jobs."""
    memory_gb: Positive = 100
    """The most memory that one job is expected to need."""


class Config(Strict):
    """The studies of one run."""

    seed: Natural = 0
    """With a point's own content, it decides every path."""
    scale: Positive = 1
    """Multiplies the ``paths`` of every study, down to no fewer than 100, and within a budget."""
    store: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]+$")] = "shards"
    """The folder of the shards, relative to the working folder. Several runs may share one."""
    results: Annotated[str, Field(min_length=1)] = "results"
    """The folder of the results, relative to the working folder. Give each config its own."""
    models: dict[str, Model] = Field(default_factory=dict)
    """Models by name."""
    studies: dict[str, AnyStudy]
    """Studies by name. A name becomes a folder: use letters, digits, ``-``, ``_`` and ``.``."""
    jobs: Jobs = Field(default_factory=Jobs)
    """How the work is split."""
    limits: Limits = Field(default_factory=Limits)
    """Guards against a run that would never end."""
    budget: Budget | None = None
    """The most that the config may cost. ``paths: auto`` needs it."""

    @model_validator(mode="after")
    def _results_is_a_plain_path(self) -> "Config":
        if not self.results.isprintable() or set(self.results) & set("{}<>"):
            raise fault("results", "should be a folder's name, with none of { } < > in it")
        return self

    @model_validator(mode="after")
    def _names_are_folders(self) -> "Config":
        if not self.studies:
            raise fault("studies", "should hold at least one study")
        taken = {name: name for name in _TAKEN_NAMES}
        for name in self.studies:
            if not _SAFE_NAME.fullmatch(name):
                raise fault(
                    "studies",
                    f"{name[:70]!r} cannot name a folder. Use up to 60 letters, digits, '_', '-' "
                    "and '.', with a letter or digit at each end",
                )
            if name.casefold() in taken:
                other = taken[name.casefold()]
                raise fault("studies", f"{name!r} would clash with results/{other}. Rename it")
            taken[name.casefold()] = name
            if self.studies[name].auto and not self.budget:
                advice = "auto needs a budget. Add a line such as `budget: {core_hours: 10}`"
                raise fault(f"studies.{name}.paths", f"{advice} at the top of the config")
        return self


@dataclass(frozen=True)
class Request:
    """A valid config, with the design of each of its studies."""

    source: Path
    config: Config
    designs: list[Design]
    label: str
    """What tells this config from others in the folder, however it is edited."""


def default_config() -> Path:
    """The working folder's own config, or else the one that comes with the package."""
    own = (path for path in map(Path, ("config/config.yaml", "config.yaml")) if path.exists())
    return next(own, SNAKEFILE.parent / "config" / "config.yaml")


def _overlay(base: Any, top: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(top, Mapping)):
        return top
    return {**base, **{key: _overlay(base.get(key), value) for key, value in top.items()}}


def _find_model(
    study: Study, place: str, models: Mapping[str, Any], folder: Path
) -> tuple[Mapping[str, Any], Path, Origin | None]:
    """The mapping of a study's model, the folder of the files it names, and its calibration."""
    name = study.model
    if not isinstance(name, str):
        return name, folder, None
    if name in models:
        return models[name], folder, None
    if not name.lower().endswith((".yaml", ".yml", ".json")):
        advice = suggest(name, models) if models else "describe it under `models`"
        raise InputError(f"{place}: unknown model {name!r}; {advice}, or name a .yaml file")
    try:
        path = Path(name.replace("\\", "/")).expanduser()
        path.resolve()
    except (RuntimeError, ValueError):
        raise InputError(f"{place}: {name!r} is not a usable file name") from None
    path = path if path.exists() and not (folder / path).exists() else folder / path
    try:
        return read_mapping(path), path.parent, read_origin(path)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _figure(value: float) -> str:
    return f"about {value:.2g}" if math.isfinite(value) else "more than 1e308"


def past_limit(
    name: str, need: float, limit: float, study: str, paths: int, events: float
) -> InputError:
    """The refusal of a config that needs more than ``limits.<name>``, most of it for ``study``."""
    unit = name.replace("memory_gb", "GB in one job")
    return InputError(
        f"limits.{name}: this config needs {_figure(need)} {unit}, and the limit is {limit:g}. "
        f"The most is in studies.{study}: {paths:,} paths of {_figure(events)} events each. (With "
        "a branching ratio above 1, events grow exponentially with the horizon.) Ask for less, or "
        f"raise limits.{name}"
    )


def _largest_path(study: Study, model: Model) -> float:
    """The expected events of a path at the study's largest baseline and horizon."""
    keys = dict(study)
    horizon = max(keys.get("horizons") or [keys.get("horizon") or 1.0])
    baseline = max(keys.get("baselines") or [model.baseline])
    return expected_events(model, horizon) * baseline / model.baseline


def _design(name: str, config: Config, models: Mapping[str, Any], folder: Path) -> Design:
    study = config.studies[name]
    if config.scale != 1:
        study = study.scaled(config.scale)
    model, folder, origin = _find_model(study, f"studies.{name}.model", models, folder)
    try:
        return Design.resolve(name, study, model, seed=config.seed, folder=folder, origin=origin)
    except (AccuracyError, InputError, ArithmeticError):
        # An exploding model defeats the theory first, but its size is the cause to name.
        found = variants(model, study.sweep, place=f"studies.{name}", folder=folder)
        events = max(_largest_path(study, variant.model) for variant in found)
        paths = study.paths_at(study.sizes[-1])
        if (need := paths * events) > config.limits.events:
            raise past_limit("events", need, config.limits.events, name, paths, events) from None
        raise


def load(files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None) -> Request:
    """Read and check a config. Later files, and then ``overrides``, replace single keys."""
    files = files or [default_config()]
    mapping: dict[str, Any] = {}
    for layer in (*map(read_mapping, files), overrides or {}):
        mapping = _overlay(mapping, layer)
    packaged = SNAKEFILE.parent / "config" / "config.yaml"
    outside = not packaged.is_relative_to(Path.cwd())
    names = ("the default config" if outside and f == packaged else file_label(f) for f in files)
    return from_mapping(mapping, files[0], " + ".join(names))


def file_label(file: Path) -> str:
    """One name for a file, however its path was spelt."""
    return os.path.relpath(file.resolve())


def from_mapping(mapping: Mapping[str, Any], source: Path, label: str) -> Request:
    """Check a config. The files that it names are looked for beside ``source``."""
    folder = source.parent
    config = Config._parse(mapping, folder=folder)
    designs = [_design(name, config, mapping.get("models", {}), folder) for name in config.studies]
    return Request(source, config, designs, label)
