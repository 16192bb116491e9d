"""The solvency study in plain words and small tables."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from hawkes_sim.limits.conditions import Condition
from hawkes_sim.model import Model
from hawkes_sim.notation import Notation
from hawkes_sim.studies.analysis import Exhibit, Row
from hawkes_sim.studies.figures.charts import spread
from hawkes_sim.studies.kinds.solvency.asymptotics import (
    RUIN,
    TOTAL,
    Approximations,
    Setting,
    left_out,
)
from hawkes_sim.studies.kinds.solvency.table_rows import Portfolio
from hawkes_sim.studies.kinds.solvency.wording import (
    MOST_LINES,
    NAMES,
    NONE,
    amount,
    answer,
    best,
    level_of,
    notation_of,
    simulated,
    spell,
    title,
)
from hawkes_sim.studies.magnitudes import total_deviation


def _change(ratio: float) -> str:
    if ratio >= 3:
        return f"× {amount(float(f'{ratio:.2g}'))}"
    if ratio <= 1 / 3:
        return f"÷ {amount(float(f'{1 / ratio:.2g}'))}"
    return f"{ratio - 1:+.1%}".replace("-", "−")


def _price(own: Row, twin: Row) -> str:
    """How much larger the figure is than the Poisson model's, whose paths are independent."""
    (a, a_error), (b, b_error) = best(own), best(twin)
    if not (0 < a < math.inf and 0 < b < math.inf):
        return NONE
    error = a / b * math.hypot(a_error / a, b_error / b)
    return _change(a / b) + (f" ± {error:.1%}" if error and 1 / 3 < a / b < 3 else "")


def conditions(setting: Setting, own: Portfolio) -> list[Condition]:
    """What decides which approximations exist. The simulated and exact figures need none of it."""
    model, horizon, premium, _ = setting
    mean = best(own.rows["mean"][0])[0]
    profit = Condition(
        "The premium, less the treaties' prices, exceeds the expected net claims"
        if model.reinsurance
        else "The premium exceeds the expected claims",
        None if math.isnan(mean) else premium * horizon > mean,
        f"{amount(premium * horizon)} against {amount(mean)} over the horizon",
    )
    if model.programme.rest:
        return [profit]
    deviation, light = total_deviation(model, horizon), model.payment.law.mgf_radius > 0
    return [
        profit,
        Condition(
            "The total has a finite variance",
            None if math.isnan(deviation) else math.isfinite(deviation),
            "only the normal and diffusion approximations need this",
        ),
        Condition(
            f"The claims have a {'light' if light else 'heavy'} tail",
            True,
            "so that ruin comes from "
            + ("many claims together" if light else "a few large claims, once it is rare"),
        ),
    ]


def _period(setting: Setting) -> str:
    if not (unit := setting.model.time_unit):
        return f"until time {setting.horizon:g}"
    return f"{setting.horizon:g} {unit.removesuffix('s') if setting.horizon == 1 else unit}"


def _interval(wider: Mapping[str, list[Row]], name: str, index: int) -> str:
    low, high = (wider[f"{name}_{end}"][index] for end in ("low", "high"))
    if math.isnan(low.estimate):
        return low.note.rstrip(".")
    ends = [amount(float(f"{row.estimate:.3g}")) for row in (low, high)]
    return " to ".join(ends).replace(NONE, "beyond the recorded range")


def lead(setting: Setting, own: Portfolio, wider: Mapping[str, list[Row]]) -> Iterator[str]:
    """The predictive figures at the highest level that has them, each before the plug-in one."""
    reached = [i for i, row in enumerate(wider["predictive_required_capital"]) if row.estimate >= 0]
    index = max(reached, default=-1)
    level = level_of(own.rows["required_capital"][index])
    treaties = " and for reinsurance" if setting.model.reinsurance else ""
    subjects = {
        "required_capital": f"Allowing for the uncertainty of the parameters{treaties}, the "
        f"capital needed to survive {_period(setting)} with probability {level}",
        "value_at_risk": f"Likewise the {level} value at risk",
    }
    for name, subject in subjects.items():
        row, fitted = wider[f"predictive_{name}"][index], best(own.rows[name][index])[0]
        if math.isnan(row.estimate):
            yield f"{subject} is not given. {row.note}"
            continue
        text = f"{subject} is {simulated(row)}. {row.note}".strip()
        if not math.isnan(fitted):
            text += f" The fitted parameters alone give {amount(fitted)}"
            known = not math.isnan(wider[f"{name}_low"][index].estimate)
            text += f" (95% interval {_interval(wider, name, index)})." if known else "."
        yield text


def uncertain_exhibits(
    own: Portfolio, wider: Mapping[str, list[Row]], draws: int, interval_draws: int
) -> Iterator[Exhibit]:
    """The predictive figures beside the plug-in ones."""

    def line(name: str, index: int) -> list[str]:
        mixed = [replace(row, quantity=name) for row in wider[f"predictive_{name}"]]
        row, notation = own.rows[name][index], notation_of([*own.rows[name], *mixed])
        plug_in = spell(row, best(row)[0], notation)
        return [title(row), simulated(mixed[index], notation), plug_in]

    levels = spread(range(len(own.rows["required_capital"])), MOST_LINES)
    fewer = f" It rests on {interval_draws} of them." if interval_draws < draws else ""
    yield Exhibit(
        f"A predictive figure is that of the mixture of {draws} models that the claims list "
        "allows. Its ± is one standard error, from the paths and from the finite number of these "
        "draws; it has no exact value to be checked against. A plug-in figure takes the fitted "
        f"parameters as true, and its interval holds the figures of 95% of the draws.{fewer}",
        ["", "Predictive", "Plug-in", "95% interval"],
        [
            [*line(name, i), _interval(wider, name, i)]
            for name in ("required_capital", "value_at_risk")
            for i in levels
        ],
    )
    capitals = spread(range(len(own.rows["ruin_probability"])), MOST_LINES)
    yield Exhibit(
        "The probability of ruin, likewise. All that follows this table is plug-in.",
        ["Capital", "Predictive", "Plug-in"],
        [line("ruin_probability", i) for i in capitals],
    )


def headline_level(own: Portfolio) -> int:
    """The index of the highest level that has a capital."""
    return max(
        (i for i, row in enumerate(own.rows["required_capital"]) if best(row)[0] >= 0), default=0
    )


def findings(
    setting: Setting, own: Portfolio, twin: Portfolio | None, reserve: list[Row],
    on_treaties: Iterable[str], *, drawn: bool,
) -> Iterator[str]:  # fmt: skip
    """The answers at the highest level that has one, as sentences."""
    index = headline_level(own)
    capital, at_risk, _, shortfall = (own.rows[name][index] for name in NAMES)
    period, mean = _period(setting), best(own.rows["mean"][0])[0]
    claims = "net claims" if setting.model.reinsurance else "claims"
    if drawn:
        yield "The figures in this list are plug-in: they take the fitted parameters as true."
    if not math.isnan(best(capital)[0]):
        yield (
            f"To survive {period} with probability {level_of(capital)}, the insurer needs a "
            f"capital of {answer(capital)}."
        )
    yield from on_treaties
    if not math.isnan(quantile := best(at_risk)[0]):
        side = "above" if quantile >= mean else "below"
        above = f", which is {amount(abs(quantile - mean))} {side} their mean"
        above = above if math.isfinite(mean) else ""
        yield (
            f"With probability {level_of(at_risk)} the {claims} total at most {amount(quantile)} "
            f"(the value at risk){above}."
        )
    if math.isinf(shortfall.exact):
        yield "The expected shortfall is infinite, because the claims have no finite mean total."
    elif not math.isnan(average := best(shortfall)[0]):
        yield f"In the remaining cases they average {amount(average)} (the expected shortfall)."
    yield from _on_clustering(setting, own, twin, index)
    yield from _on_reserve(setting.model, reserve)
    yield from filter(
        None, [_on_baseline(setting.model, twin is not None), left_out(setting.model)]
    )
    if not drawn:
        yield (
            "Each ± is one standard error of the simulation. It leaves out the uncertainty of the "
            "model's parameters, which for a fitted model is usually far larger."
        )


def _on_reserve(model: Model, rows: list[Row]) -> Iterator[str]:
    mean = best(rows[0])[0] if rows else math.nan
    if not math.isnan(mean):
        size = "have an infinite mean" if math.isinf(mean) else f"average {amount(mean)}"
        yield (
            f"Clusters that have begun by the horizon bring later claims, which {size} (the "
            "reserve). The capital, the value at risk and the shortfall leave them out."
        ) + " The reserve is before any cover per event or annual terms." * bool(
            model.programme.rest
        )


def _reserve_exhibit(rows: list[Row]) -> Exhibit:
    mean, *quantiles = rows
    notation = notation_of(rows)
    lines = [["Mean", simulated(mean, notation), amount(mean.exact, notation)]]
    lines += [
        [f"Quantile, {level_of(row)}", simulated(row, notation), NONE]
        for row in spread(quantiles, MOST_LINES)
    ]
    return Exhibit(
        "The reserve: the total of the claims after the horizon, of clusters that began by then.",
        ["", "Simulated", "Exact"],
        lines,
    )


def _on_baseline(model: Model, has_twin: bool) -> str:
    """What varies in the arrivals, and what the Poisson model keeps of that."""
    first, parts = model.immigration, []
    if first.trend:
        parts.append(f"a trend of {first.trend:+.3g} in its logarithm per unit of time")
    if first.season:
        low, high = first.season.log_range
        ratio = amount(float(f"{math.exp(high - low):.2g}"))
        parts.append(f"a season whose peak is {ratio} times its trough")
    if first.exposure:
        parts.append("an exposure")
    if first.cv:
        parts.append(f"a random factor for each year, with a deviation of {first.cv:.1%}")
    told = []
    if parts:
        told.append(f"The baseline has {'; '.join(parts)}. The premium is still earned evenly.")
    if parts and has_twin:
        told.append("The Poisson model keeps that, and lacks only the clusters.")
    if first.past:
        told.append(
            f"Claims before time 0 have {float(first.past.pending()):.3g} children still to come, "
            "on average" + (", which count in the Poisson model's mean." if has_twin else ".")
        )
    return " ".join(told)


def _on_clustering(
    setting: Setting, own: Portfolio, twin: Portfolio | None, index: int
) -> Iterator[str]:
    if twin is None:
        poisson = setting.model.offspring.null
        yield "The model has no clustering." if poisson else "No Poisson model has this mean."
        return
    for quantity in ("required_capital", "value_at_risk"):
        mine, other = own.rows[quantity][index], twin.rows[quantity][index]
        (a, a_error), (b, b_error) = best(mine), best(other)
        name = NAMES[quantity].lower()
        if abs(a - b) > 2 * math.hypot(a_error, b_error):
            price = amount(float(f"{abs(a - b):.3g}"))
            price += f" ({_price(mine, other)})" if a and b else ""
            yield (
                f"Clustering {'adds' if a > b else 'saves'} {price} in {name}: "
                f"Poisson arrivals would give {amount(b)}."
            )
        elif not math.isnan(a - b):
            yield f"What clustering adds to the {name} is within the error of the simulation."


def exhibits(
    own: Portfolio,
    twin: Portfolio | None,
    reserve: list[Row],
    values: Approximations,
    *,
    reinsured: bool,
) -> Iterator[Exhibit]:
    """The figures beside the Poisson model's, then each family of approximations."""
    net = "net " * reinsured
    lead = f"The main {net}figures, in the unit of the claims."
    if twin:
        lead += " The price of clustering is how much larger each is than with Poisson arrivals."
    yield _figures(lead, "", [*NAMES], own, twin)._replace(
        fold="Net figures, and the price of clustering" * reinsured
    )
    lead = f"The {net}probability of ruin within the horizon."
    yield _figures(lead, "Capital", ["ruin_probability"], own, twin)._replace(
        fold="Net ruin, and the price of clustering" * reinsured
    )
    if reserve:
        yield _reserve_exhibit(reserve)
    lead = (
        "Formulas that approximate {} without simulating claims. In brackets is how far each is "
        "from the exact value, or else the simulated one; a figure below that is unsafe."
    )
    for subject, family, quantities in (
        ("ruin", RUIN, ["required_capital", "ruin_probability"]),
        ("the total", TOTAL, ["value_at_risk", "expected_shortfall"]),
    ):
        if values[quantities[0]]:
            table = _approximations(lead.format(subject), family, quantities, own, values)
            yield table._replace(fold=f"Approximations of {subject}")


def _figures(
    lead: str, corner: str, quantities: list[str], own: Portfolio, twin: Portfolio | None
) -> Exhibit:
    header = [
        corner,
        "Simulated",
        "Exact",
        "Poisson, simulated",
        "Poisson, exact",
        "Price of clustering",
    ]
    portfolios = [own, twin] if twin else [own]
    notation = notation_of(row for each in portfolios for q in quantities for row in each.rows[q])
    lines = []
    for quantity in quantities:
        for index, row in spread(list(enumerate(own.rows[quantity])), MOST_LINES):
            line = [title(row), simulated(row, notation), spell(row, row.exact, notation)]
            if twin:
                other = twin.rows[quantity][index]
                line += [simulated(other, notation), spell(other, other.exact, notation)]
                line.append(_price(row, other))
            lines.append(line)
    kept = [i for i in range(len(lines[0])) if any(line[i] != NONE for line in lines)]
    return Exhibit(lead, [header[i] for i in kept], [[line[i] for i in kept] for line in lines])


def _approximations(
    lead: str,
    family: Mapping[str, tuple[str, str]],
    quantities: list[str],
    own: Portfolio,
    values: Approximations,
) -> Exhibit:
    keys = list(values[quantities[0]])
    lines = []
    for quantity in quantities:
        columns = [values[quantity][key] for key in keys]
        percent = quantity == "ruin_probability"
        notation = Notation.of((x for each in columns for x in each), percent=percent)
        for index, row in spread(list(enumerate(own.rows[quantity])), MOST_LINES):
            name = f"Ruin, capital {title(row)}" if quantity == "ruin_probability" else title(row)
            lines.append([name, *(_beside(row, each[index], notation) for each in columns)])
    lines.append(["It assumes", *(family[key][1] for key in keys)])
    return Exhibit(lead, ["", *(family[key][0] for key in keys)], lines)


def _beside(row: Row, value: float, notation: Notation) -> str:
    reference = best(row)[0]
    if 0 < value < math.inf and 0 < reference < math.inf:
        return f"{spell(row, value, notation)} ({_change(value / reference)})"
    return spell(row, value, notation)
