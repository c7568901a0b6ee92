"""The dates of each person's doses, and which of them count."""

from typing import NamedTuple

import numpy as np

from velab.analysis.answers import CodedAnswers
from velab.analysis.spec import as_number
from velab.arrays import Flags, Ints
from velab.datasets.column import Column
from velab.errors import InputError, quote
from velab.study.selection import Selection, rows_left_out
from velab.study.spec import Bound, Vaccination, as_day, as_shifted
from velab.study.spells import NEVER

_YEAR = 365


class Doses(NamedTuple):
    """For each of the `columns`, each row's day. It is `NEVER` if there is no dose that counts.
    `stated` has the answers of `vaccination.column`, if the spec names one."""

    columns: list[Column]
    days: list[Ints]
    stated: CodedAnswers | None


def _columns(selection: Selection, asked: Vaccination, anchor: Column) -> list[Column]:
    columns: list[Column] = []
    for i, name in enumerate(asked.dates):
        field = f"vaccination.date[{i}]" if isinstance(asked.date, list) else "vaccination.date"
        column = selection.column(name, field)
        if column in columns:
            raise InputError(field, f"the column {quote(column.name)} is listed twice.")
        if column is anchor:
            other = "vaccination.onset" if asked.onset else "outcome.date"
            raise InputError(other, "this is the same column as vaccination.date.")
        selection.warnings += selection.columns.doubts(column, anchor, "dose")
        columns.append(column)
    return columns


def _bound_days(selection: Selection, bound: Bound, field: str) -> Ints | int:
    """People with a blank bound are left out, since none of their doses can be placed."""
    if day := as_day(bound):
        return int(as_number(day))
    shifted = as_shifted(bound)
    try:
        column = selection.dates(shifted.column, field)
    except InputError as error:
        if error.errors[0].code == "unknown_column":
            raise error.advising("Write a fixed date as YYYY-MM-DD.") from None
        raise
    column.refuse_coarse(field)
    selection.keep_known("dose_period_known", [(column, column.missing)])
    return selection.columns.whole_days(column, 0) + shifted.days


def read_doses(selection: Selection, asked: Vaccination, anchor: Column) -> Doses:
    """`anchor` has the dates of onset, or of the events."""
    columns = _columns(selection, asked, anchor)
    stated = None
    if asked.column:
        column = selection.column(asked.column, "vaccination.column")
        stated = selection.status(column, asked, "vaccination")
    says_no = stated.codes == 0 if stated else None
    selection.keep_dated("dose_date_known", columns, "no dose", unless=says_no)
    days = [selection.columns.whole_days(column, NEVER) for column in columns]
    if not (asked.from_ or asked.to):
        return Doses(columns, days, stated)
    first = _bound_days(selection, asked.from_, "vaccination.from") if asked.from_ else -NEVER
    last = _bound_days(selection, asked.to, "vaccination.to") if asked.to else NEVER
    counted = [np.where((first <= x) & (x <= last), x, NEVER) for x in days]
    return Doses(columns, counted, stated)


def days_since_latest(doses: Doses, day: Ints) -> Ints:
    """Since each row's latest dose on or before `day`. It is `NEVER` if there is none."""
    since = np.full(len(day), NEVER, np.int32)
    for dose in doses.days:
        np.minimum(since, day - dose, out=since, where=dose <= day)
    return since


def doubt_old_doses(selection: Selection, asked: Vaccination, since: Ints) -> None:
    """Where most doses are old, as for measles, they are meant to count."""
    if asked.from_:
        return
    vaccinated = selection.kept & (since < NEVER)
    old = vaccinated & (since > _YEAR)
    people = int(selection.counts[vaccinated].sum())
    with_old_dose = int(selection.counts[old].sum())
    if 0 < 2 * with_old_dose <= people:
        message = (
            f"For {with_old_dose:,} of the {people:,} people with a dose, the latest dose is over "
            "a year old. They count as vaccinated. If only this season's doses should count, give "
            "the day on which its campaign began as vaccination.from. If old doses should count, "
            "give an earlier day."
        )
        selection.warn("old_doses", message, "vaccination.from")


def settle(selection: Selection, doses: Doses, dosed: Flags) -> None:
    """Leave out those whose stated status and dates do not agree."""
    if not doses.stated:
        return
    status, unlisted, _ = doses.stated
    undated = np.logical_and.reduce([dose.missing for dose in doses.columns])
    known = np.where(undated, status == 0, ~unlisted & ~(dosed & (status == 0)))
    if number := int(np.count_nonzero(selection.kept & ~known)):
        reason = "because the status and the date of vaccination disagree, or one is missing."
        level = selection.level_of_losing(~known)
        selection.warn("unclear_vaccination", f"{rows_left_out(number)} {reason}", level=level)
    selection.require("vaccination_known", known, "have no clear status and date of vaccination")
