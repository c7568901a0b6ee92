"""The list of runs, and one run's page."""

from typing import Any

import msgspec
from litestar import Response
from litestar.params import FromPath

from velab.specs.documents import as_text
from velab.tables.numbers import as_column
from velab_service.api.operations import AnyRequest, for_owner, read_query
from velab_service.api.pages.rendering import page, redirect, render
from velab_service.api.runs import RunsQuery, fetch_run, find_runs
from velab_service.catalogue import examples
from velab_service.runs import manage
from velab_service.runs.backend import Backend
from velab_service.runs.records import Run
from velab_service.runs.results import StoredTable

_RUNS_SHOWN, _ROWS_SHOWN, _LONGEST_SPEC_SHOWN = 15, 25, 50_000


class _Heading(msgspec.Struct):
    """The little of a spec that names its run."""

    labels: dict[str, str] = {}
    model: str = ""
    design: str = ""


def _heading(run: Run) -> _Heading:
    return msgspec.json.decode(run.spec, type=_Heading)


@page("GET", "/")
async def home(request: AnyRequest) -> Response[str]:
    query = msgspec.structs.replace(read_query(request, RunsQuery), limit=_RUNS_SHOWN)
    found = await for_owner(request, find_runs, query, "/")
    return render(request, "home", page=found, heading=_heading, examples=examples().values())


def _preview(backend: Backend, _owner: str, run: Run) -> dict[str, Any] | None:
    link = next((table for table in run.tables if table.rows), None)
    if link is None:
        return None
    table = StoredTable(backend, run, link.name).slice(0, _ROWS_SHOWN)
    filled = {k: v for k, v in table.to_pydict().items() if any(x is not None for x in v)}
    rows = list(zip(*map(as_column, filled.values()), strict=True))
    return {"table": link, "columns": list(filled), "rows": rows}


@page("GET", "/runs/{run_id}")
async def show_run(request: AnyRequest, run_id: FromPath[str]) -> Response[str]:
    run = await fetch_run(request, run_id)
    preview = await for_owner(request, _preview, run)
    spec = as_text(msgspec.json.decode(run.spec)) if len(run.spec) < _LONGEST_SPEC_SHOWN else None
    return render(request, "run", run=run, heading=_heading(run), preview=preview, spec=spec)


@page("POST", "/runs/{run_id}/cancel")
async def cancel(request: AnyRequest, run_id: FromPath[str]) -> Response[str]:
    run = await for_owner(request, manage.cancel_run, run_id)
    return redirect(f"/runs/{run.id}")


@page("POST", "/runs/{run_id}/delete")
async def delete(request: AnyRequest, run_id: FromPath[str]) -> Response[str]:
    await for_owner(request, manage.delete_run, run_id)
    return redirect("/")


ROUTES = [home, show_run, cancel, delete]
