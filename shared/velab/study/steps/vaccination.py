"""Who is vaccinated: at one moment, or on each day of follow-up."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from velab.analysis.spec import Covariate, as_covariate, covariate_checks
from velab.analysis.wording import Clause, StepWords
from velab.errors import Check
from velab.study import phrases
from velab.study.exposure import read_exposure
from velab.study.exposure_in_time import read_spells
from velab.study.reading import Reading
from velab.study.spec import DAYS_SINCE_DOSE, Bound, as_day, as_shifted, looks_like_day
from velab.study.spells import of_totals
from velab.study.steps.base import Step
from velab.words import counted, quoted, series, written_day

_DOSE_FLOW = {
    "dose_date_known": StepWords(
        "Dates of doses known",
        "Date of a dose unknown",
        "The date of a dose is a declared missing code.",
    ),
    "dose_period_known": StepWords(
        "Period for doses known",
        "Period for doses unknown",
        "The column of `from` or `to` is blank.",
    ),
}
_STATUS_FLOW = {
    "vaccination_known": StepWords(
        "Vaccination known",
        "Vaccination unknown or unclear",
        "The vaccination status is missing, or does not agree with the dates.",
    ),
    "vaccination_listed": StepWords(
        "Vaccinated or unvaccinated",
        "Another vaccination status",
        "The vaccination status is in neither `yes` nor `no`.",
    ),
}
_SPLIT_FLOW = {
    "split_known": StepWords(
        "Level of vaccination known",
        "Level of vaccination unknown",
        "The person is vaccinated, but has no value of `split`.",
    ),
}


class _Vaccination(Step):
    fields = ("vaccination",)
    # The fields that give vaccination by dates, and what `split` divides.
    date_fields: ClassVar[str]
    divided: ClassVar[str]

    def checks(self) -> Iterator[Check]:
        asked = self.spec.exposure
        is_lacking = not (asked.column or asked.date)
        yield "vaccination", is_lacking, f"missing: give a column, or {self.date_fields}."
        reason = "missing. Name the column that has the values of yes and no."
        yield "vaccination.column", (asked.yes or asked.no) and not asked.column, reason
        reason = f"this needs {self.date_fields}."
        yield "vaccination.lag_days", asked.lag_days is not None and not asked.date, reason
        for field, bound in (("vaccination.from", asked.from_), ("vaccination.to", asked.to)):
            yield field, bound and not asked.date, reason
            yield field, looks_like_day(bound) and not as_day(bound), "there is no such date."
        first = as_day(asked.from_)
        last = as_day(asked.to)
        yield "vaccination.to", first and last and last < first, "is before from."
        if asked.reference is not None:
            reason = "this needs levels: give split, or a column with no dates and no lists."
            is_yes_or_no = not asked.split and (asked.date or asked.yes or asked.no)
            yield "vaccination.reference", is_yes_or_no or asked.is_smooth, reason
        if isinstance(split := asked.split, Covariate):
            yield from covariate_checks(split, "vaccination.split", False)
            reason = "to compare with one of these levels, give it as vaccination.reference."
            yield "vaccination.split.reference", split.reference is not None, reason

    def read(self, reading: Reading) -> None:
        if self.spec.exposure.column:
            reading.column(self.spec.exposure.column, "vaccination.column")

    def dose_words(self) -> str:
        """How the dates of the doses decide who is vaccinated."""
        raise NotImplementedError

    def clauses(self) -> Iterator[Clause]:
        asked = self.spec.exposure
        yield Clause("vaccination", self.dose_words() if asked.dates else self._status_words())
        bounds = {"before": asked.from_, "after": asked.to}
        if sides := [f"{side} {self._bound_words(x)}" for side, x in bounds.items() if x]:
            text = f"doses given {series(sides, 'or')} were ignored"
            yield Clause("dose_period", text, "doses of any date counted")
        if asked.split or asked.has_levels:
            yield Clause("levels", self._level_words(), "all the vaccinated were taken together")

    def _status_words(self) -> str:
        asked = self.spec.exposure
        if asked.has_levels and not asked.split:
            column = phrases.named(self.spec, asked.column)
            return f"each value of {column} was a level of vaccination"
        condition = phrases.says_yes(self.spec, asked)
        return f"{phrases.who(self.spec)} counted as vaccinated if their {condition}"

    def _bound_words(self, bound: Bound) -> str:
        if day := as_day(bound):
            return written_day(day)
        shifted = as_shifted(bound)
        text = f"a person's date in {phrases.named(self.spec, shifted.column)}"
        if not shifted.days:
            return text
        side = "after" if shifted.days > 0 else "before"
        return f"the day {counted(abs(shifted.days), 'day')} {side} {text}"

    def _level_words(self) -> str:
        asked = self.spec.exposure
        compared = f"each level was compared with {phrases.compared_with(self.spec)}"
        if not asked.split:
            return compared
        item = as_covariate(asked.split)
        name = phrases.split_name(self.spec)
        if item.column not in phrases.TIMINGS:
            name = quoted(name)
        name = phrases.with_form(name, phrases.form_of(item))
        if asked.is_smooth:
            return f"VE was also modelled as a curve of {name}"
        text = f"{self.divided} divided by {name}, and {compared}"
        return f"{text}, which gives relative VE" if asked.is_relative else text

    def _disagreed(self) -> str:
        column = phrases.named(self.spec, self.spec.exposure.column)
        return f"whose stated status ({column}) and dates did not agree"

    def assumptions(self) -> Iterator[str]:
        if self.spec.corrects:
            yield (
                "The test's sensitivity and specificity are exact, and the same whether vaccinated "
                "or not. Vaccination is recorded without error."
            )
        else:
            yield "The outcome and vaccination are recorded without error."
        if self.spec.exposure.date and not self.spec.exposure.column:
            yield "A blank date of vaccination means no dose, and never an unknown date."


class VaccinationAtOnset(_Vaccination):
    flow = {
        **_DOSE_FLOW,
        "onset_known": StepWords(
            "Date of onset known", "No date of onset", "The date of onset is missing."
        ),
        **_STATUS_FLOW,
        "outside_lag": StepWords(
            "No dose just before onset",
            "Onset within the lag of a dose",
            "Onset is less than `lag_days` after a dose.",
        ),
        **_SPLIT_FLOW,
    }
    date_fields = "date and onset"
    divided = "the vaccinated were"

    def checks(self) -> Iterator[Check]:
        asked = self.spec.exposure
        if self.design.has_coverage:
            reason = "screening has one vaccine coverage, so vaccination can only be yes or no."
            yield "vaccination", asked.has_levels or asked.split, reason
        yield "vaccination.onset", asked.date and not asked.onset, "missing. It goes with date."
        yield "vaccination.date", asked.onset and not asked.date, "missing. It goes with onset."
        yield from super().checks()

    def read(self, reading: Reading) -> None:
        super().read(reading)
        asked = self.spec.exposure
        reading.exposure = read_exposure(reading.selection, asked)
        if asked.onset:
            reading.dated.append(reading.selection.column(asked.onset, "vaccination.onset"))

    def dose_words(self) -> str:
        asked = self.spec.exposure
        dose = f"dose ({phrases.named(self.spec, *asked.dates)})"
        if len(asked.dates) > 1:
            dose = f"latest {dose} up to onset"
        excluded = []
        when = "on or before the day of"
        if asked.lag_days:
            when = f"at least {counted(asked.lag_days, 'day')} before"
            excluded.append("with a more recent dose")
        if asked.column:
            excluded.append(self._disagreed())
        text = (
            f"people counted as vaccinated if their {dose} was given {when} onset "
            f"({phrases.named(self.spec, asked.onset)}), and as unvaccinated if they had no dose "
            "by onset"
        )
        return f"{text}; those {series(excluded, 'or')} were excluded" if excluded else text

    def flow_words(self) -> Mapping[str, StepWords]:
        lost = f"Onset less than {self.spec.exposure.lag_days} days after the dose"
        return {**self.flow, "outside_lag": self.flow["outside_lag"]._replace(lost=lost)}


class VaccinationInTime(_Vaccination):
    flow = {
        **_DOSE_FLOW,
        **_STATUS_FLOW,
        **_SPLIT_FLOW,
        "outside_lag": StepWords(
            "At least one day analysed",
            "No day could be analysed",
            "In `person_time`, each day at risk is within the lag or has no value of `split`.",
        ),
    }
    date_fields = "date"
    divided = "vaccinated person-time was"

    def checks(self) -> Iterator[Check]:
        asked = self.spec.exposure
        reason = "leave it out. Vaccination is worked out for each day of follow-up."
        yield "vaccination.onset", asked.onset, reason
        if asked.date and asked.split and not asked.is_smooth:
            split = as_covariate(asked.split)
            example = '{column = "days_since_dose", cuts = [60, 120]}'
            lacks_cuts = split.column == DAYS_SINCE_DOSE and not split.cuts
            yield "vaccination.split", lacks_cuts, f"days_since_dose needs cuts, as in {example}."
        yield from super().checks()

    def read(self, reading: Reading) -> None:
        super().read(reading)
        asked = self.spec.exposure
        selection = reading.selection
        if reading.at_risk:
            exposure, spells = read_spells(selection, *reading.at_risk, asked, reading.limits)
        else:
            exposure = read_exposure(selection, asked)
            if not reading.totals:
                return  # The time at risk has its fault already.
            spells = of_totals(*reading.totals, exposure.variable, selection.kept)
        reading.exposure = exposure._replace(variable=spells.rows.exposure)
        reading.spells = spells

    def dose_words(self) -> str:
        asked = self.spec.exposure
        columns = phrases.named(self.spec, *asked.dates)
        lag = asked.lag_days or 0
        start = f"{counted(lag, 'day')} after" if lag else "the day of"
        has_several = len(asked.dates) > 1
        first = "their first dose" if has_several else "their dose"
        latest = "their latest dose" if has_several else "it"
        dose = "each dose" if has_several else "the dose"
        parts = [
            "vaccination was a time-varying exposure: people counted as unvaccinated before "
            f"{first} ({columns}), and as vaccinated from {start} {latest}"
        ]
        if lag:
            days = "the day of" if lag == 1 else f"the {lag} days that began on the day of"
            parts.append(f"person-time and events in {days} {dose} were left out")
        if asked.column:
            parts.append(f"people {self._disagreed()} were excluded")
        return "; ".join(parts)

    def flow_words(self) -> Mapping[str, StepWords]:
        asked = self.spec.exposure
        reasons = []
        if asked.lag_days:
            reasons.append(f"less than {counted(asked.lag_days, 'day')} after a dose")
        if asked.split:
            reasons.append("at an unknown level of vaccination")
        lost = f"Every day at risk was {series(reasons, 'or')}"
        return {**self.flow, "outside_lag": self.flow["outside_lag"]._replace(lost=lost)}
