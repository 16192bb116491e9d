"""Plain paths under parameters that are drawn anew, counted for each draw.

Paths come in runs, and the runs take the draws in turn. A run is long enough to repay the tables
that its model needs, and has a stream of its own, so a path still depends on its number alone.
"""

import hashlib
import json
from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from hawkes_sim.model import Model
from hawkes_sim.model.model import replace
from hawkes_sim.pricing import priced
from hawkes_sim.studies.recording.bins import THINNING, Bins, count_below
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Summary, Variable
from hawkes_sim.studies.recording.plain_paths import PathsExperiment

_SECONDS_A_RUN = 0.015
"""To build a model's tables. It was timed at 5 ms for a season, and at 20 with a spliced law."""

_BY_DRAW = ("draw", "draw_edge")


def drawn_model(model: Model, draw: str) -> Model:
    """The model with the keys of a draw, a JSON mapping, in the place of its own."""
    return replace(model, **json.loads(draw))


class DrawnPaths(Experiment):
    """The total and the greatest loss, under each of the draws of a model's parameters.

    The treaties keep the prices of the fitted model, as no reinsurer knows the true one.
    """

    name: Literal["drawn_paths"] = "drawn_paths"
    draws: tuple[str, ...]
    """They stay text, so that a job that only merges need not parse them."""
    run: int
    """How many consecutive paths share a draw."""
    horizon: float
    premium: float
    capitals: tuple[float, ...]
    totals: Bins
    losses: Bins

    piloted: ClassVar[bool] = False
    variables: ClassVar[dict[str, Variable]] = {
        "draw_paths": Variable(("draw",), "sum", "paths under each draw of the parameters"),
        "draw_total_edge": Variable(("draw_edge",), "same", "threshold for the total"),
        "draw_total_below": Variable(_BY_DRAW, "sum", "paths with a total at or below it"),
        "draw_loss_edge": Variable(("draw_edge",), "same", "threshold for the maximal loss"),
        "draw_loss_below": Variable(_BY_DRAW, "sum", "paths with a maximal loss at or below it"),
        "draw_ruined": Variable(("draw", "capital"), "sum", "paths whose loss exceeds the capital"),
        **{
            f"mixed_{name}_below": Variable(("edge",), "sum", "the same over all draws and edges")
            for name in ("total", "loss")
        },
    }

    def paths_wanted(self, paths: int) -> int:
        """Whole rounds, so that the draws weigh the same."""
        return paths + -paths % (self.run * len(self.draws))

    def cost(self) -> Cost:
        events, seconds, memory = np.transpose(
            [_cost(self.model, draw, self.horizon) for draw in self.draws]
        )
        seconds += _SECONDS_A_RUN / self.run
        return Cost(float(events.mean()), float(seconds.mean()), float(memory.max()))

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        from hawkes_sim.engine.simulation.paths import sample_paths

        count, stop = len(self.draws), first + paths
        edges = {"total": self.totals.edges(), "loss": self.losses.edges()}
        summary: Summary = {
            "draw_paths": np.zeros(count, np.int64),
            "draw_ruined": np.zeros((count, len(self.capitals)), np.int64),
        }
        for name, fine in edges.items():
            summary[f"draw_{name}_edge"] = coarse = fine[::THINNING]
            summary[f"draw_{name}_below"] = np.zeros((count, coarse.size), np.int64)
            summary[f"mixed_{name}_below"] = np.zeros(fine.size, np.int64)
        for run in range(first // self.run, -(-stop // self.run)):
            draw, offset = run % count, run * self.run
            start, end = max(first, offset), min(stop, offset + self.run)
            sample = sample_paths(
                drawn_model(priced(self.model), self.draws[draw]), times=[self.horizon],
                key=_stream(key, run), first=start - offset, paths=end - start,
                premium=self.premium, threads=threads,
            )  # fmt: skip
            losses = np.asarray(sample.max_loss)
            summary["draw_paths"][draw] += end - start
            summary["draw_ruined"][draw] += (
                end - start - count_below(losses, np.array(self.capitals))
            )
            for name, values in (("total", sample.total[:, 0]), ("loss", losses)):
                below = count_below(values, edges[name])
                summary[f"draw_{name}_below"][draw] += below[::THINNING]
                summary[f"mixed_{name}_below"] += below
        return summary


def _stream(key: int, run: int) -> int:
    return int(hashlib.sha256(f"{key} {run}".encode()).hexdigest()[:32], 16)


@lru_cache(maxsize=4096)
def _cost(model: Model, draw: str, horizon: float) -> Cost:
    drawn = drawn_model(model, draw)
    return PathsExperiment(model=drawn, times=(horizon,), totals=(), premium=0).cost()
