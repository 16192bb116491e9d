"""The experiments that record what each treaty does: its recoveries, and the loss that it leaves.

Stage k is the portfolio after its first k treaties, so stage 0 is gross and the last is net. All
stages are on the same paths.
"""

from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from hawkes_sim import pricing
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import with_treaties
from hawkes_sim.studies.recording.bins import THINNING, Bins, count_below
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Summary, Variable
from hawkes_sim.studies.recording.plain_paths import PathsExperiment

if TYPE_CHECKING:
    from hawkes_sim.engine.simulation.paths import PathSample

GROUPS = 64
"""Paths are dealt into so many groups, from which comes the error of a difference of capitals."""

_GROSS = "gross_"
_SECONDS_PER_STAGE = 2e-7
_TREATY = ("treaty",)
_RECOVERIES = {
    "recovery_sum": Variable(("treaty", "power"), "sum", "sum over paths of recovery^(1 to 4)"),
    "premium_sum": Variable(
        ("treaty", "term", "other_term"),
        "sum",
        "sum of products of 1, the recovery, and the premiums per unit of price",
    ),
    "hit": Variable(_TREATY, "sum", "paths on which the treaty pays"),
    "used_up": Variable(_TREATY, "sum", "paths on which it pays its annual limit"),
    "pierced": Variable(_TREATY, "sum", "paths on which one claim or event takes its whole limit"),
}


def _power_sums(values: Floats) -> Floats:
    """Over the first axis, with the powers 1 to 4 along a new last one."""
    with np.errstate(over="ignore"):
        square = values * values
        return np.stack([x.sum(axis=0) for x in (values, square, square * values, square**2)], -1)


def _recoveries(model: Model, run: "PathSample") -> Summary:
    ceded = run.cessions
    assert ceded
    recovery, treaties = ceded.recovery[:, -1], model.programme.treaties
    premiums = [pricing.premium_sums(t.cover, recovery[:, i]) for i, t in enumerate(treaties)]
    counts = {name: getattr(ceded, name).sum(axis=0) for name in ("hit", "used_up", "pierced")}
    return {"recovery_sum": _power_sums(recovery), "premium_sum": np.array(premiums)} | counts


class TreatyPaths(Experiment):
    """Each treaty's recovery up to a horizon: one year, wherever years matter."""

    name: Literal["treaty_paths"] = "treaty_paths"
    horizon: float

    piloted: ClassVar[bool] = False
    variables: ClassVar[dict[str, Variable]] = _RECOVERIES

    def cost(self) -> Cost:
        plain = PathsExperiment(model=self.model, times=(self.horizon,), totals=(), premium=0)
        return plain.cost()

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        from hawkes_sim.engine.simulation.paths import sample_paths

        run = sample_paths(
            self.model, times=[self.horizon], key=key, first=first, paths=paths,
            by_treaty=True, threads=threads,
        )  # fmt: skip
        return _recoveries(self.model, run)


class ProgrammePaths(PathsExperiment):
    """What plain paths record of the net portfolio, and beside it the gross and the ceded."""

    name: Any = "programme_paths"
    gross_totals: Bins
    ceded_totals: Bins
    stage_losses: tuple[Bins, ...]
    """For each stage but the last."""

    variables: ClassVar[dict[str, Variable]] = {
        **PathsExperiment.variables,
        **{
            _GROSS + name: each._replace(long_name=f"before reinsurance: {each.long_name}")
            for name, each in PathsExperiment.variables.items()
        },
        **_RECOVERIES,
        "price": Variable(_TREATY, "same", "price of the treaty for a year"),
        "price_stderr": Variable(_TREATY, "same", "its standard error, if it was simulated"),
        "ceded_sum": Variable(("power",), "sum", "sum over paths of the ceded total^(1 to 4)"),
        "ceded_below": Variable(("edge",), "sum", "paths with a ceded total at or below each edge"),
        "later_sum": Variable(
            ("power",), "sum", "the same sums for the treaties after those on single claims"
        ),
        "cost_sum": Variable(
            ("cover", "power"),
            "sum",
            "the same sums for the premiums less the recoveries: of each treaty, and last of all",
        ),
        "stage_below": Variable(
            ("stage", "edge"), "sum", "paths with a maximal loss at or below each edge"
        ),
        "group_below": Variable(
            ("stage", "group", "group_edge"), "sum", "the same in each group, at every 13th edge"
        ),
        "group_paths": Variable(("group",), "sum", "paths in each group"),
    }

    @property
    def stages(self) -> tuple[Bins, ...]:
        """The bins of each stage's greatest loss."""
        assert self.losses
        return (*self.stage_losses, self.losses)

    def gross(self, model: Model) -> PathsExperiment:
        """The experiment that stage 0 amounts to, given the gross model."""
        return PathsExperiment(
            model=model, times=self.times, totals=(self.gross_totals,), premium=self.premium,
            capitals=self.capitals, losses=self.stage_losses[0],
        )  # fmt: skip

    def cost(self) -> Cost:
        events, seconds, memory = super().cost()
        stages = len(self.stages)
        return Cost(events, seconds * (1 + stages / 2) + stages * _SECONDS_PER_STAGE, memory)

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        from hawkes_sim.engine.simulation.paths import PathSample, sample_paths

        model = pricing.priced(self.model)
        run = sample_paths(
            model, times=self.times, key=key, first=first, paths=paths, premium=self.premium,
            stages=True, threads=threads,
        )  # fmt: skip
        ceded = run.cessions
        assert ceded
        losses = np.asarray(ceded.max_loss)
        before = PathSample(run.count, ceded.total[..., 0], ceded.largest[:, 0], losses[:, 0], None)
        gross = self.gross(with_treaties(model, 0)).summarise(before, first)
        return (
            self.summarise(run, first)
            | {_GROSS + name: values for name, values in gross.items()}
            | _recoveries(model, run)
            | self._amounts(model, run)
            | self._losses(losses, first)
        )

    def _amounts(self, model: Model, run: "PathSample") -> Summary:
        ceded = run.cessions
        assert ceded
        programme, recovery = model.programme, ceded.recovery[:, -1]
        prices = np.array([treaty.price or 0.0 for treaty in programme.treaties])
        costs = prices * (self.times[-1] / programme.year + ceded.reinstated[:, -1]) - recovery
        return {
            "price": prices,
            "price_stderr": np.array(pricing.price_errors(self.model)),
            "ceded_sum": _power_sums(recovery.sum(axis=1)),
            "ceded_below": self.ceded_totals.count(recovery.sum(axis=1)),
            "later_sum": _power_sums(recovery[:, len(programme.leading) :].sum(axis=1)),
            "cost_sum": _power_sums(np.column_stack([costs, costs.sum(axis=1)])),
        }

    def _losses(self, losses: Floats, first: int) -> Summary:
        groups = [losses[(group - first) % GROUPS :: GROUPS] for group in range(GROUPS)]
        thinned = [bins.edges()[::THINNING] for bins in self.stages]
        return {
            "stage_below": np.array([b.count(losses[:, k]) for k, b in enumerate(self.stages)]),
            "group_below": np.array(
                [[count_below(g[:, k], edges) for g in groups] for k, edges in enumerate(thinned)]
            ),
            "group_paths": np.array([len(group) for group in groups]),
        }


def gross_summary(summary: Summary) -> Summary:
    """What ``ProgrammePaths.gross`` would have recorded."""
    found = {name.removeprefix(_GROSS): x for name, x in summary.items() if name.startswith(_GROSS)}
    return found | {"paths": summary["paths"]}
