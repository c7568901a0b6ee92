"""From a form's spec to its page, or to a run."""

from collections.abc import Callable
from typing import Any

from litestar import Response

from velab.errors import InputError
from velab.specs.documents import as_text
from velab_service.api.operations import AnyRequest, for_owner
from velab_service.api.pages.calculators.entries import Entries, Sent
from velab_service.api.pages.rendering import render
from velab_service.api.pages.starting import ONCE, start_once
from velab_service.api.turns import Work
from velab_service.api.uploads import receive_form
from velab_service.problems import ServiceError

Document = dict[str, Any]


async def read_sent(request: AnyRequest) -> Sent:
    if request.method == "GET":
        return Sent(dict(request.query_params.multi_items()))
    async with receive_form(request, "max_body_bytes") as posted:
        return Sent(dict(posted.fields), is_keep=True)


async def answer_page(
    request: AnyRequest,
    template: str,
    form: Entries,
    spec: Document | None,
    answer: Callable[[Document], object],
    turn: Work = "calculation",
    **values: object,
) -> Response[str]:
    """The form, and its answer if it has a spec and no fault. Keep leads to the spec's run instead.

    The answer is computed in this process, so no entry may set the amount of work.
    """
    values |= {"form": form, "path": request.url.path, "answer": None, "spec": None}
    status = 422 if form.faults else 200
    if spec and not form.faults:
        text = as_text(spec)
        try:
            if form.sent.is_keep:
                return await start_once(request, spec, form.sent.fields.get(ONCE, ""), text)
            values["answer"] = await for_owner(request, lambda *_: answer(spec), turn=turn)
            values["spec"] = text
        except InputError as error:
            form.refuse("", " ".join(fault.detail for fault in error.errors))
            status = 422
        except ServiceError as error:
            form.refuse("", str(error))
            status = error.status
    return render(request, f"calculators/{template}", status, **values)
