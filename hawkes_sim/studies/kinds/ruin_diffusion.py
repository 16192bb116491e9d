"""Ruin at a finite baseline against ruin of the Gaussian limit."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np

from hawkes_sim import exact, limits
from hawkes_sim.errors import InputError
from hawkes_sim.estimate import Estimate
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import per_unit_baseline, replace
from hawkes_sim.model.schema import NonNegative, Positive, Probability
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.figures.panels import row_series, trend_panel
from hawkes_sim.studies.figures.surplus import Surplus
from hawkes_sim.studies.recording.exact_ruin import EXACT_SECONDS, ExactRuin, ExactSeconds
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.plain_paths import PathsExperiment, normal_bins, require_claims_by
from hawkes_sim.studies.recording.rare_probability import checked_frequency
from hawkes_sim.studies.statistics.sample_moments import gaussian_rate, scaled_moments
from hawkes_sim.studies.statistics.verdict import Gap, Trend
from hawkes_sim.studies.study import Positives, Sample, Study

_DRAWN_IMMIGRANTS = 50
_MOST_DEVIATIONS = 30
_LIMIT_PATHS = (200_000, 5_000_000)
_AUTO_LIMIT_PATHS = (500_000, _LIMIT_PATHS[1])


class RuinDiffusion(Study):
    """The ruin probability by baseline and capital, against the Gaussian limit's."""

    kind: Literal["ruin_diffusion"] = "ruin_diffusion"
    baselines: Positives
    """The baselines to simulate; they replace the model's."""
    horizon: Positive
    """Ruin counts up to this time."""
    capitals: Positives
    """Initial capitals, in units of the square root of the baseline."""
    loading: NonNegative
    """The premium rate above the expected claims, in the same units."""
    accuracy: Probability = 0.01
    """The error in the ruin probability that counts as close enough."""
    exact_seconds: ExactSeconds = EXACT_SECONDS
    """The most core-seconds that one run of the exact ruin solver should take, by its estimate."""

    heading: ClassVar[str] = "Diffusion approximation of ruin"
    question: ClassVar[str] = (
        "The premium covers the expected claims plus a loading, and both the loading and the "
        "capital grow as the square root of the baseline. The ruin probability should then tend "
        "to that of a Gaussian process. How large must the baseline be, and from which capital "
        "does Piterbarg's formula give the Gaussian value?"
    )
    source: ClassVar[str] = "Cheng and Seol (2019), section 3"
    quantities: ClassVar[dict[str, str]] = {
        "ruin_probability": "ruin by the horizon; the limit is that of the Gaussian process",
        "gaussian_ruin": "ruin of the Gaussian process; the limit is Piterbarg's asymptotic",
        "mean": "E S(horizon), divided by the baseline",
        "variance": "Var S(horizon), divided by the baseline; the limit is Var G(horizon)",
    }
    swept: ClassVar[dict[str, str]] = {
        "ruin_probability": "Ruin probability",
        "variance": "Var $G(t)$",
    }

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        capabilities.GAUSSIAN_LIMIT.require(model)
        require_claims_by(per_unit_baseline(model), self.horizon)
        self._require_reach(per_unit_baseline(model))
        found: dict[Hashable, Experiment] = {}
        for baseline in self.baselines:
            found[baseline] = paths = self._experiment(replace(model, baseline=baseline))
            found |= self._sweep(paths).points(self.exact_seconds, baseline)
        return found

    def _sweep(self, paths: PathsExperiment) -> ExactRuin:
        return ExactRuin(
            model=paths.model, capitals=paths.capitals, loading=self.loading, horizon=self.horizon
        )

    def _require_reach(self, unit: Model) -> None:
        times = self.horizon * np.geomspace(1e-3, 1, 13)
        boundary = self.capitals[-1] + self.loading * times
        if np.all(boundary > _MOST_DEVIATIONS * np.sqrt(exact.variance(unit, times))):
            raise InputError(
                f"capitals: {self.capitals[-1]:g} is over {_MOST_DEVIATIONS} standard deviations "
                "of the Gaussian limit, so no path would be ruined. Capitals are in units of "
                "√baseline here; for capitals in money, use a `solvency` study"
            )

    def _experiment(self, model: Model) -> PathsExperiment:
        times = (self.horizon / 4, self.horizon / 2, self.horizon)
        return PathsExperiment(
            model=model,
            times=times,
            totals=tuple(normal_bins(model, t) for t in times),
            loading=self.loading,
            capitals=tuple(capital * math.sqrt(model.baseline) for capital in self.capitals),
        )

    def surplus(self, model: Model) -> Surplus:
        from hawkes_sim.pricing import priced

        legible = [each for each in self.baselines if each * self.horizon <= _DRAWN_IMMIGRANTS]
        baseline = max(legible, default=self.baselines[0])
        model, root = replace(model, baseline=baseline), math.sqrt(baseline)

        def income(t: Floats) -> Floats:  # The loading is on what the treaties' prices leave.
            prices = sum(priced(model).programme.price_rates)
            return exact.mean(model, t) + (self.loading * root + prices) * t

        setting = f"Baseline {baseline:,g}. "
        return Surplus(model, self.capitals[0] * root, income, self.horizon, setting)

    def figures(self, model: Model) -> dict[str, str]:
        setting = f"Loading {self.loading:g}, horizon {self.horizon:g}."
        return {
            "convergence": "Error of the Gaussian ruin probability by baseline, at the capital "
            f"where it is largest. {setting}",
            "ruin": f"Ruin probability by capital, and its two approximations. {setting}",
        }

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        from hawkes_sim.limits.gaussian import gaussian_conditions

        analysis = Analysis(conditions=gaussian_conditions(model))
        paths = max(samples[baseline].paths for baseline in self.baselines)
        gaussian = [self._gaussian_row(model, capital, paths, seed) for capital in self.capitals]
        table, gaps = zip(
            *(self._at_baseline(analysis, samples, each, gaussian) for each in self.baselines),
            strict=True,
        )
        analysis.rows += [row for rows in table for row in rows] + gaussian
        for baseline in self.baselines:
            moments = scaled_moments(analysis, samples[baseline])
            analysis.rows += [row for row in moments if math.isnan(row.at)]
        trend = self._trend(model, list(zip(*gaps, strict=True)))
        analysis.trends.append(trend)
        analysis.findings += [_finding(row) for row in spread(gaussian, 5)]
        analysis.panels = {"convergence": trend_panel(trend), "ruin": _ruin_panel(table, gaussian)}
        return analysis

    def _gaussian_row(self, model: Model, capital: float, plain: int, seed: int) -> Row:
        setting = model, capital, self.loading, self.horizon
        # A Gaussian path carries several times the information of a plain one.
        paths = int(np.clip(plain // 4, *_LIMIT_PATHS))
        if self.auto:  # The plain paths are then no more than the gaps need, so add little noise.
            paths = int(np.clip(4 * plain, *_AUTO_LIMIT_PATHS))
        limit: Estimate = limits.diffusion_ruin(*setting, paths=paths, seed=seed)
        asymptotic, why = attempt(lambda: limits.piterbarg_ruin(*setting))
        return Row(
            quantity="gaussian_ruin",
            horizon=self.horizon,
            capital=capital,
            paths=paths,
            estimate=limit.value,
            stderr=limit.stderr,
            limit=math.nan if asymptotic is None else asymptotic,
            note=" ".join([why, *limit.notes]).strip(),
        )

    def _at_baseline(
        self,
        analysis: Analysis,
        samples: Mapping[Any, Sample],
        baseline: float,
        gaussian: list[Row],
    ) -> tuple[list[Row], list[Gap]]:
        """The checked row and the gap of each capital."""
        sample = samples[baseline]
        known = self._sweep(sample.experiment).references(samples, self.exact_seconds, baseline)
        rows, gaps = [], []
        for hits, amount, limit in zip(
            sample.summary["ruined"].tolist(), sample.experiment.capitals, gaussian, strict=True
        ):
            name = f"ruin from capital {limit.capital:g}, baseline {baseline:g}"
            row = Row(
                quantity="ruin_probability",
                baseline=baseline,
                horizon=self.horizon,
                capital=limit.capital,
                limit=limit.estimate,
            )
            rows.append(checked_frequency(analysis, name, sample, hits, row, known[amount]))
            gaps.append(_gap(rows[-1], hits, known[amount].error, limit))
        return rows, gaps

    def _trend(self, model: Model, by_capital: Sequence[Sequence[Gap]]) -> Trend:
        """The trend at the capital where the limit is furthest off, beyond the noise."""
        errors = [[_least_error(gap) for gap in gaps] for gaps in by_capital]
        best = int(np.sqrt(errors).sum(axis=1).argmax())
        return Trend(
            measure=f"error in ruin probability at capital {self.capitals[best]:g}",
            size_name="baseline",
            gaps=by_capital[best],
            accuracy=self.accuracy,
            expected_rate=gaussian_rate(model),
        )


def _gap(row: Row, hits: int, exact_error: float, limit: Row) -> Gap:
    """The limit is itself simulated, so its error enters the exact gap too."""
    limit_error = limit.stderr
    share = math.nan if row.note.startswith("Withheld") else hits / row.paths
    variance = max(row.limit * (1 - row.limit), share * (1 - share), 1 / row.paths)
    noise = math.hypot(math.sqrt(variance / row.paths), limit_error)
    return Gap(
        size=row.baseline,
        paths=int(row.paths),
        estimate=abs(share - row.limit),
        stderr=noise,
        noise=noise,
        exact=abs(row.exact - row.limit),
        exact_error=math.hypot(exact_error * row.exact, limit_error) if row.exact > 0 else 0.0,
        least_noise=limit_error * math.sqrt(limit.paths / _LIMIT_PATHS[1]),
    )


def _least_error(gap: Gap) -> float:
    least = (
        gap.estimate - 2 * gap.noise if math.isnan(gap.exact) else gap.exact - 2 * gap.exact_error
    )
    return least if least > 0 else 0.0


def _finding(row: Row) -> str:
    text = f"At capital {row.capital:g} the limit is {row.estimate:.4g} ± {row.stderr:.1g}"
    if not (row.limit > 0 and row.estimate > 0):
        return f"{text}."
    return f"{text}; Piterbarg's formula is off by {row.limit / row.estimate - 1:+.1%}."


def _ruin_panel(table: Sequence[list[Row]], gaussian: list[Row]) -> Panel:
    series = [
        each
        for group, rows in enumerate(spread(table, 4))
        for each in row_series(rows, "capital", rf"$\nu$ = {rows[0].baseline:g}", group)[:2]
    ]
    capitals = [row.capital for row in gaussian]
    series.append(Series("limit", "Gaussian limit", capitals, [row.estimate for row in gaussian]))
    series.append(Series("reference", "Piterbarg", capitals, [row.limit for row in gaussian]))
    return Panel(r"Capital $u$, in units of $\sqrt{\nu}$", "Ruin probability", series, yscale="log")
