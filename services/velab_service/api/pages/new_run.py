"""The form that starts a run."""

from contextlib import suppress

import msgspec
from litestar import Response

from velab.errors import InputError
from velab.specs.documents import as_text
from velab_service import catalogue
from velab_service.api.operations import AnyRequest, Query, for_owner, read_query
from velab_service.api.pages.rendering import page, render
from velab_service.api.pages.starting import ONCE, start_once
from velab_service.api.pages.written_spec import (
    KeptFile,
    WrittenSpec,
    drop_examples,
    path_digest,
    read_form,
)
from velab_service.api.uploads import receive_form
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import get_dataset
from velab_service.runs.manage import get_run


class _StartQuery(Query, frozen=True):
    example: str = "tnd_bias"
    run: str | None = None


def _draft_of_run(backend: Backend, owner: str, run_id: str) -> WrittenSpec:
    run = get_run(backend, owner, run_id)
    spec = msgspec.json.decode(run.spec)
    title = spec["labels"].pop("title", "")
    draft = WrittenSpec("", run.kind, title=catalogue.own_title(title), earlier_run=run.id)
    for name in (name for name in draft.tables if isinstance(spec.get(name), str)):
        dataset_id, file = spec[name], run.files.get(name)
        with suppress(ServiceError):
            draft.used[name] = get_dataset(backend, owner, dataset_id)
        if not file or file.options is None:
            draft.unknown_options.append(name)
        elif file.stated_options:
            # The options are written out, so that they can be changed, and hold for a new file.
            spec[name] = {"path": file.name or dataset_id, **file.stated_options}
            draft.kept[name] = KeptFile(dataset_id, path_digest(spec[name]))
    draft.text = as_text(spec)
    return draft


@page("GET", "/new")
async def new_run(request: AnyRequest) -> Response[str]:
    query = read_query(request, _StartQuery)
    if query.run:
        draft = await for_owner(request, _draft_of_run, query.run)
    else:
        example = catalogue.find_example(query.example)
        draft = WrittenSpec(example.text, example.kind, example)
    return render(request, "new_run", draft=draft)


@page("POST", "/new")
async def start_run(request: AnyRequest) -> Response[str]:
    async with receive_form(request) as form:
        draft = await for_owner(request, read_form, form, turn="upload")
        token = dict(form.fields).get(ONCE, "")
    if not draft.errors:
        try:
            files = [f"{x.name} {x.rows}" for x in draft.used.values()]
            asked = "\n".join([draft.title, draft.text, *files])
            earlier = draft.earlier_run or None
            return await start_once(request, draft.document, token, asked, earlier)
        except (InputError, ServiceError) as error:
            draft.refuse(error)
    await for_owner(request, drop_examples, draft)
    return render(request, "new_run", draft.status, draft=draft)


ROUTES = [new_run, start_run]
