"""The names of NumPy arrays by what they hold, and quick work on arrays of codes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]

# A probability this little above 1 is 1: in binary, 0.2 * 3 / 0.6 is not exactly 1.
ROUNDING = 1e-12
# As the least divisor, this makes 0 / 0 into 0.
TINY = 1e-300


def pick(values: NDArray[Any], rows: Ints | Flags | slice) -> NDArray[Any]:
    """`values[rows]`, by the quickest way."""
    return values[rows] if isinstance(rows, slice) or rows.dtype == bool else values.take(rows)


def renumber(codes: Sequence[Ints], sizes: Sequence[int]) -> tuple[Ints, Ints]:
    """Number the combinations of `codes`, each below its size, in their sorted order. Returns each
    row's number, and a row that has each number."""
    rows = len(codes[0])
    key: NDArray[Any]
    key, size = np.zeros(rows, np.int32 if math.prod(sizes) < 2**31 else np.int64), 1
    for own, width in zip(codes, sizes, strict=True):
        if size * width > 2**62:
            distinct, key = np.unique(key, return_inverse=True)
            size = len(distinct)
        key *= width
        key += own
        size *= width
    if size > 8 * rows:
        order = key.argsort()
        key = key.take(order)
        new = np.ones(rows, bool)
        new[1:] = key[1:] != key[:-1]
        key = np.empty(rows, np.int32)
        key[order] = new.cumsum(dtype=np.int32) - 1
        size = int(np.count_nonzero(new))
    example = np.full(size, -1, np.int32)
    example[key] = np.arange(rows, dtype=np.int32)
    found = example >= 0
    return key if found.all() else (found.cumsum(dtype=np.int32) - 1)[key], example[found]


def narrowed(codes: Ints, size: int) -> Ints:
    """Codes from -1 to below `size`, in the least memory."""
    return codes.astype(np.min_scalar_type(-size - 1), copy=False)
