"""The parts of a spec in plain words, for the steps' clauses and the report's headings."""

import calendar
from collections.abc import Sequence

from velab.analysis.periods import SEASON_START
from velab.analysis.spec import Covariate, Rule, Value, YesNo, as_covariate
from velab.datasets.spelling import as_text
from velab.study.rules import range_words
from velab.study.spec import DAYS_SINCE_DOSE, DOSES, EstimateSpec, Vaccination
from velab.words import counted, quoted, series

_MOST_VALUES = 8
TIMINGS = {DAYS_SINCE_DOSE: "days since the dose", DOSES: "number of doses"}
_PERIODS = {
    "week": "ISO week",
    "two_weeks": "two-week period",
    "epi_week": "MMWR week",
    "month": "calendar month",
    "year": "calendar year",
}


def who(spec: EstimateSpec) -> str:
    """What the rows of the table are."""
    return "rows" if spec.has_totals else "people"


def named(spec: EstimateSpec, *columns: str | None) -> str:
    """Columns in a sentence."""
    return ", ".join(quoted(spec.names.column(column or "")) for column in columns)


def any_of(spec: EstimateSpec, column: str | None, values: Sequence[Value]) -> str:
    labels = (spec.names.level(column or "", as_text(x)) for x in values[:_MOST_VALUES])
    said = [quoted(label) if label else "blank" for label in labels]
    if rest := values[_MOST_VALUES:]:
        said.append(f"one of {len(rest)} more values")
    return series(said, "or")


def says_yes(spec: EstimateSpec, lists: YesNo | Vaccination, plain: str = "yes") -> str:
    """Follows "whose"."""
    name = named(spec, lists.column)
    if lists.yes:
        return f"{name} was {any_of(spec, lists.column, lists.yes)}"
    if lists.no:
        return f"{name} was anything but {any_of(spec, lists.column, lists.no)}"
    return f"{name} was {plain}"


def _passes(spec: EstimateSpec, rule: Rule) -> str:
    """Follows "whose"."""
    name = named(spec, rule.column)
    if rule.keep:
        return f"{name} was {any_of(spec, rule.column, rule.keep)}"
    if rule.drop:
        return f"{name} was not {any_of(spec, rule.column, rule.drop)}"
    return f"{name} was {range_words(rule)}"


def whose(spec: EstimateSpec, rules: Sequence[Rule], first: Sequence[str] = ()) -> str:
    """Those who pass the rules. `first` are conditions that are already in words."""
    conditions = [*first, *(_passes(spec, rule) for rule in rules)]
    return series([f"whose {condition}" for condition in conditions])


def form_of(item: Covariate) -> str | None:
    if item.cuts and len(item.cuts) > _MOST_VALUES:
        return f"in {len(item.cuts) + 1} bands"
    if item.cuts:
        return f"in bands cut at {series([as_text(cut) for cut in item.cuts])}"
    if item.spline_df:
        return f"natural cubic spline with {counted(item.spline_df, 'degree')} of freedom"
    if item.period == "season":
        return f"by season, from {calendar.month_name[item.season_start or SEASON_START]}"
    if item.period:
        return f"by {_PERIODS[item.period]}"
    return "linear" if item.categorical is False else None


def with_form(name: str, form: str | None) -> str:
    return f"{name} ({form})" if form else name


def groups(spec: EstimateSpec, items: Sequence[str | Covariate]) -> str:
    """The columns that make groups or strata."""
    return series([with_form(named(spec, x.column), form_of(x)) for x in map(as_covariate, items)])


def covariate_name(spec: EstimateSpec, item: str | Covariate) -> str:
    return "calendar time" if spec.is_calendar(item) else named(spec, as_covariate(item).column)


def level_column(spec: EstimateSpec) -> str:
    """The column whose values are the levels of vaccination."""
    return as_covariate(spec.exposure.split or spec.exposure.column or "").column


def level_name(spec: EstimateSpec, level: str) -> str:
    """The label of a level of vaccination."""
    return spec.names.level(level_column(spec), level)


def split_name(spec: EstimateSpec) -> str:
    """What parts the vaccinated, for a heading or an axis."""
    name = level_column(spec)
    return spec.names.column(name, TIMINGS.get(name) if spec.exposure.dates else None)


def compared_with(spec: EstimateSpec) -> str:
    reference = spec.exposure.other_reference
    return quoted(level_name(spec, reference)) if reference else "the unvaccinated"
