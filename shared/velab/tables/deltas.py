"""A lossless filter that makes a box of smooth floats compress well.

The floats' bits are read as integers and differenced twice along one axis, which leaves small
numbers wherever values change evenly. Their signs move to the lowest bit, and their bytes are
regrouped by position, so that the zeros stand together. Writing to the database costs far more
per byte than this does.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_PROBED_VALUES = 256
# Values whose bytes are regrouped at a time, within the processor's cache.
_STRETCH = 2**14
# From this size, adding whole layers is quicker than NumPy's cumulative sum.
_WIDE_LAYER = 2**10


def _differences(bits: NDArray[np.int64], axis: int) -> NDArray[np.int64]:
    for _ in range(2):
        before, bits = np.moveaxis(bits, axis, 0), np.empty(bits.shape, np.int64)
        after = np.moveaxis(bits, axis, 0)
        after[0] = before[0]
        np.subtract(before[1:], before[:-1], out=after[1:])
    return bits


def smoothest_axis(values: NDArray[np.float64]) -> int:
    """Judged on a few lines through the middle of the box."""

    def cost(axis: int) -> float:
        lines = tuple(
            slice(_PROBED_VALUES) if i == axis else slice(length // 2, length // 2 + 3)
            for i, length in enumerate(values.shape)
        )
        residuals = _differences(values[lines].view(np.int64), axis)
        return float(np.log2(np.abs(residuals.astype(np.float64)) + 1).mean())

    return min(range(values.ndim), key=cost)


def encode(values: NDArray[np.float64], axis: int) -> NDArray[np.uint8]:
    bits = _differences(values.view(np.int64), axis).reshape(-1)
    planes = np.empty((8, len(bits)), np.uint8)
    for start in range(0, len(bits), _STRETCH):
        stretch = bits[start : start + _STRETCH]
        folded = (stretch << 1) ^ (stretch >> 63)
        planes[:, start : start + _STRETCH] = folded.view(np.uint8).reshape(-1, 8).T
    return planes.reshape(-1)


def _accumulate(bits: NDArray[np.int64], axis: int) -> None:
    layers = np.moveaxis(bits, axis, 0)
    if axis == bits.ndim - 1 or layers[0].size < _WIDE_LAYER:
        np.cumsum(bits, axis=axis, out=bits)
    else:
        for before, layer in pairwise(layers):
            layer += before


def decode(data: NDArray[np.uint8], shape: tuple[int, ...], axis: int) -> NDArray[np.float64]:
    """In one allocation: large temporaries would fragment the memory of a long download."""
    planes = data.reshape(8, -1)
    folded = np.empty(planes.shape[1], np.uint64)
    for start in range(0, len(folded), _STRETCH):
        stretch = folded[start : start + _STRETCH]
        np.stack(
            list(planes[:, start : start + _STRETCH]), 1, stretch.view(np.uint8).reshape(-1, 8)
        )
        signs = -(stretch & 1)
        stretch >>= 1
        stretch ^= signs
    bits = folded.view(np.int64).reshape(shape)
    for _ in range(2):
        _accumulate(bits, axis)
    return bits.view(np.float64)
