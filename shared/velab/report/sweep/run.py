"""A finished sweep, and the values of the scenarios that its report shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from velab.kinds.sweep.sample import SampleAxis
from velab.kinds.sweep.spec import Sample
from velab.limits import NO_LIMITS
from velab.report.scenarios.grid import Dimension, View, arrays, dimensions_of
from velab.report.scenarios.subjects import (
    AVERTED,
    CEILING,
    parameters_used,
    quantities_of,
    subject_of,
)
from velab.report.scenarios.yardsticks import computed
from velab.report.source import Source
from velab.scenarios.space import find_model
from velab.specs.convert import convert

MOST_POINTS = 2**14
# Stored parts are this long or longer, unless the run has only one.
_PART = 2**17
_FEWEST_TO_DRAW = 15
_MOST_RECOMPUTED = 2**20


@dataclass(frozen=True)
class Shown:
    """Every parameter and output in the shape of `view`, and what a caption must say of them."""

    view: View
    values: dict[str, NDArray[Any]]
    remarks: str


class SweepRun:
    def __init__(self, source: Source) -> None:
        self.spec = spec = source.spec
        self.model = model = find_model(spec["model"])
        self.subject, self.quantities = subject_of(model), quantities_of(model)
        self.summary = {row["output"]: row for row in source.rows("summary")}
        self.size: int = max(row["count"] + row["invalid"] for row in self.summary.values())
        self.sample = spec.get("sample") or {}
        self._results = source.tables["results"]
        self._computable = isinstance(spec.get("scenarios") or [], list)
        self.showable = self._computable or self._results.num_rows > 0
        if self._computable:
            columns = list((spec.get("scenarios") or [{}])[0])
        else:
            columns = self._results.slice(0, 1).column_names
        points = self.sample.get("n", 1)
        self.axes = dimensions_of(model, spec, self.size // points, columns)
        self.dimensions = list(self.axes)
        if self.sample:
            names, first = tuple(self.sample["distributions"]), np.arange(min(points, MOST_POINTS))
            self.dimensions.append(Dimension(names, points, first, sampled=True))
        varied = (name for axis in self.dimensions for name in axis.names)
        self.used = parameters_used(model, spec, varied)
        idle = [
            name
            for name, (twin, parameter) in self.subject.repeats.items()
            if twin in self.summary and parameter not in self.used
        ]
        # The outputs asked for, without those that only repeat another.
        self.told = self.ranked([name for name in self.summary if name not in idle])

    def ranked(self, names: list[str]) -> list[str]:
        """The most telling first."""
        order = [*self.subject.leading, *names]
        return sorted(dict.fromkeys(names), key=order.index)

    def outputs(self, shown: Shown) -> list[str]:
        """Those asked for, and those that a non-specific VE is judged by."""
        extra = [CEILING, *AVERTED[:2]] if self.subject.ceiling else []
        return self.ranked([*self.told, *(name for name in extra if name in shown.values)])

    def show(self, wanted: View) -> Shown:
        """Read from storage, unless there are no rows or too few are within easy reach."""
        view = wanted.within(_PART)
        coarse = any(
            got < min(asked, _FEWEST_TO_DRAW)
            for got, asked in zip(view.shape, wanted.shape, strict=True)
        )
        if self._computable and (coarse or not self._results.num_rows):
            why = "too many rows to read" if self._results.num_rows else "no rows"
            remark = f" The run kept {why}, so the model was evaluated again at these points."
            return self._shown(wanted, self._parameters(wanted), {}, remark)
        stored = arrays(self._results.take(view.scenarios.ravel()), view.shape)
        varied = {name: stored[name] for axis in self.dimensions for name in axis.names}
        return self._shown(view, varied, stored, "")

    def whole(self) -> dict[str, Any] | None:
        """Every parameter and output in all scenarios, if they can quickly be computed again."""
        is_complete = all(axis.count == axis.length for axis in self.dimensions)
        if not (self._computable and is_complete and self.size <= _MOST_RECOMPUTED):
            return None
        view = View(self.model, self.dimensions, range(len(self.dimensions)))
        return computed(self.model, {**self.spec["parameters"], **self._parameters(view)})

    def _shown(
        self, view: View, varied: dict[str, Any], stored: dict[str, Any], remark: str
    ) -> Shown:
        values = computed(self.model, {**self.spec["parameters"], **varied}) | stored
        spread = {name: np.broadcast_to(value, view.shape) for name, value in values.items()}
        return Shown(view, spread, view.remarks + remark)

    def _parameters(self, view: View) -> dict[str, Any]:
        varied: dict[str, Any] = {}
        for i, axis in enumerate(view.dimensions):
            if axis.values is not None:
                columns = {axis.names[0]: axis.values}
            elif not axis.sampled:
                rows = [self.spec["scenarios"][position] for position in axis.positions]
                columns = {name: np.array([row[name] for row in rows]) for name in axis.names}
            else:
                sample = convert(self.sample, Sample)
                points = SampleAxis(self.model, sample, self.spec["seed"], NO_LIMITS)
                columns = dict(points.columns(range(axis.count)))
            varied |= {name: view.along(i, values) for name, values in columns.items()}
        return varied
