"""What the studies of a limit law at a long horizon share: the distance, its trend and figures."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from hawkes_sim.limits.conditions import Condition, refutation
from hawkes_sim.limits.lags import residue_peak
from hawkes_sim.limits.slow_tails import Pace
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.schema import Probability
from hawkes_sim.studies.analysis import Analysis, Row
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.figures.panels import qq_panel, trend_panel
from hawkes_sim.studies.statistics.distance import Target, add_distance, probe
from hawkes_sim.studies.statistics.verdict import Trend
from hawkes_sim.studies.study import Positives, Sample, Study

Curve = tuple[str, Floats, Floats]

_FEWEST_EXCEEDANCES = 10
_HEAVY_QQ_PATHS = 3000  # Stops a linear Q-Q plot near 99%, before a heavy tail crushes the body.


def place(quantity: str, sample: Sample, horizon: float, at: float = math.nan) -> Row:
    """A row that so far only says where it belongs."""
    baseline = sample.experiment.model.baseline
    return Row(quantity=quantity, baseline=baseline, horizon=horizon, at=at, paths=sample.paths)


class LongHorizon(Study):
    """The distance of S(t) or M(t) from a limit law, by horizon."""

    horizons: Positives
    """The horizons to simulate."""
    accuracy: Probability = 0.01
    """The Kolmogorov distance that counts as close enough."""

    symbol: ClassVar[str] = "S"
    limit_name: ClassVar[str]
    swept: ClassVar[dict[str, str]] = {"distance": "Kolmogorov distance"}

    @abstractmethod
    def limit(self, model: Model, t: float) -> Any:
        """The frozen limit law, with ``loc`` and ``scale`` given by keyword."""

    @abstractmethod
    def target(self, model: Model, t: float) -> Target:
        """What the simulated law at this horizon is compared with."""

    def pace(self, model: Model, at: float) -> Pace | None:
        """The part of the distance that the tail's shape causes. ``at`` is a rank, or NaN."""
        return None

    def below(self, sample: Sample) -> Any:
        """The counts at the target's edges."""
        return sample.summary["total_below"][-1]

    def figures(self, model: Model) -> dict[str, str]:
        value, limit = f"{self.symbol}(t)", f"{self.limit_name} limit"
        return {
            "convergence": f"Distance of {value} from its {limit}, by horizon.",
            "quantiles": f"Quantiles of {value} against its {limit}, both standardised by theory.",
            "tail": f"Upper tail of {value}, standardised by theory, against its {limit}.",
        }

    def hump(self, model: Model, scale: float, power: float) -> float:
        """The horizon up to which the residue may raise the distance past the accuracy, or 0.

        The limit's scale is ``scale``·t^power. Its density is below 0.4 over that, and the rough
        residue is allowed a factor of 2.5, so a shift in scales bounds the distance.
        """
        horizon, shift = residue_peak(model, power)
        return horizon if shift / scale > self.accuracy and not model.immigration.stationary else 0

    def distances(
        self,
        model: Model,
        samples: Mapping[Any, Sample],
        conditions: list[Condition],
        speed: float | None,
        hump: float = 0.0,
    ) -> Analysis:
        """The headline trend and the three figures that every such study has."""
        analysis = Analysis(conditions=conditions)
        trend = self.trend(
            analysis, samples, lambda t: self.target(model, t), self.below, speed=speed,
            hump=math.inf if refutation(conditions) else hump,
        )  # fmt: skip
        analysis.trends.append(trend)
        curves = [self._curve(model, t, samples[t]) for t in spread(self.horizons, 4)]
        limit = self.limit(model, self.horizons[-1])
        standard = limit.dist(*limit.args)
        positive, heavy = standard.support()[0] == 0, math.isinf(standard.var())
        counts = [samples[t].paths for t in spread(self.horizons, 4)]
        paths = min(*counts, _HEAVY_QQ_PATHS) if heavy and not positive else min(counts)
        analysis.panels = {
            "convergence": trend_panel(trend),
            "quantiles": qq_panel(curves, standard.ppf, paths, self.limit_name, log=positive),
            "tail": self._tail_panel(curves, counts, standard, log=positive or heavy),
        }
        return analysis

    def trend(
        self,
        analysis: Analysis,
        samples: Mapping[Any, Sample],
        target: Callable[[float], Target],
        below: Callable[[Sample], Any],
        *,
        speed: float | None,
        hump: float = 0.0,
        quantity: str = "distance",
        measure: str = "Kolmogorov distance",
        at: float = math.nan,
    ) -> Trend:
        """Add a row for one distance at every horizon; return them, with exact ones further out."""
        gaps = [
            add_distance(
                analysis, place(quantity, samples[t], t, at), t, target(t), below(samples[t])
            )
            for t in self.horizons
        ]
        return Trend(
            measure=measure,
            size_name="horizon",
            gaps=gaps + probe(gaps, self.accuracy, target, hump),
            accuracy=self.accuracy,
            expected_rate=math.nan if speed is None else speed,
            rising_until=hump,
            pace=self.pace(samples[self.horizons[0]].experiment.model, at),
        )

    def _curve(self, model: Model, t: float, sample: Sample) -> Curve:
        norming = self.limit(model, t).kwds
        edges = (self.target(model, t).bins.edges() - norming["loc"]) / norming["scale"]
        return f"$t$ = {t:g}", edges, self.below(sample) / sample.paths

    def _tail_panel(
        self, curves: list[Curve], counts: list[int], standard: Any, *, log: bool
    ) -> Panel:
        start = min(0.5, float(standard.sf(1.0))) if log else 0.5
        levels = np.geomspace(start, min(_FEWEST_EXCEEDANCES / max(counts), start / 10), 80)
        series = []
        for group, ((label, edges, cdf), paths) in enumerate(zip(curves, counts, strict=True)):
            wanted = standard.isf(levels[group :: len(curves) + 4])
            index = np.unique(np.minimum(np.searchsorted(edges, wanted), len(edges) - 1))
            index = index[(1 - cdf[index]) * paths >= _FEWEST_EXCEEDANCES / 2]
            share = 1 - cdf[index]
            stderr = np.sqrt(share * (1 - share) / paths)
            series.append(Series("simulated", label, edges[index], share, stderr, group))
        series.append(Series("limit", "limit", standard.isf(levels), levels))
        ylabel = f"$P({self.symbol}(t) > x)$"
        return Panel("Level $x$, standardised", ylabel, series, "log" if log else "linear", "log")
