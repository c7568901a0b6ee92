"""Numbers as a journal prints them."""

from velab.tables.numbers import fixed

NONE = "\u2013"


def number(value: float | None, decimals: int = 2) -> str:
    if value is None:
        return NONE
    text = f"{value:.1e}" if abs(value) >= 1e13 else fixed(value, decimals, thousands=True)
    return text.replace("-", "\u2212")


def count(value: float | None) -> str:
    return number(value, 0)


def percent(fraction: float | None, decimals: int = 0) -> str:
    return NONE if fraction is None else f"{number(100 * fraction, decimals)}%"


def p_value(p: float | None) -> str:
    if p is not None and p < 0.001:
        return "<0.001"
    return number(p, 3 if p is not None and p < 0.1 else 2)


def series(items: list[str]) -> str:
    """As in: a, b and c."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
