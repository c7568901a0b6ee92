"""A run on a service."""

import math
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, Self

import httpx
import pyarrow as pa
import pyarrow.parquet as pq

from velab.client.progress import progress_bar
from velab.client.transport import Transport, segment
from velab.errors import InputError, RunWarning, listing
from velab.tables.write import WRITERS

_FORMATS = (*WRITERS, "html")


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


class Run:
    """A run as last seen; `refresh` and `wait` bring it up to date. A `Client` makes these."""

    def __init__(self, transport: Transport, record: dict[str, Any]) -> None:
        self._transport = transport
        self._take(record)

    def _take(self, record: dict[str, Any]) -> Self:
        self.record = record
        self.id: str = record["id"]
        self.kind: str = record["kind"]
        self.status: str = record["status"]
        self.spec: dict[str, Any] = record["spec"]
        self.error: dict[str, Any] | None = record["error"]
        self.tables: dict[str, int] = {table["name"]: table["rows"] for table in record["tables"]}
        self.warnings = [RunWarning(item["code"], item["message"]) for item in record["warnings"]]
        return self

    def __repr__(self) -> str:
        return f"<velab run {self.id}: {self.kind}, {self.status}>"

    def refresh(self) -> Self:
        return self._take(self._transport.json("GET", run_path(self.id)))

    def wait(
        self, timeout: float | None = None, *, progress: bool | Callable[[int, int], None] = False
    ) -> Self:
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
        with tempfile.TemporaryFile() as file:
            return self._parquet(name, file).read()

    def to_pandas(self, name: str = "results") -> Any:
        return self.table(name).to_pandas()

    def to_polars(self, name: str = "results") -> Any:
        import polars

        return polars.from_arrow(self.table(name))

    def download(self, path: str | PathLike[str], name: str = "results") -> Path:
        """Save a table as .csv, .json or .parquet, or the report as .html: whole, or not at all."""
        target = Path(path)
        wanted = file_format(target)
        unfinished = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with unfinished.open("xb") as file:
                if wanted == "html":
                    self._fetch(f"{run_path(self.id)}/report", {}, file)
                elif wanted == "json":
                    self._write_json(name, file)
                else:
                    self._fetch(self._table_path(name), {"format": wanted}, file)
            return unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)

    def _write_json(self, name: str, file: BinaryIO) -> None:
        with tempfile.TemporaryFile() as scratch:
            source = self._parquet(name, scratch)
            groups = map(source.read_row_group, range(source.num_row_groups))
            pieces = groups if source.num_row_groups else [source.read()]
            file.writelines(WRITERS["json"](pieces))

    def _parquet(self, name: str, file: BinaryIO) -> pq.ParquetFile:
        self._fetch(self._table_path(name), {"format": "parquet"}, file)
        return pq.ParquetFile(file)

    def _table_path(self, name: str) -> str:
        return f"{run_path(self.id)}/tables/{segment(name)}"

    def _fetch(self, path: str, query: dict[str, str], file: BinaryIO) -> None:
        def save(response: httpx.Response) -> None:
            file.seek(0)
            file.truncate()
            file.writelines(response.iter_bytes())
            file.flush()

        self._transport.request("GET", path, save, params=query)
