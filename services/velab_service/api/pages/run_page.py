"""One run's page, which leads with the answer."""

from typing import NamedTuple

import msgspec
from litestar import Response
from litestar.params import FromPath

from velab.datasets.options import options_in_words
from velab.report.effects import ve_cell
from velab.report.gathering import by_level, gathered
from velab.report.source import Source
from velab.specs.documents import as_text
from velab.tables import workbook
from velab_service.api.operations import AnyRequest, for_owner
from velab_service.api.pages.answers import Answer, PendingAnswers
from velab_service.api.pages.rendering import page, redirect, render
from velab_service.api.report_cache import from_report
from velab_service.api.reports import REPORT_POLICY, report_of
from velab_service.api.runs import fetch_run
from velab_service.problems import ServiceError
from velab_service.runs import manage
from velab_service.runs.records import Run

_LONGEST_SPEC_SHOWN = 50_000


class _Earlier(NamedTuple):
    """The run that this one was made from. `run` is None if it has been deleted."""

    run: Run | None
    headline: str = ""
    is_awaited: bool = False


async def _answer_of(request: AnyRequest, run: Run) -> Answer | None:
    """None while it is being prepared."""
    if run.status != "succeeded":
        return Answer()
    answers: PendingAnswers = request.app.state.answers
    return await answers.get(request.state.owner, run)


async def _earlier(request: AnyRequest, run_id: str) -> _Earlier:
    try:
        run = await fetch_run(request, run_id)
    except ServiceError as error:
        if error.status != 404:
            raise
        return _Earlier(None)
    answer = await _answer_of(request, run)
    return _Earlier(run, answer.headline if answer else "", run.is_active or answer is None)


@page("GET", "/runs/{run_id}")
async def show_run(request: AnyRequest, run_id: FromPath[str]) -> Response[str]:
    run = await fetch_run(request, run_id)
    made = await _answer_of(request, run)
    answer = made or Answer()
    earlier = None
    if run.earlier_run and answer.headline:
        earlier = await _earlier(request, run.earlier_run)
    each_warning, notes = by_level(answer.warnings or run.warnings)
    return render(
        request,
        "run",
        run=run,
        heading=run.heading,
        answer=answer,
        is_preparing=made is None,
        earlier=earlier,
        warnings=gathered(each_warning),
        each_warning=each_warning,
        notes=gathered(notes),
        options_in_words=options_in_words,
        ve_cell=ve_cell,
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
