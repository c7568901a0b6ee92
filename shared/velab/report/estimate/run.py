"""A finished estimate, as its analyses and the rows that belong to each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from msgspec.structs import replace

from velab.analysis.line_list import COUNTS, PERSON_DAYS
from velab.analysis.spec import Covariate, as_covariate
from velab.names import folded
from velab.report.counts import COUNTED, Counts
from velab.report.effects import Row
from velab.report.source import Source
from velab.study import phrases
from velab.study.designs import Design
from velab.study.plan import Plan, plans
from velab.study.spec import EstimateSpec
from velab.threads import cached_property

MOST_ROWS = {"results": 10_000, "terms": 10_000, "baseline": 20_000}
MOST_OTHER_ROWS = 100_000

# Each column of `by`, with its level.
Group = tuple[tuple[str, str], ...]


class Place(NamedTuple):
    """Where a row belongs within its analysis."""

    group: Group = ()
    subgroup: str | None = None
    level: str | None = None
    exposure: str | None = None


Placed = list[tuple[Place, Row]]


@dataclass(frozen=True, eq=False)
class ReportedAnalysis:
    """One analysis. It has no `name` in a spec without `analyses`. The tables in `cut` were too
    long to read to the end of its rows."""

    name: str | None
    plan: Plan
    tables: dict[str, Placed]
    cut: set[str] = field(default_factory=set)

    @property
    def spec(self) -> EstimateSpec:
        return self.plan.spec

    @property
    def design(self) -> Design:
        return self.plan.design

    @property
    def counts(self) -> Counts:
        return COUNTED[self.design.counted]

    @property
    def unnamed(self) -> "ReportedAnalysis":
        """For titles that leave out its name."""
        return ReportedAnalysis(None, self.plan, {})

    @property
    def changes_arm(self) -> bool:
        """Whether one person can count as unvaccinated and at several levels of vaccination."""
        return self.design.has_time and bool(self.spec.exposure.dates)

    @property
    def counted_in(self) -> str:
        """The table with everyone's counts: `results` lacks the sites that could not be pooled."""
        return "sites" if self.spec.pool else "results"

    @property
    def level(self) -> Row:
        """As the functions of `effects` take it."""
        return {"level": self.spec.level}

    @property
    def reference(self) -> str | None:
        return self.spec.exposure.other_reference

    @property
    def is_relative(self) -> bool:
        return self.spec.exposure.is_relative

    @property
    def measure(self) -> str:
        return "relative VE" if self.is_relative else "VE"

    def overall(self, table: str) -> Placed:
        """Without the rows of subgroups."""
        return [(place, row) for place, row in self.tables[table] if place.subgroup is None]

    def rows(self, table: str) -> list[Row]:
        return [row for _, row in self.tables[table]]

    def title(self, place: Place) -> str:
        """A row's whole name."""
        pairs = list(place.group)
        if place.subgroup:
            pairs.append((place.subgroup, place.level or ""))
        names = [self.name, *self.pairs(pairs), self.contrast(place)]
        return ", ".join(filter(None, names)) or "Everyone"

    def pairs(self, group: Iterable[tuple[str, str]]) -> list[str]:
        return [self.spec.names.pair(column, level) for column, level in group]

    def exposed(self, level: str) -> str:
        return phrases.level_name(self.spec, level)

    def contrast(self, place: Place) -> str | None:
        if place.exposure and self.reference:
            return f"{self.exposed(place.exposure)} vs {self.exposed(self.reference)}"
        return place.exposure and self.exposed(place.exposure)

    def totals(self, group: Group | None = None) -> dict[str, Any]:
        """The counts of all levels together, in one group or in all. Levels share a reference.
        With relative VE, the unvaccinated are in no row. `n_vaccinated` is None if levels can share
        people."""
        rows = [x for x in self.overall(self.counted_in) if group in (None, x[0].group)]
        fits = {(place.group, row.get("site")): row for place, row in rows}
        sums = summed([row for _, row in rows])
        sums |= {x: n for x, n in summed([*fits.values()]).items() if "unvaccinated" in x}
        return sums | {"n_vaccinated": None} if self.changes_arm and len(rows) > len(fits) else sums


class EstimateRun:
    def __init__(self, source: Source) -> None:
        self.source = source
        planned = plans(source.typed(EstimateSpec))
        self._is_named = planned[0].name is not None
        self._by = self._columns_of_by(planned)
        self.parts = [ReportedAnalysis(plan.name, plan, defaultdict(list)) for plan in planned]
        self.main = self.parts[0]
        for table in source.tables:
            self._read(table)
        self.total = source.tables["results"].num_rows
        self.read = min(self.total, MOST_ROWS["results"])

    def _columns_of_by(self, planned: Sequence[Plan]) -> list[str]:
        """They stand between `analysis` and the other keys of `results`."""
        columns: list[str] = self.source.tables["results"].slice(0, 1).column_names
        end = columns.index(COUNTS[0])
        if any(plan.spec.subgroups for plan in planned):
            end -= len(("subgroup", "subgroup_level"))
        if any(plan.spec.exposure.has_levels for plan in planned):
            end -= len(("exposure",))
        return columns[1 if self._is_named else 0 : end]

    def _read(self, table: str) -> None:
        by_name = {part.name: part for part in self.parts}
        most = MOST_ROWS.get(table, MOST_OTHER_ROWS)
        part = self.main
        for row in self.source.rows(table, most):
            part = by_name[row.pop("analysis") if self._is_named else None]
            part.tables[table].append((self._place(table, row, part), row))
        if self.source.tables[table].num_rows > most:
            for unread in self.parts[self.parts.index(part) :]:
                unread.cut.add(table)

    def _place(self, table: str, row: dict[str, str], part: ReportedAnalysis) -> Place:
        """A user's column can have any name, so those of `by` are known by coming first."""
        if table in ("flow", "epidemic_curve", "incidence"):
            return Place()
        levels = [row.pop(column) for column in list(row)[: len(self._by)]]
        group = tuple(x for x in zip(self._by, levels, strict=True) if x[1] is not None)
        exposure = row.get("exposure") if part.spec.exposure.has_levels else None
        return Place(group, row.get("subgroup"), row.get("subgroup_level"), exposure)

    @cached_property
    def _is_numeric(self) -> dict[str, bool]:
        """Whether a column that `adjust` names with no form was read as a number. The tables
        tell, since the data may be gone."""
        is_numeric: dict[str, bool] = {}
        for part in (part for part in self.parts if not part.plan.method.stratifies):
            items = map(as_covariate, part.spec.adjust)
            bare = {folded(x.column) for x in items if x == as_covariate(x.column)}
            signs = [(row["variable"], row["measure"] == "mean") for row in part.rows("baseline")]
            fitted = (row for row in part.rows("terms") if row[part.plan.method.ratio] is not None)
            signs += [(row["term"], row["level"] is None) for row in fitted]
            for name, numeric in signs:
                if folded(name) in bare:
                    is_numeric.setdefault(folded(name), numeric)
        return is_numeric

    def as_fitted(self, part: ReportedAnalysis) -> Plan:
        """Its plan, with the form that the data gave each covariate that has none in the spec."""

        def with_form(asked: str | Covariate) -> Covariate:
            item = as_covariate(asked)
            numeric = self._is_numeric.get(folded(item.column))
            if numeric is None or part.plan.method.stratifies or item != as_covariate(item.column):
                return item
            return replace(item, categorical=not numeric)

        spec = replace(part.spec, adjust=[with_form(item) for item in part.spec.adjust])
        return Plan(part.plan.analysis._replace(spec=spec))


def summed(rows: Sequence[Row]) -> dict[str, Any]:
    """The counts of rows that share nobody. One that the design does not have is None."""
    columns = {name: [row.get(name) for row in rows] for name in (*COUNTS, *PERSON_DAYS)}
    return {name: None if None in x else sum(filter(None, x)) for name, x in columns.items()}


def grouped(rows: Sequence[tuple[Place, Row]]) -> dict[Place, list[Row]]:
    by_place = defaultdict(list)
    for place, row in rows:
        by_place[place].append(row)
    return dict(by_place)
