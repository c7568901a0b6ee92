"""Read the days on which each person was at risk, and whether the last has their event."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from velab.analysis.periods import day_of
from velab.analysis.spec import YesNo, as_number
from velab.analysis.variables import Variable
from velab.arrays import Flags, renumber
from velab.datasets.column import Column
from velab.datasets.spans import YEAR, days_of, letters_of
from velab.errors import InputError
from velab.study.selection import Selection, rows_that_share
from velab.study.spec import FollowUp
from velab.study.spells import NEVER, Window

_BEFORE_ENTRY = "is before this person's entry, so they are left out."
# A study's start or end may lie this many years from the nearest date of its people.
_DOUBTFUL_YEARS = 5
_ABSURD_YEARS = 50
_ANY_STUDY = days_of("1950-01-01", "2079-01-01")
_ID_NAME = re.compile(r"(person|patient|participant|subject)(id)?|p?id")
# Few cohorts have events in a larger share of their people.
_MOST_WITH_EVENT = 0.9


def _dated(selection: Selection, name: str, field: str) -> Column:
    column = selection.dates(name, field)
    column.refuse_coarse("follow-up")
    return column


def _bounds(selection: Selection, names: str | list[str], side: str) -> list[Column]:
    if isinstance(names, str):
        return [_dated(selection, names, f"follow_up.{side}")]
    return [_dated(selection, x, f"follow_up.{side}[{i}]") for i, x in enumerate(names)]


def _day(day: date | None, otherwise: int) -> int:
    return otherwise if day is None else int(as_number(day))


def _doubt_last_dates(selection: Selection, event: Column) -> None:
    with_event = selection.counts[selection.kept & ~event.missing].sum()
    if with_event > _MOST_WITH_EVENT * selection.remaining:
        message = (
            f"{int(with_event):,} of the {selection.remaining:,} people have a date in the column "
            f"{event.name[:100]}, and each such date counts as an event. If it is the last day of "
            "follow-up, with or without an event, name the column of the status too, as in "
            '{date = "stop", column = "status"}.'
        )
        selection.warn("nearly_all_events", message, "outcome")


def _read_status(selection: Selection, outcome: YesNo, dated: Column, status: Column) -> Flags:
    """Who had the event."""
    is_event = selection.yes_no(status, outcome, "outcome")
    if (undated := is_event & dated.missing).any():
        selection.keep_known("event_date_known", [(dated, undated)])
    if selection.remaining and is_event[selection.kept].all():
        message = "By their status, all the people had the event. Check outcome and include."
        selection.warn("nearly_all_events", message, "outcome")
    return is_event


def _judge_span(
    selection: Selection, span: FollowUp, window: Window, columns: list[Column]
) -> None:
    """A start or an end that stands for "none", such as 9999-12-31, would add centuries at risk.
    `columns` have the people's dates."""
    first = int(window.first.min(initial=NEVER, where=selection.kept))
    last = int(window.last.max(initial=-NEVER, where=selection.kept))
    known = np.concatenate([selection.columns.distinct_days(column) for column in columns])
    if not len(known):
        known = _ANY_STUDY
    gaps = {"start": (known.min() - first) / YEAR, "end": (last - known.max()) / YEAR}
    for side, years in gaps.items():
        if years > _DOUBTFUL_YEARS and (day := getattr(span, side)):
            field = f"follow_up.{side}"
            reason = (
                f"{day} is many years from the people's own dates, and some people would be at "
                f"risk for all that time. Give the day on which the records {side}."
            )
            if years > _ABSURD_YEARS:
                raise InputError(field, reason)
            selection.warn("long_follow_up", f"{field}: {reason}", field)


def read_window(
    selection: Selection, span: FollowUp, outcome: YesNo, status: Column | None
) -> tuple[Window, Column]:
    """With the column of `outcome.date`. Those who are not kept have no days. With a `status`, that
    date is the day of an event, or else one more exit."""
    days = selection.columns.whole_days
    dated = _dated(selection, outcome.date or "", "outcome.date")
    entries = _bounds(selection, span.entry, "entry")
    exits = _bounds(selection, span.exit, "exit")
    selection.keep_dated("dates_known", [dated, *entries, *exits], "that there is no such date")

    ill = days(dated, NEVER)
    exit_days = [(column, days(column, NEVER)) for column in exits]
    if status:
        is_event = _read_status(selection, outcome, dated, status)
        exit_days.append((dated, np.where(is_event, NEVER, ill)))
        ill = np.where(is_event, ill, NEVER)
    else:
        _doubt_last_dates(selection, dated)

    entry = np.full(len(ill), -NEVER, np.int32)
    for column in entries:
        entry = np.maximum(entry, days(column, -NEVER))
    leaving = np.full(len(ill), NEVER, np.int32)
    for column, exit_day in exit_days:
        leaving = np.minimum(leaving, exit_day)
        selection.warn_of_rows("exit_before_entry", column, exit_day < entry, _BEFORE_ENTRY)
    end = _day(span.end, NEVER)
    first = np.maximum(entry, _day(span.start, -NEVER))
    last = np.minimum(np.minimum(leaving, end), ill)
    for columns, unbounded, side in (
        (entries, first == -NEVER, "start"),
        ([column for column, _ in exit_days], last == NEVER, "end"),
    ):
        if columns and (unbounded := unbounded & selection.kept).any():
            reason = f"is blank, so this follow-up has no {side}. Give follow_up.{side}, or a date."
            raise columns[0].error(unbounded, reason)

    selection.warn_of_rows("event_before_entry", dated, ill < entry, _BEFORE_ENTRY)
    reason = "is after this person's exit, so the event is not counted."
    after_exit = (leaving < ill) & (ill < NEVER) & (ill <= end)
    selection.warn_of_rows("event_after_exit", dated, after_exit, reason)
    selection.require("no_earlier_event", ill >= first, "had their event before follow-up began")
    selection.require("followed", first <= last, "have no day of follow-up")
    window = Window(first, np.where(selection.kept, last, first - 1), ill == last)
    _judge_span(selection, span, window, [dated, *entries, *exits])
    return window, dated


def refuse_overlap(ids: Column, window: Window, kept: Flags, apart: Sequence[Variable]) -> None:
    """Nobody is at risk twice on one day, but a person may be in several of the groups or matched
    sets that `apart` makes, and each site may number its own people."""
    people = np.where(kept, ids.identifier_codes(), -1)
    rows = rows_that_share(people)
    if not rows.size:
        return
    codes = [people[rows], *(variable.codes[rows] for variable in apart)]
    groups, _ = renumber(codes, [len(ids.values), *(variable.size for variable in apart)])
    order = np.lexsort((window.first[rows], groups))
    earlier = rows[order[:-1]]
    later = rows[order[1:]]
    # In the order of their starts, if any two of a person's rows overlap, two neighbours do.
    shared_days = window.last[earlier] - window.first[later] + 1
    overlaps = (np.diff(groups[order]) == 0) & (shared_days > 0)
    if not overlaps.any():
        return
    advice = (
        "Give each person one row, with a column for each dose, or periods that do not overlap."
    )
    if (shared_days[overlaps] == 1).all():
        advice = "The first and the last day of a row both count. Start each later row a day later."
    pair = np.flatnonzero(overlaps)[later[overlaps].argmin()]
    reason = (
        f"is also in row {ids.row_numbers[earlier[pair]]}, and both rows are at risk on "
        f"{day_of(int(window.first[later[pair]]))}. Follow-up that overlaps would count this "
        f"person twice. {advice}"
    )
    at_fault = np.zeros(len(kept), bool)
    at_fault[later[overlaps]] = True
    raise ids.error(at_fault, reason)


def doubt_overlap(selection: Selection, window: Window, apart: Sequence[Variable]) -> None:
    """For a spec with no `id`, whose file has a column of such a name."""
    data = selection.columns.data
    for position, name in enumerate(data.names):
        distinct = len(data.cells[position].dictionary)
        if _ID_NAME.fullmatch(letters_of(name)) and data.rows / 10 < distinct < data.rows:
            try:
                refuse_overlap(data.column_at(position), window, selection.kept, apart)
            except InputError as error:
                selection.warn("repeated_ids", f"{error} Is this column each person's identifier?")
