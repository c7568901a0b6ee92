"""Numbers, lists and dates as a journal prints them."""

import math
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from velab.tables.formatting import fixed

NONE = "\u2013"
_MOST_EXTRA_DECIMALS = 3


def _scientific(value: float, decimals: int, scale: int) -> str:
    """In decimal arithmetic, since scaling the largest floats would overflow."""
    return f"{Decimal(value) * scale:.{decimals}e}"


def number(value: float | None, decimals: int = 2, scale: int = 1) -> str:
    """With a `scale` of 100, a fraction is written as percent without the sign."""
    if value is None:
        return NONE
    if abs(value) >= 1e13 / scale:
        text = _scientific(value, 1, scale)
    else:
        text = fixed(value * scale, decimals, thousands=True)
    return text.replace("-", "\u2212")


def significant(value: float, digits: int, scale: int = 1) -> str:
    """Whole numbers keep all their digits, and no zero trails the point."""
    if value and not 1e-6 / scale <= abs(value) < 1e13 / scale:
        mantissa, exponent = _scientific(value, digits - 1, scale).split("e")
        return f"{float(mantissa):g}e{exponent}".replace("-", "\u2212")
    decimals = max(digits - 1 - math.floor(math.log10(abs(value) * scale or 1)), 0)
    text = number(value, decimals, scale)
    return text.rstrip("0").rstrip(".") if decimals else text


def count(value: float | None) -> str:
    return number(value, 0)


def percent(fraction: float | None, decimals: int = 0) -> str:
    return NONE if fraction is None else f"{number(100 * fraction, decimals)}%"


def share(fraction: float | None) -> str:
    """A percentage of some people. A few are never 0.0%, and all but a few are never 100.0%."""
    if fraction is None or not 0 < fraction < 1:
        return percent(fraction, 1)
    gap = 100 * min(fraction, 1 - fraction)
    # The place of the first digit of the gap. A small share has a second digit too.
    place = -math.floor(math.log10(gap))
    return percent(fraction, max(place + 1 if fraction < 0.5 else place, 1))


def decimals_apart(values: Iterable[float | None], least: int, scale: int = 1) -> int:
    """The fewest decimals, from `least`, with which different values look different."""
    different = {value for value in values if value is not None}
    for decimals in range(least, least + _MOST_EXTRA_DECIMALS + 1):
        if len({number(value, decimals, scale) for value in different}) == len(different):
            return decimals
    return least


def confidence_level(level: float) -> str:
    return f"{100 * level:.10g}%"


def counted(number: int, unit: str) -> str:
    """As in: 1 day, or 14 days."""
    return f"1 {unit}" if number == 1 else f"{number} {unit}s"


def p_value(p: float | None) -> str:
    if p is not None and p < 0.001:
        return "<0.001"
    return number(p, 3 if p is not None and p < 0.1 else 2)


def p_equals(p: float | None, name: str = "P") -> str:
    """As in: P = 0.32, or P < 0.001."""
    text = p_value(p)
    return f"{name} < {text[1:]}" if text.startswith("<") else f"{name} = {text}"


def series(items: list[str], joint: str = "and") -> str:
    """As in: a, b and c."""
    return f" {joint} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def quoted(value: object) -> str:
    return f"“{value}”"


def sentence(clause: str) -> str:
    return f"{capital(clause)}."


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def written_day(day: date) -> str:
    return f"{day.day} {day:%B} {day.year}"
