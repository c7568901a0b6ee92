"""Signs that a column of a covariate is not what it seems."""

import re
from collections.abc import Iterator

import numpy as np

from velab.arrays import Floats, Ints
from velab.datasets.column import Column
from velab.datasets.options import how_to_set
from velab.datasets.spelling import as_text
from velab.errors import InputError, RunWarning, listing, quote

# With more values than this, a column of numbers is a measurement rather than a set of codes.
FEW_VALUES = 10
_STARTS_AS_NUMBER = re.compile(r"\W*\d")
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|identifier|number|no|nr|key|record)$|^id[\W_])|I[Dd]$")
_CODE_WORDS = re.compile(
    r"\b(season|saison|temporada|set|pair|match\w*|strat(um|a)|site|cent(er|re|ro)|hospital|clinic|"
    r"practice|region|country|state|district|cluster|code|id|group|category|race|ethnicity|"
    r"week|epiweek|month|year|period)\b"
)
_MEASURE_WORDS = re.compile(
    r"\b(age|edad|alter|birth|n|num|number of|count|doses?|days|weeks|months|years|size|score|"
    r"index|since|visits|conditions|comorbidities)\b"
)
_CODE_FOR_UNKNOWN = re.compile(r"-?(9+[5-9]|9+\.9+|8{2,}|7{2,}|6{3,})|-9|-8|-7|-1|9")


def refuse_typos(column: Column) -> None:
    """One stray word must not turn a column of numbers into categories."""
    if not any(map(_STARTS_AS_NUMBER.match, column.values[:1000].texts.to_pylist())):
        return
    share = column.numeric_share
    if share >= 0.9 or (share > 0.5 and len(column.values) > FEW_VALUES):
        try:
            column.numbers()
        except InputError as error:
            if error.errors[0].values[0] in column.codebook.entries:
                raise
            advice = (
                "The rest of the column holds numbers. Correct it, list it in the file's option "
                "missing, or give the column cuts or categorical = true."
            )
            raise error.advising(advice) from None


def is_identifier(name: str, distinct: int, values: Floats | None, people: float) -> bool:
    """`values` are the distinct ones of a column of numbers, in order."""
    if people < 10 or distinct < 0.8 * people:
        return False
    if values is None:
        return True
    if (values != values.round()).any():
        return False
    # Whole-number measurements this close together would often tie. Serial numbers never do.
    chance_ties = people**2 / (2 * (values[-1] - values[0] + 1))
    return bool(_ID_NAME.search(name) or chance_ties > 10 * (people - len(values) + 1))


def codes_for_unknown(column: Column, values: Floats) -> Iterator[RunWarning]:
    """Numbers such as 999 and -99 that lie far outside the other `values`, which are in order."""
    ends = {*values[:4].tolist(), *values[-6:].tolist()}
    suspects = [x for x in sorted(ends) if _CODE_FOR_UNKNOWN.fullmatch(as_text(x))]
    others = values[~np.isin(values, suspects)]
    if len(others) < 2:
        return
    low = others[0]
    high = others[-1]
    far = [
        as_text(x)
        for x in suspects
        if x > 2 * high - low or x < 2 * low - high or (x < 0 <= low and len(others) > 2)
    ]
    if far:
        message = (
            f"The column {quote(column.name)} has {listing(far)}, far outside its other values "
            f"({low:g} to {high:g}). They were used as numbers. Do they mean unknown? "
            f"{how_to_set('missing')}"
        )
        yield RunWarning("code_for_unknown", message, column.dataset, values=tuple(far))


def linear_codes(name: str, codes: Ints, values: Floats, field: str) -> Iterator[RunWarning]:
    """Whole numbers that name things, such as seasons or matched sets, and measure nothing."""
    words = re.sub(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()
    if len(values) < 3 or (values != values.round()).any() or _MEASURE_WORDS.search(words):
        return
    sizes = np.bincount(codes + 1)[1:]
    together = np.count_nonzero(np.diff(codes)) < 1.1 * len(values)
    sets = together and sizes.max() <= 11 and len(values) > FEW_VALUES and np.median(sizes) > 1
    few = len(values) <= FEW_VALUES and (values[0] > 1000 or np.ptp(values) == len(values) - 1)
    if sets or few or _CODE_WORDS.search(words):
        message = (
            f"{field}: {quote(name)} looks like a set of codes, but entered the model as a number "
            "with a linear effect. Give it categorical = true, or categorical = false to confirm."
        )
        yield RunWarning("linear_codes", message, field, values=(name,))
