"""An estimate's three steps. A chunk is a run of pieces: a piece is one analysis in one `by` group,
for everyone or for the levels of one subgroup."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby

import msgspec
import pyarrow as pa
from msgspec.structs import replace

from velab.errors import Faults, RunWarning, listing
from velab.job import Context, Job, Outcome, Partial, distinct, pack, unpack
from velab.kinds.estimate.analyses import analyses, located, name_checks
from velab.kinds.estimate.checks import checks
from velab.kinds.estimate.columns import Columns
from velab.kinds.estimate.glossary import TABLES
from velab.kinds.estimate.reading import Reader
from velab.kinds.estimate.spec import DAY, DAYS_SINCE_DOSE, DOSES, EstimateSpec, filled
from velab.kinds.estimate.study import Gathered, Study
from velab.kinds.estimate.tables import Tables
from velab.tables.parts import Part

# Work is counted in rows, and any fit costs as much as a few hundred of them.
CHUNK_ROWS = 100_000
FIT_ROWS = 500
MOST_WARNINGS_OF_A_KIND = 20


def _made_columns(spec: EstimateSpec) -> list[str]:
    timing = [DAYS_SINCE_DOSE, DOSES] * bool(spec.exposure.dates)
    return [*spec.derive, *timing, *[DAY] * bool(spec.follow_up)]


def _read(spec: EstimateSpec, context: Context) -> list[Study]:
    faults, found, studies, columns = Faults(), [], [], None
    faults.check(name_checks(spec))
    asked = analyses(spec)
    with (unread := Faults()):
        columns = Columns(context.dataset("data", spec.data, spec.date_order))
        made = [name for x in asked for name in _made_columns(x.spec)]
        spec.names.check([*columns.data.names, *made])
    for analysis in asked:
        found.append((analysis, own := Faults()))
        own.check(checks(analysis))
        with own:
            if columns and (study := Reader(analysis, columns, own).read(context.limits)):
                study.check_size(context.limits)
                studies.append(study)
    Faults([*faults, *located(found), *unread]).refuse()
    return studies


class EstimateJob(Job[EstimateSpec]):
    spec_type = EstimateSpec
    glossary = TABLES

    def __init__(self, spec: EstimateSpec, context: Context) -> None:
        self.spec, self.studies = filled(spec), _read(spec, context)
        pa.default_memory_pool().release_unused()
        if spec.analyses or spec.subgroups or spec.pool:
            field = "analyses" if spec.analyses else "subgroups" if spec.subgroups else "pool"
            advice = "Analyses, groups, subgroups and sites multiply. Use fewer, or several runs."
            context.limits.check(
                "max_fits", sum(x.fits for x in self.studies), field, "fits", advice
            )
        self._tables = Tables(self.studies)
        self._chunks = [[x[1:] for x in run] for _, run in groupby(self._pieces(), lambda x: x[0])]

    def _pieces(self) -> Iterator[tuple[int, Study, int, int | None]]:
        """Each with a number that the pieces of one chunk share."""
        work = 0
        for study in self.studies:
            sites = study.people.sites.size if study.people.sites else 1
            for number, group in enumerate(study.groups):
                for subgroup in (None, *range(len(study.subgroups))):
                    yield work // CHUNK_ROWS, study, number, subgroup
                    levels = 1 if subgroup is None else study.subgroups[subgroup].size
                    work += len(group.rows) + FIT_ROWS * levels * sites

    def plan(self) -> int:
        return len(self._chunks)

    def compute(self, chunk: int) -> Partial:
        output = Gathered()
        for study, group, subgroup in self._chunks[chunk]:
            study.compute(group, subgroup, output)
        parts = {
            name: Part.of(self._tables.make(name, rows))
            for name, rows in output.tables.items()
            if rows
        }
        return Partial(pack(distinct(output.warnings)), parts)

    def _selection_warnings(self) -> Iterator[RunWarning]:
        """One that is true of only some analyses names them."""
        names: dict[RunWarning, list[str]] = defaultdict(list)
        for study in self.studies:
            for warning in distinct(study.selection.warnings):
                names[warning].append(study.analysis.name or "")
        for warning, groups in names.items():
            if len(groups) < len(self.studies):
                message = f"{listing(groups, 10, '; ')}: {warning.message}"
                warning = replace(warning, message=message, groups=tuple(groups))
            yield warning

    def finish(self, states: Iterator[bytes]) -> Outcome:
        warnings, seen = list(self._selection_warnings()), Counter[str]()
        for state in states:
            for found in msgspec.convert(unpack(state), list[RunWarning]):
                seen[found.code] += 1
                if seen[found.code] <= MOST_WARNINGS_OF_A_KIND:
                    warnings.append(found)
        for code, number in seen.items():
            if (more := number - MOST_WARNINGS_OF_A_KIND) > 0:
                warnings.append(RunWarning(code, f"And {more:,} more like these, in other groups."))
        tables = {name: schema.empty_table() for name, schema in self._tables.schemas.items()}
        steps = (
            {"analysis": study.analysis.name} | step
            for study in self.studies
            for step in study.selection.steps
        )
        return Outcome(tables | {"flow": self._tables.make("flow", steps)}, warnings)
