"""The natural cubic spline basis of R's `ns(x, df)`."""

import numpy as np

from velab.regression.design import Array


def _quantiles(x: Array, frequencies: Array, shares: Array) -> Array:
    """R's default quantiles of `x` with each value repeated by its frequency."""
    order = x.argsort()
    values, reached = x[order], frequencies[order].cumsum()
    place = (reached[-1] - 1) * shares
    below, above = (values[reached.searchsorted(f(place), "right")] for f in (np.floor, np.ceil))
    return np.asarray(below + (place % 1) * (above - below))


def _b_splines(x: Array, knots: Array) -> Array:
    """The cubic B-splines, by the recursion of Cox and de Boor."""
    interval = np.minimum(knots.searchsorted(x, "right"), len(knots) - 4) - 1
    basis = (interval[:, None] == np.arange(len(knots) - 1)).astype(float)
    for degree in (1, 2, 3):
        widths = knots[degree:] - knots[:-degree]
        rising = (x[:, None] - knots[:-degree]) / np.where(widths > 0, widths, 1)
        basis = (rising * basis)[:, :-1] + ((1 - rising) * basis)[:, 1:]
    return np.asarray(basis)


def natural_spline(x: Array, frequencies: Array, df: int) -> Array:
    """Knots lie at quantiles. One that falls on the least or greatest value is left out."""
    low, high = x.min(), x.max()
    if low == high:
        return x
    inner = _quantiles(x, frequencies, np.arange(1, df) / df)
    inner = inner[(inner > low) & (inner < high)]
    knots = (np.r_[[low] * 4, inner, [high] * 4] - low) / (high - low)
    distinct, rows = np.unique(x, return_inverse=True)
    basis = _b_splines((distinct - low) / (high - low), knots)
    # Up to a factor, each B-spline's second derivative at the two ends, where the sum's must be 0.
    curvature = np.zeros((basis.shape[1], 2))
    near, far = 1 / knots[4], 1 / knots[5]
    curvature[:3, 0] = near, -near - far, far
    near, far = 1 / (1 - knots[-5]), 1 / (1 - knots[-6])
    curvature[-3:, 1] = far, -near - far, near
    straight = np.linalg.qr(curvature[1:], mode="complete").Q[:, 2:]
    return np.asarray((basis[:, 1:] @ straight)[rows])
