"""Routes that submit and manage runs."""

import functools
import operator
from contextlib import suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, Literal

import msgspec
from litestar import Response
from litestar.params import FromPath

from velab.errors import InputError, not_one_of
from velab.kinds.registry import JOBS
from velab.models import MODELS
from velab.specs.documents import parse_json
from velab.study.designs import DESIGNS
from velab_service.api.operations import (
    IDEMPOTENCY_KEY,
    JSON,
    SMALL_BODY_BYTES,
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
from velab_service.api.submitting import submit_in_turn
from velab_service.problems import ServiceError
from velab_service.runs import manage
from velab_service.runs.backend import Backend
from velab_service.runs.records import Run, Status
from velab_service.store import runs
from velab_service.store.database import UNAVAILABLE

_LONGEST_WAIT_SECONDS = 300
_SUBJECTS = sorted({*MODELS, *DESIGNS})
_AnySpec = functools.reduce(operator.or_, (job.spec_type for job in JOBS.values()))


class WaitQuery(Query, frozen=True):
    wait: Annotated[
        float,
        msgspec.Meta(
            ge=0,
            description="Wait up to this many seconds for the run to end. "
            f"The longest wait is {_LONGEST_WAIT_SECONDS} seconds.",
        ),
    ] = 0


_Search = Annotated[
    str,
    msgspec.Meta(
        max_length=200,
        description="These words must all occur in a run's title, labels, id, kind, model or "
        "design. Case is ignored, and a part of an id needs 8 characters. The runs whose title is "
        "just these words come first.",
    ),
]


_View = Annotated[
    Literal["full", "short"],
    msgspec.Meta(description="With `short`, a run's `spec` has only its labels, model and design."),
]


class RunsQuery(PageQuery, frozen=True):
    status: Annotated[
        Status | None, msgspec.Meta(description="List only the runs that have this status.")
    ] = None
    kind: Annotated[
        str | None,
        msgspec.Meta(
            description="List only the runs of this kind.", extra_json_schema={"enum": list(JOBS)}
        ),
    ] = None
    label: Annotated[
        list[Annotated[str, msgspec.Meta(min_length=1)]],
        msgspec.Meta(
            max_length=50,
            description="List only the runs that have all these labels. Write each as NAME=VALUE, "
            "NAME:VALUE or NAME.",
        ),
    ] = []
    search: _Search | None = None
    view: _View | None = None


class RunPage(msgspec.Struct):
    """A page of runs."""

    items: Annotated[list[Run], msgspec.Meta(description="These are the runs, newest first.")]
    next: Annotated[
        str | None,
        msgspec.Meta(
            description="This is the URL of the following page. It is null on the last page."
        ),
    ]


async def fetch_run(request: AnyRequest, run_id: str) -> Run:
    return await for_owner(request, manage.get_run, run_id)


async def _after_waiting(request: AnyRequest, run: Run, seconds: float) -> Run:
    if not seconds or not run.is_active:
        return run
    await request.app.state.waiters.wait(run.id, min(seconds, _LONGEST_WAIT_SECONDS))
    return await fetch_run(request, run.id)


def _parsed(body: IO[bytes]) -> dict[str, Any]:
    body.seek(0)
    return parse_json(body.read())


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
    with SpooledTemporaryFile(SMALL_BODY_BYTES) as body:
        async for piece in body_pieces(request, "max_body_bytes"):
            body.write(piece)
        run = await submit_in_turn(request, functools.partial(_parsed, body), body.tell(), key)
    # The run is accepted, whatever happens now. An error here would invite a second submission.
    with suppress(ServiceError, *UNAVAILABLE):
        run = await _after_waiting(request, run, query.wait)
    return json_reply(run, 202, {"Location": f"/v1/runs/{run.id}"})


@operation("GET", "/v1/runs/{run_id}", query=WaitQuery, reply={JSON: Run}, problems=[404])
async def get_run(request: AnyRequest, run_id: FromPath[str]) -> Response[bytes]:
    """Get a run. With `wait`, the answer comes as soon as the run ends."""
    query = read_query(request, WaitQuery)
    return json_reply(await _after_waiting(request, await fetch_run(request, run_id), query.wait))


def _subjects(word: str) -> list[str]:
    """The models and designs that have `word` in their name, or in the name that pages show."""
    return [x for x in _SUBJECTS if word in f"{x} {x.replace('tnd', 'test-negative design')}"]


def find_runs(backend: Backend, owner: str, query: RunsQuery, path: str) -> RunPage:
    if query.kind is not None and query.kind not in JOBS:
        raise InputError("kind", not_one_of(query.kind, "a kind of run", JOBS))
    with backend.database.read() as connection:
        rows, cursor = runs.page(
            connection,
            owner,
            status=query.status,
            kind=query.kind,
            tags=query.label,
            words=[(word, _subjects(word.lower())) for word in (query.search or "").split()],
            before=query.before,
            limit=query.limit,
        )
    following = link(path, query, before=cursor) if cursor else None
    found = map(Run.of, rows)
    return RunPage(list(map(Run.shortened, found) if query.view == "short" else found), following)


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
