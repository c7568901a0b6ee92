"""All that the user has chosen, and the one place where it changes.

The page holds `Choices` in a hidden field. Its `tree` has the spec of each kind, with every
shorthand written out, and beside them the design, the title and each file's reading options.
A value in it is the spec's own, until the user types or chooses another. Showing the form only
reads the tree, so neither a new file nor a hidden control can change a choice.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import msgspec

from velab.datasets.spelling import as_text

Path = list[str | Annotated[int, msgspec.Meta(ge=0, le=1000)]]
# An edit that a button offers: the texts to put at some paths.
Suggestion = list[tuple[Annotated[Path, msgspec.Meta(min_length=1, max_length=9)], str]]

# A form posts no empty value, so this stands for one among ticked values.
BLANK = "(blank)"
RENAMED = "renamed"


class Binding(msgspec.Struct, omit_defaults=True):
    """What a control shows, and of which place in the tree."""

    path: Annotated[Path, msgspec.Meta(min_length=1, max_length=9)]
    texts: list[str] = []
    is_ticked: bool = False
    # It offers again what it once held. A list of values does so for each column by itself.
    memory: str = ""
    # The fields beside it that belong to the column that it names.
    governs: list[str] = []
    # If its column is not in the file: the table, and the columns that can be the new name.
    table: str = ""
    new_names: list[str] = []


class ChosenFile(msgspec.Struct, omit_defaults=True):
    """`reference` is explained in runs/originals.py."""

    reference: str = ""
    # Those of the last file that had every column that the choices name.
    known_columns: list[str] = []
    options_are_unknown: bool = False


class Choices(msgspec.Struct, omit_defaults=True):
    tree: dict[str, Any] = {}
    files: dict[str, ChosenFile] = {}
    # The controls that are on the page, by name.
    shown: dict[str, Binding] = {}
    # What was chosen for a column that has been changed since.
    aside: dict[str, dict[str, Any]] = {}
    remembered: dict[str, list[Any]] = {}
    earlier_run: str = ""
    tried_to_start: bool = False

    def take(self, posted: Mapping[str, Sequence[str]]) -> None:
        """Take each control that no longer has what it showed. A column's own choices are below it
        on the page, and are taken before they go aside with it."""
        for name, binding in reversed(self.shown.items()):
            texts = list(posted.get(name, ()))
            if set(texts) != set(map(as_posted, binding.texts)):
                self._change(binding, texts)

    def follow(self, suggestion: Suggestion) -> None:
        for path, text in suggestion:
            shown = (binding for binding in self.shown.values() if binding.path == path)
            self._change(next(shown, Binding(path)), [text])

    def _change(self, binding: Binding, texts: list[str]) -> None:
        old, new = "".join(binding.texts[:1]), "".join(texts[:1])
        if binding.is_ticked:
            self._tick(binding, texts)
        elif new in binding.new_names:
            put(self.tree, [RENAMED, binding.table, old], new)
        else:
            if binding.memory and old:
                self._remember(binding, [old])
            if binding.governs:
                self._change_column(binding, old, new)
            put(self.tree, binding.path, new)

    def _remember(self, binding: Binding, values: Iterable[Any]) -> list[Any]:
        known = self.remembered.setdefault(binding.memory, [])
        for value in values:
            if tick_text(value) not in map(tick_text, known):
                known.append(value)
        return known

    def _tick(self, binding: Binding, texts: list[str]) -> None:
        """A value that is ticked again gets back its place and its type. One that the control did
        not show stays."""
        held = listed(get(self.tree, binding.path, binding.texts))
        renamed = get(self.tree, [RENAMED, binding.table], {})
        shown_as = {tick_text(x): str(get(renamed, [tick_text(x)], "")) for x in held}
        held = [
            shown_as[tick_text(x)] if shown_as[tick_text(x)] in binding.texts else x for x in held
        ]
        wanted = {*texts, *(set(map(tick_text, held)) - set(binding.texts))}
        known = self._remember(binding, [*held, *("" if x == BLANK else x for x in texts)])
        put(self.tree, binding.path, [x for x in known if tick_text(x) in wanted])

    def _change_column(self, binding: Binding, old: str, new: str) -> None:
        parent = get(self.tree, binding.path[:-1], None)
        if isinstance(parent, dict):
            own = {key: parent.pop(key) for key in binding.governs if key in parent}
            self.aside[json.dumps([binding.path, old])] = own
            parent |= self.aside.pop(json.dumps([binding.path, new]), {})


def as_posted(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def tick_text(value: Any) -> str:
    return as_text(value) or BLANK


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value in (None, "") else [value]


def get(tree: Any, path: Sequence[str | int], default: Any) -> Any:
    for step in path:
        if isinstance(step, int):
            is_there = isinstance(tree, list) and step < len(tree)
        else:
            is_there = isinstance(tree, dict) and step in tree
        if not is_there:
            return default
        tree = tree[step]
    return tree


def put(tree: Any, path: Sequence[str | int], value: Any) -> Any:
    """Returns the tree, or a new one if it had another shape than the path needs."""
    if not path:
        return value
    step = path[0]
    if isinstance(step, int):
        tree = tree if isinstance(tree, list) else []
        tree += [{} for _ in range(step + 1 - len(tree))]
    elif not isinstance(tree, dict):
        tree = {}
    tree[step] = put(get(tree, [step], None), path[1:], value)
    return tree
