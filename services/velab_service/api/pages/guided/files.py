"""The form's files: storing them, and asking how each is to be read."""

from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from velab.datasets.options import ReadOptions
from velab.errors import InputError
from velab.specs.convert import convert
from velab.specs.documents import plain
from velab_service.api.errors import as_problem
from velab_service.api.pages.guided.form import Answers, Control, Form, FormSection, words
from velab_service.api.uploads import Upload
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import (
    StoredDataset,
    add_draft,
    drop_draft,
    get_dataset,
    with_values,
)

CHOICES = {
    "delimiter": {",": "Comma", ";": "Semicolon", "|": "Bar", "tab": "Tab", " ": "Space"},
    "decimal": {".": "Point", ",": "Comma"},
    "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"},
}
# In place of an id, so that a file that could not be read is never just left out.
_UNREAD = "unread"


class File(NamedTuple):
    """The table `name` of the spec. `options` has the controls of its reading options."""

    name: str
    control: Control
    options: FormSection
    dataset: StoredDataset | None
    is_required: bool

    @property
    def as_path(self) -> str | dict[str, Any]:
        """As a spec that lies beside the file names it."""
        assert self.dataset
        path, options = self.dataset.name or self.dataset.id, self.dataset.options
        stated = msgspec.to_builtins(options) if options else {}
        return {"path": path, **stated} if stated else path


def _ask_options(name: str, answers: Answers) -> tuple[FormSection, ReadOptions | None]:
    """No options, if one of them is at fault."""
    own = {x: answers.pop(f"{name}:{x}", []) for x in ReadOptions.__struct_fields__}
    form, options = Form(ReadOptions, own), None
    form.section(name)
    for option in ReadOptions.__struct_fields__:
        control = form.ask(
            option, "", "textarea" if option == "missing" else None, CHOICES.get(option)
        )
        if control.options:
            control.options[""] = "Work it out"
    form.controls["missing"].help += " Write one on each line."
    if own["delimiter"] in ([" "], ["\t"]):
        form.document["delimiter"] = own["delimiter"][0]
    try:
        options = convert(plain(form.document), ReadOptions)
    except InputError as error:
        for fault in error.errors:
            (form.control_for(fault.field) or control).refuse(fault.detail)
    for control in form.controls.values():
        control.name = f"{name}:{control.name}"
    return form.sections[0], options


def read_table(
    backend: Backend, owner: str, name: str, answers: Answers, upload: Upload | None, needed: bool
) -> File:
    """The answer `NAME:id` holds the dataset from one request to the next."""
    label = f"{words(name)} file" + " (optional)" * (not needed)
    control, key, dataset = Control(f"{name}:file", label, "file", [], name), f"{name}:id", None
    section, options = _ask_options(name, answers)
    try:
        if upload:
            for replaced in answers.get(key, [])[:1]:
                drop_draft(backend, owner, replaced)
            answers[key] = [_UNREAD]
            if options:
                dataset = add_draft(backend, owner, upload.file, upload.name, options)
                answers[key] = [dataset.id]
        elif answers.get(key):
            with suppress(ServiceError):
                dataset = get_dataset(backend, owner, answers[key][0])
            if dataset and dataset.lacks_values:
                dataset = with_values(backend, owner, dataset)
        if answers.get(key) and not dataset:
            control.refuse("This file has not been read, or is no longer stored. Choose it again.")
        elif dataset and options != (dataset.options or ReadOptions()):
            control.refuse("Choose the file again, so that it can be read with the new options.")
    except (InputError, ServiceError) as error:
        control.refuse(as_problem(error)[0].detail)
    control.chosen = answers.get(key, [])
    if control.chosen and not needed:
        control.suggest("Do without this file", {key: ""})
    return File(name, control, section, dataset, needed)
