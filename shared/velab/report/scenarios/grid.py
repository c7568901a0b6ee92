"""A run's scenarios as a grid, and the few of them that a report reads and draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab import words
from velab.arrays import Floats
from velab.models.base import Model
from velab.report.scenarios.subjects import quantities_of
from velab.scenarios.axes import RangeAxis
from velab.scenarios.spec import Range

Positions = NDArray[np.int64]

MOST_PARTS = 20
_CANDIDATES = 1001


def _evenly(length: int, most: int) -> Positions:
    """At most so many positions, with both ends."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.int64)


@dataclass(frozen=True, eq=False)
class Dimension:
    """Some `positions` on an axis of the run.

    A grid's axis has one name and its `values`, which rise. Listed scenarios have no `values`,
    nor has a sample. A few that set one parameter have its values in `listed`.
    """

    names: tuple[str, ...]
    length: int
    positions: Positions
    values: Floats | None = None
    log: bool = False
    sampled: bool = False
    listed: Sequence[float] = ()

    @property
    def count(self) -> int:
        return len(self.positions)

    def _only(self, which: Positions) -> "Dimension":
        values = None if self.values is None else self.values[which]
        return replace(self, positions=self.positions[which], values=values)

    def thinned(self, most: int) -> "Dimension":
        if self.values is None:
            return self._only(np.arange(min(self.count, most)))
        return self._only(_evenly(self.count, most))

    def held(self, model: Model) -> "Dimension":
        """At the value nearest the parameter's default, or else in the middle."""
        if self.values is None:
            return self.thinned(1)
        target = model.defaults.get(self.names[0], self.values[self.count // 2])
        return self._only(np.array([abs(self.values / 2 - target / 2).argmin()]))


def _axis_dimension(name: str, given: Any, is_ratio: bool) -> Dimension:
    if isinstance(given, Mapping):
        axis = RangeAxis(name, Range(**given))
        length, positions = axis.length, _evenly(axis.length, _CANDIDATES)
        values = np.concatenate([axis.columns(range(i, i + 1))[name] for i in positions.tolist()])
        values, first = np.unique(values, return_index=True)
        return Dimension((name,), length, positions[first], values, given.get("scale") == "log")
    values, first = np.unique(np.array(given, np.float64), return_index=True)
    log = False
    if len(values) > 2 and values[0] > 0 and (is_ratio or values[-1] / 10 >= values[0]):
        # A list is on the scale that spaces it more evenly.
        gaps = [
            np.diff(scaled).max() / (np.ptp(scaled) or 1) for scaled in (np.log(values), values)
        ]
        log = bool(gaps[0] < gaps[1])
    return Dimension((name,), len(given), first, values, log)


def dimensions_of(
    model: Model, spec: Mapping[str, Any], scenarios: int, columns: Sequence[str]
) -> list[Dimension]:
    """The axes of `scenarios` and `grid`. A dataset's is known from the `columns` of `results`."""
    axes = [
        _axis_dimension(name, given, model.parameters[name].unit == "ratio")
        for name, given in spec["grid"].items()
    ]
    if spec.get("scenarios") is None:
        return axes
    others = {*spec["grid"], *(spec.get("sample") or {}).get("distributions", ())}
    others.add((spec.get("solve") or {}).get("parameter"))
    names = [name for name in columns if name in model.parameters and name not in others]
    rows = scenarios // math.prod(axis.length for axis in axes)
    is_simple = isinstance(spec["scenarios"], list) and len(names) == 1 and rows <= _CANDIDATES
    listed = [row[names[0]] for row in spec["scenarios"]] if is_simple else []
    return [Dimension(tuple(names), rows, np.arange(min(rows, _CANDIDATES)), listed=listed), *axes]


@dataclass(frozen=True)
class View:
    """The scenarios to draw. `drawn` says which `dimensions` vary, with the panels' first.

    Its arrays have an axis for each of `drawn`, where None stands for an axis of one position.
    """

    model: Model
    dimensions: Sequence[Dimension]
    drawn: Sequence[int | None]

    @classmethod
    def of(cls, model: Model, whole: Sequence[Dimension], *drawn: tuple[int | None, int]) -> "View":
        """Each of `drawn` is a dimension and the most of its positions to draw."""
        most = dict(drawn)
        dimensions = [
            axis.thinned(most[i]) if most.get(i, 1) > 1 else axis.held(model)
            for i, axis in enumerate(whole)
        ]
        return cls(model, dimensions, [i for i, _ in drawn])

    def axis(self, place: int) -> Dimension | None:
        number = self.drawn[place]
        return None if number is None else self.dimensions[number]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if i is None else self.dimensions[i].count for i in self.drawn)

    def along(self, number: int, values: NDArray[Any]) -> NDArray[Any]:
        """A dimension's values, shaped to broadcast."""
        return values.reshape([-1 if i == number else 1 for i in self.drawn])

    def _stride(self, number: int) -> int:
        return math.prod(axis.length for axis in self.dimensions[number + 1 :])

    @property
    def scenarios(self) -> Positions:
        numbers = np.zeros(self.shape, np.int64)
        for i, axis in enumerate(self.dimensions):
            numbers += self.along(i, axis.positions) * self._stride(i)
        return numbers

    def within(self, part: int) -> "View":
        """Thinned until it touches few stored parts, if each holds `part` scenarios."""
        # Only the axes that reach across parts cost anything. Panels go before detail does.
        costly = [
            i for i, axis in enumerate(self.dimensions) if self._stride(i) * axis.length > part
        ]
        steps = [(self.shape[0], most) for most in (_CANDIDATES, 61, 41, 31, 20, 15, 10, 6)]
        for panels, most in [*steps, *((1, most) for most in (20, 15, 10, 6, 4, 2))]:
            dimensions = list(self.dimensions)
            for i in costly:
                if i == self.drawn[0]:
                    dimensions[i] = dimensions[i] if panels > 1 else dimensions[i].held(self.model)
                elif not dimensions[i].sampled:  # A sample's first points are consecutive.
                    dimensions[i] = dimensions[i].thinned(most)
            view = replace(self, dimensions=dimensions)
            if len(np.unique(view.scenarios // part)) <= MOST_PARTS:
                break
        return view

    def names(self, place: int) -> list[str]:
        """Each position of a drawn axis, in words."""
        axis = self.axis(place)
        return [""] if axis is None else self._settings(axis)

    def _settings(self, axis: Dimension) -> list[str]:
        if axis.values is None and not axis.listed:
            return [f"listed scenario {i:,}" for i in axis.positions]
        values = np.take(axis.listed, axis.positions) if axis.values is None else axis.values
        return list(map(quantities_of(self.model)[axis.names[0]].setting, values.tolist()))

    @property
    def remarks(self) -> str:
        """What was left out, as sentences that each begin with a space."""
        quantities, held, thinned = quantities_of(self.model), [], []
        for i, axis in enumerate(self.dimensions):
            if i not in self.drawn and (axis.values is not None or axis.length > 1):
                held += self._settings(axis)
            elif axis.values is not None and axis.count < axis.length:
                phrase = quantities[axis.names[0]].phrase
                thinned.append(f"{axis.count:,} of the {axis.length:,} values of {phrase}")
            elif axis.count < axis.length:
                what = "draws" if axis.sampled else "listed scenarios"
                thinned.append(f"the first {axis.count:,} of the {axis.length:,} {what}")
        text = f" This is the slice at {words.series(held)}." if held else ""
        return text + (f" It shows {words.series(thinned)}." if thinned else "")


def arrays(table: pa.Table, shape: tuple[int, ...]) -> dict[str, NDArray[Any]]:
    """Numbers as floats with NaN for null, and text as objects."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            columns[name] = np.asarray(column.to_numpy(), np.float64).reshape(shape)
        else:
            columns[name] = np.array(column.to_pylist(), object).reshape(shape)
    return columns
