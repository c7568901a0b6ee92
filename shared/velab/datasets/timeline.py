"""Dates that can be read, but that cannot be meant beside the file's other dates."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Literal

import numpy as np

from velab.arrays import Flags, Floats
from velab.datasets import dates
from velab.datasets.column import NO_DATE, Column
from velab.datasets.dataset import Dataset
from velab.datasets.midnights import midnight_warnings
from velab.datasets.spans import (
    BIRTH,
    FAR_FUTURE,
    NEVER_MEANT,
    SELDOM_MEANT,
    YEAR,
    FileDates,
    Span,
    days_of,
    letters_of,
    span_of,
)
from velab.datasets.words import MISSING
from velab.errors import InputError, RunWarning
from velab.threads import cached_property

# A "timestamp" is an event whose time of day is real.
Role = Literal["event", "dose", "birth", "timestamp"]

_LIFETIME = 120 * YEAR
_AGE = re.compile(r"(age|edad|alter|idade|eta|leeftijd)(in|en)?(y|yrs?|years?|ans|anos|jahren?)?")
_AS_TEXT = "Export the column as text, such as 2024-01-31."


_BEFORE_SPREADSHEETS = days_of("1980-01-01")[0]


def _iso(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


class _Judge:
    """Arrays have an entry for each distinct value, unless they say otherwise."""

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
        year = self._others.last_year if self._others else None
        return dates.day_counts(column.months_of_texts(self.timezone, year))

    @cached_property
    def _others(self) -> Span | None:
        if self.anchor:
            return span_of(self._days(self.anchor))
        return None if self.role == "timestamp" else FileDates(self.data).latest_beside(self.column)

    @cached_property
    def _rows(self) -> Floats:
        return np.bincount(self.column.codes, minlength=len(self.days)).astype(float)

    def _refuse(self, texts: Flags, reason: str) -> None:
        if texts.any():
            raise self.column.error(texts[self.column.codes], reason)

    def _warn_of_rows(self, code: str, rows: Flags, reason: str) -> None:
        if rows.any():
            self.warnings.append(self.column.warning(code, rows, reason))

    def _warn(self, code: str, texts: Flags, reason: str) -> None:
        """Days that have had their warning are judged no further."""
        if texts.any():
            self._warn_of_rows(code, texts[self.column.codes], reason)
            self.days = np.where(texts, np.nan, self.days)

    def coarse(self) -> None:
        for column in filter(None, (self.column, self.anchor)):
            column.refuse_coarse("counting the days since a dose")

    def failed_lookups(self) -> None:
        """A missing date means no dose, which a failed look-up need not mean."""
        if "#N/A" in self.column.missing_words() and self.column.conventions.missing == MISSING:
            reason = "is read as no dose. If it is a look-up that failed, correct it."
            advice = "To confirm it, list it in the file's option missing."
            rows = self.column.matches(["#N/A"])
            self._warn_of_rows("failed_lookup", rows, f"{reason} {advice}")

    def placeholders(self) -> None:
        days = self.days
        never = np.isin(days, NEVER_MEANT) | (days >= FAR_FUTURE)
        never |= self.column.values.are_codes_for_no_date()
        never &= ~np.isnan(days)
        seldom = np.isin(days, SELDOM_MEANT)
        if not (never | seldom).any():
            return
        rest = ~(never | seldom | np.isnan(days))
        company = np.append(days[rest], self._others or [])
        alone, heaped = np.zeros((2, len(days)), bool)
        usual = self._rows[rest].max(initial=0)
        for day in np.unique(days[(never | seldom) & (days < FAR_FUTURE)]):
            same = days == day
            gap = np.abs(company - day).min(initial=np.inf)
            alone[same] = gap > (20 if self.role == "birth" else 5) * YEAR
            heaped[same] = gap > 0 and self._rows[same].sum() > 3 * usual + 3
        if self.role in ("event", "timestamp"):
            never |= seldom
        # Among the births of the very old, these days are near enough to pass for real.
        if self.role == "birth":
            alone &= never
            alone |= never & (
                days < (self._others.middle - 105 * YEAR if self._others else -np.inf)
            )
        reason = f"is a placeholder: it is far from the other dates. {NO_DATE}"
        self._refuse(never & (alone | (days >= FAR_FUTURE)), reason)
        reason = f"is read as a real date, but is often a placeholder. {NO_DATE}"
        self._warn("placeholder_date", (never | seldom) & (alone | heaped), reason)

    def counts(self) -> None:
        """R counts days from 1970, and Stata and SAS from 1960, but Excel from 1900."""
        counts = self.column.values.are_counts & ~np.isnan(self.days)
        if not counts.any():
            return
        first, last = self.days[counts].min(), self.days[counts].max()
        others = self._others or span_of(self.days[~counts])
        if self.column.values.are_unix()[counts].any():
            if others and 9 * YEAR < first - others.last < 11 * YEAR:
                reason = "is read as Unix time, which puts it ten years after the other dates."
                advice = f"SAS and Stata count time from 1960. {_AS_TEXT}"
                self._warn("day_counts", counts, f"{reason} {advice}")
            return
        reason = (
            f"is read as an Excel serial, so the column's numbers run from {_iso(first)} to "
            f"{_iso(last)}. R, Stata and SAS count days from a later year. {_AS_TEXT}"
        )
        far = others is not None and last < others.last - 55 * YEAR
        if self.role == "birth":
            # A study of the old may have such births too, so this is only a doubt.
            if others and last < others.last - 59 * YEAR:
                self._warn("day_counts", counts, reason)
        elif far:
            self._refuse(counts, reason)
        elif last < _BEFORE_SPREADSHEETS and not (self.role == "dose" and self.anchor):
            self._warn("day_counts", counts, reason)

    def midnights(self) -> None:
        self.warnings += midnight_warnings(self.column, self.timezone, self.role == "birth")

    def strays(self) -> None:
        """A few events that are years from all the others."""
        days = np.unique(self.days[~np.isnan(self.days)])
        starts = days[1:][np.diff(days) > 8 * YEAR]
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
        # The file's other dates may be those of an export, long after an old study.
        if self.anchor or self.role == "dose":
            self._refuse(self.days < others.first - _LIFETIME, reason)
        reason = f"is many years after {beside}. Check both columns, and write years in full."
        self._warn("stray_date", self.days > others.last + 8 * YEAR, reason)
        if self.role == "dose" and (own := span_of(self.days)):
            old = self.days < min(others.first - 90 * YEAR, own.middle - 20 * YEAR)
            self._warn("stray_date", old, f"is over 90 years before {beside}. {NO_DATE}")

    def _named(self, passes: Callable[[str], object]) -> Iterator[Column]:
        for i, name in enumerate(self.data.names):
            if passes(letters_of(name)) and name != self.column.name:
                yield self.data.column_at(i)

    def _births(self) -> tuple[Column, Floats] | None:
        """By row, the earliest possible day of birth. The analysis does not need these columns,
        so one that cannot be read is passed over."""
        for column in self._named(BIRTH.fullmatch):
            with suppress(InputError):
                return column, self._born(column)[column.codes]
        for column in self._named(_AGE.fullmatch):
            with suppress(InputError):
                if self.anchor:
                    ages = column.numbers()
                    # The age may have been taken up to a year before the anchor.
                    lived = np.where(ages >= 0, ages + 2, np.nan) * YEAR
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
        judge.coarse()
        judge.failed_lookups()
    judge.placeholders()
    judge.counts()
    if role != "timestamp":
        judge.midnights()
    if role in ("event", "timestamp"):
        judge.strays()
    else:
        judge.lifetimes()
    if role == "dose":
        judge.before_birth()
    return judge.warnings
