"""Levels that are probably one, spelt in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from velab.datasets.column import Column
from velab.datasets.spelling import Cell
from velab.errors import RunWarning, listing, quote

_MOST_COMPARED = 20_000
_MARKS = r"""[\s.,;:!?'"`*_/\\()\[\]#\u2018-\u201f\u2010-\u2015-]"""
# Marks between digits make another number, and a hyphen at an end may be a minus, as in Rh-.
# An apostrophe before a formula's sign was put there on purpose.
_MEANT = re.compile(rf"((?<=\d){_MARKS}+(?=\d)|(?<!\w)[-.](?=\d)|-$|^'(?=[=+@]))|{_MARKS}")


def _bare(level: str) -> str:
    """Without accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", level.casefold())
    letters = re.sub("[\u0300-\u036f]", "", letters)
    return _MEANT.sub(lambda mark: (mark[1] or "").replace(" ", "") or mark[1] or "", letters)


def alike(levels: Sequence[str]) -> list[list[str]]:
    """The groups of levels that differ only in those."""
    groups = defaultdict(list)
    for level in levels if len(levels) <= _MOST_COMPARED else ():
        groups[_bare(level)].append(level)
    return [group for key, group in groups.items() if key and len(group) > 1]


def spelling_warnings(column: Column, groups: Sequence[Sequence[str]]) -> Iterator[RunWarning]:
    if groups:
        named = listing((" and ".join(map(quote, group[:5])) for group in groups), 10, "; ")
        message = (
            f"In the column {quote(column.name)}, these values differ only in punctuation, spaces "
            f"or accents, and count as different values: {named}. If they are the same, correct "
            "the file."
        )
        values = tuple(level[:100] for group in groups[:10] for level in group[:5])
        yield RunWarning("similar_levels", message, column.dataset, values=values)


def near_misses(column: Column, values: Sequence[Cell]) -> Iterator[RunWarning]:
    """Of values that a list does not name, though it names another spelling of them."""
    if len(column.values) > _MOST_COMPARED or column.is_numeric:
        return
    texts = column.texts.to_pylist()
    is_listed = replace(column, codes=np.arange(len(texts), dtype=np.int32)).matches(values)
    listed = {text for text, flag in zip(texts, is_listed, strict=True) if flag}
    parted = [group for group in alike(texts) if 0 < len(listed & set(group)) < len(group)]
    yield from spelling_warnings(column, parted)
