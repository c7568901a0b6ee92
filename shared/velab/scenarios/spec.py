"""The spec fields that say which scenarios of a model to run."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta, field

from velab.models import MODELS
from velab.specs.base import DatasetId, Section, Spec


class Range(Section, frozen=True, kw_only=True):
    """Evenly spaced values from `start` to `stop`, both included."""

    start: Annotated[float, Meta(description="The first value.", examples=[0.5])]
    stop: Annotated[float, Meta(description="The last value.", examples=[2])]
    num: Annotated[
        int, Meta(ge=1, description="How many values. 1 gives `start` alone.", examples=[100])
    ]
    scale: Annotated[
        Literal["linear", "log"],
        Meta(description="Equal differences, or equal ratios. `log` needs both ends above 0."),
    ] = "linear"


Values = Annotated[list[float], Meta(min_length=1, description="The values, in order.")]


class ScenarioSpec(Spec, frozen=True, kw_only=True):
    """A model and its scenarios."""

    dataset_fields: ClassVar[tuple[str, ...]] = ("scenarios",)

    model: Annotated[
        str,
        Meta(
            description="The model. `/v1/models` lists each one's parameters and outputs.",
            examples=["tnd"],
            extra_json_schema={"enum": list(MODELS)},
        ),
    ]
    parameters: Annotated[
        dict[str, float],
        Meta(
            description="Fixed values. Parameters neither fixed nor varied take their defaults.",
            examples=[{"ve": 0.5}],
        ),
    ] = field(default_factory=dict)
    grid: Annotated[
        dict[str, Values | Range],
        Meta(
            description="Values by parameter. Every combination is run, the last axis fastest.",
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
                description="Rows of values, each crossed with the whole grid. "
                "A parameter that a row leaves out takes its default.",
                examples=[[{"flu_risk": 0.01}, {"flu_risk": 0.05, "rr_care": 0.8}]],
            ),
        ]
        | DatasetId
        | None
    ) = None
