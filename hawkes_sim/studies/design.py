"""A study with its models resolved: all that a job needs, with no config behind it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from hawkes_sim.errors import HawkesError, InputError
from hawkes_sim.model import Model
from hawkes_sim.studies.figures.surplus import CAPTION, Surplus
from hawkes_sim.studies.kinds import KINDS
from hawkes_sim.studies.origin import Origin
from hawkes_sim.studies.recording.experiment import Point
from hawkes_sim.studies.study import FEWEST_PATHS, Study
from hawkes_sim.studies.sweep import Variant, variants

MOST_PANELS = 4


@dataclass(frozen=True)
class Design:
    """A named study, its variants, and for each the points under the study's own labels."""

    name: str
    study: Study
    seed: int
    variants: list[Variant]
    layout: list[dict[Hashable, Point]]
    notice: dict[str, Any] | None = None
    """For a fitted model, the calibration's ``warnings`` and ``backtest``."""
    allocation: dict[str, Any] | None = None
    """With ``paths: auto``, what the budget gives its ``points``, once the pilots are assessed."""

    @classmethod
    def resolve(
        cls,
        name: str,
        study: Study,
        model: Mapping[str, Any],
        *,
        seed: int,
        folder: Path = Path(),
        origin: Origin | None = None,
    ) -> Self:
        """Sweep the model's mapping, and refuse a study whose theorem does not apply.

        ``folder`` is where the files that the model names are looked for, and ``origin`` is the
        calibration that it came from.
        """
        place = f"studies.{name}"
        if "baseline" in study.sweep and hasattr(study, "baselines"):
            raise InputError(f"{place}.sweep.baseline: list the values under baselines instead")
        found = variants(model, study.sweep, place=place, folder=folder)
        layout = []
        for variant in found:
            try:
                draws = origin.draws_for(variant.model) if origin else ()
                experiments = {
                    **study.experiments(variant.model),
                    **study.drawn(variant.model, draws),
                }
                for each in experiments.values():
                    each.cost()  # which refuses an estimator that is not valid for the model
            except HawkesError as error:
                where = f"{place} with {variant.label}" if variant.settings else place
                raise type(error)(f"{where}: {error}") from None
            layout.append(
                {label: Point(each, seed * each.random) for label, each in experiments.items()}
            )
        notice = origin.notice([variant.model for variant in found]) if origin else None
        return cls(name, study, seed, found, layout, notice)

    @cached_property
    def points(self) -> list[Point]:
        """The distinct points."""
        return list({point.key: point for each in self.layout for point in each.values()}.values())

    @cached_property
    def _paths(self) -> dict[str, int]:
        if self.allocation:
            return {each["key"]: each["paths"] for each in self.allocation["points"]}
        found: dict[str, int] = {}
        for points in self.layout:
            for label, point in points.items():
                paths = self.study.paths_of(self.study.leader(label), points)
                found[point.key] = max(paths, found.get(point.key, 0))
        return found

    def paths(self, point: Point) -> int:
        """The number of paths that the study takes of one of its points."""
        if self.allocation and point.experiment.random:
            return self._paths[point.key]
        return point.experiment.paths_wanted(self._paths.get(point.key, FEWEST_PATHS))

    @property
    def paths_text(self) -> str:
        """The paths a point: one number, or the range."""
        if self.study.auto and not self.allocation:
            return "auto"
        least, most = min(self._paths.values()), max(self._paths.values())
        return f"{most:,}" if least == most else f"{least:,} to {most:,}"

    @cached_property
    def figures(self) -> dict[str, str]:
        """The name and caption of each figure."""
        captions: dict[str, str] = {}
        if self.study.sweep:
            key = next(iter(self.study.sweep))
            captions = self.study.overall_figures() | {
                f"sweep_{quantity}": f"The {quantity.replace('_', ' ')} against {key}."
                for quantity in self.study.swept
            }
        shown = f" Panels show {MOST_PANELS} of the {len(self.variants)} swept models."
        for variant in self.variants:
            for name, caption in self.study.figures(variant.model).items():
                captions[name] = caption + (shown if len(self.variants) > MOST_PANELS else "")
        paths = "paths by the budget" if self.study.auto else f"{self.paths_text} paths a point"
        bars = f" Bars are 95% intervals; {paths}, seed {self.seed}."
        captions = {name: caption + bars for name, caption in captions.items()}
        first = " They are of the first swept model." if self.study.sweep else ""
        return captions | ({"surplus": CAPTION + first} if self.surplus else {})

    @cached_property
    def surplus(self) -> Surplus | None:
        """For a study of ruin, the surplus of which the fit draws some paths."""
        return self.study.surplus(self.variants[0].model)

    def to_dict(self) -> dict[str, Any]:
        """The design as JSON values. Labels are numbers, text, or flat tuples of them."""
        return {
            "name": self.name,
            "seed": self.seed,
            "study": self.study.model_dump(mode="json", exclude_none=True),
            "variants": [
                {
                    "settings": list(variant.settings.items()),
                    "model": variant.model.to_dict(),
                    "points": [[label, point.to_dict()] for label, point in points.items()],
                }
                for variant, points in zip(self.variants, self.layout, strict=True)
            ],
        } | {key: value for key in ("notice", "allocation") if (value := getattr(self, key))}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        parts = content["variants"]
        return cls(
            content["name"],
            KINDS[content["study"]["kind"]]._parse(content["study"]),
            content["seed"],
            [Variant(dict(part["settings"]), Model.from_dict(part["model"])) for part in parts],
            [
                {_label(label): Point.from_dict(point) for label, point in part["points"]}
                for part in parts
            ],
            content.get("notice"),
            content.get("allocation"),
        )


def _label(stored: Any) -> Hashable:
    return tuple(stored) if isinstance(stored, list) else stored
