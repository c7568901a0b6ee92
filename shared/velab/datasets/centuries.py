"""The century of two-digit years, in a column whose dates are all in the past, as births are."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from velab.datasets import dates
from velab.datasets.column import Column
from velab.datasets.dataset import Dataset
from velab.datasets.date_words import LATEST_YEAR
from velab.datasets.spans import BIRTH, YEAR, FileDates, letters_of, sampled_days

_PART_OF_BIRTH = re.compile(r"(\b|_)dob(\b|_)|birth|naiss|nacim|nasci|geburt|geboorte", re.I)
_SAMPLE = 100
# A planned end, or a placeholder, is a date or two in the future. Births fill several such years,
# or else many of the years before.
_YEARS_AHEAD = 8
_LEAST_YEARS = 3
_LIFETIME_OF_YEARS = 20


def is_of_births(column: Column) -> bool:
    return bool(BIRTH.fullmatch(letters_of(column.name))) or column.latest_year != LATEST_YEAR


class Centuries:
    def __init__(self, data: Dataset) -> None:
        self._data = data
        self._file_dates = FileDates(data)

    def placed(self, column: Column) -> Column:
        """With no two-digit year after the file's other dates, if the column is named like a date
        of birth, or if it would otherwise reach far into the future."""
        if not column.values.sample(_SAMPLE).written_as(dates.SHORT_YEAR).any():
            return column
        others = self._file_dates.latest_beside(column)
        latest = others.last_year if others else date.today().year
        years = np.unique(1970 + sampled_days(self._data, column.values) // YEAR)
        ahead = (years > latest + _YEARS_AHEAD).sum()
        is_ahead = ahead >= _LEAST_YEARS or (ahead and len(years) >= _LIFETIME_OF_YEARS)
        if is_ahead or is_of_births(column) or _PART_OF_BIRTH.search(column.name):
            return replace(column, latest_year=latest)
        return column
