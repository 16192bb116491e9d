"""The base of every kind of study."""

import reprlib
from abc import abstractmethod
from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from hawkes_sim.model import Model
from hawkes_sim.model.schema import Count, NonNegative, Positive, Probability, Strict, fault
from hawkes_sim.studies.analysis import Analysis
from hawkes_sim.studies.figures.surplus import Surplus
from hawkes_sim.studies.recording.experiment import Experiment, Summary
from hawkes_sim.studies.sweep import Variant

FEWEST_PATHS, MOST_PATHS = 100, 2**62

_MOST_VALUES = 1000
_SIZE_KEYS = ("baselines", "horizons", "capitals")
"""The first of these that a kind has lists its sizes."""


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, int | float | str) else given


def _increasing(values: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(values)))


_Size = Field(min_length=1, max_length=_MOST_VALUES)
_Listed, _Increasing = BeforeValidator(_listed), AfterValidator(_increasing)
Positives = Annotated[tuple[Positive, ...], _Size, _Listed, _Increasing]
NonNegatives = Annotated[tuple[NonNegative, ...], _Size, _Listed, _Increasing]
Probabilities = Annotated[tuple[Probability, ...], _Size, _Listed, _Increasing]


def _one_refusal(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Pydantic would complain once for each form that ``paths`` can take."""
    try:
        return validate(given.strip().lower() if isinstance(given, str) else given)
    except ValidationError:
        raise ValueError(
            f"should be a whole number from {FEWEST_PATHS} to {MOST_PATHS:.1e}, a list of such "
            f"numbers, or auto, not {reprlib.repr(given)}"
        ) from None


_Number = Annotated[Count, Field(ge=FEWEST_PATHS)]
Paths = Annotated[_Number | tuple[_Number, ...] | Literal["auto"], WrapValidator(_one_refusal)]


class Sample(NamedTuple):
    """An experiment with the merged summary of its paths."""

    experiment: Any
    summary: Summary
    refuted: frozenset[str] = frozenset()
    """The names of the comparisons that fail the check, once that is known."""

    @property
    def paths(self) -> int:
        return int(self.summary["paths"])


class Study(Strict):
    """A section of the config. A kind adds its keys, its experiments and their analysis."""

    kind: str
    model: str | dict[str, Any]
    """A name under ``models``, the path of a YAML file, or a model written in place."""
    paths: Paths
    """The number of paths at each point. A list has one for each baseline, horizon or capital of
    the study. ``auto`` takes them from the config's ``budget``."""
    sweep: dict[str, Annotated[list[Any], _Size]] = Field(default_factory=dict)
    """Values to try for model keys such as ``claims.rate`` or ``reinsurance.0.retention``; several
    keys give every combination."""

    heading: ClassVar[str]
    """A few words that name the theorem."""
    question: ClassVar[str]
    """What is tested, in plain words."""
    source: ClassVar[str]
    """Whose theorem it is."""
    quantities: ClassVar[dict[str, str]]
    """What each quantity of the table means, and what ``at`` holds for it."""
    swept: ClassVar[dict[str, str]]
    """The quantities to draw against a swept key, with their axis labels."""
    line_name: ClassVar[str] = ""
    """What a number in a point's label is, if it is not the size."""

    @classmethod
    def _size_key(cls) -> str:
        return next(key for key in _SIZE_KEYS if key in cls.model_fields)

    @classmethod
    def _expand(cls, given: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Sizes are sorted, so a list of paths is sorted with them."""
        key = cls._size_key()
        paths, sizes = given.get("paths"), _listed(given.get(key))
        if not (isinstance(paths, list | tuple) and isinstance(sizes, list | tuple)):
            return given
        try:
            numbers = [float(size) for size in sizes]
        except (TypeError, ValueError, OverflowError):
            return given  # and the sizes are refused
        if len(set(numbers)) < len(numbers):
            raise fault(key, "should not repeat a value where paths is a list")
        with suppress(ValueError):
            pairs = sorted(zip(numbers, paths, strict=True), key=lambda pair: pair[0])
            given["paths"] = [count for _, count in pairs]
        return given

    @model_validator(mode="after")
    def _paths_for_each_size(self) -> Self:
        if isinstance(self.paths, tuple) and len(self.paths) != len(self.sizes):
            raise fault(
                "paths",
                f"lists {len(self.paths)}, but {self._size_key()} lists {len(self.sizes)}. Give "
                "one for each, or a single number for all",
            )
        return self

    @property
    def sizes(self) -> tuple[float, ...]:
        """The baselines, horizons or capitals, in increasing order."""
        return getattr(self, self._size_key())

    @property
    def auto(self) -> bool:
        """Whether a budget decides the paths."""
        return self.paths == "auto"

    def size_of(self, label: Hashable) -> float | None:
        """The size of a point that is labelled by it, or by a pair that ends in it."""
        size = label[1] if isinstance(label, tuple) and len(label) == 2 else label
        return size if isinstance(size, int | float) and size in self.sizes else None

    def name_of(self, label: Hashable) -> str:
        """A point's label in words."""
        parts = label if isinstance(label, tuple) else (label,)
        size = self.size_of(label)
        words = [
            part if isinstance(part, str) else f"{self.line_name} {part:g}".strip()
            for part in (parts if size is None else parts[:-1])
            if part
        ]
        return ", ".join(words if size is None else [*words, f"{self._size_key()[:-1]} {size:g}"])

    def paths_at(self, size: float | None) -> int:
        """The paths that the config gives to a size. A point with no size gets the most."""
        if isinstance(self.paths, tuple):
            return max(self.paths) if size is None else self.paths[self.sizes.index(size)]
        return FEWEST_PATHS if self.paths == "auto" else self.paths

    def paths_of(self, label: Hashable, labels: Collection[Hashable]) -> int:
        """The paths that the config gives to one of a model's points."""
        return self.paths_at(self.size_of(label))

    def leader(self, label: Hashable) -> Hashable:
        """The point whose number of paths this one takes: as a rule, itself."""
        return label

    def scaled(self, factor: float) -> Self:
        """The study with so many times its stated paths."""

        def times(paths: int) -> int:
            return max(FEWEST_PATHS, round(min(paths * factor, MOST_PATHS)))

        if self.paths == "auto":
            return self
        many = tuple(map(times, self.paths)) if isinstance(self.paths, tuple) else times(self.paths)
        return self.model_copy(update={"paths": many})

    @abstractmethod
    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        """What to simulate, under labels of the kind's own choosing.

        It runs before any job and must be quick. It raises NotApplicableError where the theorem
        is undefined for the model.
        """

    def drawn(self, model: Model, draws: tuple[str, ...]) -> Mapping[Hashable, Experiment]:
        """What else to simulate, given a calibration's draws of the parameters, if it has any."""
        return {}

    @abstractmethod
    def figures(self, model: Model) -> dict[str, str]:
        """The name and caption of each figure. ``analyse`` gives a panel for each."""

    def surplus(self, model: Model) -> Surplus | None:
        """For a study of ruin, the surplus of which a figure shows some paths."""
        return None

    def overall_figures(self) -> dict[str, str]:
        """The name and caption of each figure that ``overview`` gives a panel for."""
        return {}

    def overview(self, variants: Sequence[Variant], analyses: Sequence[Analysis]) -> Analysis:
        """Exhibits and panels that set the models of a sweep side by side."""
        return Analysis()

    @abstractmethod
    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        """Set simulated, exact and limit side by side."""
