"""Walk a chunk in blocks that fit the processor's cache."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from velab.arrays import Flags
from velab.models.base import Model
from velab.models.declarations import Formulas
from velab.scenarios.boxes import Box, piece
from velab.scenarios.space import Space
from velab.threads import cached_property

# NumPy pays for each pass of its innermost loop, so that axis is not cut below this.
INNER_LENGTH = 2**10
# Where one axis holds most of a block, every term is as large as the block, so it is kept smaller.
LONGEST_INNER = 2**14
# NumPy copies broadcast operands whose runs are shorter than its buffer.
UFUNC_BUFFER = 2**9


@dataclass
class Block:
    """A box of scenarios. Its arrays have their axes in `order`, the longest last."""

    space: Space
    box: Box
    order: list[int]
    size: int

    @cached_property
    def first(self) -> int:
        return self.space.number(positions.start for positions in self.box)

    def in_row_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """A view of one of the block's arrays with its axes as the spec wrote them."""
        if not values.ndim:
            return values.reshape((1,) * len(self.box))
        return values.transpose([self.order.index(axis) for axis in range(len(self.box))])

    def first_where(self, flags: Flags) -> int:
        """The number of the first scenario where `flags` is set."""
        flags = self.in_row_order(flags)
        return self.first + self.space.number(
            map(int, np.unravel_index(flags.argmax(), flags.shape))
        )


def walk(space: Space, box: Box) -> Iterator[tuple[Block, Formulas]]:
    """Each block of `box` with the model's terms, which hold only until the next block."""
    _keep_freed_memory()
    order = sorted(range(len(box)), key=lambda axis: len(box[axis]))
    pieces = _cut([len(box[axis]) for axis in order], space.model)
    terms = space.model.terms({name: np.float64(value) for name, value in space.fixed.items()})
    current = [range(0)] * len(box)
    # The innermost axis changes least often: its terms cost the most to compute again.
    for indices in itertools.product(*map(range, reversed(pieces))):
        changed = {}
        for place, (axis, index) in enumerate(zip(order, reversed(indices), strict=True)):
            positions = piece(box[axis], index, pieces[place])
            if positions != current[axis]:
                current[axis] = positions
                shape = [1] * len(box)
                shape[place] = -1
                for name, values in space.axes[axis].columns(positions).items():
                    changed[name] = values.reshape(shape)
        terms.update(changed)
        yield Block(space, tuple(current), order, math.prod(map(len, current))), terms


def _cut(lengths: list[int], model: Model) -> list[int]:
    """Into how many pieces to cut each axis, given their lengths in rising order.

    A block keeps several values of every axis, so that a term which ignores any one axis is
    several times smaller than the block.
    """
    inner = min(lengths[-1], INNER_LENGTH // model.terms.width)
    room = max(model.block // inner, 1)
    pieces = []
    for place, length in enumerate(lengths[:-1]):
        side = min(max(round(room ** (1 / (len(lengths) - 1 - place))), 1), room)
        pieces.append(-(-length // side))
        room //= -(-length // pieces[-1])
    return [*pieces, -(-lengths[-1] // min(inner * room, LONGEST_INNER))]


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from returning each block's arrays to the system and faulting them in again.

    It keeps twice the largest allocation it has seen freed. This one is never touched.
    """
    np.empty(2**24, np.uint8)
