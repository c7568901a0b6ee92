"""The form's files: storing them, and asking how each is to be read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from velab.datasets.options import ReadOptions
from velab.errors import InputError, quote
from velab.specs.convert import convert
from velab.specs.documents import plain
from velab_service.api.errors import as_problem
from velab_service.api.pages.guided.choices import Binding, Choices, ChosenFile, get, put
from velab_service.api.pages.guided.controls import Control, FormSection, Widget, words
from velab_service.api.pages.guided.form import Form
from velab_service.api.uploads import Upload
from velab_service.problems import ServiceError
from velab_service.runs import originals
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import StoredDataset

CHOICES = {
    "delimiter": {",": "Comma", ";": "Semicolon", "|": "Bar", "tab": "Tab", " ": "Space"},
    "decimal": {".": "Point", ",": "Comma"},
    "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"},
}
OPTIONAL = ("vaccination", "population")
# In place of a reference, so that a file that could not be stored is never just left out.
_UNSTORED = "unstored"
_DROPPED = "dropped"
_UNKNOWN_OPTIONS = (
    "The earlier run has no record of how its file was read. If it had options such as a sheet or "
    "missing values, give them again under “Change how the file is read”."
)


class File(NamedTuple):
    """The table `name` of the spec. `options` has the controls of its reading options."""

    name: str
    control: Control
    options: FormSection
    dataset: StoredDataset | None

    @property
    def is_required(self) -> bool:
        return self.name not in OPTIONAL

    @property
    def as_path(self) -> str | dict[str, Any]:
        """As a spec that lies beside the file names it."""
        assert self.dataset
        path, options = self.dataset.name or self.dataset.id, self.dataset.options
        stated = msgspec.to_builtins(options) if options else {}
        return {"path": path, **stated} if stated else path


class UnreadError(Exception):
    """A file must be read, which takes too long for a quick turn."""


def options_root(table: str) -> str:
    return f"{table} options"


def _ask_options(name: str, choices: Choices) -> tuple[Form, ReadOptions | None]:
    """No options, if one of them is at fault."""
    form, options = Form(ReadOptions, choices, options_root(name)), None
    form.section(name)
    for option in ReadOptions.__struct_fields__:
        widget: Widget | None = "textarea" if option == "missing" else None
        control = form.ask(option, "", widget, CHOICES.get(option), absent="as it was given")
        control.name = f"{name}:{option}"
        if control.options:
            control.options[""] = "Work it out"
        if "\t" in control.options:
            control.options["\t"] = control.options.pop("tab")
    form.controls["missing"].help += " Write one on each line."
    try:
        options = convert(plain(form.document), ReadOptions)
    except InputError as error:
        for fault in error.errors:
            (form.control_for(fault.field) or control).refuse_for(fault)
    return form, None if any(x.faults for x in form.controls.values()) else options


def store_files(
    backend: Backend, owner: str, choices: Choices, uploads: Mapping[str, Upload]
) -> dict[str, str]:
    """`uploads` are by table. Returns why any of them could not be stored."""
    faults = {}
    for name, upload in uploads.items():
        chosen = choices.files.setdefault(name, ChosenFile())
        originals.drop_file(backend, owner, chosen.reference)
        chosen.reference = _UNSTORED
        try:
            chosen.reference = originals.add_original(backend, owner, upload.file, upload.name)
        except (InputError, ServiceError) as error:
            faults[name] = as_problem(error)[0].detail
    return faults


def read_table(backend: Backend, owner: str, name: str, choices: Choices, may_read: bool) -> File:
    chosen = choices.files.setdefault(name, ChosenFile())
    if get(choices.tree, [_DROPPED, name], ""):
        put(choices.tree, [_DROPPED, name], "")
        chosen.reference = ""
    label = f"{words(name)} file" + " (optional)" * (name in OPTIONAL)
    binding = Binding([_DROPPED, name], [chosen.reference] if chosen.reference else [])
    control = Control(f"{name}:file", label, "file", binding, name)
    form, options = _ask_options(name, choices)
    dataset = None
    if chosen.reference and options:
        read = originals.read_as if may_read else originals.find_reading
        try:
            dataset = read(backend, owner, chosen.reference, options)
            if not dataset:
                raise UnreadError
        except (InputError, ServiceError) as error:
            fault = as_problem(error)[0].faults[0]
            if fault.field in form.controls:
                form.controls[fault.field].refuse_for(fault)
            else:
                control.refuse(fault.detail)
    for warning in dataset.warnings if dataset else ():
        for sheet in warning.values[:6] if warning.code == "other_sheets" else ():
            control.offer(
                f"Read {quote(sheet)} instead", [(form.controls["sheet"].binding.path, sheet)]
            )
    if chosen.options_are_unknown:
        control.caution(_UNKNOWN_OPTIONS)
    if chosen.reference and name in OPTIONAL:
        control.suggest("Do without this file")
    return File(name, control, form.sections[0], dataset)
