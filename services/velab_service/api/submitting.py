"""Submit a spec in the line that suits the size of its check."""

from collections.abc import Callable
from typing import Any

from velab.sources import DATASET_ID
from velab_service.api.operations import SMALL_BODY_BYTES, AnyRequest, for_owner
from velab_service.api.turns import Work
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import count_cells
from velab_service.runs.records import Run
from velab_service.runs.submit import Submission, submit

Document = Callable[[], dict[str, Any]]

_SMALL_CELLS = 250_000


def line_for(backend: Backend, owner: str, dataset_ids: list[str], analyses: int) -> Work:
    """The line in which a check waits. Each of a spec's `analyses` reads the datasets."""
    is_large = count_cells(backend, owner, dataset_ids) * max(analyses, 1) > _SMALL_CELLS
    return "large_check" if is_large else "small_check"


def _at_once(
    backend: Backend, owner: str, document: Document, key: str, made_from: str | None
) -> Run | Work:
    """The run, if no dataset has to be loaded for it. Otherwise the line to wait in."""
    submission = Submission(backend, owner, document(), key, made_from)
    if earlier := submission.earlier():
        return earlier
    if not (ids := list(filter(DATASET_ID.fullmatch, submission.dataset_ids))):
        return submission.accept()
    return line_for(backend, owner, ids, submission.analyses)


def _in_turn(
    backend: Backend, owner: str, document: Document, key: str, made_from: str | None
) -> Run:
    return submit(backend, owner, document(), key, made_from)


async def submit_in_turn(
    request: AnyRequest, document: Document, size: int, key: str = "", made_from: str | None = None
) -> Run:
    """`document()` parses the spec, whose text has `size` bytes. It may be called twice."""
    outcome: Run | Work = "large_check"
    if size <= SMALL_BODY_BYTES:
        outcome = await for_owner(request, _at_once, document, key, made_from)
    if isinstance(outcome, Run):
        return outcome
    return await for_owner(request, _in_turn, document, key, made_from, turn=outcome)
