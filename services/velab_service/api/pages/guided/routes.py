"""The page's routes. Every change posts the whole form, and gets the whole page back."""

from urllib.parse import quote

import msgspec
from litestar import Response

from velab.datasets.spelling import as_text
from velab.errors import InputError
from velab.specs.convert import convert
from velab.specs.documents import parse_json
from velab_service.api.operations import AnyRequest, Query, for_owner, read_query
from velab_service.api.pages.guided.again import answers_of
from velab_service.api.pages.guided.check import check, place
from velab_service.api.pages.guided.draft import TITLES, Draft, read_files, spec_type
from velab_service.api.pages.guided.files import CHOICES
from velab_service.api.pages.guided.form import MISSING, Answers
from velab_service.api.pages.rendering import page, redirect, render
from velab_service.api.runs import fetch_run
from velab_service.api.submitting import line_for, submit_in_turn
from velab_service.api.turns import Work
from velab_service.api.uploads import Upload, receive_form
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend


class _StartQuery(Query, frozen=True):
    run: str | None = None
    design: str = "tnd"


def _draft(backend: Backend, owner: str, answers: Answers, uploads: dict[str, Upload]) -> Draft:
    return Draft(answers, read_files(backend, owner, answers, uploads))


async def _reply(request: AnyRequest, draft: Draft, *, start: bool = False) -> Response[str]:
    counts, loose = None, list[str]()
    if draft.has_files:
        ids = [file.dataset.id for file in draft.files if file.dataset]
        analyses = draft.document.get("analyses")
        line = await for_owner(
            request, line_for, ids, len(analyses) if isinstance(analyses, list) else 0
        )
        counts, loose = await for_owner(request, check, draft, turn=line)
    if start and counts:
        try:
            run = await submit_in_turn(request, lambda: draft.document, len(draft.text))
            return redirect(f"/runs/{run.id}")
        except (InputError, ServiceError) as error:
            loose = place(draft, error)
    if start:
        draft.form.answers["tried"] = ["yes"]
    shown: dict[str, object] = {
        "counts": counts,
        "loose": loose,
        "choices": CHOICES,
        "spec_url": quote(draft.text),
    }
    shown |= {"draft": draft, "missing": MISSING, "cell": as_text}
    return render(request, "analyse", 422 if start else 200, **shown)


@page("GET", "/analyse")
async def analyse(request: AnyRequest) -> Response[str]:
    query = read_query(request, _StartQuery)
    answers = {"design": [query.design]}
    if query.run:
        run = await fetch_run(request, query.run)
        if run.kind not in {spec_type(design).kind() for design in TITLES}:
            return redirect(f"/new?run={run.id}")
        spec = msgspec.json.decode(run.spec)
        answers = await for_owner(request, answers_of, spec, turn="upload") | {"again": ["yes"]}
    return await _reply(request, await for_owner(request, _draft, answers, {}))


@page("POST", "/analyse")
async def answer(request: AnyRequest) -> Response[str]:
    answers: Answers = {}
    async with receive_form(request) as form:
        for name, value in form.fields:
            answers.setdefault(name, []).append(value.replace("\r\n", "\n").replace("\0", ""))
        for suggestion in answers.pop("use", ()):
            taken = convert(parse_json(suggestion, "use"), dict[str, str], "use")
            answers |= {name: [value] if value else [] for name, value in taken.items()}
        start = bool(answers.pop("start", None))
        uploads = {upload.field: upload for upload in form.uploads if upload.name}
        turn: Work | None = "upload" if uploads else None
        draft = await for_owner(request, _draft, answers, uploads, turn=turn)
    return await _reply(request, draft, start=start)


ROUTES = [analyse, answer]
