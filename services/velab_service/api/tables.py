"""The route that serves a run's tables."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any, Literal

import msgspec
from anyio import to_thread
from litestar import Response
from litestar.params import FromPath
from litestar.response import Stream

from velab.errors import InputError
from velab.tables.write import WRITERS
from velab_service.api.operations import (
    JSON,
    AnyRequest,
    Query,
    backend_of,
    json_reply,
    link,
    operation,
    read_query,
)
from velab_service.api.runs import fetch_run
from velab_service.problems import ServiceError
from velab_service.runs.results import StoredTable

_LIGHT_PAGE_ROWS = 10_000
_FILE_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}


class TableQuery(Query, frozen=True):
    format: Literal["json", "csv", "parquet"] = "json"
    offset: Annotated[int, msgspec.Meta(ge=0, description="JSON only: rows to skip.")] = 0
    limit: Annotated[
        int, msgspec.Meta(ge=1, le=100_000, description="JSON only: rows in a page.")
    ] = 1000


class TablePage(msgspec.Struct):
    """Some rows of a table. `total` counts them all, and `next` is the following page's URL."""

    columns: list[str]
    rows: list[dict[str, Any]]
    total: int
    next: str | None


def _page(table: StoredTable, query: TableQuery, path: str) -> Response[bytes]:
    rows, end = table.slice(query.offset, query.limit), query.offset + query.limit
    following = link(path, query, offset=end) if end < table.num_rows else None
    return json_reply(TablePage(rows.column_names, rows.to_pylist(), table.num_rows, following))


async def _on_one_thread(stream: Iterator[bytes]) -> AsyncIterator[bytes]:
    """Allocators keep freed memory by thread, so a download that changed threads would grow."""
    loop, thread = asyncio.get_running_loop(), ThreadPoolExecutor(1, "download")
    try:
        while (piece := await loop.run_in_executor(thread, next, stream, None)) is not None:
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
    """Get a table: a page of JSON, or the whole of it streamed as CSV or Parquet.

    The answer is 409 until the run has succeeded.
    """
    query = read_query(request, TableQuery)
    run = await fetch_run(request, run_id)
    table = await to_thread.run_sync(StoredTable, backend_of(request), run, name)
    if query.format == "json":
        limiter = request.app.state.heavy_work if query.limit > _LIGHT_PAGE_ROWS else None
        path = f"/v1/runs/{run.id}/tables/{name}"
        return await to_thread.run_sync(_page, table, query, path, limiter=limiter)
    if query.format == "csv" and request.scope["http_version"] == "1.0":
        reason = "Over HTTP/1.0 a CSV that is cut short would look whole. Use HTTP/1.1"
        raise ServiceError(426, f"{reason} (in nginx: proxy_http_version 1.1), or Parquet.")
    if query.offset:
        raise InputError("offset", f"pages JSON only; {query.format} is the whole table.")
    return Stream(
        _on_one_thread(WRITERS[query.format](table.pieces())),
        media_type=_FILE_TYPES[query.format],
        headers={"Content-Disposition": f'attachment; filename="{run.id}-{name}.{query.format}"'},
    )


ROUTES = [get_table]
