"""The distinct values of a column, and the questions that a reading asks of them.

`Values` answers from their text. The classes in `typed_values.py` give the same answers without it.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from velab.arrays import Flags, Floats, Ints
from velab.datasets import dates, numerals
from velab.datasets.date_words import LATEST_YEAR
from velab.datasets.spelling import Spelling, spelt
from velab.datasets.texts import are_missing_words, as_flags, encoded, folded_texts, folded_words
from velab.datasets.words import FALSE, NO, TRUE, YES
from velab.threads import cached_property

YES_WORDS = ("1", *YES, *TRUE)
NO_WORDS = ("0", *NO, *FALSE)


class Categories(NamedTuple):
    """Each row's position in `levels`, or -1 if it is missing."""

    codes: Ints
    levels: list[str]


class DateOptions(NamedTuple):
    """`order` is that of day, month and year. See `Column.times` for the others."""

    order: str
    timezone: str = "UTC"
    months: bool = False
    latest_year: int = LATEST_YEAR


class Values:
    """Every array that it returns has an item for each value, unless it says otherwise."""

    is_text = True

    def __init__(self, array: pa.Array, spelling: Spelling = "arrow") -> None:
        self.array = array
        self._spelling = spelling

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, which: slice | Flags | Ints) -> Self:
        if isinstance(which, slice):
            chosen = self.array[which]
        elif which.dtype != bool:
            chosen = self.array.take(which)
        elif which.all():
            return self
        else:
            chosen = self.array.filter(which)
        return type(self)(chosen, self._spelling)

    def sample(self, size: int) -> Self:
        """At most so many, evenly spaced."""
        return self if len(self) < size else self[:: len(self) // size + 1]

    @cached_property
    def texts(self) -> pa.Array:
        return spelt(self.array, self._spelling)

    def text_at(self, position: int) -> str:
        return str(spelt(self.array.slice(position, 1), self._spelling)[0].as_py())

    def written_as(self, pattern: str) -> Flags:
        """Which values a person or a program wrote in this way. Nobody wrote a typed one."""
        return numerals.matching(self.texts, pattern)

    @property
    def are_blank(self) -> Flags:
        return as_flags(pc.equal(self.texts, ""))

    def are_missing(self, words: tuple[str, ...]) -> Flags:
        return are_missing_words(self.texts, words)

    @cached_property
    def _keys(self) -> pa.Array:
        return folded_texts(self.texts)

    def are_one_of(self, words: Iterable[str]) -> Flags:
        return as_flags(pc.is_in(self._keys, pa.array(folded_words(words), pa.string())))

    def yes_and_no(self) -> tuple[Flags, Flags]:
        return self.are_one_of(YES_WORDS), self.are_one_of(NO_WORDS)

    def categories(self) -> Categories:
        """See `Column.categories`. None of the values may be missing."""
        keys = encoded(self._keys)
        groups = keys.indices.to_numpy()
        numbers = numerals.parse(pc.replace_substring(keys.dictionary, ",", "."), ".")
        order = pc.sort_indices(keys.dictionary).to_numpy()
        if not np.isnan(numbers).any():
            order = order[numbers[order].argsort(kind="stable")]
        spellings = self.texts.take(np.unique(groups, return_index=True)[1][order])
        return Categories(order.argsort().astype(np.int32)[groups], spellings.to_pylist())

    @cached_property
    def identifiers(self) -> pa.DictionaryArray:
        """As text, in which 7.0 is 7."""
        texts = self.texts
        if pc.ends_with(texts, ".0").true_count:
            texts = pc.replace_substring_regex(texts, r"^(\d+)\.0$", r"\1")
        return encoded(texts)

    @property
    def identifier_codes(self) -> Ints:
        return np.asarray(self.identifiers.indices.to_numpy())

    @cached_property
    def are_numbers(self) -> Flags:
        """With either decimal mark."""
        return numerals.spelt_with_either(self.texts)

    def are_numbers_with(self, mark: str) -> Flags:
        return numerals.spelt_with(self.texts, mark)

    def numbers(self, mark: str) -> Floats:
        """NaN for what is not a finite number with this decimal mark."""
        return numerals.parse(self.texts, mark)

    def likely_numbers(self) -> Floats:
        """For where the decimal mark is not known, and no doubt may be raised."""
        return numerals.parse_as_likely(self.texts)

    def marks_shown(self) -> set[str]:
        return numerals.marks_shown(self.texts)

    def date_order(self) -> dates.Order:
        return dates.order_of(self.texts)

    def orders_shown(self) -> set[str]:
        return dates.orders_shown(self.texts)

    def times(self, options: DateOptions) -> dates.Times:
        """NaT for what is not a date."""
        return dates.parse(self.texts, **options._asdict())

    @cached_property
    def are_counts(self) -> Flags:
        """Which values count days or seconds, rather than spell a date."""
        return dates.are_counts(self.texts)

    def are_unix(self) -> Flags:
        """A column's numbers are all of one kind, so a birth near 1970 goes with the rest."""
        counts = self.are_counts
        if counts.any() and 2 * self[counts]._are_millions().sum() >= counts.sum():
            return counts
        return np.zeros_like(counts)

    def _are_millions(self) -> Flags:
        return numerals.matching(self.texts, r"^-?\d{7}|[eE]")

    def are_codes_for_no_date(self) -> Flags:
        """Such as 9999, which would pass as a spreadsheet's serial."""
        return self.written_as(r"^(999[6-9]|8888|7777+)([.,]0+)?$")

    def like_dates(self) -> Self:
        """Those that look like dates of our time, in a column that may hold anything."""
        pattern = rf"(19|20)\d\d|\d/\d+/\d|{dates.SHORT_YEAR}"
        candidates = self[numerals.matching(self.texts, pattern)]
        return candidates[~candidates.are_counts]
