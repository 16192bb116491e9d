"""Gross, ceded and net up to the horizon, and what each treaty costs and saves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hawkes_sim import exact
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.exact.annual_terms import Known
from hawkes_sim.exact.net_total import NetLaw, mean_recovery, mean_reinstated
from hawkes_sim.exact.recoveries import Recovery
from hawkes_sim.model import Model
from hawkes_sim.model.model import per_claim_part, unpriced
from hawkes_sim.model.treaty_tails import tail_indices
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.checks import compare
from hawkes_sim.studies.kinds.solvency.averages import TOO_HEAVY, WITHHELD, Checker, Exact, Moments
from hawkes_sim.studies.kinds.solvency.estimates import Figure, Histogram
from hawkes_sim.studies.kinds.solvency.exact import accurate_at, tail_p_value
from hawkes_sim.studies.recording.bins import THINNING
from hawkes_sim.studies.statistics.distance import quantiles
from hawkes_sim.studies.statistics.sample_moments import sample_covariance, sample_mean
from hawkes_sim.studies.study import Sample

MEANINGS = {
    "ceded_mean": "the mean of what all the treaties pay up to the horizon",
    "ceded_value_at_risk": "the quantile of that; at = level",
    "ceded_value_at_risk_less_mean": "that quantile less the mean",
    "ceded_expected_shortfall": "the mean of its quantiles above the level at",
    "reinsurance_cost": "the mean of all the treaties' premiums less their recoveries",
    "capital_saved": "the gross required capital less the net; at = level",
}
_RESAMPLES = 400


def _checker(analysis: Analysis, sample: Sample) -> Checker:
    baseline, horizon = sample.experiment.model.baseline, sample.experiment.times[-1]
    place = Row(quantity="", baseline=baseline, horizon=horizon, paths=sample.paths)
    return Checker(analysis, sample, place)


def net_mean(analysis: Analysis, sample: Sample, name: str) -> Row:
    """For a programme that goes beyond single claims.

    Where the net tail is too heavy to average, the later treaties' recoveries may not be.
    """
    model, horizon = unpriced(sample.experiment.model), sample.experiment.times[-1]
    before, tails, checker = per_claim_part(model), tail_indices(model), _checker(analysis, sample)
    known, variance, whole, spread = (
        Exact.of(partial(moment, each, horizon, tolerance=1, return_error=True))
        for each in (model, before)
        for moment in (exact.mean, exact.variance)
    )
    average, own = float(sample_mean(sample)[0]), float(sample_covariance(sample)[0][0, 0])
    moments = Moments(sample.paths, np.array([average, own + average**2]))
    bound = spread.value + whole.value**2 - known.value**2  # No treaty adds to a total.
    row = checker.mean(f"{name}: mean", moments, tails.net, known, variance, bound)
    if tails.net <= 2 and "later_sum" in sample.summary and math.isfinite(whole.value):
        index = min(tails.recoveries[len(model.programme.leading) :])
        later = Moments.of(sample, sample.summary["later_sum"]).average(index)
        note = "The exact mean after the treaties on single claims, less the other recoveries."
        figure = Figure(whole.value - later.estimate, later.stderr, later.note or note)
        row = checker.row("mean", figure, known)
    return replace(row, quantity="mean")


@dataclass(frozen=True)
class Cessions:
    """Reads the sample of a ``ProgrammePaths``."""

    analysis: Analysis
    sample: Sample

    @property
    def _model(self) -> Model:
        return unpriced(self.sample.experiment.model)

    @property
    def _horizon(self) -> float:
        return float(self.sample.experiment.times[-1])

    @property
    def _checker(self) -> Checker:
        return _checker(self.analysis, self.sample)

    def _recovered(self, indices: Sequence[int]) -> Known:
        means = [mean_recovery(self._model, index, self._horizon) for index in indices]
        return sum(value for value, _ in means), sum(error for _, error in means)

    def ceded(self, levels: Sequence[float]) -> dict[str, list[Row]]:
        """The rows of the ceded total, by quantity."""
        checker, indices = self._checker, range(len(self._model.programme.treaties))
        tail, known = (
            min(tail_indices(self._model).recoveries),
            Exact.of(lambda: self._recovered(indices)),
        )
        mean = checker.row(
            "ceded_mean",
            Moments.of(self.sample, self.sample.summary["ceded_sum"]).average(tail),
            known,
        )
        bins, below = self.sample.experiment.ceded_totals, self.sample.summary["ceded_below"]
        totals = Histogram(bins, below, self.sample.paths, lumpy=True, atoms=self._ceded_atoms())
        at_risk, shortfalls = zip(*(self._ceded_tail(totals, p, tail) for p in levels), strict=True)
        return {"mean": [mean], "value_at_risk": [*at_risk], "expected_shortfall": [*shortfalls]}

    def _ceded_law(self, level: float) -> NetLaw:
        if len(self._model.programme.treaties) > 1:
            raise NotApplicableError("the recoveries of several treaties depend on each other")
        return accurate_at(NetLaw(Recovery(self._model, 0, self._horizon).amount), level)

    def _ceded_tail(self, totals: Histogram, level: float, index: float) -> tuple[Row, Row]:
        """The value at risk and the expected shortfall, given the tail index."""
        at_risk = shortfall = totals.quantile(level)
        if not math.isnan(q := at_risk.estimate):
            excess, square = totals.moments_beyond(q, 1)
            error = math.sqrt(max(square - excess**2, 0) / totals.paths) / (1 - level)
            shortfall = Figure(q + excess / (1 - level), error) if index > 3 else TOO_HEAVY
        law, why = attempt(lambda: self._ceded_law(level))
        quantile = average = Exact(why=why)
        if law:
            quantile = Exact(float(law.quantile(level)))
            average = Exact.of(lambda: (law.expected_shortfall(level), 0.0))
            name = f"ceded total beyond its {level:g} quantile"
            p_value = tail_p_value(totals, law, quantile.value)
            if compare(self.analysis, self.sample, name, p_value, "exact"):
                at_risk = shortfall = WITHHELD
        return (
            self._checker.row("ceded_value_at_risk", at_risk, quantile, at=level),
            self._checker.row("ceded_expected_shortfall", shortfall, average, at=level),
        )

    def _ceded_atoms(self) -> tuple[float, ...]:
        """Whole limits of one treaty."""
        covers = [treaty.cover for treaty in self._model.programme.treaties]
        amounts = [cover.annual_layer(cover.limit * np.arange(1, 20)) for cover in covers]
        return tuple(x for x in np.unique(amounts).tolist() if 0 < x < math.inf)

    def price(self, index: int) -> Row:
        price, error = (float(self.sample.summary[key][index]) for key in ("price", "price_stderr"))
        row = replace(self._checker.place, quantity=f"treaty_{index}_price", paths=math.nan)
        row = replace(row, horizon=self._model.programme.year)
        if not error:
            return replace(row, exact=price)
        note = "Its pure premium was simulated apart. The other figures take this price as given."
        return replace(row, estimate=price, stderr=error, note=note)

    def _exact_cost(self, index: int) -> Known:
        model, horizon = self._model, self._horizon
        price = float(self.sample.summary["price"][index])
        share, blur = mean_reinstated(model, index, horizon) if price else (0, 0)
        mean, error = self._recovered([index])
        return price * (horizon / model.programme.year + share) - mean, error + price * blur

    def cost(self, index: int | None) -> Row:
        """The premiums less the recoveries of one treaty, or of all."""
        tails = tail_indices(self._model).recoveries
        indices = range(len(tails)) if index is None else [index]
        # At a fair price it is 0, so its accuracy is that of the recoveries.
        known = Exact.of(lambda: self._recovered(indices))
        if known.known:
            parts, why = attempt(lambda: np.sum([self._exact_cost(i) for i in indices], axis=0))
            known = Exact(why=why) if parts is None else Exact(*parts.tolist())
            if abs(known.value) < known.error + 1e-6 * self.sample.summary["price"][indices].sum():
                known = known._replace(value=0.0)
        sums = self.sample.summary["cost_sum"][-1 if index is None else index]
        figure = Moments.of(self.sample, sums).average(min(tails[i] for i in indices))
        name = "reinsurance_cost" if index is None else f"treaty_{index}_cost"
        return self._checker.row(name, figure, known)

    def saved(
        self, quantity: str, stages: tuple[int, int], level: float, known: float, seed: int
    ) -> Row:
        """The required capital at one stage less that at a later one.

        The two share their paths, so the error comes from a bootstrap of the groups of paths.
        """
        data, bins = self.sample.summary, self.sample.experiment.stages
        lumpy = not self.sample.experiment.premium
        before, after = (
            Histogram(bins[k], data["stage_below"][k], self.sample.paths, lumpy).quantile(level)
            for k in stages
        )
        figure = Figure(note=before.note or after.note)
        if not figure.note:
            groups = data["group_paths"].size
            draws = np.random.default_rng(seed).multinomial(
                groups, [1 / groups] * groups, _RESAMPLES
            )
            again = [
                [
                    quantiles(bins[k].edges()[::THINNING], cdf, np.array([level]))[0]
                    for cdf in draws
                    @ data["group_below"][k]
                    / (draws @ data["group_paths"])[:, None]
                ]
                for k in stages
            ]
            error = float(np.nanstd(np.subtract(again[0], again[1]), ddof=1))
            figure = Figure(before.estimate - after.estimate, error)
        return self._checker.row(quantity, figure, Exact(known), at=level)
