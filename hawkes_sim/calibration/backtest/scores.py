"""What a back-test found, as plain data."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import scipy

from hawkes_sim.model.laws.base import Floats

# The chance of so many misses under which a back-test is doubtful, and under which it has failed.
_DOUBTFUL, _FAILED = 0.02, 1e-3
# With fewer years, a band that is right only half the time would often pass.
_FEWEST_YEARS = 5

Verdict = Literal["passed", "inconclusive", "doubtful", "failed"]


@dataclass(frozen=True)
class Score:
    """What happened, against its forecast."""

    observed: float
    mean: float
    low: float
    """With ``high``, the central 95% band."""
    median: float
    high: float
    percentile: float
    """The share of the forecast under the observed value, with half of that at it."""
    crps: float
    """The continuous ranked probability score: E|X − observed| − E|X − X′|/2. Less is better."""

    @classmethod
    def of(cls, observed: float, paths: Floats) -> "Score":
        x, n = np.sort(paths), paths.size
        low, median, high = np.quantile(x, [0.025, 0.5, 0.975], method="inverted_cdf").tolist()
        place = (x.searchsorted(observed) + x.searchsorted(observed, side="right")) / (2 * n)
        crps = np.abs(x - observed).mean() - (2 * np.arange(n) - n + 1) @ x / n**2
        return cls(float(observed), float(x.mean()), low, median, high, float(place), float(crps))

    @property
    def inside(self) -> bool:
        return self.low <= self.observed <= self.high


@dataclass(frozen=True)
class Year:
    """One year's forecast."""

    label: str
    start: float
    """With ``end``, its times in the fitted window."""
    end: float
    terms: str
    """What the fit to the years before it had, in words."""
    count: Score
    total: Score | None
    """None without amounts."""
    observed_parts: tuple[int, ...]
    """The claims in each twelfth of the year."""
    forecast_parts: tuple[float, ...]


@dataclass(frozen=True)
class Backtest:
    """The forecasts, oldest first."""

    years: tuple[Year, ...]

    @property
    def counts(self) -> list[Score]:
        return [year.count for year in self.years]

    @property
    def totals(self) -> list[Score]:
        return [year.total for year in self.years if year.total]

    @property
    def verdict(self) -> Verdict:
        """``failed`` if most counts miss their bands, the latest among them, beyond all chance."""
        missed = [not score.inside for score in self.counts]
        if _chance(self.counts) < _FAILED and 2 * sum(missed) > len(missed) and any(missed[-2:]):
            return "failed"
        chance = min(map(_chance, (self.counts, self.totals)))
        beyond_every_path = self.counts[-1].percentile in (0, 1)
        if beyond_every_path or chance < _DOUBTFUL or self._empty:
            return "doubtful"
        return "passed" if len(self.years) >= _FEWEST_YEARS else "inconclusive"

    @property
    def _empty(self) -> bool:
        return 2 * sum(not score.observed for score in self.counts) > len(self.counts)

    @property
    def sentence(self) -> str:
        """The result in words."""
        told = [
            f"{sum(score.inside for score in scores)} of {len(scores)} {name}"
            for name, scores in (("yearly counts", self.counts), ("totals", self.totals))
            if scores
        ]
        empty = " Most of these years have no claim, so that vouches for nothing." * self._empty
        few = " So few years cannot show that the model holds." * (self.verdict == "inconclusive")
        band = "fell in the 95% band forecast from the years before"
        return f"{' and '.join(told)} {band}.{empty}{few}"

    def to_dict(self) -> dict[str, Any]:
        """Only mappings, lists, text and numbers, as JSON and YAML hold them."""
        years = [
            {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(year).items()}
            for year in self.years
        ]
        return {"verdict": self.verdict, "sentence": self.sentence, "years": years}


def _chance(scores: list[Score]) -> float:
    """That right forecasts miss as often."""
    misses = sum(not score.inside for score in scores)
    return float(scipy.special.bdtrc(misses - 1, len(scores), 0.05)) if misses else 1.0
