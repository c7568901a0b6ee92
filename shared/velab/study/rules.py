"""Who passes a rule, and the rule in words."""

import math
from datetime import date

import numpy as np

from velab.analysis.covariates import dated, measured
from velab.analysis.spec import Rule, as_number
from velab.arrays import Flags
from velab.datasets.column import Column
from velab.datasets.spelling import as_text
from velab.errors import listing


def is_of_dates(rule: Rule) -> bool:
    return isinstance(rule.min, date) or isinstance(rule.max, date)


def passing(column: Column, rule: Rule) -> Flags:
    if rule.keep:
        return column.matches(rule.keep)
    if rule.drop:
        # To drop the blanks is to keep those whose value is known.
        unknown = column.declared_missing if "" in rule.drop else False
        return np.asarray(~(column.matches(rule.drop) | unknown))
    low = -math.inf if rule.min is None else as_number(rule.min)
    high = math.inf if rule.max is None else as_number(rule.max)
    cuts = [x for x in (low, math.nextafter(high, math.inf)) if abs(x) < math.inf]
    variable = dated(column, cuts) if is_of_dates(rule) else measured(column, cuts)
    values = np.append(np.asarray(variable.values), np.nan)
    return np.asarray(((values >= low) & (values <= high))[variable.codes])


def wording(rule: Rule) -> str:
    """Who passes."""
    if rule.label:
        return rule.label
    if values := rule.keep or rule.drop:
        named = listing((as_text(value) or "blank" for value in values), 10, " or ")
        return f"{rule.column} is {named}" if rule.keep else f"{rule.column} is not {named}"
    return f"{rule.column} is {range_words(rule)}"


def range_words(rule: Rule) -> str:
    low = as_text(rule.min)
    high = as_text(rule.max)
    if low and high:
        return f"from {low} to {high}"
    if low:
        return f"{low} or later" if is_of_dates(rule) else f"{low} or more"
    return f"{high} or earlier" if is_of_dates(rule) else f"{high} or less"
