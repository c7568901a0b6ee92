"""What was typed into a form, read as numbers, with a fault for each field that cannot be read."""

import math
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import NamedTuple

from velab.errors import quote
from velab_service.api.pages.numbers import parsed, two_meanings

_LONGEST = 40
_MOST_PEOPLE = 10**9


def as_percent(fraction: float) -> str:
    """As a form shows it. The sign keeps a small percentage from being taken for a fraction."""
    return f"{Decimal(f'{fraction:.10g}').scaleb(2):f}%"


class Sent(NamedTuple):
    """A form's fields as they arrived. Calculate sends them in the address, and Keep posts them."""

    fields: Mapping[str, str]
    is_keep: bool = False


class Entries:
    """`defaults` names the fields. A number that cannot be used is NaN, so it fails every
    comparison, and raises no further fault."""

    def __init__(self, sent: Sent, defaults: Mapping[str, str]) -> None:
        self.sent = sent
        self.defaults = defaults
        # A posted form arrives without its empty fields, and those must not take their defaults.
        self.given = {name for name in defaults if sent.is_keep or name in sent.fields}
        self.typed = {**defaults, **{x: sent.fields.get(x, "").strip() for x in self.given}}
        self.faults: dict[str, str] = {}

    def refuse(self, name: str, reason: str) -> float:
        self.faults.setdefault(name, reason)
        return math.nan

    def choice(self, name: str, options: Collection[str]) -> str:
        if self.typed[name] not in options:
            self.refuse(name, "Choose one of these.")
        return self.typed[name]

    def _read(self, name: str, value: float, wanted: str) -> float:
        text = self.typed[name]
        if math.isnan(value) or len(text) > _LONGEST:
            start = f"{quote(text, _LONGEST)} cannot be used. " if text else ""
            return self.refuse(name, f"{start}Give {wanted}.")
        return value

    def count(self, name: str) -> float:
        text = self.typed[name]
        # With a full stop, 1.200 could be a decimal or over a thousand.
        value = math.nan if re.search("[.%eE]", text) else parsed(text, ".")
        value = value if 0 <= value <= _MOST_PEOPLE else math.nan
        return self._read(name, value, "a whole number from 0 to 1,000,000,000")

    def number(self, name: str, least: float, most: float) -> float:
        text = self.typed[name]
        if fault := two_meanings(text):
            return self.refuse(name, fault)
        value = math.nan if "%" in text else parsed(text)
        value = value if least <= value <= most else math.nan
        return self._read(name, value, f"a number from {least:,g} to {most:,.0f}")

    def percent(self, name: str, least: float = 0, most: float = 1, ends: bool = True) -> float:
        """A fraction, from 50, 50% or 50,5 %. The range includes its `ends`, or neither."""
        text = self.typed[name]
        value = parsed(text if text.endswith("%") else f"{text}%")
        if 0 < abs(value) <= 0.01 and not text.endswith("%"):
            both = f"{as_percent(value)} or {as_percent(100 * value)}"
            return self.refuse(name, f"This could mean {both}. Write it with the % sign.")
        within = least <= value <= most if ends else least < value < most
        span = "from {} to {}" if ends else "above {} and below {}"
        wanted = "a percentage " + span.format(as_percent(least), as_percent(most))
        return self._read(name, value if within else math.nan, wanted)

    def level(self) -> float:
        return self.percent("confidence", 0.5, 0.9999)
