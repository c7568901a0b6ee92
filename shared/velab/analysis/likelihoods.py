"""The likelihood of a line list, for each regression method."""

from dataclasses import replace

import numpy as np

from velab.analysis.line_list import LineList
from velab.analysis.variables import Variable
from velab.arrays import Flags, Ints, narrowed
from velab.regression.conditional import Conditional
from velab.regression.cox import Cox, Layout
from velab.regression.likelihood import Likelihood
from velab.regression.logistic import Logistic
from velab.regression.poisson import Poisson


def binomial(kind: type[Logistic], people: LineList) -> Likelihood:
    """In screening, the outcome is a case's vaccination, and the offset the population's odds."""
    if people.coverage is None:
        return kind(2.0 * people.case - 1, people.weighted, np.zeros(len(people.case)))
    coverage, sign = people.coverage.numbers(), np.where(people.exposure.codes, 1.0, -1)
    return kind(sign, people.weighted, np.log(coverage / (1 - coverage)))


def conditional(people: LineList) -> Likelihood:
    assert people.strata
    return Conditional.of(people.case, people.counts, people.strata.codes)


def cox(spells: LineList) -> Likelihood:
    assert spells.first and spells.last
    strata = spells.strata.codes if spells.strata else np.zeros(len(spells.case), np.int8)
    found, offsets = _layout(spells)
    level = narrowed(found.cumsum() - 1, len(found))[spells.exposure.codes]
    days = (spells.first.codes, spells.last.codes)
    return Cox(Layout(int(found.sum()), offsets, level, spells.counts, *days, spells.case), strata)


def cox_rows(spells: LineList, variables: list[Variable]) -> list[Variable]:
    """The exposure and then the covariates, with the rows that `Layout` describes."""
    (found, offsets), (exposure, *covariates) = _layout(spells), variables
    levels = np.flatnonzero(found).astype(exposure.codes.dtype)
    codes = np.pad(levels, (0, len(offsets) - 1), constant_values=exposure.reference)
    rows = np.pad(offsets[:-1], (len(levels), 0))
    return [replace(exposure, codes=codes), *(variable.take(rows) for variable in covariates)]


def _layout(spells: LineList) -> tuple[Flags, Ints]:
    """The levels that somebody has, and where the covariates change."""
    found, new = np.zeros(spells.exposure.size, bool), np.zeros(len(spells.case) + 1, bool)
    found[spells.exposure.codes], new[[0, -1]] = True, True
    for variable in spells.covariates:
        new[1:-1] |= variable.codes[1:] != variable.codes[:-1]
    return found, np.flatnonzero(new).astype(np.int32)


def poisson(totals: LineList) -> Likelihood:
    return Poisson(totals.counts * totals.case, totals.person_time)


def informative_strata(people: LineList) -> str:
    """A sentence for the note of a conditional fit."""
    assert people.strata
    codes = people.strata.codes
    rows, cases = np.bincount(codes), np.bincount(codes, people.case)
    one = np.zeros(len(rows), people.exposure.codes.dtype)
    one[codes] = people.exposure.codes
    both = (cases > 0) & (cases < rows)
    mixed = both & (np.bincount(codes, people.exposure.codes != one[codes]) > 0)
    return (
        f"Of {np.count_nonzero(rows):,} strata, {both.sum():,} are informative: they have both "
        f"cases and controls. In {mixed.sum():,} of those, people differ in vaccination."
    )
