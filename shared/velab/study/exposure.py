"""Who is vaccinated, and at which level."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from velab.analysis.covariates import find_level, is_dated
from velab.analysis.line_list import UNVACCINATED, VACCINATED
from velab.analysis.spec import Covariate, as_covariate
from velab.analysis.variables import Variable
from velab.arrays import Flags, Ints
from velab.datasets.column import Column
from velab.errors import InputError, quote
from velab.study.doses import days_since_latest, doubt_old_doses, read_doses, settle
from velab.study.selection import Selection
from velab.study.spec import DAYS_SINCE_DOSE, DOSES, Vaccination
from velab.study.spells import NEVER, in_order

SPLIT = "vaccination.split"


class Exposure(NamedTuple):
    """As in a line list. The levels that are `asked` for get a row even if nobody is at them."""

    variable: Variable
    unexposed: int = 0
    curve: Variable | None = None
    asked: frozenset[str] = frozenset()

    def among(self, kept: Flags) -> "Exposure":
        """Without the levels that nobody has, unless no comparison would be left."""
        variable = self.variable
        if variable.indicator or not variable.levels:
            return self
        fixed = [variable.reference, self.unexposed]
        is_kept = np.bincount(variable.codes[kept], minlength=variable.size) > 0
        is_kept |= [level in self.asked for level in variable.levels]
        is_kept[fixed] = True
        if is_kept.sum() == len(set(fixed)):
            return self
        codes = np.where(is_kept, is_kept.cumsum() - 1, -1)
        variable = variable.regrouped(codes, np.array(variable.levels, object)[is_kept].tolist())
        reference, unexposed = codes[fixed].tolist()
        return self._replace(variable=replace(variable, reference=reference), unexposed=unexposed)


def read_exposure(selection: Selection, vaccination: Vaccination) -> Exposure:
    stated = (
        selection.column(vaccination.column, "vaccination.column") if vaccination.column else None
    )
    timing = None
    if vaccination.date and vaccination.onset:
        vaccinated, timing = _from_dates(selection, vaccination)
    elif not stated:
        # Such a spec has been given its fault already.
        return Exposure(Variable.of_flags(VACCINATED, selection.kept))
    elif vaccination.has_levels and not vaccination.split:
        levels = selection.covariate(stated.name, "vaccination.column", "group").in_order()
        selection.keep_known("vaccination_known", [(stated, stated.missing)])
        levels = with_reference(levels, vaccination, 1)
        return Exposure(replace(levels, name=VACCINATED), levels.reference)
    else:
        vaccinated = selection.yes_no(stated, vaccination, "vaccination")
    if not vaccination.split:
        return Exposure(Variable.of_flags(VACCINATED, vaccinated))
    item = as_covariate(vaccination.split)
    if timing and item.column in (DAYS_SINCE_DOSE, DOSES):
        selection.columns.refuse_twin(item.column, SPLIT)
        numbers = np.where(vaccinated, timing(item.column), np.nan)
        column = selection.columns.of_numbers(item.column, numbers)
    else:
        column = selection.column(item.column, SPLIT).blanked(vaccinated)
    if not vaccinated.any():
        return Exposure(Variable.of_flags(VACCINATED, vaccinated))
    selection.keep_known("split_known", [(column, column.missing & vaccinated)])
    if vaccination.is_smooth:
        return _smooth(selection, column, item, vaccinated)
    return split_levels(selection.covariate(item, SPLIT, "group", column), vaccination, vaccinated)


def with_reference(levels: Variable, vaccination: Vaccination, taken: int) -> Variable:
    """`taken` levels, the reference among them, get no estimate."""
    if vaccination.reference is None:
        return levels
    reference = find_level(levels, vaccination.reference, "vaccination.reference")
    if levels.size <= taken and (reference or taken == 1):
        reason = f"{quote(levels.name)} has no other level to compare with it."
        raise InputError("vaccination.reference", reason)
    return replace(levels, reference=reference)


def split_levels(split: Variable, vaccination: Vaccination, vaccinated: Flags) -> Exposure:
    split = split.in_order()
    item = as_covariate(vaccination.split or "")
    levels = split.levels or []
    first = "(no dose)" if UNVACCINATED in map(str.casefold, levels) else UNVACCINATED
    codes = np.where(vaccinated, np.where(split.codes < 0, -1, split.codes + 1), 0)
    variable = with_reference(Variable(split.name, codes, [first, *levels]), vaccination, 2)
    asked = levels if item.cuts else []
    if item.cuts and item.column == DAYS_SINCE_DOSE and not item.order:
        # Nobody can be in a band that ends within the lag.
        lag = vaccination.lag_days or 0
        asked = asked[sum(isinstance(cut, float) and cut <= lag for cut in item.cuts) :]
    return Exposure(replace(variable, name=VACCINATED), asked=frozenset(asked))


def _smooth(selection: Selection, column: Column, item: Covariate, vaccinated: Flags) -> Exposure:
    if is_dated(column, item):
        reason = f"a curve needs numbers, and {quote(column.name)} has others. From dates, derive"
        raise InputError(SPLIT, f"{reason} a number of days.")
    curve = selection.covariate(item, SPLIT, "term", column)
    curve = replace(curve, codes=curve.codes.clip(0), spline_df=curve.spline_df or 1)
    return Exposure(Variable.of_flags(VACCINATED, vaccinated), curve=curve)


def _from_dates(
    selection: Selection, vaccination: Vaccination
) -> tuple[Flags, Callable[[str], Ints]]:
    """Who is vaccinated, and a way to make the columns that `split` can then name."""
    onset = selection.dates(vaccination.onset or "", "vaccination.onset")
    doses = read_doses(selection, vaccination, onset)
    day = selection.columns.whole_days(onset, -NEVER)
    since = days_since_latest(doses, day)
    selection.keep_known("onset_known", [(onset, onset.missing)])
    dosed = since < NEVER
    settle(selection, doses, dosed)
    protected = dosed & (since >= (vaccination.lag_days or 0))
    selection.require("outside_lag", protected | ~dosed, "fell ill within lag_days of the dose")
    doubt_old_doses(selection, vaccination, since)

    def timing(name: str) -> Ints:
        if name == DAYS_SINCE_DOSE:
            return since
        return np.asarray(np.sum([dose <= day for dose in in_order(doses.days)], axis=0))

    return protected, timing
