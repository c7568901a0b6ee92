"""A model's parameters as sliders, each with a box that holds its exact value."""

import math
from typing import NamedTuple

from velab.models.base import Model, ParameterInfo
from velab.report.scenarios.subjects import quantities_of
from velab_service.api.pages.calculators.entries import Entries, as_percent

_LOWEST_VE = -1.0
_LARGEST = 1e9
# A slider with no natural end runs this many doublings to each side of its default.
_DOUBLINGS = 3


class Slider(NamedTuple):
    name: str
    label: str
    parameter: ParameterInfo

    @property
    def scale(self) -> str:
        if self.parameter.unit == "fraction":
            return "percent"
        return "log" if self.parameter.maximum is None else "linear"

    @property
    def default(self) -> str:
        if (value := self.parameter.default) is None:
            return ""
        return as_percent(value) if self.scale == "percent" else f"{value:g}"

    @property
    def track(self) -> tuple[float, float, float]:
        """The least position, the greatest, and the step."""
        default, most = self.parameter.default, self.parameter.maximum or 1
        if self.scale == "log":
            middle = math.log2(default or 100)
            return middle - _DOUBLINGS, middle + _DOUBLINGS, 0.125
        if self.scale == "percent":
            return 0, 100 * most, 0.1 if 0 < (default or 0) < 0.05 else 1
        return math.ceil(self.parameter.minimum or 0), most, 1

    def read(self, form: Entries) -> float:
        least, most = self.parameter.minimum, self.parameter.maximum
        read = form.percent if self.scale == "percent" else form.number
        return read(self.name, _LOWEST_VE if least is None else least, most or _LARGEST)


def sliders_of(model: Model) -> list[Slider]:
    """The model's first parameter, its VE, and then the biases, which start switched off."""
    quantities = quantities_of(model)
    first, *rest = (
        Slider(x.name, quantities[x.name].label, x) for x in model.describe().parameters
    )
    return [first, *sorted(rest, key=lambda slider: slider.parameter.default not in (0, 1))]
