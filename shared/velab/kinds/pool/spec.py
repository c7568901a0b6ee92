"""The spec of a pooled estimate."""

from typing import Annotated

from msgspec import Meta

from velab.analysis.spec import Name
from velab.specs.base import Data, Spec
from velab.specs.display import Display, DisplayNames
from velab.stats.pooling import PoolMethod


class PoolSpec(Spec, frozen=True, kw_only=True, tag="pool"):
    """Pool the VE of several sites, from their estimates and confidence limits alone. The tables
    are `results` and `sites`."""

    dataset_fields = ("data",)

    data: Annotated[
        Data, Meta(description="Give a row for each site, as a dataset's id or as inline rows.")
    ]
    method: Annotated[
        PoolMethod,
        Meta(description="`fixed` assumes one true VE. The others let it differ between sites."),
    ] = "reml"
    by: Annotated[
        list[Name],
        Meta(
            max_length=10,
            description="Each group of these columns gets its own pooled estimate.",
            examples=[["subtype"]],
        ),
    ] = []
    level: Annotated[
        float,
        Meta(
            ge=0.5,
            lt=1,
            description="The sites' confidence limits have this level, and so do the pooled ones.",
        ),
    ] = 0.95
    site: Annotated[Name, Meta(description="This column names the site.")] = "site"
    ve: Annotated[Name, Meta(description="This column has VE, as a fraction.")] = "ve"
    ve_lower: Annotated[
        Name, Meta(description="This column has the lower confidence limit of VE.")
    ] = "ve_lower"
    ve_upper: Annotated[
        Name, Meta(description="This column has the upper confidence limit of VE.")
    ] = "ve_upper"
    display: Display = None

    @property
    def names(self) -> DisplayNames:
        return DisplayNames(self.display)
