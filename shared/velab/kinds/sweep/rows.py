"""The `results` rows of one chunk, gathered from its blocks with no column broadcast."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.arrays import Flags, Floats
from velab.kinds.sweep.blocks import Block
from velab.models import notes
from velab.models.declarations import Formulas, Impossible
from velab.scenarios.boxes import Box, shape_of
from velab.scenarios.space import Space
from velab.tables.parts import Part, Spread
from velab.threads import cached_property


class ChunkRows:
    def __init__(self, space: Space, box: Box, outputs: Sequence[str]) -> None:
        self._space = space
        self._box = box
        self._outputs = outputs
        self._values: dict[str, Floats] = {}
        self._impossible: dict[str, Flags] = {}
        self._undefined: dict[str, dict[str, Flags]] = {name: {} for name in outputs}

    def add(
        self, block: Block, terms: Formulas, broken: Sequence[tuple[Impossible, Flags]]
    ) -> None:
        for rule, flags in broken:
            self._put(self._impossible, rule.note, block, flags, terms.inputs(rule.name))
        for name in self._outputs:
            values = getattr(terms, name)
            self._put(self._values, name, block, values, terms.inputs(name))
            for note, flags in self._space.model.undefined(terms, name):
                self._put(self._undefined[name], note, block, flags, terms.inputs(name))

    def _put(
        self,
        arrays: dict[str, NDArray[Any]],
        key: str,
        block: Block,
        values: NDArray[Any],
        inputs: Collection[str],
    ) -> None:
        """Copy a block's `values` into the chunk's array, which spans the axes of `inputs`."""
        if key not in arrays:
            shape = [
                len(positions) if any(name in inputs for name in axis.names) else 1
                for axis, positions in zip(self._space.axes, self._box, strict=True)
            ]
            arrays[key] = np.zeros(shape, values.dtype)
        where = tuple(
            slice(part.start - whole.start, part.stop - whole.start) if length > 1 else slice(1)
            for part, whole, length in zip(block.box, self._box, arrays[key].shape, strict=True)
        )
        target = arrays[key][where].transpose(block.order)
        # Adding zero turns -0.0 into 0.0. Order "C" keeps the longest axis innermost.
        np.add(values, values.dtype.type(0), out=target, order="C")

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        """Each output, NaN where the scenario is impossible. Read it after the last `add`."""
        anywhere = notes.either(self._impossible.values())
        return {name: notes.nulled(self._values.pop(name), anywhere) for name in self._outputs}

    def part(self) -> Part:
        columns = self._space.coordinates(self._box)
        columns.update({name: Spread.of(values) for name, values in self.outputs.items()})
        columns["note"] = self._notes()
        return Part(shape_of(self._box), columns)

    def _notes(self) -> Spread:
        # In the order the model declares them, whichever block met them first.
        declared = [rule.note for rule in self._space.model.rules]
        impossible = {note: self._impossible[note] for note in declared if note in self._impossible}
        undefined = {k: flags for found in self._undefined.values() for k, flags in found.items()}
        if not impossible and not undefined:
            return Spread(pa.nulls(1, pa.string()), (1,) * len(self._box))
        codes, texts = notes.encode(impossible, undefined)
        indices = pa.array(codes.ravel(), mask=codes.ravel() == 0 if texts[0] is None else None)
        dictionary = pa.array([text or "" for text in texts], pa.string())
        return Spread(pa.DictionaryArray.from_arrays(indices, dictionary), codes.shape)


def empty_results(space: Space, outputs: Sequence[str]) -> pa.Table:
    numbers = dict.fromkeys([*space.varied, *outputs], pa.float64())
    named = {} if space.names is None else {"scenario_name": pa.string()}
    schema = pa.schema({"scenario": pa.int64(), **named, **numbers, "note": pa.string()})
    return pa.Table.from_batches([], schema)
