"""The route that serves a run's tables."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import IO, Annotated, Any, Literal

import msgspec
import pyarrow as pa
from anyio import to_thread
from litestar import Response
from litestar.params import FromPath
from litestar.response import Stream

from velab.errors import InputError
from velab.tables import workbook
from velab.tables.write import WRITERS
from velab_service.api.operations import (
    JSON,
    AnyRequest,
    Query,
    backend_of,
    for_owner,
    json_reply,
    link,
    operation,
    read_query,
)
from velab_service.api.runs import fetch_run
from velab_service.api.turns import Work
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.results import StoredTable

_LIGHT_PAGE_ROWS = 10_000
_FILE_TYPES = {
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "arrow": "application/vnd.apache.arrow.stream",
    "xlsx": workbook.MEDIA_TYPE,
}
_Type = Literal["string", "integer", "number", "boolean", "date"]
_TYPES: dict[_Type, Callable[[pa.DataType], bool]] = {
    "integer": pa.types.is_integer,
    "number": pa.types.is_floating,
    "boolean": pa.types.is_boolean,
    "date": pa.types.is_date,
}


class TableQuery(Query, frozen=True):
    format: Annotated[
        Literal["json", "csv", "parquet", "arrow", "xlsx"],
        msgspec.Meta(
            description="`json` gives a page of rows. The others give the whole table as a file."
        ),
    ] = "json"
    offset: Annotated[
        int, msgspec.Meta(ge=0, description="Skip this many rows. This is for JSON only.")
    ] = 0
    limit: Annotated[
        int,
        msgspec.Meta(
            ge=1,
            le=100_000,
            description="A page has at most this many rows. This is for JSON only.",
        ),
    ] = 1000


class TablePage(msgspec.Struct):
    """Some rows of a table."""

    columns: Annotated[
        list[str], msgspec.Meta(description="These are the names of the columns, in order.")
    ]
    rows: Annotated[
        list[dict[str, Any]],
        msgspec.Meta(
            description="Each row is an object by column name. The schemas named `KIND_TABLE_row` "
            "describe the columns."
        ),
    ]
    total: Annotated[int, msgspec.Meta(description="The whole table has this many rows.")]
    next: Annotated[
        str | None,
        msgspec.Meta(
            description="This is the URL of the following page. It is null on the last page."
        ),
    ]
    types: Annotated[
        list[_Type], msgspec.Meta(description="The type of each column, in the order of `columns`.")
    ]


def _type(column: pa.DataType) -> _Type:
    return next((name for name, holds in _TYPES.items() if holds(column)), "string")


def _page(
    _backend: Backend, _owner: str, table: StoredTable, query: TableQuery, path: str
) -> Response[bytes]:
    rows, end = table.slice(query.offset, query.limit), query.offset + query.limit
    following = link(path, query, offset=end) if end < table.num_rows else None
    types = list(map(_type, rows.schema.types))
    return json_reply(
        TablePage(rows.column_names, rows.to_pylist(), table.num_rows, following, types)
    )


def _workbook(_backend: Backend, _owner: str, table: StoredTable, name: str) -> IO[bytes]:
    """Made whole before the reply starts, so that a refusal can still be sent."""
    with ExitStack() as on_failure:
        file = on_failure.enter_context(tempfile.TemporaryFile())
        workbook.write((piece.to_table() for piece in table.pieces()), name, table.num_rows, file)
        on_failure.pop_all()
    return file


def _contents(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while piece := file.read(2**20):
            yield piece


async def _on_one_thread(stream: Iterator[bytes]) -> AsyncIterator[bytes]:
    """Allocators keep freed memory by thread, so a download that changed threads would grow."""
    thread = ThreadPoolExecutor(1, "download")
    try:
        coming = thread.submit(next, stream, None)
        while (piece := await asyncio.wrap_future(coming)) is not None:
            coming = thread.submit(next, stream, None)  # It is made while this one is sent.
            yield piece
    finally:
        thread.shutdown(wait=False)


@operation(
    "GET",
    "/v1/runs/{run_id}/tables/{name}",
    query=TableQuery,
    reply={JSON: TablePage, **dict.fromkeys(_FILE_TYPES.values(), bytes)},
    problems=[404, 409, 426],
)
async def get_table(
    request: AnyRequest, run_id: FromPath[str], name: FromPath[str]
) -> Response[Any]:
    """Get a table: a page of JSON, or the whole of it as CSV, Parquet, Arrow or Excel.

    The answer is 409 until the run has succeeded. A table that is too large for an Excel sheet is
    refused with 422.
    """
    query = read_query(request, TableQuery)
    run = await fetch_run(request, run_id)
    table = await to_thread.run_sync(StoredTable, backend_of(request), run, name)
    if query.format == "json":
        is_long = min(query.limit, table.num_rows) > _LIGHT_PAGE_ROWS
        path = f"/v1/runs/{run.id}/tables/{name}"
        return await for_owner(
            request, _page, table, query, path, turn="report" if is_long else None
        )
    if query.format in ("csv", "arrow") and request.scope["http_version"] == "1.0":
        reason = (
            "Over HTTP/1.0 a CSV or Arrow file that is cut short would look whole. Use HTTP/1.1"
        )
        raise ServiceError(426, f"{reason} (in nginx: proxy_http_version 1.1), or Parquet.")
    if query.offset:
        raise InputError("offset", f"pages JSON only; {query.format} is the whole table.")
    if query.format == "xlsx":
        workbook.check_size(name, table.num_rows)
        # A long one can take minutes, and must not hold up the reports.
        turn: Work = "workbook" if table.num_rows > _LIGHT_PAGE_ROWS else "report"
        stream = _contents(await for_owner(request, _workbook, table, name, turn=turn))
    else:
        stream = WRITERS[query.format](table.pieces())
    return Stream(
        _on_one_thread(stream),
        media_type=_FILE_TYPES[query.format],
        headers={"Content-Disposition": f'attachment; filename="{run.id}-{name}.{query.format}"'},
    )


ROUTES = [get_table]
