"""The application factory."""

from functools import cache

from anyio import CapacityLimiter
from litestar import Litestar
from litestar.datastructures import State
from litestar.exceptions import NotFoundException

from velab_service.api import datasets, pages, reports, runs, service, tables
from velab_service.api.access import Access
from velab_service.api.errors import problem_reply
from velab_service.api.metrics import Metrics
from velab_service.api.openapi import openapi_document
from velab_service.api.operations import AnyRequest
from velab_service.api.waiting import Waiters
from velab_service.runs.backend import Backend

API_ROUTES = [*runs.ROUTES, *tables.ROUTES, *reports.ROUTES, *datasets.ROUTES, *service.ROUTES]


async def _admit(request: AnyRequest) -> None:
    """Runs before every handler, so a new route is private unless it says otherwise."""
    if not request.route_handler.opt.get("public"):
        request.state.owner = await request.app.state.access.owner(request)
    if "\x00" in request.scope["path"]:  # No id holds one, and Postgres raises if asked.
        raise NotFoundException


def create_app(backend: Backend, secret: str = "") -> Litestar:
    state = {
        "backend": backend,
        "access": Access(backend, secret),
        "metrics": Metrics(backend),
        "waiters": Waiters(backend.database),
        "heavy_work": CapacityLimiter(2),
        "openapi": cache(lambda: openapi_document(API_ROUTES)),
    }
    return Litestar(
        [*API_ROUTES, *pages.ROUTES],
        state=State(state),
        exception_handlers={Exception: problem_reply},
        before_request=_admit,
        openapi_config=None,
        logging_config=None,
        # Each route that takes a body applies its own limit, and names the setting.
        request_max_body_size=None,
    )
