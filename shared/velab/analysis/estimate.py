"""What an estimator returns. Nothing here changes once it has been made."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from velab.analysis.line_list import Arms, LineList, Sides
from velab.analysis.rows import Row, as_ve, finite, joined, named, with_limits
from velab.arrays import Floats
from velab.errors import RunWarning
from velab.regression.inference import Effect


@dataclass(frozen=True)
class Contrast:
    """One `level` of the exposure against the reference, which is a row of `results`.

    VE is one minus the ratio that `measure` names. `numbers` are by column. A contrast is not
    `possible` if the people offer nothing to compare, as when nobody is vaccinated.
    """

    level: int
    label: str | None
    arms: Arms
    sides: Sides
    measure: str
    confidence: float
    possible: bool = True
    numbers: Mapping[str, float | None] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    df: float = math.inf

    @classmethod
    def blank(cls, people: LineList, level: int, measure: str, confidence: float) -> Self:
        label = people.exposure.label(level)
        return cls(level, label, people.arms(level), people.sides(level), measure, confidence)

    def noting(self, *notes: str | None) -> Self:
        return replace(self, notes=(*self.notes, *filter(None, notes)))

    def having(self, **numbers: float | None) -> Self:
        return replace(self, numbers={**self.numbers, **numbers})

    def with_ve(self, name: str, ratio: Iterable[float]) -> Self:
        """From a ratio and its limits."""
        return self.having(**named(name, as_ve(ratio)))

    def with_ratio(self, name: str, effect: Effect, limits: Iterable[float] | None = None) -> Self:
        """The limits are Wald's unless given. The ratio that is the `measure` also gives VE."""
        ratio = (effect.ratio, *(limits or effect.limits(self.confidence)))
        contrast = self.having(**named(name, ratio), **{f"log_{name}_se": effect.se})
        if name == self.measure:
            contrast = replace(contrast, df=effect.df).with_ve("ve", ratio).having(p_wald=effect.p)
        if math.inf in ratio:
            words = name.replace("_", " ")
            contrast = contrast.noting(f"A confidence limit of the {words} is too large to write.")
        return contrast

    def number(self, column: str) -> float:
        """NaN if there is none."""
        value = self.numbers.get(column)
        return math.nan if value is None else value

    def interval(self, name: str) -> list[float]:
        return [self.number(column) for column in with_limits(name)]

    @property
    def has_ve(self) -> bool:
        return math.isfinite(self.number("ve"))

    @property
    def effect(self) -> Effect:
        """The ratio that VE comes from."""
        ratio = self.number(self.measure)
        if not 0 < ratio < math.inf:
            return Effect()
        return Effect(math.log(ratio), self.number(f"log_{self.measure}_se"), self.df)

    @property
    def zero_cell(self) -> str | None:
        return self.arms.zero_cell(self.sides)

    def row(self) -> Row:
        words = {"exposure": self.label, "measure": self.measure, "note": joined(*self.notes)}
        return self.arms.columns() | finite(self.numbers) | words


@dataclass(frozen=True, eq=False)
class Estimate:
    """A contrast for each level of the exposure. `tables` has the rows of any further tables.
    An estimator that fits all the levels together gives their `joint_covariance`."""

    contrasts: tuple[Contrast, ...]
    warnings: tuple[RunWarning, ...] = ()
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    joint_covariance: Floats | None = None

    @property
    def labels(self) -> list[str | None]:
        """An exposure that is yes or no has the one label None."""
        return [contrast.label for contrast in self.contrasts]

    @property
    def log_ratios(self) -> Floats:
        """NaN where there is no finite estimate."""
        return np.array([contrast.effect.log for contrast in self.contrasts])

    @property
    def covariance(self) -> Floats:
        """That of `log_ratios`, with NaN where it is not known."""
        errors = np.array([contrast.effect.se for contrast in self.contrasts])
        if self.joint_covariance is None:
            return np.where(np.eye(len(errors), dtype=bool), errors**2, np.nan)
        return np.where(np.isnan(np.outer(errors, errors)), np.nan, self.joint_covariance)

    @property
    def df(self) -> float:
        """Tests and limits use a t distribution with these degrees of freedom. They are infinite
        for the normal distribution."""
        return min((contrast.df for contrast in self.contrasts), default=math.inf)

    @property
    def possible(self) -> list[Contrast]:
        return [contrast for contrast in self.contrasts if contrast.possible]

    def each(self, change: Callable[[Contrast], Contrast]) -> Self:
        return replace(self, contrasts=tuple(map(change, self.contrasts)))

    def each_possible(self, change: Callable[[Contrast], Contrast]) -> Self:
        return self.each(lambda contrast: change(contrast) if contrast.possible else contrast)

    def noting(self, note: str | None) -> Self:
        """With this note on each contrast that is possible."""
        return self.each_possible(lambda contrast: contrast.noting(note))

    def warning(self, warnings: Iterable[RunWarning]) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_table(self, name: str, rows: Iterable[Row]) -> Self:
        return replace(self, tables={**self.tables, name: list(rows)})
