"""Numbers as people read them."""

from decimal import ROUND_HALF_UP, Context, Decimal

_AS_IN_PRINT = Context(prec=400, rounding=ROUND_HALF_UP)


def fixed(value: float, decimals: int, *, thousands: bool = False) -> str:
    """Halves round up, as in a printed table: 0.4375 is 0.438 even if computed a last bit short."""
    rounded = _AS_IN_PRINT.quantize(Decimal(f"{value:.13g}"), Decimal(1).scaleb(-decimals))
    return format(rounded if rounded else abs(rounded), ",f" if thousands else "f")
