"""Columns read as covariates or groups: a code per row, and what each code stands for."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from velab.errors import InputError, not_one_of, quote
from velab.estimate.spec import Covariate
from velab.estimate.splines import natural_spline
from velab.regression import Categorical, Numeric, Term
from velab.regression.design import Array
from velab.tables.column import Column, as_text

Codes = NDArray[np.integer[Any]]
Use = Literal["term", "stratum", "group"]

# With more values than this, a column of numbers is a measurement rather than a set of codes.
FEW_VALUES = 10
_STARTS_AS_NUMBER = re.compile(r"\W*\d")
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|identifier|number|no|nr|key|record)$|^id[\W_])|I[Dd]$")


@dataclass(frozen=True, eq=False)
class Variable:
    """`codes` is -1 where missing, and otherwise points into `levels` or else `values`."""

    name: str
    codes: Codes
    levels: list[str] | None = None
    values: Array | None = None
    reference: int = 0
    spline_df: int | None = None

    @property
    def size(self) -> int:
        return len(self.levels or ()) if self.values is None else len(self.values)

    @property
    def coefficients(self) -> int:
        return self.spline_df or (self.size - 1 if self.values is None else 1)

    def take(self, rows: Codes | slice) -> "Variable":
        return replace(self, codes=self.codes[rows])

    def numbers(self) -> Array:
        assert self.values is not None
        return self.values[self.codes]

    def term(self, frequencies: Array) -> Term:
        if self.levels is not None:
            return Categorical(self.name, self.codes, self.levels, self.reference)
        if self.spline_df:
            return Numeric(self.name, natural_spline(self.numbers(), frequencies, self.spline_df))
        return Numeric(self.name, self.numbers())


def _ranked(column: Column, read: Callable[[Column], NDArray[Any]]) -> tuple[Codes, NDArray[Any]]:
    """Each distinct text's rank among the values, or -1 if it is missing; and those values."""
    try:
        per_text = read(replace(column, codes=np.arange(len(column.texts), dtype=np.int32)))
    except InputError:
        read(column)  # The same fault, with its true row.
        raise
    known = ~np.isnan(per_text)
    ranks = np.full(len(per_text), -1, np.int32)
    distinct, ranks[known] = np.unique(per_text[known], return_inverse=True)
    return ranks, distinct


def numeric(column: Column) -> Variable:
    ranks, values = _ranked(column, Column.numbers)
    return Variable(column.name, ranks.take(column.codes), values=values)


def _regrouped(column: Column, ranks: Codes, groups: Codes, levels: list[str]) -> Variable:
    per_text = np.append(groups, -1).astype(np.int32)[ranks]
    return Variable(column.name, per_text.take(column.codes), levels)


def _banded(column: Column, cuts: list[float]) -> Variable:
    ranks, values = _ranked(column, Column.numbers)
    edges = [as_text(cut) for cut in cuts]
    between = [f"{low} to <{high}" for low, high in pairwise(edges)]
    levels = [f"<{edges[0]}", *between, f"{edges[-1]}+"]
    return _regrouped(column, ranks, np.searchsorted(cuts, values, side="right"), levels)


def _periods(column: Column, period: str) -> Variable:
    ranks, days = _ranked(column, Column.days)
    if period == "week":
        labels = np.array(["{:04}-W{:02}".format(*day.isocalendar()) for day in days.tolist()])
    else:
        labels = np.datetime_as_string(days, unit="M" if period == "month" else "Y")
    levels, groups = np.unique(labels, return_inverse=True)
    return _regrouped(column, ranks, groups, levels.tolist())


def _smooth(column: Column, df: int) -> Variable:
    if column.numeric_share > 0.5:
        return replace(numeric(column), spline_df=df)
    ranks, days = _ranked(column, Column.days)
    return Variable(column.name, ranks.take(column.codes), values=days.astype(float), spline_df=df)


def _refuse_typos(column: Column) -> None:
    """One stray word must not turn a column of numbers into categories."""
    if not any(map(_STARTS_AS_NUMBER.match, column.texts[:1000].to_pylist())):
        return
    share = column.numeric_share
    if share >= 0.9 or (share > 0.5 and len(column.texts) > FEW_VALUES):
        try:
            column.numbers()
        except InputError as error:
            advice = "Most of the column is. Correct it, or give the column categorical = true."
            raise InputError(error.field, f"{error.reason} {advice}") from None


def _is_identifier(variable: Variable, people: float) -> bool:
    if people < 10 or variable.size < 0.8 * people:
        return False
    values = variable.values
    if values is None:
        return True
    if (values != values.round()).any():
        return False
    # Whole-number measurements this close together would often tie. Serial numbers never do.
    chance_ties = people**2 / (2 * (values[-1] - values[0] + 1))
    return bool(_ID_NAME.search(variable.name) or chance_ties > 10 * (people - len(values) + 1))


def _as_written(column: Column, item: Covariate, field: str, use: Use) -> Variable:
    undecided = item.categorical is None and item.reference is None and use != "group"
    if item.categorical is False or (undecided and use == "term" and column.is_numeric):
        return numeric(column)
    codes, levels = column.categories()
    if undecided and not column.is_numeric:
        _refuse_typos(column)
    elif undecided and len(levels) > FEW_VALUES:
        reason = f"{quote(column.name)} has {len(levels):,} different numbers, and strata need"
        raise InputError(field, f"{reason} levels. Give it cuts, or categorical = true.")
    return Variable(column.name, codes, levels)


def read_covariate(
    column: Column, item: Covariate, field: str, use: Use, counts: Array
) -> Variable:
    if column.missing.all():
        raise InputError(field, f"the column {quote(column.name)} has no values.")
    if item.spline_df:
        return _smooth(column, item.spline_df)
    if item.cuts:
        variable = _banded(column, item.cuts)
    elif item.period:
        variable = _periods(column, item.period)
    else:
        variable = _as_written(column, item, field, use)
        people = float(counts.sum() - counts[column.missing].sum())
        if item.categorical is not False and _is_identifier(variable, people):
            advice = "If it holds dates, give it a period."
            if column.is_numeric:
                advice = "If it is a measurement, give it cuts, or categorical = false."
            raise InputError(
                field,
                f"{quote(column.name)} has {variable.size:,} different values for {people:,.0f} "
                f"people, like an identifier. Leave it out, or name it in id. {advice}",
            )
    if item.reference is None:
        return variable
    levels = variable.levels or []
    folded, wanted = [level.casefold() for level in levels], as_text(item.reference)
    if wanted.strip().casefold() not in folded:
        reason = not_one_of(wanted, f"a level of {column.name}", levels)
        raise InputError(f"{field}.reference", reason)
    return replace(variable, reference=folded.index(wanted.strip().casefold()))


def combine(variables: list[Variable], rows: int) -> tuple[Codes, Codes]:
    """Number the combinations of codes in their sorted order: each row's number, and a row that
    has each number. No code may be missing."""
    key, size = np.zeros(rows, np.int64), 1
    for variable in variables:
        if size * variable.size > 2**62:
            distinct, key = np.unique(key, return_inverse=True)
            size = len(distinct)
        key *= variable.size
        key += variable.codes
        size *= variable.size
    if size > 8 * rows:
        distinct, key = np.unique(key, return_inverse=True)
        size = len(distinct)
    example = np.full(size, -1, np.int32)
    example[key] = np.arange(rows, dtype=np.int32)
    found = example >= 0
    return (found.cumsum(dtype=np.int32) - 1)[key], example[found]
