"""The tail of a whole cluster's total D: its index and constant, simulated and in theory."""

import math
from typing import ClassVar, Literal, Self

import numpy as np

from hawkes_sim.engine import cost
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import total_curve
from hawkes_sim.model.model import replace
from hawkes_sim.model.tail_curve import TailCurve
from hawkes_sim.studies.analysis import Analysis, Row
from hawkes_sim.studies.figures.charts import Panel
from hawkes_sim.studies.figures.panels import row_series
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Summary, Variable
from hawkes_sim.studies.statistics.verdict import SIGMAS
from hawkes_sim.studies.study import Sample

_BATCH = 128
_FEWEST_EXCEEDANCES = 100
_SECONDS_PER_CLUSTER = 4e-8


class ClustersExperiment(Experiment):
    """The totals of whole clusters. One path is a batch of them, as they are cheap."""

    name: Literal["clusters"] = "clusters"
    bins: Bins

    variables: ClassVar[dict[str, Variable]] = {
        "cluster_edge": Variable(("edge",), "same", "threshold for a cluster's total"),
        "cluster_above": Variable(
            ("edge",), "sum", f"clusters with a total above it, of {_BATCH} a path"
        ),
        "cluster_log_sum": Variable(("edge",), "sum", "sum of the logarithms of those totals"),
    }

    @classmethod
    def of(cls, model: Model) -> Self:
        """The bins reach from the body of the law to a tail probability of about 1e-9."""
        curve = total_curve(model)
        bins = Bins.geometric(math.exp(curve.log_level(math.exp(10))), 2 / curve.power.index)
        return cls(model=replace(model, baseline=1, start="empty", gaps=None), bins=bins)

    def cost(self) -> Cost:
        events = _BATCH * (self.model.cluster_size + 1)
        seconds = events * cost.seconds_per_event(self.model, ordered=False)
        memory = cost.bytes_per_path(self.model, 1.0, ordered=False) + 2**15 * _BATCH * 32
        return Cost(events, seconds + _BATCH * _SECONDS_PER_CLUSTER, memory)

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        from hawkes_sim.engine.simulation.paths import sample_clusters

        totals = sample_clusters(
            self.model, key=key, first=first * _BATCH, paths=paths * _BATCH, threads=threads
        )
        totals, edges = np.sort(totals[totals > 0]), self.bins.edges()
        above = len(totals) - np.searchsorted(totals, edges, side="right").astype(np.int64)
        log_sums = np.append(0, np.cumsum(np.log(totals[::-1])))
        return {"cluster_edge": edges, "cluster_above": above, "cluster_log_sum": log_sums[above]}


def _hill_by_theory(curve: TailCurve, threshold: float) -> float:
    """1/E[log(D/x) | D > x], which reaches α only as slowly as the tail becomes a power."""
    logs = np.linspace(0, min(30 / curve.power.index, 680 - math.log(threshold)), 3000)
    return float(curve(threshold) / np.trapezoid(curve(threshold * np.exp(logs)), logs))


def _estimates(sample: Sample, exceedances: float) -> tuple[Row, Row]:
    """Hill's index and the constant, at the highest edge with this many totals above it."""
    data, clusters = sample.summary, sample.paths * _BATCH
    curve = total_curve(sample.experiment.model)
    alpha, constant = curve.power
    edge = max(int(np.count_nonzero(data["cluster_above"] >= exceedances)) - 1, 1)
    threshold, count = float(data["cluster_edge"][edge]), int(data["cluster_above"][edge])
    hill = count / (float(data["cluster_log_sum"][edge]) - count * math.log(threshold))
    level = threshold**alpha * count / clusters
    note = "The limit is for a threshold that grows without bound."
    if not curve.plain:
        alpha, constant = _hill_by_theory(curve, threshold), threshold**alpha * curve(threshold)
        note = "The limit is from the asymptotic tail of D at this threshold."

    def row(quantity: str, estimate: float, relative_variance: float, limit: float) -> Row:
        return Row(
            quantity=quantity,
            at=threshold,
            paths=clusters,
            estimate=estimate,
            stderr=estimate * math.sqrt(relative_variance),
            limit=limit,
            note=note,
        )

    return (
        row("tail_index", hill, 1 / count, alpha),
        row("tail_constant", level, 1 / count - 1 / clusters, float(constant)),
    )


def add_cluster_tail(analysis: Analysis, sample: Sample) -> None:
    """Estimate the tail at ever higher thresholds, where the bias falls and the noise grows."""
    most = int(sample.summary["cluster_above"][1]) / 10
    counts = _FEWEST_EXCEEDANCES * 10 ** np.arange(0, 20, 0.5)
    estimates = [_estimates(sample, count) for count in counts[counts <= most][::-1]]
    indices, constants = ([pair[i] for pair in estimates] for i in (0, 1))
    analysis.rows += indices + constants
    curve = total_curve(sample.experiment.model)
    analysis.findings.append(_finding(estimates, curve))
    analysis.panels["cluster_tail"] = _panel(constants, curve)


def _finding(estimates: list[tuple[Row, Row]], curve: TailCurve) -> str:
    """The estimates at the second highest threshold, which has some 300 totals above it."""
    if len(estimates) < 2:
        return "Too few clusters had a claim to estimate the tail of their total: raise paths."
    index, constant = estimates[-2]
    text = (
        f"Of {index.paths:,.0f} whole clusters, those with a total above {index.at:.3g} give a "
        f"tail index of {index.estimate:.3f} ± {index.stderr:.3f} (theory: {index.limit:.4g}) and "
        f"a tail constant of {constant.estimate:.4g} ± {constant.stderr:.2g} "
        f"(theory: {constant.limit:.4g})."
    )
    if not curve.plain:
        text += (
            f" This tail is not a plain power, so both theoretical values are those at that "
            f"threshold; the index tends to {curve.power.index:.4g}."
        )
    if all(abs(row.estimate - row.limit) < SIGMAS * row.stderr for row in estimates[-2]):
        return text
    return (
        f"{text} They differ by more than the noise. Theory is for an infinite threshold, and "
        "more paths reach a higher one: see whether the figure's points are still moving."
    )


def _panel(constants: list[Row], curve: TailCurve) -> Panel:
    theory = "tail constant $C$" if curve.plain else "asymptotic tail"
    simulated, _, limit = row_series(constants, "at", "simulated", 0, limit=theory)
    return Panel("Threshold $x$", r"$x^\alpha P(D > x)$", [simulated, limit], "log")
