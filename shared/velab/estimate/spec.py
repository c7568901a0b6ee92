"""The spec of an estimate, and the combinations of its fields that make no sense."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from velab.errors import InputError
from velab.specs.base import Data, Section, Spec
from velab.tables.options import DateOrder

LAG_DAYS = 14

Name = Annotated[str, Meta(min_length=1, max_length=1000)]
Value = str | int | float | bool
Values = Annotated[list[Value], Meta(min_length=1, max_length=200)]
Accuracy = Annotated[float, Meta(gt=0, le=1)]
_Yes = Annotated[Values | None, Meta(description="The values that mean yes.", examples=[["Pos"]])]
_No = Annotated[Values | None, Meta(description="The values that mean no.", examples=[["Neg"]])]


class YesNo(Section, frozen=True, kw_only=True, omit_defaults=True):
    """A column read as yes or no. With both lists, other rows are left out. With one, every other
    value is the opposite. With neither, 1/0, yes/no, positive/negative and the like are read."""

    column: Annotated[Name, Meta(description="The column's name.", examples=["pcr_result"])]
    yes: _Yes = None
    no: _No = None


class Vaccination(Section, frozen=True, kw_only=True, omit_defaults=True):
    """Vaccination from a yes/no `column`, from the columns `date` and `onset`, or from all three,
    which leaves out those who said yes but have no date."""

    column: Annotated[Name | None, Meta(description="The column of vaccination status.")] = None
    yes: _Yes = None
    no: _No = None
    date: Annotated[Name | None, Meta(description="The column of the dose's date.")] = None
    onset: Annotated[Name | None, Meta(description="The column of the date of onset.")] = None
    lag_days: Annotated[
        Annotated[int, Meta(ge=0, le=3650)] | None,
        Meta(
            description="Days from dose to protection, by default 14. Earlier onsets are left out."
        ),
    ] = None


class Covariate(Section, frozen=True, kw_only=True, omit_defaults=True):
    """A column, with at most one of `categorical`, `cuts`, `spline_df` and `period`."""

    column: Annotated[Name, Meta(description="The column's name.", examples=["age"])]
    categorical: Annotated[
        bool | None,
        Meta(description="True: a level per value. False: linear. By default, linear if numeric."),
    ] = None
    cuts: Annotated[
        Annotated[list[float], Meta(min_length=1, max_length=200)] | None,
        Meta(description="Rising values, each the start of a band.", examples=[[5, 18, 65]]),
    ] = None
    spline_df: Annotated[
        Annotated[int, Meta(ge=1, le=30)] | None,
        Meta(description="A natural cubic spline of numbers or dates, as R's `ns(x, df)`."),
    ] = None
    period: Annotated[
        Literal["week", "month", "year"] | None,
        Meta(description="A level per ISO week, per year and month, or per year of a date."),
    ] = None
    reference: Annotated[
        Value | None, Meta(description="The level to compare with. By default, the first.")
    ] = None


class EstimateSpec(Spec, frozen=True, kw_only=True, tag="estimate"):
    """Estimate VE from a line list or a table of counts. The tables are `results`, `terms` and
    `flow`."""

    dataset_fields = ("data",)

    design: Annotated[
        Literal["tnd", "case_control", "cohort", "screening"],
        Meta(description="VE is one minus the odds ratio or, for `cohort`, the risk ratio."),
    ]
    data: Data
    date_order: DateOrder = None
    outcome: Annotated[
        Name | YesNo | None,
        Meta(description="Who is a case. In `screening` it is optional, and keeps the cases."),
    ] = None
    vaccination: Annotated[Name | Vaccination, Meta(description="Who is vaccinated.")]
    adjust: Annotated[
        list[Name | Covariate],
        Meta(
            max_length=100,
            description="Covariates. A bare name is linear if numeric, and otherwise categorical.",
            examples=[["sex", {"column": "age", "cuts": [5, 18, 65]}]],
        ),
    ] = []
    by: Annotated[
        list[Name | Covariate],
        Meta(max_length=10, description="A separate estimate in each group.", examples=[["site"]]),
    ] = []
    count: Annotated[Name | None, Meta(description="The column of people in each row.")] = None
    weights: Annotated[Name | None, Meta(description="The column of sampling weights.")] = None
    id: Annotated[
        Name | None,
        Meta(description="The column that identifies a person. Exact repeats then count once."),
    ] = None
    method: Annotated[
        Literal["logistic", "firth", "mantel_haenszel"],
        Meta(description="`firth` survives zero cells; `mantel_haenszel` suits many small strata."),
    ] = "logistic"
    level: Annotated[float, Meta(ge=0.5, lt=1, description="The confidence level.")] = 0.95
    coverage: Annotated[
        Annotated[float, Meta(gt=0, lt=1)] | Name | None,
        Meta(description="For `screening`: the population's vaccine coverage, or its column."),
    ] = None
    sensitivity: Annotated[
        Accuracy | None, Meta(description="For `tnd`: correct for the test's known sensitivity.")
    ] = None
    specificity: Annotated[
        Accuracy | None, Meta(description="For `tnd`: correct for the test's known specificity.")
    ] = None

    @property
    def corrects(self) -> bool:
        return self.sensitivity is not None or self.specificity is not None


def checked(spec: EstimateSpec) -> EstimateSpec:
    """`spec` with its defaults filled in, unless its fields contradict each other."""
    for field, faulty, reason in _rules(spec):
        if faulty:
            raise InputError(field, reason)
    if spec.corrects:
        spec = replace(spec, sensitivity=spec.sensitivity or 1, specificity=spec.specificity or 1)
    given = spec.vaccination
    if isinstance(given, Vaccination) and given.date and given.lag_days is None:
        spec = replace(spec, vaccination=replace(given, lag_days=LAG_DAYS))
    return spec


_Rule = tuple[str, object, str]


def _rules(spec: EstimateSpec) -> Iterator[_Rule]:
    if spec.design == "screening":
        yield "coverage", spec.coverage is None, "missing. Give a fraction, or a column's name."
        reason = "screening adjusts through each row's coverage. For subgroups, use by."
        yield "adjust", spec.adjust, reason
        reason = 'screening has no controls to stratify. Choose "logistic" or "firth".'
        yield "method", spec.method == "mantel_haenszel", reason
    else:
        yield "outcome", spec.outcome is None, 'missing. Name its column, as in {column = "case"}.'
        yield "coverage", spec.coverage is not None, 'this is for the design "screening" only.'
    reason = 'sampling weights go with the method "logistic" only. For frequencies, use count.'
    yield "weights", spec.weights and spec.method != "logistic", reason
    if spec.corrects:
        field = "specificity" if spec.sensitivity is None else "sensitivity"
        yield field, spec.design != "tnd", 'the correction is for the design "tnd" only.'
        reason = "sensitivity and specificity must add to more than 1, or the test tells nothing."
        yield field, (spec.sensitivity or 1) + (spec.specificity or 1) <= 1, reason
        yield field, spec.weights, "the correction needs counts. Leave out weights."
        modelled = spec.method == "firth" or (spec.method == "logistic" and spec.adjust)
        reason = (
            'the correction is for crude or stratified tables. Set method to "mantel_haenszel".'
        )
        yield field, modelled, reason
    if isinstance(given := spec.vaccination, Vaccination):
        yield "vaccination.onset", given.date and not given.onset, "missing. It goes with date."
        yield "vaccination.date", given.onset and not given.date, "missing. It goes with onset."
        yield "vaccination", not (given.column or given.date), "give a column, or date and onset."
        reason = "missing. The lists yes and no are of its values."
        yield "vaccination.column", (given.yes or given.no) and not given.column, reason
        reason = "this needs date and onset."
        yield "vaccination.lag_days", given.lag_days is not None and not given.date, reason
    for name, items in (("adjust", spec.adjust), ("by", spec.by)):
        for i, item in enumerate(items):
            if isinstance(item, Covariate):
                levels_only = name == "by" or spec.method == "mantel_haenszel"
                yield from _covariate_rules(item, f"{name}[{i}]", levels_only)


def _covariate_rules(item: Covariate, field: str, levels_only: bool) -> Iterator[_Rule]:
    forms = sum(form is not None for form in (item.cuts, item.spline_df, item.period))
    banded = bool(item.cuts or item.period)
    clash = forms > 1 or (forms and item.categorical not in (None, banded))
    yield field, clash, "give only one of categorical, cuts, spline_df and period."
    unordered = any(low >= high for low, high in pairwise(item.cuts or ()))
    yield f"{field}.cuts", unordered, "each must be above the one before, as in [5, 18, 65]."
    smooth = item.spline_df or item.categorical is False
    reason = "groups and strata need levels. Use cuts, period or categorical = true."
    yield field, smooth and levels_only, reason
    reason = "a linear term or a spline has no levels."
    yield f"{field}.reference", smooth and item.reference is not None, reason
