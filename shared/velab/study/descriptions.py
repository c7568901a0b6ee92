"""The tables that describe the people, and need no fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from velab.analysis import baseline
from velab.analysis.periods import iso_weeks, monday
from velab.analysis.rows import Row
from velab.analysis.variables import Variable
from velab.arrays import Ints, pick
from velab.datasets.column import Column
from velab.datasets.dates import day_counts
from velab.study.people import People
from velab.study.plan import Plan

MOST_DESCRIBED_LEVELS = 200
MOST_FILLED_WEEKS = 1000


def table_one(plan: Plan, people: People, rows: Ints) -> Iterator[Row]:
    """Of some rows of the table."""
    if not (len(rows) and people.traits):
        return
    table = people.table
    source = people.quickest(rows)
    if plan.design.has_controls:
        in_second_group = ~pick(table.case, source)
    else:
        in_second_group = pick(table.exposure.codes, source) == table.unexposed
    counts = pick(table.counts, source) if plan.spec.count else None
    for trait in people.traits:
        crossed = baseline.cross(trait.take(source), in_second_group, counts)
        if trait.levels:
            is_present = crossed.any(0)
            if is_present.sum() > MOST_DESCRIBED_LEVELS:
                note = f"It has {is_present.sum():,} levels, which are too many to list."
                yield {"variable": trait.name, "note": note}
                continue
            trait = replace(trait, levels=[trait.levels[i] for i in np.flatnonzero(is_present)])
            crossed = crossed[:, is_present]
        yield from baseline.describe(trait, crossed, plan.design.sides)


def epidemic_curve(plan: Plan, people: People, dates: Column) -> Iterator[Row]:
    """The cases and controls of all groups, by ISO week."""
    weeks = Variable.of_numbers("", iso_weeks(day_counts(dates.days_of_texts())))
    codes = np.where(people.selection.kept, pick(weeks.codes, dates.codes), -1)
    counts = people.table.counts if plan.spec.count else None
    crossed = baseline.cross(replace(weeks, codes=codes), ~people.table.case, counts).astype(int)
    numbers = np.asarray(weeks.values).astype(int).tolist()
    pairs = zip(numbers, crossed.T.tolist(), strict=True)
    by_week = {week: pair for week, pair in pairs if any(pair)}
    span = range(min(by_week, default=0), max(by_week, default=-1) + 1)
    for week in span if len(span) <= MOST_FILLED_WEEKS else by_week:
        cases, controls = by_week.get(week, (0, 0))
        yield {"week": str(monday(week)), "cases": cases, "controls": controls}
