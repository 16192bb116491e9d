"""How the solvency study writes a row's figures."""

import math
from collections.abc import Iterable

from hawkes_sim.notation import Notation
from hawkes_sim.studies.analysis import Row

SHARES = ("probability", "mispricing")
"""Quantities that end so are written in percent."""

NAMES = {
    "required_capital": "Required capital",
    "value_at_risk": "Value at risk",
    "value_at_risk_less_mean": "Value at risk less the mean",
    "expected_shortfall": "Expected shortfall",
}
MOST_LINES = 20
NONE = "–"


def amount(value: float, notation: Notation | None = None, digits: int = 4) -> str:
    if not math.isfinite(value):
        return NONE if math.isnan(value) else "infinite" if value > 0 else "minus infinity"
    text = (notation or Notation.of([value])).write(float(f"{value:.{digits}g}"), digits)
    return "−" + text[1:] if value < 0 else text


def notation_of(rows: Iterable[Row]) -> Notation:
    """For a table of these rows, which are all amounts or all shares."""
    rows = list(rows)
    values = [value for row in rows for value in (row.estimate, row.exact)]
    return Notation.of(values, percent=all(row.quantity.endswith(SHARES) for row in rows))


def level_of(row: Row) -> str:
    return f"{100 * row.at:.10g}%"


def spell(row: Row, value: float, notation: Notation) -> str:
    if row.quantity == "ruin_probability" and not value:
        return "under 1e-300"
    return amount(value, notation, 3 if row.quantity.endswith(SHARES) else 4)


def simulated(row: Row, notation: Notation | None = None) -> str:
    """The estimate with its standard error, or the reason why there is none."""
    if math.isinf(row.exact):
        return "infinite"
    if math.isnan(row.estimate):
        return row.note.split(". ")[0].rstrip(".")
    notation = notation or notation_of([row])
    value = spell(row, row.estimate, notation)
    return f"{value} ± {amount(row.stderr, notation, 2)}" if row.stderr else value


def best(row: Row) -> tuple[float, float]:
    """The exact value if there is one, else the simulated; and its error."""
    return (row.estimate, row.stderr) if math.isnan(row.exact) else (row.exact, 0.0)


def title(row: Row) -> str:
    if row.quantity == "ruin_probability":
        return amount(row.capital)
    if row.quantity == "mean":
        return "Mean total"
    return f"{NAMES[row.quantity]}, {level_of(row)}"


def answer(row: Row, notation: Notation | None = None) -> str:
    """The exact value if there is one, else the simulated with its error."""
    notation = notation or notation_of([row])
    return simulated(row, notation) if math.isnan(row.exact) else spell(row, row.exact, notation)
