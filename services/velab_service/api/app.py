"""The application factory."""

from functools import cache
from typing import Any

from litestar import Litestar, Response
from litestar.datastructures import State
from litestar.exceptions import NotFoundException

from velab_service.api import datasets, reports, runs, service, tables, webhooks
from velab_service.api.access import Access
from velab_service.api.errors import problem_reply
from velab_service.api.metrics import Metrics
from velab_service.api.openapi import openapi_document
from velab_service.api.operations import AnyRequest, is_opened_in_browser
from velab_service.api.report_cache import ReportCache
from velab_service.api.turns import lines
from velab_service.api.waiting import Waiters
from velab_service.runs.backend import Backend

API_ROUTES = [
    *runs.ROUTES,
    *tables.ROUTES,
    *reports.ROUTES,
    *datasets.ROUTES,
    *webhooks.ROUTES,
    *service.ROUTES,
]


async def _admit(request: AnyRequest) -> None:
    """Runs before every handler, so a new route is private unless it says otherwise."""
    if not request.route_handler.opt.get("public"):
        request.state.owner = await request.app.state.access.owner(request)
    if "\x00" in request.scope["path"]:  # No id holds one, and Postgres raises if asked.
        raise NotFoundException


def _page_or_problem(request: AnyRequest, error: Exception) -> Response[Any]:
    """A person who opens an address of the API, such as a report's, gets a page and can sign in."""
    from velab_service.api.pages.rendering import error_page

    reply = error_page if is_opened_in_browser(request) else problem_reply
    return reply(request, error)


def create_app(backend: Backend, secret: str = "") -> Litestar:
    """With a `secret` it serves one command, which has no use for the web pages."""
    turns = lines()
    cached = ReportCache(backend, turns["report"])
    state = {
        "backend": backend,
        "access": Access(backend, secret),
        "metrics": Metrics(backend),
        "waiters": Waiters(backend.database),
        "turns": turns,
        "reports": cached,
        "openapi": cache(lambda: openapi_document(API_ROUTES)),
    }
    routes = list(API_ROUTES)
    if not secret:
        from velab_service.api import pages
        from velab_service.api.pages.answers import PendingAnswers

        routes += pages.ROUTES
        state["answers"] = PendingAnswers(cached)
    return Litestar(
        routes,
        state=State(state),
        exception_handlers={Exception: problem_reply if secret else _page_or_problem},
        before_request=_admit,
        openapi_config=None,
        logging_config=None,
        # Each route that takes a body applies its own limit, and names the setting.
        request_max_body_size=None,
    )
