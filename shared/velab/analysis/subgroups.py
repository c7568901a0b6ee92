"""A line list in parts, and the test that the parts share one effect."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from velab.analysis.estimate import Contrast, Estimate
from velab.analysis.line_list import LineList
from velab.analysis.outputs import Output
from velab.analysis.variables import Variable
from velab.arrays import Ints
from velab.stats.homogeneity import chi_squared_p, cochran_q

P_INTERACTION = Output(
    "p_interaction",
    "p",
    "This tests that the subgroups of a variable share one effect.",
    clause="P values for interaction came from Cochran's Q on the subgroups' log ratios",
)


def rows_by_code(codes: Ints, size: int) -> Sequence[Ints]:
    """The rows that have each code. Those with -1 are in no list."""
    order = (codes.astype(np.int16) if size < 2**15 else codes).argsort(kind="stable")
    return np.split(order, np.bincount(codes + 1, minlength=size + 1).cumsum())[1:-1]


def each_level(people: LineList, variable: Variable) -> Iterator[tuple[str, LineList]]:
    """The people at each level that somebody has. The variable itself is no longer adjusted for
    where it has one value."""
    assert variable.levels is not None
    rows_of_levels = rows_by_code(variable.codes, variable.size)
    for level, rows in zip(variable.levels, rows_of_levels, strict=True):
        if len(rows):
            part = people.take(rows)
            others = [x for x in part.covariates if x.name != variable.name or np.ptp(x.codes)]
            yield level, replace(part, covariates=others)


def in_subgroups(
    people: LineList, variable: Variable, fit: Callable[[LineList], Estimate]
) -> Mapping[str, Estimate]:
    """A separate fit in each level that somebody has, with the test of interaction."""
    estimates = {level: fit(part) for level, part in each_level(people, variable)}
    are_dependent = _clusters_span(people, variable)
    tests = {
        peers[0].level: _test(peers, are_dependent)
        for peers in zip(*(estimate.contrasts for estimate in estimates.values()), strict=True)
    }

    def tested(contrast: Contrast) -> Contrast:
        p, note = tests[contrast.level]
        return contrast.having(p_interaction=p).noting(note)

    return {level: estimate.each(tested) for level, estimate in estimates.items()}


def _clusters_span(people: LineList, variable: Variable) -> bool:
    """Whether some cluster has people in several levels."""
    if not people.clusters:
        return False
    known = variable.codes >= 0
    clusters = people.clusters.codes[known]
    levels = variable.codes[known]
    a_level_of_each = np.zeros(people.clusters.size, levels.dtype)
    a_level_of_each[clusters] = levels
    return bool((a_level_of_each[clusters] != levels).any())


def _test(peers: Sequence[Contrast], are_dependent: bool) -> tuple[float | None, str | None]:
    """The P of Cochran's Q on one contrast's log ratios in the subgroups, or else a note."""
    effects = [contrast.effect for contrast in peers]
    if len(effects) < 2:
        reason = "the variable has only one level"
    elif are_dependent:
        reason = "a cluster has people in several levels, so their estimates are not independent"
    elif not all(effect.has_limits for effect in effects):
        reason = "a level has no finite estimate"
    else:
        logs = np.array([effect.log for effect in effects])
        errors = np.array([effect.se for effect in effects])
        return chi_squared_p(cochran_q(logs, errors**2), len(effects) - 1), None
    return None, f"There is no p_interaction: {reason}."
