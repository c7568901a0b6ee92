"""A run on a service."""

import io
import math
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import IO, Any, Self

import httpx
import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from velab.client.report import ServedReport
from velab.client.transport import ApiError, Transport, segment
from velab.errors import InputError, RunWarning, listing
from velab.progress import Progress, progress_bar
from velab.readable import Readable
from velab.report.files import ReportFiles
from velab.scratch import naming_full_folder
from velab.tables import workbook
from velab.tables.parts import Part
from velab.tables.write import WRITERS

REPORT_FORMATS = ("html", "docx")
_FORMATS = (*WRITERS, "xlsx", *REPORT_FORMATS)


class RunFailedError(Exception):
    """The run failed or was cancelled."""

    def __init__(self, run: "Run") -> None:
        detail = f": {run.error['detail']}" if run.error else "."
        ending = "failed" if run.status == "failed" else "was cancelled"
        super().__init__(f"Run {run.id} {ending}{detail}")
        self.run = run


def run_path(run_id: str) -> str:
    return f"/v1/runs/{segment(run_id)}"


def file_format(path: Path) -> str:
    """The format that a file's suffix asks for."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(str(path), f"must end in one of {listing(f'.{s}' for s in _FORMATS)}.")
    return suffix


class _Body(io.RawIOBase):
    """A reply, read as it arrives."""

    def __init__(self, response: httpx.Response) -> None:
        self._pieces, self._left = response.iter_bytes(), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer) and (left := self._left or memoryview(next(self._pieces, b""))):
            size = min(len(left), len(buffer) - filled)
            buffer[filled : filled + size], self._left = left[:size], left[size:]
            filled += size
        return filled


def _read_arrow(response: httpx.Response) -> pa.Table:
    table = pa.ipc.open_stream(body := _Body(response)).read_all()
    body.readall()
    return table


class Run(Readable):
    """A run as last seen; `refresh` and `wait` bring it up to date. A `Client` makes these."""

    def __init__(
        self, transport: Transport, record: dict[str, Any], spec_warnings: Sequence[RunWarning] = ()
    ) -> None:
        self._transport = transport
        # The service never sees the spec's file, so it cannot give these.
        self._spec_warnings = list(spec_warnings)
        self._take(record)

    def _take(self, record: dict[str, Any]) -> Self:
        self.record = record
        self.id: str = record["id"]
        self.kind: str = record["kind"]
        self.status: str = record["status"]
        self.spec: dict[str, Any] = record["spec"]
        self.files: dict[str, dict[str, Any]] = record.get("files", {})
        self.error: dict[str, Any] | None = record["error"]
        self.tables: dict[str, int] = {table["name"]: table["rows"] for table in record["tables"]}
        self.warnings = self._spec_warnings + msgspec.convert(record["warnings"], list[RunWarning])
        return self

    def __repr__(self) -> str:
        return f"<velab run {self.id}: {self.kind}, {self.status}>"

    def refresh(self) -> Self:
        return self._take(self._transport.json("GET", run_path(self.id)))

    def wait(self, timeout: float | None = None, *, progress: Progress = False) -> Self:
        """Wait for the run to succeed, or raise `RunFailedError` or `TimeoutError`.

        `progress` is True for a bar, or a function to call with the chunks done and in all.
        """
        if progress is True:
            with progress_bar(self.kind) as advance:
                return self.wait(timeout, progress=advance)
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while self.status in ("queued", "running"):
            seconds = max(0, min(0.5 if progress else 20, deadline - time.monotonic()))
            query = {"wait": f"{seconds:.3f}"}
            self._take(self._transport.json("GET", run_path(self.id), params=query))
            if progress:
                progress(self.record["progress"]["done"], self.record["progress"]["total"])
            if not seconds and self.status in ("queued", "running"):
                raise TimeoutError(f"Run {self.id} is still {self.status}.")
        if self.status != "succeeded":
            raise RunFailedError(self)
        return self

    def cancel(self) -> Self:
        return self._take(self._transport.json("POST", f"{run_path(self.id)}/cancel"))

    def delete(self) -> None:
        self._transport.json("DELETE", run_path(self.id))

    def rows(self, name: str = "results", *, page_size: int = 10_000) -> Iterator[dict[str, Any]]:
        """A table's rows as dicts, fetched a page at a time."""
        for page in self._transport.pages(self._table_path(name), {"limit": page_size}):
            yield from page["rows"]

    def table(self, name: str = "results") -> pa.Table:
        """A whole table, in memory."""
        try:
            query = {"format": "arrow"}
            return self._transport.request("GET", self._table_path(name), _read_arrow, params=query)
        except ApiError as error:
            if error.field != "format" and error.status != 426:
                raise
        # An older service has no Arrow, and a proxy that speaks HTTP/1.0 is not given it.
        with naming_full_folder(), tempfile.TemporaryFile() as file:
            return self._parquet(name, file).read()

    def report(self) -> ReportFiles:
        """The run's report, with its figures."""
        return ServedReport(self._transport, run_path(self.id))

    def _sizes(self) -> Mapping[str, int]:
        return self.tables

    def _first_rows(self, name: str, count: int) -> list[dict[str, Any]]:
        page = self._transport.json("GET", self._table_path(name), params={"limit": count})
        return list(page["rows"])

    def _state(self) -> str:
        why = f". {self.error['detail']}" if self.error else ""
        return f"velab {self.kind.replace('_', ' ')} {self.id}: {self.status}{why}"

    def download(self, path: str | PathLike[str], name: str = "results") -> Path:
        """Save a table as .csv, .json, .parquet, .arrow or .xlsx, or a report as .html or .docx.

        The file appears only when it is whole.
        """
        target = Path(path)
        wanted = file_format(target)
        unfinished = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with unfinished.open("xb") as file:
                if wanted in REPORT_FORMATS:
                    query = {} if wanted == "html" else {"format": wanted}
                    self._fetch(f"{run_path(self.id)}/report", query, file)
                elif wanted in ("json", "xlsx"):
                    with naming_full_folder(target):
                        self._convert(name, wanted, file)
                else:
                    self._fetch(self._table_path(name), {"format": wanted}, file)
            return unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)

    def _convert(self, name: str, wanted: str, file: IO[bytes]) -> None:
        """From Parquet, here: a large workbook takes longer than a request may."""
        if wanted == "xlsx":
            workbook.check_size(name, self.tables.get(name, 0))
        with tempfile.TemporaryFile() as scratch:
            source = self._parquet(name, scratch)
            groups = map(source.read_row_group, range(source.num_row_groups))
            pieces = groups if source.num_row_groups else [source.read()]
            if wanted == "xlsx":
                workbook.write(pieces, name, source.metadata.num_rows, file)
            else:
                file.writelines(WRITERS[wanted](map(Part.of, pieces)))

    def _parquet(self, name: str, file: IO[bytes]) -> pq.ParquetFile:
        self._fetch(self._table_path(name), {"format": "parquet"}, file)
        return pq.ParquetFile(file)

    def _table_path(self, name: str) -> str:
        return f"{run_path(self.id)}/tables/{segment(name)}"

    def _fetch(self, path: str, query: dict[str, str], file: IO[bytes]) -> None:
        def save(response: httpx.Response) -> None:
            file.seek(0)
            file.truncate()
            file.writelines(response.iter_bytes())
            file.flush()

        self._transport.request("GET", path, save, params=query)
