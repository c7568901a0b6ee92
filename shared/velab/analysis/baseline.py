"""Two groups of people side by side, unweighted, with chi-squared and t tests."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from velab.analysis.rows import Row
from velab.analysis.variables import NO_YES, Variable
from velab.arrays import Flags, Floats
from velab.stats.frequencies import quantiles
from velab.stats.homogeneity import chi_squared_p

_SMALL_EXPECTED = 5
_QUANTILES = {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}


class Test(NamedTuple):
    test: str
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None
    note: str | None = None


def chi_squared(counts: Floats) -> Test:
    """Pearson's test of a table with a row for each group, without continuity correction."""
    counts = counts[:, counts.any(axis=0)]
    if not counts.any(axis=1).all():
        return Test("chi_squared", note="No test: one of the groups is empty.")
    if counts.shape[1] < 2:
        return Test("chi_squared", note="No test: everyone has the same value.")
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    statistic = float(((counts - expected) ** 2 / expected).sum())
    df = counts.shape[1] - 1
    rough = f"An expected count is below {_SMALL_EXPECTED}, so the P value is rough."
    note = rough if expected.min() < _SMALL_EXPECTED else None
    return Test("chi_squared", statistic, df, chi_squared_p(statistic, df), note)


def student(values: Floats, counts: Floats) -> Test:
    """The two-sided t test with a pooled variance. `counts` has a row for each group."""
    from scipy.special import stdtr

    sizes = counts.sum(1)
    if not sizes.all():
        return Test("t", note="No test: one of the groups is empty.")
    if np.count_nonzero(counts) == 2:
        return Test("t", note="No test: the values do not vary within the groups.")
    means = counts @ values / sizes
    df = round(sizes.sum()) - 2
    variance = (counts * (values - means[:, None]) ** 2).sum() / df
    statistic = float(means[0] - means[1]) / math.sqrt(variance * (1 / sizes).sum())
    return Test("t", statistic, df, float(2 * stdtr(df, -abs(statistic))))


def schema(*groups: str) -> pa.Schema:
    fields = [(name, pa.string()) for name in ("variable", "level", "measure")]
    for group in (*groups, "overall"):
        fields += [(f"n_{group}", pa.int64()), (f"value_{group}", pa.float64())]
    fields += [("test", pa.string()), ("statistic", pa.float64()), ("df", pa.int64())]
    return pa.schema([*fields, ("p_value", pa.float64()), ("note", pa.string())])


def cross(variable: Variable, second: Flags, counts: Floats | None) -> Floats:
    """People by value, in two rows: those who are not in `second`, and those who are."""
    cells = np.bincount(2 * (variable.codes + np.int32(1)) + second, counts, 2 * variable.size + 2)
    return np.asarray(cells[2:].reshape(-1, 2).T, float)


def compare(variables: Iterable[Variable], groups: dict[str, Flags]) -> Iterator[Row]:
    """In brief: a mean for a number, and one row for a variable that is yes or no."""
    first, second = groups.values()
    for variable in variables:
        for row in describe(
            variable, cross(variable, second, (first | second).astype(float)), [*groups]
        ):
            unsaid = variable.levels == NO_YES and row["level"] == "no"
            if row["measure"] not in _QUANTILES and not unsaid:
                yield row


def describe(variable: Variable, counts: Floats, groups: Sequence[str]) -> Iterator[Row]:
    """From the table of `cross`, a row for each level, or for each summary of a number. People
    whose value is unknown are left out."""
    samples = dict(zip([*groups, "overall"], (*counts, counts.sum(0)), strict=True))
    sizes = {group: round(sample.sum()) for group, sample in samples.items()}
    if (values := variable.values) is None:
        test = chi_squared(counts)._asdict()
        for i, level in enumerate(variable.levels or ()):
            row: Row = {"variable": variable.name, "level": level, "measure": "share"}
            for group, sample in samples.items():
                share = float(sample[i] / sizes[group]) if sizes[group] else None
                row |= {f"n_{group}": round(sample[i]), f"value_{group}": share}
            yield row | test
        return
    rows: list[Row] = [
        {"variable": variable.name, "level": "all", "measure": x} for x in ("mean", *_QUANTILES)
    ]
    for group, sample in samples.items():
        summaries: Sequence[float | None] = [None] * len(rows)
        if sizes[group]:
            shares = np.array([*_QUANTILES.values()])
            summaries = [sample @ values / sizes[group], *quantiles(values, sample, shares)]
        for row, value in zip(rows, summaries, strict=True):
            row |= {f"n_{group}": sizes[group], f"value_{group}": value}
    yield from (rows[0] | student(values, counts)._asdict(), *rows[1:])
