"""What a user can say about a file, where it does not say so itself."""

from typing import Annotated, Literal

from msgspec import Meta

from velab.specs.base import Section

DateOrder = (
    Annotated[
        Literal["dmy", "mdy", "ymd"],
        Meta(description="The order of day, month and year in dates such as 01/02/2024."),
    ]
    | None
)
_Name = Annotated[str, Meta(min_length=1, max_length=100)]


class ReadOptions(Section, frozen=True, kw_only=True, omit_defaults=True):
    """How to read a file. Whatever is left out is worked out from the file."""

    encoding: Annotated[_Name | None, Meta(description="Such as utf-8 or cp1250.")] = None
    delimiter: Annotated[
        Literal[",", ";", "|", "\t", "tab", " "] | None, Meta(description="What separates cells.")
    ] = None
    decimal: Annotated[Literal[".", ","] | None, Meta(description="The decimal mark.")] = None
    date_order: DateOrder = None
    header_row: Annotated[
        Annotated[int, Meta(ge=1, le=1000)] | None,
        Meta(description="The row that names the columns, counted from 1."),
    ] = None
    sheet: Annotated[_Name | None, Meta(description="The name of a workbook's sheet.")] = None
    missing: Annotated[
        list[Annotated[str, Meta(max_length=100)]],
        Meta(max_length=50, description="Words for a missing value, in place of NA, None, null..."),
    ] = []


def how_to_set(option: str, *choices: str) -> str:
    """Advice that holds over HTTP, in a spec file and in the library."""
    values = " or ".join(f'"{choice}"' for choice in choices)
    return f"Set the file's option {option}{values and f' to {values}'}."
