"""How much work and memory an analysis needs, found before it is fitted."""

import math

import numpy as np

from velab.analysis import person_time
from velab.analysis.estimators.base import Method
from velab.analysis.variables import check_terms
from velab.limits import Limits
from velab.study.people import People
from velab.study.spells import Spells, check_size


def fits_by_piece(people: People) -> list[int]:
    """Each group has a piece for everyone, and then one for each variable of `subgroups`."""
    sites = people.table.sites.size if people.table.sites else 1
    return [sites, *(sites * variable.size for variable in people.subgroups)]


def count_fits(people: People) -> int:
    return people.count_groups() * sum(fits_by_piece(people))


def cells_held(people: People) -> int:
    """About how many numbers it holds."""
    variables = len([*people.table.covariates, *people.by, *people.subgroups, *people.traits]) + 4
    spells = len(people.spells.rows.case) if people.spells else 0
    return variables * len(people.included) + 3 * spells + 100 * len(people.groups)


def check_fit(people: People, method: Method, limits: Limits) -> None:
    if method.stratifies:
        return
    if people.spells:
        _check_spells(people, people.spells, method, limits)
        return
    table = people.table
    # A fit holds a few copies of its matrix, at 8 bytes a cell.
    width = 4 * check_terms(table.covariates, limits, "adjust", table.curve or table.exposure)
    for group in people.groups:
        if len(group.rows) > limits.max_cells // width:
            cells = width * len(table.take(group.rows).collapsed().counts)
            advice = "Use cuts, or round."
            limits.check("max_cells", cells, "adjust", "cells of working space", advice)


def _check_spells(people: People, spells: Spells, method: Method, limits: Limits) -> None:
    table = people.table
    calendar = spells.rows.calendar
    periods = calendar.size if calendar else 1
    covariates = [*table.covariates, *filter(None, [calendar])]
    width = check_terms(covariates, limits, "adjust", table.exposure)
    variables = [table.exposure, *table.covariates, *filter(None, [table.clusters])]
    most_patterns = math.prod(variable.size for variable in variables)
    lengths = spells.lengths
    for group in people.groups:
        rows = min(int(lengths[group.rows].sum()), most_patterns)
        if rows * periods * width > limits.max_follow_up_cells:
            rows = len(person_time.patterns(people.line_list(group.rows)[0])[1])
        check_size(rows * periods, width, limits)
    if "totals" not in method.roles:
        # Efron's ties have a term for each event.
        ill = spells.offsets.searchsorted(np.flatnonzero(spells.rows.case), "right") - 1
        events = int(table.counts[ill].sum())
        advice = 'Use the method "poisson".'
        limits.check("max_cells", 8 * events, "count", "cells of working space", advice)
