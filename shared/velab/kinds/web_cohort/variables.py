"""What the intake says about a person: age, sex and the covariates."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
from msgspec import structs

from velab.analysis.covariates import Use, arranged, band_labels, is_dated, read_covariate
from velab.analysis.spec import Covariate, covariate_checks
from velab.analysis.variables import NO_YES, Variable, check_terms
from velab.arrays import Flags, Floats
from velab.datasets import numerals
from velab.datasets.values import Categories
from velab.datasets.words import FALSE, TRUE
from velab.errors import Faults, InputError, not_one_of, quote
from velab.kinds.web_cohort.spec import WebCohortSpec
from velab.kinds.web_cohort.survey import Survey
from velab.limits import Limits
from velab.threads import cached_property

_TICKS = {*TRUE, *FALSE}
# What stands between the ends of a band in its label.
_JOINT = "-<"


def _of(name: str, categories: Categories) -> Variable:
    return Variable(name, *categories, indicator=categories.levels == NO_YES)


def _age_groups(ages: Variable, cuts: Sequence[float | date], field: str) -> Variable:
    years = [cut for cut in cuts if not isinstance(cut, date)]
    if len(years) < len(cuts):
        raise InputError(field, "an age is not a date. Give numbers of years.")
    if any(low >= high for low, high in pairwise(years)):
        raise InputError(field, f"{quote(cuts)} does not rise. List each cut once, lowest first.")
    labels = band_labels(years, _JOINT)
    if all(cut > 0 and cut == int(cut) for cut in years):
        labels[:-1] = [f"{low:g}-{high - 1:g}" for low, high in pairwise([0, *years])]
    return replace(ages.banded(years, labels), name="age_group")


class Characteristics:
    """By row of the intake."""

    def __init__(self, intake: Survey, spec: WebCohortSpec) -> None:
        self._intake = intake
        self._spec = spec
        self.female = _of("female", intake.answers("sex")._replace(levels=NO_YES))
        self.age = Variable.of_numbers("age", self._ages())

    def _ages(self) -> Floats:
        intake = self._intake
        start = self._spec.epidemic.start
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
        field = "covariates" if self._spec.adjust is None else "adjust"
        variables = self._variables(self._spec.covariate_items, field, "term")
        check_terms(variables, limits, field)
        return variables

    def subgroups(self) -> list[Variable]:
        variables = self._variables(self._spec.subgroup_items, "subgroups", "group")
        return [variable.in_order() for variable in variables]

    def _variables(self, items: Sequence[Covariate], role: str, use: Use) -> list[Variable]:
        variables: dict[str, Variable] = {}
        faults = Faults()
        for i, item in enumerate(items):
            field = f"{role}[{i}]"
            conflicts = Faults()
            conflicts.check(covariate_checks(item, field, levels_only=use == "group"))
            with faults:
                conflicts.refuse()
                variable = self._variable(item, field, use)
                if variable.name in variables:
                    raise InputError(field, f"{quote(item.column)} is listed twice. Keep one.")
                if (variable.codes < 0).all():
                    reason = f"{quote(item.column)} is known for nobody. Leave it out."
                    raise InputError(field, reason)
                variables[variable.name] = variable
        faults.refuse()
        return list(variables.values())

    def _variable(self, item: Covariate, field: str, use: Use) -> Variable:
        name = item.column
        if name in ("vaccinated", "vaccination_date", "id", "timestamp", "birth_month"):
            raise InputError(field, f"{quote(name)} cannot be a covariate. Leave it out.")
        if name in ("age", "age_group"):
            variable = self._age(item, field, use)
        elif name in ("sex", *self._derived()) or self._intake.is_coded(name):
            variable = self._question(item, field)
        else:
            variable = self._column(item, field, use)
        if item.reference is None and not item.order:
            return variable
        return arranged(replace(variable, indicator=False), item, field)

    def _age(self, item: Covariate, field: str, use: Use) -> Variable:
        if item.period:
            raise InputError(f"{field}.period", "an age is not a date. Give cuts.")
        if item.spline_df:
            return replace(self.age, spline_df=item.spline_df)
        if item.cuts:
            return _age_groups(self.age, item.cuts, f"{field}.cuts")
        needs_levels = item.categorical or item.order or item.reference is not None
        if item.column == "age" and use == "term" and not needs_levels:
            return self.age
        return _age_groups(self.age, self._spec.rules.age_cuts, "rules.age_cuts")

    def _question(self, item: Covariate, field: str) -> Variable:
        name = item.column
        for form in ("cuts", "spline_df", "period"):
            if getattr(item, form):
                reason = f"{quote(name)} is not a number. Leave out {form}."
                raise InputError(f"{field}.{form}", reason)
        if name == "at_risk":
            codes = np.where(self.declined(name), -1, self.yes(name, field))
            return _of(name, Categories(codes, NO_YES))
        if name in ("sex", *self._derived()):
            return self.female
        return _of(name, self._intake.answers(name, field))

    def _column(self, item: Covariate, field: str, use: Use) -> Variable:
        """It is read as an estimate reads it."""
        name = item.column
        intake = self._intake
        if not intake.has(name):
            known = ["age_group", *self.questions(), *intake.data.names]
            raise InputError(field, not_one_of(name, "a question or a column of intake", known))
        column = intake.column(name)
        if column.name == intake.column("id").name:
            raise InputError(field, f"{quote(name)} is an identifier. Leave it out.")
        if item.spline_df and is_dated(column, item):
            reason = f"a spline needs numbers, and {quote(name)} has others. Give dates a period."
            raise InputError(f"{field}.spline_df", reason)
        if item.categorical is False and not column.is_numeric:
            item = structs.replace(item, categorical=None)
        variable = read_covariate(column, item, field, use, np.ones(intake.data.rows), _JOINT)
        if variable.levels and {level.lower() for level in variable.levels} <= _TICKS:
            return _of(name, intake.answers(name, field))
        return replace(variable, name=name, indicator=variable.levels == NO_YES)
