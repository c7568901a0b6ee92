"""The models. Each has `evaluate(**parameters)`, for numbers or arrays, and `describe()`.

A new model is one file and one entry in `MODELS`.
"""

from collections.abc import Mapping

from velab.models.base import Model
from velab.models.case_definition import case_definition
from velab.models.endpoint import endpoint
from velab.models.endpoint_inverse import endpoint_inverse
from velab.models.season import season
from velab.models.tnd import tnd
from velab.models.tnd_inverse import tnd_inverse
from velab.models.tnd_simple import tnd_simple

__all__ = [
    "MODELS",
    "case_definition",
    "endpoint",
    "endpoint_inverse",
    "season",
    "tnd",
    "tnd_inverse",
    "tnd_simple",
]

MODELS: Mapping[str, Model] = {
    model.name: model
    for model in (endpoint, endpoint_inverse, case_definition, tnd, tnd_simple, tnd_inverse, season)
}
