"""Count, mean and variance, in a form that merges across blocks and chunks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# BLAS hands longer vectors to several threads, which is slower here and changes the last bits.
_ROW = 2**13


def _sum_of_squares(flat: NDArray[np.float64]) -> float:
    in_rows = flat.size - flat.size % _ROW
    rows = flat[:in_rows].reshape(-1, _ROW)
    rest = flat[in_rows:]
    return float(np.vecdot(rows, rows).sum() + rest.dot(rest))


class Moments(NamedTuple):
    """`n` values with their `mean`, and `m2`, the sum of squared deviations from it."""

    n: int = 0
    mean: float = 0.0
    m2: float = 0.0

    @classmethod
    def of(cls, values: NDArray[np.float64], repeats: int = 1) -> "Moments":
        """The moments of finite `values`, each counted `repeats` times."""
        flat = values.ravel("K")
        if not flat.size:
            return cls()
        total = float(np.einsum("i->", flat))
        squares = _sum_of_squares(flat)
        mean = total / flat.size
        # sum (x - mean)² = sum x² - mean sum x
        m2 = squares - total * mean
        # The shortcut stands only if the subtraction cancelled fewer than two digits.
        if not m2 > squares / 100:
            deviations = flat - mean
            total = float(np.einsum("i->", deviations))
            mean += total / flat.size
            m2 = max(_sum_of_squares(deviations) - total * total / flat.size, 0.0)
        return cls(flat.size * repeats, mean, m2 * repeats)

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both sets together (Chan, Golub & LeVeque's update).

        With gap = mean_b - mean_a and n = n_a + n_b:

            mean = mean_a + gap n_b / n
            m2 = m2_a + m2_b + gap² n_a n_b / n
        """
        if not self.n or not other.n:
            return self if self.n else other
        n = self.n + other.n
        gap = other.mean - self.mean
        share = other.n / n
        mean = self.mean + gap * share
        m2 = self.m2 + other.m2 + gap * gap * self.n * share
        return Moments(n, mean, m2)

    @property
    def sd(self) -> float:
        """The standard deviation, sqrt(m2 / (n - 1)). It is NaN for fewer than two values."""
        return math.sqrt(self.m2 / (self.n - 1)) if self.n > 1 else math.nan
