"""How a route is declared, and how it reads its request.

Litestar's own decoding is loose and its OpenAPI drops discriminators and limits. So a route
declares msgspec types once, and both the parsing and the OpenAPI document come from those.
"""

from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Annotated, Any, TypeVar
from urllib.parse import urlencode

import msgspec
from anyio import move_on_after, to_thread
from litestar import HttpMethod, Request, Response, route
from litestar.handlers import HTTPRouteHandler
from msgspec import inspect as mi

from velab.errors import InputError, not_one_of
from velab.specs.convert import alternatives, convert
from velab.specs.documents import plain
from velab_service.api.turns import Turns, Work
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend

AnyRequest = Request[Any, Any, Any]
Q = TypeVar("Q", bound=msgspec.Struct)
T = TypeVar("T")
JSON = "application/json"
# A larger body is kept on disk, since any number of requests may be waiting for a turn.
SMALL_BODY_BYTES = 2**18
_LONGEST_KEY = 255
IDEMPOTENCY_KEY = {
    "Idempotency-Key": Annotated[
        str,
        msgspec.Meta(
            max_length=_LONGEST_KEY,
            description="This makes a retry safe: the same key and body give the same answer.",
        ),
    ]
}


class Query(msgspec.Struct, frozen=True, kw_only=True):
    """A route's query parameters. This base has none."""


class PageQuery(Query, frozen=True):
    limit: Annotated[
        int, msgspec.Meta(ge=1, le=1000, description="A page has at most this many items.")
    ] = 50
    before: Annotated[
        str | None,
        msgspec.Meta(description="List only the items that are older than the one with this id."),
    ] = None


@dataclass(frozen=True)
class Operation:
    """A route, for the OpenAPI document. Bodies are types by media type; `bytes` is a file."""

    method: str
    path: str
    status: int = 200
    query: type[msgspec.Struct] = Query
    headers: Mapping[str, Any] = field(default_factory=dict)
    body: Mapping[str, Any] = field(default_factory=dict)
    reply: Mapping[str, Any] = field(default_factory=dict)
    problems: Sequence[int] = ()
    # Served to anyone, with no look at the database.
    public: bool = False
    # People pass its address on, and open it in a browser as they would a page.
    shared: bool = False


def operation(method: str, path: str, **details: Any) -> HTTPRouteHandler:
    """Decorate an async handler. Its docstring is the operation's description."""
    declared = Operation(method, path, **details)
    return route(
        path.replace("}", ":str}"),
        http_method=HttpMethod(method),
        status_code=200,
        opt={"operation": declared, "public": declared.public},
    )


def backend_of(request: AnyRequest) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


async def ask_database(question: Callable[[], T], seconds: float) -> T:
    """Call `question` in a thread. A database that is frozen, not down, would never answer."""
    with move_on_after(seconds):
        return await to_thread.run_sync(question, abandon_on_cancel=True)
    raise ServiceError(503, "The database is not answering. Try again shortly.")


async def caller_gone(request: AnyRequest) -> None:
    """Return when the connection closes. Any of the body that is still unread is lost."""
    while (await request.receive())["type"] != "http.disconnect":
        pass


async def for_owner(
    request: AnyRequest, action: Callable[..., T], *arguments: object, turn: Work | None = None
) -> T:
    """Call `action(backend, owner, *arguments)` in a thread, after waiting for any `turn`.

    With a `turn`, the request's body must have been read.
    """
    work = partial(action, backend_of(request), request.state.owner, *arguments)
    if turn is None:
        return await to_thread.run_sync(work)
    turns: Turns = request.app.state.turns[turn]
    return await turns.run(request.state.owner, work, partial(caller_gone, request))


def is_opened_in_browser(request: AnyRequest) -> bool:
    """Whether a person followed a link, as opposed to a program calling the API."""
    wants_page = "text/html" in request.headers.get("Accept", "")
    return request.method == "GET" and wants_page and "Authorization" not in request.headers


def _is_page(request: AnyRequest) -> bool:
    declared: Operation | None = request.route_handler.opt.get("operation")
    return declared is None or (declared.shared and is_opened_in_browser(request))


def read_query(request: AnyRequest, declared: type[Q], more: Iterable[tuple[str, str]] = ()) -> Q:
    """The query string and any `more` pairs, checked like a spec: a misspelling is refused.

    A page ignores a name that it does not know, since mail programs add their own to a link.
    """
    types = _field_types(declared)
    document: dict[str, Any] = {}
    for name, text in (*request.query_params.multi_items(), *more):
        if name not in types:
            if _is_page(request):
                continue
            raise InputError(name[:100], not_one_of(name, "a query parameter here", types))
        expected = types[name]
        if isinstance(expected, mi.ListType):
            document.setdefault(name, []).append(text)
        elif name in document:
            raise InputError(name, "is given twice. Keep one.")
        else:
            numeric = isinstance(expected, mi.IntType | mi.FloatType)
            document[name] = _number(text) if numeric else text
    return convert(plain(document), declared)


@cache
def _field_types(declared: Any) -> dict[str, mi.Type]:
    info = mi.type_info(declared)
    assert isinstance(info, mi.StructType)
    return {member.name: alternatives(member.type)[0] for member in info.fields}


def _number(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def link(path: str, query: Query, **changes: object) -> str:
    """The URL of the same request with some parameters changed."""
    values = {**msgspec.structs.asdict(query), **changes}
    given = {name: value for name, value in values.items() if value is not None}
    return f"{path}?{urlencode(given, doseq=True)}"


def too_large(setting: str, most: int) -> ServiceError:
    detail = f"The body is above the limit of {most:,} bytes (VELAB_{setting.upper()})."
    return ServiceError(413, detail)


async def body_pieces(request: AnyRequest, setting: str) -> AsyncIterator[bytes]:
    """The body, up to the size that `setting` allows."""
    most: int = getattr(backend_of(request).settings, setting)
    if (request.content_length or 0) > most:
        raise too_large(setting, most)
    size, more = 0, True
    while more:
        message = await request.receive()
        if message["type"] != "http.request":
            raise ServiceError(400, "The connection closed before the whole body had arrived.")
        size, more = size + len(message["body"]), message["more_body"]
        if size > most:
            raise too_large(setting, most)
        if message["body"]:
            yield message["body"]


def idempotency_key(request: AnyRequest) -> str:
    key = request.headers.get("Idempotency-Key", "")
    if len(key) > _LONGEST_KEY:
        raise InputError("Idempotency-Key", f"is longer than {_LONGEST_KEY} characters.")
    return key


def json_reply(
    value: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response[bytes]:
    body = msgspec.json.encode(value)
    return Response(body, status_code=status, media_type=JSON, headers=headers)


def no_content() -> Response[bytes]:
    return Response(b"", status_code=204)
