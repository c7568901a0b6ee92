"""Numbers as people type them into a form, with a decimal point or a decimal comma."""

import math

import pyarrow as pa

from velab.datasets import numerals


def parsed(text: str, decimal: str = "") -> float:
    """NaN, if the text is not a number."""
    decimal = decimal or ("," if "," in text else ".")
    return float(numerals.parse(pa.array([text]), decimal)[0]) if text else math.nan


def two_meanings(text: str) -> str:
    """The fault of a number such as 1,200, whose comma may be a decimal mark. Otherwise empty."""
    if "," not in text or not numerals.either_way(pa.array([text]))[0]:
        return ""
    return f"{text} has two meanings. Write {text.replace(',', '')} or {text.replace(',', '.')}."
