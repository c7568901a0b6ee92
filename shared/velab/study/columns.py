"""The columns that a spec can name: the file's own, and derived ones. Analyses that follow each
other share the work of reading and checking them."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
import pyarrow as pa

from velab.analysis.covariates import Use, read_covariate
from velab.analysis.spec import Covariate
from velab.analysis.variables import Variable
from velab.arrays import Floats, Ints
from velab.datasets import dates
from velab.datasets.centuries import Centuries, is_of_births
from velab.datasets.column import Column, Conventions, without_unused
from velab.datasets.dataset import Dataset
from velab.datasets.timeline import Role, judge_dates
from velab.errors import InputError, RunWarning, quote
from velab.names import folded
from velab.study.spec import Derived

T = TypeVar("T")
MOST_IN_A_ROW = 10**10


def _calendar(days: Floats) -> Floats:
    """Days since 1970 as numbers such as 20240229, whose differences count birthdays."""
    day = np.nan_to_num(days).astype("datetime64[D]")
    month = day.astype("datetime64[M]")
    years, months = np.divmod(month.astype(np.int64), 12)
    return np.asarray(0 * days + (years + 1970) * 10**4 + months * 100 + (day - month).astype(int))


def whole_counts(column: Column, what: str, advice: str = "") -> Floats:
    """0 where missing."""
    counts = np.nan_to_num(column.counts())
    if (bad := (counts < 0) | (counts != counts.round()) | (counts > MOST_IN_A_ROW)).any():
        raise column.error(bad, f"is not a number of {what}. {advice}".strip())
    return counts


class Columns:
    """It remembers what the present analysis and the one before it have read, and nothing more."""

    def __init__(self, data: Dataset, checkpoint: Callable[[], None] = lambda: None) -> None:
        self.data = data
        self._checkpoint = checkpoint
        self._centuries = Centuries(data)
        self._known: dict[Hashable, Any] = {}
        self._earlier: dict[Hashable, Any] = {}

    def start_analysis(self) -> None:
        self._earlier = self._known
        self._known = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """A column's part in `key` is the column itself, which `named` gives only one of."""
        self._checkpoint()
        if key not in self._known:
            self._known[key] = self._earlier.pop(key) if key in self._earlier else make()
        known: T = self._known[key]
        return known

    def named(self, name: str, field: str, derive: Mapping[str, Derived]) -> Column:
        if made := next((x for x in derive if folded(x) == folded(name)), None):
            self.refuse_twin(made, field)
            return self.once((made, derive[made]), lambda: self._derived(made, derive[made]))
        try:
            column = self.once(name, lambda: self._centuries.placed(self.data.column(name, field)))
        except InputError as error:
            if derive and error.errors[0].code == "unknown_column":
                raise error.advising(f"Derived columns: {', '.join(derive)}.") from None
            raise
        return self.once(column.name, lambda: column)

    def refuse_twin(self, name: str, field: str) -> None:
        if self.data.has(name):
            reason = f"{quote(name)} is both a derived column and a column of {self.data.label}."
            raise InputError(field, f"{reason} Rename one of them.")

    def of_numbers(self, name: str, numbers: Floats) -> Column:
        """From whole numbers, with NaN where missing."""
        low = np.fmin.reduce(numbers, initial=0)
        high = np.fmax.reduce(numbers, initial=0)
        whole = np.arange(low, high + 2, dtype=np.int64)
        codes = (np.fmin(numbers, high + 1) - low).astype(np.int32)
        distinct, codes = without_unused(pa.array(whole, mask=whole > high), codes)
        conventions = Conventions(decimal=".")
        return Column(self.data.label, name, distinct, codes, self.data.row_numbers, conventions)

    def days(self, column: Column) -> Floats:
        """Days since 1970, with NaN where missing."""
        return dates.day_counts(column.days_of_texts()).take(column.codes)

    def distinct_days(self, column: Column) -> Floats:
        days = dates.day_counts(column.days_of_texts())
        return days[~np.isnan(days)]

    def whole_days(self, column: Column, blank: int) -> Ints:
        days = np.nan_to_num(dates.day_counts(column.days_of_texts()), nan=blank)
        return days.astype(np.int32).take(column.codes)

    def of_texts(self, name: str, texts: list[str]) -> Column:
        """A column with a row for each text, and not for each row of the file."""
        rows = np.arange(len(texts), dtype=np.int32)
        cells = pa.array(texts, pa.string())
        return Column(self.data.label, name, cells, rows, rows, Conventions(decimal="."))

    def doubts(
        self, column: Column, anchor: Column | None = None, role: Role = "event"
    ) -> list[RunWarning]:
        """Of a column of dates. Those that cannot be meant are refused."""
        if role == "event" and is_of_births(column):
            role = "birth"
        key = (column, anchor, role)
        return self.once(key, lambda: judge_dates(self.data, column, anchor, role))

    def covariate(
        self,
        column: Column,
        item: Covariate,
        field: str,
        use: Use,
        counts: Floats,
        count: str | None,
    ) -> Variable:
        """`counts` are from the column that is named `count`."""
        key = (column, msgspec.json.encode(item), field, use, count)
        return self.once(key, lambda: read_covariate(column, item, field, use, counts))

    def ends(self, name: str, derived: Derived) -> tuple[Column, Column]:
        side = "years_from" if derived.years_from else "days_from"
        first = self.named(
            derived.years_from or derived.days_from or "", f"derive.{name}.{side}", {}
        )
        return first, self.named(derived.to, f"derive.{name}.to", {})

    def _derived(self, name: str, derived: Derived) -> Column:
        first, last = self.ends(name, derived)
        last.refuse_coarse(f"derive.{name}")
        end = dates.day_counts(last.days_of_texts())
        # A month of birth is enough for an age in years.
        if not (derived.years_from and first.codebook.period):
            first.refuse_coarse(f"derive.{name}")
        if not derived.years_from:
            start = dates.day_counts(first.days_of_texts())
            return self.of_numbers(name, end.take(last.codes) - start.take(first.codes))
        end = _calendar(end)
        # Nobody is born after the last date, so 55 is 1955.
        latest = int(np.fmax.reduce(end, initial=1970e4) // 10**4)
        start = _calendar(dates.day_counts(first.months_of_texts("UTC", latest)))
        years = np.floor((end.take(last.codes) - start.take(first.codes)) / 10**4)
        return self.of_numbers(name, years)
