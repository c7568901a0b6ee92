"""A parameter, an output or a measure, in the units and words that readers expect."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from velab import words
from velab.arrays import Floats
from velab.models.declarations import Unit

# Matplotlib's own arithmetic overflows long before a float does.
LARGEST_DRAWN = 1e30
# In a fraction, less than this is rounding.
_DECIMALS = 12


@dataclass(frozen=True)
class Quantity:
    """`points` is a difference between fractions."""

    label: str
    unit: Unit | Literal["points"]

    @property
    def _scale(self) -> int:
        return 100 if self.unit in ("fraction", "points") else 1

    @property
    def title(self) -> str:
        """For an axis or a column."""
        suffix = {"fraction": " (%)", "points": " (percentage points)", "weeks": " (weeks)"}
        return self.label + suffix.get(self.unit, "")

    @property
    def phrase(self) -> str:
        """For the middle of a sentence."""
        return self.label if self.label[:2].isupper() else self.label[:1].lower() + self.label[1:]

    @property
    def noun(self) -> str:
        """For the subject of a verb in the singular."""
        is_plural = self.unit == "count" and any(w.endswith("s") for w in self.label.split()[:2])
        return "number of " * is_plural + self.phrase

    def drawn(self, values: ArrayLike) -> Floats:
        """In the title's unit, and NaN where too large to draw."""
        array = np.asarray(values, np.float64)
        array = np.where(abs(array) <= LARGEST_DRAWN, array, np.nan)
        return array if self._scale == 1 else array.round(_DECIMALS) * self._scale + 0.0

    def cell(self, value: float | None) -> str:
        """A result, under its title. A small risk keeps two digits."""
        if value is None or math.isnan(value):
            return words.NONE
        if self.unit == "points" or (self.unit == "fraction" and abs(value) < 10**-_DECIMALS):
            return words.number(value, 1, self._scale)
        size = abs(value) * self._scale
        if 0 < size < 0.1 or (0 < size < 1 and self.unit == "fraction"):
            return words.significant(value, 2, self._scale)
        if self.unit == "count":
            return words.number(value, 0 if size >= 100 or size % 1 == 0 else 1)
        return words.number(value, 1 if self.unit == "fraction" else 2, self._scale)

    def given(self, value: float) -> str:
        """A parameter's value, under its title."""
        return words.significant(value, 4, self._scale)

    def with_unit(self, text: str) -> str:
        suffix = {"fraction": "%", "points": " percentage points"}
        suffix["weeks"] = " week" if text == "1" else " weeks"
        return text if text == words.NONE else text + suffix.get(self.unit, "")

    def text(self, value: float | None) -> str:
        return self.with_unit(self.cell(value))

    def given_text(self, value: float) -> str:
        return self.with_unit(self.given(value))

    def setting(self, value: float) -> str:
        return f"{self.phrase} = {self.given_text(value)}"

    def span(self, values: ArrayLike) -> str | None:
        """As in "is 5.0%" or "runs from 5.0% to 9.0%". None if there is no number."""
        array = np.asarray(values, np.float64)
        if not (array := array[np.isfinite(array)]).size:
            return None
        least, most = self.text(float(array.min())), self.text(float(array.max()))
        if least == most:
            return f"is {most}"
        return f"runs from {least.removesuffix(' percentage points')} to {most}"


def centiles_of(values: Floats) -> Floats:
    """The 2.5th centile, the median and the 97.5th, of the numbers along the last axis."""

    def of_row(row: Floats) -> Floats:
        known = row[abs(row) <= LARGEST_DRAWN]
        return np.percentile(known, [2.5, 50, 97.5]) if known.size else np.full(3, np.nan)

    return np.moveaxis(np.apply_along_axis(of_row, -1, values), -1, 0)
