"""One run's page, which leads with the answer."""

import msgspec
from litestar import Response
from litestar.params import FromPath

from velab.report.gathering import gathered
from velab.report.source import Source
from velab.specs.documents import as_text
from velab.tables import workbook
from velab_service.api.operations import AnyRequest, for_owner
from velab_service.api.pages.answers import Answer
from velab_service.api.pages.rendering import page, redirect, render
from velab_service.api.report_cache import from_report
from velab_service.api.reports import REPORT_POLICY, report_of
from velab_service.api.runs import fetch_run
from velab_service.problems import ServiceError
from velab_service.runs import manage

_LONGEST_SPEC_SHOWN = 50_000


@page("GET", "/runs/{run_id}")
async def show_run(request: AnyRequest, run_id: FromPath[str]) -> Response[str]:
    run, answer = await fetch_run(request, run_id), Answer()
    is_preparing = False
    if run.status == "succeeded":
        made = await request.app.state.answers.get(request.state.owner, run)
        answer, is_preparing = made or answer, made is None
    each_warning = answer.warnings or run.warnings
    return render(
        request,
        "run",
        run=run,
        heading=run.heading,
        answer=answer,
        is_preparing=is_preparing,
        warnings=gathered(each_warning),
        each_warning=each_warning,
        excel_rows=workbook.MOST_ROWS,
        spec=as_text(msgspec.json.decode(run.spec))
        if len(run.spec) < _LONGEST_SPEC_SHOWN
        else None,
    )


def _narrow(source: Source) -> bytes:
    from velab.report import drawing  # Matplotlib is large, and slow to import.

    chart = report_of(source).content.lead.figure
    if not (chart and chart.reflows):
        raise ServiceError(404, f"Run {source.run_id} has no figure that is drawn for a phone.")
    return drawing.for_phones(chart)


@page("GET", "/runs/{run_id}/narrow-figure")
async def narrow_figure(request: AnyRequest, run_id: FromPath[str]) -> Response[bytes]:
    """The main figure, as the report draws it for a phone."""
    image = await from_report(request, run_id, _narrow)
    return Response(image, media_type="image/svg+xml", headers=REPORT_POLICY)


@page("POST", "/runs/{run_id}/cancel")
async def cancel(request: AnyRequest, run_id: FromPath[str]) -> Response[str]:
    run = await for_owner(request, manage.cancel_run, run_id)
    return redirect(f"/runs/{run.id}")


@page("POST", "/runs/{run_id}/delete")
async def delete(request: AnyRequest, run_id: FromPath[str]) -> Response[str]:
    await for_owner(request, manage.delete_run, run_id)
    return redirect("/")


ROUTES = [show_run, narrow_figure, cancel, delete]
