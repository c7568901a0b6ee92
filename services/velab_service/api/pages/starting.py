"""Starting a run from a page, so that a second click starts no second run."""

import hashlib
from typing import Any

from litestar import Response

from velab.errors import InputError
from velab_service.api.operations import AnyRequest, for_owner
from velab_service.api.pages.rendering import redirect
from velab_service.api.submitting import submit_in_turn
from velab_service.runs.backend import Backend
from velab_service.store import runs

# The hidden field that is new each time that a form is shown. See the macro `once`.
ONCE = "once"


def _run_of_key(backend: Backend, owner: str, key: str) -> str | None:
    with backend.database.read() as connection:
        row = runs.by_idempotency_key(connection, owner, key)
    return row.id if row else None


async def start_once(
    request: AnyRequest,
    document: dict[str, Any],
    token: str,
    asked: str,
    made_from: str | None = None,
) -> Response[str]:
    """Go to the new run's page. `asked` is a text of all that the form asks for, such as its spec.
    The same `token` with the same text leads to the same run."""
    digest = hashlib.sha256(f"{token} {asked}".encode(errors="replace")).hexdigest()
    key = f"page-{digest}" if token else ""
    try:
        run_id = (await submit_in_turn(request, lambda: document, len(asked), key, made_from)).id
    except InputError as error:
        if error.field != "Idempotency-Key":
            raise
        # Each click stored the form's files anew, so the two specs have different ids in them.
        earlier = await for_owner(request, _run_of_key, key)
        if not earlier:
            raise
        run_id = earlier
    return redirect(f"/runs/{run_id}")
