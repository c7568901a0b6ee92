"""A dataset's column, read as whatever the analysis needs it to be.

Cells stay text until then, so nothing is lost to a wrong guess of type. Each distinct text is
interpreted once, and a cell that cannot be is reported with its row and column.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from velab.errors import InputError, quote
from velab.tables import dates, numerals
from velab.tables.options import how_to_set

Flags = NDArray[np.bool_]
Cell = str | int | float | bool | None

MISSING = ("na", "n/a", "#n/a", "nan", "nat", "<na>", "none", "null", "\\n", ".")
_YES = ("1", "yes", "y", "true", "t", "oui", "vrai", "positive", "pos", "positif")
_NO = ("0", "no", "n", "false", "f", "non", "faux", "negative", "neg", "negatif", "négatif")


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


class Categories(NamedTuple):
    """Each row's position in `levels`, or -1 if it is missing."""

    codes: NDArray[np.int32]
    levels: list[str]


def _folded(texts: pa.Array) -> pa.Array:
    """Without the differences that mean nothing: case, runs of spaces, and 1.0 for 1."""
    folded = pc.utf8_lower(pc.utf8_normalize(texts, "NFKC"))
    folded = pc.replace_substring_regex(folded, r"[\s\x{a0}]+", " ")
    # Three zeros may be thousands. SPSS writes 0 as .00.
    folded = pc.replace_substring_regex(folded, r"^(0?[.,]0+)$", "0")
    return pc.replace_substring_regex(folded, r"^(-?\d+)[.,](00?|0{4,})$", r"\1")


def as_text(value: Cell) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return "" if value is None else str(value)


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `texts[codes[i]]`, and is row `row_numbers[i]` of the user's file."""

    dataset: str
    name: str
    texts: pa.Array
    codes: NDArray[np.int32]
    row_numbers: NDArray[np.int32]
    conventions: Conventions

    def place(self, row: int) -> str:
        return f"{self.dataset}, row {self.row_numbers[row]}, column {self.name[:100]}"

    def error(self, rows: Flags, reason: str) -> InputError:
        """The error for the first of `rows`. `reason` follows the quoted cell."""
        first, others = int(rows.argmax()), int(rows.sum()) - 1
        more = f" ({others:,} more like it.)" if others else ""
        cell = quote(self.texts[self.codes[first]].as_py())
        return InputError(self.place(first), f"{cell} {reason}{more}")

    def _refuse(self, distinct: Flags, reason: str) -> None:
        if distinct.any():
            raise self.error(distinct[self.codes], reason)

    def _refuse_rounded(self, what: str) -> None:
        rounded = numerals.matching(self.texts, r"^\d[.,]\d{1,6}E\+\d\d$")
        self._refuse(rounded, f"is {what} that a spreadsheet has rounded. Export it as text.")

    def _is_one_of(self, words: Iterable[str]) -> Flags:
        wanted = _folded(pa.array([word.strip() for word in words], pa.string()))
        return np.asarray(pc.is_in(self._keys, wanted).to_numpy(zero_copy_only=False))

    @cached_property
    def _keys(self) -> pa.Array:
        return _folded(self.texts)

    @cached_property
    def _absent(self) -> Flags:
        words = pa.array([word.strip().lower() for word in ("", *self.conventions.missing)])
        absent = pc.is_in(pc.utf8_lower(self.texts), words)
        return np.asarray(absent.to_numpy(zero_copy_only=False))

    @cached_property
    def _present(self) -> pa.Array:
        return self.texts.filter(~self._absent)

    def _spread(self, present: NDArray[np.generic], absent: object) -> NDArray[np.generic]:
        """From a value per text that is present, to one per text."""
        values = np.full(len(self.texts), absent, present.dtype)
        values[~self._absent] = present
        return values

    @cached_property
    def missing(self) -> Flags:
        return self._absent[self.codes]

    def missing_words(self) -> list[str]:
        """The words, such as None, that count as missing here and might be meant as values."""
        return [text for text in self.texts.filter(self._absent).to_pylist() if text]

    def found(self) -> str:
        """The values in the column, for a message."""
        shown, rest = self._present[:20].to_pylist(), len(self._present) - 20
        more = f" and {rest:,} more" if rest > 0 else ""
        return (", ".join(map(quote, shown)) or "none") + more

    def matches(self, values: Iterable[Cell]) -> Flags:
        """The rows that hold one of `values`, ignoring case and spaces; 1 matches "1.0" and true.

        A word for a missing value matches too, if it is listed.
        """
        words = {as_text(value).strip().lower() for value in values}
        for synonyms in ({"1", "true"}, {"0", "false"}):
            words |= synonyms if words & synonyms else set()
        padded = [f"{zeros}{word}" for word in words if word.isdecimal() for zeros in ("0", "00")]
        commas = [word.replace(".", ",") for word in words if re.fullmatch(r"-?\d+\.\d\d?", word)]
        return self._is_one_of([*words, *padded, *commas])[self.codes]

    def yes_no(self, advice: str = "") -> NDArray[np.int8]:
        """1, 0, or -1 if missing, from ordinary spellings: 1/0, yes/no, t/f, oui/non..."""
        yes, no = self._is_one_of(_YES), self._is_one_of(_NO)
        unknown = ~(yes | no | self._absent)
        if unknown.any():
            reason = f"is not yes or no. The values found: {self.found()}. {advice}"
            self._refuse(unknown, reason.strip())
        return np.where(self._absent, -1, yes).astype(np.int8)[self.codes]

    def categories(self) -> Categories:
        """Levels that differ only in case or spaces are one, spelt as first met. They are in
        order of their numbers if all are numbers, and otherwise alphabetical."""
        encoded = self._keys.filter(~self._absent).dictionary_encode()
        groups = encoded.indices.to_numpy()
        numbers = numerals.parse(pc.replace_substring(encoded.dictionary, ",", "."), ".")
        order = pc.sort_indices(encoded.dictionary).to_numpy()
        if not np.isnan(numbers).any():
            order = order[numbers[order].argsort(kind="stable")]
        spellings = self._present.take(np.unique(groups, return_index=True)[1][order])
        codes = self._spread(order.argsort().astype(np.int32)[groups], -1)
        return Categories(codes.astype(np.int32)[self.codes], spellings.to_pylist())

    def identifiers(self) -> pa.DictionaryArray:
        """Text as written, null if missing, so 007 is not 7. But 7.0, from a data frame, is."""
        self._refuse_rounded("an identifier")
        encoded = pc.replace_substring_regex(self.texts, r"^(\d+)\.0$", r"\1").dictionary_encode()
        indices = pa.array(encoded.indices.to_numpy()[self.codes], mask=self.missing)
        return pa.DictionaryArray.from_arrays(indices, encoded.dictionary)

    @cached_property
    def _spelt_as_number(self) -> Flags:
        return numerals.spelt_with(self.texts, ".") | numerals.spelt_with(self.texts, ",")

    @property
    def is_numeric(self) -> bool:
        """Whether every cell that is not missing is a number."""
        return bool((self._spelt_as_number | self._absent).all())

    @property
    def numeric_share(self) -> float:
        """The share of numbers among the cells that are not missing. Near 1 suggests a typo."""
        present = self.codes[~self.missing]
        return float(self._spelt_as_number[present].mean()) if present.size else 0.0

    def numbers(self) -> NDArray[np.float64]:
        """NaN where missing."""
        mark = self.conventions.decimal or self._decimal_mark()
        numbers = numerals.parse(self.texts, mark)
        bad = np.isnan(numbers) & ~self._absent
        self._refuse(bad & ~self._spelt_as_number, "is not a number.")
        self._refuse(bad, f'is not a finite number with "{mark}" as the decimal mark.')
        return np.where(self._absent, np.nan, numbers)[self.codes]

    def _decimal_mark(self) -> str:
        shown = numerals.marks_shown(self._present)
        if len(shown) == 1:
            return shown.pop()
        if usual := self.conventions.usual_decimal:
            return usual
        unsure = numerals.either_way(self.texts) & ~self._absent
        if self.conventions.point_is_decimal:
            unsure &= numerals.matching(self.texts, ",")
        advice = how_to_set("decimal", ".", ",")
        self._refuse(unsure, f"could have a decimal mark or a thousands mark. {advice}")
        return "."

    def times(
        self,
        *,
        timezone: str = "UTC",
        months: bool = False,
        latest_year: int = 2068,
        any_year: bool = False,
    ) -> dates.Times:
        """Dates and times as written, to the microsecond; NaT where missing.

        `timezone` places Unix seconds. With `months`, 1969-04 is the first of that month. A
        two-digit year is the latest that is not after `latest_year`. A year such as 0213 is
        refused, unless `any_year` is set.
        """
        self._refuse_rounded("a time")
        order = self.conventions.date_order
        if order is None:
            reason = 'could start or end with its year. Set date_order to "ymd" or "dmy".'
            self._refuse(dates.seem_year_first(self.texts), reason)
            shown = dates.orders_shown(self._present)
            order = min(shown) if shown else self.conventions.usual_date_order
        if order is None:
            unsure = dates.depends_on_order(self.texts) & ~self._absent
            reason = "could be day-first or month-first, as could every date in the column."
            self._refuse(unsure, f'{reason} Set date_order to "dmy" or "mdy".')
        present = dates.parse(
            self._present, order or "dmy", timezone=timezone, months=months, latest_year=latest_year
        )
        times = self._spread(present, "NaT").astype(present.dtype)
        bad = (np.isnat(times) if any_year else ~dates.plausible(times)) & ~self._absent
        if bad.any() and (dates.depends_on_order(self.texts) & bad).any():
            self._refuse(bad, f'is not a date in the order "{order}".')
        self._refuse(bad, "is not a date.")
        return times[self.codes]

    def days(self, *, timezone: str = "UTC", any_year: bool = False) -> dates.Times:
        return self.times(timezone=timezone, any_year=any_year).astype("datetime64[D]")
