"""The spec fields that say which scenarios of a model to run."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta, field

from velab.models import MODELS
from velab.specs.base import DatasetId, Section, Spec


class Range(Section, frozen=True, kw_only=True):
    """Evenly spaced values from `start` to `stop`, both included."""

    start: Annotated[float, Meta(description="This is the first value.", examples=[0.5])]
    stop: Annotated[float, Meta(description="This is the last value.", examples=[2])]
    num: Annotated[
        int,
        Meta(
            ge=1, description="There are this many values. 1 gives `start` alone.", examples=[100]
        ),
    ]
    scale: Annotated[
        Literal["linear", "log"],
        Meta(
            description="`linear` gives equal differences. `log` gives equal ratios, and needs "
            "both ends above 0."
        ),
    ] = "linear"


Values = Annotated[list[float], Meta(min_length=1, description="The values, in order.")]


class ScenarioSpec(Spec, frozen=True, kw_only=True):
    """A model and its scenarios."""

    dataset_fields: ClassVar[tuple[str, ...]] = ("scenarios",)

    model: Annotated[
        str,
        Meta(
            description="Name the model. `/v1/models` lists each one's parameters and outputs.",
            examples=["tnd"],
            extra_json_schema={"enum": list(MODELS)},
        ),
    ]
    parameters: Annotated[
        dict[str, float],
        Meta(
            description="These values are fixed. A parameter that is neither fixed nor varied "
            "takes its default.",
            examples=[{"ve": 0.5}],
        ),
    ] = field(default_factory=dict)
    grid: Annotated[
        dict[str, Values | Range],
        Meta(
            description="Give the values of each parameter to vary. Every combination is run, and "
            "the last axis changes fastest.",
            examples=[
                {
                    "rr_nonflu": [0.5, 1, 2],
                    "rr_flu": {"start": 0.5, "stop": 2, "num": 100, "scale": "log"},
                }
            ],
        ),
    ] = field(default_factory=dict)
    scenarios: (
        Annotated[
            list[dict[str, float]],
            Meta(
                min_length=1,
                description="Give rows of values, or a dataset's id. Each row is crossed with the "
                "whole grid. "
                "A parameter that a row leaves out takes its default.",
                examples=[[{"flu_risk": 0.01}, {"flu_risk": 0.05, "rr_care": 0.8}]],
            ),
        ]
        | DatasetId
        | None
    ) = None
