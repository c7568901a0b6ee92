"""An estimate's three steps. A chunk is a run of pieces: a piece is one analysis in one `by` group,
for everyone or for the levels of one subgroup."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa
from msgspec.structs import replace

from velab.analysis.merging import merged, unpacked
from velab.errors import RunWarning, listing
from velab.job import Context, Job, Outcome, Partial, pack
from velab.kinds.estimate.glossary import TABLES
from velab.kinds.estimate.tables import Tables
from velab.study.pieces import Gathered, GroupPieces
from velab.study.spec import EstimateSpec, filled
from velab.study.studies import Studies
from velab.tables.parts import Part

# Work is counted in rows, and any fit costs as much as a few hundred of them.
CHUNK_ROWS = 100_000
FIT_ROWS = 500


class _Piece(NamedTuple):
    """Its numbers. The piece for everyone has no `subgroup`."""

    analysis: int
    group: int
    subgroup: int | None


class EstimateJob(Job[EstimateSpec]):
    spec_type = EstimateSpec
    glossary = TABLES

    def __init__(self, spec: EstimateSpec, context: Context) -> None:
        self.spec = filled(spec)
        self.studies = Studies(spec, context)
        pa.default_memory_pool().release_unused()
        self._outlines = self.studies.outlines
        self._tables = Tables(self._outlines)
        self._chunks = self._make_chunks()

    def _make_chunks(self) -> list[list[_Piece]]:
        chunks = defaultdict(list)
        work = 0
        for analysis, outline in enumerate(self._outlines):
            subgroups = [None, *range(len(outline.fits_by_piece) - 1)]
            for group, rows in enumerate(outline.group_rows):
                for subgroup, fits in zip(subgroups, outline.fits_by_piece, strict=True):
                    chunks[work // CHUNK_ROWS].append(_Piece(analysis, group, subgroup))
                    work += rows + FIT_ROWS * fits
        return list(chunks.values())

    def plan(self) -> int:
        return len(self._chunks)

    def compute(self, chunk: int) -> Partial:
        output = Gathered()
        for analysis, group, subgroup in self._chunks[chunk]:
            plan = self._outlines[analysis].plan
            pieces = GroupPieces(plan, self.studies[analysis], group, output)
            if subgroup is None:
                pieces.add_everyone()
            else:
                pieces.add_subgroups(subgroup)
        parts = {
            name: Part.of(self._tables.make(name, rows))
            for name, rows in output.tables.items()
            if rows
        }
        return Partial(pack(output.warnings), parts)

    def _naming_analyses(self, warning: RunWarning, numbers: Sequence[int]) -> RunWarning:
        """Unless it is true of them all."""
        if len(numbers) == len(self._outlines):
            return warning
        names = tuple(self._outlines[number].plan.name or "" for number in numbers)
        message = f"{listing(names, 10, '; ')}: {warning.message}"
        return replace(warning, message=message, groups=names)

    def finish(self, states: Iterator[bytes]) -> Outcome:
        of_selection = merged((x.warnings for x in self._outlines), self._naming_analyses)
        of_fits = merged(map(unpacked, states))
        tables = {name: schema.empty_table() for name, schema in self._tables.schemas.items()}
        flow = ({"analysis": x.plan.name} | step for x in self._outlines for step in x.flow)
        return Outcome(tables | {"flow": self._tables.make("flow", flow)}, of_selection + of_fits)
