"""A finished estimate, as its analyses and the rows that belong to each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from velab.analysis.line_list import COUNTS, PERSON_DAYS, UNVACCINATED
from velab.analysis.spec import as_covariate
from velab.datasets.column import as_text
from velab.kinds.estimate.analyses import analyses
from velab.kinds.estimate.spec import EstimateSpec
from velab.report.effects import Row
from velab.report.estimate.designs import DESIGNS, TOTALS, DesignWords
from velab.report.source import Source
from velab.report.words import quoted
from velab.specs.display import folded
from velab.threads import cached_property

MOST_ROWS = {"results": 10_000, "terms": 10_000, "baseline": 20_000}
MOST_OTHER_ROWS = 100_000

# Each column of `by`, with its level.
Group = tuple[tuple[str, str], ...]


def named(spec: EstimateSpec, *columns: str | None) -> str:
    """Columns in a sentence."""
    return ", ".join(quoted(spec.names.column(column or "")) for column in columns)


def level_column(spec: EstimateSpec) -> str:
    """The column whose values are the levels of vaccination."""
    return as_covariate(spec.exposure.split or spec.exposure.column or "").column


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
    spec: EstimateSpec
    tables: dict[str, Placed]
    cut: set[str] = field(default_factory=set)

    @property
    def design(self) -> DesignWords:
        return TOTALS if self.spec.has_totals else DESIGNS[self.spec.design]

    @property
    def is_person_time(self) -> bool:
        return self.spec.design == "person_time"

    @property
    def changes_arm(self) -> bool:
        """Whether one person can count as unvaccinated and at several levels of vaccination."""
        return self.is_person_time and bool(self.spec.exposure.dates)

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
        """The level to compare with, unless that is the unvaccinated."""
        given = self.spec.exposure.reference
        return None if given is None or folded(as_text(given)) == UNVACCINATED else as_text(given)

    @property
    def is_relative(self) -> bool:
        """Whether some vaccinated people are compared with others."""
        return bool(self.reference and self.spec.exposure.split)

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
        pairs = [*place.group, *[(place.subgroup or "", place.level or "")] * bool(place.subgroup)]
        names = [self.name, *self.pairs(pairs), self.contrast(place)]
        return ", ".join(filter(None, names)) or "Everyone"

    def pairs(self, group: Iterable[tuple[str, str]]) -> list[str]:
        return [self.spec.names.pair(column, level) for column, level in group]

    def exposed(self, level: str) -> str:
        """The label of a level of vaccination."""
        return self.spec.names.level(level_column(self.spec), level)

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
        self.source, found = source, analyses(source.typed(EstimateSpec))
        self._is_named = found[0].name is not None
        self._has_subgroups = any(x.spec.subgroups for x in found)
        self._has_levels = any(x.spec.exposure.has_levels for x in found)
        keys = self._is_named + 2 * self._has_subgroups + self._has_levels
        columns = source.tables["results"].slice(0, 1).column_names
        self._by = columns[self._is_named :][: columns.index(COUNTS[0]) - keys]
        self.parts = [ReportedAnalysis(x.name, x.spec, defaultdict(list)) for x in found]
        self.main, by_name = self.parts[0], {part.name: part for part in self.parts}
        for table in source.tables:
            part, most = self.main, MOST_ROWS.get(table, MOST_OTHER_ROWS)
            for row in source.rows(table, most):
                part = by_name[row.pop("analysis") if self._is_named else None]
                part.tables[table].append((self._place(table, row, part), row))
            if source.tables[table].num_rows > most:
                for unread in self.parts[self.parts.index(part) :]:
                    unread.cut.add(table)
        self.total = source.tables["results"].num_rows
        self.read = min(self.total, MOST_ROWS["results"])

    def _place(self, table: str, row: dict[str, str], part: ReportedAnalysis) -> Place:
        """A user's column can have any name, so those of `by` are known by coming first."""
        if table in ("flow", "epidemic_curve", "incidence"):
            return Place()
        levels = [row.pop(column) for column in list(row)[: len(self._by)]]
        group = tuple(x for x in zip(self._by, levels, strict=True) if x[1] is not None)
        exposure = row.get("exposure") if part.spec.exposure.has_levels else None
        return Place(group, row.get("subgroup"), row.get("subgroup_level"), exposure)

    @cached_property
    def is_numeric(self) -> dict[str, bool]:
        """Whether a column that `adjust` names with no form was read as a number. The tables
        tell, since the data may be gone."""
        found: dict[str, bool] = {}
        for part in (part for part in self.parts if not part.spec.chosen.stratifies):
            items = map(as_covariate, part.spec.adjust)
            bare = {folded(x.column) for x in items if x == as_covariate(x.column)}
            signs = [(row["variable"], row["measure"] == "mean") for row in part.rows("baseline")]
            fitted = (row for row in part.rows("terms") if row[part.spec.chosen.ratio] is not None)
            for name, numeric in [*signs, *((x["term"], x["level"] is None) for x in fitted)]:
                if folded(name) in bare:
                    found.setdefault(folded(name), numeric)
        return found


def summed(rows: Sequence[Row]) -> dict[str, Any]:
    """The counts of rows that share nobody. One that the design does not have is None."""
    values = {name: [row.get(name) for row in rows] for name in (*COUNTS, *PERSON_DAYS)}
    return {name: None if None in own else sum(filter(None, own)) for name, own in values.items()}


def grouped(rows: Sequence[tuple[Place, Row]]) -> dict[Place, list[Row]]:
    found = defaultdict(list)
    for place, row in rows:
        found[place].append(row)
    return dict(found)
