"""VE as a smooth function of a number that the vaccinated have, such as days since the dose."""

import math
from collections.abc import Iterator

import numpy as np

from velab.analysis.line_list import LineList
from velab.analysis.rows import Row, as_ve, finite, named
from velab.arrays import Floats
from velab.regression.fit import Fit
from velab.regression.matrix import Numeric
from velab.regression.splines import natural_spline
from velab.regression.standardise import standardised

TERM = "(curve)"
# The curve has a point at each whole number if there are this many, and otherwise even steps.
_FEWEST_WHOLE = 10
_MOST_WHOLE = 1000
_STEPS = 200


class Curve:
    """The spline has its knots from the vaccinated, and is 0 for the others."""

    def __init__(self, people: LineList) -> None:
        variable = people.curve
        self._exposure = people.exposure.name
        assert variable and variable.values is not None and variable.spline_df
        vaccinated = people.exposure.codes > 0
        frequencies = np.bincount(variable.codes, people.counts * vaccinated)
        present = np.flatnonzero(frequencies)
        self._values = variable.values[present]
        self._basis = natural_spline(
            self._values, frequencies[present].astype(float), variable.spline_df
        )
        self._codes = np.where(vaccinated, np.cumsum(frequencies > 0)[variable.codes], 0)

    @property
    def term(self) -> Numeric:
        return Numeric(TERM, np.pad(self._basis(self._values), ((1, 0), (0, 0))), self._codes)

    def _points(self) -> Floats:
        low = self._values[0]
        high = self._values[-1]
        if _FEWEST_WHOLE <= math.floor(high) - math.ceil(low) + 1 <= _MOST_WHOLE:
            return np.arange(math.ceil(low), math.floor(high) + 1.0)
        return np.unique(np.linspace(low, high, _STEPS))

    def rows(self, fit: Fit, measure: str, level: float) -> Iterator[Row]:
        """`fit` has the exposure and then `term`."""
        matrix = fit.matrix
        points = self._points()
        spline = matrix.of(TERM)
        indicator = matrix.of(self._exposure)
        used = [label.role == "fitted" for label in matrix.labels if label.term == TERM]
        for at, basis in zip(points.tolist(), self._basis(points), strict=True):
            exposed = indicator + basis[used] @ matrix.to_units[spline]
            if measure == "risk_ratio":
                effect = fit.delta(*standardised(fit, spline | indicator, exposed))
            else:
                effect = fit.contrast(exposed)
            yield finite({"at": at} | named("ve", as_ve((effect.ratio, *effect.limits(level)))))
