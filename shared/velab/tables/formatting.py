"""Numbers as people read them."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal

_AS_IN_PRINT = Context(prec=400, rounding=ROUND_HALF_UP)


def fixed(value: float, decimals: int, *, thousands: bool = False) -> str:
    """Halves round up, as in a printed table: 0.4375 is 0.438 even if computed a last bit short."""
    rounded = _AS_IN_PRINT.quantize(Decimal(f"{value:.13g}"), Decimal(1).scaleb(-decimals))
    return format(rounded if rounded else abs(rounded), ",f" if thousands else "f")


def as_column(values: Sequence[object]) -> list[str]:
    """A column as text: all its numbers to the same decimals, at most 3 unless they are tiny."""
    numbers = [value for value in values if isinstance(value, float)]
    decimals = next((d for d in range(3) if all(abs(x - round(x, d)) < 1e-12 for x in numbers)), 3)

    def cell(value: object) -> str:
        if isinstance(value, float):
            extreme = 1e-12 < abs(value) < 0.001 or abs(value) >= 1e12
            return f"{value:.1e}" if extreme else fixed(value, decimals)
        return "" if value is None else str(value)

    return list(map(cell, values))
