"""The application factory."""

from functools import cache

from anyio import CapacityLimiter
from litestar import Litestar
from litestar.datastructures import State
from litestar.exceptions import NotFoundException

from velab_service.api import datasets, runs, service, tables
from velab_service.api.errors import problem_reply
from velab_service.api.openapi import openapi_document
from velab_service.api.operations import AnyRequest
from velab_service.api.waiting import Waiters
from velab_service.runs.backend import Backend

API_ROUTES = [*runs.ROUTES, *tables.ROUTES, *datasets.ROUTES, *service.ROUTES]


async def _refuse_nul(request: AnyRequest) -> None:
    """No id holds a NUL, and Postgres raises if asked for one."""
    if "\x00" in request.scope["path"]:
        raise NotFoundException


def create_app(backend: Backend) -> Litestar:
    state = {
        "backend": backend,
        "waiters": Waiters(backend.database),
        # Reading a file can take much memory, so only a few requests do so at a time.
        "heavy_work": CapacityLimiter(2),
        "openapi": cache(lambda: openapi_document(API_ROUTES)),
    }
    return Litestar(
        API_ROUTES,
        state=State(state),
        exception_handlers={Exception: problem_reply},
        before_request=_refuse_nul,
        openapi_config=None,
        logging_config=None,
        # Each route that takes a body applies its own limit, and names the setting.
        request_max_body_size=None,
    )
