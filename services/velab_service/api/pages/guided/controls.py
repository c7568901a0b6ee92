"""What the page shows: sections, groups and controls."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal

from velab.errors import Fault
from velab.words import capital
from velab_service.api.pages.guided.choices import Binding, Suggestion

Widget = Literal["text", "date", "select", "radio", "checkbox", "textarea", "file"]

MISSING = "This is missing."


@dataclass
class Control:
    """`options` are texts by value. `spec_field` is where in the spec its faults are found."""

    name: str
    label: str
    widget: Widget
    binding: Binding
    spec_field: str
    help: str = ""
    options: dict[str, str] = field(default_factory=dict)
    placeholder: str = ""
    # Its value as the spec has it. None, if it is empty or at fault.
    typed: Any = None
    faults: list[str] = field(default_factory=list)
    # What is still to be answered. That is no error until the user tries to start.
    prompt: str = ""
    # These do not prevent a run.
    cautions: list[str] = field(default_factory=list)
    suggestions: dict[str, str] = field(default_factory=dict)

    @property
    def chosen(self) -> list[str]:
        return self.binding.texts

    @property
    def value(self) -> str:
        return self.chosen[0] if self.chosen else ""

    @property
    def prevents_run(self) -> bool:
        return bool(self.faults or self.prompt)

    def refuse(self, reason: str) -> None:
        if reason not in self.faults:
            self.faults.append(reason)

    def refuse_for(self, fault: Fault) -> None:
        self.refuse(capital(reason_of(fault)))

    def caution(self, reason: str) -> None:
        self.cautions.append(reason)

    def require(self) -> None:
        if not self.value.strip():
            self.prompt = MISSING

    def suggest(self, text: str, value: str | None = None, **beside: str) -> None:
        """Offer a button that chooses `value`, and sets the fields `beside` it."""
        path = self.binding.path
        edits: Suggestion = [(path, text if value is None else value)]
        edits += [([*path[:-1], key], x) for key, x in beside.items()]
        self.offer(text, edits)

    def offer(self, text: str, edits: Suggestion) -> None:
        self.suggestions[text] = json.dumps(edits)


@dataclass
class ControlGroup:
    """Controls that stand together. One with a `summary` is folded away behind it."""

    name: str
    summary: str = ""
    is_row: bool = False
    controls: list[Control] = field(default_factory=list)


@dataclass
class FormSection:
    title: str
    help: str = ""
    blocks: list[ControlGroup] = field(default_factory=list)
    # The fields that it would ask about, if they were not written by hand.
    written: list[str] = field(default_factory=list)

    @property
    def controls(self) -> list[Control]:
        return [control for block in self.blocks for control in block.controls]


def reason_of(fault: Fault) -> str:
    """Its message without the name of the field, since it is to stand beside the control."""
    return fault.detail.removeprefix(f"{fault.field}: ")


def words(name: str) -> str:
    return name.replace("_", " ").capitalize()
