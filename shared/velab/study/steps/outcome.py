"""Who is a case, in a design without person-time, and which controls go with the cases."""

from collections.abc import Iterator

import numpy as np

from velab.analysis.periods import iso_weeks
from velab.analysis.spec import YesNo, rule_checks
from velab.analysis.variables import Variable, combine
from velab.analysis.wording import Clause, StepWords
from velab.arrays import Flags, Floats
from velab.datasets.codebook import MONTHS_IN
from velab.errors import Check
from velab.study import phrases
from velab.study.reading import Reading
from velab.study.steps.base import Step, list_checks


class Outcome(Step):
    fields = ("outcome",)
    flow = {
        "outcome_known": StepWords(
            "Outcome known", "No outcome recorded", "The outcome is missing."
        ),
        "outcome_listed": StepWords(
            "Outcome is one of those studied",
            "Another outcome",
            "The outcome is in neither `yes` nor `no`.",
        ),
        "case": StepWords("Cases", "Not a case", "In `screening`, the person is not a case."),
    }

    def checks(self) -> Iterator[Check]:
        spec = self.spec
        case = spec.case or YesNo()
        if self.design.has_coverage:
            selects_controls = case.controls or case.between_cases
            yield "outcome", selects_controls, "screening has no controls to select."
        else:
            yield "outcome", not spec.case, 'missing. Name its column, as in {column = "case"}.'
        yield (
            "outcome.column",
            spec.case and not (case.column or case.date or case.events),
            "missing.",
        )
        for field, value in (
            ("outcome.date", case.date),
            ("outcome.events", case.events),
            ("follow_up", spec.follow_up),
            ("person_time", spec.person_time),
        ):
            yield field, value, 'this is for the design "person_time" only.'
        for side, rules in (("cases", case.cases), ("controls", case.controls)):
            for i, rule in enumerate(rules):
                yield from rule_checks(rule, f"outcome.{side}[{i}]")

    def read(self, reading: Reading) -> None:
        outcome = self.spec.case
        if not (outcome and outcome.column):
            return
        selection = reading.selection
        column = reading.column(outcome.column, "outcome.column")
        reading.case = case = selection.yes_no(column, outcome, "outcome")
        if self.design.has_coverage:
            selection.require("case", case, "are not cases")
        sides = (("cases", outcome.cases, case), ("controls", outcome.controls, ~case))
        for side, rules, rows in sides:
            for i, rule in enumerate(rules):
                with reading.faults:
                    selection.apply(rule, f"outcome.{side}[{i}]", only=(side, rows))

    def narrow(self, reading: Reading) -> None:
        if self.design.has_controls and reading.dated:
            reading.onsets = reading.dated[0]

    def clauses(self) -> Iterator[Clause]:
        yield Clause("outcome", self._words())

    def _words(self) -> str:
        spec = self.spec
        if not (outcome := spec.case):
            return "everyone in the data was a case"
        positive = phrases.says_yes(spec, outcome, "positive")
        cases = f"cases were people {phrases.whose(spec, outcome.cases, [positive])}"
        if not self.design.others:
            return cases
        column = phrases.named(spec, outcome.column)
        if outcome.no:
            negative = f"{column} was {phrases.any_of(spec, outcome.column, outcome.no)}"
        else:
            negative = f"{column} had any other value" if outcome.yes else f"{column} was negative"
        others = phrases.whose(spec, outcome.controls, [negative])
        return f"{cases}, and {self.design.others} were those {others}"


class BetweenCases(Step):
    """It comes after the other exclusions, so that only the cases who are analysed count."""

    flow = {
        "between_cases": StepWords(
            "In the weeks of the cases",
            "Outside the weeks of the cases",
            "The person is a control from before the week of the first case, "
            "or after that of the last.",
        )
    }

    def checks(self) -> Iterator[Check]:
        if self.spec.case and (window := self.spec.case.between_cases):
            yield from list_checks(window.by, "outcome.between_cases.by")

    def read(self, reading: Reading) -> None:
        if not (window := self.spec.case and self.spec.case.between_cases):
            return
        by = reading.variables(window.by, "outcome.between_cases.by")
        column = reading.selection.dates(window.column, "outcome.between_cases.column")
        if column.codebook.period in MONTHS_IN:
            column.refuse_coarse("outcome.between_cases")
        reading.needed.append(column)
        reading.dated.append(column)
        reading.case_days = (reading.columns.days(column), by)

    def narrow(self, reading: Reading) -> None:
        if reading.case_days:
            selection = reading.selection
            counted = selection.kept & (selection.counts > 0)
            inside = _between_cases(*reading.case_days, reading.case, counted)
            selection.require("between_cases", inside, "are controls in groups with no case")

    def clauses(self) -> Iterator[Clause]:
        spec = self.spec
        if not (window := spec.case and spec.case.between_cases):
            return
        text = (
            f"{self.design.others} were excluded if their {phrases.named(spec, window.column)} "
            "fell before the week of the first case or after the week of the last case"
        )
        if window.by:
            text += f" with the same {phrases.groups(spec, window.by)}"
        yield Clause("between_cases", text, "no one was excluded for the week of their illness")


def _between_cases(days: Floats, by: list[Variable], case: Flags, kept: Flags) -> Flags:
    """The `kept` rows in or between the ISO weeks of their group's first and last case."""
    rows = np.flatnonzero(kept)
    group, examples = combine([variable.take(rows) for variable in by], len(rows))
    week = iso_weeks(days[rows])
    is_case = case[rows]
    first = np.full(len(examples), np.inf)
    last = np.full(len(examples), -np.inf)
    np.minimum.at(first, group[is_case], week[is_case])
    np.maximum.at(last, group[is_case], week[is_case])
    inside = np.zeros(len(kept), bool)
    inside[rows] = (week >= first[group]) & (week <= last[group])
    return inside
