"""What the intake says about a person: age, sex and the covariates."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from velab.errors import InputError, not_one_of, quote
from velab.limits import Limits
from velab.models.terms import Flags, Floats
from velab.tables import numerals
from velab.tables.column import Categories
from velab.web_cohort.participants import Ints
from velab.web_cohort.spec import CohortCovariate, WebCohortSpec
from velab.web_cohort.survey import NO_YES, Survey

# A column with this share of numbers is one of numbers, and its other cells are mistakes.
_MOSTLY = 0.9
_TICKS = {"t", "f", "true", "false"}


class Variable(NamedTuple):
    """A number for each row, NaN if unknown. With `levels`, it is a position among them."""

    name: str
    values: Floats
    levels: list[str] | None = None

    @classmethod
    def of(cls, name: str, categories: Categories) -> Self:
        codes, levels = categories
        return cls(name, np.where(codes < 0, np.nan, codes), levels)

    def take(self, rows: Ints | Flags) -> Self:
        return self._replace(values=self.values[rows])


def _grouped(name: str, numbers: Floats, cuts: Sequence[float], field: str, age: bool) -> Variable:
    if any(low >= high for low, high in pairwise(cuts)):
        raise InputError(field, f"{quote(cuts)} does not rise. List each cut once, lowest first.")
    if age and all(cut > 0 and cut == int(cut) for cut in cuts):
        levels = [f"{low:g}-{high - 1:g}" for low, high in pairwise([0, *cuts])]
    else:
        levels = [f"<{cuts[0]:g}", *(f"{low:g}-<{high:g}" for low, high in pairwise(cuts))]
    groups = np.where(np.isnan(numbers), np.nan, np.searchsorted(cuts, numbers, "right"))
    return Variable(name, groups, [*levels, f"{cuts[-1]:g}+"])


class Characteristics:
    """By row of the intake."""

    def __init__(self, intake: Survey, spec: WebCohortSpec) -> None:
        self._intake, self._spec = intake, spec
        self.female = Variable.of("female", intake.answers("sex"))._replace(levels=NO_YES)
        self.age = Variable("age", self._ages())

    def _ages(self) -> Floats:
        intake, start = self._intake, self._spec.epidemic.start
        if "age" in intake.mapped or (intake.has("age") and not intake.has("birth_month")):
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
        return np.where(absurd, np.nan, ages)

    @cached_property
    def _at_risk(self) -> Flags:
        rules = self._spec.rules
        ill = [self._intake.yes(c, "rules.at_risk_conditions") for c in rules.at_risk_conditions]
        return np.asarray(np.logical_or.reduce([self.age.values >= rules.at_risk_age, *ill]))

    def _derived(self) -> list[str]:
        return [name for name in ("female", "male", "at_risk") if name not in self._intake.mapped]

    def questions(self) -> list[str]:
        return [*self._derived(), *self._intake.questions()]

    def yes(self, name: str, field: str) -> Flags:
        if name not in self._derived():
            return self._intake.yes(name, field)
        return self._at_risk if name == "at_risk" else self.female.values == int(name == "female")

    def covariates(self, limits: Limits) -> list[Variable]:
        found: dict[str, Variable] = {}
        for i, given in enumerate(self._spec.covariates):
            field = f"covariates[{i}]"
            asked = CohortCovariate(name=given) if isinstance(given, str) else given
            variable = self._covariate(asked, field)
            if variable.name in found:
                raise InputError(field, f"{quote(asked.name)} is listed twice. Keep one.")
            if np.isnan(variable.values).all():
                raise InputError(field, f"{quote(asked.name)} is known for nobody. Leave it out.")
            if len(variable.levels or ()) > max(20, len(variable.values) // 4):
                reason = f"{quote(asked.name)} has {len(variable.levels or ()):,} values"
                raise InputError(field, f"{reason}, like an identifier. Leave it out or group it.")
            found[variable.name] = variable
        terms = 2 + sum(len(v.levels) - 1 if v.levels else 1 for v in found.values())
        limits.check("max_model_terms", terms, "covariates", "terms", "Use fewer categories.")
        return list(found.values())

    def _covariate(self, asked: CohortCovariate, field: str) -> Variable:
        name, intake = asked.name, self._intake
        if name in ("age", "age_group"):
            if asked.cuts:
                return _grouped("age_group", self.age.values, asked.cuts, f"{field}.cuts", age=True)
            if name == "age" and not asked.categorical:
                return self.age
            cuts = self._spec.rules.age_cuts
            return _grouped("age_group", self.age.values, cuts, "rules.age_cuts", age=True)
        if name in ("vaccinated", "vaccination_date", "id", "timestamp", "birth_month"):
            raise InputError(field, f"{quote(name)} cannot be a covariate. Leave it out.")
        if name in ("sex", *self._derived()) or intake.is_coded(name):
            if asked.cuts:
                raise InputError(f"{field}.cuts", f"{quote(name)} is not a number. Leave out cuts.")
            if name == "at_risk":
                return Variable(name, self.yes(name, field).astype(float), NO_YES)
            if name in ("sex", *self._derived()):
                return self.female
            return Variable.of(name, intake.answers(name, field))
        if not intake.has(name):
            known = ["age_group", *self.questions(), *intake.data.names]
            raise InputError(field, not_one_of(name, "a question or a column of intake", known))
        column = intake.column(name)
        if column.name == intake.column("id").name:
            raise InputError(field, f"{quote(name)} is an identifier. Leave it out.")
        if asked.cuts:
            return _grouped(name, column.numbers(), asked.cuts, f"{field}.cuts", age=False)
        if not asked.categorical and column.numeric_share > _MOSTLY:
            return Variable(name, column.numbers())
        categories = column.categories()
        if categories.levels and {level.lower() for level in categories.levels} <= _TICKS:
            categories = intake.answers(name, field)
        return Variable.of(name, categories)
