"""Errors and warnings about input, and the phrases that their messages are made of."""

import json
from collections.abc import Iterable
from difflib import get_close_matches

import msgspec


class InputError(ValueError):
    """A spec or a file cannot be used. `field` says where, and `reason` what to change."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}" if self.field else self.reason


class TooLargeError(InputError):
    """A file is past a limit on its size."""


class RunWarning(msgspec.Struct, frozen=True):
    """Something to know before using a run's numbers, or a dataset."""

    code: str
    message: str


def quote(value: object, width: int = 60) -> str:
    """A user's value as JSON would write it, cut short."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = json.dumps(value, ensure_ascii=False, default=str)
    text = text.encode(errors="backslashreplace").decode()
    return text if len(text) <= width else f"{text[: width - 3]}..."


def listing(values: Iterable[object], most: int = 30) -> str:
    """Values joined by commas, with a count of those left out."""
    texts = [str(value)[:60] for value in values]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def not_one_of(name: object, what: str, known: Iterable[str]) -> str:
    """Say that `name` is not `what` (such as "a parameter of tnd"), and offer the nearest."""
    by_folded = {option.casefold(): option for option in known}
    nearest = get_close_matches(str(name)[:100].casefold(), by_folded, n=1)
    hint = f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
    options = f" Choose from: {listing(by_folded.values())}." if by_folded else ""
    return f"{quote(name)} is not {what}.{hint}{options}"
