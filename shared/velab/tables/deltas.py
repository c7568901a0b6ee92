"""A lossless filter that makes a box of smooth floats compress well.

The floats' bits are read as integers and differenced twice along one axis, which leaves small
numbers wherever values change evenly. Their signs move to the lowest bit, and their bytes are
regrouped by position, so that the zeros stand together. Writing to the database costs far more
per byte than this does.
"""

import numpy as np
from numpy.typing import NDArray

_PROBED_VALUES = 256


def _differences(bits: NDArray[np.int64], axis: int) -> NDArray[np.int64]:
    for _ in range(2):
        before, bits = np.moveaxis(bits, axis, 0), bits.copy()
        np.moveaxis(bits, axis, 0)[1:] -= before[:-1]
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
    bits = _differences(values.view(np.int64), axis)
    signs = bits >> 63
    bits <<= 1
    bits ^= signs
    return bits.reshape(-1).view(np.uint8).reshape(-1, 8).T.ravel()


def decode(data: NDArray[np.uint8], shape: tuple[int, ...], axis: int) -> NDArray[np.float64]:
    """In one allocation: large temporaries would fragment the memory of a long download."""
    planes = data.reshape(8, -1)
    folded = np.stack(list(planes), axis=1).view(np.uint64).reshape(shape)
    folded >>= 1
    bits = folded.view(np.int64)
    bits ^= -(planes[0] & 1).view(np.int8).reshape(shape)
    for _ in range(2):
        np.cumsum(bits, axis=axis, out=bits)
    return bits.view(np.float64)
