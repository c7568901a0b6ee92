"""The whole form: from its answers and files to a spec."""

from collections.abc import Mapping
from typing import Any

from velab.errors import InputError
from velab.kinds.web_cohort.spec import WebCohortSpec
from velab.specs.base import Spec
from velab.specs.documents import as_text, parse, plain
from velab.study.designs import DESIGNS
from velab.study.spec import EstimateSpec
from velab_service.api.pages.guided import cohort, estimate
from velab_service.api.pages.guided.files import File, read_table
from velab_service.api.pages.guided.form import Answers, Control, Form
from velab_service.api.pages.written_spec import mixed_in_examples
from velab_service.api.uploads import Upload
from velab_service.runs.backend import Backend

WEB_COHORT, BY_HAND = WebCohortSpec.kind(), "by_hand"
TITLES = {name: design.title for name, design in DESIGNS.items()}
TITLES[WEB_COHORT] = "Web cohort with weekly questionnaires"
_OPTIONAL = ("vaccination", "population")


def spec_type(design: str) -> type[Spec]:
    return WebCohortSpec if design == WEB_COHORT else EstimateSpec


def design_of(answers: Answers) -> str:
    return next((x for x in answers.get("design", ()) if x in TITLES), "tnd")


def read_files(
    backend: Backend, owner: str, answers: Answers, uploads: Mapping[str, Upload]
) -> list[File]:
    files = [
        read_table(backend, owner, x, answers, uploads.get(f"{x}:file"), x not in _OPTIONAL)
        for x in spec_type(design_of(answers)).dataset_fields
    ]
    mixed = mixed_in_examples({file.name: file.dataset for file in files if file.dataset})
    for file in (file for file in files if file.name in mixed):
        file.control.refuse("This is example data, and another file is your own. Replace it.")
    return files


def _by_hand(answers: Answers) -> tuple[dict[str, Any], list[str]]:
    try:
        return plain(parse("".join(answers.get(BY_HAND, ())), "This text")), []
    except InputError as error:
        return {}, [str(error)]


class Draft:
    """`document` is the spec, with the ids of its datasets."""

    def __init__(self, answers: Answers, files: list[File]) -> None:
        design, (by_hand, faults) = design_of(answers), _by_hand(answers)
        self.files, self.by_hand = files, by_hand
        stored = {file.name: file.dataset for file in files if file.dataset}
        for name in {"kind", "design", *stored} & set(by_hand):
            faults.append(f"The form gives {name}. Take it out of this text.")
            del by_hand[name]
        self.form = form = Form(spec_type(design), answers, set(by_hand) - {"labels"})
        form.section("Your study")
        answers["design"] = [design]
        form.ask("design", "Design", "radio", TITLES, help="", about="design")
        tables = {name: {x.name: x for x in found.columns} for name, found in stored.items()}
        if design == WEB_COHORT:
            cohort.ask(form, tables, by_hand)
        else:
            form.columns = tables.get("data", {})
            estimate.ask(form, DESIGNS[design], by_hand)
        form.section("Title and spec")
        form.ask("labels.title", "Title of the report", help="").placeholder = "Optional"
        form.block("by hand", "Fields written by hand")
        help = "Any other fields of the spec, as TOML or JSON. Each replaces the form's own."
        control = form.ask(BY_HAND, "Fields written by hand", "textarea", help=help, about=BY_HAND)
        control.faults += faults
        form.controls |= {file.control.name: file.control for file in files}
        head = {"kind": spec_type(design).kind()} | {name: x.id for name, x in stored.items()}
        self.document = head | form.document | by_hand
        if isinstance(labels := by_hand.get("labels"), dict):
            self.document["labels"] = labels | form.document.get("labels", {})

    @property
    def has_files(self) -> bool:
        return all(file.dataset for file in self.files if file.is_required)

    @property
    def faulty(self) -> list[Control]:
        """In the order of the page."""
        of_files = (x for file in self.files for x in (file.control, *file.options.controls))
        asked = (x for section in self.form.sections for x in section.controls)
        return [control for control in (*of_files, *asked) if control.faults]

    @property
    def text(self) -> str:
        """The spec to keep, which names the files."""
        return as_text(self.document | {x.name: x.as_path for x in self.files if x.dataset})
