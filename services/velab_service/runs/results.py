"""Read a finished run's tables, one part at a time."""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.errors import not_one_of
from velab.kinds.registry import JOBS
from velab.report.source import DataFile, Source
from velab.sources import FRAME_NAME
from velab.tables.parts import Part
from velab.threads import ahead
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import StoredDataset
from velab_service.runs.records import Run
from velab_service.store import datasets, parts, runs

# A download holds this many rows expanded, which bounds an API's memory.
_PIECE_ROWS = 2**17


def require_succeeded(run: Run) -> None:
    if run.status != "succeeded":
        advice = " Wait for it to end." if run.is_active else ""
        raise ServiceError(409, f"Run {run.id} has no results: its status is {run.status}.{advice}")


class StoredTable:
    """No connection is held between parts, so a slow reader costs the database nothing."""

    def __init__(self, backend: Backend, run: Run, name: str) -> None:
        require_succeeded(run)
        rows = {table.name: table.rows for table in run.tables}
        if name not in rows:
            raise ServiceError(404, not_one_of(name, "a table of this run", rows))
        self.num_rows = rows[name]
        self._database, self._run_id, self._name = backend.database, run.id, name
        with self._database.read() as connection:
            self._sizes = parts.sizes(connection, run.id, name)
        if not self._sizes:
            raise self._deleted()

    def pieces(self) -> Iterator[Part]:
        """The whole table. There is always at least one piece, to give the columns."""
        for part in ahead(self._part, [number for number, _ in self._sizes], 1):
            yield from part.split(_PIECE_ROWS)

    def slice(self, offset: int, length: int) -> pa.Table:
        return self.take(np.arange(min(offset, self.num_rows), min(offset + length, self.num_rows)))

    def take(self, indices: NDArray[np.int64]) -> pa.Table:
        """These rows, from the parts that hold them and no others."""
        if not len(indices):
            return self._part(self._sizes[-1][0]).to_table().slice(0, 0)
        starts = np.cumsum([0, *(rows for _, rows in self._sizes)])
        homes = starts.searchsorted(indices, side="right") - 1
        pieces = [
            self._part(self._sizes[home][0]).take(indices[homes == home] - starts[home])
            for home in np.unique(homes)
        ]
        return pa.concat_tables(pieces).take(homes.argsort(kind="stable").argsort())

    def _part(self, number: int) -> Part:
        with self._database.read() as connection:
            data = parts.read(connection, self._run_id, self._name, number)
        if data is None:
            raise self._deleted()
        return Part.from_bytes(data)

    def _deleted(self) -> ServiceError:
        return ServiceError(404, f"Run {self._run_id} was deleted while it was being read.")


def _files(backend: Backend, run: Run, spec: dict[str, Any]) -> dict[str, DataFile]:
    """The run's datasets that were not data frames. A checksum is deleted with its dataset."""
    with backend.database.read() as connection:
        stored = runs.owner_and_spec(connection, run.id)
        rows = {
            field: datasets.find(connection, stored.owner, id=spec[field])
            for field in JOBS[spec["kind"]].spec_type.dataset_fields
            if stored and isinstance(spec.get(field), str)
        }
    files = {field: DataFile(file.name, None) for field, file in run.files.items()}
    for field, row in rows.items():
        if row:
            files[field] = DataFile(StoredDataset.of(row).name, row.sha256)
    return {field: file for field, file in files.items() if file.name != FRAME_NAME}


def report_source(backend: Backend, run: Run) -> Source:
    require_succeeded(run)
    tables = {table.name: StoredTable(backend, run, table.name) for table in run.tables}
    spec = msgspec.json.decode(run.spec)
    files = _files(backend, run, spec)
    options = {field: file.stated_options for field, file in run.files.items()}
    return Source(spec, tables, run.warnings, run.version, run.id, files, options)
