"""Routes that serve a run's report and its figures."""

from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
from litestar import Response
from litestar.params import FromPath

from velab.errors import not_one_of
from velab.report.source import Source
from velab_service.api.operations import (
    JSON,
    AnyRequest,
    Query,
    json_reply,
    operation,
    read_query,
)
from velab_service.api.report_cache import from_report
from velab_service.problems import ServiceError

if TYPE_CHECKING:
    from velab.report.document import Report

_IMAGE_TYPES = {"svg": "image/svg+xml", "png": "image/png"}
_WORD = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
REPORT_POLICY = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
}


class ReportQuery(Query, frozen=True):
    format: Annotated[
        Literal["html", "docx"],
        msgspec.Meta(description="`html` gives a web page, and `docx` a Word document."),
    ] = "html"


class FigureQuery(Query, frozen=True):
    format: Annotated[
        Literal["svg", "png"],
        msgspec.Meta(description="`svg` gives a vector image, and `png` an image at 300 dpi."),
    ] = "svg"


class FigureLink(msgspec.Struct):
    """A figure of a run's report."""

    name: Annotated[str, msgspec.Meta(description="The figure has this name.")]
    url: Annotated[
        str, msgspec.Meta(description="Get it from this URL, which is relative to the server.")
    ]


class FigureList(msgspec.Struct):
    """The figures of a run's report."""

    items: Annotated[
        list[FigureLink], msgspec.Meta(description="These are the figures of the report.")
    ]


def report_of(source: Source) -> "Report":
    from velab.report.document import Report  # Matplotlib is large, and slow to import.

    return Report(source)


def _html(source: Source) -> bytes:
    return report_of(source).html.encode()


def _docx(source: Source) -> bytes:
    return report_of(source).docx


def _figures(source: Source) -> list[str]:
    return report_of(source).figures


def _figure(source: Source, name: str, kind: Literal["svg", "png"]) -> bytes:
    report = report_of(source)
    if name not in report.figures:
        raise ServiceError(404, not_one_of(name, "a figure of this run", report.figures))
    return report.figure(name, kind)


@operation(
    "GET",
    "/v1/runs/{run_id}/report",
    query=ReportQuery,
    reply={"text/html": str, _WORD: bytes},
    problems=[404, 409],
    shared=True,
)
async def get_report(request: AnyRequest, run_id: FromPath[str]) -> Response[bytes]:
    """Get a run's report, as one self-contained HTML file or as a Word document."""
    if read_query(request, ReportQuery).format == "docx":
        document = await from_report(request, run_id, _docx)
        saved_as = {"Content-Disposition": f'attachment; filename="{run_id}-report.docx"'}
        return Response(document, media_type=_WORD, headers=saved_as)
    page = await from_report(request, run_id, _html)
    return Response(page, media_type="text/html", headers=REPORT_POLICY)


@operation("GET", "/v1/runs/{run_id}/figures", reply={JSON: FigureList}, problems=[404, 409])
async def list_figures(request: AnyRequest, run_id: FromPath[str]) -> Response[bytes]:
    """List the figures of a run's report."""
    names = await from_report(request, run_id, _figures)
    links = [FigureLink(name, f"/v1/runs/{run_id}/figures/{name}") for name in names]
    return json_reply(FigureList(links))


@operation(
    "GET",
    "/v1/runs/{run_id}/figures/{name}",
    query=FigureQuery,
    reply=dict.fromkeys(_IMAGE_TYPES.values(), bytes),
    problems=[404, 409],
    shared=True,
)
async def get_figure(
    request: AnyRequest, run_id: FromPath[str], name: FromPath[str]
) -> Response[bytes]:
    """Get one figure of a run's report, as SVG or as PNG at 300 dpi."""
    kind = read_query(request, FigureQuery).format
    image = await from_report(request, run_id, _figure, name, kind)
    return Response(image, media_type=_IMAGE_TYPES[kind], headers=REPORT_POLICY)


ROUTES = [get_report, list_figures, get_figure]
