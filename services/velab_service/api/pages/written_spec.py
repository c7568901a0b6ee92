"""A spec that is written by hand on the web page, and how its form becomes a submission."""

import hashlib
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from velab.errors import Fault, InputError
from velab.kinds.registry import JOBS
from velab.sources import DATASET_ID, read_options
from velab.specs.documents import parse
from velab_service import catalogue
from velab_service.api.errors import as_problem
from velab_service.api.uploads import PostedForm
from velab_service.problems import ServiceError
from velab_service.runs import originals
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import StoredDataset, add_draft, drop_draft, get_dataset

_TABLES = {kind: job.spec_type.dataset_fields for kind, job in JOBS.items()}
_ALL_TABLES = list(dict.fromkeys(name for names in _TABLES.values() for name in names))
_EXAMPLE = "the example's "


class KeptFile(NamedTuple):
    """A browser forgets a chosen file, so the form holds this in a hidden field. `path` is a digest
    of the path that the spec had for the file, once the spec could be read."""

    reference: str
    path: str = ""
    name: str = ""


@dataclass
class WrittenSpec:
    """`used` are the datasets that stand for its tables."""

    text: str
    kind: str
    example: catalogue.Example | None = None
    title: str = ""
    earlier_run: str = ""
    # Of a run whose reading options were not recorded.
    unknown_options: list[str] = field(default_factory=list)
    used: dict[str, StoredDataset] = field(default_factory=dict)
    kept: dict[str, KeptFile] = field(default_factory=dict)
    errors: dict[str, list[Fault]] = field(default_factory=dict)
    status: int = 200
    document: dict[str, Any] = field(default_factory=dict)

    @property
    def tables(self) -> list[str]:
        return list(_TABLES.get(self.kind, _ALL_TABLES))

    def refuse(self, error: InputError | ServiceError, beside: str = "") -> None:
        problem = as_problem(error)[0]
        for fault in problem.faults:
            table = fault.table or fault.field
            place = beside or (table if table in self.used else "spec")
            self.errors.setdefault(place, []).append(fault)
        self.status = problem.status

    def line_of(self, fault: Fault) -> int | None:
        """The line of the spec that a fault is about, where that can be told."""
        position = None
        for name in re.findall(r"[A-Za-z_]\w*", "" if fault.line else fault.field):
            key = re.compile(rf'^[^#\n]*?\b{name}"?\s*[=:.\]]', re.MULTILINE)
            if not (found := key.search(self.text, position or 0)):
                break
            position = found.start()
        return fault.line if position is None else self.text.count("\n", 0, position) + 1


def _dataset(
    backend: Backend, owner: str, draft: WrittenSpec, name: str, given: Any
) -> StoredDataset | None:
    """What stands for the table `name`: the form's file, an id, or the example's own."""
    path = _path_of(given)
    is_id = isinstance(given, str) and DATASET_ID.fullmatch(given)
    if kept := draft.kept.get(name):
        digest = path_digest(given)
        if kept.path in ("", digest) or (path == kept.name and not is_id):
            draft.kept[name] = kept._replace(path=digest)
            return originals.read_as(backend, owner, kept.reference, read_options(given, name))
        # The spec now names other data than those that the file was chosen for.
        del draft.kept[name]
        originals.drop_file(backend, owner, kept.reference)
    if not isinstance(path, str):
        return None
    if is_id:
        return get_dataset(backend, owner, path)
    # The only files of this machine that the form can reach are those of its own example.
    if draft.example and path == (own := draft.example.files.get(name)):
        with (catalogue.FOLDER / own).open("rb") as file:
            file_name = _EXAMPLE + own.removeprefix("data/")
            return add_draft(backend, owner, file, file_name, read_options(given, name))
    raise InputError("", f"Choose the file for {name} here, or take {name} out of the spec.")


def _path_of(given: Any) -> Any:
    """What the spec says of a table, apart from its reading options."""
    return given.get("path") if isinstance(given, dict) else given


def path_digest(given: Any) -> str:
    return hashlib.sha256(ascii(_path_of(given)).encode()).hexdigest()


def _keep_files(backend: Backend, owner: str, draft: WrittenSpec, form: PostedForm) -> None:
    fields = dict(form.fields)
    for name in _ALL_TABLES:
        if text := fields.get(f"kept {name}"):
            draft.kept[name] = KeptFile(*text.split(" ", 2))
    for upload in (x for x in form.uploads if x.name and x.field in _ALL_TABLES):
        if replaced := draft.kept.pop(upload.field, None):
            originals.drop_file(backend, owner, replaced.reference)
        try:
            reference = originals.add_original(backend, owner, upload.file, upload.name)
            draft.kept[upload.field] = KeptFile(reference, "", upload.name)
        except (InputError, ServiceError) as error:
            draft.refuse(error, beside=upload.field)


def mixed_in_examples(used: dict[str, StoredDataset]) -> list[str]:
    """The tables that hold an example's data, if others hold the user's own."""
    synthetic = [key for key, found in used.items() if (found.name or "").startswith(_EXAMPLE)]
    return synthetic if len(synthetic) < len(used) else []


def _refuse_mixed_data(draft: WrittenSpec) -> None:
    for name in mixed_in_examples(draft.used):
        reason = f"This is example data. Choose your own file, or take {name} out of the spec."
        draft.refuse(InputError("", reason), beside=name)


def drop_examples(backend: Backend, owner: str, draft: WrittenSpec) -> None:
    """For a form that was refused. It keeps the user's files, and reads an example's again."""
    for name, found in draft.used.items():
        if name not in draft.kept and (found.name or "").startswith(_EXAMPLE):
            drop_draft(backend, owner, found.id)


def read_form(backend: Backend, owner: str, form: PostedForm) -> WrittenSpec:
    """Store the form's files. The draft then has either its errors or its `document`."""
    fields = dict(form.fields)
    text = fields.get("spec", "").replace("\r\n", "\n")
    uploads = [upload for upload in form.uploads if upload.name]
    # From the first file that the user chooses, the example's synthetic data are never used.
    example = None if uploads else catalogue.examples().get(fields.get("example", ""))
    draft = WrittenSpec(text, fields.get("kind", ""), example, fields.get("title", "").strip())
    draft.earlier_run = fields.get("earlier run", "")
    _keep_files(backend, owner, draft, form)
    try:
        document = parse(text, "spec")
    except InputError as error:
        draft.refuse(error)
        return draft
    draft.kind = str(document.get("kind"))
    for name in [name for name in draft.tables if name not in draft.errors]:
        try:
            if used := _dataset(backend, owner, draft, name, document.get(name)):
                draft.used[name], document[name] = used, used.id
        except (InputError, ServiceError) as error:
            draft.refuse(error, beside=name)
    _refuse_mixed_data(draft)
    if not draft.errors:
        unchanged = example.title if example and text.strip() == example.text.strip() else ""
        labels, title = document.get("labels", {}), draft.title or unchanged
        if title and isinstance(labels, dict):
            document["labels"] = labels | {"title": title}
        draft.document = document
    return draft
