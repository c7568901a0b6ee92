"""The checked scenarios of a spec. They are numbered in row order, and never listed."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

import msgspec
import numpy as np
import pyarrow as pa

from velab.datasets.column import Column
from velab.datasets.dataset import Dataset
from velab.errors import Faults, InputError, not_one_of, quote
from velab.job import Context
from velab.limits import Limits
from velab.models import MODELS
from velab.models.base import Model
from velab.names import folded
from velab.scenarios.axes import Axis, ListedAxis, RangeAxis
from velab.scenarios.boxes import Box
from velab.scenarios.spec import Range, ScenarioSpec
from velab.specs.documents import child
from velab.tables.parts import Counter, Spread

S = TypeVar("S", bound=ScenarioSpec)
_NAMES = ("name", "label", "scenario", "scenario_name", "id")


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError("model", not_one_of(name, "a model", MODELS))
    return MODELS[name]


class Space:
    """`fixed` parameters crossed with `axes`: the rows of `scenarios`, the grid's, a sample."""

    def __init__(
        self, model: Model, spec: ScenarioSpec, context: Context, sample: Axis | None = None
    ) -> None:
        self.model, limits = model, context.limits
        self._given_in: dict[str, str] = {}
        self.axes: list[Axis] = []
        # What a table of scenarios calls its rows.
        self.names: pa.Array | None = None
        faults = Faults()
        for name, value in spec.parameters.items():
            with faults:
                self._claim([name], "parameters")
                model.check(name, value, child("parameters", name))
        with faults:
            if isinstance(spec.scenarios, str):
                dataset = context.dataset("scenarios", spec.scenarios)
                limits.check("max_axis_values", dataset.rows, "scenarios", "rows")
                self.axes.append(self._dataset_axis(dataset))
            elif spec.scenarios is not None:
                limits.check("max_axis_values", len(spec.scenarios), "scenarios", "rows")
                self.axes.append(self._rows_axis(spec.scenarios))
        for name, given in spec.grid.items():
            with faults:
                self._claim([name], "grid")
                self.axes.append(self._grid_axis(name, given, limits))
        faults.refuse()
        if sample:
            self._claim(sample.names, "sample.distributions")
            self.axes.append(sample)
        self.axes = self.axes or [ListedAxis({}, 1)]

        self.varied = [name for axis in self.axes for name in axis.names]
        values = model.defaults | spec.parameters
        self.fixed = {
            k: values[k] for k in model.parameters if k in values and k not in self.varied
        }
        self.shape = tuple(axis.length for axis in self.axes)
        self.size = math.prod(self.shape)
        self._strides = [math.prod(self.shape[i + 1 :]) for i in range(len(self.shape))]
        # Where to point when there are too many scenarios.
        self.field = "grid" if spec.grid else "sample.n" if sample else "scenarios"
        advice = f"A scenario of {model.name} counts as {model.cost:,}. " * (model.cost > 1)
        advice += "Use fewer values."
        limits.check("max_scenarios", self.size * model.cost, self.field, "scenarios", advice)

    def _claim(self, names: Iterable[str], section: str) -> None:
        for name in names:
            field = child(section, name)
            self.model.parameter(name, field)
            earlier = self._given_in.setdefault(name, section)
            if earlier != section:
                both = "both fixed and varied" if earlier == "parameters" else "varied twice"
                raise InputError(field, f"{name} is {both}. Remove it from {earlier} or {section}.")

    def _rows_axis(self, rows: Sequence[dict[str, float]]) -> Axis:
        first_row: dict[str, int] = {}
        for i, row in enumerate(rows):
            for name in row:
                if first_row.setdefault(name, i) == i:
                    self.model.parameter(name, child(f"scenarios[{i}]", name))
        self._claim(first_row, "scenarios")
        columns = {}
        for name, first in first_row.items():
            default = self.model.defaults.get(name, math.nan)
            columns[name] = column = np.array([row.get(name, default) for row in rows], np.float64)
            for i in map(int, (column.argmin(), column.argmax())):
                field = f"scenarios[{i}].{name}"
                if name not in rows[i] and math.isnan(default):
                    reason = f"missing. It has no default and scenarios[{first}] gives it"
                    raise InputError(field, f"{reason}, so give it in every row.")
                self.model.check(name, float(column[i]), field)
        return ListedAxis(columns, len(rows))

    def _dataset_axis(self, dataset: Dataset) -> Axis:
        columns = {}
        for heading in filter(None, dataset.names):  # A column with no name holds row names.
            name, column = folded(heading), dataset.column(heading)
            if name not in self.model.parameters and self._is_names(column):
                self.names = column.texts.take(column.codes)
                continue
            self._claim([name], "scenarios")
            if name in columns:
                raise InputError("scenarios", f"two columns are named {name}. Keep one.")
            if column.missing.any():
                raise column.error(column.missing, "is missing. Give every cell a number.")
            columns[name] = values = column.numbers()
            for i in (values.argmin(), values.argmax()):
                self.model.check(name, float(values[i]), column.place(int(i)))
        return ListedAxis(columns, dataset.rows)

    def _is_names(self, column: Column) -> bool:
        """A column of numbers is more likely a parameter, misspelt."""
        return self.names is None and (column.numeric_share < 0.5 or folded(column.name) in _NAMES)

    def _grid_axis(self, name: str, values: list[float] | Range, limits: Limits) -> Axis:
        field = child("grid", name)
        if isinstance(values, list):
            limits.check("max_axis_values", len(values), field, "values", "Use fewer.")
            self.model.check(name, min(values), field)
            self.model.check(name, max(values), field)
            return ListedAxis({name: np.array(values, np.float64)}, len(values))
        limits.check("max_axis_values", values.num, f"{field}.num", "values", "Use fewer.")
        for end, value in (("start", values.start), ("stop", values.stop)):
            self.model.check(name, value, f"{field}.{end}")
            if values.scale == "log" and value <= 0:
                reason = f"a log scale cannot reach {quote(value)}. Keep both ends above 0"
                raise InputError(f"{field}.{end}", f'{reason}, or use scale "linear".')
        return RangeAxis(name, values)

    def filled(self, spec: S) -> S:
        """`spec` with every parameter's default written out."""
        rows = spec.scenarios
        if isinstance(rows, list):
            defaults = {
                name: self.model.defaults.get(name, math.nan) for name in self.axes[0].names
            }
            rows = [defaults | row for row in rows]
        return msgspec.structs.replace(spec, parameters=self.fixed, scenarios=rows)

    def number(self, position: Iterable[int]) -> int:
        """The number of the scenario at a position on each axis."""
        return sum(i * stride for i, stride in zip(position, self._strides, strict=True))

    def naming(self, box: Box) -> dict[str, Spread]:
        """The column `scenario_name`, if the scenarios have names."""
        if self.names is None:
            return {}
        shape = (len(box[0]), *[1] * (len(box) - 1))
        return {"scenario_name": Spread(self.names[box[0].start : box[0].stop], shape)}

    def coordinates(self, box: Box) -> dict[str, Spread | Counter]:
        """The columns `scenario` and the varied parameters, for a box consecutive in row order."""
        first = self.number(positions.start for positions in box)
        columns: dict[str, Spread | Counter] = {"scenario": Counter(first), **self.naming(box)}
        for i, (axis, positions) in enumerate(zip(self.axes, box, strict=True)):
            shape = [-1 if j == i else 1 for j in range(len(box))]
            for name, values in axis.columns(positions).items():
                columns[name] = Spread.of(values.reshape(shape))
        return columns
