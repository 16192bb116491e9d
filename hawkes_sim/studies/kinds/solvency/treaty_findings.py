"""The reinsurance of a solvency study in plain words and small tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from hawkes_sim.model.treaties import ExcessOfLoss, Treaty
from hawkes_sim.notation import Notation
from hawkes_sim.studies.analysis import Exhibit, Row
from hawkes_sim.studies.figures.charts import spread
from hawkes_sim.studies.kinds.solvency.reinsurance import Reinsurance
from hawkes_sim.studies.kinds.solvency.table_rows import Portfolio
from hawkes_sim.studies.kinds.solvency.wording import (
    MOST_LINES,
    NAMES,
    NONE,
    SHARES,
    answer,
    best,
    level_of,
    notation_of,
    simulated,
    spell,
    title,
)

_AMOUNTS = {
    "recovery": "Mean recovery",
    "recovery_deviation": "Its standard deviation",
    "pure_premium": "Pure premium",
    "poisson_pure_premium": "Pure premium, Poisson",
    "price": "Price",
    "cost": "Expected cost",
}
_CHANCES = {
    "hit_probability": "It is hit",
    "pierced_probability": "One loss takes the limit",
    "used_up_probability": "It is used up",
    "poisson_mispricing": "Poisson misprices by",
}
_LEAST_SHARE = 1e-5
_NEGLIGIBLE = 1e-7
_BEST = "A figure with no ± is exact, or is held there by a treaty."


def upturned_towers(treaties: Sequence[Treaty]) -> Iterator[str]:
    """A layer that follows a lower one attaches higher than its label suggests."""
    layers = [treaty for treaty in treaties if isinstance(treaty, ExcessOfLoss)]
    for lower, upper in pairwise(layers):
        if lower.per == upper.per and upper.retention >= lower.retention + lower.cover.limit:
            yield (
                f"The {upper.label} sees only what the {lower.label} leaves, so its retention "
                "comes on top of that recovery. If they are layers of one tower, list the higher "
                "one first."
            )


def findings(figures: Reinsurance, index: int) -> Iterator[str]:
    """At the level with this index."""
    gross, saved = figures.gross.rows["required_capital"][index], figures.saved[index]
    if not math.isnan(change := best(saved)[0]):
        cost = best(figures.cost)[0]
        before = (
            f"{simulated(gross)} on the same paths" if math.isnan(saved.exact) else answer(gross)
        )
        text = (
            f"That is net of reinsurance. Gross it would be {before}, so the treaties "
            f"{'save' if change >= 0 else 'add'} {answer(saved).lstrip('−')}"
        )
        words = "at an expected cost" if cost >= 0 else "with an expected gain"
        told = f", {words} of {answer(figures.cost).lstrip('−')}" if math.isfinite(cost) else ""
        yield f"{text}{told}."
    treaties = figures.model.programme.treaties
    if free := [treaty.label for treaty in treaties if treaty.price is None is treaty.loading]:
        yield (
            f"No price or loading is given for the {' or the '.join(free)}. Such a treaty is taken "
            "as free, which flatters the net capital."
        )
    yield from upturned_towers(figures.model.reinsurance or ())
    for treaty, rows in zip(treaties, figures.treaties, strict=True):
        if "poisson_mispricing" not in rows:
            continue
        change, error = best(rows["poisson_mispricing"])
        if abs(change) > max(2 * error, 0.005):
            yield (
                f"A Poisson model would {'overprice' if change > 0 else 'underprice'} the "
                f"{treaty.label} by {abs(change):.1%}: its pure "
                f"premium is {answer(rows['pure_premium'])}, not "
                f"{answer(rows['poisson_pure_premium'])}."
            )


def _flushed(row: Row, least: float) -> Row:
    """An amount from a very remote layer would put its whole table in powers of ten."""
    small = abs(best(row)[0]) < least and not row.quantity.endswith(SHARES)
    return replace(row, estimate=0.0, exact=0.0) if small else row


def _lines(titles: Sequence[str], table: Sequence[Sequence[Row | None]]) -> list[list[str]]:
    """The best figure of each row, in one notation."""
    sizes = [abs(best(row)[0]) for line in table for row in line if row]
    least = _NEGLIGIBLE * max((size for size in sizes if size < math.inf), default=0)
    table = [[row and _flushed(row, least) for row in line] for line in table]
    notation = notation_of(row for line in table for row in line if row)
    return [
        [name, *(answer(row, notation) if row else NONE for row in line)]
        for name, line in zip(titles, table, strict=True)
    ]


def _percent(row: Row | None) -> str:
    if row is None:
        return NONE
    if 0 < best(row)[0] < _LEAST_SHARE:
        return f"under {_LEAST_SHARE:.3%}"
    return answer(row, Notation(scientific=False, percent=True))


def _side_by_side(figures: Reinsurance, net: Portfolio) -> Iterator[Exhibit]:
    columns = figures.gross.rows, figures.ceded, net.rows
    places = [("mean", 0)] + [
        (name, i) for name in NAMES for i in spread(range(len(figures.saved)), MOST_LINES)
    ]
    table = [[rows[name][i] if name in rows else None for rows in columns] for name, i in places]
    yield Exhibit(
        "Before reinsurance, what the reinsurers pay, and what is left. Means add up, but not "
        "quantiles. The net capital allows for the treaties' prices and reinstatement premiums; "
        f"the other lines are of claims alone. {_BEST}",
        ["", "Gross", "Ceded", "Net"],
        _lines([title(net.rows[name][i]) for name, i in places], table),
    )
    pairs = zip(figures.gross.rows["ruin_probability"], net.rows["ruin_probability"], strict=True)
    ruins = spread(list(pairs), MOST_LINES)
    yield Exhibit(
        "The probability of ruin within the horizon, likewise.",
        ["Capital", "Gross", "Net"],
        _lines([title(row) for row, _ in ruins], ruins),
    )


def _treaties(figures: Reinsurance, period: str) -> Iterator[Exhibit]:
    header = ["", *(treaty.label for treaty in figures.model.programme.treaties)]

    def table(names: dict[str, str]) -> tuple[list[str], list[list[Row | None]]]:
        kept = [key for key in names if any(key in rows for rows in figures.treaties)]
        return [names[k] for k in kept], [[rows.get(k) for rows in figures.treaties] for k in kept]

    titles, amounts = table(_AMOUNTS)
    for rows in spread(list(zip(*figures.saved_by_treaty, strict=True)), MOST_LINES):
        titles.append(f"Capital saved, {level_of(rows[0])}")
        amounts.append(list(rows))
    yield Exhibit(
        f"Each treaty {period}. The pure premium is the price at which the premiums, those for "
        "reinstatements included, meet the mean recovery. The last lines are for the whole "
        "horizon: the expected cost is the premiums less the recoveries, and the capital saved is "
        "by adding the treaty to those on its left.",
        header,
        _lines(titles, amounts),
    )
    yield Exhibit(
        "The chances in that period, and the error of the pure premium under Poisson arrivals with "
        "as many claims. Used up means that the annual limit is paid in full.",
        header,
        [[name, *map(_percent, rows)] for name, rows in zip(*table(_CHANCES), strict=True)],
    )


def _checked(figures: Reinsurance) -> Iterator[Exhibit]:
    """Both values of the rows that have both."""
    named = [(f"Gross: {title(row)}", row) for name in NAMES for row in figures.gross.rows[name]]
    for treaty, rows in zip(figures.model.programme.treaties, figures.treaties, strict=True):
        named += [
            (f"{treaty.label}: {n}", rows[k]) for k, n in (_AMOUNTS | _CHANCES).items() if k in rows
        ]
    named = [(name, row) for name, row in named if math.isfinite(row.estimate + row.exact)]
    for percent, kind in enumerate(("amounts", "chances")):
        part = [(name, row) for name, row in named if row.quantity.endswith(SHARES) == percent]
        notation = notation_of(row for _, row in part)
        lines = [[n, simulated(r, notation), spell(r, r.exact, notation)] for n, r in part]
        if lines:
            lead, fold = "Those that have both values.", f"Reinsurance {kind}, simulated and exact"
            yield Exhibit(lead, ["", "Simulated", "Exact"], lines, fold)


def exhibits(figures: Reinsurance, net: Portfolio) -> Iterator[Exhibit]:
    yield from _side_by_side(figures, net)
    yearly = figures.model.programme.yearly
    yield from _treaties(figures, "in the first year" if yearly else "up to the horizon")
    yield from _checked(figures)
