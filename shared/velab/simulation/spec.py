"""The spec of a simulation."""

from typing import Annotated, Literal

from msgspec import Meta, field

from velab.scenarios.distributions import Distribution
from velab.scenarios.spec import ScenarioSpec
from velab.simulation.designs import DESIGNS
from velab.simulation.studies import MOST_PEOPLE
from velab.specs.base import Section, Seed

_ESTIMATORS = [name for design in DESIGNS.values() for name in design.estimators]
_TARGETS = [name for design in DESIGNS.values() for name in design.targets]


class Solve(Section, frozen=True, kw_only=True):
    """Find the smallest study that reaches a goal. Give `power` or `ci_width`."""

    parameter: Annotated[
        Literal["population", "tested"],
        Meta(description="The size to find. A value for it in `parameters` is not used."),
    ]
    power: (
        Annotated[
            float,
            Meta(
                gt=0,
                lt=1,
                description="The least share of studies whose lower limit of VE is above 0.",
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
                description="The greatest mean distance between the limits of VE. "
                "At least 99% of the studies must also have both limits.",
                examples=[0.3],
            ),
        ]
        | None
    ) = None
    maximum: Annotated[int, Meta(ge=1, le=MOST_PEOPLE, description="The largest size to try.")] = (
        10**9
    )


class SimulationSpec(ScenarioSpec, frozen=True, kw_only=True, tag="simulation"):
    """Draw many studies in every scenario, and report how each estimator does.

    Beside its model's parameters, a study of `tnd` takes `tested` and `controls_per_case`, and
    one of `endpoint` takes `population` and `vaccine_coverage` and needs `background_risk`.
    The tables are `results` and, if kept, `replicates`.
    """

    model: Annotated[
        str,
        Meta(
            description="The model that the studies are drawn from.",
            examples=["tnd"],
            extra_json_schema={"enum": list(DESIGNS)},
        ),
    ]
    replicates: Annotated[
        int, Meta(ge=1, description="Studies to draw in each scenario.", examples=[10000])
    ] = 1000
    seed: Seed = None
    estimators: (
        Annotated[
            list[Annotated[str, Meta(extra_json_schema={"enum": _ESTIMATORS})]],
            Meta(
                min_length=1,
                max_length=100,
                description="How each study is analysed. By default `tnd_crude` or `risk_ratio`.",
                examples=[["tnd_crude", "tnd_adjusted"]],
            ),
        ]
        | None
    ) = None
    target: (
        Annotated[
            str,
            Meta(
                description="The truth to judge by. By default `ve_mai` or `ve_endpoint`.",
                extra_json_schema={"enum": _TARGETS},
            ),
        ]
        | None
    ) = None
    interval: Annotated[
        Literal["wald", "score"],
        Meta(description="`score` applies to crude ratios. The other estimators keep `wald`."),
    ] = "wald"
    level: Annotated[float, Meta(ge=0.01, lt=1, description="The confidence level.")] = 0.95
    vary: Annotated[
        dict[str, Distribution],
        Meta(
            description="Parameters drawn anew for each replicate, within their ranges.",
            examples=[{"flu_risk": {"distribution": "uniform", "low": 0.01, "high": 0.1}}],
        ),
    ] = field(default_factory=dict)
    solve: Solve | None = None
    keep: Annotated[
        Literal["summary", "replicates"],
        Meta(description="With `replicates`, a table of that name holds every estimate."),
    ] = "summary"
