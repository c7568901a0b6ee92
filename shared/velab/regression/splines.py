"""The natural cubic spline basis of R's `ns(x, df)`."""

from collections.abc import Callable

import numpy as np

from velab.arrays import Floats
from velab.stats.frequencies import quantiles

_BLOCK = 2**14


def _b_splines(x: Floats, knots: Floats) -> Floats:
    """The cubic B-splines, by the recursion of Cox and de Boor."""
    interval = np.minimum(knots.searchsorted(x, "right"), len(knots) - 4) - 1
    basis = (interval[:, None] == np.arange(len(knots) - 1)).astype(float)
    for degree in (1, 2, 3):
        widths = knots[degree:] - knots[:-degree]
        rising = (x[:, None] - knots[:-degree]) / np.where(widths > 0, widths, 1)
        basis = (rising * basis)[:, :-1] + ((1 - rising) * basis)[:, 1:]
    return np.asarray(basis)


def natural_spline(values: Floats, frequencies: Floats, df: int) -> Callable[[Floats], Floats]:
    """What gives the basis at points within the range of `values`, which are distinct and rising.

    Knots lie at quantiles. One that falls on the least or greatest value is left out.
    """
    low, high = values[0], values[-1]
    if low == high:
        return lambda at: np.zeros((len(at), 1))
    inner = quantiles(values, frequencies, np.arange(1, df) / df)
    inner = inner[(inner > low) & (inner < high)]
    knots = (np.r_[[low] * 4, inner, [high] * 4] - low) / (high - low)
    # Up to a factor, each B-spline's second derivative at the two ends, where the sum's must be 0.
    curvature = np.zeros((len(knots) - 4, 2))
    near, far = 1 / knots[4], 1 / knots[5]
    curvature[:3, 0] = near, -near - far, far
    near, far = 1 / (1 - knots[-5]), 1 / (1 - knots[-6])
    curvature[-3:, 1] = far, -near - far, near
    straight = np.linalg.qr(curvature[1:], mode="complete").Q[:, 2:]

    def basis(at: Floats) -> Floats:
        columns = np.empty((len(at), straight.shape[1]), order="F")
        for first in range(0, len(at), _BLOCK):
            rows = slice(first, first + _BLOCK)
            columns[rows] = _b_splines((at[rows] - low) / (high - low), knots)[:, 1:] @ straight
        return columns

    return basis
