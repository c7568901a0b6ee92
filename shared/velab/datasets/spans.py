"""Where in time a file's dates lie, against which one of its columns can be judged."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from velab.arrays import Floats
from velab.datasets import dates
from velab.datasets.column import Column
from velab.datasets.dataset import Dataset
from velab.datasets.values import DateOptions, Values
from velab.threads import cached_property

YEAR = 365.25
BIRTH = re.compile(
    r"dob|ddn|born|(dateof|dt)?birth(date|day|dt)?|brthdtc?|geb(urts|oorte)?(datum|dat|tag)"
    r"|(date|fecha|data|dt|f)?(de|di)?(naissance|naiss|nacimiento|nac|nascimento|nascita|nasc)"
)
_SAMPLE = 200
_MOST_COLUMNS = 300


def days_of(*days: str) -> Floats:
    return dates.day_counts(np.array(days, "datetime64[D]"))


# Day zero of some software, or what people type for no date. The later ones may also be real.
NEVER_MEANT = days_of(
    *("1800-01-01", "1840-12-31", "1858-11-17", "1899-12-30", "1899-12-31"),
    *("1900-01-01", "1901-01-01", "1904-01-01", "1911-11-11"),
)
SELDOM_MEANT = days_of("1960-01-01", "1969-12-31", "1970-01-01", "1999-09-09")
FAR_FUTURE = days_of("2079-01-01")[0]


class Span(NamedTuple):
    """Where the bulk of some distinct days lies."""

    first: float
    middle: float
    last: float

    @property
    def last_year(self) -> int:
        """That of the very last days, which may lie a little beyond the bulk."""
        return int(1970 + (self.last + 90) / YEAR)


def span_of(days: Floats) -> Span | None:
    days = days[(days < FAR_FUTURE) & ~np.isin(days, [*NEVER_MEANT, *SELDOM_MEANT])]
    return Span(*np.quantile(days, [0.05, 0.5, 0.95], method="nearest")) if len(days) else None


def letters_of(name: str) -> str:
    return re.sub("[^a-z]", "", unicodedata.normalize("NFKD", name.lower()))


def sampled_days(data: Dataset, values: Values) -> Floats:
    """The days of a sample of values, if most of those that look like dates are."""
    candidates = values.sample(_SAMPLE).like_dates()
    if not len(candidates):
        return np.empty(0)
    order = data.conventions.date_order or data.conventions.usual_date_order or "dmy"
    times = candidates.times(DateOptions(order))
    is_date = dates.plausible(times)
    return dates.day_counts(times[is_date]) if is_date.mean() > 0.5 else np.empty(0)


class FileDates:
    """The spans of a file's columns of written dates, other than dates of birth."""

    def __init__(self, data: Dataset) -> None:
        self._data = data

    @cached_property
    def _spans(self) -> dict[str, Span]:
        spans = {}
        for i, name in enumerate(self._data.names[:_MOST_COLUMNS]):
            if not BIRTH.fullmatch(letters_of(name)):
                days = sampled_days(self._data, self._data.values_at(i))
                if span := span_of(days):
                    spans[name] = span
        return spans

    def latest_beside(self, column: Column) -> Span | None:
        others = (span for name, span in self._spans.items() if name != column.name)
        return max(others, key=lambda span: span.middle, default=None)
