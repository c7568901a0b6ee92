"""A user's column, read as the spec asks: as numbers, bands, periods or categories."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from velab.analysis import suspicions
from velab.analysis.periods import day_of, period_label
from velab.analysis.spec import Covariate, Period, Value, as_number
from velab.analysis.spellings import alike, spelling_warnings
from velab.analysis.variables import Variable, ranks
from velab.arrays import Floats
from velab.datasets.bounds import bounds, placed
from velab.datasets.codebook import CoarsePeriod, ends_of
from velab.datasets.column import Column
from velab.datasets.spelling import as_text
from velab.errors import InputError, not_one_of, quote

# A "set" may be as small as one person, as a household may.
Use = Literal["term", "stratum", "group", "set"]
_MOST_SORTED = 200
# The periods into which coarse dates can be put.
_FITTING_PERIODS: dict[CoarsePeriod, tuple[Period, ...]] = {
    "month": ("month", "season", "year"),
    "quarter": ("year",),
    "half-year": ("year",),
    "year": ("year",),
}


def numeric(column: Column, read: Callable[[Column], NDArray[Any]] = Column.numbers) -> Variable:
    """Each distinct text is read once. Dates become days since 1970."""
    try:
        per_text = read(replace(column, codes=np.arange(len(column.values), dtype=np.int32)))
    except InputError:
        read(column)  # The same fault, with its true row.
        raise
    codes, values = ranks(per_text)
    return Variable(column.name, codes.take(column.codes), values=values)


def measured(column: Column, cuts: Sequence[float] = ()) -> Variable:
    """Numbers, with a warning if some look like codes for unknown. Given `cuts`, a value such as
    90+ stands for any number of its band."""
    variable = numeric(placed(column, cuts) if cuts else column)
    warnings = suspicions.codes_for_unknown(column, np.asarray(variable.values))
    return replace(variable, warnings=tuple(warnings))


def dated(column: Column, cuts: Sequence[float]) -> Variable:
    """Days since 1970. A date that gives only its month may not lie on both sides of a cut."""
    variable = numeric(column, Column.days)
    if period := column.codebook.period:
        first, last = ends_of(np.asarray(variable.values), period)
        split = np.searchsorted(cuts, first, "right") != np.searchsorted(cuts, last, "right")
        if (rows := np.append(split, False)[variable.codes]).any():
            reason = (
                f"gives only the {period}, going by its format, and a cut or a limit falls within "
                f"that {period}. Move it to where a {period} starts or ends."
            )
            raise column.error(rows, reason)
    return variable


def band_labels(cuts: Sequence[float | date], joint: str) -> list[str]:
    edges = [as_text(cut) for cut in cuts]
    return [f"<{edges[0]}", *map(joint.join, pairwise(edges)), f"{edges[-1]}+"]


def in_periods(dates: Variable, period: Period, season_start: int | None = None) -> Variable:
    days = np.asarray(dates.values).tolist()
    labels = [period_label(day_of(day), period, season_start) for day in days]
    levels, groups = np.unique(labels, return_inverse=True)
    return dates.regrouped(groups, levels.tolist())


def _as_written(column: Column, item: Covariate, field: str, use: Use) -> Variable:
    levels_asked = item.reference is not None or item.order or use in ("group", "set")
    undecided = item.categorical is None and not levels_asked
    if item.categorical is False or (undecided and use == "term" and column.is_numeric):
        variable = measured(column)
        if undecided:
            linear = suspicions.linear_codes(
                column.name, variable.codes, np.asarray(variable.values), field
            )
            variable = replace(variable, warnings=(*variable.warnings, *linear))
        return variable
    codes, levels = column.categories()
    if undecided and not column.is_numeric:
        suspicions.refuse_typos(column)
    elif undecided and len(levels) > suspicions.FEW_VALUES:
        reason = f"{quote(column.name)} has {len(levels):,} different numbers, and strata need"
        raise InputError(field, f"{reason} levels. Give it cuts, or categorical = true.")
    shown = _natural_order(column, levels)
    doubts = () if column.is_numeric else tuple(spelling_warnings(column, alike(levels)))
    return Variable(column.name, codes, levels, shown=shown, warnings=doubts)


def _natural_order(column: Column, levels: list[str]) -> tuple[int, ...]:
    """That of an ordered factor, or else of the numbers in labels such as <5, 5-17 and 50+."""
    if len(levels) > _MOST_SORTED or not (column.order or not column.is_numeric):
        return ()
    places = {_folded(text): (i, i) for i, text in enumerate(column.order)}

    def key(code: int) -> tuple[float, float]:
        text = levels[code]
        if places:
            return places.get(_folded(text), (math.inf, math.inf))
        return (float(text),) * 2 if text.isdecimal() else bounds(text) or (math.inf, math.inf)

    return tuple(sorted(range(len(levels)), key=key))


def _folded(value: Value) -> str:
    return " ".join(as_text(value).casefold().split())


def find_level(variable: Variable, wanted: Value, field: str) -> int:
    levels = variable.levels or []
    if _folded(wanted) not in (folded := [_folded(level) for level in levels]):
        raise InputError(field, not_one_of(as_text(wanted), f"a level of {variable.name}", levels))
    return folded.index(_folded(wanted))


def is_dated(column: Column, item: Covariate) -> bool:
    dated_cuts = item.cuts and isinstance(item.cuts[0], date)
    return bool(item.period or dated_cuts or (item.spline_df and column.numeric_share <= 0.5))


def read_covariate(
    column: Column, item: Covariate, field: str, use: Use, counts: Floats, joint: str = " to <"
) -> Variable:
    """`joint` stands between the ends of a band in its label."""
    if column.missing.all():
        raise InputError(field, f"the column {quote(column.name)} has no values.")
    if item.spline_df:
        variable = numeric(column, Column.days) if is_dated(column, item) else measured(column)
        return replace(variable, spline_df=item.spline_df)
    if item.cuts:
        cuts = [as_number(cut) for cut in item.cuts]
        whole = dated(column, cuts) if is_dated(column, item) else measured(column, cuts)
        variable = whole.banded(cuts, band_labels(item.cuts, joint))
    elif item.period:
        stated = column.codebook.period
        if stated in _FITTING_PERIODS and item.period not in _FITTING_PERIODS[stated]:
            column.refuse_coarse(f'the period "{item.period}"')
        variable = in_periods(numeric(column, Column.days), item.period, item.season_start)
    else:
        variable = _as_written(column, item, field, use)
        people = float(counts.sum() - counts[column.missing].sum())
        if (item.categorical is not False and use != "set") and suspicions.is_identifier(
            column.name, variable.size, variable.values, people
        ):
            advice = "If it holds dates, give it a period."
            if column.is_numeric:
                advice = "If it is a measurement, give it cuts, or categorical = false."
            raise InputError(
                field,
                f"{quote(column.name)} has {variable.size:,} different values for {people:,.0f} "
                f"people, like an identifier. Leave it out. {advice}",
            )
    return arranged(variable, item, field)


def arranged(variable: Variable, item: Covariate, field: str) -> Variable:
    """With the reference and the order of levels that the spec asks for."""
    if item.reference is not None:
        reference = find_level(variable, item.reference, f"{field}.reference")
        variable = replace(variable, reference=reference)
    if item.order:
        # A level that nobody has may be named, so that one order serves every season.
        known = [_folded(level) for level in variable.levels or ()]
        named = [known.index(text) for text in map(_folded, item.order) if text in known]
        first = named or [find_level(variable, item.order[0], f"{field}.order")]
        shown = dict.fromkeys([*first, *(variable.shown or range(variable.size))])
        variable = replace(variable, shown=tuple(shown)).in_order()
    return variable
