"""Who filled in each questionnaire, and when."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from velab.arrays import Flags, Ints
from velab.datasets.dates import Times
from velab.errors import InputError, listing, quote
from velab.kinds.web_cohort.survey import Survey
from velab.threads import cached_property


def day_numbers(times: Times) -> Ints:
    """Days since 1970. A missing date is lower than any other."""
    return times.astype("datetime64[D]").astype(np.int64)


def last_of_each(*keys: Ints) -> Flags:
    """The last row of each run of equal keys."""
    last = np.ones(len(keys[0]), bool)
    last[:-1] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return last


@dataclass(frozen=True, eq=False)
class Submissions:
    """For each row of a table, the number of its person and its time."""

    person: Ints
    time: Times

    @cached_property
    def day(self) -> Ints:
        return day_numbers(self.time)

    @cached_property
    def order(self) -> Ints:
        """The rows by person, then time, then place in the file."""
        return np.lexsort((self.time.view(np.int64), self.person))

    def latest(self, usable: Flags) -> Ints:
        """Each person's last usable row."""
        rows = self.order[usable[self.order]]
        return rows[last_of_each(self.person[rows])]

    @cached_property
    def last_each_day(self) -> Ints:
        return self.order[last_of_each(self.person[self.order], self.day[self.order])]


def identify(surveys: Sequence[Survey]) -> tuple[int, list[Submissions]]:
    """The number of people, and each survey's submissions. The first survey is the intake.

    Rows that lack an identifier or a time are removed from the surveys.
    """
    for survey in surveys:
        _drop_anonymous_rows(survey)
        survey.judge_dates("timestamp", "timestamp")
    identifiers = [survey.column("id").identifiers() for survey in surveys]
    texts = [ids.dictionary.cast(pa.string()) for ids in identifiers]
    everyone, people = _numbered(_reconciled(surveys[0], texts))
    registered = np.zeros(everyone, bool)
    registered[people[0]] = True
    for survey, own, numbers in zip(surveys[1:], texts[1:], people[1:], strict=True):
        _check_overlap(survey, own, registered[numbers], texts[0])
    return everyone, [
        Submissions(
            numbers[ids.indices.to_numpy()],
            survey.column("timestamp").times(timezone=survey.timezone),
        )
        for survey, ids, numbers in zip(surveys, identifiers, people, strict=True)
    ]


def _drop_anonymous_rows(survey: Survey) -> None:
    for name in ("id", "timestamp"):
        column = survey.column(name)
        if not column.missing.any():
            continue
        if column.missing.all():
            reason = f"column {column.name} is empty. Name the right one in {survey.field(name)}."
            raise InputError(survey.name, reason)
        rows = column.row_numbers[column.missing]
        message = f"rows with no {column.name} are left out: {listing(rows.tolist(), 5)}."
        survey.warn("rows_left_out", message)
        survey.data = survey.data.filter(~column.missing)


def _numbered(texts: Sequence[pa.Array]) -> tuple[int, list[Ints]]:
    encoded = pa.concat_arrays(texts).dictionary_encode()
    ends = np.cumsum([len(own) for own in texts])[:-1]
    return len(encoded.dictionary), np.split(encoded.indices.to_numpy().astype(np.int64), ends)


def _reconciled(intake: Survey, texts: list[pa.Array]) -> list[pa.Array]:
    """A spreadsheet drops leading zeros and a database changes case, in one file but not the
    next. Such differences are ignored only if no file tells two people apart by them."""
    folded = [pc.replace_substring_regex(pc.utf8_lower(t), r"^0+(\d+)$", r"\1") for t in texts]
    if any(len(own.unique()) < len(own) for own in folded):
        return texts
    if merged := _numbered(texts)[0] - _numbered(folded)[0]:
        message = f"{merged:,} identifiers match another file's but for case or leading zeros."
        intake.warn("identifiers", f"{message} They are taken to be the same people.")
    return folded


def _check_overlap(survey: Survey, own: pa.Array, known: Flags, registered: pa.Array) -> None:
    if known.sum() >= len(known) / 2:
        return
    stranger = own[int(known.argmin())].as_py()
    member = registered[0].as_py()
    example = f"{quote(stranger)} is not, and intake has {quote(member)}"
    reason = f"{known.sum():,} of its {len(known):,} identifiers are in intake: {example}."
    advice = f"Check that the files are of one season, or name the column in {survey.field('id')}."
    if not known.any():
        raise InputError(survey.name, f"{reason} {advice}")
    survey.warn("identifiers", f"only {reason} {advice}")
