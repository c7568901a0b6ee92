"""From the text in a control to the value of its field, and back."""

import math
import re
from typing import Any

from msgspec import inspect as mi

from velab.datasets.spelling import as_text
from velab.errors import InputError, quote
from velab.study.spec import as_day
from velab_service.api.pages import numbers
from velab_service.api.pages.guided.controls import Widget
from velab_service.api.pages.guided.declarations import Declared


def text_of(value: Any, widget: Widget) -> str:
    if isinstance(value, list):
        return ("\n" if widget == "textarea" else ", ").join(map(as_text, value))
    return "" if value is None else as_text(value)


def lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _scalar(text: str, expected: Declared) -> object:
    if not expected.takes(mi.IntType, mi.FloatType):
        return text
    if fault := numbers.two_meanings(text):
        raise InputError("", fault)
    if math.isfinite(number := numbers.parsed(text)):
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    takes_date = expected.takes(mi.DateType)
    if expected.takes(mi.StrType) or (takes_date and as_day(text)):
        return text
    or_date = ", or a date as YYYY-MM-DD" * takes_date
    raise InputError("", f"{quote(text)} is not a number{or_date}.")


def _items(text: str) -> list[str]:
    """Where semicolons separate the items, a comma is a decimal mark."""
    if ";" in text:
        return [item.strip() for item in text.split(";") if item.strip()]
    for word in text.split():
        if found := re.fullmatch(r"([-+]?\d+),(\d+),?", word):
            whole, part = found.groups()
            advice = f"Write {whole}.{part} for one number, or {whole}, {part} for two."
            raise InputError("", f"{whole},{part} has two meanings. {advice}")
    return re.findall(r"[^,\s]+", text)


def value_of(text: str, widget: Widget, expected: Declared) -> object:
    if widget == "textarea":
        return lines(text)
    if widget != "text":
        is_truth = expected.takes(mi.BoolType) and text in ("true", "false")
        return text == "true" if is_truth else text
    if expected.takes(mi.ListType):
        return [_scalar(item, expected.item) for item in _items(text)]
    return _scalar(text.strip(), expected)
