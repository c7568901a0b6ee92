"""The geometry of a small plot of VE against VE. Matplotlib is too slow to follow a slider."""

import math
from collections.abc import Iterable

import numpy as np

from velab import words
from velab.arrays import ROUNDING, Floats

_LOWEST = -1.0


class PlotAxis:
    """From 0, or from below it if the values need that, up to a VE of 1."""

    def __init__(self, values: Iterable[Floats], start: int, end: int) -> None:
        least = min(float(np.nanmin(x, initial=0)) for x in values)
        self.least = math.floor(2 * max(least, _LOWEST) + 100 * ROUNDING) / 2
        self.start, self.end = start, end

    def at(self, value: float) -> float:
        share = (max(value, 10 * _LOWEST) - self.least) / (1 - self.least)
        return round(self.start + share * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        step = 50 if self.least == _LOWEST else 25
        percents = range(round(100 * self.least), 101, step)
        return [(self.at(percent / 100), words.count(percent)) for percent in percents]


def path(x: PlotAxis, y: PlotAxis, xs: Floats, ys: Floats) -> str:
    """An SVG path, with a gap at each null."""
    steps, joined = [], False
    for across, up in zip(xs.tolist(), ys.tolist(), strict=True):
        if not math.isnan(up):
            steps.append(f"{'L' if joined else 'M'}{x.at(across)} {y.at(up)}")
        joined = not math.isnan(up)
    return "".join(steps)
