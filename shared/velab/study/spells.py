"""Each person's follow-up, cut where their exposure changes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from velab.analysis.line_list import NEW_LEVEL, NEW_PERSON, LineList
from velab.analysis.variables import Variable
from velab.arrays import Flags, Floats, Ints, narrowed
from velab.limits import Limits

# A day after every other, with room to add to it.
NEVER = 2**29
# With more spells than this for each person, a small file could fill the memory.
_MANY_SPELLS_EACH = 40
_ARRIVALS = np.arange(NEW_PERSON + 1.0)


class Window(NamedTuple):
    """Each person's first and last day at risk, and whether the last has their event."""

    first: Ints
    last: Ints
    case: Flags


class Piece(NamedTuple):
    """Of each person's days, those from `first` to `last`. Pieces with the same `level` may share
    people. A level is a code, or a code for each person; -1 leaves the days out."""

    first: Ints | int
    last: Ints | int
    level: Ints | int


# They are gone through twice, and are too many to keep.
Pieces = Callable[[], Iterable[Piece]]


class Spells(NamedTuple):
    """The file's row i has the `rows` from `offsets[i]` up to `offsets[i + 1]`. They have only what
    changes within a person, and their counts are for each person of the file's row."""

    offsets: Ints
    rows: LineList

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def last_of_each(self, values: NDArray[Any], otherwise: int) -> NDArray[Any]:
        """From a value for each spell, that of each person's last one."""
        has_spells = self.lengths > 0
        last = np.full(len(has_spells), otherwise, values.dtype)
        last[has_spells] = values[self.offsets[1:][has_spells] - 1]
        return last

    def of(self, people: LineList, chosen: Ints) -> tuple[LineList, Ints]:
        """The spells of the `chosen` rows of `people`, and the row that each is from."""
        spells = self.rows
        lengths = self.offsets[chosen + 1] - self.offsets[chosen]
        source = chosen.astype(np.int32).repeat(lengths)
        if len(source) < len(spells.case):
            shifts = self.offsets[chosen] - (lengths.cumsum() - lengths)
            spells = spells.take(shifts.repeat(lengths) + np.arange(len(source)))

        def spread(variable: Variable) -> Variable:
            codes = narrowed(variable.codes.take(chosen), variable.size)
            return replace(variable, codes=codes.repeat(lengths))

        counts = people.counts[chosen].repeat(lengths)
        counts *= spells.counts
        return replace(
            spells,
            counts=counts,
            covariates=[*map(spread, people.covariates)],
            strata=people.strata and spread(people.strata),
            clusters=people.clusters and spread(people.clusters),
            sites=people.sites and spread(people.sites),
        ), source


def in_order(doses: Sequence[Ints]) -> list[Ints]:
    """Each person's distinct days of doses, first to last."""
    days = np.sort(doses, axis=0) if len(doses) > 1 else np.array(doses)
    if (repeated := (days[1:] == days[:-1]) & (days[1:] < NEVER)).any():
        days[1:][repeated] = NEVER
        days.sort(axis=0)
    return list(days)


def after_doses(
    doses: Sequence[Ints], starts: Sequence[int], levels: Sequence[Sequence[Ints | int]]
) -> Iterator[Piece]:
    """`levels[j][k]` holds from `starts[k]` days after dose j. The days before `starts[0]` are the
    lag, and a later dose starts the count again."""
    yield Piece(-NEVER, doses[0] - 1, 0)
    later: list[Ints | int] = [*doses[1:], NEVER]
    for dose, following, dose_levels in zip(doses, later, levels, strict=True):
        for start, stop, level in zip(starts, [*starts[1:], NEVER], dose_levels, strict=True):
            yield Piece(dose + start, np.minimum(dose + stop, following) - 1, level)


def _within(window: Window, piece: Piece) -> tuple[Ints, Ints, Flags]:
    """The first and last day of the piece for each person, and who has any."""
    first = np.maximum(window.first, piece.first)
    last = np.minimum(window.last, piece.last)
    return first, last, (first <= last) & (piece.level >= 0)


def cut(window: Window, pieces: Pieces, exposure: Variable, limits: Limits) -> Spells:
    """`exposure` gives the levels their names. The spells are counted before any is made."""
    people = len(window.first)
    lengths = np.zeros(people, np.int32)
    for piece in pieces():
        lengths += _within(window, piece)[2]
    total = int(lengths.sum(dtype=np.int64))
    check_size(total, 2, limits)
    if total > _MANY_SPELLS_EACH * people:
        advice = "Use fewer bands of time since the dose."
        limits.check("max_cells", 8 * total, "follow_up", "cells of working space", advice)
    offsets: Ints = np.zeros(people + 1, np.int32 if total < 2**31 else np.int64)
    lengths.cumsum(out=offsets[1:])
    first = np.empty(total, np.int32)
    last = np.empty(total, np.int32)
    codes = np.empty(total, np.int16)
    arrival = np.empty(total, np.int8)
    next_place = offsets[:-1].copy()
    reached: dict[int | None, Flags] = {}
    for piece in pieces():
        starts, ends, has_days = _within(window, piece)
        who = np.flatnonzero(has_days)
        places = next_place[who]
        level = piece.level if isinstance(piece.level, int) else None
        has_reached = reached.setdefault(level, np.zeros(people, bool))
        first[places] = starts[who]
        last[places] = ends[who]
        codes[places] = np.broadcast_to(piece.level, people)[who]
        is_new_person = places == offsets[who]
        arrival[places] = np.where(is_new_person, NEW_PERSON, NEW_LEVEL * ~has_reached[who])
        has_reached |= has_days
        next_place += has_days
    case = np.zeros(total, bool)
    ill = np.flatnonzero(window.case & (lengths > 0))
    ends = offsets[ill + 1] - 1
    case[ends] = last[ends] == window.last[ill]
    origin = int(first.min()) if total else 0
    end = int(last.max()) if total else 0
    days = np.arange(origin, end + 1.0)
    rows = LineList(
        case,
        replace(exposure, codes=codes),
        np.broadcast_to(1.0, total),
        first=Variable("", narrowed(first - origin, len(days)), values=days),
        last=Variable("", narrowed(last - origin, len(days)), values=days),
        arrival=Variable("", arrival, values=_ARRIVALS),
    )
    return Spells(offsets, rows)


def of_totals(events: Floats, time: Variable, exposure: Variable, kept: Flags) -> Spells:
    """For each `kept` row with time, a row of that time and a row of any events."""
    lengths = np.where(kept & (time.numbers() > 0), 1 + (events > 0), 0)
    source = np.arange(len(kept)).repeat(lengths)
    case = np.diff(source, prepend=-1) == 0
    values = np.append(np.asarray(time.values), 0)
    rows = LineList(
        case,
        exposure.take(source),
        np.where(case, events[source], 1),
        time=Variable("", np.where(case, time.size, time.codes[source]), values=values),
        arrival=Variable("", np.where(case, 0, NEW_PERSON), values=_ARRIVALS),
    )
    return Spells(np.append(0, lengths.cumsum()), rows)


def check_size(rows: int, columns: int, limits: Limits) -> None:
    advice = "Use fewer bands of time, longer periods, or cuts for a continuous covariate."
    unit = "cells (spells of follow-up times coefficients)"
    limits.check("max_follow_up_cells", rows * columns, "follow_up", unit, advice)
