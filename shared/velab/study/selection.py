"""Which rows of an analysis count, and what to tell the user of the others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from velab.analysis.answers import CodedAnswers, in_words, read_answers, tally
from velab.analysis.covariates import Use, is_dated
from velab.analysis.flow import Flow
from velab.analysis.rows import Row
from velab.analysis.spec import Covariate, Rule, Value, YesNo, as_covariate
from velab.analysis.spellings import near_misses
from velab.analysis.variables import NO_YES, Variable
from velab.arrays import Flags, Floats, Ints
from velab.datasets.column import Column
from velab.errors import InputError, Level, RunWarning, listing, quote
from velab.study import rules
from velab.study.analyses import Analysis
from velab.study.columns import Columns
from velab.study.spec import Vaccination

# A step that lacks the values of up to this share of its people is routine, and gets only a note.
_ROUTINE_SHARE = 0.05


class Selected(NamedTuple):
    """What is left of a selection once the file has been read, and its text can be freed."""

    kept: Flags
    steps: list[Row]
    warnings: list[RunWarning]
    emptied: str | None


def rows_left_out(number: int | np.intp) -> str:
    return "1 row was left out" if number == 1 else f"{number:,} rows were left out"


def rows_that_share(ids: Ints) -> Ints:
    """The rows whose identifier another row has too. -1 is no identifier."""
    return np.flatnonzero((ids >= 0) & (np.bincount(ids + 1)[ids + 1] > 1))


class Selection(Flow):
    """The rows still kept, and the steps that led there.

    What would stop a lone analysis only warns in one of several: `emptied` then says why nobody is
    left. `lacking` has, by a phrase such as "no dose", the rows whose blank date means that.
    """

    def __init__(self, analysis: Analysis, columns: Columns, counts: Floats) -> None:
        super().__init__("read", counts)
        self.columns = columns
        self._derive = analysis.spec.derive
        self._is_alone = analysis.name is None
        self.warnings: list[RunWarning] = []
        self.emptied: str | None = None
        self.lacking: dict[str, Flags] = {}
        self._count = analysis.spec.count
        self._doubts: list[tuple[RunWarning, Flags]] = []

    def column(self, name: str, field: str) -> Column:
        column = self.columns.named(name, field, self._derive)
        if column.codebook.unit == "clock":
            message = (
                f"The file shows the column {quote(column.name)} in hours or minutes, but it is "
                "read in days, as every duration is. So 36 hours are 1.5."
            )
            self.warn("duration_in_days", message)
        if derived := self._derive.get(column.name):
            first, last = self.columns.ends(column.name, derived)
            self.warnings += self.columns.doubts(last)
            self.warnings += self.columns.doubts(
                first, last, "birth" if derived.years_from else "event"
            )
            if derived.years_from and (column.values[:1].numbers(".") < 0).any():
                message = (
                    f"Some of the people analysed have a negative {quote(column.name)}: their "
                    f"{quote(first.name)} is after their {quote(last.name)}. Correct the dates, or "
                    "add a rule with min = 0."
                )
                self._doubts.append((RunWarning("negative_years", message), column.numbers() < 0))
        return column

    def dates(self, name: str, field: str) -> Column:
        self.warnings += self.columns.doubts(column := self.column(name, field))
        return column

    def covariate(
        self,
        asked: str | Covariate,
        field: str,
        use: Use,
        column: Column | None = None,
        described: bool = False,
    ) -> Variable:
        item = as_covariate(asked)
        column = column or self.column(item.column, field)
        variable = self.columns.covariate(column, item, field, use, self.counts, self._count)
        if is_dated(column, item):
            self.warnings += self.columns.doubts(column)
        if described:
            doubts = [warning for warning in variable.warnings if warning.code != "linear_codes"]
            variable = replace(variable, warnings=tuple(doubts))
        self.heed(variable, column)
        return variable

    def heed(self, variable: Variable, column: Column) -> None:
        """A doubt about some values ends if a rule leaves out their rows."""
        for warning in variable.warnings:
            if warning.code == "code_for_unknown":
                suspects = np.array(warning.values, float)
                rows = np.isin(column.numbers(), suspects) if column.is_numeric else self.kept
                self._doubts.append((warning, rows))
            else:
                self.warnings.append(warning)

    def close(self) -> Selected:
        doubts = [warning for warning, rows in self._doubts if (rows & self.kept).any()]
        return Selected(self.kept, self.steps, self.warnings + doubts, self.emptied)

    def warn(
        self, code: str, message: str, field: str | None = None, level: Level = "warning"
    ) -> None:
        self.warnings.append(RunWarning(code, message, field, level=level))

    def level_of_losing(self, rows: Flags) -> Level:
        """Of a warning that these rows are about to be left out."""
        people = self.counts[rows & self.kept].sum()
        return "note" if people <= _ROUTINE_SHARE * self.remaining else "warning"

    def warn_of_rows(self, code: str, column: Column, rows: Flags, reason: str) -> None:
        """Of those that are still kept."""
        if (rows := rows & self.kept).any():
            self.warn(code, str(column.error(rows, reason)))

    def require(self, step: str, rows: Flags, why: str, field: str = "data") -> None:
        """`why` says what is wrong with the other rows, as in "have no outcome"."""
        number = self.keep(step, rows)
        if not (self.remaining or self.emptied):
            self.emptied = f"No rows are left: the last {number:,} {why}."
            if self._is_alone:
                raise InputError(field, f"no rows are left: the last {number:,} {why}.")

    def keep_known(self, step: str, missing: Sequence[tuple[Column, Flags]]) -> None:
        known = np.ones(len(self.kept), bool)
        messages = {}
        for column, lacking in dict(missing).items():
            if number := np.count_nonzero(lacking & self.kept):
                known &= ~lacking
                message = f"{rows_left_out(int(number))} because {quote(column.name)} is missing."
                if words := listing(map(quote, column.missing_words())):
                    message += f" Read as missing: {words}. The file's option missing changes that."
                if codes := column.declared_in_words(lacking & self.kept):
                    message += f" The file declares these codes missing: {codes}."
                messages[column.name] = message
        if messages:
            level = self.level_of_losing(~known)
            for message in messages.values():
                self.warn("missing_values", message, level=level)
        self.require(step, known, f"have no value in {' or '.join(messages)}")

    def keep_dated(
        self, step: str, columns: Sequence[Column], blank: str, unless: Flags | None = None
    ) -> None:
        """For dates whose `blank` means that nothing happened. A declared missing code does not."""
        known = np.ones(len(self.kept), bool)
        for column in (column for column in columns if column.codebook.entries):
            unknown = column.unknown_dates & self.kept
            if unless is not None:
                unknown &= ~unless
            if unknown.any():
                known &= ~unknown
                message = (
                    f"{rows_left_out(int(unknown.sum()))} because the file declares their date in "
                    f"{quote(column.name)} missing: {column.declared_in_words(unknown)}. Such a "
                    f"code is not a blank, which means {blank}. If a code does mean that, list it "
                    "in the file's option missing."
                )
                self.warn("unknown_date", message)
        if not known.all():
            self.require(step, known, "have a date that is declared missing")

    def apply(self, rule: Rule, field: str, only: tuple[str, Flags] | None = None) -> None:
        """`only` has the name and the rows of the people who must pass, if not everybody must."""
        column = (self.dates if rules.is_of_dates(rule) else self.column)(rule.column, field)
        if values := rule.keep or rule.drop:
            side = "keep" if rule.keep else "drop"
            self._find(column, values, f"{field}.{side}", needed=bool(rule.keep))
        passed = self.columns.once((column, repr(rule)), lambda: rules.passing(column, rule))
        step = rules.wording(rule)
        if only:
            side, rows = only
            passed = passed | ~rows
            step = rule.label or f"{side.capitalize()}: {step}"
        self._heed_blanks(column, ~passed, only[1] if only else None, field)
        self.require(step, passed, f"fail the rule {quote(step, 200)}", field)

    def _heed_blanks(self, column: Column, failed: Flags, among: Flags | None, field: str) -> None:
        """A missing value fails most rules, and so does everybody who has no such date."""
        for phrase, lacking in self.lacking.items():
            rows = lacking & self.kept if among is None else lacking & self.kept & among
            if rows.any() and not (rows & ~(failed & column.missing)).any():
                message = (
                    f"{field}: this rule leaves out all {int(self.counts[rows].sum()):,} people "
                    f"with {phrase}, because their {quote(column.name)} is blank, and a blank "
                    "fails the rule. That can bias VE badly. To limit the dates that count, "
                    "use follow_up, or vaccination.from and vaccination.to."
                )
                self.warn("rule_drops_blanks", message, field)
                return

    def _find(self, column: Column, values: list[Value], field: str, needed: bool = True) -> None:
        def unseen() -> list[Value]:
            return [value for value in values if not column.matches([value]).any()]

        if lacking := self.columns.once((column, repr(values)), unseen):
            reason = f"no row has {quote(lacking)} in the column {quote(column.name)}."
            error = InputError(field, f"{reason} The values found: {column.found()}.")
            if lacking == values and needed and self._is_alone:
                raise error
            self.warn("unmatched_value", str(error))
        key = (column, repr(values), "spellings")
        self.warnings += self.columns.once(key, lambda: list(near_misses(column, values)))

    def status(self, column: Column, asked: YesNo | Vaccination, field: str) -> CodedAnswers:
        lists = {side: values for side, values in (("yes", asked.yes), ("no", asked.no)) if values}
        if not lists:
            advice = f"List the values in {field}.yes or {field}.no."
            codes = self.columns.once((column, "yes_no"), lambda: column.yes_no(advice))
            return CodedAnswers(codes, np.zeros(len(codes), bool))
        for side, values in lists.items():
            self._find(column, values, f"{field}.{side}")
        answers = read_answers(column, lists, NO_YES, field, must_match=False)
        self.warnings += answers.warnings
        return CodedAnswers(answers.codes, answers.unlisted & (answers.codes < 0))

    def yes_no(self, column: Column, asked: YesNo | Vaccination, field: str) -> Flags:
        status, unlisted, _ = self.status(column, asked, field)
        self.keep_known(f"{field}_known", [(column, (status < 0) & ~unlisted)])
        if asked.yes and asked.no:
            unlisted &= self.kept
            self.require(f"{field}_listed", ~unlisted, f"are in neither list of {field}")
            if unlisted.any():
                message = (
                    f"{rows_left_out(int(unlisted.sum()))} because the {field} is in neither "
                    f"yes nor no: {in_words(tally(column, unlisted))}."
                )
                self.warn("unlisted_value", message, level="note")
        return np.asarray(status == 1)
