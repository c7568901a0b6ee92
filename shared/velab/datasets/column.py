"""A dataset's column, read as whatever the analysis needs it to be.

A cell keeps the type that its file gave it, or else stays text until then, so nothing is lost to a
wrong guess of type. Each distinct value is interpreted once, and a cell that cannot be is reported
with its row and column.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.arrays import Flags, Floats, Ints
from velab.datasets import dates, numerals
from velab.datasets.codebook import (
    NO_CODEBOOK,
    NUMERIC_UNITS,
    Codebook,
    TextEntries,
)
from velab.datasets.date_words import LATEST_YEAR
from velab.datasets.options import how_to_set
from velab.datasets.spelling import Cell, as_text
from velab.datasets.typed_values import values_of
from velab.datasets.values import NO_WORDS, YES_WORDS, Categories, DateOptions, Values
from velab.datasets.words import MISSING, NEVER_HAPPENED
from velab.errors import InputError, RunWarning, listing, quote
from velab.threads import cached_property

NO_DATE = "If it stands for no date, list it in the file's option missing."
_LABELLED = (
    "is the label of a code, and may not stand for that number. If it means a missing value, list "
    'it in the file\'s option missing. To use the codes, set the option labelled to "codes".'
)
# Among them is a spreadsheet's day zero, which it shows as 00:00:00 or 00/01/1900.
_PLACEHOLDER = r"9999|8888|0000|0001|1753|1582|^-?\d{1,3}$|^00:00:00$|\b00?\b.*1900|1900-01-00"
_NOT_DATES = {
    "unknown": "is a number whose format does not say from when, or in what unit, it counts time. "
    "Give the variable a date format, or export it as text.",
    "days": "is a duration, and not a date.",
    "clock": "is a duration or a time of day, and not a date.",
}


class Conventions(NamedTuple):
    """A file's ways. `decimal` and `date_order` are as the user set them, or else None; the
    `usual_` ones are what the file's other columns show."""

    decimal: str | None = None
    date_order: str | None = None
    usual_decimal: str | None = None
    usual_date_order: str | None = None
    # With nothing else to go by, 1.234 is a decimal, except in a file with semicolons.
    point_is_decimal: bool = True
    missing: tuple[str, ...] = MISSING


def without_unused(
    distinct: pa.Array, codes: NDArray[np.int32]
) -> tuple[pa.Array, NDArray[np.int32]]:
    """Every value of a column is in some row, so a check of the values is one of rows."""
    used = np.zeros(len(distinct), bool)
    used[codes] = True
    if used.all():
        return distinct, codes
    return distinct.filter(used), (used.cumsum(dtype=np.int32) - 1)[codes]


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `distinct[codes[i]]`, and is row `row_numbers[i]` of the user's file.

    `order` has the texts in the order that the source states, and is empty if it states none.
    It may have texts whose rows have been filtered out. `latest_year` places two-digit years.
    """

    dataset: str
    name: str
    distinct: pa.Array
    codes: NDArray[np.int32]
    row_numbers: NDArray[np.int32]
    conventions: Conventions
    order: tuple[str, ...] = ()
    codebook: Codebook = NO_CODEBOOK
    latest_year: int = LATEST_YEAR

    @cached_property
    def values(self) -> Values:
        return values_of(self.distinct, self.codebook.spelling)

    @property
    def texts(self) -> pa.Array:
        """The text of each distinct value. A typed column has none until this is asked for."""
        return self.values.texts

    def blanked(self, kept: Flags) -> Self:
        """Missing in the other rows, whose cells then raise no error."""
        blank = pa.array(["" if self.values.is_text else None], self.distinct.type)
        codes = np.where(kept, self.codes, np.int32(len(self.distinct)))
        distinct, codes = without_unused(pa.concat_arrays([self.distinct, blank]), codes)
        return replace(self, distinct=distinct, codes=codes)

    def place(self, row: int) -> str:
        return f"{self.dataset}, row {self.row_numbers[row]}, column {self.name[:100]}"

    def error(self, rows: Flags, reason: str) -> InputError:
        """The error for the first of `rows`. `reason` follows the quoted cell."""
        first = int(rows.argmax())
        others = int(rows.sum()) - 1
        more = f" ({others:,} more like it.)" if others else ""
        cell = self.values.text_at(self.codes[first])
        row = int(self.row_numbers[first])
        facts = {"table": self.dataset, "row": row, "column": self.name, "values": (cell[:100],)}
        return InputError(self.place(first), f"{quote(cell)} {reason}{more}", "bad_cell", **facts)

    def warning(self, code: str, rows: Flags, reason: str) -> RunWarning:
        """Worded as `error` is."""
        error = self.error(rows, reason)
        return RunWarning(code, str(error), values=error.errors[0].values)

    def _refuse(self, distinct: Flags, reason: str) -> None:
        if distinct.any():
            raise self.error(distinct[self.codes], reason)

    def refuse_coarse(self, purpose: str) -> None:
        """Refuse weeks, months and the like, where `purpose` needs the day."""
        period = self.codebook.period
        coarse = ~self._absent if period else self.values.written_as(dates.WEEK)
        what = f"gives only the {period}, going by its format" if period else "is a week"
        self._refuse(coarse, f"{what}, which is too coarse for {purpose}. Give the day.")

    def _refuse_rounded(self, what: str) -> None:
        rounded = self.values.written_as(r"^\d[.,]\d{1,6}E\+\d\d$")
        self._refuse(rounded, f"is {what} that a spreadsheet has rounded. Export it as text.")

    def _is_one_of(self, words: Sequence[str]) -> Flags:
        """Two codes with one label have different texts, and both have that label."""
        return self.values.are_one_of(words) | self._entries.with_label(words)

    @cached_property
    def _entries(self) -> TextEntries:
        return TextEntries(self.values, self.codebook)

    @cached_property
    def _absent(self) -> Flags:
        """A label is never one of the usual words for a missing value."""
        is_word = self.values.are_missing(self.conventions.missing)
        return self._entries.are_missing | (is_word & ~self._entries.where(lambda _: True))

    @cached_property
    def _present(self) -> Values:
        return self.values[~self._absent]

    def _spread(self, present: NDArray[np.generic], absent: object) -> NDArray[np.generic]:
        """From an item for each value that is present, to one for each value."""
        items = np.full(len(self.distinct), absent, present.dtype)
        items[~self._absent] = present
        return items

    def _of_rows(self, distinct: Flags) -> Flags:
        return distinct.take(self.codes) if distinct.any() else np.zeros(len(self.codes), bool)

    @cached_property
    def missing(self) -> Flags:
        return self._of_rows(self._absent)

    @property
    def declared_missing(self) -> Flags:
        """The rows that are missing by a code of the file's, and not blank."""
        return self._of_rows(self._entries.are_missing)

    @property
    def unknown_dates(self) -> Flags:
        """The rows that are declared missing, unless their label says that there is no date."""
        declared = self.declared_missing
        if not declared.any():
            return declared
        return declared & ~self._is_one_of(NEVER_HAPPENED)[self.codes]

    def declared_in_words(self, rows: Flags) -> str:
        """The declared missing codes of these rows, for a message."""
        entries = (self._entries.by_position.get(i) for i in np.unique(self.codes[rows]).tolist())
        return listing(
            f"{quote(entry.code)} ({entry.label[:60]})" if entry.label else quote(entry.code)
            for entry in entries
            if entry and entry.is_missing
        )

    def missing_words(self) -> list[str]:
        """The words, such as None, that count as missing here and might be meant as values."""
        words = self.values[self._absent & ~self.values.are_blank].texts.to_pylist()
        return [word for word in words if word not in self.codebook.entries]

    def found(self) -> str:
        """The values in the column, for a message."""
        shown = self._present[:20].texts.to_pylist()
        rest = len(self._present) - 20
        more = f" and {rest:,} more" if rest > 0 else ""
        return (", ".join(map(quote, shown)) or "none") + more

    def matches(self, values: Iterable[Cell], *, by_code: bool = True) -> Flags:
        """The rows that hold one of `values`, ignoring case and spaces; 1 matches "1.0" and true.

        A word for a missing value matches too, if it is listed. A labelled value matches by its
        label, and also `by_code`.
        """
        words = {as_text(value).strip().lower() for value in values}
        coded = self._entries.with_code(words) if by_code else False
        for synonyms in ({"1", "true"}, {"0", "false"}):
            words |= synonyms if words & synonyms else set()
        padded = [f"{zeros}{word}" for word in words if word.isdecimal() for zeros in ("0", "00")]
        commas = [word.replace(".", ",") for word in words if re.fullmatch(r"-?\d+\.\d\d?", word)]
        return self._of_rows(self._is_one_of([*words, *padded, *commas]) | coded)

    def yes_no(self, advice: str = "") -> NDArray[np.int8]:
        """1, 0, or -1 if missing, from ordinary spellings: 1/0, yes/no, t/f, oui/non..."""
        yes, no = self.values.yes_and_no()
        yes |= self._entries.with_label(YES_WORDS)
        no |= self._entries.with_label(NO_WORDS)
        unknown = ~(yes | no | self._absent)
        if unknown.any():
            reason = f"is not yes or no. The values found: {self.found()}. {advice}"
            self._refuse(unknown, reason.strip())
        return np.where(self._absent, -1, yes).astype(np.int8).take(self.codes)

    def categories(self) -> Categories:
        """Levels that differ only in case or spaces are one, spelt as first met. They are in
        order of their numbers if all are numbers, and otherwise alphabetical."""
        codes, levels = self._present.categories()
        return Categories(self._spread(codes, -1).astype(np.int32).take(self.codes), levels)

    def identifiers(self) -> pa.DictionaryArray:
        """Text as written, null if missing, so 007 is not 7. But 7.0, from a data frame, is."""
        indices = pa.array(self.identifier_codes(), mask=self.missing)
        return pa.DictionaryArray.from_arrays(indices, self.values.identifiers.dictionary)

    def identifier_codes(self) -> Ints:
        """A number for each row's identifier, or -1 if it is missing."""
        self._refuse_rounded("an identifier")
        return np.where(self._absent, -1, self.values.identifier_codes).take(self.codes)

    @property
    def is_numeric(self) -> bool:
        """Whether every cell that is not missing is a number."""
        return bool((self.values.are_numbers | self._absent).all())

    @property
    def numeric_share(self) -> float:
        """The share of numbers among the cells that are not missing. Near 1 suggests a typo."""
        present = self.codes[~self.missing]
        return float(self.values.are_numbers[present].mean()) if present.size else 0.0

    def numbers(self) -> NDArray[np.float64]:
        """NaN where missing."""
        return self._numbers(self.conventions.point_is_decimal)

    def counts(self) -> Floats:
        """As `numbers`, for numbers of people: 12.000 is not taken to be 12 without evidence."""
        return self._numbers(point_is_decimal=False)

    def _numbers(self, point_is_decimal: bool) -> Floats:
        if self.codebook.unit in NUMERIC_UNITS and not self._entries.by_position:
            mark = "."
        else:
            mark = self.conventions.decimal or self._decimal_mark(point_is_decimal)
        numbers = self._entries.meanings.numbers(mark)
        bad = np.isnan(numbers) & ~self._absent
        if bad.any():
            self._refuse(bad & self._entries.are_labels, _LABELLED)
            self._refuse(bad & ~self.values.are_numbers, "is not a number.")
            self._refuse(bad, f'is not a finite number with "{mark}" as the decimal mark.')
        numbers[self._absent] = np.nan
        return numbers.take(self.codes)

    def _decimal_mark(self, point_is_decimal: bool) -> str:
        shown = self._present.marks_shown()
        if len(shown) == 1:
            return shown.pop()
        if usual := self.conventions.usual_decimal:
            return usual
        unsure = self.values.written_as(numerals.EITHER_WAY) & ~self._absent
        if point_is_decimal:
            unsure &= self.values.written_as(",")
        advice = how_to_set("decimal", ".", ",")
        self._refuse(unsure, f"could have a decimal mark or a thousands mark. {advice}")
        return "."

    def times(
        self,
        *,
        timezone: str = "UTC",
        months: bool = False,
        latest_year: int | None = None,
        any_year: bool = False,
    ) -> dates.Times:
        """Dates and times as written, to the microsecond; NaT where missing.

        `timezone` places Unix seconds. With `months`, 1969-04 is the first of that month. A
        two-digit year is the latest that is not after `latest_year`. A year such as 0213 is
        refused, unless `any_year` is set.
        """
        times = self.times_of_texts(timezone, months, latest_year, any_year)
        return (self._on_their_days(times) if months else times)[self.codes]

    def days(self, *, timezone: str = "UTC", any_year: bool = False) -> dates.Times:
        return self.days_of_texts(timezone, any_year)[self.codes]

    def days_of_texts(self, timezone: str = "UTC", any_year: bool = False) -> dates.Times:
        times = self.times_of_texts(timezone, any_year=any_year)
        return self._on_their_days(times).astype("datetime64[D]")

    def months_of_texts(self, timezone: str, latest_year: int | None = None) -> dates.Times:
        """As `days_of_texts`, for dates that may give only the month."""
        return self._on_their_days(self.times_of_texts(timezone, True, latest_year))

    def _on_their_days(self, times: dates.Times) -> dates.Times:
        """Unix seconds at local midnight mean the day that starts then, in whatever zone."""
        early = dates.midnights_further_east(times)
        if not early.any():
            return times
        early &= self.values.are_unix()
        return np.where(early, times.astype("datetime64[D]") + np.timedelta64(1, "D"), times)

    @cached_property
    def _times_read(self) -> dict[tuple[str, bool, int, bool], dates.Times]:
        return {}

    def times_of_texts(
        self,
        timezone: str = "UTC",
        months: bool = False,
        latest_year: int | None = None,
        any_year: bool = False,
    ) -> dates.Times:
        """A time for each distinct value. See `times` for the options."""
        options = (timezone, months, latest_year or self.latest_year, any_year)
        if options not in self._times_read:
            self._times_read[options] = self._read_times(*options)
        return self._times_read[options]

    def _date_order(self) -> str:
        if self.conventions.date_order:
            return self.conventions.date_order
        shown, matters, year_first = self._present.date_order()
        reason = 'could start or end with its year. Set date_order to "ymd" or "dmy".'
        self._refuse(self._spread(year_first, False).astype(bool), reason)
        if order := min(shown) if shown else self.conventions.usual_date_order:
            return order
        reason = "could be day-first or month-first, as could every date in the column."
        unsure = self._spread(matters, False).astype(bool)
        self._refuse(unsure, f'{reason} Set date_order to "dmy" or "mdy".')
        return "dmy"

    def _read_times(
        self, timezone: str, months: bool, latest_year: int, any_year: bool
    ) -> dates.Times:
        self._refuse_rounded("a time")
        if reason := _NOT_DATES.get(self.codebook.unit or ""):
            self._refuse(self.values.are_counts & ~self._absent, reason)
        order = self._date_order()
        options = DateOptions(order, timezone, months, latest_year)
        present = self._entries.meanings[~self._absent].times(options)
        times = self._spread(present, "NaT").astype(present.dtype)
        bad = (np.isnat(times) if any_year else ~dates.plausible(times)) & ~self._absent
        if bad.any():
            codes = numerals.matching(self.texts, _PLACEHOLDER)
            codes |= self._entries.are_labels
            self._refuse(bad & codes, f"is not a date. {NO_DATE}")
            reason = "is not a date: a month is too coarse. Give the day."
            self._refuse(bad & self.values.written_as(dates.MONTH), reason)
            reason = f'is not a date in the order "{order}".'
            self._refuse(bad & self.values.date_order().matters, reason)
            self._refuse(bad, "is not a date.")
        return times
