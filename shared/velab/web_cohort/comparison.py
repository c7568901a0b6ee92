"""Two groups of people side by side, unweighted, with chi-squared and t tests."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from velab.models.terms import Flags, Floats
from velab.web_cohort.survey import NO_YES
from velab.web_cohort.variables import Variable

_SMALL_EXPECTED = 5


class Test(NamedTuple):
    test: str
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None
    note: str | None = None


def chi_squared(counts: Floats) -> Test:
    """Pearson's test of a table with a row for each group, without continuity correction."""
    from scipy.special import chdtrc

    counts = counts[:, counts.any(axis=0)]
    if not counts.any(axis=1).all():
        return Test("chi_squared", note="No test: one of the groups is empty.")
    if counts.shape[1] < 2:
        return Test("chi_squared", note="No test: everyone has the same value.")
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    statistic, df = float(((counts - expected) ** 2 / expected).sum()), counts.shape[1] - 1
    rough = f"An expected count is below {_SMALL_EXPECTED}, so the P value is rough."
    note = rough if expected.min() < _SMALL_EXPECTED else None
    return Test("chi_squared", statistic, df, float(chdtrc(df, statistic)), note)


def student(first: Floats, second: Floats) -> Test:
    """The two-sided t test with a pooled variance."""
    from scipy.special import stdtr

    if not (len(first) and len(second)):
        return Test("t", note="No test: one of the groups is empty.")
    if np.ptp(first) == 0 and np.ptp(second) == 0:
        return Test("t", note="No test: the values do not vary within the groups.")
    df = len(first) + len(second) - 2
    variance = (len(first) * first.var() + len(second) * second.var()) / df
    error = math.sqrt(variance * (1 / len(first) + 1 / len(second)))
    statistic = float(first.mean() - second.mean()) / error
    return Test("t", statistic, df, float(2 * stdtr(df, -abs(statistic))))


def compare(variables: Iterable[Variable], groups: dict[str, Flags]) -> Iterator[dict[str, Any]]:
    """A row for each level, or one for a mean. People whose value is unknown are left out."""
    for name, values, levels in variables:
        first, second = (values[group & ~np.isnan(values)] for group in groups.values())
        samples = dict(
            zip([*groups, "overall"], (first, second, np.r_[first, second]), strict=True)
        )
        if levels is None:
            row: dict[str, Any] = {"variable": name, "level": "all", "measure": "mean"}
            for group, sample in samples.items():
                mean = float(sample.mean()) if len(sample) else None
                row |= {f"n_{group}": len(sample), f"value_{group}": mean}
            yield row | student(first, second)._asdict()
            continue
        counts = [np.bincount(s.astype(np.int64), minlength=len(levels)) for s in samples.values()]
        test = chi_squared(np.array(counts[:2], float))
        for i in [1] if levels == NO_YES else range(len(levels)):
            row = {"variable": name, "level": levels[i], "measure": "share"}
            for (group, sample), count in zip(samples.items(), counts, strict=True):
                share = int(count[i]) / len(sample) if len(sample) else None
                row |= {f"n_{group}": int(count[i]), f"value_{group}": share}
            yield row | test._asdict()
