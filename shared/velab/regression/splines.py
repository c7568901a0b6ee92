"""The natural cubic spline basis of R's `ns(x, df)`."""

from collections.abc import Callable

import numpy as np

from velab.arrays import Floats
from velab.stats.frequencies import quantiles

_BLOCK = 2**14


def _b_splines(x: Floats, knots: Floats) -> Floats:
    """The cubic B-splines, by the recursion of Cox and de Boor. The result is (n, knots - 4).

    At degree 0, B_j is 1 from the knot t_j up to t_(j+1), and 0 elsewhere. At degree d:

        rising_j = (x - t_j) / (t_(j+d) - t_j)
        B_j = rising_j B_j + (1 - rising_(j+1)) B_(j+1),  from the B of degree d - 1
    """
    interval = np.minimum(knots.searchsorted(x, "right"), len(knots) - 4) - 1
    basis = (interval[:, None] == np.arange(len(knots) - 1)).astype(float)
    for degree in (1, 2, 3):
        widths = knots[degree:] - knots[:-degree]
        rising = (x[:, None] - knots[:-degree]) / np.where(widths > 0, widths, 1)
        basis = (rising * basis)[:, :-1] + ((1 - rising) * basis)[:, 1:]
    return np.asarray(basis)


def _curvature_at_end(nearest: float, next_nearest: float) -> list[float]:
    """Up to a factor, the second derivatives at one end of the three B-splines next to it.

    The arguments are the distances from that end to the two nearest other knots.
    """
    return [1 / nearest, -1 / nearest - 1 / next_nearest, 1 / next_nearest]


def natural_spline(values: Floats, frequencies: Floats, df: int) -> Callable[[Floats], Floats]:
    """A function that gives the basis at any points within the range of `values`.

    The `values` are distinct and rising. Knots lie at quantiles. A knot that falls on the least or
    greatest value is left out.
    """
    low = values[0]
    high = values[-1]
    if low == high:
        return lambda at: np.zeros((len(at), 1))
    inner = quantiles(values, frequencies, np.arange(1, df) / df)
    inner = inner[(inner > low) & (inner < high)]
    knots = (np.r_[[low] * 4, inner, [high] * 4] - low) / (high - low)
    # A natural spline has a second derivative of 0 at both ends. The two columns of `curvature`
    # hold each B-spline's second derivative there, up to a factor.
    curvature = np.zeros((len(knots) - 4, 2))
    curvature[:3, 0] = _curvature_at_end(knots[4], knots[5])
    curvature[-3:, 1] = _curvature_at_end(1 - knots[-5], 1 - knots[-6])[::-1]
    # The first B-spline makes way for the intercept. The columns of `natural` are the sums of the
    # others that are orthogonal to both columns of `curvature`.
    natural = np.linalg.qr(curvature[1:], mode="complete").Q[:, 2:]

    def basis(at: Floats) -> Floats:
        columns = np.empty((len(at), natural.shape[1]), order="F")
        for first in range(0, len(at), _BLOCK):
            rows = slice(first, first + _BLOCK)
            columns[rows] = _b_splines((at[rows] - low) / (high - low), knots)[:, 1:] @ natural
        return columns

    return basis
