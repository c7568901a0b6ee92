"""Read a finished run's tables, one part at a time."""

from collections.abc import Iterator

import pyarrow as pa

from velab.errors import not_one_of
from velab.tables.parts import Part
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.records import Run
from velab_service.store import parts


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
        self.rows = rows[name]
        self._database, self._run_id, self._name = backend.database, run.id, name
        with self._database.read() as connection:
            self._sizes = parts.sizes(connection, run.id, name)
        if not self._sizes:
            raise self._deleted()

    def pieces(self) -> Iterator[pa.Table]:
        """The whole table. There is always at least one piece, to give the columns."""
        for number, _ in self._sizes:
            yield self._part(number).to_table()

    def slice(self, offset: int, limit: int) -> pa.Table:
        pieces, start = [], 0
        for number, rows in self._sizes:
            first, last = max(offset - start, 0), min(offset + limit - start, rows)
            if first < last:
                pieces.append(self._part(number).to_table().slice(first, last - first))
            start += rows
        if not pieces:
            return self._part(self._sizes[-1][0]).to_table().slice(0, 0)
        return pa.concat_tables(pieces)

    def _part(self, number: int) -> Part:
        with self._database.read() as connection:
            data = parts.read(connection, self._run_id, self._name, number)
        if data is None:
            raise self._deleted()
        return Part.from_bytes(data)

    def _deleted(self) -> ServiceError:
        return ServiceError(404, f"Run {self._run_id} was deleted while it was being read.")
