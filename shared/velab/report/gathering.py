"""Warnings as they are shown. Pages that draw nothing use this, so it imports no Matplotlib."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from velab.errors import RunWarning, listing

MOST_NAMED = 20
_MOST_NOTES = 3


def by_level(warnings: Sequence[RunWarning]) -> tuple[list[RunWarning], list[RunWarning]]:
    """Those that need attention, and the notes."""
    notes = [warning for warning in warnings if warning.level == "note"]
    return [warning for warning in warnings if warning.level != "note"], notes


def in_brief(notes: Sequence[RunWarning]) -> list[str]:
    """A few lines, where there is little room."""
    if len(notes) > _MOST_NOTES:
        return [f"The run has {len(notes):,} routine notes. Its report lists them."]
    return [f"Note: {note.message}" for note in notes]


def gathered(warnings: Iterable[RunWarning]) -> list[RunWarning]:
    """For each code, the first warning in full and then the groups of the others. A kind that
    names no groups is left as it is."""
    kinds: dict[object, list[RunWarning]] = {}
    for warning in warnings:
        kinds.setdefault((warning.code, warning.level, warning.as_of), []).append(warning)
    return [line for alike in kinds.values() for line in _lines(alike)]


def _groups(warnings: Iterable[RunWarning]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(group for warning in warnings for group in warning.groups))


def _lines(alike: Sequence[RunWarning]) -> Sequence[RunWarning]:
    if not (grouped := [warning for warning in alike if warning.groups]):
        return alike
    first, *rest = grouped
    # Another warning about the first one's own groups has to be told in full.
    told = [x for x in rest if set(x.groups) <= set(first.groups)]
    others = [x for x in rest if x not in told]
    same = [x for x in others if x.values and x.values == first.values]
    similar = [x for x in others if not x.values or x.values != first.values]
    sentences = [warning.message for warning in (first, *told)]
    for opening, some in (("The same holds", same), ("There are similar warnings", similar)):
        if some:
            sentences.append(f"{opening} for {listing(_groups(some), MOST_NAMED, '; ')}.")
    sentences += [warning.message for warning in alike if not warning.groups]
    values = tuple(dict.fromkeys(value for warning in alike for value in warning.values))
    return [replace(first, message=" ".join(sentences), groups=_groups(grouped), values=values)]
