"""One table's answers by question, through the spec's mapping."""

from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np

from velab.analysis.answers import UNKNOWN, read_answers
from velab.analysis.variables import NO_YES
from velab.arrays import Flags, Floats
from velab.datasets.column import Column
from velab.datasets.dataset import Dataset
from velab.datasets.dates import Times
from velab.datasets.midnights import midnight_warnings
from velab.datasets.timeline import Role, judge_dates
from velab.datasets.values import Categories
from velab.datasets.words import FALSE, TRUE, UNDECIDED
from velab.errors import InputError, RunWarning, listing, not_one_of, quote
from velab.kinds.web_cohort.influenzanet import (
    COMBINED,
    MEDICATIONS,
    QUESTIONS,
    YES_NO_WORDS,
    YOUNG_CHILDREN,
    Codes,
    Question,
    old_style,
)
from velab.kinds.web_cohort.long_format import is_long, widened
from velab.kinds.web_cohort.spec import CohortQuestion, WebCohortSpec
from velab.threads import cached_property

_ESSENTIAL = ("id", "timestamp", "sex", "birth_month", "age", "age_from", "population")
_BODY_TEMPERATURES = (30, 45)
_A_FEW = 10


class Temperatures(NamedTuple):
    """Degrees Celsius, NaN if unknown. If reported in `bands`, where each band starts."""

    degrees: Floats
    bands: list[float]


class Survey:
    def __init__(self, data: Dataset, spec: WebCohortSpec, warnings: list[RunWarning]) -> None:
        self.data = data
        self.name = data.label
        self.timezone = spec.timezone
        self._warnings = warnings
        if self.name != "population":
            for warning in data.weight_warnings():
                self.warn(
                    warning.code, f"the file's weight {quote(warning.values[0])} is not used."
                )
        self._usual = QUESTIONS[self.name]
        self._combined = COMBINED.get(self.name, {})
        mapping: Mapping[str, str | bool | CohortQuestion] = getattr(spec.mapping, self.name)
        self._unasked = {name for name, value in mapping.items() if value is False}
        self.mapped = {
            name: CohortQuestion(column=value) if isinstance(value, str) else value
            for name, value in mapping.items()
            if not isinstance(value, bool)
        }
        self._yes: dict[str, Flags] = {}
        self._read: set[str] = set()
        self._columns: dict[tuple[str, int], Column] = {}
        if self.name != "population" and is_long(data):
            self.data = widened(data, self.column("id"), self.column("timestamp"))
            self._columns.clear()
        for name in mapping:
            self._check_mapping(name)
        self._read.clear()

    def _check_mapping(self, name: str) -> None:
        usual = self._usual.get(name)
        mapped = self.mapped.get(name)
        if usual is None and (mapped is None or self.name not in COMBINED):
            reason = not_one_of(name, f"a question of {self.name}", self._usual)
            raise InputError(self.field(name), reason)
        if name in self._unasked and name in _ESSENTIAL:
            raise InputError(self.field(name), "this question is required. Name its column.")
        if mapped is None:
            return
        self.column(name)
        if mapped.unit and (name != "temperature" or mapped.codes):
            raise InputError(
                self.field(name), "unit is for a temperature in degrees, without codes."
            )
        if usual and usual.kind == "other" and mapped.codes:
            raise InputError(self.field(name), "this question has no codes. Name its column only.")
        if usual and name != "temperature":
            answers = [*(usual.codes or NO_YES), UNKNOWN]
            for answer in (answer for answer in mapped.codes if answer not in answers):
                reason = not_one_of(answer, f"an answer to {name}", answers)
                raise InputError(f"{self.field(name)}.codes", reason)

    def field(self, name: str) -> str:
        return f"mapping.{self.name}.{name}"

    def warn(self, code: str, message: str) -> None:
        self._warnings.append(RunWarning(code, f"{self.name}: {message}"))

    def remark(self, code: str, about_a_cell: InputError) -> None:
        if (warning := RunWarning(code, str(about_a_cell))) not in self._warnings:
            self._warnings.append(warning)

    def is_coded(self, name: str) -> bool:
        """Whether `name` is a question whose answers are known beforehand."""
        has_codes = name in self.mapped and bool(self.mapped[name].codes)
        return has_codes or name in self._usual or name in self._combined

    def questions(self) -> list[str]:
        return [*self._usual, *self._combined, *self.mapped]

    def _question(self, name: str) -> Question:
        return self._usual.get(name) or Question("tick", (name,))

    def _find(self, name: str) -> str | None:
        mapped = self.mapped.get(name)
        for wanted in [mapped.column] if mapped and mapped.column else self._question(name).columns:
            if self.data.has(wanted):
                return wanted
            alike = [x for x in self.data.names if old_style(x) == old_style(wanted)]
            if len(alike) > 1:
                reason = f"{wanted} could be any of {listing(alike)}. Name the column to use."
                raise InputError(self.field(name), reason)
            if alike:
                return alike[0]
        return None

    def has(self, name: str) -> bool:
        """Whether `name` is a question with a column here, or a column."""
        return name not in self._unasked and self._find(name) is not None

    def warn_of_unused(self) -> None:
        """A question of the user's own that nothing reads is likely a usual one, misspelt."""
        for name in self.mapped:
            if name not in self._usual and name not in self._read:
                reason = not_one_of(name, "a usual question, and no analysis uses it", self._usual)
                self.warn("unused_mapping", reason)

    def column(self, name: str) -> Column:
        self._read.add(name)
        if found := self._find(name):
            # A column remembers the dates that it has read. Rows are only ever removed.
            if (key := (found, self.data.rows)) not in self._columns:
                self._columns[key] = self.data.column(found)
            return self._columns[key]
        mapped = self.mapped.get(name)
        if mapped and mapped.column:
            return self.data.column(mapped.column, self.field(name))
        reason = f"there is no column {' or '.join(self._question(name).columns)} ({name})."
        advice = f"Name its column in {self.field(name)}"
        if name not in _ESSENTIAL:
            advice += ", or set that to false if the platform does not ask it"
        if name == "birth_month":
            advice += f", or a column of ages in {self.field('age')}"
        raise InputError(self.name, f"{reason} {advice}. Its columns: {listing(self.data.names)}.")

    def days(self, name: str, *, any_year: bool = False) -> Times:
        if name in self._unasked:
            return np.full(self.data.rows, "NaT", "datetime64[D]")
        return self.column(name).days(timezone=self.timezone, any_year=any_year)

    def judge_dates(self, name: str, role: Role) -> None:
        """Against the times of the questionnaires."""
        column = self.column(name)
        anchor = None if role == "timestamp" else self.column("timestamp")
        self._warnings += judge_dates(self.data, column, anchor, role, timezone=self.timezone)

    def judge_onsets(self, name: str) -> None:
        """An onset that is far from its report is ignored, so only these faults can go unseen."""
        self.column(name).refuse_coarse("a day of onset")
        self._warnings += midnight_warnings(self.column(name), self.timezone)

    def declined(self, name: str) -> Flags:
        """The rows where a condition is unknown, because the person would not list theirs."""
        if name in self._combined and name not in self.mapped:
            parts = [self.declined(part) for part in self._combined[name]]
            return np.asarray(np.logical_or.reduce(parts) & ~self.yes(name, ""))
        if self.name == "intake" and name in MEDICATIONS and self.has("declined_conditions"):
            return self.yes("declined_conditions", "") & ~self.yes(name, "")
        return np.zeros(self.data.rows, bool)

    def yes(self, name: str, asked_in: str) -> Flags:
        """The rows that say yes to a question or tick a box. Unknown is not yes."""
        if name not in self._yes:
            if name in self._combined and name not in self.mapped:
                parts = [self.yes(part, asked_in) for part in self._combined[name]]
                self._yes[name] = np.logical_or.reduce(parts)
            else:
                answers = self._stated(name, asked_in)
                if answers.levels != NO_YES:
                    reason = f"{quote(name)} is not a yes/no question. Make one from it in"
                    advice = f"{self.field('NAME')}, with the column and the codes for yes."
                    raise InputError(asked_in, f"{reason} {advice}")
                self._yes[name] = answers.codes == 1
        return self._yes[name]

    def answers(self, name: str, asked_in: str = "") -> Categories:
        """A tick box or a choice. The levels of a yes/no question are `NO_YES`."""
        codes, levels = self._stated(name, asked_in)
        if levels != NO_YES:
            return Categories(codes, levels)
        return Categories(np.where(self.declined(name), -1, codes), levels)

    def _stated(self, name: str, asked_in: str) -> Categories:
        question = self._question(name)
        mapped = self.mapped.get(name)
        if name in self._combined and not mapped:
            parts = np.array([self._stated(part, asked_in).codes for part in self._combined[name]])
            return Categories(np.where(self.yes(name, asked_in), 1, parts.min(axis=0)), NO_YES)
        if name not in self.questions() and not self.has(name):
            what = f"a question or a column of {self.name}"
            raise InputError(asked_in, not_one_of(name, what, self.questions()))
        if question.kind == "other":
            raise InputError(asked_in, f"{quote(name)} is not a question with a choice of answers.")
        levels = [level for level in question.codes or NO_YES if level != UNKNOWN]
        if name in self._unasked:
            blank = 0 if question.kind == "tick" else -1
            return Categories(np.full(self.data.rows, blank, np.int32), levels)
        column = self.column(name)
        if mapped and mapped.codes:
            coded_levels = [level for level in mapped.codes if level != UNKNOWN]
            if name == "temperature" or not set(coded_levels) <= set(levels):
                levels = coded_levels
            return self._coded(name, column, mapped.codes, levels, question.kind == "tick")
        if question.kind == "choice":
            return self._coded(name, column, self._usual_codes(name, column, levels), levels)
        if old_style(column.name) == old_style(YOUNG_CHILDREN):
            if (negative := (children := column.numbers()) < 0).any():
                raise column.error(negative, "is not a number of children.")
            return Categories((children > 0).astype(np.int32), NO_YES)
        ticks = column.yes_no(f"Give its codes in {self.field(name)}.codes.")
        # A blank is a box that was not ticked, but a declared missing code is an unknown answer.
        return Categories(np.where(column.declared_missing, -1, ticks == 1), NO_YES)

    def _usual_codes(self, name: str, column: Column, levels: list[str]) -> Codes:
        """Words, or Influenzanet's codes in Influenzanet's column. Anything else is a guess."""
        question = self._question(name)
        worded = column.matches([word for words in question.words.values() for word in words])
        coded = column.matches(chain(*question.codes.values()), by_code=False)
        is_usual_column = old_style(column.name) in map(old_style, question.columns)
        advice = f"Give the values of {listing(levels)} in {self.field(name)}.codes."
        if name == "temperature":
            advice += ' For degrees, set its unit to "celsius" or "fahrenheit".'
        if worded.any() and not coded.any():
            return {**question.words, UNKNOWN: UNDECIDED}
        if worded.any():
            raise column.error(worded, f"is a word in a column of codes. {advice}")
        if coded.any() and not is_usual_column:
            raise column.error(coded, f"is a code, which differs between platforms. {advice}")
        # As a truth value, the code 0 turns into FALSE, though it means yes.
        spelt = {word for word in (*TRUE, *FALSE) if len(word) > 1}
        truths = [text for text in column.texts.to_pylist() if text.lower() in spelt]
        if truths or (not coded.any() and not column.missing.all()):
            values = f"The values found: {column.found()}."
            why = " Influenzanet writes 0 for yes." if question.words is YES_NO_WORDS else ""
            reason = f"is not an answer to {name}.{why} {values} {advice}"
            raise column.error(~column.missing & (~coded | column.matches(truths)), reason)
        if len(levels) == 2 and not column.matches([0]).any():
            doubtful = column.matches(question.codes.get(UNKNOWN, ()))
            if doubtful.sum() > _A_FEW:
                reason = f"means unknown, and no row has 0. Is the column coded 1 and 2? {advice}"
                self.remark("unknown_code", column.error(doubtful, reason))
        return question.codes

    def _coded(
        self, name: str, column: Column, codes: Codes, levels: list[str], tick: bool = False
    ) -> Categories:
        read = read_answers(column, codes, levels, f"{self.field(name)}.codes")
        answers = read.codes
        others = read.unlisted
        self._warnings += [warning for warning in read.warnings if warning not in self._warnings]
        if (stray := others & (answers < 0)).any():
            advice = f"If it is one, list it in {self.field(name)}.codes."
            reason = f"is not a known answer to {name}, so it is unknown. {advice}"
            self.remark("unknown_code", column.error(stray, reason))
        elif (answers < 0).all() and not column.missing.all():
            self.warn("unknown_code", f"every answer in column {column.name} means unknown.")
        # A column that holds nothing but a yes or a blank is a tick box.
        if tick and (name in self._usual or (list(codes) == ["yes"] and not others.any())):
            blank = column.missing & ~column.declared_missing
            answers[blank & ~column.matches(chain(*codes.values()))] = 0
        return Categories(answers, levels)

    @cached_property
    def temperatures(self) -> Temperatures:
        mapped = self.mapped.get("temperature")
        if "temperature" in self._unasked:
            reason = "a case definition needs it. Give definitions without min_temperature."
            raise InputError(self.field("temperature"), reason)
        if mapped and mapped.unit:
            column = self.column("temperature")
            degrees = column.numbers()
            if mapped.unit == "fahrenheit":
                degrees = np.round((degrees - 32) / 1.8, 6)
            absurd = (degrees < _BODY_TEMPERATURES[0]) | (degrees > _BODY_TEMPERATURES[1])
            if absurd.any():
                raise column.error(absurd, f"is not a body temperature in degrees {mapped.unit}.")
            return Temperatures(degrees, [])
        codes, levels = self.answers("temperature")
        try:
            bands = [float(level) for level in levels]
        except ValueError:
            reason = 'name each band by the degrees Celsius at which it starts, such as "38".'
            raise InputError(f"{self.field('temperature')}.codes", reason) from None
        return Temperatures(np.array([*bands, np.nan])[codes], bands)
