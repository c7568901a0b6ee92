"""What a user can say about a file, where it does not say so itself."""

import json
from collections.abc import Mapping
from typing import Annotated, Literal

from msgspec import Meta

from velab.specs.base import Section

DateOrder = (
    Annotated[
        Literal["dmy", "mdy", "ymd"],
        Meta(description="Dates such as 01/02/2024 have day, month and year in this order."),
    ]
    | None
)
_Name = Annotated[str, Meta(min_length=1, max_length=100)]


class ReadOptions(Section, frozen=True, kw_only=True, omit_defaults=True):
    """How to read a file. Whatever is left out is worked out from the file."""

    encoding: Annotated[
        _Name | None, Meta(description="The text has this encoding, such as utf-8 or cp1250.")
    ] = None
    delimiter: Annotated[
        Literal[",", ";", "|", "\t", "tab", " "] | None,
        Meta(description="This character separates the cells."),
    ] = None
    decimal: Annotated[
        Literal[".", ","] | None, Meta(description="Numbers have this decimal mark.")
    ] = None
    date_order: DateOrder = None
    header_row: Annotated[
        Annotated[int, Meta(ge=1, le=1000)] | None,
        Meta(description="This row names the columns. The first row is 1."),
    ] = None
    sheet: Annotated[
        _Name | None,
        Meta(
            description="Read this sheet of a workbook, or this data set of a SAS transport file."
        ),
    ] = None
    labelled: Annotated[
        Literal["labels", "codes"] | None,
        Meta(
            description="Read a Stata or SPSS file's labelled values as their labels, or as their "
            "codes."
        ),
    ] = None
    missing: Annotated[
        list[Annotated[str, Meta(max_length=100)]],
        Meta(
            max_length=50,
            description="These words mean a missing value, in place of the usual ones such as NA "
            "and null.",
        ),
    ] = []


def how_to_set(option: str, *choices: str) -> str:
    """Advice that holds over HTTP, in a spec file and in the library."""
    values = " or ".join(f'"{choice}"' for choice in choices)
    return f"Set the file's option {option}{values and f' to {values}'}."


def options_in_words(stated: Mapping[str, object]) -> str:
    """Such as: the options sheet = "2024", missing = ["-"]"""
    pairs = (f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in stated.items())
    return f"the option{'s' if len(stated) > 1 else ''} {', '.join(pairs)}"
