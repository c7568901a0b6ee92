"""Numbers, truth values, dates and times that came with their type. A blank is a null.

Each class answers as the values' text would. What it leaves to `Values` is answered from that text,
which is made when it is first needed.
"""

from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.arrays import Flags, Floats, Ints
from velab.datasets import dates
from velab.datasets.spelling import Spelling
from velab.datasets.texts import as_flags
from velab.datasets.values import Categories, DateOptions, Values
from velab.datasets.words import MISSING
from velab.threads import cached_property

_OUR_TIME = np.array(["1900", "2100"], "datetime64[us]")
_FIRST_FEW = 10
_CODES_FOR_NO_DATE = [*range(9996, 10_000), 8888, *(int("7" * n) for n in range(4, 16))]


class _Typed(Values):
    """The answers of values that are neither words, numbers nor dates."""

    is_text = False

    @cached_property
    def _items(self) -> NDArray[np.generic]:
        return np.asarray(self.array.to_numpy(zero_copy_only=False))

    def _none(self) -> Flags:
        return np.zeros(len(self), bool)

    def written_as(self, pattern: str) -> Flags:
        return self._none()

    @property
    def are_blank(self) -> Flags:
        if not self.array.null_count:
            return self._none()
        return as_flags(self.array.is_null())

    def are_missing(self, words: tuple[str, ...]) -> Flags:
        """A word of the user's own, such as 999, may be any value's text."""
        return self.are_blank if set(words) <= set(MISSING) else super().are_missing(words)

    def yes_and_no(self) -> tuple[Flags, Flags]:
        return self._none(), self._none()

    def categories(self) -> Categories:
        order = self._items.argsort()
        return Categories(order.argsort().astype(np.int32), self[order].texts.to_pylist())

    @property
    def identifier_codes(self) -> Ints:
        return np.arange(len(self), dtype=np.int32)

    @cached_property
    def are_numbers(self) -> Flags:
        return ~np.isnan(self.numbers())

    def are_numbers_with(self, mark: str) -> Flags:
        return self.are_numbers

    def numbers(self, mark: str = ".") -> Floats:
        return np.full(len(self), np.nan)

    def likely_numbers(self) -> Floats:
        return self.numbers()

    def marks_shown(self) -> set[str]:
        return set()

    def date_order(self) -> dates.Order:
        return dates.Order(set(), self._none(), self._none())

    def orders_shown(self) -> set[str]:
        return set()

    def times(self, options: DateOptions) -> dates.Times:
        return np.full(len(self), "NaT", "datetime64[us]")

    @cached_property
    def are_counts(self) -> Flags:
        return self._none()

    def like_dates(self) -> Self:
        return self[:0]


class _Truths(_Typed):
    def yes_and_no(self) -> tuple[Flags, Flags]:
        yes = self._items.astype(bool)
        return yes, ~yes & ~self.are_blank


class _Times(_Typed):
    """Days, or times on the local clock."""

    def times(self, options: DateOptions) -> dates.Times:
        return self._items.astype("datetime64[us]")

    def like_dates(self) -> Self:
        times = self._items.astype("datetime64[us]")
        return self[(_OUR_TIME[0] <= times) & (times < _OUR_TIME[1])]


class _Numbers(_Typed):
    """NaN and infinity are no numbers, but the words nan and inf."""

    def numbers(self, mark: str = ".") -> Floats:
        numbers = self._items.astype(np.float64)
        numbers[np.isinf(numbers)] = np.nan
        return numbers

    def are_missing(self, words: tuple[str, ...]) -> Flags:
        missing = super().are_missing(words)
        return missing | np.isnan(self._items) if "nan" in words else missing

    def yes_and_no(self) -> tuple[Flags, Flags]:
        return self._items == 1, self._items == 0

    def categories(self) -> Categories:
        return super().categories() if self.are_numbers.all() else Values.categories(self)

    def marks_shown(self) -> set[str]:
        """These are evidence for the file's columns of text. Nearly any fraction shows a point."""
        numbers = self.numbers()
        with_point = self.are_numbers & ((numbers != np.floor(numbers)) | (abs(numbers) >= 1e16))
        if not with_point.any():
            return set()
        fractions = self[with_point]
        return Values.marks_shown(fractions[:_FIRST_FEW]) or Values.marks_shown(fractions)

    @cached_property
    def _may_spell_dates(self) -> bool:
        """The digits of 20240131 spell a day, and those of 3.1969 a month. Only text shows that."""
        numbers = self.numbers()
        small_fractions = (abs(numbers) < 13) & (numbers != np.floor(numbers))
        return bool(small_fractions.any() or dates.may_be_compact(numbers).any())

    def times(self, options: DateOptions) -> dates.Times:
        if self._may_spell_dates:
            return Values.times(self, options)
        times = super().times(options)
        counts = self.numbers()[self.are_numbers]
        times[self.are_numbers] = dates.counted(counts, options.timezone, options.months)
        return times

    @cached_property
    def are_counts(self) -> Flags:
        return dates.are_counts(self.texts) if self._may_spell_dates else self.are_numbers

    def _are_millions(self) -> Flags:
        return abs(self.numbers()) >= 1e6

    def are_codes_for_no_date(self) -> Flags:
        return np.isin(self.numbers(), _CODES_FOR_NO_DATE)

    def like_dates(self) -> Self:
        return Values.like_dates(self) if dates.may_be_compact(self.numbers()).any() else self[:0]


_BY_TYPE: dict[pa.DataType, type[Values]] = {
    pa.bool_(): _Truths,
    pa.int64(): _Numbers,
    pa.uint64(): _Numbers,
    pa.float64(): _Numbers,
    pa.date32(): _Times,
    pa.timestamp("us"): _Times,
}


def is_typed(stated: pa.DataType) -> bool:
    """Whether a dataset keeps values of this type as they are."""
    return stated in _BY_TYPE


def values_of(array: pa.Array, spelling: Spelling = "arrow") -> Values:
    return _BY_TYPE.get(array.type, Values)(array, spelling)
