"""A form that is laid out, and writes the spec that runs, as its questions are asked.

A control is named after the field of the spec that it is bound to, such as `include[0].min`. That
name finds its value among the choices, and its help and type in the spec's declarations. Only a
control writes to `document`, so what runs is on the screen.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec import inspect as mi

from velab.errors import InputError
from velab.names import folded
from velab.study.spec import as_day
from velab_service.api.pages.guided.choices import (
    Binding,
    Choices,
    Path,
    get,
    listed,
    put,
    tick_text,
)
from velab_service.api.pages.guided.controls import (
    Control,
    ControlGroup,
    FormSection,
    Widget,
    words,
)
from velab_service.api.pages.guided.declarations import Declared, declared, steps
from velab_service.api.pages.guided.typed import text_of, value_of


def _widget(expected: Declared, has_options: bool) -> Widget:
    if has_options:
        return "select"
    return "date" if expected.takes(mi.DateType) and not expected.takes(mi.FloatType) else "text"


def _declared_options(expected: Declared) -> dict[str, str] | None:
    if expected.choices:
        return {choice: words(choice) for choice in expected.choices}
    return {"true": "Yes", "false": "No"} if expected.takes(mi.BoolType) else None


def _memory(path: Path, of: str) -> str:
    return json.dumps([path, of])


def _with_held(options: Mapping[str, str], held: list[str], absent: str) -> dict[str, str]:
    """The library ignores case, and a new file may spell a name in its own way."""
    spelt = {folded(x): x for x in reversed(held) if x not in options}
    offered = {x if x in held else spelt.get(folded(x), x): text for x, text in options.items()}
    return offered | {x: f"{x} ({absent})" for x in sorted(held) if x not in offered}


class Form:
    """It shows the part `root` of the choices. `by_hand` are the fields of the spec that are
    written as text, and no control asks about them."""

    def __init__(
        self, spec_type: type, choices: Choices, root: str, by_hand: Iterable[str] = ()
    ) -> None:
        self.spec_type = spec_type
        self.choices = choices
        self.root = root
        self.by_hand = set(by_hand)
        self.document: dict[str, Any] = {}
        self.sections: list[FormSection] = []
        self.controls: dict[str, Control] = {}
        # An emptied row keeps its place on the page, but has none in the spec.
        self._rows_in_spec: dict[str, str] = {}

    def section(self, title: str, help: str = "") -> None:
        self.sections.append(FormSection(title, help))
        self.block(title)

    def block(self, name: str, summary: str = "", *, is_row: bool = False) -> None:
        self.sections[-1].blocks.append(ControlGroup(name, summary, is_row))

    def asks(self, root: str) -> bool:
        if root in self.by_hand and root not in self.sections[-1].written:
            self.sections[-1].written.append(root)
        return root not in self.by_hand

    def held(self, name: str, default: Any = None) -> Any:
        return get(self.choices.tree, [self.root, *steps(name)], default)

    def once_held(self, path: Path, of: str) -> list[str]:
        """What a control has had is offered again, so that every change can be undone."""
        return list(map(tick_text, self.choices.remembered.get(_memory(path, of), ())))

    def _in_spec(self, name: str) -> str:
        row, bracket, rest = name.partition("]")
        return self._rows_in_spec.get(row + bracket, row + bracket) + rest

    def write(self, name: str, value: object) -> None:
        put(self.document, steps(self._in_spec(name)), value)

    def ask(
        self,
        name: str,
        label: str = "",
        widget: Widget | None = None,
        options: Mapping[str, str] | None = None,
        *,
        help: str | None = None,
        initial: Any = None,
        shown: Any = None,
        at: Path | None = None,
        like: str = "",
        about: str = "",
        of: str = "",
        absent: str = "not in this file",
    ) -> Control:
        """Add a control, and write its value. It has `initial` until the user changes it.

        `shown` stands for the value that is held, and `at` for the place where it is held. A
        control that is only `about` a field writes nothing, and may take its type from a field that
        it is `like`. Its options are the values `of` a column.
        """
        expected = declared(self.spec_type, like or name)
        options = _declared_options(expected) if options is None else options
        widget = widget or _widget(expected, options is not None)
        binding = Binding(at or [self.root, *steps(name)], is_ticked=widget == "checkbox")
        label = label or words(str(steps(name)[-1]))
        control = Control(name, label, widget, binding, self._in_spec(about or name))
        if not self.asks(str(steps(control.spec_field)[0])):
            return control
        value = get(self.choices.tree, binding.path, initial) if shown is None else shown
        if binding.is_ticked:
            binding.texts = list(dict.fromkeys(map(tick_text, listed(value))))
        elif text := text_of(value, widget):
            binding.texts = [text]
        if widget == "date" and control.value and not as_day(control.value):
            control.widget = "text"
        control.help = (expected.description if help is None else help).replace("`", "")
        control.placeholder = text_of(expected.default, "text")
        if options is not None:
            self._offer(control, options, of, absent)
        self.controls[name] = control
        self.sections[-1].blocks[-1].controls.append(control)
        control.typed = self._typed(control, value, expected)
        if control.typed is not None and not about:
            self.write(name, control.typed)
        return control

    def _offer(self, control: Control, options: Mapping[str, str], of: str, absent: str) -> None:
        if control.widget == "select":
            usual = options.get(control.placeholder)
            options = {"": f"Default: {usual}" if usual else "Default", **options}
        control.binding.memory = _memory(control.binding.path, of)
        earlier = self.once_held(control.binding.path, of)
        chosen = set(map(folded, control.chosen))
        held = [*control.chosen, *(x for x in earlier if folded(x) not in chosen)]
        control.options = _with_held(options, held, absent)

    def _typed(self, control: Control, value: Any, expected: Declared) -> Any:
        if control.widget == "checkbox":
            return listed(value) or None
        if not (control.value if control.options else control.value.strip()):
            return None
        try:
            return value_of(value, control.widget, expected) if isinstance(value, str) else value
        except InputError as error:
            control.refuse(str(error))
            return None

    def rows(self, name: str, key: str) -> Iterator[tuple[str, int]]:
        """The name and number of each row up to the last that has its `key`, and then of a new row,
        whose number is 0."""
        if not self.asks(str(steps(name)[0])):
            return
        filled = [i for i, row in enumerate(listed(self.held(name))) if get(row, [key], "")]
        size = max(filled, default=-1) + 1
        for i in range(size + 1):
            row = f"{name}[{i}]"
            self._rows_in_spec[row] = f"{name}[{filled.index(i) if i in filled else len(filled)}]"
            self.block(row, is_row=i < size)
            yield row, i + 1 if i < size else 0

    def control_for(self, field: str) -> Control | None:
        """The first control of the field, or of a part of it, or else of the nearest around it."""
        wanted = steps(field)
        for size in range(len(wanted), 0, -1):
            for control in self.controls.values():
                if steps(control.spec_field)[:size] == wanted[:size]:
                    return control
        return None
