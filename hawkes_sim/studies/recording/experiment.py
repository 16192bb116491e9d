"""What is simulated at one point of a study, and the summaries that merge."""

import hashlib
import json
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.version import ENGINE_VERSION
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.schema import Strict
from hawkes_sim.studies.recording.bins import Bins

Summary = dict[str, NDArray[Any]]
Merge = Literal["sum", "max", "logsum", "same"]

MERGES: dict[Merge, np.ufunc] = {
    "sum": np.add,
    "max": np.fmax,
    "logsum": np.logaddexp,
    "same": np.fmax,
}
RAW_PATHS = 1000
"""The paths with an index below this are kept as they are."""

_ALWAYS_KEYED = {
    *("name", "kind", "law", "start", "per_claim", "delay_power", "count_immigrants", "shift"),
    *("log", "residue", "method", "lower"),
}
"""The tags of records, and the defaults that the keys of format 1 hold. Never add to them."""

_CHUNK_PATHS = 1 << 15
_EXPERIMENTS: dict[str, type["Experiment"]] = {}


class Variable(NamedTuple):
    """One array of a summary. Its shape is the same for any number of paths."""

    dims: tuple[str, ...]
    merge: Merge
    long_name: str


class Cost(NamedTuple):
    """The expected work of one path on one core, and the memory of one thread."""

    events: float
    seconds: float
    memory_bytes: float


class Experiment(Strict):
    """A model and what to record of it. Its fields decide every number, and nothing else does."""

    name: str
    model: Model

    variables: ClassVar[dict[str, Variable]] = {}
    version: ClassVar[int] = 1
    """Raise it when ``record`` gives other numbers for the same fields."""
    random: ClassVar[bool] = True
    """If not, it computes exact values: on one thread, and the same under every seed."""
    piloted: ClassVar[bool] = True
    """Whether a pilot runs it too. If not, the study's analysis must do without it."""
    fewest_paths: ClassVar[int] = 1000
    """The fewest that a pilot or a budget gives it."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls.variables = {"paths": Variable((), "sum", "number of paths")} | cls.variables
        _EXPERIMENTS[cls.model_fields["name"].default] = cls

    @abstractmethod
    def cost(self) -> Cost:
        """A quick estimate that does not import Numba."""

    @abstractmethod
    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        """Simulate these paths of the stream ``key``; return any of ``variables`` but ``paths``."""

    def paths_wanted(self, paths: int) -> int:
        """How many of its paths a study of ``paths`` paths takes."""
        return paths

    def merge(self, left: Summary, right: Summary) -> Summary:
        """The summary of two disjoint sets of paths, in either order."""
        with np.errstate(invalid="ignore", over="ignore"):
            return {
                name: np.asarray(MERGES[self.variables[name].merge](values, right[name]))
                for name, values in left.items()
            }


def raw_sample(values: NDArray[Any], first: int) -> NDArray[np.float64]:
    """The kept paths among these, in their places, with NaN elsewhere. It merges by ``max``."""
    kept = np.full((RAW_PATHS, *values.shape[1:]), np.nan)
    head = values[: max(RAW_PATHS - first, 0)]
    kept[first : first + len(head)] = head
    return kept


def keyed_fields(record: Strict) -> dict[str, Any]:
    """What enters a key. A field at its default does not, so that adding one changes no key."""

    def pruned(whole: Any, stated: Any) -> Any:
        if isinstance(whole, list) and stated:
            return list(map(pruned, whole, stated))
        if not isinstance(whole, dict):
            return whole
        keys = [key for key in whole if key in stated or key in _ALWAYS_KEYED]
        return {key: pruned(whole[key], stated.get(key)) for key in keys}

    options: dict[str, Any] = {"exclude_none": True, "exclude": {"model": {"time_unit"}}}
    whole = record.model_dump(mode="json", **options)
    return pruned(whole, record.model_dump(mode="json", exclude_defaults=True, **options))


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Point:
    """An experiment under a seed: an endless, numbered sequence of paths."""

    experiment: Experiment
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """All that decides the paths, as JSON values."""
        return {"experiment": keyed_fields(self.experiment), "seed": self.seed}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        name = content["experiment"]["name"]
        # Experiments register on import. Most jobs need only the first, which loads sooner.
        for module in ("recording.plain_paths", "kinds", "budget.pilot"):
            if name not in _EXPERIMENTS:
                import_module(f"hawkes_sim.studies.{module}")
        if name not in _EXPERIMENTS:
            raise InputError(f"the experiment {name!r} is from a later hawkes-sim: upgrade")
        return cls(_EXPERIMENTS[name]._parse(content["experiment"]), content["seed"])

    @cached_property
    def _identity(self) -> int:
        return int(_digest(self.to_dict())[:32], 16)

    @cached_property
    def _stream(self) -> int:
        """Models that differ only in their policy and treaties share their random numbers."""
        model = self.experiment.model
        if model.policy is None and not model.reinsurance:
            return self._identity
        content = self.to_dict()
        for name, value in self.experiment:  # Bins follow the net amounts.
            if isinstance(value[0] if isinstance(value, tuple) and value else value, Bins):
                del content["experiment"][name]
        for name in ("policy", "reinsurance"):
            content["experiment"]["model"].pop(name, None)
        return int(_digest(content)[:32], 16)

    @cached_property
    def key(self) -> str:
        """The name of the point in the store."""
        return _digest([self._identity, ENGINE_VERSION, self.experiment.version])[:24]

    def record(self, first: int, paths: int, threads: int = 1) -> Summary:
        """The summary of paths ``first`` to ``first + paths − 1``, made in bounded memory."""
        total: Summary = {}
        chunk, stop = _CHUNK_PATHS * threads, first + paths
        # Chunks end where the engine's blocks do, or a block would be made twice.
        for start, end in pairwise(
            [first, *range((first // chunk + 1) * chunk, stop, chunk), stop]
        ):
            size = end - start
            part = self.experiment.record(self._stream, start, size, threads)
            part = {name: np.asarray(values) for name, values in part.items()}
            part["paths"] = np.asarray(size, dtype=np.int64)
            total = self.experiment.merge(total, part) if total else part
        return total
