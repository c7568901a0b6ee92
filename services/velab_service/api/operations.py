"""How a route is declared, and how it reads its request.

Litestar's own decoding is loose and its OpenAPI drops discriminators and limits. So a route
declares msgspec types once, and both the parsing and the OpenAPI document come from those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import urlencode

import msgspec
from litestar import HttpMethod, Request, Response, route
from litestar.handlers import HTTPRouteHandler
from msgspec import inspect as mi

from velab.errors import InputError, not_one_of
from velab.specs.convert import convert
from velab.specs.documents import plain
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend

AnyRequest = Request[Any, Any, Any]
Q = TypeVar("Q", bound="Query")
JSON = "application/json"


class Query(msgspec.Struct, frozen=True, kw_only=True):
    """A route's query parameters. This base has none."""


@dataclass(frozen=True)
class Operation:
    """A route, for the OpenAPI document. Bodies are types by media type; `bytes` is a file."""

    method: str
    path: str
    status: int = 200
    query: type[Query] = Query
    headers: Mapping[str, Any] = field(default_factory=dict)
    body: Mapping[str, Any] = field(default_factory=dict)
    reply: Mapping[str, Any] = field(default_factory=dict)
    problems: Sequence[int] = ()


def operation(method: str, path: str, **details: Any) -> HTTPRouteHandler:
    """Decorate an async handler. Its docstring is the operation's description."""
    declared = Operation(method, path, **details)
    return route(
        path.replace("}", ":str}"),
        http_method=HttpMethod(method),
        status_code=200,
        opt={"operation": declared},
    )


def backend_of(request: AnyRequest) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


def owner_of(request: AnyRequest) -> str:
    return ""


def read_query(request: AnyRequest, declared: type[Q]) -> Q:
    """The query string, checked like a spec: a misspelt parameter is refused."""
    info = mi.type_info(declared)
    assert isinstance(info, mi.StructType)
    types = {member.name: member.type for member in info.fields}
    document: dict[str, Any] = {}
    for name, text in request.query_params.multi_items():
        if name not in types:
            raise InputError(name[:100], not_one_of(name, "a query parameter here", types))
        expected = types[name]
        expected = expected.type if isinstance(expected, mi.Metadata) else expected
        if isinstance(expected, mi.ListType):
            document.setdefault(name, []).append(text)
        elif name in document:
            raise InputError(name, "is given twice. Keep one.")
        else:
            numeric = isinstance(expected, mi.IntType | mi.FloatType)
            document[name] = _number(text) if numeric else text
    return convert(plain(document), declared)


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


async def read_body(request: AnyRequest) -> bytes:
    most = backend_of(request).settings.max_body_bytes
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > most:
            detail = f"The body is above the limit of {most:,} bytes (VELAB_MAX_BODY_BYTES)."
            raise ServiceError(413, detail)
    return bytes(body)


def json_reply(
    value: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response[bytes]:
    body = msgspec.json.encode(value)
    return Response(body, status_code=status, media_type=JSON, headers=headers)


def no_content() -> Response[bytes]:
    return Response(b"", status_code=204)
