"""Read how each person's exposure changed while they were at risk."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from velab.analysis.covariates import read_covariate
from velab.analysis.line_list import VACCINATED
from velab.analysis.periods import day_of
from velab.analysis.spec import Covariate, as_covariate, as_number
from velab.analysis.variables import Variable
from velab.arrays import Flags
from velab.datasets.column import Column
from velab.limits import Limits
from velab.study.doses import days_since_latest, doubt_old_doses, read_doses, settle
from velab.study.exposure import (
    SPLIT,
    Exposure,
    read_exposure,
    split_levels,
)
from velab.study.selection import Selection
from velab.study.spec import DAY, DAYS_SINCE_DOSE, DOSES, Vaccination
from velab.study.spells import (
    NEVER,
    Piece,
    Pieces,
    Spells,
    Window,
    after_doses,
    cut,
    in_order,
)


def _read_doses(
    selection: Selection, vaccination: Vaccination, window: Window, event: Column
) -> tuple[Exposure, Pieces]:
    dated = read_doses(selection, vaccination, event)
    doses = in_order(dated.days)
    doses = [dose for i, dose in enumerate(doses) if not i or (dose <= window.last).any()]
    dosed = doses[0] <= window.last
    lag = vaccination.lag_days or 0
    settle(selection, dated, dosed)
    doubt_old_doses(selection, vaccination, days_since_latest(dated, window.last))
    item = as_covariate(vaccination.split) if vaccination.split else None
    column = None
    if item and item.column not in (DAYS_SINCE_DOSE, DOSES):
        column = selection.column(item.column, SPLIT)
    if not (item and dosed.any()):
        exposure = Exposure(Variable.of_flags(VACCINATED, dosed))
        return exposure, partial(after_doses, doses, [lag], [[1]] * len(doses))
    if column:
        column = column.blanked(dosed)
        reason = "is missing, so this person's vaccinated days are left out."
        selection.warn_of_rows("missing_values", column, column.missing & dosed, reason)
        exposure = split_levels(
            selection.covariate(item, SPLIT, "group", column), vaccination, dosed
        )
        return exposure, partial(
            after_doses, doses, [lag], [[exposure.variable.codes]] * len(doses)
        )
    selection.columns.refuse_twin(item.column, SPLIT)
    starts = [lag]
    values = list(range(1, len(doses) + 1))
    if item.column == DAYS_SINCE_DOSE:
        cuts = (min(math.ceil(as_number(x)), NEVER // 2) for x in item.cuts or ())
        starts = values = sorted({lag, *(x for x in cuts if x > lag)})
    split = _of_values(selection, item, SPLIT, list(map(str, values)))
    exposure = split_levels(split, vaccination, np.ones(len(values), bool))
    codes: list[int] = exposure.variable.codes.tolist()
    levels = [[code] for code in codes] if item.column == DOSES else [codes] * len(doses)
    return exposure, partial(after_doses, doses, starts, levels)


def _of_values(selection: Selection, item: Covariate, field: str, texts: list[str]) -> Variable:
    column = selection.columns.of_texts(item.column, texts)
    return read_covariate(column, item, field, "set", np.ones(len(texts)))


def with_calendar(selection: Selection, spells: Spells, item: Covariate, field: str) -> Spells:
    selection.columns.refuse_twin(DAY, field)
    assert spells.rows.first
    days = [str(day_of(day)) for day in np.asarray(spells.rows.first.values).tolist()]
    calendar = _of_values(selection, item, field, days)
    return spells._replace(rows=replace(spells.rows, calendar=calendar))


def read_spells(
    selection: Selection, window: Window, event: Column, vaccination: Vaccination, limits: Limits
) -> tuple[Exposure, Spells]:
    if vaccination.date:
        exposure, pieces = _read_doses(selection, vaccination, window, event)
    else:
        exposure = read_exposure(selection, vaccination)
        pieces = partial(iter, [Piece(-NEVER, NEVER, exposure.variable.codes)])
    spells = cut(window, pieces, exposure.variable, limits)
    if vaccination.date:
        _heed_lost_events(selection, window, spells, event, vaccination)
        why = "have no day outside lag_days of a dose, or none with a value of split"
        selection.require("outside_lag", spells.lengths > 0, why)
    return exposure, spells


def _heed_lost_events(
    selection: Selection, window: Window, spells: Spells, event: Column, vaccination: Vaccination
) -> None:
    is_counted = spells.last_of_each(spells.rows.case, otherwise=False)
    if (lost := window.case & ~is_counted & selection.kept).any():
        message = f"Events are not counted if they are within {vaccination.lag_days} days of a dose"
        if vaccination.split:
            message += ", or have no value of split"
        first = event.place(int(lost.argmax()))
        message += f". Rows with such an event: {lost.sum():,}. The first is at {first}."
        selection.warn("event_in_lag", message, level="note")


def settled(exposure: Exposure, spells: Spells, kept: Flags) -> tuple[Exposure, Spells]:
    """With only the levels that the `kept` people reach. The exposure then has a code for each
    person: a level that they reach, which is `unexposed` only if they reach no other."""
    exposure = exposure.among(kept.repeat(spells.lengths))
    variable = exposure.variable
    # Nobody goes back to being unvaccinated.
    codes = spells.last_of_each(variable.codes, otherwise=exposure.unexposed)
    rows = replace(spells.rows, exposure=variable, unexposed=exposure.unexposed)
    return exposure._replace(variable=replace(variable, codes=codes)), spells._replace(rows=rows)
