"""Routes that serve a run's report and its figures."""

from typing import TYPE_CHECKING, Literal

import msgspec
from litestar import Response
from litestar.params import FromPath

from velab.errors import not_one_of
from velab_service.api.operations import (
    JSON,
    AnyRequest,
    Query,
    for_owner,
    json_reply,
    operation,
    read_query,
)
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.manage import get_run
from velab_service.runs.results import report_source

if TYPE_CHECKING:
    from velab.report.document import Report

_IMAGE_TYPES = {"svg": "image/svg+xml", "png": "image/png"}
_POLICY = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
}


class FigureQuery(Query, frozen=True):
    format: Literal["svg", "png"] = "svg"


class FigureLink(msgspec.Struct):
    name: str
    url: str


class FigureList(msgspec.Struct):
    items: list[FigureLink]


def _report(backend: Backend, owner: str, run_id: str) -> "Report":
    from velab.report.document import Report  # Matplotlib is large, and slow to import.

    return Report(report_source(backend, get_run(backend, owner, run_id)))


def _html(backend: Backend, owner: str, run_id: str) -> str:
    return _report(backend, owner, run_id).html


def _figure(
    backend: Backend, owner: str, run_id: str, name: str, kind: Literal["svg", "png"]
) -> bytes:
    report = _report(backend, owner, run_id)
    if name not in report.figures:
        raise ServiceError(404, not_one_of(name, "a figure of this run", report.figures))
    return report.figure(name, kind)


@operation("GET", "/v1/runs/{run_id}/report", reply={"text/html": str}, problems=[404, 409])
async def get_report(request: AnyRequest, run_id: FromPath[str]) -> Response[str]:
    """Get a run's report, as one self-contained HTML file."""
    page = await for_owner(request, _html, run_id, heavy=True)
    return Response(page, media_type="text/html", headers=_POLICY)


@operation("GET", "/v1/runs/{run_id}/figures", reply={JSON: FigureList}, problems=[404, 409])
async def list_figures(request: AnyRequest, run_id: FromPath[str]) -> Response[bytes]:
    """List the figures of a run's report."""
    report = await for_owner(request, _report, run_id, heavy=True)
    links = [FigureLink(name, f"/v1/runs/{run_id}/figures/{name}") for name in report.figures]
    return json_reply(FigureList(links))


@operation(
    "GET",
    "/v1/runs/{run_id}/figures/{name}",
    query=FigureQuery,
    reply=dict.fromkeys(_IMAGE_TYPES.values(), bytes),
    problems=[404, 409],
)
async def get_figure(
    request: AnyRequest, run_id: FromPath[str], name: FromPath[str]
) -> Response[bytes]:
    """Get one figure of a run's report, as SVG or PNG."""
    kind = read_query(request, FigureQuery).format
    image = await for_owner(request, _figure, run_id, name, kind, heavy=True)
    return Response(image, media_type=_IMAGE_TYPES[kind], headers=_POLICY)


ROUTES = [get_report, list_figures, get_figure]
