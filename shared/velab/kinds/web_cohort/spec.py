"""The spec of a web cohort."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, get_type_hints

from msgspec import Meta, defstruct, field
from msgspec.structs import asdict

from velab.analysis.estimators.base import FEW_CASES
from velab.analysis.spec import Covariate
from velab.datasets.options import DateOrder
from velab.specs.base import Data, Section, Spec
from velab.specs.display import Display

MOST_DATES = 400
USUAL_COVARIATES = ("female", "age_group", "child", "asthma", "lung", "chronic", "colds")

_Name = Annotated[str, Meta(min_length=1, max_length=100)]
_Names = Annotated[list[_Name], Meta(max_length=100)]
_Days = Annotated[int, Meta(ge=0, le=366)]
_SomeDays = Annotated[int, Meta(ge=1, le=366)]
_Age = Annotated[int, Meta(ge=0, le=150)]
_Values = Annotated[list[str | int | float | bool], Meta(min_length=1, max_length=1000)]


class Epidemic(Section, frozen=True, kw_only=True):
    """The epidemic period. It includes both days."""

    start: Annotated[
        date, Meta(description="The epidemic starts on this day.", examples=["2012-12-17"])
    ]
    end: Annotated[
        date,
        Meta(description="This is its last day, or the expected one.", examples=["2013-03-17"]),
    ]


class DateSeries(Section, frozen=True, kw_only=True):
    """Evenly spaced dates: weekly, unless `every_days` says otherwise."""

    start: Annotated[date, Meta(description="This is the first date.", examples=["2013-01-06"])]
    end: Annotated[date, Meta(description="No date is later.", examples=["2013-03-17"])]
    every_days: Annotated[_SomeDays, Meta(description="The dates are this many days apart.")] = 7


class CohortQuestion(Section, frozen=True, kw_only=True, omit_defaults=True):
    """Where a platform keeps a question, and how it writes the answers."""

    column: Annotated[
        _Name | None,
        Meta(description="This column has the answers. The default is Influenzanet's column."),
    ] = None
    codes: Annotated[
        dict[_Name, _Values],
        Meta(
            max_length=100,
            description="For each answer, give the values that stand for it. `unknown` is always "
            "an answer.",
            examples=[{"yes": [1], "no": [0], "unknown": [9]}],
        ),
    ] = {}
    unit: Annotated[
        Literal["celsius", "fahrenheit"] | None,
        Meta(description="A `temperature` that is written in degrees has this unit."),
    ] = None


_Questions = Annotated[dict[_Name, _Name | bool | CohortQuestion], Meta(max_length=200)]


class CohortMapping(Section, frozen=True, kw_only=True):
    """For each table, by question: a column's name, a column with its codes, or false if the
    platform does not ask it. A new name adds a question of your own."""

    intake: Annotated[
        _Questions,
        Meta(
            description="Say where the intake questionnaire keeps each question.",
            examples=[{"id": "person", "sex": {"codes": {"male": [1], "female": [2]}}}],
        ),
    ] = {}
    weekly: Annotated[
        _Questions,
        Meta(
            description="Say where the weekly report keeps each question.",
            examples=[{"loss_of_smell": "Q1_23"}],
        ),
    ] = {}
    vaccination: Annotated[
        _Questions, Meta(description="Say where the vaccination questionnaire keeps each question.")
    ] = {}
    population: Annotated[
        _Questions, Meta(description="Say where the population table keeps each of its columns.")
    ] = {}


class Criteria(Section, frozen=True, kw_only=True, omit_defaults=True):
    all_of: Annotated[_Names, Meta(description="Each of these is yes.")] = []
    any_of: Annotated[
        list[_Name | Annotated[_Names, Meta(min_length=1)]],
        Meta(
            max_length=100,
            description="At least one of these is yes. If they are lists, at least one of each "
            "list is yes.",
            examples=[[["fever", "chills"], ["cough", "sore_throat"]]],
        ),
    ] = []
    none_of: Annotated[_Names, Meta(description="None of these is yes.")] = []


class IllnessDefinition(Criteria, frozen=True, kw_only=True):
    """A case definition: what one weekly report must say. Every part given must hold."""

    min_temperature: Annotated[
        Annotated[float, Meta(ge=30, le=45)] | None,
        Meta(
            description="The temperature must be at least this, in degrees Celsius.", examples=[38]
        ),
    ] = None


class CohortSubgroup(Criteria, frozen=True, kw_only=True):
    """Some of the people included. A weekly question is yes if it is in any of their reports."""

    min_age: Annotated[_Age | None, Meta(description="Nobody is younger than this, in years.")] = (
        None
    )
    max_age: Annotated[
        _Age | None, Meta(description="Nobody is older than this, in completed years.")
    ] = None


class _NamedCovariate(Section, frozen=True, kw_only=True, omit_defaults=True):
    name: Annotated[_Name | None, Meta(description="This is another name for `column`.")] = None
    cuts: Annotated[
        list[float | date],
        Meta(
            max_length=100,
            description="Each of these rising numbers or dates starts a band.",
            examples=[[18, 65]],
        ),
    ] = []


if TYPE_CHECKING:
    CohortCovariate = _NamedCovariate
else:
    _TYPES = get_type_hints(Covariate, include_extras=True) | {
        "column": Annotated[
            _Name | None, Meta(description="Name the question or column.", examples=["age"])
        ]
    }
    CohortCovariate = defstruct(
        "CohortCovariate",
        [(name, _TYPES[name], None) for name in Covariate.__struct_fields__ if name != "cuts"],
        bases=(_NamedCovariate,),
        module=__name__,
        namespace={"__doc__": "A question or a column of the intake, as an estimate's covariate."},
        frozen=True,
        kw_only=True,
    )
_Covariates = Annotated[list[_Name | CohortCovariate], Meta(max_length=100)]


def _as_covariate(asked: str | CohortCovariate) -> Covariate:
    if isinstance(asked, str):
        return Covariate(column=asked)
    fields = asdict(asked)
    fields["column"] = fields.pop("name") or fields["column"]
    fields["cuts"] = asked.cuts or None
    if asked.cuts:
        fields["categorical"] = None  # A web cohort has always let cuts overrule it.
    return Covariate(**fields)


class CohortRules(Section, frozen=True, kw_only=True):
    """The study's thresholds. The defaults are those of Debin and colleagues."""

    min_reports: Annotated[
        int, Meta(ge=1, le=100, description="A person needs at least this many reports.")
    ] = 3
    report_spacing_days: Annotated[
        _SomeDays,
        Meta(
            description="A report counts if it comes at least this many days after the last one "
            "that counted."
        ),
    ] = 4
    silent_days: Annotated[
        _SomeDays,
        Meta(
            description="A person is left out after this many days of the epidemic without a "
            "report."
        ),
    ] = 15
    protection_days: Annotated[
        _Days, Meta(description="A dose must come at least this many days before the epidemic.")
    ] = 14
    season_days: Annotated[
        int,
        Meta(
            ge=1,
            le=40_000,
            description="A dose or an answer from more than this many days before the epidemic "
            "belongs to an earlier season.",
        ),
    ] = 240
    onset_days: Annotated[
        _Days,
        Meta(
            description="A date of onset counts if it is at most this many days before its report."
        ),
    ] = 14
    episode_spacing_days: Annotated[
        _SomeDays,
        Meta(description="An onset this many days after an episode's onset starts a new episode."),
    ] = 14
    real_time_days: Annotated[
        _Days,
        Meta(
            description="From this many days after the epidemic, a person needs a report from "
            "after its end."
        ),
    ] = 14
    post_epidemic_days: Annotated[
        _SomeDays, Meta(description="The window of the negative control lasts this many days.")
    ] = 21
    age_cuts: Annotated[
        list[Annotated[int, Meta(ge=1, le=150)]],
        Meta(
            min_length=1,
            max_length=100,
            description="Each of these ages starts a group of `age_group`.",
        ),
    ] = field(default_factory=lambda: [50, 65])
    max_age: Annotated[
        _Age, Meta(description="A greater age is taken as a mistake, and counts as unknown.")
    ] = 120
    at_risk_age: Annotated[
        int, Meta(ge=1, le=150, description="Everyone is at risk from this age.")
    ] = 65
    at_risk_conditions: Annotated[
        _Names,
        Meta(description="A yes to one of these questions puts a person of any age at risk."),
    ] = field(default_factory=lambda: ["asthma", "diabetes", "lung", "heart", "kidney", "immune"])
    few_cases: Annotated[
        int, Meta(ge=0, le=1000, description="Warn when an arm has fewer cases than this.")
    ] = FEW_CASES


class WebCohortSpec(Spec, frozen=True, kw_only=True, tag="web_cohort"):
    """Estimate VE from a participatory platform's questionnaires. The tables are `results`,
    `flow`, `baseline`, `included_vs_excluded`, `terms` and `episodes`."""

    dataset_fields: ClassVar[tuple[str, ...]] = ("intake", "weekly", "vaccination", "population")

    intake: Annotated[Data, Meta(description="Give the intake questionnaires.")]
    weekly: Annotated[Data, Meta(description="Give the weekly reports of symptoms.")]
    vaccination: Annotated[
        Data | None,
        Meta(description="Give the vaccination questionnaires, if the platform has them."),
    ] = None
    population: Annotated[
        Data | None,
        Meta(
            description="The weights come from this table of `age_from`, `sex` and `population`. "
            "Without it, nobody is weighted."
        ),
    ] = None
    epidemic: Annotated[Epidemic, Meta(description="Give the first and last days of the epidemic.")]
    as_of: Annotated[
        date | Annotated[list[date], Meta(min_length=1, max_length=MOST_DATES)] | DateSeries | None,
        Meta(
            description="Use only what was known on this day. Several dates give a series.",
            examples=["2013-02-03"],
        ),
    ] = None
    variance: Annotated[
        Literal["design", "model"],
        Meta(
            description="`design` is the survey variance. `model` is the binomial one, whose "
            "confidence intervals are often too narrow."
        ),
    ] = "design"
    level: Annotated[
        float, Meta(ge=0.5, lt=1, description="Confidence intervals have this level.")
    ] = 0.95
    floor_at_zero: Annotated[
        bool,
        Meta(
            description="Give a negative VE or confidence limit as 0, as Debin and colleagues do."
        ),
    ] = False
    covariates: Annotated[
        _Covariates, Meta(description="Adjust for these questions or columns of the intake.")
    ] = field(default_factory=lambda: list(USUAL_COVARIATES))
    adjust: Annotated[
        _Covariates | None,
        Meta(description="This is the name that an estimate has for `covariates`. Give only one."),
    ] = None
    definitions: Annotated[
        dict[_Name, IllnessDefinition],
        Meta(
            max_length=30,
            description="Add case definitions by name, beside or in place of the three that are "
            "built in.",
            examples=[{"ari": {"all_of": ["sudden"], "any_of": ["cough", "sore_throat"]}}],
        ),
    ] = {}
    main_definition: Annotated[
        _Name,
        Meta(description="`main`, the subgroups and `post_epidemic` use this case definition."),
    ] = "fever_cough"
    subgroups: Annotated[
        Annotated[dict[_Name, CohortSubgroup], Meta(max_length=50)]
        | Annotated[list[_Name | CohortCovariate], Meta(max_length=10)],
        Meta(
            description="Add subgroups by name, beside or in place of the four that are built in. "
            "Or list questions or columns, as in an estimate: `main` is then also estimated in "
            "each of their levels.",
            examples=[{"children": {"max_age": 17}}],
        ),
    ] = {}
    analyses: Annotated[
        Annotated[_Names, Meta(min_length=1)] | None,
        Meta(
            description="Choose from `main`, `post_epidemic`, the subgroups and the definitions. "
            "By default, all are run.",
            examples=[["main", "at_risk"]],
        ),
    ] = None
    rules: Annotated[
        CohortRules,
        Meta(
            description="Change the thresholds that decide who is included and what counts as an "
            "episode."
        ),
    ] = field(default_factory=CohortRules)
    attack_rate: Annotated[
        Annotated[float, Meta(gt=0, le=1)] | None,
        Meta(description="`ve_infection` assumes this risk of infection in the unvaccinated."),
    ] = None
    relative_risk: Annotated[
        Annotated[float, Meta(gt=1, le=1e9)] | None,
        Meta(
            description="`ve_infection` assumes that infection multiplies the risk of being a "
            "case by this."
        ),
    ] = None
    gamma: Annotated[
        float,
        Meta(
            gt=0,
            le=1e3,
            description="Among the infected, vaccination multiplies the risk of being a case by "
            "this.",
        ),
    ] = 1.0
    mapping: Annotated[
        CohortMapping,
        Meta(
            description="Give the platform's column names and codes, where they differ from "
            "Influenzanet's."
        ),
    ] = field(default_factory=CohortMapping)
    date_order: DateOrder = None
    timezone: Annotated[
        _Name,
        Meta(
            description="Times in Unix seconds are turned into days in this time zone.",
            examples=["Europe/Paris"],
        ),
    ] = "UTC"
    display: Display = None

    @property
    def covariate_items(self) -> list[Covariate]:
        return [_as_covariate(x) for x in (self.covariates if self.adjust is None else self.adjust)]

    @property
    def subgroup_items(self) -> list[Covariate]:
        return (
            [_as_covariate(x) for x in self.subgroups] if isinstance(self.subgroups, list) else []
        )

    @property
    def named_subgroups(self) -> dict[str, CohortSubgroup]:
        return self.subgroups if isinstance(self.subgroups, dict) else {}


def any_of_groups(any_of: Sequence[str | list[str]]) -> list[list[str]]:
    """Names alone are one group. Beside a list, a name is a group of its own."""
    names = [item for item in any_of if isinstance(item, str)]
    if names and len(names) == len(any_of):
        return [names]
    return [[item] if isinstance(item, str) else item for item in any_of]
