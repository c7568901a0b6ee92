"""The page's routes. Every change posts the whole form, and gets the whole page back."""

from collections.abc import Mapping
from urllib.parse import quote

import msgspec
from litestar import Response

from velab.datasets.spelling import as_text
from velab.errors import InputError
from velab_service.api.operations import AnyRequest, Query, for_owner, read_query
from velab_service.api.pages.guided.check import check
from velab_service.api.pages.guided.choices import Choices, Suggestion, as_posted
from velab_service.api.pages.guided.controls import MISSING
from velab_service.api.pages.guided.draft import TITLES, Draft, design_of, read_files, spec_type
from velab_service.api.pages.guided.files import CHOICES, UnreadError, store_files
from velab_service.api.pages.guided.opening import choices_of_run
from velab_service.api.pages.guided.placing import place
from velab_service.api.pages.rendering import page, redirect, render
from velab_service.api.pages.starting import ONCE, start_once
from velab_service.api.runs import fetch_run
from velab_service.api.submitting import line_for
from velab_service.api.uploads import Upload, receive_form
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend

_DAMAGED = "This form cannot be read. Open the page again."


class _StartQuery(Query, frozen=True):
    run: str | None = None
    design: str = "tnd"


def _quick_draft(backend: Backend, owner: str, choices: Choices) -> Draft | None:
    try:
        return Draft(choices, read_files(backend, owner, choices, may_read=False))
    except UnreadError:
        return None


def _draft(backend: Backend, owner: str, choices: Choices, uploads: Mapping[str, Upload]) -> Draft:
    faults = store_files(backend, owner, choices, uploads)
    files = read_files(backend, owner, choices, may_read=True)
    for file in (file for file in files if file.name in faults):
        file.control.faults = [faults[file.name]]
    return Draft(choices, files)


async def _draft_in_turn(
    request: AnyRequest, choices: Choices, uploads: Mapping[str, Upload]
) -> Draft:
    draft = None if uploads else await for_owner(request, _quick_draft, choices)
    return draft or await for_owner(request, _draft, choices, uploads, turn="upload")


async def _reply(request: AnyRequest, draft: Draft, token: str | None = None) -> Response[str]:
    """With a `token`, the user asks to start the run."""
    counts, loose = None, list[str]()
    if draft.has_files:
        ids = [file.dataset.id for file in draft.files if file.dataset]
        analyses = draft.document.get("analyses")
        line = await for_owner(
            request, line_for, ids, len(analyses) if isinstance(analyses, list) else 0
        )
        counts, loose = await for_owner(request, check, draft, turn=line)
    choices = draft.as_shown()
    if token is not None:
        choices.tried_to_start = True
        try:
            if counts:
                earlier = choices.earlier_run or None
                return await start_once(request, draft.document, token, draft.text, earlier)
        except (InputError, ServiceError) as error:
            loose = place(draft, error)
    shown: dict[str, object] = {
        "draft": draft,
        "held": msgspec.json.encode(choices).decode(),
        "counts": counts,
        "loose": loose,
        "choices": CHOICES,
        "spec_url": quote(draft.text),
        "missing": MISSING,
        "cell": as_text,
    }
    return render(request, "analyse", 200 if token is None else 422, **shown)


def changed_choices(posted: Mapping[str, list[str]]) -> Choices:
    """The choices that the page held, with the changes that the user has made on it."""
    try:
        choices = msgspec.json.decode("".join(posted.get("choices", ["{}"])), type=Choices)
        suggestions = [msgspec.json.decode(x, type=Suggestion) for x in posted.get("use", ())]
    except (msgspec.DecodeError, RecursionError):
        raise InputError("", _DAMAGED) from None
    choices.tree.setdefault("design", "".join(posted.get("design", ())))
    choices.take(posted)
    for suggestion in suggestions:
        choices.follow(suggestion)
    return choices


@page("GET", "/analyse")
async def analyse(request: AnyRequest) -> Response[str]:
    query = read_query(request, _StartQuery)
    choices = Choices({"design": query.design})
    if query.run:
        run = await fetch_run(request, query.run)
        if run.kind not in {spec_type(design).kind() for design in TITLES}:
            return redirect(f"/new?run={run.id}")
        choices = await for_owner(request, choices_of_run, run.id, turn="upload")
    return await _reply(request, await _draft_in_turn(request, choices, {}))


@page("POST", "/analyse")
async def answer(request: AnyRequest) -> Response[str]:
    posted: dict[str, list[str]] = {}
    async with receive_form(request) as form:
        for name, value in form.fields:
            posted.setdefault(name, []).append(as_posted(value))
        choices = changed_choices(posted)
        chosen = {upload.field: upload for upload in form.uploads if upload.name}
        tables = spec_type(design_of(choices)).dataset_fields
        uploads = {x: chosen[f"{x}:file"] for x in tables if f"{x}:file" in chosen}
        draft = await _draft_in_turn(request, choices, uploads)
    token = "".join(posted.get(ONCE, ())) if "start" in posted else None
    return await _reply(request, draft, token)


ROUTES = [analyse, answer]
