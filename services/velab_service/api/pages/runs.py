"""The home page: what velab can do, and the list of runs."""

import msgspec
from litestar import Response

from velab_service.api.operations import AnyRequest, for_owner, read_query
from velab_service.api.pages.rendering import page, render
from velab_service.api.runs import RunsQuery, find_runs
from velab_service.catalogue import examples

_RUNS_SHOWN = 15


@page("GET", "/")
async def home(request: AnyRequest) -> Response[str]:
    query = msgspec.structs.replace(read_query(request, RunsQuery), limit=_RUNS_SHOWN, view="short")
    found = await for_owner(request, find_runs, query, "/")
    return render(request, "home", page=found, query=query, examples=examples().values())


ROUTES = [home]
