"""The spec of an estimate."""

import re
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal, get_type_hints

from msgspec import UNSET, Meta, UnsetType, defstruct, field
from msgspec.structs import replace

from velab.analysis.estimators.base import IntervalName
from velab.analysis.estimators.registry import METHODS, methods_for
from velab.analysis.line_list import UNVACCINATED
from velab.analysis.spec import (
    Covariate,
    Groups,
    Name,
    NoValues,
    Rules,
    Value,
    YesNo,
    YesValues,
    as_covariate,
)
from velab.datasets.options import DateOrder
from velab.datasets.spelling import as_text
from velab.names import folded
from velab.specs.base import Data, Section, Spec
from velab.specs.columns import ColumnName
from velab.specs.display import Display, DisplayNames
from velab.stats.pooling import PoolMethod
from velab.study.designs import DESIGNS

LAG_DAYS = 14
# The columns that velab makes itself.
DAY = "day"
DAYS_SINCE_DOSE = "days_since_dose"
DOSES = "doses"

Accuracy = Annotated[float, Meta(gt=0, le=1)]
Covariates = Annotated[list[ColumnName | Covariate], Meta(max_length=100)]
Names = ColumnName | Annotated[list[ColumnName], Meta(max_length=20)]
if TYPE_CHECKING:
    DesignName = str
    MethodName = str
else:
    DesignName = Literal[tuple(DESIGNS)]
    MethodName = Literal[tuple(METHODS)]
_METHOD_HELP = " ".join(
    [
        "The default is the first of these that the design takes.",
        *(f"`{name}` {method.purpose}." for name, method in METHODS.items()),
    ]
)


def listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


class Derived(Section, frozen=True, kw_only=True, omit_defaults=True):
    """A new column: the completed years, or the days, from one column of dates to another."""

    years_from: Annotated[
        ColumnName | None, Meta(description="Count completed years from this column of dates.")
    ] = None
    days_from: Annotated[
        ColumnName | None, Meta(description="Count days from this column of dates.")
    ] = None
    to: Annotated[
        ColumnName, Meta(description="Count up to this column of dates.", examples=["onset"])
    ]


class ShiftedDate(Section, frozen=True, kw_only=True):
    """Each person's date in a column, moved by some days."""

    column: Annotated[
        ColumnName, Meta(description="This column has the dates.", examples=["onset"])
    ]
    days: Annotated[
        int,
        Meta(ge=-40_000, le=40_000, description="Add this many days. It may be negative."),
    ] = 0


# A fixed date, a column of dates, or such a column with a shift.
Bound = ColumnName | ShiftedDate


def looks_like_day(bound: Bound | None) -> bool:
    return isinstance(bound, str) and bool(re.fullmatch(r"\d{4}-\d\d-\d\d", bound))


def as_day(bound: Bound | None) -> date | None:
    """None, unless the bound is a fixed date."""
    with suppress(ValueError):
        return date.fromisoformat(str(bound)) if looks_like_day(bound) else None
    return None


def as_shifted(bound: Bound) -> ShiftedDate:
    return ShiftedDate(column=bound) if isinstance(bound, str) else bound


class Vaccination(Section, frozen=True, kw_only=True, omit_defaults=True):
    """Vaccination from a yes/no `column`, from the columns `date` and `onset`, or from all three,
    which leaves out those who said yes but have no date. The design `person_time` has no
    `onset`."""

    column: Annotated[
        ColumnName | None, Meta(description="This column says who is vaccinated.")
    ] = None
    yes: YesValues = None
    no: NoValues = None
    date: Annotated[
        ColumnName | Annotated[list[ColumnName], Meta(min_length=1, max_length=20)] | None,
        Meta(
            description="This column has the date of the dose, and a blank means no dose. For "
            "several doses, give a column for each."
        ),
    ] = None
    onset: Annotated[ColumnName | None, Meta(description="This column has the date of onset.")] = (
        None
    )
    from_: Annotated[
        Bound | None,
        Meta(
            description="Earlier doses are ignored, such as last season's. Give a date as "
            "YYYY-MM-DD, or a column of dates.",
            examples=["2024-08-01"],
        ),
    ] = field(default=None, name="from")
    to: Annotated[
        Bound | None,
        Meta(
            description="Later doses are ignored. Give a date as YYYY-MM-DD, or a column of dates."
        ),
    ] = None
    lag_days: Annotated[
        Annotated[int, Meta(ge=0, le=3650)] | None,
        Meta(
            description="Protection starts this many days after the dose. The default is 14. "
            "People who fall ill in between are left out."
        ),
    ] = None
    split: Annotated[
        ColumnName | Covariate | None,
        Meta(
            description="Divide the vaccinated into levels by a column, by `days_since_dose` or "
            "by `doses`."
        ),
    ] = None
    reference: Annotated[
        Value | None,
        Meta(
            description="The other levels are compared with this one. It is a level of `split`, "
            "or else of `column`."
        ),
    ] = None

    @property
    def dates(self) -> list[str]:
        return listed(self.date)

    @property
    def is_smooth(self) -> bool:
        """Whether `split` asks for a curve."""
        split = self.split
        return isinstance(split, Covariate) and bool(split.spline_df or split.categorical is False)

    @property
    def has_levels(self) -> bool:
        return not self.is_smooth and (self.split is not None or self.reference is not None)

    @property
    def other_reference(self) -> str | None:
        """The level to compare with, unless that is the unvaccinated."""
        if self.reference is None or folded(as_text(self.reference)) == UNVACCINATED:
            return None
        return as_text(self.reference)

    @property
    def is_relative(self) -> bool:
        """Whether some vaccinated people are compared with others."""
        return bool(self.other_reference and self.split)


class FollowUp(Section, frozen=True, kw_only=True, omit_defaults=True):
    """A person is at risk from the latest of `start` and their `entry` dates to the earliest of
    `end`, their `exit` dates and their event. Both days count, and a blank date sets no bound."""

    start: Annotated[date | None, Meta(description="The study starts on this day.")] = None
    end: Annotated[date | None, Meta(description="This is the study's last day.")] = None
    entry: Annotated[
        Names, Meta(description="These columns have dates on which follow-up starts.")
    ] = []
    exit: Annotated[
        Names, Meta(description="These columns have dates on which follow-up ends.")
    ] = []


class Pooling(Section, frozen=True, kw_only=True):
    """A fit in each site, pooled on the log ratio."""

    column: Annotated[
        ColumnName, Meta(description="This column names the site.", examples=["site"])
    ]
    method: Annotated[
        PoolMethod,
        Meta(description="`fixed` assumes one true VE. The others let it differ between sites."),
    ] = "reml"


class _Choices(Spec, frozen=True, kw_only=True):
    """The fields that an analysis can replace."""

    design: Annotated[
        DesignName,
        Meta(
            description="Name the study's design. `tnd` is the test-negative design. VE is one "
            "minus the odds ratio, but for `cohort` the risk ratio, and for `person_time` the "
            "hazard ratio or the rate ratio."
        ),
    ]
    derive: Annotated[
        dict[Name, Derived],
        Meta(max_length=100, description="Make new columns from dates, and give each a name."),
    ] = {}
    include: Annotated[
        Rules, Meta(description="Only people who pass all these rules are analysed.")
    ] = []
    outcome: Annotated[
        ColumnName | YesNo | None,
        Meta(
            description="Say who is a case. In `screening` this is optional, and only the cases "
            "are kept."
        ),
    ] = None
    vaccination: Annotated[
        ColumnName | Vaccination | None, Meta(description="Say who is vaccinated.")
    ] = None
    follow_up: Annotated[
        FollowUp | None, Meta(description="For `person_time`, say when each person is at risk.")
    ] = None
    person_time: Annotated[
        ColumnName | None,
        Meta(description="In a table of totals, this column has the time at risk, in any unit."),
    ] = None
    adjust: Annotated[
        Covariates,
        Meta(
            description="Adjust for these covariates. A column that is only named is linear if it "
            "is numeric, and otherwise categorical.",
            examples=[["sex", {"column": "age", "cuts": [5, 18, 65]}]],
        ),
    ] = []
    by: Annotated[
        Groups,
        Meta(
            description="Each combination of these columns gets a separate estimate.",
            examples=[["site"]],
        ),
    ] = []
    subgroups: Annotated[
        Covariates,
        Meta(
            description="VE is estimated for everyone, and then in each level of each of these "
            "columns."
        ),
    ] = []
    describe: Annotated[
        Covariates, Meta(description="These columns are added to the table `baseline`.")
    ] = []
    strata: Annotated[
        Groups,
        Meta(description="Each combination of these columns is a stratum, such as a matched set."),
    ] = []
    cluster: Annotated[
        ColumnName | None,
        Meta(description="This column names the clusters, for a robust variance."),
    ] = None
    pool: Annotated[
        ColumnName | Pooling | None,
        Meta(description="Estimate VE in each site of this column, and then pool the sites."),
    ] = None
    count: Annotated[
        ColumnName | None, Meta(description="This column has the number of people in each row.")
    ] = None
    weights: Annotated[
        ColumnName | None, Meta(description="This column has the sampling weights.")
    ] = None
    id: Annotated[
        ColumnName | None,
        Meta(description="This column identifies a person. Exact repeats then count once."),
    ] = None
    method: Annotated[MethodName | None, Meta(description=_METHOD_HELP)] = None
    interval: Annotated[
        IntervalName | None,
        Meta(
            description="Choose how confidence limits are found. The default is `wald`, and for "
            "`firth` it is `profile`."
        ),
    ] = None
    level: Annotated[
        float, Meta(ge=0.5, lt=1, description="Confidence intervals have this level.")
    ] = 0.95
    coverage: Annotated[
        Annotated[float, Meta(gt=0, lt=1)] | ColumnName | None,
        Meta(
            description="For `screening`, give the population's vaccine coverage as a fraction, "
            "or name its column."
        ),
    ] = None
    sensitivity: Annotated[
        Accuracy | None,
        Meta(
            description="For `tnd`, correct for this known sensitivity of the test. "
            "If only `specificity` is given, it is 1."
        ),
    ] = None
    specificity: Annotated[
        Accuracy | None,
        Meta(
            description="For `tnd`, correct for this known specificity of the test. "
            "If only `sensitivity` is given, it is 1."
        ),
    ] = None


class _Named(Section, frozen=True, kw_only=True):
    name: Annotated[
        Name, Meta(description="The analysis has this name in the tables.", examples=["A(H3N2)"])
    ]


REPLACEABLE = [name for name in _Choices.__struct_fields__ if name not in Spec.__struct_fields__]
if TYPE_CHECKING:
    EstimateAnalysis = _Named
else:
    _TYPES = get_type_hints(_Choices, include_extras=True)
    EstimateAnalysis = defstruct(
        "EstimateAnalysis",
        [(name, _TYPES[name] | UnsetType, UNSET) for name in REPLACEABLE],
        bases=(_Named,),
        module=__name__,
        namespace={"__doc__": "Each field replaces the spec's own, but `include` adds to it."},
        frozen=True,
        kw_only=True,
    )


class EstimateSpec(_Choices, frozen=True, kw_only=True, tag="estimate"):
    """Estimate VE from a line list or a table of counts. The tables are `results`, `terms`, `flow`
    and `baseline`, and where they apply `curve`, `sites`, `epidemic_curve` and `incidence`."""

    dataset_fields = ("data",)

    data: Annotated[
        Data,
        Meta(
            description="Give the line list or the table of counts, as a dataset's id or as "
            "inline rows. A spec file can also give a path."
        ),
    ]
    date_order: DateOrder = None
    analyses: Annotated[
        list[EstimateAnalysis],
        Meta(
            max_length=500,
            description="Each of these is a variation of this spec. Only those listed are run.",
        ),
    ] = []
    display: Display = None

    @property
    def names(self) -> DisplayNames:
        return DisplayNames(self.display)

    @property
    def corrects(self) -> bool:
        return self.sensitivity is not None or self.specificity is not None

    @property
    def method_name(self) -> str:
        return self.method or methods_for(self.design, self.has_totals)[0].name

    @property
    def has_totals(self) -> bool:
        names_totals = self.person_time or (self.case and self.case.events)
        return bool(names_totals) and DESIGNS[self.design].has_time

    def is_calendar(self, item: str | Covariate) -> bool:
        """Whether a covariate is the day of follow-up, which is no column of the file."""
        return bool(self.follow_up) and folded(as_covariate(item).column) == DAY

    @property
    def case(self) -> YesNo | None:
        return YesNo(column=self.outcome) if isinstance(self.outcome, str) else self.outcome

    @property
    def exposure(self) -> Vaccination:
        if isinstance(self.vaccination, Vaccination):
            return self.vaccination
        return Vaccination(column=self.vaccination)

    @property
    def pooling(self) -> Pooling | None:
        return Pooling(column=self.pool) if isinstance(self.pool, str) else self.pool


def filled(spec: EstimateSpec) -> EstimateSpec:
    """With the defaults that depend on other fields. With `analyses`, each one has its own."""
    if spec.analyses:
        return spec
    if spec.corrects:
        spec = replace(spec, sensitivity=spec.sensitivity or 1, specificity=spec.specificity or 1)
    if spec.exposure.date and spec.exposure.lag_days is None:
        spec = replace(spec, vaccination=replace(spec.exposure, lag_days=LAG_DAYS))
    return replace(spec, method=spec.method_name)
