"""Spells of follow-up, as each method needs them, and summed by week."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from velab.analysis.line_list import NEW_PERSON, UNVACCINATED, VACCINATED, LineList
from velab.analysis.periods import iso_weeks, monday
from velab.analysis.rows import Row
from velab.analysis.variables import Variable, combine
from velab.arrays import Flags, Floats, Ints


def with_knots(spells: LineList) -> LineList:
    """Each person counts once towards a spline's knots, however many spells they have."""

    def counted(variable: Variable) -> Variable:
        assert spells.arrival
        people = spells.counts * (spells.arrival.codes == NEW_PERSON)
        return replace(variable, people=np.asarray(np.bincount(variable.codes, people), float))

    return replace(spells, covariates=[counted(x) if x.spline_df else x for x in spells.covariates])


def patterns(spells: LineList) -> tuple[Ints, Ints]:
    """As `combine`, of all that Poisson regression tells apart but the calendar."""
    keys = [spells.exposure, *spells.covariates, *filter(None, [spells.clusters])]
    return combine(keys, len(spells.case))


def as_totals(spells: LineList) -> LineList:
    """For each pattern and each period of the calendar, a row of time and a row of events."""
    spells = with_knots(spells)
    if not (spells.first and spells.last):
        return spells
    pattern, example = patterns(spells)
    first = spells.first.codes
    last = spells.last.codes
    periods = spells.calendar.codes if spells.calendar else np.zeros(spells.first.size, np.int32)
    starts = np.flatnonzero(np.diff(periods, prepend=-1)).tolist()
    ill = np.flatnonzero(spells.case)
    pieces = []
    for start, stop in zip(starts, [*starts[1:], len(periods)], strict=True):
        days = (np.minimum(last, stop - 1) - np.maximum(first, start) + 1).clip(0)
        ill_now = ill[(last[ill] >= start) & (last[ill] < stop)]
        time = np.bincount(pattern, spells.counts * days)
        events = np.bincount(pattern[ill_now], spells.counts[ill_now])
        for case, sums in enumerate((time, events)):
            present = np.flatnonzero(sums)
            fixed = (np.full(len(present), x, np.int32) for x in (case, periods[start]))
            pieces.append((example[present], sums[present], *fixed))
    rows, amounts, cases, codes = map(np.concatenate, zip(*pieces, strict=True))
    totals = replace(spells, first=None, last=None, calendar=None).take(rows)
    return replace(
        totals,
        case=cases > 0,
        counts=np.where(cases, amounts, 1),
        time=Variable("", np.arange(len(rows), dtype=np.int32), values=np.where(cases, 0, amounts)),
        covariates=totals.covariates
        + ([replace(spells.calendar, codes=codes)] if spells.calendar else []),
    )


def incidence(spells: LineList) -> Iterator[Row]:
    """Events and person-days, by ISO week and level of the exposure."""
    first = spells.first
    last = spells.last
    exposure = spells.exposure
    assert first and last and first.values is not None
    if not len(spells.counts):
        return
    width = first.size

    def by_day(days: Ints, rows: Flags | slice = slice(None)) -> Floats:
        places = exposure.codes[rows].astype(np.intp)
        places *= width
        places += days[rows]
        sums = np.bincount(places, spells.counts[rows], exposure.size * width)
        return np.asarray(sums, float).reshape(-1, width)

    entering = by_day(first.codes)
    leaving = by_day(last.codes)
    events = by_day(last.codes, spells.case)
    span = slice(first.codes.min(), int(last.codes.max()) + 1)
    weeks, starts = np.unique(iso_weeks(first.values[span]), return_index=True)
    days = (entering - leaving).cumsum(1) + leaving
    sums = np.array([np.add.reduceat(x[:, span], starts, 1) for x in (events, days)]).T
    names = [UNVACCINATED, VACCINATED] if exposure.indicator else exposure.levels or []
    for week, levels in zip(weeks.tolist(), sums.astype(np.int64).tolist(), strict=True):
        for name, (ill, time) in zip(names, levels, strict=True):
            yield {"week": str(monday(week)), "exposure": name, "events": ill, "person_days": time}
