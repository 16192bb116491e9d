"""Quantiles and expected shortfall, with their errors, from counts below fixed edges."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.model.treaty_tails import tail_indices
from hawkes_sim.studies.magnitudes import mean_count, mean_total, total_deviation
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.statistics.distance import quantiles
from hawkes_sim.studies.study import Sample

FEWEST_BEYOND = 10


class Figure(NamedTuple):
    """A simulated value. NaN is no value, and ``note`` says why."""

    estimate: float = math.nan
    stderr: float = math.nan
    note: str = ""


def has_atoms(model: Model) -> bool:
    return model.payment.law.atoms is not None or bool(model.programme.rest)


def held_totals(model: Model, horizon: float) -> tuple[float, ...]:
    """The net totals at which stop losses hold every year."""
    left = PiecewiseLinear()
    for cover in (treaty.cover for treaty in model.programme.rest):
        kept = cover.layer.then(cover.annual_layer).complement()
        left = left.then(kept) if cover.proportional else PiecewiseLinear()
    years = math.ceil(horizon / model.programme.year - 1e-9)
    return tuple(years * y for y, slope in zip(left.values, left.slopes, strict=True) if not slope)


@dataclass(frozen=True)
class Histogram:
    """The simulated law of the total or of the greatest loss."""

    bins: Bins
    below: np.ndarray
    paths: int
    lumpy: bool
    """Whether the law may have atoms that the edges do not resolve."""

    atoms: tuple[float, ...] = ()
    """Amounts at which a treaty may hold it, such as a stop loss's retention."""

    @classmethod
    def of_total(cls, sample: Sample) -> Self:
        model, horizon = sample.experiment.model, sample.experiment.times[-1]
        bins, below = sample.experiment.totals[0], sample.summary["total_below"][0]
        return cls(bins, below, sample.paths, has_atoms(model), held_totals(model, horizon))

    @classmethod
    def of_loss(cls, sample: Sample) -> Self:
        lumpy = has_atoms(sample.experiment.model) and not sample.experiment.premium
        return cls(sample.experiment.losses, sample.summary["loss_below"], sample.paths, lumpy)

    @cached_property
    def _held(self) -> dict[int, float]:
        """By the edge above it, each of ``atoms`` whose bin holds far more than its neighbours."""
        counts, edges = np.diff(self.below, prepend=0), self.bins.edges()
        places = np.searchsorted(edges, np.array(self.atoms) * (1 - 1e-12)).tolist()
        return {
            i: atom
            for i, atom in zip(places, self.atoms, strict=True)
            if 1 < i < len(edges) - 1 and counts[i] > 2 * (counts[i - 1] + counts[i + 1]) + 10
        }

    def quantiles(self, levels: Floats) -> Floats:
        cdf, span = self.below / self.paths, self.bins.span
        found = quantiles(self.bins.edges(), cdf, levels)
        found = np.round(found / span) * span if span else found
        for place, atom in self._held.items():
            found = np.where(np.searchsorted(cdf, levels) == place, atom, found)
        return np.where(levels <= cdf[0], 0.0, found)

    def quantile(self, level: float) -> Figure:
        """The error comes from the order statistics that bound a 95% interval for any law."""
        needed = FEWEST_BEYOND / min(level, 1 - level)
        if self.paths < needed * (1 - 1e-9):
            return Figure(note=f"Level {level:g} needs at least {needed:,.0f} paths.")
        reach = 1.96 * math.sqrt(level * (1 - level) / self.paths)
        low, value, high = self.quantiles(level + np.array([-reach, 0, reach]))
        if math.isnan(high):
            return Figure(note=f"Level {level:g} lies beyond the recorded range of amounts.")
        return Figure(float(value), math.hypot((high - low) / 3.92, self._blur(value)))

    def _blur(self, value: float) -> float:
        """The error from not knowing where an atom lies in its bin."""
        if value in self._held.values():
            return 0.0
        edges = self.bins.edges()
        after = int(np.clip(np.searchsorted(edges, value), 1, len(edges) - 1))
        width = edges[after] - edges[after - 1] - (self.bins.span or 0)
        return max(width, 0) / math.sqrt(12) if self.lumpy and value > 0 else 0.0

    def moments_beyond(self, value: float, side: int) -> tuple[float, float]:
        """The mean and the mean square of (Y − value)⁺, or for side −1 of (value − Y)⁺."""
        edges = self.bins.edges()
        points = np.concatenate([[0], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
        points[list(self._held)] = list(self._held.values())
        shares = np.diff(self.below, prepend=0, append=self.paths) / self.paths
        excess = np.maximum(side * (points - value), 0)
        return float(shares @ excess), float(shares @ excess**2)


def expected_shortfall(
    totals: Histogram,
    model: Model,
    horizon: float,
    level: float,
    simulated_mean: Figure | None = None,
) -> Figure:
    """q + E(S − q)⁺/(1 − level), with q the value at risk. An error in q has no first-order effect.

    The plain average of the excess lacks the rare large totals of a heavy tail, and understates its
    own error by them. E S − q + E(q − S)⁺, with the exact mean, averages a bounded quantity and so
    has an honest error for any tail. The model decides between the two, and the sample does not.
    A programme with no exact mean gives ``simulated_mean``, whose error adds to the other.
    """
    mean, mean_error = mean_total(model, horizon), 0.0
    if math.isnan(mean) and simulated_mean:
        mean, mean_error, _ = simulated_mean
    if math.isinf(mean) or (math.isnan(mean) and tail_indices(model).net <= 1):
        return Figure(note="The mean total is infinite, and so is the expected shortfall.")
    q, _, why = totals.quantile(level)
    if math.isnan(q):
        return Figure(note=why)
    if math.isfinite(mean) and _excess_dominates(model, horizon, level):
        below, square = totals.moments_beyond(q, -1)
        excess, variance = max(mean - q + below, 0), max(square - below**2, 0)
        variance = (math.sqrt(variance) + mean_error * math.sqrt(totals.paths)) ** 2
        which = "mean" if mean_error else "exact mean"
        note = f"The largest totals are too rare to average, so this uses the {which}."
    else:
        excess, square = totals.moments_beyond(q, 1)
        variance, note = max(square - excess**2, _unseen_variance(model, horizon, q - mean)), ""
    if math.isinf(variance):
        return Figure(note="The tail is too heavy for a sample average.")
    return Figure(q + excess / (1 - level), math.sqrt(variance / totals.paths) / (1 - level), note)


def _excess_dominates(model: Model, horizon: float, level: float) -> bool:
    """Whether the excess over the quantile holds more of Var S than the rest does, by theory."""
    deviation, count = total_deviation(model, horizon), mean_count(model, horizon)
    if not (math.isfinite(deviation) and count > 0):
        return tail_indices(model).net <= 3
    largest = float(model.payment.law.isf(min((1 - level) / count, 1)))
    margin = max(largest, deviation * NormalDist().inv_cdf(level))
    return _unseen_variance(model, horizon, margin) > deviation**2 / 2


def _unseen_variance(model: Model, horizon: float, margin: float) -> float:
    """E(S − q)⁺² by single claims that exceed the margin of q over the mean, seen or not."""
    if tail_indices(model).net <= 3:
        return math.inf
    capped = any(each.cover.bounds_the_rest for each in model.programme.rest)
    if model.payment.law.mgf_radius > 0 or math.isnan(margin) or capped:
        return 0.0
    chances = np.geomspace(1e-40, 1, 2000)
    excess = np.maximum(model.payment.law.isf(chances) - max(margin, 0), 0)
    return mean_count(model, horizon) * float(np.trapezoid(excess**2, chances))
