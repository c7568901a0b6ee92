"""The fastest peer of a summarised sweep: a loop that is compiled for the standard grid alone."""

from typing import Any

import numba
import numpy as np


@numba.njit(fastmath=True)
def _loop(ve: Any, rr_flu: Any, rr_nonflu: Any, rr_care: Any, coverage: Any) -> Any:
    """The sum, the sum of squares, the least and the greatest of each of the three outputs."""
    s0 = s1 = s2 = q0 = q1 = q2 = 0.0
    l0 = l1 = l2 = 1e300
    h0 = h1 = h2 = -1e300
    ratios = np.empty(len(rr_flu) * len(rr_nonflu) * len(coverage))
    i = 0
    for flu in rr_flu:
        for other in rr_nonflu:
            for high in coverage:
                cases = (0.4 * 0.3 + high * 0.6 * flu) / (0.6 * 0.3 + (1 - high) * 0.6 * flu)
                controls = (0.4 * 0.2 + high * 0.4 * other) / (0.6 * 0.2 + (1 - high) * 0.4 * other)
                ratios[i], i = cases / controls, i + 1
    for true in ve:
        for care in rr_care:
            attended = (1 - true) * care
            for j in range(len(ratios)):
                x = 1 - attended * ratios[j]
                y, z = x - true, x - (1 - attended)
                s0, s1, s2, q0, q1, q2 = s0 + x, s1 + y, s2 + z, q0 + x * x, q1 + y * y, q2 + z * z
                l0, l1, l2 = min(l0, x), min(l1, y), min(l2, z)
                h0, h1, h2 = max(h0, x), max(h1, y), max(h2, z)
    return np.array([[s0, s1, s2], [q0, q1, q2], [l0, l1, l2], [h0, h1, h2]])


def compiled(spec: dict[str, Any]) -> Any:
    """Each output's mean, standard deviation, least and greatest value."""
    axes = [np.linspace(axis["start"], axis["stop"], axis["num"]) for axis in spec["grid"].values()]
    n, (total, squares, low, high) = np.prod([len(axis) for axis in axes]), _loop(*axes)
    return np.array([total / n, np.sqrt((squares - total**2 / n) / (n - 1)), low, high]).T
