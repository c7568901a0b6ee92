"""The columns of an estimate's tables. A key column is there only if some analysis uses it."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from velab.analysis import baseline
from velab.analysis.coefficients import term_fields
from velab.analysis.line_list import COUNTS, PERSON_DAYS
from velab.analysis.rows import Row, free_names, with_limits
from velab.kinds.estimate.glossary import TABLES
from velab.study.studies import Outline

_ARROW_TYPES = {"string": pa.string(), "integer": pa.int64(), "number": pa.float64()}
# These are about all the groups of `by` together.
_UNGROUPED = ("flow", "epidemic_curve")


def _fields(table: str, names: Iterable[str]) -> list[pa.Field]:
    declared = TABLES[table].columns
    return [pa.field(name, _ARROW_TYPES[declared[name].type]) for name in dict.fromkeys(names)]


def _table_fields(outlines: Sequence[Outline]) -> dict[str, list[pa.Field]]:
    """Those that follow `analysis` and the columns of `by`."""
    plans = [outline.plan for outline in outlines]
    roles = {role for plan in plans for role in plan.method.options.roles}
    subgroup = ["subgroup", "subgroup_level"] if any(x.spec.subgroups for x in plans) else []
    keys = [*subgroup, "exposure"] if "levels" in roles else subgroup
    counts = [*COUNTS, *PERSON_DAYS] if any(x.design.has_time for x in plans) else COUNTS
    numbers = [name for plan in plans for output in plan.outputs() for name in output.columns]
    sides = dict.fromkeys(side for plan in plans for side in plan.design.sides)
    tables = {
        "results": _fields("results", [*keys, *counts, "measure", *numbers, "note"]),
        "terms": [*_fields("terms", subgroup), *term_fields(*(x.method.ratio for x in plans))],
        "flow": _fields("flow", ["step", "remaining", "excluded", "rows_excluded"]),
        "baseline": list(baseline.schema(*sides)),
    }
    optional = {}
    if "curve" in roles:
        optional["curve"] = [*subgroup, "at", *with_limits("ve")]
    if "pool" in roles:
        optional["sites"] = [*keys, "site", *counts, *with_limits("ve"), "weight", "note"]
    if any(outline.has_dates for outline in outlines):
        optional["epidemic_curve"] = ["week", "cases", "controls"]
    if any(plan.spec.follow_up for plan in plans):
        optional["incidence"] = ["week", "exposure", "events", "person_days"]
    return tables | {table: _fields(table, names) for table, names in optional.items()}


class Tables:
    def __init__(self, outlines: Sequence[Outline]) -> None:
        first = _fields("results", ["analysis"] if outlines[0].plan.name else [])
        fields = _table_fields(outlines)
        taken = (field.name for field in (*first, *fields["results"], *fields["terms"]))
        by = free_names({name: name for outline in outlines for name in outline.by}, taken)
        self.schemas = {}
        # For each table, the name that each column of `by` has in it.
        self._by = {}
        for table, others in fields.items():
            names = free_names({} if table in _UNGROUPED else by, (x.name for x in others))
            groups = [pa.field(name, pa.string()) for name in names.values()]
            self._by[table] = names
            self.schemas[table] = pa.schema([*first, *groups, *others])

    def make(self, table: str, rows: Iterable[Row]) -> pa.Table:
        names = self._by[table]
        whole = [row | {names[x]: row["by"].get(x) for x in names} for row in rows]
        return pa.Table.from_pylist(whole, self.schemas[table])
