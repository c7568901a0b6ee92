"""The rows that one piece of an analysis adds to each table. A piece is one `by` group: for
everyone, or for the levels of one variable of `subgroups`."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

from velab.analysis import person_time
from velab.analysis.cautions import about, caution
from velab.analysis.estimate import Estimate
from velab.analysis.rows import Row
from velab.analysis.spec import as_covariate
from velab.analysis.subgroups import in_subgroups
from velab.errors import RunWarning, quote
from velab.study import descriptions
from velab.study.people import People
from velab.study.plan import Plan

_NO_LEVELS_TEST = "There is no p_levels: it needs one regression of all levels."
# A table of totals does not say how many people there are.
_UNCOUNTED = {"n_vaccinated": None, "n_unvaccinated": None}


@dataclass
class Gathered:
    """Rows by table. In a row, `by` holds the group's labels."""

    tables: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[RunWarning] = field(default_factory=list)


class GroupPieces:
    """Those of one group, which add their rows to `output`."""

    def __init__(self, plan: Plan, people: People, number: int, output: Gathered) -> None:
        self._plan = plan
        self._people = people
        self._output = output
        self._is_first = number == 0
        labels, self._rows = people.groups[number]
        self._keys = {"analysis": plan.name, "by": labels}
        self._where = [plan.name] if plan.name else []
        self._where += [f"{name} {quote(label)}" for name, label in labels.items()]

    def add_everyone(self) -> None:
        plan = self._plan
        people = self._people
        line_list, _ = people.line_list(self._rows)
        described = {}
        if not plan.spec.has_totals:
            described["baseline"] = descriptions.table_one(plan, people, self._rows)
        if people.dates and self._is_first:
            described["epidemic_curve"] = descriptions.epidemic_curve(plan, people, people.dates)
        if line_list.first:
            described["incidence"] = person_time.incidence(line_list)
        for table, rows in described.items():
            self._output.tables[table] += [self._keys | row for row in rows]
        self._add(plan.estimator.fit(line_list, "terms", crude=True), self._keys, self._where)

    def add_subgroups(self, number: int) -> None:
        line_list, source = self._people.line_list(self._rows)
        variable = self._people.subgroups[number].take(source)
        fit = partial(self._plan.estimator.fit, tests="exposure", crude=True)
        estimates = in_subgroups(line_list, variable, fit)
        for level, estimate in estimates.items():
            keys = self._keys | {"subgroup": variable.name, "subgroup_level": level}
            self._add(estimate, keys, [*self._where, f"{variable.name} {quote(level)}"])
        empty = [f"{variable.name} {quote(x)}" for x in variable.levels or () if x not in estimates]
        are_asked_for = as_covariate(self._plan.spec.subgroups[number]).cuts or not estimates
        if empty and are_asked_for and len(line_list.counts):
            self._warn(caution("empty_level", empty), self._where)

    def _add(self, estimate: Estimate, keys: Row, where: list[str]) -> None:
        plan = self._plan
        if plan.method.uses("levels") and not plan.estimator.levels_test():
            estimate = estimate.each(lambda contrast: contrast.noting(_NO_LEVELS_TEST))
        results = [contrast.row() for contrast in estimate.contrasts]
        warnings = estimate.warnings
        if emptied := self._people.selection.emptied:
            results = [row | {"note": emptied} for row in results]
            warnings = (caution("no_estimate", [emptied]),)
        uncounted = _UNCOUNTED if plan.spec.has_totals else {}
        for table, rows in {"results": results, **estimate.tables}.items():
            self._output.tables[table] += [keys | row | uncounted for row in rows]
        for warning in warnings:
            self._warn(warning, where)

    def _warn(self, warning: RunWarning, where: list[str]) -> None:
        place = ", ".join([*where, *warning.groups])
        self._output.warnings.append(about([place] if place else [], warning))
