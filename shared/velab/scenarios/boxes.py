"""Boxes of scenarios: a range of positions on each axis."""

import math
from collections.abc import Sequence

from velab.errors import InputError

Box = tuple[range, ...]

# A chunk's number is stored in 32 bits. Only limits far above the defaults allow this many.
MOST_CHUNKS = 2**31 - 1


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(map(len, box))


def piece(positions: range, index: int, pieces: int) -> range:
    """One of `pieces` nearly equal stretches of `positions`."""
    return positions[len(positions) * index // pieces : len(positions) * (index + 1) // pieces]


def check_plan(chunks: int, field: str) -> None:
    if chunks > MOST_CHUNKS:
        reason = f"this takes {chunks:,} chunks of work, and a run can have {MOST_CHUNKS:,}."
        raise InputError(field, f"{reason} Split it into several runs.")


class Chunks:
    """A grid cut into boxes of at most `most` scenarios, each consecutive in row order."""

    def __init__(self, shape: Sequence[int], most: int) -> None:
        self._shape = shape
        self._pieces: list[int] = []
        for length in reversed(shape):
            self._pieces.insert(0, -(-length // most))
            most = max(most // length, 1)

    def __len__(self) -> int:
        return math.prod(self._pieces)

    def __getitem__(self, chunk: int) -> Box:
        if not 0 <= chunk < len(self):
            raise IndexError(chunk)
        box: list[range] = []
        for length, pieces in zip(reversed(self._shape), reversed(self._pieces), strict=True):
            chunk, index = divmod(chunk, pieces)
            box.insert(0, piece(range(length), index, pieces))
        return tuple(box)
