"""A column read through lists of values, such as those that mean yes and those that mean no."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from velab.arrays import Flags, Ints
from velab.datasets.column import Column
from velab.datasets.spelling import Cell
from velab.datasets.words import UNDECIDED
from velab.errors import InputError, RunWarning, listing, quote

UNKNOWN = "unknown"


class CodedAnswers(NamedTuple):
    """Each row's level, or -1; and the rows whose value, though not missing, is in no list."""

    codes: Ints
    unlisted: Flags
    warnings: Sequence[RunWarning] = ()


def read_answers(
    column: Column,
    lists: Mapping[str, Sequence[Cell]],
    levels: Sequence[str],
    field: str,
    must_match: bool = True,
) -> CodedAnswers:
    """`lists` has values by level, and may have some for `UNKNOWN`. Where only one of yes and no
    is listed, the unlisted values are the other."""
    codes = np.full(len(column.codes), -1, np.int32)
    listed = np.zeros(len(column.codes), bool)
    for answer, values in lists.items():
        rows = column.matches(values)
        if (rows & listed).any():
            raise column.error(rows & listed, f"is in both of two lists of {field}. Keep one.")
        listed |= rows
        if answer != UNKNOWN:
            codes[rows] = levels.index(answer)
    unlisted = ~listed & ~column.missing
    if must_match and unlisted.any() and not listed.any():
        reason = f"none of these is in column {column.name}. Found: {column.found()}."
        raise InputError(field, reason)
    if list(levels) == ["no", "yes"] and ("yes" in lists) != ("no" in lists):
        codes[unlisted] = "no" in lists
        return CodedAnswers(
            codes, unlisted, [*_opposites(column, unlisted, levels["no" in lists], field)]
        )
    return CodedAnswers(codes, unlisted)


def tally(column: Column, rows: Flags) -> dict[str, int]:
    """The values in these rows, commonest first, with the number of rows that have each."""
    codes, levels = column.categories()
    counts = np.bincount(codes[rows], minlength=len(levels))
    return {levels[i]: int(counts[i]) for i in np.argsort(-counts, kind="stable") if counts[i]}


def in_words(tallied: Mapping[str, int]) -> str:
    return listing((f"{quote(value)} ({rows:,})" for value, rows in tallied.items()), 20)


def _opposites(column: Column, rows: Flags, taken: str, field: str) -> Iterator[RunWarning]:
    tallied = tally(column, rows)
    vague = (column.matches(UNDECIDED) & rows).any()
    if len(tallied) > 1 or vague:
        message = (
            f"{field}: in the column {quote(column.name)}, these values count as {taken}, with "
            f"their numbers of rows: {in_words(tallied)}. "
            "If any should not, list both yes and no."
        )
        code = "undecided_value" if vague else "other_values"
        yield RunWarning(code, message, field, values=tuple(tallied)[:20])
