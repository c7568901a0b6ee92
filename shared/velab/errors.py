"""Errors and warnings about input, and the phrases that their messages are made of."""

import json
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any, Literal

import msgspec

MOST_FAULTS = 100
# A field, whether it is at fault, and why.
Check = tuple[str, object, str]
Level = Literal["warning", "note"]


class Fault(msgspec.Struct, frozen=True, omit_defaults=True):
    """One thing that is wrong with a spec or a file. A fault in a file has its `table`, and a bad
    cell its `row` and `column` too. A spec that cannot be parsed has its `line`."""

    code: Annotated[
        str, msgspec.Meta(description="This names the kind of fault. Programs can rely on it.")
    ]
    field: Annotated[
        str, msgspec.Meta(description="This is the part of the spec or request that is at fault.")
    ]
    detail: Annotated[str, msgspec.Meta(description="This says what is wrong, and what to change.")]
    table: Annotated[str | None, msgspec.Meta(description="The fault is in this table.")] = None
    row: Annotated[
        int | None, msgspec.Meta(description="The bad cell is in this row of the file.")
    ] = None
    column: Annotated[str | None, msgspec.Meta(description="The bad cell is in this column.")] = (
        None
    )
    line: Annotated[
        int | None, msgspec.Meta(description="The spec cannot be parsed at this line.")
    ] = None
    values: Annotated[
        tuple[str, ...], msgspec.Meta(description="These are the values that the fault names.")
    ] = ()


class InputError(ValueError):
    """A spec or a file cannot be used. `field` says where, and `reason` what to change. `errors`
    has that fault, and then any others that were found."""

    def __init__(self, field: str, reason: str, code: str = "invalid", **facts: Any) -> None:
        super().__init__(field, reason)
        self.field, self.reason = field, reason
        self.errors = [Fault(code, field, str(self), **facts)]

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}" if self.field else self.reason

    def advising(self, advice: str) -> "InputError":
        return self._reworded(self.field, f"{self.reason} {advice}")

    def within(self, parent: str) -> "InputError":
        return self._reworded(f"{parent}.{self.field}", self.reason)

    def _reworded(self, field: str, reason: str) -> "InputError":
        error = InputError(field, reason)
        error.errors = [msgspec.structs.replace(self.errors[0], field=field, detail=str(error))]
        return error


class Faults(list[InputError]):
    """Gathers the error of each `with` block, so that a refusal can report them all."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: object, __: object) -> bool:
        if isinstance(error, InputError):
            # A traceback holds its functions' arrays, for every analysis that is at fault.
            error.__context__ = None
            self.append(error.with_traceback(None))
        return isinstance(error, InputError)

    def check(self, checks: Iterable[Check]) -> None:
        self.extend(InputError(field, why, "conflict") for field, failed, why in checks if failed)

    def refuse(self) -> None:
        """Raise the first error, if there is one, with the faults of the others."""
        if self:
            first, known = self[0], len(self[0].errors)
            first.errors = list(dict.fromkeys(f for e in self for f in e.errors))[:MOST_FAULTS]
            for fault in first.errors[known:]:
                first.add_note(fault.detail)
            raise first from None


class TooLargeError(InputError):
    """A file is past a limit on its size."""


class RunWarning(msgspec.Struct, frozen=True, omit_defaults=True):
    """Something to know before using a run's numbers, or a dataset. The message may be about one
    `field` of the spec or some `groups` of the results, may name some `values`, and in a
    series may hold `as_of` some dates only. Its `level` says how much it matters."""

    code: Annotated[
        str, msgspec.Meta(description="This names the kind of warning. Programs can rely on it.")
    ]
    message: Annotated[str, msgspec.Meta(description="This is the warning in words.")]
    field: Annotated[
        str | None, msgspec.Meta(description="The warning is about this field of the spec.")
    ] = None
    groups: Annotated[
        tuple[str, ...],
        msgspec.Meta(description="The warning is about these groups of the results."),
    ] = ()
    values: Annotated[
        tuple[str, ...], msgspec.Meta(description="These are the values that the warning names.")
    ] = ()
    as_of: Annotated[
        tuple[str, ...],
        msgspec.Meta(description="In a series, the warning holds on these dates only."),
    ] = ()
    # A default that comes from a function is never left out of the JSON.
    level: Annotated[
        Level,
        msgspec.Meta(
            description="A `note` tells of something that the spec asked for, or that is routine. "
            "A `warning` needs your attention."
        ),
    ] = msgspec.field(default_factory=lambda: "warning")


def quote(value: object, width: int = 60) -> str:
    """A user's value as JSON would write it, cut short."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = json.dumps(value, ensure_ascii=False, default=str)
    text = text.encode(errors="backslashreplace").decode()
    return text if len(text) <= width else f"{text[: width - 3]}..."


def listing(values: Iterable[object], most: int = 30, separator: str = ", ") -> str:
    """Values joined by commas, with a count of those left out."""
    texts = [str(value)[:120] for value in values]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def either(names: Iterable[str]) -> str:
    return " or ".join(map(quote, names))


def not_one_of(name: object, what: str, known: Iterable[str]) -> str:
    """Say that `name` is not `what` (such as "a parameter of tnd"), and offer the nearest."""
    by_folded = {option.casefold(): option for option in known}
    nearest = get_close_matches(str(name)[:100].casefold(), by_folded, n=1)
    hint = f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
    options = f" Choose from: {listing(by_folded.values())}." if by_folded else ""
    return f"{quote(name)} is not {what}.{hint}{options}"
