"""A covariate, group or exposure: a code per row, and what each code stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from velab.arrays import Flags, Floats, Ints, pick, renumber
from velab.errors import RunWarning, quote
from velab.limits import Limits
from velab.regression.matrix import Categorical, Numeric, Smooth, Term
from velab.regression.splines import natural_spline

NO_YES = ["no", "yes"]
_MANY_VALUES = 10**5


@dataclass(frozen=True, eq=False)
class Variable:
    """`codes` is -1 where missing, and otherwise points into `levels` or else rising `values`. An
    `indicator` is no or yes, and its one coefficient has no level's name. `shown` has the codes in
    the order to show them, where that is not their own. Where rows are not people, `people` has
    their number at each value, from which a spline takes its knots."""

    name: str
    codes: Ints
    levels: list[str] | None = None
    values: Floats | None = None
    reference: int = 0
    spline_df: int | None = None
    indicator: bool = False
    shown: tuple[int, ...] = ()
    warnings: tuple[RunWarning, ...] = ()
    people: Floats | None = None

    @classmethod
    def of_flags(cls, name: str, flags: Flags) -> Self:
        return cls(name, flags.view(np.int8), NO_YES, indicator=True)

    @classmethod
    def of_numbers(cls, name: str, numbers: Floats) -> Self:
        codes, values = ranks(numbers)
        return cls(name, codes, values=values)

    @property
    def size(self) -> int:
        return len(self.levels or ()) if self.values is None else len(self.values)

    @property
    def coefficients(self) -> int:
        return self.spline_df or (self.size - 1 if self.values is None else 1)

    def take(self, rows: Ints | Flags | slice) -> Self:
        return replace(self, codes=pick(self.codes, rows))

    def numbers(self) -> Floats:
        """NaN where missing."""
        assert self.values is not None
        return np.append(self.values, np.nan)[self.codes]

    def label(self, code: int) -> str | None:
        return None if self.indicator or not self.levels else self.levels[code]

    def regrouped(self, groups: Ints, levels: list[str]) -> "Variable":
        """With the level `groups[code]` in place of each code."""
        codes = np.append(groups, -1).astype(np.int32)[self.codes]
        return Variable(self.name, codes, levels, warnings=self.warnings)

    def in_order(self) -> "Variable":
        """With the levels numbered as they are shown. The reference stays the same level."""
        if not (self.shown and self.levels):
            return self
        places = np.argsort(self.shown)
        ordered = self.regrouped(places, [self.levels[code] for code in self.shown])
        return replace(ordered, reference=int(places[self.reference]))

    def banded(self, cuts: Sequence[float], labels: list[str]) -> "Variable":
        assert self.values is not None
        return self.regrouped(np.searchsorted(cuts, self.values, side="right"), labels)

    def term(self, frequencies: Floats) -> Term:
        if self.indicator:
            return Numeric(self.name, self.codes > 0)
        if self.levels is not None:
            return Categorical(self.name, self.codes, self.levels, self.reference)
        if self.spline_df:
            assert self.values is not None
            people = self.people
            if people is None:
                people = np.asarray(np.bincount(self.codes, frequencies), float)
            present = np.flatnonzero(people)
            values = self.values[present]
            basis = natural_spline(values, people[present], self.spline_df)
            if len(values) > _MANY_VALUES:
                return Smooth(self.name, self.values, self.codes, basis)
            codes = (np.cumsum(people > 0) - 1).astype(np.int32)
            return Numeric(self.name, basis(values), codes.take(self.codes))
        assert self.values is not None
        low = self.codes.min()
        high = self.codes.max()
        return Numeric(self.name, self.values[low : int(high) + 1], self.codes - low)


def ranks(values: NDArray[Any]) -> tuple[Ints, Floats]:
    """Each value's rank, or -1 if it is missing; and the distinct values."""
    known = ~np.isnan(values)
    codes = np.full(len(values), -1, np.int32)
    distinct, codes[known] = np.unique(values[known], return_inverse=True)
    return codes, distinct.astype(float)


def check_terms(
    covariates: Sequence[Variable], limits: Limits, field: str, exposure: Variable | None = None
) -> int:
    """The number of coefficients in a model of these covariates, unless there are too many."""
    size = 1 + sum(x.coefficients for x in covariates) + (exposure.coefficients if exposure else 1)
    for widest in sorted(
        filter(None, [exposure, *covariates]), key=lambda variable: variable.coefficients
    )[-1:]:
        advice = (
            f"{quote(widest.name)} alone has {widest.coefficients:,}. If it is an identifier, "
            "leave it out. Otherwise give it cuts or a period, or make it strata of the "
            'method "conditional".'
        )
        limits.check("max_model_terms", size, field, "coefficients", advice)
    return size


def combine(variables: list[Variable], rows: int) -> tuple[Ints, Ints]:
    """As `renumber`. No code may be missing."""
    codes = [variable.codes for variable in variables] or [np.zeros(rows, np.int8)]
    return renumber(codes, [variable.size for variable in variables] or [1])


def combine_among(variables: list[Variable], chosen: Flags) -> tuple[Ints, Ints]:
    """As `combine`, for the `chosen` rows. The others get -1, and may have missing codes."""
    rows = np.flatnonzero(chosen)
    codes = np.full(len(chosen), -1, np.int32)
    codes[rows], examples = combine([variable.take(rows) for variable in variables], len(rows))
    return codes, rows[examples]
