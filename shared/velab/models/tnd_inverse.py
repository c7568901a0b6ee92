"""The true VE that would make a test-negative study observe a given VE.

Each cell of the study's table is linear in the true risk ratio x = 1 - ve. So the equation
a d = OR b c is a quadratic in x, and a root counts if `tnd` allows it.
"""

import numpy as np

from velab.arrays import ROUNDING, Flags, Floats
from velab.models.base import Model
from velab.models.declarations import (
    ALMOST_ONE,
    Formula,
    Formulas,
    Impossible,
    Output,
    effectiveness,
)
from velab.models.tnd import Cells, Tnd, tnd
from velab.models.tnd_setting import TndSetting

_NOTES = {rule.name: rule.note for rule in tnd.rules}


class _Slope(Tnd):
    """At a VE of 0, its cells are what each unit of x adds: the vaccinated with influenza."""

    @Formula
    def attending_flu_u(self) -> Floats:
        return np.zeros(())


def _difference(first: Floats, second: Floats) -> Floats:
    """Exactly 0 where only rounding is left."""
    gap = first - second
    return gap * (abs(gap) > ROUNDING * (abs(first) + abs(second)))


class _Observed(Formulas):
    ve_tnd = effectiveness("Observed VE", "The VE that the study found. May be negative.", 0.5)


class TndInverse(TndSetting, _Observed):
    @Formula
    def perfect(self) -> Tnd:
        """The same setting with x = 0."""
        return Tnd(self.setting() | {"ve": np.float64(1)})

    @Formula
    def slopes(self) -> Cells:
        return _Slope(self.setting() | dict.fromkeys(("ve", "nonflu_risk"), np.float64(0))).cells

    @Formula
    def quadratic(self) -> tuple[Floats, Floats, Floats]:
        (a, b, c, d), (a1, b1, c1, d1), odds = self.perfect.cells, self.slopes, 1 - self.ve_tnd
        return (
            _difference(a1 * d1, odds * b1 * c1),
            _difference(a * d1 + a1 * d, odds * (b * c1 + b1 * c)),
            _difference(a * d, odds * b * c),
        )

    def _allowed(self, x: Floats) -> Floats:
        """NaN where `tnd` would have no `ve_tnd` at x."""
        terms, (_, b1, c1, _) = self.perfect, self.slopes
        fits = (x >= 0) & (x < np.inf) & (terms.positive_u + x * b1 > 0)
        fits = fits & (terms.negative_v + x * c1 > 0)
        for flu, nonflu in zip(terms.flu_u, terms.nonflu_v, strict=True):
            fits = fits & (x * flu + nonflu <= ALMOST_ONE)
        return np.where(fits, x, np.nan)

    @Formula
    def roots(self) -> tuple[Floats, Floats]:
        square, linear, constant = self.quadratic
        root = np.sqrt(_difference(linear * linear, 4 * square * constant))
        half = -(linear + np.copysign(root, linear)) / 2
        return self._allowed(constant / half), self._allowed(half / square)

    @Output(
        "True VE against symptomatic influenza",
        "The VE against any influenza illness that explains the observed VE.",
        "fraction",
    )
    def ve(self) -> Floats:
        x: Floats = np.fmin(*self.roots)
        return 1 - x

    @Output(
        "True VE against attended influenza",
        "The VE against medically attended influenza that explains the observed VE.",
        "fraction",
    )
    def ve_mai(self) -> Floats:
        return 1 - (1 - self.ve) * self.rr_care

    @Output("Bias for symptomatic influenza", "ve_tnd minus ve.", "fraction")
    def bias_si(self) -> Floats:
        return self.ve_tnd - self.ve

    @Output("Bias for attended influenza", "ve_tnd minus ve_mai.", "fraction")
    def bias_mai(self) -> Floats:
        return self.ve_tnd - self.ve_mai

    @Impossible(_NOTES["too_much_illness"])
    def too_much_illness(self) -> Flags:
        return self.perfect.too_much_illness

    @Impossible(_NOTES["too_much_care"])
    def too_much_care(self) -> Flags:
        return self.perfect.too_much_care

    @Impossible(_NOTES["too_sensitive"])
    def too_sensitive(self) -> Flags:
        return self.perfect.too_sensitive

    @Formula
    def uninformative(self) -> Flags:
        square, linear, constant = self.quadratic
        flags: Flags = (square == 0) & (linear == 0) & (constant == 0)
        return flags

    @Impossible("No single ve fits: in this setting, ve_tnd does not depend on the true VE.")
    def every_value_fits(self) -> Flags:
        return self.uninformative

    @Impossible("No single ve fits: two different values of the true VE give this ve_tnd.")
    def two_values_fit(self) -> Flags:
        flags: Flags = abs(_difference(*self.roots)) > 0
        return flags

    @Impossible("No ve fits: in this setting, no possible true VE gives this ve_tnd.")
    def no_value_fits(self) -> Flags:
        others = self.too_much_illness | self.too_much_care | self.too_sensitive
        return np.isnan(self.ve) & ~(self.uninformative | others)


tnd_inverse = Model(
    "tnd_inverse",
    "The true VE that explains a test-negative study's result, under the biases of the model tnd.",
    TndInverse,
)
