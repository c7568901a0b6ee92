"""Summaries of values that come with their frequencies."""

import numpy as np

from velab.arrays import Floats, Ints


def quantiles(values: Floats, frequencies: Floats | Ints, shares: Floats) -> Floats:
    """R's default quantiles (type 7) of the rising `values`, each repeated by its frequency.

    With the n repeated values numbered from 0, the quantile at the share p is:

        x[floor(h)] + (h - floor(h)) (x[ceil(h)] - x[floor(h)]),  with h = (n - 1) p
    """
    cumulative = frequencies.cumsum()
    rank = (cumulative[-1] - 1) * shares
    below = values[cumulative.searchsorted(np.floor(rank), "right")]
    above = values[cumulative.searchsorted(np.ceil(rank), "right")]
    return np.asarray(below + (rank % 1) * (above - below))
