"""The spec of a web cohort."""

from datetime import date
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, field

from velab.regression.report import FEW_CASES
from velab.specs.base import Data, Section, Spec
from velab.tables.options import DateOrder

MOST_DATES = 400

_Name = Annotated[str, Meta(min_length=1, max_length=100)]
_Names = Annotated[list[_Name], Meta(max_length=100)]
_Days = Annotated[int, Meta(ge=0, le=366)]
_SomeDays = Annotated[int, Meta(ge=1, le=366)]
_Age = Annotated[int, Meta(ge=0, le=150)]
_Values = Annotated[list[str | int | float | bool], Meta(min_length=1, max_length=1000)]


class Epidemic(Section, frozen=True, kw_only=True):
    """The epidemic period. It includes both days."""

    start: Annotated[date, Meta(description="Its first day.", examples=["2012-12-17"])]
    end: Annotated[
        date, Meta(description="Its last day, or the expected one.", examples=["2013-03-17"])
    ]


class DateSeries(Section, frozen=True, kw_only=True):
    """Evenly spaced dates: weekly, unless `every_days` says otherwise."""

    start: Annotated[date, Meta(description="The first date.", examples=["2013-01-06"])]
    end: Annotated[date, Meta(description="No date is later.", examples=["2013-03-17"])]
    every_days: Annotated[_SomeDays, Meta(description="Days from one date to the next.")] = 7


class CohortQuestion(Section, frozen=True, kw_only=True, omit_defaults=True):
    """Where a platform keeps a question, and how it writes the answers."""

    column: Annotated[_Name | None, Meta(description="By default, Influenzanet's column.")] = None
    codes: Annotated[
        dict[_Name, _Values],
        Meta(
            max_length=100,
            description="By answer, the values that stand for it. `unknown` is always an answer.",
            examples=[{"yes": [1], "no": [0], "unknown": [9]}],
        ),
    ] = {}
    unit: Annotated[
        Literal["celsius", "fahrenheit"] | None,
        Meta(description="For a `temperature` that is written in degrees."),
    ] = None


_Questions = Annotated[dict[_Name, _Name | bool | CohortQuestion], Meta(max_length=200)]


class CohortMapping(Section, frozen=True, kw_only=True):
    """For each table, by question: a column's name, a column with its codes, or false if the
    platform does not ask it. A new name adds a question of your own."""

    intake: Annotated[
        _Questions,
        Meta(examples=[{"id": "person", "sex": {"codes": {"male": [1], "female": [2]}}}]),
    ] = {}
    weekly: Annotated[_Questions, Meta(examples=[{"loss_of_smell": "Q1_23"}])] = {}
    vaccination: _Questions = {}
    population: _Questions = {}


class Criteria(Section, frozen=True, kw_only=True, omit_defaults=True):
    all_of: Annotated[_Names, Meta(description="Each of these is yes.")] = []
    any_of: Annotated[
        list[_Name | Annotated[_Names, Meta(min_length=1)]],
        Meta(
            max_length=100,
            description="At least one of these is yes. Given lists, one of each list.",
            examples=[[["fever", "chills"], ["cough", "sore_throat"]]],
        ),
    ] = []
    none_of: Annotated[_Names, Meta(description="None of these is yes.")] = []


class IllnessDefinition(Criteria, frozen=True, kw_only=True):
    """A case definition: what one weekly report must say. Every part given must hold."""

    min_temperature: Annotated[
        Annotated[float, Meta(ge=30, le=45)] | None,
        Meta(description="The lowest temperature that counts, in degrees Celsius.", examples=[38]),
    ] = None


class CohortSubgroup(Criteria, frozen=True, kw_only=True):
    """Some of the people included. A weekly question is yes if it is in any of their reports."""

    min_age: Annotated[_Age | None, Meta(description="The youngest age, in years.")] = None
    max_age: Annotated[_Age | None, Meta(description="The oldest age, in completed years.")] = None


class CohortCovariate(Section, frozen=True, kw_only=True, omit_defaults=True):
    """A question or a column of the intake, entered in the model as categories."""

    name: Annotated[_Name, Meta(description="The question or column.", examples=["age"])]
    cuts: Annotated[
        list[float],
        Meta(max_length=100, description="Where groups of numbers start.", examples=[[18, 65]]),
    ] = []
    categorical: Annotated[bool, Meta(description="Each distinct number is a category.")] = False


class CohortRules(Section, frozen=True, kw_only=True):
    """The study's thresholds. The defaults are those of Debin and colleagues."""

    min_reports: Annotated[int, Meta(ge=1, le=100, description="Reports a person needs.")] = 3
    report_spacing_days: Annotated[
        _SomeDays, Meta(description="A report counts this long after the last one counted.")
    ] = 4
    silent_days: Annotated[
        _SomeDays, Meta(description="This many days of the epidemic without a report exclude.")
    ] = 15
    protection_days: Annotated[
        _Days, Meta(description="A dose must come at least this long before the epidemic.")
    ] = 14
    onset_days: Annotated[
        _Days, Meta(description="An onset date counts up to this long before its report.")
    ] = 14
    episode_spacing_days: Annotated[
        _SomeDays, Meta(description="An onset this long after an episode's starts a new one.")
    ] = 14
    real_time_days: Annotated[
        _Days, Meta(description="From this long after the epidemic, a later report is required.")
    ] = 14
    post_epidemic_days: Annotated[
        _SomeDays, Meta(description="The length of the negative control's window.")
    ] = 21
    age_cuts: Annotated[
        list[Annotated[int, Meta(ge=1, le=150)]],
        Meta(min_length=1, max_length=100, description="Where the groups of `age_group` start."),
    ] = field(default_factory=lambda: [50, 65])
    max_age: Annotated[_Age, Meta(description="A greater age is a mistake, and unknown.")] = 120
    at_risk_age: Annotated[
        int, Meta(ge=1, le=150, description="Everyone is at risk from this age.")
    ] = 65
    at_risk_conditions: Annotated[
        _Names, Meta(description="Questions that put a person of any age at risk.")
    ] = field(default_factory=lambda: ["asthma", "diabetes", "lung", "heart", "kidney", "immune"])
    few_cases: Annotated[
        int, Meta(ge=0, le=1000, description="Warn when an arm has fewer cases than this.")
    ] = FEW_CASES


class WebCohortSpec(Spec, frozen=True, kw_only=True, tag="web_cohort"):
    """Estimate VE from a participatory platform's questionnaires. The tables are `results`,
    `flow`, `baseline`, `included_vs_excluded`, `terms` and `episodes`."""

    dataset_fields: ClassVar[tuple[str, ...]] = ("intake", "weekly", "vaccination", "population")

    intake: Annotated[Data, Meta(description="The intake questionnaires.")]
    weekly: Annotated[Data, Meta(description="The weekly reports of symptoms.")]
    vaccination: Annotated[Data | None, Meta(description="The vaccination questionnaires.")] = None
    population: Annotated[
        Data | None,
        Meta(description="`age_from`, `sex` and `population`, for weights. Without it, none."),
    ] = None
    epidemic: Epidemic
    as_of: Annotated[
        date | Annotated[list[date], Meta(min_length=1, max_length=MOST_DATES)] | DateSeries | None,
        Meta(
            description="Use only what was known on this day. Several dates give a series.",
            examples=["2013-02-03"],
        ),
    ] = None
    variance: Annotated[
        Literal["design", "model"],
        Meta(description="The survey variance, or the binomial one, which is often too narrow."),
    ] = "design"
    level: Annotated[float, Meta(ge=0.5, lt=1, description="The confidence level.")] = 0.95
    floor_at_zero: Annotated[
        bool, Meta(description="Give a negative VE or limit as 0, as the paper does.")
    ] = False
    covariates: Annotated[
        list[_Name | CohortCovariate],
        Meta(max_length=100, description="Questions or columns of the intake to adjust for."),
    ] = field(
        default_factory=lambda: [
            "female",
            "age_group",
            "child",
            "asthma",
            "lung",
            "chronic",
            "colds",
        ]
    )
    definitions: Annotated[
        dict[_Name, IllnessDefinition],
        Meta(
            max_length=30,
            description="Case definitions by name, beside or in place of the three built in.",
            examples=[{"ari": {"all_of": ["sudden"], "any_of": ["cough", "sore_throat"]}}],
        ),
    ] = {}
    main_definition: Annotated[
        _Name, Meta(description="The definition of `main`, the subgroups and `post_epidemic`.")
    ] = "fever_cough"
    subgroups: Annotated[
        dict[_Name, CohortSubgroup],
        Meta(
            max_length=50,
            description="Subgroups by name, beside or in place of the four built in.",
            examples=[{"children": {"max_age": 17}}],
        ),
    ] = {}
    analyses: Annotated[
        Annotated[_Names, Meta(min_length=1)] | None,
        Meta(
            description="`main`, `post_epidemic`, subgroups and definitions. By default, all.",
            examples=[["main", "at_risk"]],
        ),
    ] = None
    rules: CohortRules = field(default_factory=CohortRules)
    attack_rate: Annotated[
        Annotated[float, Meta(gt=0, le=1)] | None,
        Meta(description="The assumed risk of infection if unvaccinated, for `ve_infection`."),
    ] = None
    relative_risk: Annotated[
        Annotated[float, Meta(gt=1, le=1e9)] | None,
        Meta(description="The assumed risk of being a case, infected over uninfected."),
    ] = None
    gamma: Annotated[
        float,
        Meta(gt=0, le=1e3, description="That risk once infected, vaccinated over unvaccinated."),
    ] = 1.0
    mapping: CohortMapping = field(default_factory=CohortMapping)
    date_order: DateOrder = None
    timezone: Annotated[
        _Name, Meta(description="Where Unix seconds are days.", examples=["Europe/Paris"])
    ] = "UTC"
