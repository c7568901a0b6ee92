"""What the intake says about a person: age, sex and the covariates."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from velab.analysis.covariates import band_labels, measured, read_covariate
from velab.analysis.variables import NO_YES, Variable, check_terms
from velab.arrays import Flags, Floats
from velab.datasets import numerals
from velab.datasets.column import Categories
from velab.datasets.words import FALSE, TRUE
from velab.errors import Faults, InputError, not_one_of, quote
from velab.kinds.web_cohort.spec import CohortCovariate, WebCohortSpec
from velab.kinds.web_cohort.survey import Survey
from velab.limits import Limits
from velab.threads import cached_property

_TICKS = {*TRUE, *FALSE}


def _of(name: str, categories: Categories) -> Variable:
    return Variable(name, *categories, indicator=categories.levels == NO_YES)


def _grouped(numbers: Variable, cuts: Sequence[float], field: str, age: bool = False) -> Variable:
    if any(low >= high for low, high in pairwise(cuts)):
        raise InputError(field, f"{quote(cuts)} does not rise. List each cut once, lowest first.")
    labels = band_labels(cuts, "-<")
    if age and all(cut > 0 and cut == int(cut) for cut in cuts):
        labels[:-1] = [f"{low:g}-{high - 1:g}" for low, high in pairwise([0, *cuts])]
    return replace(numbers.banded(cuts, labels), name="age_group" if age else numbers.name)


class Characteristics:
    """By row of the intake."""

    def __init__(self, intake: Survey, spec: WebCohortSpec) -> None:
        self._intake, self._spec = intake, spec
        self.female = _of("female", intake.answers("sex")._replace(levels=NO_YES))
        self.age = Variable.of_numbers("age", self._ages())

    def _ages(self) -> Floats:
        intake, start = self._intake, self._spec.epidemic.start
        stated = "age" in intake.mapped or (intake.has("age") and not intake.has("birth_month"))
        if stated:
            column = intake.column("age")
            ages = np.floor(column.numbers())
        else:
            column = intake.column("birth_month")
            years = numerals.matching(column.texts, r"^(\d{1,3}|19\d\d|20\d\d)([.,]\d{1,3})?$")
            if years[column.codes].sum() > intake.data.rows / 2:
                advice = f"For ages in years, name the column in {intake.field('age')}."
                raise column.error(~column.missing, f"is not a month of birth (YYYY-MM). {advice}")
            born = column.times(timezone=intake.timezone, months=True, latest_year=start.year + 1)
            months = np.datetime64(start, "M") - born.astype("datetime64[M]")
            ages = np.where(np.isnat(born), np.nan, months.astype(np.int64) // 12)
        oldest = self._spec.rules.max_age
        if (absurd := (ages < 0) | (ages > oldest)).any():
            intake.remark(
                "unknown_age",
                column.error(
                    absurd, f"gives no age from 0 to {oldest} on {start}, so it is unknown."
                ),
            )
        elif not stated:
            intake.judge_dates("birth_month", "birth")
        return np.where(absurd, np.nan, ages)

    @cached_property
    def _at_risk(self) -> Flags:
        rules = self._spec.rules
        ill = [self._intake.yes(c, "rules.at_risk_conditions") for c in rules.at_risk_conditions]
        return np.asarray(np.logical_or.reduce([self.age.numbers() >= rules.at_risk_age, *ill]))

    def _derived(self) -> list[str]:
        return [name for name in ("female", "male", "at_risk") if name not in self._intake.mapped]

    def questions(self) -> list[str]:
        return [*self._derived(), *self._intake.questions()]

    def yes(self, name: str, field: str) -> Flags:
        if name not in self._derived():
            return self._intake.yes(name, field)
        return self._at_risk if name == "at_risk" else self.female.codes == int(name == "female")

    def declined(self, name: str) -> Flags:
        if name != "at_risk" or name not in self._derived():
            return self._intake.declined(name)
        declined = map(self._intake.declined, self._spec.rules.at_risk_conditions)
        return np.asarray(~self._at_risk & np.any(list(declined), axis=0))

    def covariates(self, limits: Limits) -> list[Variable]:
        found: dict[str, Variable] = {}
        faults = Faults()
        for i, given in enumerate(self._spec.covariates):
            asked = CohortCovariate(name=given) if isinstance(given, str) else given
            with faults:
                variable = self._covariate(asked, field := f"covariates[{i}]")
                if variable.name in found:
                    raise InputError(field, f"{quote(asked.name)} is listed twice. Keep one.")
                if (variable.codes < 0).all():
                    reason = f"{quote(asked.name)} is known for nobody. Leave it out."
                    raise InputError(field, reason)
                found[variable.name] = variable
        faults.refuse()
        check_terms(list(found.values()), limits, "covariates")
        return list(found.values())

    def _covariate(self, asked: CohortCovariate, field: str) -> Variable:
        name, intake = asked.name, self._intake
        if name in ("age", "age_group"):
            if asked.cuts:
                return _grouped(self.age, asked.cuts, f"{field}.cuts", age=True)
            if name == "age" and not asked.categorical:
                return self.age
            cuts = self._spec.rules.age_cuts
            return _grouped(self.age, cuts, "rules.age_cuts", age=True)
        if name in ("vaccinated", "vaccination_date", "id", "timestamp", "birth_month"):
            raise InputError(field, f"{quote(name)} cannot be a covariate. Leave it out.")
        if name in ("sex", *self._derived()) or intake.is_coded(name):
            if asked.cuts:
                raise InputError(f"{field}.cuts", f"{quote(name)} is not a number. Leave out cuts.")
            if name == "at_risk":
                codes = np.where(self.declined(name), -1, self.yes(name, field))
                return _of(name, Categories(codes, NO_YES))
            if name in ("sex", *self._derived()):
                return self.female
            return _of(name, intake.answers(name, field))
        if not intake.has(name):
            known = ["age_group", *self.questions(), *intake.data.names]
            raise InputError(field, not_one_of(name, "a question or a column of intake", known))
        column = intake.column(name)
        if column.name == intake.column("id").name:
            raise InputError(field, f"{quote(name)} is an identifier. Leave it out.")
        if asked.cuts:
            return _grouped(
                replace(measured(column, asked.cuts), name=name), asked.cuts, f"{field}.cuts"
            )
        item, people = asked.as_covariate(column.is_numeric), np.ones(intake.data.rows)
        variable = read_covariate(column, item, field, "term", people)
        if variable.levels and {level.lower() for level in variable.levels} <= _TICKS:
            return _of(name, intake.answers(name, field))
        return replace(variable, name=name, indicator=variable.levels == NO_YES)
