"""The whole form: from the choices and their files to a spec."""

from collections.abc import Iterator
from typing import Any

from velab.errors import InputError
from velab.kinds.web_cohort.spec import WebCohortSpec
from velab.names import folded
from velab.specs.base import Spec
from velab.specs.columns import named_columns, with_renamed_columns
from velab.specs.documents import as_text, parse, plain
from velab.study.designs import DESIGNS
from velab.study.spec import DAY, DAYS_SINCE_DOSE, DOSES, EstimateSpec, looks_like_day
from velab_service.api.pages.guided import cohort, estimate
from velab_service.api.pages.guided.choices import Choices, ChosenFile, get, listed
from velab_service.api.pages.guided.columns import DataForm, Table
from velab_service.api.pages.guided.controls import Control
from velab_service.api.pages.guided.files import OPTIONAL, File, read_table
from velab_service.api.pages.written_spec import mixed_in_examples
from velab_service.runs.backend import Backend

WEB_COHORT = WebCohortSpec.kind()
BY_HAND = "by_hand"
TITLES = {name: design.title for name, design in DESIGNS.items()}
TITLES[WEB_COHORT] = "Web cohort with weekly questionnaires"


def spec_type(design: str) -> type[Spec]:
    return WebCohortSpec if design == WEB_COHORT else EstimateSpec


def design_of(choices: Choices) -> str:
    design = str(choices.tree.get("design"))
    return design if design in TITLES else "tnd"


def read_files(backend: Backend, owner: str, choices: Choices, may_read: bool) -> list[File]:
    names = spec_type(design_of(choices)).dataset_fields
    files = [read_table(backend, owner, name, choices, may_read) for name in names]
    mixed = mixed_in_examples({file.name: file.dataset for file in files if file.dataset})
    for file in (file for file in files if file.name in mixed):
        file.control.refuse("This is example data, and another file is your own. Replace it.")
    return files


def _by_hand(text: object, own: set[str]) -> tuple[dict[str, Any], list[str]]:
    """The fields and their faults. The form's `own` fields cannot be among them."""
    try:
        fields = plain(parse(str(text), "This text"))
    except InputError as error:
        return {}, [str(error)]
    faults = [f"The form gives {x}. Take it out of this text." for x in sorted(own & set(fields))]
    return {name: value for name, value in fields.items() if name not in own}, faults


def _columns_of_file(fields: dict[str, Any]) -> Iterator[str]:
    """Those that these fields of an estimate name, and that velab does not make."""
    derived = (get(x, ["derive"], {}) for x in (fields, *listed(fields.get("analyses"))))
    made = set(map(folded, (DAY, DAYS_SINCE_DOSE, DOSES)))
    made |= {folded(name) for x in derived if isinstance(x, dict) for name in x}
    for name in named_columns(fields, EstimateSpec):
        if folded(name) not in made and not looks_like_day(name):
            yield name


class Draft:
    """`document` is the spec, with the ids of its datasets."""

    def __init__(self, choices: Choices, files: list[File]) -> None:
        design = design_of(choices)
        struct = spec_type(design)
        stored = {file.name: file.dataset for file in files if file.dataset}
        written = get(choices.tree, [struct.kind(), BY_HAND], "")
        by_hand, faults = _by_hand(written, {"kind", "design", *stored})
        self.choices = choices
        self.files = files
        self.form = form = DataForm(struct, choices, struct.kind(), set(by_hand) - {"labels"})
        chosen = {file.name for file in files if file.control.chosen}
        self.tables = {
            name: Table(name, stored[name].columns if name in stored else (), choices)
            for name in struct.dataset_fields
            if name not in OPTIONAL or name in chosen
        }
        form.section("Your study")
        form.ask(
            "design",
            "Design",
            "radio",
            TITLES,
            help="",
            shown=design,
            at=["design"],
            about="design",
        )
        if design == WEB_COHORT:
            cohort.ask(form, self.tables, by_hand)
        else:
            form.table = table = self.tables["data"]
            estimate.ask(form, DESIGNS[design], by_hand)
            for name in _columns_of_file(by_hand):
                table.current_name(name)
            by_hand = with_renamed_columns(by_hand, struct, table.renamed)
        self._ask_title_and_text(faults)
        form.section("Renamed columns")
        for table in self.tables.values():
            form.ask_new_names(table)
        # They belong under the files.
        self.new_names = form.sections.pop()
        self.by_hand = by_hand
        form.controls |= {file.control.name: file.control for file in files}
        head = {"kind": struct.kind()} | {name: x.id for name, x in stored.items()}
        self.document: dict[str, Any] = head | form.document | by_hand
        if isinstance(labels := by_hand.get("labels"), dict):
            self.document["labels"] = labels | form.document.get("labels", {})

    def _ask_title_and_text(self, faults: list[str]) -> None:
        form = self.form
        form.section("Title and spec")
        title = form.ask("labels.title", "Title of the report", help="", at=["title"])
        title.placeholder = "Optional"
        form.block("by hand", "Fields written by hand")
        help = "Any other fields of the spec, as TOML or JSON. Each replaces the form's own."
        if any(table.renamed for table in self.tables.values()):
            help += " A column's old name stands for its new name here."
        control = form.ask(BY_HAND, "Fields written by hand", "textarea", help=help, about=BY_HAND)
        control.faults += faults

    @property
    def has_files(self) -> bool:
        return all(file.dataset for file in self.files if file.is_required)

    @property
    def controls(self) -> list[Control]:
        """In the order of the page."""
        first, *later = self.form.sections
        of_files = [x for file in self.files for x in (file.control, *file.options.controls)]
        asked = [x for section in (self.new_names, *later) for x in section.controls]
        return first.controls + of_files + asked

    @property
    def faulty(self) -> list[Control]:
        return [control for control in self.controls if control.prevents_run]

    @property
    def text(self) -> str:
        """The spec to keep, which names the files."""
        return as_text(self.document | {x.name: x.as_path for x in self.files if x.dataset})

    def as_shown(self) -> Choices:
        """The choices for the page to hold, with a record of what its controls show."""
        self.choices.shown = {x.name: x.binding for x in self.controls if x.widget != "file"}
        for name, table in self.tables.items():
            if table.is_read and not table.missing:
                chosen = self.choices.files.setdefault(name, ChosenFile())
                chosen.known_columns = list(table.columns)
        return self.choices
