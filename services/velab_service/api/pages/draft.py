"""A run in the making: what the form holds, and how that becomes a submission."""

import hashlib
import re
from dataclasses import dataclass, field
from typing import IO, Any

from velab.errors import InputError
from velab.kinds import JOBS
from velab.sources import DATASET_ID, read_options
from velab.specs.documents import parse
from velab_service import catalogue
from velab_service.api.errors import as_problem
from velab_service.api.uploads import Form, Upload
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import StoredDataset, add_dataset, get_dataset
from velab_service.runs.records import Run
from velab_service.runs.submit import submit

_TABLES = {kind: job.spec_type.dataset_fields for kind, job in JOBS.items()}
_ALL_TABLES = list(dict.fromkeys(name for names in _TABLES.values() for name in names))
_EXAMPLE = "the example's "


@dataclass
class Draft:
    """`used` are the datasets that stand for its tables.

    A browser forgets chosen files, so those read so far are `kept` in hidden fields, each with a
    digest of what the spec said of it.
    """

    text: str
    kind: str
    example: catalogue.Example | None = None
    title: str = ""
    used: dict[str, StoredDataset] = field(default_factory=dict)
    kept: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    status: int = 200

    @property
    def tables(self) -> list[str]:
        return list(_TABLES.get(self.kind, _ALL_TABLES))

    def refuse(self, error: InputError | ServiceError, beside: str = "") -> None:
        problem = as_problem(error)[0]
        table = (problem.field or "").partition(",")[0]
        beside = beside or (table if table in self.used else "spec")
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
    backend: Backend, owner: str, draft: Draft, name: str, given: Any, upload: Upload | None
) -> StoredDataset | None:
    """What stands for the table `name`: a new file, the one kept, an id, or the example's own."""

    def store(file: IO[bytes], file_name: str) -> StoredDataset:
        options = read_options(given, name)
        return add_dataset(backend, owner, file, file_name, options, label=file_name)

    kept, _, earlier = draft.kept.pop(name, "").partition(" ")
    digest = hashlib.sha256(ascii(given).encode()).hexdigest()
    if upload or DATASET_ID.fullmatch(kept):
        if not upload and earlier != digest:
            raise InputError("", f"The spec's {name} has changed. Choose the file again.")
        found = store(upload.file, upload.name) if upload else get_dataset(backend, owner, kept)
        draft.kept[name] = f"{found.id} {digest}"
        return found
    path = given.get("path") if isinstance(given, dict) else given
    if not isinstance(path, str):
        return None
    if path is given and DATASET_ID.fullmatch(path):
        return get_dataset(backend, owner, path)
    # The only files of this machine that the form can reach are those of its own example.
    if draft.example and path == (own := draft.example.files.get(name)):
        with (catalogue.FOLDER / own).open("rb") as file:
            return store(file, _EXAMPLE + own.removeprefix("data/"))
    raise InputError("", f"Choose the file for {name} here, or take {name} out of the spec.")


def _refuse_mixed_data(draft: Draft) -> None:
    synthetic = [key for key, used in draft.used.items() if (used.name or "").startswith(_EXAMPLE)]
    for name in synthetic if len(synthetic) < len(draft.used) else ():
        reason = f"This is example data. Choose your own file, or take {name} out of the spec."
        draft.refuse(InputError("", reason), beside=name)


def submit_form(backend: Backend, owner: str, form: Form) -> Run | Draft:
    """The run, or the draft with its errors."""
    fields = dict(form.fields)
    text = fields.get("spec", "").replace("\r\n", "\n")
    uploads = {upload.field: upload for upload in form.uploads if upload.name}
    # From the first file that the user chooses, the example's synthetic data are never used.
    example = None if uploads else catalogue.examples().get(fields.get("example", ""))
    draft = Draft(text, fields.get("kind", ""), example, fields.get("title", "").strip())
    draft.kept = {name: fields[f"kept {name}"] for name in _ALL_TABLES if f"kept {name}" in fields}
    try:
        document = parse(text, "spec")
    except InputError as error:
        draft.refuse(error)
        for name in uploads:
            draft.kept.pop(name, None)
            draft.refuse(
                InputError("", "Choose the file again: the spec says how to read it."), name
            )
        return draft
    draft.kind = str(document.get("kind"))
    for name in draft.tables:
        try:
            if used := _dataset(backend, owner, draft, name, document.get(name), uploads.get(name)):
                draft.used[name], document[name] = used, used.id
        except (InputError, ServiceError) as error:
            draft.refuse(error, beside=name)
    _refuse_mixed_data(draft)
    if not draft.errors:
        unchanged = example.title if example and text.strip() == example.text.strip() else ""
        labels, title = document.get("labels", {}), draft.title or unchanged
        if title and isinstance(labels, dict):
            document["labels"] = labels | {"title": title}
        try:
            return submit(backend, owner, document)
        except (InputError, ServiceError) as error:
            draft.refuse(error)
    return draft
