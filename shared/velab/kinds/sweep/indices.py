"""First-order and total Sobol indices, from sums that add across chunks.

With f on two independent samples A and B, and on A with one parameter taken from B, each index
is the mean of a term over the output's variance: f(B) (f(AB) - f(A)) for the first order
(Saltelli et al. 2010), and (f(AB) - f(A))^2 / 2 for the total (Jansen 1999).
"""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pyarrow as pa

from velab.arrays import Floats
from velab.kinds.sweep.sample import PAGE, SampleAxis
from velab.models import notes
from velab.scenarios.space import Space
from velab.threads import cached_property

_ORDERS = ("first_order", "total_order")
_NUMBERS = [order + suffix for order in _ORDERS for suffix in ("", "_lower", "_upper")]
_SCHEMA = pa.schema(
    {"output": pa.string(), "parameter": pa.string()}
    | dict.fromkeys(_NUMBERS, pa.float64())
    | {"note": pa.string()}
)
_Z = NormalDist().inv_cdf(0.975)
_PILOT_POINTS = 1024
_MOST_LEFT_OUT = 0.01
# An output that varies less than this, relative to its size, varies by rounding alone.
_ROUNDING = 1e-12


class Indices:
    def __init__(self, space: Space, sample: SampleAxis, outputs: Sequence[str]) -> None:
        self._space, self._sample, self._outputs = space, sample, outputs

    def _evaluate(self, sampled: Mapping[str, Floats]) -> Floats:
        """A row per output, NaN where null."""
        return np.hstack([self._block(*block) for block in self._space.model.blocks(sampled)])

    def _block(self, sampled: Mapping[str, Floats], points: int) -> Floats:
        model = self._space.model
        values: dict[str, Any] = {k: np.float64(value) for k, value in self._space.fixed.items()}
        for axis in self._space.axes[:-1]:  # Each has one value.
            values |= axis.columns(range(1))
        terms = model.terms(values | dict(sampled))
        impossible = notes.either(flags for _, flags in model.impossible(terms))
        columns = [notes.nulled(getattr(terms, name), impossible) for name in self._outputs]
        return np.array([np.broadcast_to(column, points) for column in columns])

    @cached_property
    def _centres(self) -> Floats:
        """Near each output's mean, and the same in every chunk. Centring cuts the error."""
        pilot = self._evaluate(self._sample.columns(range(self._sample.length)[:_PILOT_POINTS]))
        finite = np.isfinite(pilot)
        centres: Floats = np.where(finite, pilot, 0).sum(1) / np.maximum(finite.sum(1), 1)
        return centres

    def sums(self, positions: range) -> Floats:
        """By output, parameter and order, the sums that `_row` reads."""
        pages = (positions[start : start + PAGE] for start in range(0, len(positions), PAGE))
        with np.errstate(all="ignore"):
            total: Floats = np.sum([self._page_sums(page) for page in pages], axis=0)
        return total

    def _page_sums(self, positions: range) -> Floats:
        first, second = (self._sample.columns(positions, which) for which in (0, 1))
        a, b = (self._evaluate(sample) - self._centres[:, None] for sample in (first, second))
        sums = np.empty((len(self._outputs), len(first), len(_ORDERS), 7))
        for i, name in enumerate(first):
            change = self._evaluate({**first, name: second[name]}) - self._centres[:, None] - a
            valid = np.isfinite(change) & np.isfinite(b)
            fa, fb, change = (np.where(valid, values, 0) for values in (a, b, change))
            square = (fa * fa + fb * fb) / 2
            common = [values.sum(1) for values in (valid, (fa + fb) / 2, square, square * square)]
            for order, term in enumerate((fb * change, change * change / 2)):
                own = [values.sum(1) for values in (term, term * term, term * square)]
                sums[:, i, order] = np.transpose(common + own)
        return sums

    def table(self, sums: Floats) -> pa.Table:
        with np.errstate(all="ignore"):
            rows = [
                {"output": output, "parameter": name, **self._row(sums[o, i], self._centres[o])}
                for o, output in enumerate(self._outputs)
                for i, name in enumerate(self._sample.names)
            ]
        return pa.Table.from_pylist(rows, _SCHEMA)

    def _row(self, sums: Floats, centre: float) -> dict[str, Any]:
        n = sums[0, 0]
        left_out = self._sample.length - int(n)
        nulls = f"The output is null at {left_out:,} of {self._sample.length:,} points"
        if left_out > _MOST_LEFT_OUT * self._sample.length:
            return {"note": f"{nulls}, so it has no indices. Narrow the distributions."}
        _, mean, square, square2, term, term2, cross = sums.T / n
        variance = square - mean * mean
        if variance[0] <= (_ROUNDING * max(abs(centre), 1)) ** 2:
            return {"note": "The output does not vary, so it has no indices."}
        index = term / variance
        # The delta method for a ratio of means.
        spread = np.maximum(term2 - 2 * index * cross + index * index * square2, 0)
        margin = _Z * np.sqrt(spread / n) / variance
        numbers = np.transpose([index, index - margin, index + margin]).ravel()
        if not np.isfinite(numbers).all():
            return {"note": "The output's values are too large for indices to be computed."}
        note = f"{nulls}, which are left out." if left_out else None
        return dict(zip(_NUMBERS, numbers, strict=True)) | {"note": note}
