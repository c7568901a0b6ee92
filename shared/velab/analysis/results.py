"""What the analysis of one line list found, and the columns that it fills."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from velab.analysis.line_list import PLAIN_SIDES, Arms, Sides
from velab.errors import RunWarning
from velab.regression.inference import Effect
from velab.stats.pooling import PoolMethod

FEW_CASES = 5
TRY_FIRTH = 'The method "firth" gives an estimate with a confidence interval.'
Row = dict[str, Any]
IntervalName = Literal["wald", "profile", "exact"]


class Options(NamedTuple):
    """How to analyse a line list. `measure` names the ratio that `ve` comes from, `accuracy` is
    the test's sensitivity and specificity, and `remedy` is the advice for an infinite ratio.
    `tests` says what gets a likelihood-ratio test: each of them costs a fit."""

    design: str
    measure: str
    level: float
    accuracy: tuple[float, float] | None = None
    few_cases: int = FEW_CASES
    crude_terms: bool = False
    remedy: str | None = TRY_FIRTH
    interval: IntervalName = "wald"
    pooling: PoolMethod = "reml"
    tests: Literal["terms", "exposure", "nothing"] = "terms"

    @property
    def ratio(self) -> str:
        """What a coefficient is the log of."""
        return "odds_ratio" if self.measure == "risk_ratio" else self.measure


def with_limits(*names: str) -> list[str]:
    return [f"{name}{suffix}" for name in names for suffix in ("", "_lower", "_upper")]


def named(name: str, interval: Iterable[float]) -> Row:
    """A value and its limits, by column."""
    return dict(zip(with_limits(name), map(float, interval), strict=True))


def finite(row: Row) -> Row:
    """With null for each number that is not finite."""
    return {k: None if isinstance(x, float) and not math.isfinite(x) else x for k, x in row.items()}


def free_names(names: dict[str, str], taken: Iterable[str]) -> dict[str, str]:
    """A column of `by` that is named like another column gets a prefix."""
    used, free = set(taken), {}
    for column, name in names.items():
        while name.casefold() in used:
            name = f"by_{name}"
        used.add(name.casefold())
        free[column] = name
    return free


def joined(*notes: str | None) -> str | None:
    return " ".join(dict.fromkeys(filter(None, notes))) or None


@dataclass
class Contrast:
    """A row of `results`: one level of the exposure against the reference."""

    level: int
    arms: Arms
    options: Options
    sides: Sides = PLAIN_SIDES
    numbers: Row = field(default_factory=dict)
    notes: list[str | None] = field(default_factory=list)

    @property
    def effect(self) -> Effect:
        """The ratio that `ve` comes from."""
        ratio = self.numbers.get(self.options.measure, math.nan)
        se = self.numbers.get(f"log_{self.options.measure}_se", math.nan)
        return Effect(math.log(ratio), se) if 0 < ratio < math.inf else Effect()

    @property
    def zero_cell(self) -> str | None:
        return self.arms.zero_cell(self.sides)

    def add_ratio(self, name: str, effect: Effect, limits: Iterable[float] | None = None) -> None:
        """The limits are Wald's unless given."""
        ratio = (effect.ratio, *(limits or effect.limits(self.options.level)))
        self.numbers |= named(name, ratio) | {f"log_{name}_se": effect.se}
        if name == self.options.measure:
            self.add_ve("ve", ratio)
            self.numbers["p_wald"] = effect.p
        if math.inf in ratio:
            self.notes.append(
                f"A confidence limit of the {name.replace('_', ' ')} is too large to write."
            )

    def add_ve(self, name: str, ratio: Iterable[float]) -> None:
        value, lower, upper = ratio
        self.numbers |= named(name, (1 - value, 1 - upper, 1 - lower))

    def interval(self, name: str) -> list[float]:
        return [self.numbers.get(column, math.nan) for column in with_limits(name)]

    def row(self) -> Row:
        words = {"measure": self.options.measure, "note": joined(*self.notes)}
        return self.arms.columns() | finite(self.numbers) | words


@dataclass
class Findings:
    """A method fills in the `contrasts` that are `possible`, and adds terms and warnings."""

    options: Options
    contrasts: list[Contrast]
    possible: list[Contrast] = field(default_factory=list)
    terms: list[Row] = field(default_factory=list)
    curve: list[Row] = field(default_factory=list)
    sites: list[Row] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)
