"""Time units, and numbers as the summary spells them."""

import math
from collections.abc import Iterator

DAYS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0, "hours": 1 / 24}


def number(value: float) -> str:
    """Four significant digits, with no exponent for everyday sizes."""
    if math.isinf(value):
        return "infinite"
    return f"{float(f'{value:.4g}'):,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def p_value(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def per(unit: str | None) -> str:
    """Such as "per year"."""
    return f"per {unit.removesuffix('s')}" if unit else "per unit of time"


def duration(length: float, unit: str | None) -> str:
    """A length of time, in days or hours where its own unit would make it a small fraction."""
    if unit in DAYS and 0 < length < 1:
        days = length * DAYS[unit]
        length, unit = (days, "days") if days > 0.999 else (24 * days, "hours")
    text = number(length)
    if unit is None or math.isinf(length):
        return text
    return f"{text} {unit.removesuffix('s') if text == '1' else unit}"


def aligned(rows: list[list[str]]) -> Iterator[str]:
    """The lines of a small table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
