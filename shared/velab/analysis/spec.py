"""The parts of a spec that say how to read a column, and which rows to keep."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta

from velab.errors import Check
from velab.specs.base import Section
from velab.specs.columns import ColumnName

Name = Annotated[str, Meta(min_length=1, max_length=1000)]
Period = Literal["week", "two_weeks", "epi_week", "month", "season", "year"]
Value = str | int | float | bool
Values = Annotated[list[Value], Meta(min_length=1, max_length=200)]
YesValues = Annotated[Values | None, Meta(description="These values mean yes.", examples=[["Pos"]])]
NoValues = Annotated[Values | None, Meta(description="These values mean no.", examples=[["Neg"]])]


class Covariate(Section, frozen=True, kw_only=True, omit_defaults=True):
    """A column, with at most one of `categorical`, `cuts`, `spline_df` and `period`."""

    column: Annotated[ColumnName, Meta(description="Name the column.", examples=["age"])]
    categorical: Annotated[
        bool | None,
        Meta(
            description="With true, each value is a level. With false, the term is linear. By "
            "default, a numeric column is linear."
        ),
    ] = None
    cuts: Annotated[
        Annotated[list[float | date], Meta(min_length=1, max_length=200)] | None,
        Meta(
            description="Each of these rising numbers or dates starts a band.",
            examples=[[5, 18, 65]],
        ),
    ] = None
    spline_df: Annotated[
        Annotated[int, Meta(ge=1, le=30)] | None,
        Meta(
            description="Fit a natural cubic spline with this many degrees of freedom, as R's "
            "`ns(x, df)` does."
        ),
    ] = None
    period: Annotated[
        Period | None,
        Meta(
            description="Each such period of a date is a level. `week` is the ISO week, and "
            "`epi_week` the MMWR week."
        ),
    ] = None
    season_start: Annotated[
        Annotated[int, Meta(ge=1, le=12)] | None,
        Meta(
            description="With the period `season`, a season starts in this month. The default is 8."
        ),
    ] = None
    order: Annotated[Values | None, Meta(description="The levels are shown in this order.")] = None
    reference: Annotated[
        Value | None,
        Meta(description="The other levels are compared with this one. The default is the first."),
    ] = None


class Rule(Section, frozen=True, kw_only=True, omit_defaults=True):
    """A condition on one column: `keep` or `drop`, or else `min` and `max`. A missing value passes
    `drop`, and fails the others."""

    column: Annotated[ColumnName, Meta(description="Name the column.", examples=["delay"])]
    keep: Annotated[Values | None, Meta(description="Only these values pass.")] = None
    drop: Annotated[Values | None, Meta(description="All but these values pass.")] = None
    min: Annotated[
        float | date | None, Meta(description="This is the least value that passes.")
    ] = None
    max: Annotated[
        float | date | None, Meta(description="This is the greatest value that passes.")
    ] = None
    label: Annotated[
        Name | None, Meta(description="This step has this name in the table `flow`.")
    ] = None


Rules = Annotated[list[Rule], Meta(max_length=100)]
Groups = Annotated[list[ColumnName | Covariate], Meta(max_length=10)]


class BetweenCases(Section, frozen=True, kw_only=True, omit_defaults=True):
    """Leaves out the controls of ISO weeks before the first case's and after the last case's."""

    column: Annotated[
        ColumnName, Meta(description="This column has the dates.", examples=["onset"])
    ]
    by: Annotated[Groups, Meta(description="Apply it within each of these groups.")] = []


class YesNo(Section, frozen=True, kw_only=True, omit_defaults=True):
    """A column read as yes or no. With both lists, other rows are left out. With one, every other
    value is the opposite. With neither, 1/0, yes/no, positive/negative and the like are read.
    The design `person_time` takes `date`, with or without such a column, or else `events`."""

    column: Annotated[
        ColumnName | None, Meta(description="Name the column.", examples=["pcr_result"])
    ] = None
    yes: YesValues = None
    no: NoValues = None
    cases: Annotated[Rules, Meta(description="Only the cases must pass these rules.")] = []
    controls: Annotated[Rules, Meta(description="Only the non-cases must pass these rules.")] = []
    between_cases: Annotated[
        BetweenCases | None, Meta(description="Keep only controls from the weeks of the cases.")
    ] = None
    date: Annotated[
        ColumnName | None,
        Meta(
            description="This column has the date of the event, and is blank for a person with "
            "none. With a status in `column`, it has the last day of follow-up."
        ),
    ] = None
    events: Annotated[
        ColumnName | None,
        Meta(description="In a table of totals, this column has each row's number of events."),
    ] = None

    @property
    def selects(self) -> bool:
        """Whether who is analysed depends on being a case."""
        return bool(self.cases or self.controls or self.between_cases)


def as_covariate(given: str | Covariate) -> Covariate:
    return Covariate(column=given) if isinstance(given, str) else given


def rule_checks(rule: Rule, field: str) -> Iterator[Check]:
    ends = [end for end in (rule.min, rule.max) if end is not None]
    forms = bool(rule.keep) + bool(rule.drop) + bool(ends)
    yield field, forms != 1, "give keep, or drop, or a range with min, max or both."
    yield field, _mixed(ends), "min and max must both be numbers, or both be dates."
    backwards = len(ends) == 2 and not _mixed(ends) and as_number(ends[0]) > as_number(ends[1])
    yield f"{field}.min", backwards, "this is above max, so nobody can pass."


def as_number(value: float | date) -> float:
    """A date counts the days since 1970."""
    return (value - date(1970, 1, 1)).days if isinstance(value, date) else value


def _mixed(values: Sequence[float | date]) -> bool:
    return len({isinstance(value, date) for value in values}) > 1


def covariate_checks(item: Covariate, field: str, levels_only: bool) -> Iterator[Check]:
    forms = sum(form is not None for form in (item.cuts, item.spline_df, item.period))
    banded = bool(item.cuts or item.period)
    clash = forms > 1 or (forms and item.categorical not in (None, banded))
    yield field, clash, "give only one of categorical, cuts, spline_df and period."
    yield f"{field}.cuts", _mixed(item.cuts or ()), "give only numbers, or only dates."
    unordered = any(low >= high for low, high in pairwise(map(as_number, item.cuts or ())))
    yield f"{field}.cuts", unordered, "each must be above the one before, as in [5, 18, 65]."
    smooth = item.spline_df or item.categorical is False
    reason = "groups and strata need levels. Use cuts, period or categorical = true."
    yield field, smooth and levels_only, reason
    reason = "a linear term or a spline has no levels."
    yield f"{field}.reference", smooth and item.reference is not None, reason
    yield f"{field}.order", smooth and item.order, reason
    reason = 'this goes with period = "season".'
    yield f"{field}.season_start", item.season_start and item.period != "season", reason
