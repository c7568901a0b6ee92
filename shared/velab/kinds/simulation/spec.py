"""The spec of a simulation."""

from typing import Annotated, Literal

from msgspec import Meta, field

from velab.kinds.simulation.designs import DESIGNS
from velab.kinds.simulation.studies import MOST_PEOPLE
from velab.scenarios.distributions import Distribution
from velab.scenarios.spec import ScenarioSpec
from velab.specs.base import Section, Seed

_ESTIMATORS = list({name: None for design in DESIGNS.values() for name in design.estimators})
_TARGETS = list({name: None for design in DESIGNS.values() for name in design.targets})


class Solve(Section, frozen=True, kw_only=True):
    """Find the smallest study that reaches a goal. Give `power` or `ci_width`."""

    parameter: Annotated[
        Literal["population", "tested"],
        Meta(description="This is the size to find. A value for it in `parameters` is not used."),
    ]
    power: (
        Annotated[
            float,
            Meta(
                gt=0,
                lt=1,
                description="In at least this share of the studies, the lower confidence "
                "limit of VE must be above `margin`.",
                examples=[0.8],
            ),
        ]
        | None
    ) = None
    ci_width: (
        Annotated[
            float,
            Meta(
                gt=0,
                description="The mean distance between the confidence limits of VE may be at most "
                "this. At least 99% of the studies must also have both confidence limits.",
                examples=[0.3],
            ),
        ]
        | None
    ) = None
    maximum: Annotated[int, Meta(ge=1, le=MOST_PEOPLE, description="No larger size is tried.")] = (
        10**9
    )
    margin: Annotated[
        float,
        Meta(
            description="The lower confidence limit of VE must be above this value, such as 0.3 "
            "in a trial."
        ),
    ] = 0.0


class SimulationSpec(ScenarioSpec, frozen=True, kw_only=True, tag="simulation"):
    """Draw many studies in every scenario, and report how each estimator does.

    Beside its model's parameters, a study of `tnd` takes `tested` and `controls_per_case`, and
    one of `endpoint` takes `population` and `vaccine_coverage` and needs `background_risk`.
    One of `season` takes `population` or `tested`, and one of `tnd_simple` needs `tested`.
    The tables are `results` and, if kept, `replicates`.
    """

    model: Annotated[
        str,
        Meta(
            description="The studies are drawn from this model.",
            examples=["tnd"],
            extra_json_schema={"enum": list(DESIGNS)},
        ),
    ]
    replicates: Annotated[
        int,
        Meta(ge=1, description="This many studies are drawn in each scenario.", examples=[10000]),
    ] = 1000
    seed: Seed = None
    estimators: (
        Annotated[
            list[Annotated[str, Meta(extra_json_schema={"enum": _ESTIMATORS})]],
            Meta(
                min_length=1,
                max_length=100,
                description="Each study is analysed in these ways. The default is `tnd_crude`, or "
                "`risk_ratio` for `endpoint`.",
                examples=[["tnd_crude", "tnd_adjusted"]],
            ),
        ]
        | None
    ) = None
    target: (
        Annotated[
            str,
            Meta(
                description="Estimates are compared with this true value. The default is `ve_mai`, "
                "but `ve` for `tnd_simple` and `ve_endpoint` for `endpoint`.",
                extra_json_schema={"enum": _TARGETS},
            ),
        ]
        | None
    ) = None
    interval: Annotated[
        Literal["wald", "score"],
        Meta(
            description="Choose the kind of confidence interval. `score` applies to crude ratios, "
            "and the other estimators keep `wald`."
        ),
    ] = "wald"
    level: Annotated[
        float, Meta(ge=0.01, lt=1, description="Confidence intervals have this level.")
    ] = 0.95
    vary: Annotated[
        dict[str, Distribution],
        Meta(
            description="These parameters are drawn anew for each replicate, within their ranges.",
            examples=[{"flu_risk": {"distribution": "uniform", "low": 0.01, "high": 0.1}}],
        ),
    ] = field(default_factory=dict)
    solve: Annotated[
        Solve | None,
        Meta(description="Find the smallest study that reaches a power or a precision."),
    ] = None
    keep: Annotated[
        Literal["summary", "replicates"],
        Meta(description="With `replicates`, a table of that name holds every estimate."),
    ] = "summary"
