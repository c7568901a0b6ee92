"""The form that starts a run."""

import re
from dataclasses import dataclass, field
from typing import IO, Any

import msgspec
from litestar import Response

from velab.errors import InputError
from velab.kinds import JOBS
from velab.sources import DATASET_ID, read_options
from velab.specs.documents import parse
from velab_service import catalogue
from velab_service.api.errors import as_problem
from velab_service.api.operations import AnyRequest, Query, for_owner, read_query
from velab_service.api.pages.rendering import page, redirect, render
from velab_service.api.pages.runs import spec_text
from velab_service.api.runs import fetch_run
from velab_service.api.uploads import Form, Upload, receive_form
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import StoredDataset, add_dataset, get_dataset
from velab_service.runs.records import Run
from velab_service.runs.submit import submit

_TABLES = {kind: job.spec_type.dataset_fields for kind, job in JOBS.items()}
_ALL_TABLES = list(dict.fromkeys(name for names in _TABLES.values() for name in names))


class _StartQuery(Query, frozen=True):
    example: str = "tnd_bias"
    run: str | None = None


@dataclass
class _Draft:
    """The form's state. A browser forgets chosen files, so those read so far are `kept`."""

    text: str
    kind: str
    example: catalogue.Example | None = None
    kept: dict[str, StoredDataset] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    status: int = 200

    @property
    def tables(self) -> list[str]:
        return list(_TABLES.get(self.kind, _ALL_TABLES))

    def refuse(self, error: InputError | ServiceError, beside: str = "") -> None:
        problem = as_problem(error)[0]
        table = (problem.field or "").partition(",")[0]
        beside = beside or (table if table in self.kept else "spec")
        self.errors[beside], self.status = problem.detail, problem.status

    def line_of_error(self) -> int | None:
        """The line of the spec that its error is about, where that can be told."""
        message = self.errors.get("spec", "")
        if stated := re.search(r"not valid (?:TOML|JSON).*line (\d+)", message):
            return int(stated[1])
        position = None
        for name in re.findall(r"[A-Za-z_]\w*", message.partition(": ")[0]):
            key = re.compile(rf'^[^#\n]*?\b{name}"?\s*[=:.\]]', re.MULTILINE)
            if not (found := key.search(self.text, position or 0)):
                break
            position = found.start()
        return None if position is None else self.text.count("\n", 0, position) + 1


def _dataset(
    backend: Backend, owner: str, draft: _Draft, name: str, given: Any, upload: Upload | None
) -> StoredDataset | None:
    """What stands for the table `name`: a new file, the one kept, or the example's own."""
    path = given.get("path") if isinstance(given, dict) else given

    def store(file: IO[bytes], file_name: str) -> StoredDataset:
        options = read_options(given, name)
        return add_dataset(backend, owner, file, file_name, options, label=file_name)

    if upload:
        draft.kept.pop(name, None)
        return store(upload.file, upload.name)
    if name in draft.kept:
        return draft.kept[name]
    if not isinstance(path, str) or DATASET_ID.fullmatch(path):
        return None
    # The only files of this machine that the form can reach are those of its own example.
    if draft.example and path == (own := draft.example.files.get(name)):
        with (catalogue.FOLDER / own).open("rb") as file:
            return store(file, own.removeprefix("data/"))
    raise InputError("", f"Choose the file for {name} here, or take {name} out of the spec.")


def _submit(backend: Backend, owner: str, form: Form) -> Run | _Draft:
    fields = dict(form.fields)
    text = fields.get("spec", "").replace("\r\n", "\n")
    uploads = {upload.field: upload for upload in form.uploads if upload.name}
    # From the first file that the user chooses, the example's synthetic data are never used.
    example = None if uploads else catalogue.examples().get(fields.get("example", ""))
    draft = _Draft(text, fields.get("kind", ""), example)
    document: dict[str, Any] = {}
    try:
        document = parse(text, "spec")
        draft.kind = str(document.get("kind"))
    except InputError as error:
        draft.refuse(error)
    for name in draft.tables:
        try:
            if DATASET_ID.fullmatch(kept := fields.get(f"kept {name}", "")):
                draft.kept[name] = get_dataset(backend, owner, kept)
            if found := _dataset(
                backend, owner, draft, name, document.get(name), uploads.get(name)
            ):
                draft.kept[name], document[name] = found, found.id
        except (InputError, ServiceError) as error:
            draft.refuse(error, beside=name)
    if not draft.errors:
        unchanged = example.title if example and text.strip() == example.text.strip() else ""
        if title := fields.get("title", "").strip() or unchanged:
            labels = document.get("labels", {})
            document["labels"] = labels | {"title": title} if isinstance(labels, dict) else labels
        try:
            return submit(backend, owner, document)
        except (InputError, ServiceError) as error:
            draft.refuse(error)
    if example:
        draft.kept.clear()
    return draft


@page("GET", "/new")
async def new_run(request: AnyRequest) -> Response[str]:
    query = read_query(request, _StartQuery)
    if query.run:
        run = await fetch_run(request, query.run)
        title = msgspec.json.decode(run.spec)["labels"].get("title", "")
        return render(request, "new_run", draft=_Draft(spec_text(run), run.kind), title=title)
    example = catalogue.find_example(query.example)
    draft = _Draft(example.text, example.kind, example)
    return render(request, "new_run", draft=draft, title="")


@page("POST", "/new")
async def start_run(request: AnyRequest) -> Response[str]:
    async with receive_form(request) as form:
        outcome = await for_owner(request, _submit, form, heavy=True)
    if isinstance(outcome, Run):
        return redirect(f"/runs/{outcome.id}")
    title = dict(form.fields).get("title", "")
    return render(request, "new_run", outcome.status, draft=outcome, title=title)


ROUTES = [new_run, start_run]
