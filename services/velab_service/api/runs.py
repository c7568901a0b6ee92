"""Routes that submit and manage runs."""

import functools
import operator
from contextlib import suppress
from typing import Annotated

import msgspec
from litestar import Response
from litestar.params import FromPath

from velab.errors import InputError, not_one_of
from velab.kinds import JOBS
from velab.specs.documents import parse_json
from velab_service.api.operations import (
    IDEMPOTENCY_KEY,
    JSON,
    AnyRequest,
    PageQuery,
    Query,
    body_pieces,
    for_owner,
    idempotency_key,
    json_reply,
    link,
    no_content,
    operation,
    read_query,
)
from velab_service.problems import ServiceError
from velab_service.runs import manage
from velab_service.runs.backend import Backend
from velab_service.runs.records import Run, Status
from velab_service.runs.submit import submit
from velab_service.store import runs
from velab_service.store.database import UNAVAILABLE

_LONGEST_WAIT_SECONDS = 300
_LIGHT_SPEC_BYTES = 2**18
_AnySpec = functools.reduce(operator.or_, (job.spec_type for job in JOBS.values()))


class WaitQuery(Query, frozen=True):
    wait: Annotated[
        float,
        msgspec.Meta(
            ge=0,
            description=f"Seconds to wait for the run to end; {_LONGEST_WAIT_SECONDS} at most.",
        ),
    ] = 0


class RunsQuery(PageQuery, frozen=True):
    status: Status | None = None
    kind: Annotated[str | None, msgspec.Meta(extra_json_schema={"enum": list(JOBS)})] = None
    label: Annotated[
        list[Annotated[str, msgspec.Meta(min_length=1)]],
        msgspec.Meta(max_length=50, description="NAME=VALUE, NAME:VALUE or NAME. All must match."),
    ] = []


class RunPage(msgspec.Struct):
    """Runs, newest first. `next` is the URL of the following page."""

    items: list[Run]
    next: str | None


async def fetch_run(request: AnyRequest, run_id: str) -> Run:
    return await for_owner(request, manage.get_run, run_id)


async def _after_waiting(request: AnyRequest, run: Run, seconds: float) -> Run:
    if not seconds or not run.is_active:
        return run
    await request.app.state.waiters.wait(run.id, min(seconds, _LONGEST_WAIT_SECONDS))
    return await fetch_run(request, run.id)


def _submit_json(backend: Backend, owner: str, body: bytes, key: str) -> Run:
    return submit(backend, owner, parse_json(body), key)


@operation(
    "POST",
    "/v1/runs",
    status=202,
    query=WaitQuery,
    headers=IDEMPOTENCY_KEY,
    body={JSON: _AnySpec},
    reply={JSON: Run},
    problems=[404, 413],
)
async def submit_run(request: AnyRequest) -> Response[bytes]:
    """Submit a spec.

    Whatever can be known to be wrong is refused now. The Location header is the run's URL.
    """
    query = read_query(request, WaitQuery)
    key = idempotency_key(request)
    body = b"".join([piece async for piece in body_pieces(request, "max_body_bytes")])
    is_heavy = len(body) > _LIGHT_SPEC_BYTES or b'"ds_' in body
    run = await for_owner(request, _submit_json, body, key, heavy=is_heavy)
    # The run is accepted, whatever happens now. An error here would invite a second submission.
    with suppress(ServiceError, *UNAVAILABLE):
        run = await _after_waiting(request, run, query.wait)
    return json_reply(run, 202, {"Location": f"/v1/runs/{run.id}"})


@operation("GET", "/v1/runs/{run_id}", query=WaitQuery, reply={JSON: Run}, problems=[404])
async def get_run(request: AnyRequest, run_id: FromPath[str]) -> Response[bytes]:
    """Get a run. With `wait`, the answer comes as soon as the run ends."""
    query = read_query(request, WaitQuery)
    return json_reply(await _after_waiting(request, await fetch_run(request, run_id), query.wait))


def find_runs(backend: Backend, owner: str, query: RunsQuery, path: str) -> RunPage:
    if query.kind is not None and query.kind not in JOBS:
        raise InputError("kind", not_one_of(query.kind, "a kind of run", JOBS))
    with backend.database.read() as connection:
        rows, more = runs.page(
            connection,
            owner,
            status=query.status,
            kind=query.kind,
            tags=query.label,
            before=query.before,
            limit=query.limit,
        )
    following = link(path, query, before=rows[-1].id) if more and rows else None
    return RunPage([Run.of(row) for row in rows], following)


@operation("GET", "/v1/runs", query=RunsQuery, reply={JSON: RunPage})
async def list_runs(request: AnyRequest) -> Response[bytes]:
    """List runs, newest first."""
    query = read_query(request, RunsQuery)
    return json_reply(await for_owner(request, find_runs, query, "/v1/runs"))


@operation("POST", "/v1/runs/{run_id}/cancel", reply={JSON: Run}, problems=[404])
async def cancel_run(request: AnyRequest, run_id: FromPath[str]) -> Response[bytes]:
    """Cancel a run and drop its rows. One that has already ended is returned unchanged."""
    return json_reply(await for_owner(request, manage.cancel_run, run_id))


@operation("DELETE", "/v1/runs/{run_id}", status=204, problems=[404])
async def delete_run(request: AnyRequest, run_id: FromPath[str]) -> Response[bytes]:
    """Delete a run and its tables, stopping it if it is active."""
    await for_owner(request, manage.delete_run, run_id)
    return no_content()


ROUTES = [submit_run, list_runs, get_run, cancel_run, delete_run]
