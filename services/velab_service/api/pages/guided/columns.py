"""The controls that choose among a file's columns and their values, and the columns' new names."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

from velab.datasets.describe import MOST_LISTED, ColumnInfo
from velab.errors import quote
from velab.names import folded
from velab_service.api.pages.guided.choices import (
    BLANK,
    RENAMED,
    Choices,
    ChosenFile,
    get,
    listed,
)
from velab_service.api.pages.guided.controls import Control
from velab_service.api.pages.guided.form import Form
from velab_service.api.pages.guided.suggestions import may_be_dates

CHOOSE = "Choose a column"
# Beside a list of ticked values are those that were typed, because the column has too many.
_MORE = " more"


def value_options(column: ColumnInfo) -> dict[str, str]:
    return {x.value: f"{x.value} ({x.rows:,})" for x in column.values or ()}


class Table:
    """A file's columns. An earlier name stands for the new one while the file lacks it."""

    def __init__(self, name: str, columns: Iterable[ColumnInfo], choices: Choices) -> None:
        self.name = name
        self.columns = {column.name: column for column in columns}
        self.is_read = bool(self.columns)
        self.known = set(map(folded, choices.files.get(name, ChosenFile()).known_columns))
        self.new_columns = [x for x in self.columns if folded(x) not in self.known]
        renamed = get(choices.tree, [RENAMED, name], {})
        self._renamed = renamed if isinstance(renamed, dict) else {}
        # The names that the choices use and the file lacks, by their folded spelling.
        self.absent: dict[str, str] = {}

    @property
    def renamed(self) -> dict[str, str]:
        return {old: str(new) for old, new in self._renamed.items() if new and self.lacks(old)}

    @property
    def missing(self) -> list[str]:
        """`absent`, without the columns that the spec makes."""
        return list(filter(self.lacks, self.absent.values()))

    def find(self, name: str) -> ColumnInfo | None:
        alike = (x for own, x in self.columns.items() if folded(own) == folded(name))
        return self.columns.get(name) or next(alike, None)

    def lacks(self, name: str) -> bool:
        return self.is_read and not self.find(name)

    def current_name(self, name: str) -> str:
        if name and self.lacks(name):
            old = next((x for x in self.renamed if folded(x) == folded(name)), name)
            self.absent.setdefault(folded(name), old)
            return self.renamed.get(old, name)
        return name

    def likely_new_names(self, old: str) -> list[str]:
        """The most alike first."""
        free = (x for x in self.new_columns if x not in self.renamed.values())
        return sorted(free, key=lambda x: -SequenceMatcher(None, folded(old), folded(x)).ratio())


class DataForm(Form):
    """Its choices of a column are among those of `table`."""

    table: Table

    def info(self, name: str) -> ColumnInfo:
        """Of a column that may not be there."""
        return self.table.find(name) or ColumnInfo(name, "empty", 0, 0)

    def column(
        self,
        name: str,
        label: str,
        likely: Sequence[str] = (),
        blank: str = "None",
        *,
        governs: Sequence[str] = (),
        first: Mapping[str, str] | None = None,
        **more: Any,
    ) -> Control:
        """The fields that it `governs` go aside with their column, and come back with it. The
        options `first` are no columns."""
        table, held = self.table, str(self.held(name) or "")
        options = {"": blank, **(first or {}), **{column: column for column in table.columns}}
        column = held if held in options else table.current_name(held)
        control = self.ask(name, label, "select", options, shown=column, **more)
        control.binding.governs = [x + ending for x in governs for ending in ("", _MORE)]
        if control.value and column not in options and table.lacks(column):
            likely = table.likely_new_names(column)
            control.binding.table = table.name
            # A column that already has a wrong new name is corrected where that name was given.
            control.binding.new_names = likely if column == held else []
        for suggested in likely[:3] if control.binding.table or not control.value else ():
            control.suggest(suggested)
        return control

    def value_or_column(self, name: str, label: str) -> Control:
        """A number or a date is typed here, or else the name of a column."""
        held = self.held(name)
        is_known = isinstance(held, str) and folded(held) in self.table.known
        return self.ask(name, label, shown=self.table.current_name(held) if is_known else None)

    def dates(self, name: str, label: str, likely: Sequence[str]) -> Control:
        """Any number of columns of dates."""
        table = self.table
        chosen = [table.current_name(str(x)) for x in listed(self.held(name))]
        options = {x: x for x, own in table.columns.items() if may_be_dates(own) or x in chosen}
        control = self.ask(name, label, "checkbox", options, shown=chosen)
        control.binding.table = table.name
        for column in () if chosen else likely[:3]:
            control.suggest(column)
        return control

    def values(self, name: str, label: str, column: str, help: str = "") -> list[Any]:
        """Some values of a column: ticked, or typed if the column has too many to list."""
        found = self.info(column)
        options = value_options(found)
        is_cut = found.distinct > len(options) and len(options) in (0, MOST_LISTED)
        if found.missing or "" in listed(self.held(name)):
            options[BLANK] = "Blank cells"
        absent = "not listed" if is_cut else "not in this file"
        control = self.ask(name, label, "checkbox", options, help=help, of=column, absent=absent)
        chosen = list(control.typed or ())
        if is_cut or self.held(name + _MORE):
            help = "Write one value on each line."
            more = self.ask(name + _MORE, f"{label}: others", "textarea", help=help, about=name)
            chosen += listed(more.typed)
        if chosen:
            self.write(name, chosen)
        return chosen

    def column_rows(
        self,
        name: str,
        noun: str,
        likely: Sequence[str] = (),
        *,
        governs: Sequence[str] = (),
        most: int = 3,
        also: Callable[[str], Mapping[str, str]] = lambda _: {},
        help: str = "",
        about: str = "",
    ) -> Iterator[tuple[str, Control]]:
        """The name and the control of each row that has a column. A new row follows, which suggests
        `most` of the `likely` columns, each with the fields that `also` gives it."""
        used = []
        for row, number in self.rows(name, "column"):
            label, blank = f"Add a {noun.lower()}", CHOOSE
            if number:
                label = f"{noun} {number}"
                blank = "Remove" if self.held(f"{row}.column") else "Removed"
            own_help = "" if number else help
            control = self.column(
                f"{row}.column", label, (), blank, governs=governs, help=own_help, about=about
            )
            if control.value:
                used.append(control.value)
                yield row, control
            for column in () if number else [x for x in likely if x not in used][:most]:
                control.suggest(column, column, **also(column))

    def ask_new_names(self, table: Table) -> None:
        """One question for each column that the choices name and the file lacks."""
        self.block(f"{RENAMED}.{table.name}")
        for old in table.missing:
            control = self.ask(
                f"{RENAMED} {table.name} {old}",
                f"New name of {old}",
                "select",
                {"": CHOOSE, **{column: column for column in table.columns}},
                help=f"The file has no column {quote(old)}. The column that you choose takes its "
                "place in the whole analysis, and keeps what you chose for it.",
                at=[RENAMED, table.name, old],
                about=RENAMED,
            )
            control.require()
            for column in () if control.value else table.likely_new_names(old)[:3]:
                control.suggest(column)
