"""What a file states about a column, beside its cells: codes, labels, missing values and units."""

from collections.abc import Callable, Iterable
from typing import Literal

import msgspec
import numpy as np
import pyarrow as pa

from velab.arrays import Flags, Floats
from velab.datasets.numerals import as_number
from velab.datasets.spelling import Spelling
from velab.datasets.texts import folded_words
from velab.datasets.values import Values

CoarsePeriod = Literal["week", "month", "quarter", "half-year", "year"]
MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}

# "number" has a point as its decimal mark, whatever the file's text has. So have the next three.
# "unknown" may count time from any day and in any unit, so it is never read as a date.
# "days" is a duration in days. So is "clock", but the file shows it in hours or minutes.
# "utc" and "local" are times whose zone the file states.
Unit = Literal["number", "unknown", "days", "clock", "utc", "local"]
NUMERIC_UNITS = ("number", "unknown", "days", "clock")


class Entry(msgspec.Struct, frozen=True, omit_defaults=True):
    """One value of a column. `code` is what the file stores. `value` is the number or the day that
    its text stands for, if that is certain. `is_missing` is for a declared missing code, such as
    Stata's .a. Unlike a blank, it may mean that something happened, on a day that is not known."""

    code: str
    label: str = ""
    value: str = ""
    is_missing: bool = False


class Codebook(msgspec.Struct, frozen=True, omit_defaults=True):
    """`entries` are by the text of their cells. With a `period`, the dates give only that period.
    `is_weight` marks the column by which the file's own program weights its rows. `spelling` is
    how its typed values are shown."""

    entries: dict[str, Entry] = {}
    unit: Unit | None = None
    period: CoarsePeriod | None = None
    is_weight: bool = False
    spelling: Spelling = "arrow"


NO_CODEBOOK = Codebook()


def are_labelled_by_numbers(entries: Iterable[Entry]) -> bool:
    """Whether some label is another number than its code, as after Stata's encode. The codes then
    mean nothing."""
    return any(as_number(entry.label) not in (None, as_number(entry.code)) for entry in entries)


class TextEntries:
    """A codebook's entries for a column's distinct `values`. Flags have an item for each value."""

    def __init__(self, values: Values, codebook: Codebook) -> None:
        self._values = values
        self._entries = entries = codebook.entries
        cells = values.texts.to_pylist() if entries else []
        self.by_position = {i: entries[cell] for i, cell in enumerate(cells) if cell in entries}

    def where(self, passes: Callable[[Entry], object]) -> Flags:
        flags = np.zeros(len(self._values), bool)
        flags[[i for i, entry in self.by_position.items() if passes(entry)]] = True
        return flags

    @property
    def are_missing(self) -> Flags:
        return self.where(lambda entry: entry.is_missing)

    @property
    def are_labels(self) -> Flags:
        return self.where(lambda entry: entry.label)

    def _having(self, part: Callable[[Entry], str], words: Iterable[str]) -> Flags:
        flags = np.zeros(len(self._values), bool)
        if self.by_position:
            keys = folded_words(map(part, self.by_position.values()))
            flags[list(self.by_position)] = np.isin(keys, list(filter(None, folded_words(words))))
        return flags

    def with_label(self, words: Iterable[str]) -> Flags:
        return self._having(lambda entry: entry.label, words)

    def with_code(self, words: Iterable[str]) -> Flags:
        coded = self._having(lambda entry: entry.code, words)
        if are_labelled_by_numbers(self._entries.values()):
            return coded & self.are_missing
        return coded

    @property
    def meanings(self) -> Values:
        """The values, with the number or the day in place of each label that stands for one."""
        if not self.by_position:
            return self._values
        texts = self._values.texts.to_pylist()
        for i, entry in self.by_position.items():
            texts[i] = entry.value or texts[i]
        return Values(pa.array(texts, pa.string()))


def ends_of(days: Floats, period: CoarsePeriod) -> tuple[Floats, Floats]:
    """The first and last day of each one's period, in days since 1970. A week starts on its day."""
    if period == "week":
        return days, days + 6
    length = MONTHS_IN[period]
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) // length * length
    starts = np.array([months, months + length], "datetime64[M]").astype("datetime64[D]")
    first, following = starts.astype(float)
    return first, following - 1
