"""Dates that can be read, but that cannot be meant beside the file's other dates."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from velab.arrays import Flags, Floats
from velab.datasets import dates, numerals
from velab.datasets.column import MISSING, NO_DATE, Column
from velab.datasets.dataset import Dataset
from velab.errors import InputError, RunWarning
from velab.threads import cached_property

# A "timestamp" is an event whose time of day is real.
Role = Literal["event", "dose", "birth", "timestamp"]

_YEAR = 365.25
_LIFETIME = 120 * _YEAR
_SAMPLE, _MOST_COLUMNS = 200, 300
_BIRTH = re.compile(
    r"dob|ddn|born|(dateof|dt)?birth(date|day|dt)?|brthdtc?|geb(urts|oorte)?(datum|dat|tag)"
    r"|(date|fecha|data|dt|f)?(de|di)?(naissance|naiss|nacimiento|nac|nascimento|nascita|nasc)"
)
_AGE = re.compile(r"(age|edad|alter|idade|eta|leeftijd)(in|en)?(y|yrs?|years?|ans|anos|jahren?)?")
_AS_TEXT = "Export the column as text, such as 2024-01-31."


def _on(*days: str) -> Floats:
    return dates.day_counts(np.array(days, "datetime64[D]"))


def _iso(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


# Day zero of some software, or what people type for no date. The later ones may also be real.
_NEVER_MEANT = _on("1800-01-01", "1840-12-31", "1858-11-17", "1899-12-30", "1899-12-31")
_NEVER_MEANT = np.append(_NEVER_MEANT, _on("1900-01-01", "1901-01-01", "1904-01-01", "1911-11-11"))
_SELDOM_MEANT = _on("1960-01-01", "1969-12-31", "1970-01-01", "1999-09-09")
_FAR_FUTURE, _BEFORE_SPREADSHEETS = _on("2079-01-01", "1980-01-01")


class _Span(NamedTuple):
    first: float
    middle: float
    last: float


def _span(days: Floats) -> _Span | None:
    """Where the bulk of some distinct days lies."""
    days = days[(days < _FAR_FUTURE) & ~np.isin(days, [*_NEVER_MEANT, *_SELDOM_MEANT])]
    return _Span(*np.quantile(days, [0.05, 0.5, 0.95], method="nearest")) if len(days) else None


def _is_named(pattern: re.Pattern[str], name: str) -> bool:
    return bool(
        pattern.fullmatch(re.sub("[^a-z]", "", unicodedata.normalize("NFKD", name.lower())))
    )


def _latest_other_dates(data: Dataset, column: Column) -> _Span | None:
    """From a sample of each other column of written dates, the span that is latest."""
    spans = []
    for i, name in enumerate(data.names[:_MOST_COLUMNS]):
        if name == column.name or _is_named(_BIRTH, name):
            continue
        texts = data.cells[i].dictionary
        texts = texts[:: len(texts) // _SAMPLE + 1]
        texts = texts.filter(numerals.matching(texts, r"(19|20)\d\d|\d/\d+/\d"))
        texts = texts.filter(~dates.are_counts(texts))
        order = data.conventions.date_order or data.conventions.usual_date_order or "dmy"
        if len(texts):
            times = dates.parse(texts, order, timezone="UTC", months=False, latest_year=2068)
            if dates.plausible(times).mean() > 0.5 and (span := _span(dates.day_counts(times))):
                spans.append(span)
    return max(spans, key=lambda span: span.middle, default=None)


class _Judge:
    """Arrays have an entry for each distinct text, unless they say otherwise."""

    def __init__(
        self, data: Dataset, column: Column, anchor: Column | None, role: Role, timezone: str
    ) -> None:
        self.data, self.column, self.anchor = data, column, anchor
        self.role, self.timezone = role, timezone
        self.days = self._born(column) if role == "birth" else self._days(column)
        self.warnings: list[RunWarning] = []

    def _days(self, column: Column) -> Floats:
        return dates.day_counts(column.days_of_texts(self.timezone))

    def _born(self, column: Column) -> Floats:
        year = int(1971 + self._others.last / _YEAR) if self._others else 2068
        return dates.day_counts(column.months_of_texts(self.timezone, year))

    @cached_property
    def _others(self) -> _Span | None:
        if self.anchor:
            return _span(self._days(self.anchor))
        return None if self.role == "timestamp" else _latest_other_dates(self.data, self.column)

    @cached_property
    def _rows(self) -> Floats:
        return np.bincount(self.column.codes, minlength=len(self.days)).astype(float)

    def _refuse(self, texts: Flags, reason: str) -> None:
        if texts.any():
            raise self.column.error(texts[self.column.codes], reason)

    def _warn_of_rows(self, code: str, rows: Flags, reason: str) -> None:
        if rows.any():
            error = self.column.error(rows, reason)
            self.warnings.append(RunWarning(code, str(error), values=error.errors[0].values))

    def _warn(self, code: str, texts: Flags, reason: str) -> None:
        """Days that have had their warning are judged no further."""
        if texts.any():
            self._warn_of_rows(code, texts[self.column.codes], reason)
            self.days = np.where(texts, np.nan, self.days)

    def weeks(self) -> None:
        reason = "is a week, which is too coarse to count the days since a dose. Give the day."
        for column in filter(None, (self.column, self.anchor)):
            column.refuse_weeks(reason)

    def failed_lookups(self) -> None:
        """A missing date means no dose, which a failed look-up need not mean."""
        if "#N/A" in self.column.missing_words() and self.column.conventions.missing == MISSING:
            reason = "is read as no dose. If it is a look-up that failed, correct it."
            advice = "To confirm it, list it in the file's option missing."
            rows = self.column.matches(["#N/A"])
            self._warn_of_rows("failed_lookup", rows, f"{reason} {advice}")

    def placeholders(self) -> None:
        days = self.days
        never = np.isin(days, _NEVER_MEANT) | (days >= _FAR_FUTURE)
        never |= numerals.matching(self.column.texts, r"^(999[6-9]|8888|7777+)([.,]0+)?$")
        never &= ~np.isnan(days)
        seldom = np.isin(days, _SELDOM_MEANT)
        if not (never | seldom).any():
            return
        rest = ~(never | seldom | np.isnan(days))
        company = np.append(days[rest], self._others or [])
        alone, heaped = np.zeros((2, len(days)), bool)
        usual = self._rows[rest].max(initial=0)
        for day in np.unique(days[(never | seldom) & (days < _FAR_FUTURE)]):
            same = days == day
            gap = np.abs(company - day).min(initial=np.inf)
            alone[same] = gap > (20 if self.role == "birth" else 5) * _YEAR
            heaped[same] = gap > 0 and self._rows[same].sum() > 3 * usual + 3
        if self.role in ("event", "timestamp"):
            never |= seldom
        # Among the births of the very old, these days are near enough to pass for real.
        if self.role == "birth":
            alone &= never
            alone |= never & (
                days < (self._others.middle - 105 * _YEAR if self._others else -np.inf)
            )
        reason = f"is a placeholder: it is far from the other dates. {NO_DATE}"
        self._refuse(never & (alone | (days >= _FAR_FUTURE)), reason)
        reason = f"is read as a real date, but is often a placeholder. {NO_DATE}"
        self._warn("placeholder_date", (never | seldom) & (alone | heaped), reason)

    def counts(self) -> None:
        """R counts days from 1970, and Stata and SAS from 1960, but Excel from 1900."""
        counts = dates.are_counts(self.column.texts) & ~np.isnan(self.days)
        if not counts.any():
            return
        first, last = self.days[counts].min(), self.days[counts].max()
        others = self._others or _span(self.days[~counts])
        if dates.are_unix(self.column.texts)[counts].any():
            if others and 9 * _YEAR < first - others.last < 11 * _YEAR:
                reason = "is read as Unix time, which puts it ten years after the other dates."
                advice = f"SAS and Stata count time from 1960. {_AS_TEXT}"
                self._warn("day_counts", counts, f"{reason} {advice}")
            return
        reason = (
            f"is read as an Excel serial, so the column's numbers run from {_iso(first)} to "
            f"{_iso(last)}. R, Stata and SAS count days from a later year. {_AS_TEXT}"
        )
        far = others is not None and last < others.last - 55 * _YEAR
        if self.role == "birth":
            # A study of the old may have such births too, so this is only a doubt.
            if others and last < others.last - 59 * _YEAR:
                self._warn("day_counts", counts, reason)
        elif far:
            self._refuse(counts, reason)
        elif last < _BEFORE_SPREADSHEETS and not (self.role == "dose" and self.anchor):
            self._warn("day_counts", counts, reason)

    def midnights(self) -> None:
        times = self.column.times_of_texts(self.timezone)
        if not (early := dates.midnights_further_east(times)).any():
            return
        unix, evening = (
            dates.are_unix(self.column.texts),
            dates.clock(times) >= np.timedelta64(20, "h"),
        )
        for texts, reason in (
            (unix & ~evening, "is taken as midnight in a zone far to the east: the next day."),
            (~unix & evening, "is read as written, but may be midnight of the next day, in UTC."),
        ):
            if (texts & early).any():
                advice = (
                    "Nearly all the column has this time of day. To be sure, export dates alone."
                )
                rows = (texts & early)[self.column.codes]
                self._warn_of_rows("local_midnight", rows, f"{reason} {advice}")

    def strays(self) -> None:
        """A few events that are years from all the others."""
        days = np.unique(self.days[~np.isnan(self.days)])
        starts = days[1:][np.diff(days) > 8 * _YEAR]
        if len(starts):
            known, era = ~np.isnan(self.days), np.searchsorted(starts, self.days, "right")
            sizes = np.bincount(era, self._rows * known)
            few = known & (sizes[era] < 0.1 * sizes.max())
            self._warn("stray_date", few, f"is years away from the column's other dates. {NO_DATE}")

    def lifetimes(self) -> None:
        if not (others := self._others):
            return
        beside = f"column {self.anchor.name[:100]}" if self.anchor else "the file's other dates"
        beside += f" (around {_iso(others.middle)})"
        reason = f"is more than a lifetime before {beside}. {NO_DATE}"
        self._refuse(self.days < others.first - _LIFETIME, reason)
        reason = f"is many years after {beside}. Check both columns, and write years in full."
        self._warn("stray_date", self.days > others.last + 8 * _YEAR, reason)
        if self.role == "dose" and (own := _span(self.days)):
            old = self.days < min(others.first - 90 * _YEAR, own.middle - 20 * _YEAR)
            self._warn("stray_date", old, f"is over 90 years before {beside}. {NO_DATE}")

    def _named(self, pattern: re.Pattern[str]) -> Iterator[Column]:
        for i, name in enumerate(self.data.names):
            if _is_named(pattern, name) and name != self.column.name:
                yield self.data.column_at(i)

    def _births(self) -> tuple[Column, Floats] | None:
        """By row, the earliest possible day of birth. The analysis does not need these columns,
        so one that cannot be read is passed over."""
        for column in self._named(_BIRTH):
            with suppress(InputError):
                return column, self._born(column)[column.codes]
        for column in self._named(_AGE):
            with suppress(InputError):
                if self.anchor:
                    ages = column.numbers()
                    # The age may have been taken up to a year before the anchor.
                    lived = np.where(ages >= 0, ages + 2, np.nan) * _YEAR
                    return column, self._days(self.anchor)[self.anchor.codes] - lived
        return None

    def before_birth(self) -> None:
        if births := self._births():
            source, born = births
            reason = (
                f"is before this person's birth, going by column {source.name[:100]}. "
                "It is used as written, which is right only for a mother's dose."
            )
            self._warn_of_rows("dose_before_birth", self.days[self.column.codes] < born, reason)


def judge_dates(
    data: Dataset,
    column: Column,
    anchor: Column | None = None,
    role: Role = "event",
    *,
    timezone: str = "UTC",
) -> list[RunWarning]:
    """Refuse the dates that cannot be meant, and warn of doubtful ones.

    They are judged against `anchor`, such as onset, or else against the other dates in `data`.
    Both columns have the rows of `data`. The anchor itself needs a call of its own.
    """
    judge = _Judge(data, column, anchor, role, timezone)
    if role == "dose":
        judge.weeks()
        judge.failed_lookups()
    judge.placeholders()
    judge.counts()
    if role in ("event", "dose"):
        judge.midnights()
    if role in ("event", "timestamp"):
        judge.strays()
    elif anchor or role == "dose":
        judge.lifetimes()
    if role == "dose":
        judge.before_birth()
    return judge.warnings
