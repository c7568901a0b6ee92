"""From a form's spec to its page."""

from collections.abc import Callable
from typing import Any

from litestar import Response

from velab.errors import InputError
from velab.specs.documents import as_text
from velab_service.api.operations import AnyRequest, for_owner
from velab_service.api.pages.calculators.entries import Entries
from velab_service.api.pages.rendering import render
from velab_service.api.turns import Work

Document = dict[str, Any]


async def answer_page(
    request: AnyRequest,
    template: str,
    form: Entries,
    spec: Document | None,
    answer: Callable[[Document], object],
    turn: Work = "calculation",
    **values: object,
) -> Response[str]:
    """The form, and its answer if it has a spec and no fault.

    The answer is computed in this process, so no entry may set the amount of work.
    """
    values |= {"form": form, "answer": None, "spec": None}
    if spec and not form.faults:
        try:
            values["answer"] = await for_owner(request, lambda *_: answer(spec), turn=turn)
            values["spec"] = as_text(spec)
        except InputError as error:
            form.refuse("", " ".join(fault.detail for fault in error.errors))
    return render(request, f"calculators/{template}", 422 if form.faults else 200, **values)
