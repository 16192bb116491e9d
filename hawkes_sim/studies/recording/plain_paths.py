"""The experiment that simulates plain paths and records their totals, maxima and ruin."""

from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from hawkes_sim import exact
from hawkes_sim.engine import cost
from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.pricing import priced
from hawkes_sim.studies.recording.bins import Bins, count_below, edge_span
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Summary, Variable, raw_sample

if TYPE_CHECKING:
    from hawkes_sim.engine.simulation.paths import PathSample

_PREMIUM_KNOTS = 8193
_SECONDS_PER_RECORD = 3e-8
_SECONDS_PER_LISTED = 7e-9
_PAIR = ("time", "other_time")
_Y = "y = (total − centre)/scale"


@lru_cache(maxsize=8)
def premium_curve(model: Model, horizon: float, loading: float) -> Floats:
    """E S(t) + loading·√ν·t. Its chords are off by some 1e-9 of the mean, far below √ν.

    That is what the insurer keeps, so the prices of any treaties come on top.
    """
    t = np.linspace(0, horizon, _PREMIUM_KNOTS)
    prices = sum(priced(model).programme.price_rates)
    return exact.mean(model, t) + (loading * np.sqrt(model.baseline) + prices) * t


class PathsExperiment(Experiment):
    """Moments and the distribution function of S(t) at each time, and what else is asked for."""

    name: Literal["paths"] = "paths"
    times: tuple[float, ...]
    """Increasing; the last is the horizon."""
    totals: tuple[Bins, ...]
    """One for each time."""
    largest: Bins | None = None
    premium: float | None = None
    """A constant premium rate."""
    loading: float | None = None
    """In place of ``premium``: the cumulative premium is E S(t) + loading·√baseline·t."""
    capitals: tuple[float, ...] | None = None
    """Levels of sup S(t) − premium(t) whose exceedances are counted."""
    losses: Bins | None = None
    """Bins for that supremum."""
    residue: bool = False
    """Whether to follow the clusters past the horizon."""
    ranks: tuple[int, ...] | None = None
    """Increasing ranks of claims to record, beside the largest."""
    ranked: tuple[Bins, ...] | None = None
    """One for each rank."""

    variables: ClassVar[dict[str, Variable]] = {
        "time": Variable(("time",), "same", "time"),
        "centre": Variable(("time",), "same", f"centre in {_Y}"),
        "scale": Variable(("time",), "same", f"scale in {_Y}"),
        "count_sum": Variable(("time",), "sum", "sum over paths of the number of claims"),
        "count_square_sum": Variable((), "sum", "sum over paths of its square at the horizon"),
        "y_sum": Variable(("time",), "sum", f"sum over paths of {_Y}"),
        "yy_sum": Variable(_PAIR, "sum", "sum over paths of y(time)·y(other_time)"),
        "yyy_sum": Variable(_PAIR, "sum", "sum over paths of y(time)²·y(other_time)"),
        "yyyy_sum": Variable(_PAIR, "sum", "sum over paths of y(time)²·y(other_time)²"),
        "total_edge": Variable(("time", "edge"), "same", "threshold for the total"),
        "total_below": Variable(("time", "edge"), "sum", "paths with a total at or below it"),
        "total_raw": Variable(("path", "time"), "max", "total claim amount of the first paths"),
        "largest_edge": Variable(("edge",), "same", "threshold for the largest claim"),
        "largest_below": Variable(("edge",), "sum", "paths with a largest claim at or below it"),
        "largest_raw": Variable(("path",), "max", "largest claim of the first paths"),
        "rank": Variable(("rank",), "same", "k, for the k-th largest claim"),
        "ranked_edge": Variable(("rank", "edge"), "same", "threshold for the k-th largest claim"),
        "ranked_below": Variable(("rank", "edge"), "sum", "paths with that claim at or below it"),
        "ranked_raw": Variable(("path", "rank"), "max", "k-th largest claim of the first paths"),
        "loss_edge": Variable(("edge",), "same", "threshold for the maximal loss"),
        "loss_below": Variable(("edge",), "sum", "paths with a maximal loss at or below it"),
        "loss_raw": Variable(("path",), "max", "maximal loss of the first paths"),
        "capital": Variable(("capital",), "same", "capital, in the unit of the claims"),
        "ruined": Variable(("capital",), "sum", "paths whose maximal loss exceeds the capital"),
        "residue_sum": Variable((), "sum", "sum over paths of the claims after the horizon"),
        "residue_square_sum": Variable((), "sum", "sum over paths of their square"),
    }

    @property
    def _levels(self) -> Floats:
        """What the maximal loss must pass at each capital. Only with no premium left can it tie."""
        capitals = np.array(self.capitals or ())
        if self.model.reinsurance:  # Prices can take all of the premium, and treaties make atoms.
            return capitals + 1e-10 * (capitals + (self.premium or 0) * self.times[-1])
        return self.model.payment.beyond_ties(capitals, 0) if self.premium == 0 else capitals

    @property
    def version(self) -> int:  # type: ignore[override]
        """Version 1 could count a tie as ruin."""
        return 1 if np.array_equal(self._levels, self.capitals or ()) else 2

    def cost(self) -> Cost:
        horizon = self.times[-1]
        ordered = self.premium is not None or self.loading is not None
        events = cost.expected_work(self.model, horizon, overrun=self.residue)
        seconds = events * cost.seconds_per_event(
            self.model, ordered=ordered, horizon=horizon, overrun=self.residue
        )
        seconds += _SECONDS_PER_RECORD * (len(self.times) + 2)
        memory = cost.bytes_per_path(self.model, horizon, ordered=ordered)
        if self.ranks:
            kept = self.ranks[-1]
            moves = min(events, kept) ** 2 * np.log(2 + events / kept) / 2
            seconds += _SECONDS_PER_LISTED * (events + moves / 4)
            seconds += _SECONDS_PER_RECORD * len(self.ranks)
            memory += 2.0**23 + 2.0**19 * kept
        return Cost(events, seconds, memory)

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        from hawkes_sim.engine.simulation.paths import sample_paths

        premium: float | Floats | None = self.premium
        if self.loading is not None:
            premium = premium_curve(self.model, self.times[-1], self.loading)
        run = sample_paths(
            self.model if premium is None else priced(self.model),
            times=np.array(self.times),
            key=key,
            first=first,
            paths=paths,
            premium=premium,
            residue=self.residue,
            ranks=self.ranks[-1] if self.ranks else 0,
            threads=threads,
        )
        return self.summarise(run, first)

    def summarise(self, run: "PathSample", first: int) -> Summary:
        summary = self._moments(run.total) | {
            "time": np.array(self.times),
            "count_sum": run.count.sum(axis=0, dtype=np.int64),
            "total_edge": np.array([bins.edges() for bins in self.totals]),
            "total_below": np.array([b.count(run.total[:, i]) for i, b in enumerate(self.totals)]),
            "total_raw": raw_sample(run.total, first),
        }
        summary |= _distribution("largest", self.largest, run.largest, first)
        if self.model.immigration.gaps:
            summary["count_square_sum"] = np.square(run.count[:, -1], dtype=float).sum()
        if run.ranked is not None:
            summary |= self._ranked(run.ranked, first)
        if run.max_loss is not None:
            summary |= _distribution("loss", self.losses, run.max_loss, first)
        if run.max_loss is not None and self.capitals:
            ruined = run.max_loss.size - count_below(run.max_loss, self._levels)
            summary |= {"capital": np.array(self.capitals), "ruined": ruined}
        if run.residue is not None:
            summary["residue_sum"] = run.residue.sum()
            summary["residue_square_sum"] = np.square(run.residue).sum()
        return summary

    def _ranked(self, largest: Floats, first: int) -> Summary:
        ranks, bins = np.array(self.ranks), self.ranked or ()
        claims = largest[:, ranks - 1]
        return {
            "rank": ranks,
            "ranked_edge": np.array([each.edges() for each in bins]),
            "ranked_below": np.array([each.count(claims[:, i]) for i, each in enumerate(bins)]),
            "ranked_raw": raw_sample(claims, first),
        }

    def _moments(self, totals: Floats) -> Summary:
        centre = np.array([bins.centre for bins in self.totals])
        scale = np.array([bins.centre if bins.log else bins.scale for bins in self.totals])
        y = np.ascontiguousarray(((totals - centre) / scale).T)
        # einsum, because BLAS would start threads that the job has not reserved.
        with np.errstate(over="ignore", invalid="ignore"):
            square = y * y
            return {
                "centre": centre,
                "scale": scale,
                "y_sum": y.sum(axis=1),
                "yy_sum": np.einsum("ip,jp->ij", y, y),
                "yyy_sum": np.einsum("ip,jp->ij", square, y),
                "yyyy_sum": np.einsum("ip,jp->ij", square, square),
            }


def _distribution(name: str, bins: Bins | None, values: Floats, first: int) -> Summary:
    if bins is None:
        return {}
    return {
        f"{name}_edge": bins.edges(),
        f"{name}_below": bins.count(values),
        f"{name}_raw": raw_sample(values, first),
    }


def require_claims_by(model: Model, horizon: float) -> None:
    if not exact.mean(model, horizon) > 0:
        cause = "immigrants are uncounted, and every delay is longer"
        if not model.immigration.integral(horizon):
            cause = "the exposure is 0 until then"
        raise NotApplicableError(
            f"no claim can arrive by the horizon {horizon:g}: {cause}. Choose a longer horizon"
        )


def normal_bins(model: Model, t: float) -> Bins:
    """Bins for a total S(t) of finite variance."""
    spread = float(np.sqrt(exact.variance(model, t))) or model.payment.law.expectation
    if not np.isfinite(spread):
        raise AccuracyError(f"the variance of the total at time {t:g} is beyond floating point")
    return Bins.around(float(exact.mean(model, t)), spread, edge_span(model))
