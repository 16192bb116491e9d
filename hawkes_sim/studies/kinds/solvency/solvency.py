"""Ruin probability, required capital, value at risk and expected shortfall of one portfolio."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator

from hawkes_sim.errors import InputError
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.model import per_claim_part, unpriced, with_treaties
from hawkes_sim.model.schema import Natural, NonNegative, Positive
from hawkes_sim.pricing import require_prices
from hawkes_sim.rare_events import Ruin, choose
from hawkes_sim.studies.analysis import Analysis, attempt
from hawkes_sim.studies.checks import Reference
from hawkes_sim.studies.figures.surplus import Surplus
from hawkes_sim.studies.kinds.solvency import (
    findings,
    overview,
    panels,
    reinsurance,
    treaty_findings,
    uncertainty,
)
from hawkes_sim.studies.kinds.solvency.asymptotics import (
    RUIN,
    TOTAL,
    Setting,
    approximate,
    total_approximations,
)
from hawkes_sim.studies.kinds.solvency.cessions import net_mean
from hawkes_sim.studies.kinds.solvency.points import (
    FEWEST_HITS,
    SparseRareExperiment,
    as_run,
    path_experiment,
    poisson_twin,
    programme_experiment,
)
from hawkes_sim.studies.kinds.solvency.reserve import reserve_experiment, reserve_rows
from hawkes_sim.studies.kinds.solvency.table_rows import Evidence, Portfolio, measure
from hawkes_sim.studies.magnitudes import rough_capital, rough_ruin
from hawkes_sim.studies.recording import anchor
from hawkes_sim.studies.recording.exact_ruin import (
    EXACT_SECONDS,
    ExactCapital,
    ExactRuin,
    ExactSeconds,
    solved_capitals,
)
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.study import NonNegatives, Probabilities, Sample, Study
from hawkes_sim.studies.sweep import Variant

_FEWEST_RARE_PATHS = 2000
_AUTO_PATHS = 10_000
"""Under a budget the estimators are chosen as if for so many paths: they take ruin below 1%."""

_MEASURES = {
    "ruin_probability": "claims exceed capital and premiums at some time up to the horizon",
    "required_capital": "the least capital that survives with probability at",
    "value_at_risk": "the quantile of the total claims; at = level",
    "expected_shortfall": "the mean of the quantiles of the total above the level at",
}
_FAMILIES = dict(zip(_MEASURES, (RUIN, RUIN, TOTAL, TOTAL), strict=True))
_FOLLOWERS = ("predictive", "interval", "reserve", reinsurance.YEAR, reinsurance.POISSON_YEAR)
_FEWEST_DRAWS = 40
"""With fewer, a 95% interval would end outside them."""


def _enough_draws(count: int) -> int:
    if 0 < count < _FEWEST_DRAWS:
        raise ValueError(f"should be 0, or at least {_FEWEST_DRAWS}")
    return count


def _reserved(model: Model) -> Model:
    """Later claims fall under later years' treaties, so only terms on single claims apply."""
    return unpriced(per_claim_part(model))


class Solvency(Study):
    """What a portfolio needs to survive a horizon, and what clustering adds to that."""

    kind: Literal["solvency"] = "solvency"
    horizon: Positive
    """The period to survive, in the model's time unit."""
    premium: NonNegative
    """The premium per unit of time, net of expenses, earned evenly. It is before reinsurance: the
    treaties' prices and reinstatement premiums come off it."""
    capitals: NonNegatives
    """Initial capitals, in the unit of the claims."""
    levels: Probabilities = (0.995,)
    """Confidence levels of the required capital, the value at risk and the expected shortfall."""
    exact_seconds: ExactSeconds = EXACT_SECONDS
    """The most core-seconds that one run of the exact ruin solver should take, by its estimate."""
    draws: Annotated[Natural, AfterValidator(_enough_draws)] | None = None
    """The most draws of a fitted model's parameters to use: all by default, or 0 for none."""

    heading: ClassVar[str] = "Ruin probability and required capital"
    question: ClassVar[str] = (
        "An insurer starts with some capital, earns its premium evenly and pays claims as they "
        "come. It is ruined if it runs out of money at any moment before the horizon. How likely "
        "is that, how much capital makes it unlikely enough, and how large can the total of claims "
        "be? The same questions are put to a Poisson model, which has as many claims of the same "
        "sizes but no clustering: the difference is the price of clustering."
    )
    source: ClassVar[str] = "simulation, beside exact values and approximations"
    quantities: ClassVar[dict[str, str]] = {
        **{
            name: f"{text}; the limit is the best-suited approximation"
            for name, text in _MEASURES.items()
        },
        **{f"poisson_{name}": "the same with Poisson arrivals of equal mean" for name in _MEASURES},
        **{
            f"{name}_by_{key}": f"the limit is this approximation: {label}"
            for name, family in _FAMILIES.items()
            for key, (label, _) in family.items()
        },
        **{
            f"predictive_{name}": "the same, allowing for the uncertainty of the parameters"
            for name in ("ruin_probability", *uncertainty.AMOUNTS)
        },
        **{
            f"{name}_{end}": f"the {end} end of its 95% interval over the draws of the parameters"
            for name in uncertainty.AMOUNTS
            for end in ("low", "high")
        },
        "mean": "the expected total of claims",
        "value_at_risk_less_mean": "the value at risk less that mean; at = level",
        "poisson_value_at_risk_less_mean": "the same with Poisson arrivals of equal mean",
        **{
            f"gross_{name}": "the same before reinsurance"
            for name in (*_MEASURES, "mean", "value_at_risk_less_mean")
        },
        **reinsurance.MEANINGS,
        "reserve": "the mean of the claims after the horizon, of clusters that began by it",
        "reserve_quantile": "the quantile of those claims' total; at = level",
        "anchor_probability": anchor.MEANING,
        "poisson_anchor_probability": "the same with Poisson arrivals of equal mean",
    }
    swept: ClassVar[dict[str, str]] = {
        "required_capital": "Required capital",
        "ruin_probability": "Ruin probability",
    }

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        capabilities.SOLVENCY.require(model)
        require_prices(model)
        found: dict[Hashable, Experiment] = {}
        for name, each in (("model", model), ("poisson", poisson_twin(model, self.horizon))):
            if each is not None:
                found |= self._experiments(each, name)
        if reserve := reserve_experiment(_reserved(model), self.horizon, self.levels[-1]):
            found["reserve"] = reserve
        if model.reinsurance:
            found |= self._exact_points(with_treaties(model, 0), "gross")
            found |= reinsurance.treaty_points(model, self.horizon)
        return found

    def drawn(self, model: Model, draws: tuple[str, ...]) -> Mapping[Hashable, Experiment]:
        if self.draws and not draws and not self.sweep:
            raise InputError(
                "draws: this model has none. They need a model file as `calibrate` wrote it, with "
                "its -calibration.json beside it. Leave the key out"
            )
        if len(draws := draws[: self.draws]) < _FEWEST_DRAWS:
            return {}
        terms = self.horizon, self.premium, self.capitals, self.levels[-1]
        return uncertainty.drawn_points(path_experiment(model, *terms, uncertainty.WIDER), draws)

    def paths_of(self, label: Hashable, labels: Collection[Hashable]) -> int:
        """One set of plain paths serves every capital that has no estimator of its own."""
        if label not in ("model", "poisson"):
            return super().paths_of(label, labels)
        served = [u for u in self.capitals if (label, u) not in labels]
        return max(map(self.paths_at, served or self.capitals))

    def leader(self, label: Hashable) -> Hashable:
        return "model" if label in _FOLLOWERS else label

    def _experiments(self, model: Model, name: str) -> dict[Hashable, Experiment]:
        terms = self.horizon, self.premium, self.capitals, self.levels[-1]
        paths = programme_experiment if model.reinsurance and name == "model" else path_experiment
        found: dict[Hashable, Experiment] = {name: paths(model, *terms)}
        rare = {u: each for u in self.capitals if (each := self._rare(model, u))}
        found |= {(name, u): each for u, each in rare.items()}
        found |= self._exact_points(model, name)
        if unsolved := sorted(rare.keys() - solved_capitals(found)):
            anchors, _ = attempt(
                lambda: anchor.anchor_points(rare[unsolved[0]], self.horizon, name)
            )
            if anchors and all(attempt(each.cost)[0] for each in anchors.values()):
                found |= anchors
        return found

    def _exact_points(self, model: Model, name: str) -> dict[Hashable, Experiment]:
        if model.programme.rest:
            return {}
        ruin, required = self._sweeps(model)
        found = ruin.points(self.exact_seconds, name)
        if sweep := required.within(self.exact_seconds)[0]:
            found["required", name] = sweep
        return found

    def _sweeps(self, model: Model) -> tuple[ExactRuin, ExactCapital]:
        terms = {"model": model, "premium": self.premium, "horizon": self.horizon}
        guess = rough_capital(model, self.horizon, self.premium, self.levels[-1])
        return (
            ExactRuin(capitals=self.capitals, **terms),
            ExactCapital(capitals=(guess,), levels=self.levels, **terms),
        )

    def _rare(self, model: Model, capital: float) -> SparseRareExperiment | None:
        """A rare-event estimator, where plain paths would see too few ruins."""
        paths = _AUTO_PATHS if self.auto else self.paths_at(capital)
        hits = rough_ruin(model, self.horizon, self.premium, capital) * paths
        if hits >= FEWEST_HITS or paths < _FEWEST_RARE_PATHS:
            return None
        event = Ruin(capital=capital, premium=self.premium, horizon=self.horizon)
        scheme, _ = attempt(lambda: choose(model, event))
        if scheme is None or scheme.method == "plain":
            return None
        experiment = SparseRareExperiment(model=model, event=event)
        return experiment if attempt(experiment.cost)[0] else None

    def surplus(self, model: Model) -> Surplus:
        return Surplus(model, self.capitals[0], lambda t: self.premium * t, self.horizon)

    def figures(self, model: Model) -> dict[str, str]:
        return {
            "ruin": f"The chance of ruin by time {self.horizon:g}, at a premium rate of "
            f"{self.premium:g}. Dashed lines are approximations.",
            "total": "The total of claims that is exceeded once in so many horizons: the value at "
            "risk at 99.5% stands at 200. Dashed lines are approximations.",
        }

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        prices = float(np.sum(samples["model"].summary.get("price", 0))) / model.programme.year
        setting = Setting(unpriced(model), self.horizon, self.premium - prices, seed)
        analysis = Analysis()
        own = self._measure(analysis, samples, "model")
        analysis.conditions = findings.conditions(setting, own)
        twin = self._measure(analysis, samples, "poisson") if "poisson" in samples else None
        totals = total_approximations(model, self.horizon)
        values = approximate(setting, own.rows, totals)
        for quantity, rows in own.rows.items():
            columns = values.get(quantity, {})
            best = next(iter(columns.values()), [row.limit for row in rows])
            analysis.rows += [replace(row, limit=x) for row, x in zip(rows, best, strict=True)]
        for quantity, rows in twin.rows.items() if twin else ():
            if quantity != "mean":
                analysis.rows += [replace(row, quantity=f"poisson_{quantity}") for row in rows]
        analysis.rows += [
            replace(row, quantity=f"{quantity}_by_{key}", limit=x)
            for quantity, columns in values.items()
            for key, column in columns.items()
            for row, x in zip(own.rows[quantity], column, strict=True)
        ]
        reserve = reserve_rows(
            analysis, _reserved(model), self.horizon, samples.get("reserve"), self.levels
        )
        analysis.rows += reserve
        ceded = self._reinsurance(analysis, samples, own, seed) if model.reinsurance else None
        analysis.rows += ceded.rows() if ceded else ()
        if drawn := "predictive" in samples:
            wider = uncertainty.uncertain_rows(samples, self.levels, seed)
            counts = [len(samples[label].experiment.draws) for label in ("predictive", "interval")]
            analysis.rows += [row for rows in wider.values() for row in rows]
            analysis.lead += findings.lead(setting, own, wider)
            analysis.exhibits += findings.uncertain_exhibits(own, wider, *counts)
        told = treaty_findings.findings(ceded, findings.headline_level(own)) if ceded else ()
        analysis.findings += findings.findings(setting, own, twin, reserve, told, drawn=drawn)
        analysis.exhibits += treaty_findings.exhibits(ceded, own) if ceded else ()
        analysis.exhibits += findings.exhibits(own, twin, reserve, values, reinsured=bool(ceded))
        gross = ceded.gross if ceded else None
        analysis.panels = {
            "ruin": panels.ruin_panel(own, twin, gross, values),
            "total": panels.total_panel(own, twin, gross, totals),
        }
        return analysis

    def overall_figures(self) -> dict[str, str]:
        if not any(key.startswith("reinsurance") for key in self.sweep):
            return {}
        return {
            "capital_against_cost": "The required capital against the expected cost of the "
            "treaties, which is their premiums less their recoveries. Lower and further left is "
            "better. The swept models share their claims."
        }

    def overview(self, variants: Sequence[Variant], analyses: Sequence[Analysis]) -> Analysis:
        drawn = {name: overview.cost_panel(variants, analyses) for name in self.overall_figures()}
        return Analysis(exhibits=[overview.table(variants, analyses)], panels=drawn)

    def _reinsurance(
        self, analysis: Analysis, samples: Mapping[Any, Sample], net: Portfolio, seed: int
    ) -> reinsurance.Reinsurance:
        # The gross figures share the net ones' paths, and ask for no more of them.
        checks = Analysis()
        gross = self._measure(
            checks, {**samples, "gross": reinsurance.gross_sample(samples["model"])}, "gross"
        )
        analysis.comparisons += [
            each._replace(name=f"gross: {each.name.removeprefix('gross: ')}")
            for each in checks.comparisons
        ]
        return reinsurance.measure_reinsurance(analysis, samples, gross, net, self.levels, seed)

    def _measure(self, analysis: Analysis, samples: Mapping[Any, Sample], name: str) -> Portfolio:
        rare = {u: as_run(samples[name, u]) for u in self.capitals if (name, u) in samples}
        anchors, refuted = anchor.hold_anchor(analysis, samples, f"{name}: ruin", name)
        model, mean = samples[name].experiment.model, None
        if model.programme.rest:
            why = "the exact solver needs treaties that act on each claim alone"
            ruins = dict.fromkeys(self.capitals, Reference(why=why))
            capitals = [(math.nan, math.nan, why)] * len(self.levels)
            mean = net_mean(analysis, samples[name], name)
        else:
            ruin, required = self._sweeps(model)
            ruins = ruin.references(samples, self.exact_seconds, name)
            capitals = required.values(samples.get(("required", name)), self.exact_seconds)
        evidence = Evidence(rare, refuted, ruins, capitals, self.auto, mean)
        portfolio = measure(analysis, name, samples[name], evidence, self.levels)
        return replace(portfolio, rows=portfolio.rows | {"anchor_probability": anchors})
