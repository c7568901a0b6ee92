"""A line list in parts, and the test that the parts share one effect."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from velab.analysis.line_list import LineList
from velab.analysis.results import Contrast
from velab.analysis.variables import Variable
from velab.arrays import Ints
from velab.stats.homogeneity import chi_squared_p, cochran_q


def rows_by_code(codes: Ints, size: int) -> Sequence[Ints]:
    """The rows that have each code. Those with -1 are in no list."""
    order = (codes.astype(np.int16) if size < 2**15 else codes).argsort(kind="stable")
    return np.split(order, np.bincount(codes + 1, minlength=size + 1).cumsum())[1:-1]


def each_level(people: LineList, variable: Variable) -> Iterator[tuple[str, LineList]]:
    """The people at each level that somebody has. The variable itself is no longer adjusted for
    where it has one value."""
    assert variable.levels is not None
    for level, rows in zip(
        variable.levels, rows_by_code(variable.codes, variable.size), strict=True
    ):
        if len(rows):
            part = people.take(rows)
            others = [x for x in part.covariates if x.name != variable.name or np.ptp(x.codes)]
            yield level, replace(part, covariates=others)


def clusters_span(people: LineList, variable: Variable) -> bool:
    if not people.clusters:
        return False
    known = variable.codes >= 0
    clusters, codes = people.clusters.codes[known], variable.codes[known]
    one = np.zeros(people.clusters.size, codes.dtype)
    one[clusters] = codes
    return bool((one[clusters] != codes).any())


def add_interaction(levels: Sequence[Contrast], dependent: bool) -> None:
    """Cochran's Q on one contrast's log ratios, in each level of a variable."""
    effects, why = [contrast.effect for contrast in levels], None
    if len(levels) < 2:
        why = "the variable has only one level"
    elif dependent:
        why = "a cluster has people in several levels, so their estimates are not independent"
    elif not all(effect.has_limits for effect in effects):
        why = "a level has no finite estimate"
    else:
        logs, errors = np.array([effect[:2] for effect in effects]).T
        p = chi_squared_p(cochran_q(logs, errors**2), len(levels) - 1)
    for contrast in levels:
        if why:
            contrast.notes.append(f"There is no p_interaction: {why}.")
        else:
            contrast.numbers["p_interaction"] = p
