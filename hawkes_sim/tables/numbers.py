"""Numbers with decimal commas, thousands marks, currency signs, brackets, and K, M or B."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.tables.column import Column, has_digit

DecimalMark = Literal["point", "comma"]

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DEM DKK EGP EUR FRF GBP HKD HRK HUF IDR ILS INR "
    "ISK ITL JPY KES KRW MAD MXN MYR NGN NOK NZD PHP PKR PLN RMB RON RSD RUB SAR SEK SGD THB TRY "
    "TWD UAH USD VND ZAR euros? d?kr s?fr rs zł kč ft kn lei tl руб грн лв 円 元 원"
)
_SIGNS = "$¢£¤¥֏฿\u20a0-\u20c0"
CURRENCY = rf"(?:[A-Z]{{0,3}}[{_SIGNS}]|(?:{_CODES.replace(' ', '|')})\.?)"
# The power of ten of each suffix. "T" and "mil" are left out, as languages differ on them.
_POWERS = {
    suffix: power
    for power, suffixes in {
        3: "k tsd thousand thousands tausend",
        6: "m mm mn mln mio mill million millions millionen",
        9: "b bn bln bil md mds mrd mld mia billion billions milliard milliards milliarden",
    }.items()
    for suffix in suffixes.split()
}
_CELL = re.compile(
    rf"(?P<before>[-+(' ]*)(?P<prefix>{CURRENCY})?(?P<between>[-+( ]*)"
    r"(?P<body>[.,]?\d(?:[\d.,' ]*\d)?(?:\.|e[-+]?\d{1,3})?)(?:[.,]--?)?"
    rf"(?: ?(?P<power>{'|'.join(_POWERS)})\.?(?!(?!US)[A-Z]+[{_SIGNS}]))?"
    rf"[) ]*(?P<suffix>{CURRENCY})?(?P<after>[-) ]*)",
    re.IGNORECASE,
)
_THOUSAND_EUROS = re.compile(r"(?<![a-z])T ?(?:€|EURO?\b)", re.IGNORECASE)
_PLAIN_SPELLING = str.maketrans("−–’", "--'")
_LONGEST = 60
# The usual spelling, which has one reading and is read many times faster.
_PLAIN = re.compile(r"(-?\d{1,30}(\.(\d\d?|\d{4,30}))?)?")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are the Indian lakh and crore.
    grouped = (
        rf"[1-9]\d{{0,2}}(?:(?:[{thousands}' ]\d{{3}})+|(?:[{thousands}]\d\d)+[{thousands}]\d{{3}})"
    )
    return re.compile(rf"(?:\d*|{grouped})(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?")


_GRAMMARS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}


class _Number(NamedTuple):
    """A cell taken apart, before its decimal mark is known."""

    body: str
    negative: bool
    currency: str
    power: str
    """A suffix such as "k", or nothing."""

    def value(self, mark: DecimalMark) -> float | None:
        if not _GRAMMARS[mark].fullmatch(self.body):
            return None
        digits, _, exponent = self.body.translate(_TO_PYTHON[mark]).lower().partition("e")
        size = float(f"{digits}e{int(exponent or 0) + _POWERS.get(self.power, 0)}")
        return None if math.isinf(size) else -size if self.negative else size


def _take_apart(cell: str) -> _Number | None:
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_SPELLING)
    if not (found := _CELL.fullmatch(_THOUSAND_EUROS.sub("k€", cell))):
        return None
    signs = found["before"] + found["between"] + found["after"]
    currency = (found["prefix"] or found["suffix"] or "").upper().rstrip(".")
    power = (found["power"] or "").lower()
    if not power and re.fullmatch("[KM][€£$]", currency):  # k€ 12
        power, currency = currency[0].lower(), currency[1]
    elif not power and currency[-1:] in ("€", "£") and currency[:-1].lower() in _POWERS:
        power, currency = currency[:-1].lower(), currency[-1]
    elif currency in ("T$", "T£"):  # thousands or trillions
        return None
    return _Number(found["body"], "-" in signs or "(" in signs, currency, power)


def power_of_ten(cell: str) -> int | None:
    """3 for "12K" or "12 k€", 0 for "12 EUR", and None for what is no number."""
    number = _take_apart(cell)
    return None if number is None else _POWERS.get(number.power, 0)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    number = _take_apart(cell)
    return number is not None and any(
        map(re.Pattern.fullmatch, _GRAMMARS.values(), 2 * [number.body])
    )


def read_numbers(
    column: Column, mark: DecimalMark | None, remedy: str, *, suffixes: bool = False
) -> NDArray[np.float64]:
    """The column's values: NaN where a cell has no digit, as in "", "n/a" or "#REF!".

    One decimal mark serves the whole column. ``remedy`` says how the user can settle a doubt.
    ``suffixes`` allows 1.5K and 2M, which suits amounts: among times, 5m is no million.
    """
    if mark != "comma" and all(map(_PLAIN.fullmatch, column.cells)):
        return np.array([float(cell or "nan") for cell in column.cells])
    numbers = {}
    for cell in filter(has_digit, dict.fromkeys(column.cells)):
        if (number := _take_apart(cell)) is None or (number.power and not suffixes):
            raise column.error(cell, "is not a number. Correct it, or empty the cell")
        numbers[cell] = number
    _one_currency(column, numbers)
    _one_million(column, numbers)
    marks: list[DecimalMark] = [mark] if mark else ["point", "comma"]
    readings = {each: _reading(numbers, each) for each in marks}
    best = max(readings.values(), key=len)
    if len(best) < len(numbers):
        odd = next(cell for cell in numbers if cell not in best)
        name = next(each for each in marks if readings[each] is best)
        raise column.error(
            odd, f"is not a number with a decimal {name}, as the column's are taken to be"
        )
    if any(len(other) == len(best) and other != best for other in readings.values()):
        best = readings[_settle(column, numbers, remedy)]
    return np.array([best.get(cell, math.nan) for cell in column.cells])


def _reading(numbers: dict[str, _Number], mark: DecimalMark) -> dict[str, float]:
    values = ((cell, number.value(mark)) for cell, number in numbers.items())
    return {cell: value for cell, value in values if value is not None}


def _one_currency(column: Column, numbers: dict[str, _Number]) -> None:
    same = {"€": "EUR", "£": "GBP", "US$": "$", "USD": "$"}
    examples = {same.get(n.currency, n.currency): cell for cell, n in numbers.items() if n.currency}
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise column.error(second, f"is in another currency than {first!r}. Convert them to one")


def _one_million(column: Column, numbers: dict[str, _Number]) -> None:
    examples = {number.power: cell for cell, number in numbers.items()}
    if "m" in examples and "mm" in examples:
        doubt = f"can be in thousands or millions, beside {examples['mm']!r}. Write K for thousands"
        raise column.error(examples["m"], doubt)


def _settle(column: Column, numbers: dict[str, _Number], remedy: str) -> DecimalMark:
    """The decimal mark where every mark has three digits after it, as in 1.250 or 1,250."""
    marked = {cell: n for cell, n in numbers.items() if "." in n.body or "," in n.body}
    seen = {sign for n in marked.values() for sign in ".," if sign in n.body}
    # 950 beside 1.250: no number format writes a needless zero in one cell and none in the next.
    mixed = len(marked) < len(numbers) and any(n.body.endswith("0") for n in marked.values())
    grouped = mixed or any(n.currency for n in marked.values())
    grouped &= not any(n.power for n in marked.values())  # $1.250M has three decimals
    if seen == {"."} and column.separator in (",", ""):
        if not grouped:
            return "point"
    elif seen == {","} and column.separator == ";":
        if not grouped:
            return "comma"
    elif seen == {","} and (grouped or column.separator == ","):
        return "point"
    elif seen == {"."} and grouped:
        return "comma"
    cell, number = next(iter(marked.items()))
    low, high = sorted(number.value(each) or 0.0 for each in ("point", "comma"))
    raise column.error(
        cell, f"can mean {low:g} or {high:g}, and no other row tells which. {remedy}"
    )
