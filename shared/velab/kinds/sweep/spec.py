"""The spec of a sweep."""

from typing import Annotated, Literal

from msgspec import Meta

from velab.scenarios.distributions import Distribution
from velab.scenarios.spec import ScenarioSpec
from velab.specs.base import Section, Seed


class Sample(Section, frozen=True, kw_only=True):
    """Points drawn from independent distributions, each truncated to its parameter's range."""

    method: Annotated[
        Literal["sobol", "lhs", "random"],
        Meta(
            description="The points come from a scrambled Sobol sequence, a Latin hypercube, or "
            "independent draws."
        ),
    ] = "sobol"
    n: Annotated[
        int,
        Meta(ge=1, description="This many points are drawn. For `sobol`, a power of 2 is best."),
    ] = 4096
    indices: Annotated[
        bool,
        Meta(
            description="Add the table `sensitivity`, which has Sobol indices with 95% confidence "
            "limits."
        ),
    ] = False
    distributions: Annotated[
        dict[str, Distribution],
        Meta(
            min_length=1,
            description="Give a distribution for each parameter to draw.",
            examples=[{"rr_care": {"distribution": "uniform", "low": 0.5, "high": 1}}],
        ),
    ]


class SweepSpec(ScenarioSpec, frozen=True, kw_only=True, tag="sweep"):
    """Evaluate a model in every scenario. The tables are `results` and `summary`."""

    sample: Annotated[
        Sample | None,
        Meta(
            description="Draw some parameters from distributions, as in a probabilistic bias "
            "analysis."
        ),
    ] = None
    seed: Seed = None
    outputs: (
        Annotated[
            list[str],
            Meta(
                min_length=1,
                max_length=100,
                description="Compute these outputs. The default is all that the parameters allow.",
                examples=[["ve_tnd", "bias_si"]],
            ),
        ]
        | None
    ) = None
    keep: Annotated[
        Literal["all", "summary"],
        Meta(description="With `summary`, `results` has no rows and far larger sweeps fit."),
    ] = "all"
