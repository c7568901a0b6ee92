"""The events and the time at risk: from each person's dates, or from a table of totals."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from velab.analysis.covariates import numeric
from velab.analysis.spec import YesNo
from velab.analysis.wording import Clause, StepWords
from velab.errors import Check, InputError
from velab.study import phrases
from velab.study.columns import whole_counts
from velab.study.reading import Reading
from velab.study.selection import Selection
from velab.study.spec import listed
from velab.study.steps.base import Step
from velab.study.steps.outcome import Outcome
from velab.study.window import read_window
from velab.words import series, written_day


def _outcome_checks(outcome: YesNo) -> Iterator[Check]:
    has_status = outcome.column or outcome.yes or outcome.no
    is_unclear = bool(outcome.date) == bool(outcome.events) or (has_status and outcome.events)
    reason = (
        'give the date of the event, as in {date = "admitted"}; or the last date and the status, '
        'as in {date = "stop", column = "status"}; or in a table of totals only the number of '
        'events, as in {events = "cases"}.'
    )
    yield "outcome", is_unclear or outcome.selects, reason
    reason = "missing. Name the column that has the values of yes and no."
    yield "outcome.column", has_status and outcome.date and not outcome.column, reason


class FollowUp(Step):
    fields = ("outcome", "follow_up")
    flow = {
        "dates_known": StepWords(
            "Dates of follow-up known",
            "Date of an event or exit unknown",
            "A date of an event, an entry or an exit is a declared missing code.",
        ),
        "outcome_known": Outcome.flow["outcome_known"],
        "outcome_listed": Outcome.flow["outcome_listed"],
        "event_date_known": StepWords(
            "Date of the event known",
            "An event with no date",
            "The status says that there was an event, but its date is blank.",
        ),
        "no_earlier_event": StepWords(
            "No earlier event",
            "Event before follow-up began",
            "The event came before follow-up began.",
        ),
        "followed": StepWords(
            "Followed up", "No day of follow-up", "The person has no day of follow-up."
        ),
    }

    def checks(self) -> Iterator[Check]:
        outcome = self.spec.case or YesNo()
        yield from _outcome_checks(outcome)
        if not (span := self.spec.follow_up):
            example = "{start = 2024-10-01, end = 2025-04-30}"
            yield "follow_up", True, f"missing. Write, for example, {example}."
            return
        has_start = span.start or span.entry
        yield "follow_up.start", not has_start, "missing. Give this date, or a column in entry."
        has_end = span.end or span.exit or outcome.column
        yield "follow_up.end", not has_end, "missing. Give this date, or a column in exit."
        yield "follow_up.end", span.start and span.end and span.end < span.start, "is before start."

    def read(self, reading: Reading) -> None:
        spec = self.spec
        outcome = spec.case
        if reading.has_conflicts or not (outcome and spec.follow_up):
            return
        if not (spec.adjust or spec.strata or spec.count or spec.exposure.column or outcome.column):
            _heed_blank_rows(reading.selection)
        status = reading.column(outcome.column, "outcome.column") if outcome.column else None
        reading.at_risk = read_window(reading.selection, spec.follow_up, outcome, status)

    def clauses(self) -> Iterator[Clause]:
        spec = self.spec
        outcome = spec.case
        span = spec.follow_up
        assert outcome and outcome.date and span
        dates = phrases.named(spec, outcome.date)
        exits = listed(span.exit)
        if outcome.column:
            exits = list(dict.fromkeys([*exits, outcome.date]))
            yield Clause(
                "outcome",
                f"people had the event on their date in {dates} if their "
                f"{phrases.says_yes(spec, outcome)}, and were otherwise censored on that date",
            )
        else:
            yield Clause("outcome", f"the outcome was the event whose date is in {dates}")
        first = self._bound(span.start, listed(span.entry), "later", "latest")
        last = self._bound(span.end, exits, "earlier", "earliest")
        yield Clause(
            "follow_up",
            f"people were at risk from {first} until {last}, or until their event if that came "
            "first (the first and last days both counted), and those with an event before their "
            "follow-up began were excluded",
        )

    def _bound(self, day: date | None, columns: list[str], of_two: str, of_more: str) -> str:
        dates = [written_day(day)] if day else []
        dates += [f"their date in {phrases.named(self.spec, name)}" for name in columns]
        if len(dates) == 1:
            return dates[0]
        return f"the {of_two if len(dates) == 2 else of_more} of {series(dates)}"

    def assumptions(self) -> Iterator[str]:
        yield "A blank date of the event means no event, and never an unknown date."


def _heed_blank_rows(selection: Selection) -> None:
    """Somebody with no dose, no event and no exit has nothing to write in a file of dates alone."""
    data = selection.columns.data
    if not all(data.column_at(i).missing.any() for i in range(len(data.names))):
        return
    advice = (
        "Such rows are not read, but they may be people with no dose and no event. To keep them, "
        "add a column that everybody has, such as an identifier."
    )
    if len(gaps := np.flatnonzero(np.diff(data.row_numbers) > 1)):
        raise InputError("data", f"row {data.row_numbers[gaps[0]] + 1} is wholly blank. {advice}")
    selection.warn("blank_rows", f"The file may end with rows that are wholly blank. {advice}")


class Totals(Step):
    fields = ("outcome", "person_time")
    flow = {
        "totals_known": StepWords(
            "Events and person-time known",
            "Events or person-time missing",
            "A row of totals lacks its events or its person-time.",
        ),
        "followed": StepWords(
            "Followed up", "No person-time", "A row of totals has no person-time."
        ),
    }

    def checks(self) -> Iterator[Check]:
        spec = self.spec
        outcome = spec.case or YesNo()
        yield from _outcome_checks(outcome)
        yield "person_time", not spec.person_time, "missing. Name the column of each row's time."
        reason = "this is for a table of totals. With dates, give follow_up."
        yield "person_time", outcome.date, reason
        reason = "a table of totals has no dates. Leave this out."
        yield "follow_up", spec.follow_up and not outcome.date, reason
        yield "vaccination.date", spec.exposure.date and not outcome.date, reason
        yield "count", spec.count, "a table of totals has its numbers in outcome.events."

    def read(self, reading: Reading) -> None:
        spec = self.spec
        if not (spec.case and spec.case.events and spec.person_time):
            return
        events = reading.column(spec.case.events, "outcome.events")
        time = reading.column(spec.person_time, "person_time")
        numbers = whole_counts(events, "events")
        amounts = time.numbers()
        if (bad := amounts < 0).any():
            raise time.error(bad, "is below 0, which an amount of time cannot be.")
        if (bad := (amounts == 0) & (numbers > 0)).any():
            raise time.error(bad, "is zero, but the row has events.")
        selection = reading.selection
        selection.keep_known("totals_known", [(events, events.missing), (time, time.missing)])
        selection.require("followed", amounts > 0, "have no person-time")
        reading.totals = (numbers, numeric(time))

    def clauses(self) -> Iterator[Clause]:
        spec = self.spec
        assert spec.case
        events = phrases.named(spec, spec.case.events)
        yield Clause(
            "outcome",
            f"each row of the data gave a number of events ({events}) "
            f"and the person-time at risk ({phrases.named(spec, spec.person_time)})",
        )

    def assumptions(self) -> Iterator[str]:
        yield "Every row has its person-time in the same unit."
