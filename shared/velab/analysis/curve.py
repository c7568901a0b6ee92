"""VE as a smooth function of a number that the vaccinated have, such as days since the dose."""

import math
from collections.abc import Iterator

import numpy as np

from velab.analysis.line_list import LineList
from velab.analysis.results import Options, Row, finite, named
from velab.arrays import Floats
from velab.regression.fit import Fit
from velab.regression.matrix import Numeric
from velab.regression.splines import natural_spline
from velab.regression.standardise import standardised

TERM = "(curve)"
_FEWEST, _MOST, _STEPS = 10, 1000, 200


class Curve:
    """The spline has its knots from the vaccinated, and is 0 for the others."""

    def __init__(self, people: LineList) -> None:
        variable, self._people = people.curve, people
        assert variable and variable.values is not None and variable.spline_df
        vaccinated = people.exposure.codes > 0
        frequencies = np.bincount(variable.codes, people.counts * vaccinated)
        found = np.flatnonzero(frequencies)
        self._values = variable.values[found]
        self._basis = natural_spline(
            self._values, frequencies[found].astype(float), variable.spline_df
        )
        self._codes = np.where(vaccinated, np.cumsum(frequencies > 0)[variable.codes], 0)

    @property
    def term(self) -> Numeric:
        return Numeric(TERM, np.pad(self._basis(self._values), ((1, 0), (0, 0))), self._codes)

    def _points(self) -> Floats:
        low, high = self._values[0], self._values[-1]
        if _FEWEST <= math.floor(high) - math.ceil(low) + 1 <= _MOST:
            return np.arange(math.ceil(low), math.floor(high) + 1.0)
        return np.unique(np.linspace(low, high, _STEPS))

    def rows(self, fit: Fit, options: Options) -> Iterator[Row]:
        """`fit` has the exposure and then `term`."""
        matrix, points = fit.matrix, self._points()
        spline, indicator = matrix.of(TERM), matrix.of(self._people.exposure.name)
        used = [label.role == "fitted" for label in matrix.labels if label.term == TERM]
        for at, basis in zip(points.tolist(), self._basis(points), strict=True):
            exposed = indicator + basis[used] @ matrix.to_units[spline]
            if options.measure == "risk_ratio":
                effect = standardised(fit, spline | indicator, exposed)
            else:
                effect = fit.contrast(exposed)
            lower, upper = effect.limits(options.level)
            yield finite({"at": at} | named("ve", (1 - effect.ratio, 1 - upper, 1 - lower)))
