"""Summaries of values that come with their frequencies."""

import numpy as np

from velab.arrays import Floats


def quantiles(values: Floats, frequencies: Floats, shares: Floats) -> Floats:
    """R's default quantiles of the rising `values`, each repeated by its frequency."""
    reached = frequencies.cumsum()
    place = (reached[-1] - 1) * shares
    below, above = (values[reached.searchsorted(f(place), "right")] for f in (np.floor, np.ceil))
    return np.asarray(below + (place % 1) * (above - below))
