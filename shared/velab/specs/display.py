"""A spec's `display`: what a report calls the columns of the data, and their levels."""

from collections.abc import Iterable, Mapping
from typing import Annotated, TypeVar

from msgspec import Meta

from velab.errors import Faults, InputError, not_one_of, quote
from velab.names import folded
from velab.specs.base import Section
from velab.specs.columns import ColumnName
from velab.specs.documents import child

T = TypeVar("T")
_Name = Annotated[str, Meta(min_length=1, max_length=1000)]
_Label = Annotated[str, Meta(min_length=1, max_length=200)]


class ColumnDisplay(Section, frozen=True, kw_only=True, omit_defaults=True):
    """What a report calls a column and its levels."""

    label: Annotated[_Label | None, Meta(description="The report calls the column this.")] = None
    levels: Annotated[
        dict[_Name, _Label],
        Meta(max_length=200, description="Give a label for each value or band that needs one."),
    ] = {}


Display = Annotated[
    Annotated[dict[ColumnName, _Label | ColumnDisplay], Meta(max_length=200)] | None,
    Meta(
        description="Give labels for the report, by column. They change no table and no number.",
        examples=[{"pcr": "PCR result", "sex": {"label": "Sex", "levels": {"F": "Female"}}}],
    ),
]


def _find(name: str, known: Mapping[str, T]) -> T | None:
    if name in known or not known:
        return known.get(name)
    wanted = folded(name)
    return next((value for key, value in known.items() if folded(key) == wanted), None)


class DisplayNames:
    """Whatever has no label keeps its own name."""

    def __init__(self, display: Display) -> None:
        self._columns = {
            name: ColumnDisplay(label=given) if isinstance(given, str) else given
            for name, given in (display or {}).items()
        }

    def _of(self, column: str) -> ColumnDisplay:
        """A result table renames a column that is named like one of its own."""
        names = (column, column.removesuffix(" (column)"), column.removeprefix("by_"))
        return next(filter(None, (_find(x, self._columns) for x in names)), ColumnDisplay())

    def column(self, name: str, otherwise: str | None = None) -> str:
        return self._of(name).label or otherwise or name

    def level(self, column: str, level: str, otherwise: str | None = None) -> str:
        return _find(level, self._of(column).levels) or otherwise or level

    def either(self, column: str, level: str | None) -> str:
        """The level if there is one, or else the column."""
        return self.column(column) if level is None else self.level(column, level)

    def pair(self, column: str, level: str) -> str:
        return f"{self.column(column)}: {self.level(column, level)}"

    def check(self, columns: Iterable[str], what: str = "a column of data") -> None:
        """A level that nobody has may have a label, so that one spec serves every season."""
        known, faults = {name: name for name in columns}, Faults()
        for name, given in self._columns.items():
            field, labels = child("display", name), list(given.levels.values())
            if _find(name, known) is None:
                reason = not_one_of(name, what, known)
                faults.append(InputError(field, reason, "unknown_column", values=(name,)))
            if twice := next((x for x in labels if labels.count(x) > 1), None):
                reason = f"two levels have the label {quote(twice)}. Labels do not merge levels."
                faults.append(InputError(f"{field}.levels", f"{reason} Give each its own label."))
        faults.refuse()
