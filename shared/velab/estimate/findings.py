"""What one group's analysis found, and the columns that it fills."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from velab.errors import RunWarning
from velab.estimate.spec import EstimateSpec
from velab.regression import Effect
from velab.regression.fit import Arms
from velab.regression.report import finite_or_none
from velab.stats.ratios import zhang_yu

Interval = tuple[float, float, float]


def _with_limits(name: str) -> list[str]:
    return [name, f"{name}_lower", f"{name}_upper"]


def results_schema(spec: EstimateSpec) -> pa.Schema:
    """Only the columns that the design and the method can fill."""
    numbers = [*_with_limits("ve"), "p_wald"]
    if spec.method != "mantel_haenszel" and not spec.corrects and spec.design != "screening":
        numbers.append("p_deviance")
    if spec.method == "mantel_haenszel" and spec.adjust:
        numbers.append("p_homogeneity")
    numbers += _with_limits("odds_ratio")
    if spec.design == "cohort":
        numbers += [*_with_limits("risk_ratio"), "baseline_risk", *_with_limits("ve_corrected")]
    if spec.corrects:
        numbers += _with_limits("ve_uncorrected")
    return pa.schema(
        [
            *((name, pa.int64()) for name in Arms._fields),
            ("measure", pa.string()),
            *((name, pa.float64()) for name in numbers),
            ("note", pa.string()),
        ]
    )


@dataclass
class Findings:
    """`measure` names the ratio that `ve` comes from."""

    measure: str
    level: float
    numbers: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    terms: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)

    def add_ratio(
        self, name: str, effect: Effect, limits: tuple[float, float] | None = None
    ) -> None:
        """The limits are Wald's unless given."""
        ratio = (effect.ratio, *(limits or effect.limits(self.level)))
        self.numbers |= zip(_with_limits(name), ratio, strict=True)
        if name == self.measure:
            self.add_ve("ve", ratio)
            self.numbers["p_wald"] = effect.p
        if math.inf in ratio:
            self.notes.append(f"A limit of the {name.replace('_', ' ')} is too large to write.")

    def add_ve(self, name: str, ratio: Interval) -> None:
        value, lower, upper = ratio
        self.numbers |= zip(_with_limits(name), (1 - value, 1 - upper, 1 - lower), strict=True)

    def add_zhang_yu(self, baseline_risk: float) -> None:
        odds = np.array([self.numbers.get(name, math.nan) for name in _with_limits("odds_ratio")])
        self.numbers["baseline_risk"] = baseline_risk
        self.add_ve("ve_corrected", tuple(zhang_yu(odds, np.array(baseline_risk)).tolist()))

    def row(self, arms: Arms) -> dict[str, Any]:
        return {
            **{name: round(number) for name, number in arms._asdict().items()},
            **{name: finite_or_none(number) for name, number in self.numbers.items()},
            "measure": self.measure,
            "note": " ".join(self.notes) or None,
        }
