"""The figures of each treaty in the first year: simulated, exact, and held against each other."""

import math
from dataclasses import replace

from hawkes_sim.exact.recoveries import Recovery
from hawkes_sim.model import Model
from hawkes_sim.model.model import unpriced
from hawkes_sim.model.treaties import Cover
from hawkes_sim.model.treaty_tails import tail_indices
from hawkes_sim.pricing import estimated_premium
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.kinds.solvency.averages import Checker, Exact, Moments
from hawkes_sim.studies.kinds.solvency.estimates import Figure
from hawkes_sim.studies.kinds.solvency.wording import best
from hawkes_sim.studies.study import Sample

MEANINGS = {
    "recovery": "the mean of what treaty N pays in the first year; N counts from 0",
    "recovery_deviation": "the standard deviation of that",
    "hit_probability": "the chance that it pays anything in that year",
    "pierced_probability": "the chance that one claim or event takes its whole limit",
    "used_up_probability": "the chance that it pays all of its annual limit",
    "pure_premium": "the price that, with the reinstatement premiums, meets the mean recovery",
    "poisson_pure_premium": "the same with Poisson arrivals of equal mean",
    "poisson_mispricing": "that over the pure premium, less 1",
    "price": "what it costs a year, before reinstatements",
    "cost": "the mean of its premiums less its recoveries, up to the horizon",
    "capital_saved": "the required capital before it, less that after it; at = level",
}
_FEW_HITS = 30
_NEVER_HIT = Figure(note="No path hit the treaty.")


def treaty_period(model: Model, horizon: float) -> float:
    """The first year. With no price and no annual terms a year has no part, so the horizon."""
    return model.programme.year if model.programme.yearly else horizon


def variance_bound(cover: Cover, mean: Exact, years: float = 1) -> float:
    """Of a recovery with this mean, from its annual limit alone."""
    return mean.value * (years * cover.annual_limit - mean.value) + mean.slack


def _pure_premium(checker: Checker, name: str, known: Recovery, recovery: Row) -> Row:
    """Without paid reinstatements it is the mean recovery."""
    cover = known.model.programme.treaties[known.index].cover
    if not any(cover.rates):
        return replace(recovery, quantity=name)
    exact, sums = Exact.of(known.pure_premium), checker.sample.summary["premium_sum"][known.index]
    figure = Figure(*estimated_premium(sums)[:2]) if sums[0, 1] else _NEVER_HIT
    if exact.known:
        # The recovery less the premiums at that price is a function of the recovery, of mean 0.
        means, price = sums / checker.sample.paths, exact.value
        square = means[1, 1] - 2 * price * means[1, 2] + price**2 * means[2, 2]
        slope = max(abs(1 - price * rate / cover.limit) for rate in (0, *cover.rates))
        variance = Exact.of(known.variance)
        spread = variance.value if variance.known else variance_bound(cover, Exact.of(known.mean))
        terms = means[0, 1] - price * means[0, 2], square, slope**2 * spread
        figure = checker.held(name, figure, *terms, exact.slack * means[0, 2])
    return checker.row(name, figure, exact)


def _rows(checker: Checker, known: Recovery, prefix: str, *, brief: bool) -> dict[str, Row]:
    data, index = checker.sample.summary, known.index
    cover = known.model.programme.treaties[index].cover
    tail = tail_indices(known.model).recoveries[index]
    moments = Moments.of(checker.sample, data["recovery_sum"][index])
    mean, variance = Exact.of(known.mean), Exact.of(known.variance)
    bound = variance_bound(cover, mean)
    rows = {"recovery": checker.mean(f"{prefix}recovery", moments, tail, mean, variance, bound)}
    if not brief:
        fourth = attempt(known.fourth_moment_bound)[0] if tail > 4 and variance.known else None
        rows["recovery_deviation"] = checker.deviation(
            f"{prefix}recovery_deviation", moments, tail, mean, variance, fourth or math.nan
        )
    if not (hits := int(data["hit"][index])):
        rows = {key: replace(row, **_NEVER_HIT._asdict()) for key, row in rows.items()}
    elif hits < _FEW_HITS:
        rough = f"Paths that hit the treaty: {hits}. So even the error is rough."
        rows = {key: replace(row, note=f"{row.note} {rough}".strip()) for key, row in rows.items()}
    limits = {"hit": 0, "pierced": cover.limit, "used_up": cover.annual_limit}
    for event, limit in () if brief else limits.items():
        if limit < math.inf:
            key, exact = f"{event}_probability", Exact.of(getattr(known, event))
            rows[key] = checker.chance(prefix + key, int(data[event][index]), exact)
    rows["pure_premium"] = _pure_premium(checker, f"{prefix}pure_premium", known, rows["recovery"])
    return rows


def _mispricing(own: Row, twin: Row, quantity: str) -> Row:
    """The two models' paths are independent. The twin's mean has six digits, and this has five."""

    def change(a: float, b: float) -> float:
        return a / b - 1 if 0 < b < math.inf and a < math.inf else math.nan

    row = replace(
        own, quantity=quantity, exact=round(change(twin.exact, own.exact), 5) + 0, note=""
    )
    if math.isnan(row.exact):
        (a, a_error), (b, b_error) = best(twin), best(own)
    else:
        (a, a_error), (b, b_error) = (twin.estimate, twin.stderr), (own.estimate, own.stderr)
    if math.isnan(estimate := change(a, b)):
        return replace(row, estimate=math.nan, stderr=math.nan, note=twin.note or own.note)
    return replace(row, estimate=estimate, stderr=math.hypot(a_error, b_error * a / b) / b)


def treaty_rows(
    analysis: Analysis, own: Sample, twin: Sample | None, period: float
) -> list[dict[str, Row]]:
    """For each treaty, its rows by the keys of ``MEANINGS``."""

    def measured(sample: Sample, index: int, prefix: str, *, brief: bool) -> dict[str, Row]:
        model = unpriced(sample.experiment.model)
        place = Row(quantity="", baseline=model.baseline, horizon=period, paths=sample.paths)
        checker = Checker(analysis, sample, place)
        return _rows(checker, Recovery(model, index, period), prefix, brief=brief)

    found = []
    for index in range(len(own.experiment.model.programme.treaties)):
        rows = measured(own, index, prefix := f"treaty_{index}_", brief=False)
        if twin:
            other = measured(twin, index, f"{prefix}poisson_", brief=True)["pure_premium"]
            change = _mispricing(rows["pure_premium"], other, f"{prefix}poisson_mispricing")
            rows |= {"poisson_pure_premium": other, "poisson_mispricing": change}
        found.append(rows)
    return found
