"""The `summary` table: gathered block by block, then merged chunk by chunk."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.arrays import Flags, Floats
from velab.kinds.sweep.blocks import Block
from velab.stats.moments import Moments
from velab.stats.quantiles import Sketch

QUANTILES = {"p2_5": 0.025, "median": 0.5, "p97_5": 0.975}
COLUMNS = {
    "output": pa.string(),
    "count": pa.int64(),
    "invalid": pa.int64(),
    "mean": pa.float64(),
    "sd": pa.float64(),
    "min": pa.float64(),
    "max": pa.float64(),
    "scenario_at_min": pa.int64(),
    "scenario_at_max": pa.int64(),
}


class Summary(NamedTuple):
    """One output over some scenarios. The extremes are (value, first scenario that has it)."""

    moments: Moments = Moments()
    lowest: tuple[float, int] = (math.inf, 0)
    highest: tuple[float, int] = (-math.inf, 0)

    @classmethod
    def unpacked(cls, state: list[Any]) -> "Summary":
        return cls(Moments(*state[0]), tuple(state[1]), tuple(state[2]))

    def merge(self, later: "Summary") -> "Summary":
        return Summary(
            self.moments.merge(later.moments),
            later.lowest if later.lowest[0] < self.lowest[0] else self.lowest,
            later.highest if later.highest[0] > self.highest[0] else self.highest,
        )


class CountedScenarios:
    """The scenarios of a block that count. Outputs of one shape share the work of finding them."""

    def __init__(self, flags: Flags) -> None:
        self.flags = flags
        self._indices: dict[tuple[int, ...], NDArray[np.intp]] = {}

    def pick(self, values: Floats) -> tuple[Floats, int]:
        """The selected values, and out of how many."""
        spread, flags = np.broadcast_arrays(values, self.flags)
        if flags.shape not in self._indices:
            self._indices[flags.shape] = np.flatnonzero(flags)
        return spread.take(self._indices[flags.shape], mode="clip"), flags.size


class _Extreme:
    """The lowest (`sign` 1) or highest (-1) value so far. Its place is found only if needed."""

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._value = sign * math.inf
        self._scenario = 0
        self._unsearched: tuple[Block, Floats, CountedScenarios | None] | None = None

    def offer(
        self, value: float, block: Block, values: Floats, valid: CountedScenarios | None
    ) -> None:
        if self._sign * value < self._sign * self._value:
            self._value, self._unsearched = value, (block, values, valid)
        elif value == self._value and block.first < self.found()[1]:
            self._scenario = min(self._scenario, self._search(block, values, valid))

    def found(self) -> tuple[float, int]:
        if self._unsearched:
            self._scenario, self._unsearched = self._search(*self._unsearched), None
        return self._value + 0.0, self._scenario

    def _search(self, block: Block, values: Floats, valid: CountedScenarios | None) -> int:
        matches = values == self._value
        return block.first_where(matches if valid is None else matches & valid.flags)


class SummaryTally:
    """Gathers one output's summary from blocks, in any order, without broadcasting it."""

    def __init__(self) -> None:
        self._moments = Moments()
        self._lowest, self._highest = _Extreme(1), _Extreme(-1)

    def add(self, block: Block, values: Floats, valid: CountedScenarios | None) -> None:
        """Count the finite `values` among the `valid`; None stands for all."""
        kept, size = (values, values.size) if valid is None else valid.pick(values)
        if not kept.size:
            return
        low, high = float(kept.min()), float(kept.max())
        if not (math.isfinite(low) and math.isfinite(high)):
            finite = np.isfinite(values)
            self.add(
                block, values, CountedScenarios(finite if valid is None else finite & valid.flags)
            )
            return
        repeats = block.size // size
        moments = Moments(kept.size * repeats, low) if low == high else Moments.of(kept, repeats)
        self._moments = self._moments.merge(moments)
        self._lowest.offer(low, block, values, valid)
        self._highest.offer(high, block, values, valid)

    def summary(self) -> Summary:
        return Summary(self._moments, self._lowest.found(), self._highest.found())


def summary_table(
    summaries: Mapping[str, Summary], scenarios: int, sketches: Mapping[str, Sketch]
) -> pa.Table:
    """With `sketches`, the table has quantiles too."""
    rows = []
    for output, (moments, lowest, highest) in summaries.items():
        row: dict[str, Any] = {"output": output, "count": moments.n}
        row["invalid"] = scenarios - moments.n
        if moments.n:
            row["mean"], row["sd"] = moments.mean, moments.sd
            row["min"], row["scenario_at_min"] = lowest
            row["max"], row["scenario_at_max"] = highest
            if sketches:
                with np.errstate(all="ignore"):
                    quantiles = sketches[output].quantiles(list(QUANTILES.values()))
                row.update(zip(QUANTILES, quantiles, strict=True))
        if not moments.n:
            row["note"] = "No scenario has a value for this output."
        elif moments.n == 1:
            row["note"] = "sd is undefined: only one scenario has a value."
        elif not (math.isfinite(moments.mean) and math.isfinite(moments.sd)):
            row["note"] = "The values are too large for their mean or sd to be computed."
        rows.append(row)
    columns = COLUMNS | dict.fromkeys(QUANTILES if sketches else (), pa.float64())
    return pa.Table.from_pylist(rows, pa.schema(columns | {"note": pa.string()}))
