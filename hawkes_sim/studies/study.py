"""The base of every kind of study."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from hawkes_sim.model import Model
from hawkes_sim.model.schema import Count, NonNegative, Positive, Probability, Strict
from hawkes_sim.studies.analysis import Analysis
from hawkes_sim.studies.recording.experiment import Experiment, Summary

_MOST_VALUES = 1000


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, int | float | str) else given


def _increasing(values: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(values)))


_Size = Field(min_length=1, max_length=_MOST_VALUES)
_Listed, _Increasing = BeforeValidator(_listed), AfterValidator(_increasing)
Positives = Annotated[tuple[Positive, ...], _Size, _Listed, _Increasing]
NonNegatives = Annotated[tuple[NonNegative, ...], _Size, _Listed, _Increasing]
Probabilities = Annotated[tuple[Probability, ...], _Size, _Listed, _Increasing]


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
    paths: Annotated[Count, Field(ge=100)]
    """The number of paths at each point."""
    sweep: dict[str, Annotated[list[Any], _Size]] = Field(default_factory=dict)
    """Values to try for model keys such as ``claims.rate``; several keys give every combination."""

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

    @abstractmethod
    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        """Set simulated, exact and limit side by side."""
