"""A form that is laid out, and writes its spec, as its questions are asked.

A control is named after the field of the spec that it writes, such as `include[0].min`. That name
finds its help and its type in the spec's declarations, and brings a fault back to it.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from msgspec import inspect as mi

from velab.datasets.describe import MOST_LISTED, ColumnInfo
from velab.datasets.spelling import as_text
from velab.names import folded
from velab_service.api.pages.guided.declarations import Declared, declared, steps

Answers = dict[str, list[str]]
Widget = Literal["text", "date", "select", "radio", "checkbox", "textarea", "file"]

MISSING, _ABSENT = "This is missing.", "not in this file"
CHOOSE = "Choose a column"
# A form posts no empty value, so this stands for one.
BLANK = "(blank)"
# The endings of two answers that go with a control: the column for which it was answered, and
# the values that were typed because they are not listed.
_OF, _MORE = " of", " more"


@dataclass
class Control:
    """`options` are texts by value. A suggestion's button posts the answers that it stands for.
    `path` is where in the spec its faults are found."""

    name: str
    label: str
    widget: Widget
    chosen: list[str]
    path: str
    help: str = ""
    options: dict[str, str] = field(default_factory=dict)
    placeholder: str = ""
    faults: list[str] = field(default_factory=list)
    suggestions: dict[str, str] = field(default_factory=dict)

    @property
    def value(self) -> str:
        return self.chosen[0] if self.chosen else ""

    def refuse(self, reason: str) -> None:
        if reason not in self.faults:
            self.faults.append(reason)

    def suggest(self, text: str, answers: Mapping[str, str]) -> None:
        self.suggestions[text] = json.dumps(answers)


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


def words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def value_options(column: ColumnInfo) -> dict[str, str]:
    return {x.value: f"{x.value} ({x.rows:,})" for x in column.values or ()}


def put(document: dict[str, Any], path: str, value: object) -> None:
    *parents, last = keys = steps(path)
    place: Any = document
    for key, following in zip(parents, keys[1:], strict=True):
        if isinstance(key, int):
            place.extend({} for _ in range(key + 1 - len(place)))
            place = place[key]
        else:
            place = place.setdefault(key, [] if isinstance(following, int) else {})
    place[last] = value


def _scalar(text: str) -> object:
    """What is not a number stays text, for the spec's own check to refuse."""
    if re.fullmatch(r"[-+]?\d{1,15}", text):
        return int(text)
    return float(text) if re.fullmatch(r"[-+]?\d{0,15}\.\d+", text) else text


def split(text: str) -> list[object]:
    return [_scalar(item) for item in re.findall(r"[^,;\s]+", text)]


def _typed(control: Control, expected: Declared) -> object:
    if control.widget == "checkbox":
        return control.chosen
    text = control.value
    if expected.takes(mi.BoolType) and text in ("true", "false") and text in control.options:
        return text == "true"
    if control.widget == "textarea":
        return [line.strip() for line in text.splitlines() if line.strip()]
    if control.widget != "text":
        return text
    if expected.takes(mi.ListType):
        return split(text)
    return _scalar(text.strip()) if expected.takes(mi.IntType, mi.FloatType) else text.strip()


class Form:
    """`by_hand` are the fields of the spec that are written as text. No control asks about them."""

    def __init__(self, spec_type: type, answers: Answers, by_hand: Iterable[str] = ()) -> None:
        self.spec_type, self.answers, self.by_hand = spec_type, answers, set(by_hand)
        self.document: dict[str, Any] = {}
        self.sections: list[FormSection] = []
        self.controls: dict[str, Control] = {}
        # What a choice of column offers.
        self.columns: dict[str, ColumnInfo] = {}

    def section(self, title: str, help: str = "") -> None:
        self.sections.append(FormSection(title, help))
        self.block(title)

    def block(self, name: str, summary: str = "", *, is_row: bool = False) -> None:
        self.sections[-1].blocks.append(ControlGroup(name, summary, is_row))

    def asks(self, root: str) -> bool:
        if root in self.by_hand and root not in self.sections[-1].written:
            self.sections[-1].written.append(root)
        return root not in self.by_hand

    @property
    def unasked(self) -> Answers:
        """Answers that no control shows now. They write nothing, and return with their control."""
        return {name: x for name, x in self.answers.items() if name not in self.controls}

    def answer(self, name: str, of: str = "") -> list[str]:
        """An answer that was given for another column than `of` is forgotten."""
        if of:
            if self.answers.get(name + _OF, [of]) != [of]:
                self.answers.pop(name, None)
                self.answers.pop(name + _MORE, None)
            self.answers[name + _OF] = [of]
        return self.answers.get(name, [])

    def ask(
        self,
        name: str,
        label: str = "",
        widget: Widget | None = None,
        options: Mapping[str, str] | None = None,
        *,
        help: str | None = None,
        of: str = "",
        initial: Sequence[str] = (),
        about: str = "",
    ) -> Control:
        """Add a control, and write its answer. One that is `about` a field leaves that to the
        caller. Checkboxes that start with some ticked need an `of`."""
        expected = declared(self.spec_type, name)
        if name + _OF not in self.answers and initial:
            self.answers.setdefault(name, list(initial))
        if options is None and expected.choices:
            options = {choice: words(choice) for choice in expected.choices}
        if options is None and expected.takes(mi.BoolType):
            options = {"true": "Yes", "false": "No"}
        is_date = expected.takes(mi.DateType) and not expected.takes(mi.FloatType)
        widget = widget or ("select" if options is not None else "date" if is_date else "text")
        help = expected.description if help is None else help
        label = label or words(str(steps(name)[-1]))
        control = Control(name, label, widget, [], about or name, help.replace("`", ""))
        if not self.asks(str(steps(control.path)[0])):
            return control
        control.chosen, control.options = self.answer(name, of), dict(options or {})
        defaults = expected.default if isinstance(expected.default, list) else [expected.default]
        control.placeholder = ", ".join(map(as_text, defaults))
        if widget == "select":
            usual = control.options.get(control.placeholder)
            control.options = {"": f"Default: {usual}" if usual else "Default"} | control.options
        if options is not None:
            # The library ignores case, and a new file may spell a name in its own way.
            spelt = {folded(x): x for x in control.chosen if x not in options}
            control.options = {spelt.get(folded(x), x): y for x, y in control.options.items()}
            absent = (x for x in control.chosen if x not in control.options)
            control.options |= {x: f"{x} ({_ABSENT})" for x in absent}
        if widget == "checkbox":
            # A browser posts the ticked boxes in the order of the page, so that must be the spec's.
            ticked = iter(dict.fromkeys(control.chosen))
            order = [next(ticked) if x in control.chosen else x for x in control.options]
            control.options = {x: control.options[x] for x in order}
        self.controls[name] = control
        self.sections[-1].blocks[-1].controls.append(control)
        if control.value.strip() and not about:
            put(self.document, name, _typed(control, expected))
        return control

    def column(
        self, name: str, label: str, likely: Sequence[str] = (), blank: str = "None", **more: Any
    ) -> Control:
        options = {"": blank} | {column: column for column in self.columns}
        control = self.ask(name, label, "select", options, **more)
        for column in () if control.value else likely[:3]:
            control.suggest(column, {name: column})
        return control

    def info(self, name: str) -> ColumnInfo:
        """Of a column that may not be there."""
        alike = (x for own, x in self.columns.items() if folded(own) == folded(name))
        return self.columns.get(name) or next(alike, ColumnInfo(name, "empty", 0, 0))

    def values(self, name: str, label: str, column: str, help: str = "") -> list[str]:
        """Some values of a column: ticked, or typed if the column has too many to list."""
        found = self.info(column)
        listed = value_options(found)
        is_cut = found.distinct > len(listed) and len(listed) in (0, MOST_LISTED)
        if found.missing or BLANK in self.answer(name, column):
            listed[BLANK] = "Blank cells"
        control = self.ask(name, label, "checkbox", listed, help=help, of=column, about=name)
        chosen = ["" if x == BLANK else x for x in control.chosen]
        if is_cut:
            control.options |= {x: x for x in control.chosen if x not in listed}
        if is_cut or self.answer(name + _MORE):
            text = "Write one value on each line."
            more = self.ask(name + _MORE, f"{label}: others", "textarea", help=text, about=name)
            chosen += filter(None, map(str.strip, more.value.splitlines()))
        if chosen:
            put(self.document, name, chosen)
        return chosen

    def rows(self, name: str, key: str) -> Iterator[tuple[str, int, bool]]:
        """The path and number of each row that has its `key`, and then of an empty one."""
        rows: dict[int, Answers] = {}
        for own in list(self.answers):
            if found := re.fullmatch(rf"{re.escape(name)}\[(\d{{1,4}})\](\..+)", own):
                rows.setdefault(int(found[1]), {})[found[2]] = self.answers.pop(own)
        filled = [row for _, row in sorted(rows.items()) if row.get(f".{key}")]
        for i, row in enumerate([*filled, {}] if self.asks(name.partition(".")[0]) else ()):
            self.answers |= {f"{name}[{i}]{ending}": x for ending, x in row.items()}
            self.block(f"{name}[{i}]", is_row=bool(row))
            yield f"{name}[{i}]", i + 1, bool(row)

    def column_rows(
        self,
        name: str,
        noun: str,
        likely: Sequence[str] = (),
        *,
        most: int = 3,
        also: Callable[[str], Mapping[str, str]] = lambda _: {},
        help: str = "",
        about: str = "",
    ) -> Iterator[tuple[str, Control]]:
        """The path and the control of each row that has a column. An empty row follows, which
        suggests `most` of the `likely` columns, each with the answers that `also` gives it."""
        used = []
        for row, number, is_filled in self.rows(name, "column"):
            path = f"{row}.column"
            if is_filled:
                control = self.column(path, f"{noun} {number}", (), "Remove", help="", about=about)
                used.append(control.value)
                yield row, control
                continue
            control = self.column(path, f"Add a {noun.lower()}", (), CHOOSE, help=help, about=about)
            for column in [x for x in likely if x not in used][:most]:
                more = {f"{row}.{key}": x for key, x in also(column).items()}
                control.suggest(column, {path: column} | more)

    def control_for(self, field: str) -> Control | None:
        """The first control of the field, or of a part of it, or else of the nearest around it."""
        wanted = steps(field)
        for size in range(len(wanted), 0, -1):
            for control in self.controls.values():
                if steps(control.path)[:size] == wanted[:size]:
                    return control
        return None
