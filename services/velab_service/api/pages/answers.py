"""The part of a run's report that its page shows."""

import asyncio
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from velab.errors import RunWarning
from velab.report.source import Source
from velab_service.api.report_cache import ReportCache
from velab_service.api.reports import report_of
from velab_service.runs.records import Run

if TYPE_CHECKING:
    from velab.report.content import Observed, Table

log = logging.getLogger(__name__)

_PATIENCE_SECONDS, _RETRY_SECONDS = 1.0, 5.0


class MainFigure(NamedTuple):
    name: str
    caption: str
    reflows: bool


class Answer(NamedTuple):
    """Text only, so that keeping it keeps no rows. It has no `headline` if the report failed.
    `figures` are names, and a bias analysis can start from each of `observed`."""

    headline: str = ""
    title: str = ""
    notice: str = ""
    context: Sequence[str] = ()
    figure: MainFigure | None = None
    figures: Sequence[str] = ()
    tables: Sequence["Table"] = ()
    warnings: Sequence[RunWarning] = ()
    observed: Sequence["Observed"] = ()


def _make(source: Source) -> Answer:
    from velab.report.surround import synthetic_notice  # Matplotlib is large, and slow to import.

    report, notice = report_of(source), synthetic_notice(source)
    content, lead = report.content, report.content.lead
    return Answer(
        lead.headline,
        content.title,
        notice,
        [paragraph for paragraph in content.summary if paragraph != lead.headline],
        MainFigure(chart.name, chart.caption, chart.reflows) if (chart := lead.figure) else None,
        report.figures,
        lead.tables,
        content.warnings,
        lead.observed,
    )


class PendingAnswers:
    """A page does not wait long for its answer. It asks again."""

    def __init__(self, reports: ReportCache) -> None:
        self._reports = reports
        self._under_way: dict[str, asyncio.Task[Answer]] = {}

    async def get(self, owner: str, run: Run) -> Answer | None:
        """None if it is not ready soon. The work then goes on, for the next request."""
        if run.id not in self._under_way:
            self._under_way[run.id] = asyncio.create_task(self._answer(owner, run.id))
        task = self._under_way[run.id]
        await asyncio.wait([task], timeout=_PATIENCE_SECONDS)
        return task.result() if task.done() else None

    async def _answer(self, owner: str, run_id: str) -> Answer:
        try:
            answer = await self._reports.get(owner, run_id, _make, gone=_never)
        except Exception:
            log.exception("could not make a report", extra={"run": run_id})
            # The cause may pass. Until the next try, the page that asks again is told.
            asyncio.get_running_loop().call_later(_RETRY_SECONDS, self._under_way.pop, run_id)
            return Answer()
        del self._under_way[run_id]
        return answer


async def _never() -> None:
    await asyncio.Event().wait()
