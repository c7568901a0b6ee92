"""The base classes of every spec."""

import secrets
from typing import Annotated, ClassVar

import msgspec

Labels = Annotated[
    dict[
        Annotated[str, msgspec.Meta(min_length=1, max_length=100)],
        Annotated[str, msgspec.Meta(max_length=1000)],
    ],
    msgspec.Meta(
        max_length=50,
        description="Add your own tags. Runs can be listed by them, and `title` is the report's.",
    ),
]
DatasetId = Annotated[
    str,
    msgspec.Meta(
        min_length=1, description="The id of a dataset.", examples=["ds_0663239f3a3434443483b15f"]
    ),
]
# A table in a spec: a dataset, or its rows.
Data = (
    DatasetId
    | Annotated[
        list[dict[str, str | int | float | bool | None]],
        msgspec.Meta(min_length=1, description="Rows, each an object by column name."),
    ]
)
Seed = (
    Annotated[
        int,
        msgspec.Meta(ge=0, description="This fixes the random draws. By default, one is drawn."),
    ]
    | None
)


def draw_seed() -> int:
    """Small enough to pass through R, JavaScript and spreadsheets unchanged."""
    return secrets.randbits(31)


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An object within a spec. Unknown fields are refused."""


class Spec(Section, frozen=True, kw_only=True, tag_field="kind"):
    """What to run. Each kind subclasses this with its `tag`."""

    # The fields that may refer to a dataset.
    dataset_fields: ClassVar[tuple[str, ...]] = ()

    labels: Labels = {}

    @classmethod
    def kind(cls) -> str:
        return str(cls.__struct_config__.tag)
