"""The spec of a sweep."""

from typing import Annotated, Literal

from msgspec import Meta

from velab.scenarios.spec import ScenarioSpec


class SweepSpec(ScenarioSpec, frozen=True, kw_only=True, tag="sweep"):
    """Evaluate a model in every scenario. The tables are `results` and `summary`."""

    outputs: (
        Annotated[
            list[str],
            Meta(
                min_length=1,
                max_length=100,
                description="The outputs to compute. By default, all that the parameters allow.",
                examples=[["ve_tnd", "bias_si"]],
            ),
        ]
        | None
    ) = None
    keep: Annotated[
        Literal["all", "summary"],
        Meta(description="With `summary`, `results` has no rows and far larger sweeps fit."),
    ] = "all"
