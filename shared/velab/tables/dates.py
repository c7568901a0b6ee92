"""Text to dates and times, as written: an offset such as +01:00 does not move the day."""

import re
import unicodedata
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from velab.tables import numerals

Times = NDArray[np.datetime64]

_UNIT = "datetime64[us]"
_NAT = np.datetime64("NaT", "us")
_EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
# Smaller numbers are more likely a year, or a code for "unknown", than a day before 1906.
_SERIALS = (2200, 80_000)
_LEAST_UNIX, _LEAST_MILLISECONDS = 1e8, 1e11
_YEARS = (1800, 2200)

_DAY_AND_TIME = (
    r"(?i)^(?P<day>.+?)(?:(?:T|:|,?\s+)(?P<hour>\d{1,2})[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?:Z|UTC|[A-Z]{2,3}T)?\s*(?:[+-]\d\d(?::?\d\d)?)?)?$"
)
# Danish and Finnish spreadsheets write 14.30.
_DOTTED_TIME = r"^(\S+[-/.]\d+[-/.]\d+ +\d{1,2})\.(\d\d)"
# 201302, 20130225 and 20130225143000. A data frame with gaps adds .0.
_COMPACT = r"^((?:19|20)\d\d)([01]\d)(?:([0-3]\d)(?:T?([0-2]\d)([0-5]\d)([0-5]\d)?)?)?(?:\.0)?$"
_SHORT_YEAR_FIRST = r"^(1[3-9]|[23]\d)[-/.](0\d|1[0-2])[-/.]([0-2]\d|3[01])\b"
_NUMERIC_DAY = r"^(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)\b"
_MONTH_NAMES = (
    "january janvier janv|february fevrier fevr fev|march mars|april avril avr|may mai|june juin|"
    "july juillet juil|august aout|september septembre sept|october octobre|november novembre|"
    "december decembre"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in (*names.split(), names[:3])
}
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b")


def _numeric_days(texts: pa.Array) -> list[tuple[int, int]]:
    candidates = texts.filter(numerals.matching(texts, _NUMERIC_DAY))
    starts = pc.utf8_slice_codeunits(candidates, 0, 12).unique().to_pylist()
    return [(int(m[1]), int(m[2])) for text in starts if (m := re.match(_NUMERIC_DAY, text))]


def orders_shown(texts: pa.Array) -> set[str]:
    """The orders that some date needs in order to be one, as 25/12/2024 needs "dmy"."""
    pairs = [(a, b) for a, b in _numeric_days(texts) if min(a, b) <= 12 < max(a, b) <= 31]
    return {"dmy" if first > 12 else "mdy" for first, _ in pairs}


def seem_year_first(texts: pa.Array) -> NDArray[np.bool_]:
    """Dates such as 24-12-16, if all are such and their last number varies far more than their
    first, as days do more than years."""
    short = numerals.matching(texts, _SHORT_YEAR_FIRST)
    if not short.any() or (numerals.matching(texts, _NUMERIC_DAY) & ~short).any():
        return np.zeros_like(short)
    first, last = (
        numerals.parse(pc.utf8_slice_codeunits(texts.filter(short), start, start + 2), ".")
        for start in (0, 6)
    )
    return short if np.ptp(last) > np.ptp(first) + 5 else np.zeros_like(short)


def _day(text: str, order: str, months: bool, latest_year: int) -> date | None:
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    plain = _FILLER.sub("", plain)
    if len(text) > 40 or re.search(r"[^a-z\d\s,./-]", plain) or plain.startswith("-"):
        return None
    words = re.findall(r"\d+|[a-z]+", plain)
    names = [word for word in words if word in _MONTHS]
    digits = [word for word in words if word.isdigit()]
    if len(names) > 1 or len(names) + len(digits) != len(words) or not digits:
        return None
    year_first = len(digits[0]) == 4 or (order == "ymd" and len(digits[-1]) < 4)
    year, *rest = digits if year_first else [digits[-1], *digits[:-1]]
    if names:
        rest.insert(0, str(_MONTHS[names[0]]))
    elif not year_first and order != "mdy":
        rest.reverse()
    if months and len(rest) == 1 and (names or len(year) == 4):
        rest.append("1")
    if len(rest) != 2 or len(year) not in (2, 4) or max(map(len, rest)) > 2:
        return None
    full_year = int(year) if len(year) == 4 else latest_year - (latest_year - int(year)) % 100
    try:
        return date(full_year, *map(int, rest))
    except ValueError:
        return None


def _microseconds(seconds: NDArray[np.float64]) -> NDArray[np.timedelta64]:
    return np.round(seconds * 1e6).astype(np.int64).astype("timedelta64[us]")


def _written(texts: pa.Array, order: str, months: bool, latest_year: int) -> Times:
    with suppress(pa.ArrowInvalid):
        return np.array(texts.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
    if numerals.matching(texts, _DOTTED_TIME).any():
        texts = pc.replace_substring_regex(texts, rf"{_DOTTED_TIME}\.", r"\1:\2:")
        texts = pc.replace_substring_regex(texts, _DOTTED_TIME, r"\1:\2")
    fields = pc.extract_regex(texts, _DAY_AND_TIME)
    days = fields.field("day").fill_null("").dictionary_encode()
    distinct = [_day(text, order, months, latest_year) for text in days.dictionary.to_pylist()]
    hour, minute, second = (
        np.nan_to_num(numerals.parse(pc.replace_substring(fields.field(name), ",", "."), "."))
        for name in ("hour", "minute", "second")
    )
    am, pm = (numerals.matching(fields.field("half"), f"(?i){half}") for half in "ap")
    valid = (hour < np.where(am | pm, 13, 24)) & (minute < 60) & (second < 60)
    hour = np.where(am | pm, hour % 12 + 12 * pm, hour)
    times = np.array(distinct, _UNIT)[days.indices.to_numpy()]
    return np.where(valid, times + _microseconds(3600 * hour + 60 * minute + second), _NAT)


def _unix(seconds: NDArray[np.float64], timezone: str) -> Times:
    moments = pa.array(_microseconds(seconds).astype(np.int64), pa.timestamp("us", timezone))
    return np.array(pc.local_timestamp(moments).to_numpy(zero_copy_only=False))


def _counted(numbers: NDArray[np.float64], timezone: str, months: bool) -> Times:
    """Unix seconds or milliseconds if the typical number is that large; else Excel's serials."""
    times = np.full(len(numbers), _NAT)
    typical = np.median(np.abs(numbers)) if len(numbers) else 0
    if typical >= _LEAST_UNIX or (months and typical > 1e6):
        seconds = numbers / 1000 if typical >= _LEAST_MILLISECONDS else numbers
        # Only a month of birth is plausibly as early as 1973; elsewhere 0 and -1 are codes.
        valid = (np.abs(seconds) < 1e10) & (months | (seconds >= _LEAST_UNIX))
        times[valid] = _unix(seconds[valid], timezone)
    else:
        valid = (_SERIALS[0] <= numbers) & (numbers < _SERIALS[1])
        times[valid] = _EXCEL_EPOCH + _microseconds(np.round(numbers[valid] * 86_400))
    return times


def _spelt_out(texts: pa.Array) -> pa.Array:
    """Compact dates with their separators, unless they are Unix times that look so by chance."""
    compact = numerals.matching(texts, _COMPACT)
    if compact.sum() <= (numerals.matching(texts, r"^-?\d{6}") & ~compact).sum() / 2:
        return texts
    spelt = pc.replace_substring_regex(texts, _COMPACT, r"\1-\2-\3 \4:\5:\6")
    return pc.if_else(compact, pc.utf8_rtrim(spelt, "- :"), texts)


def parse(texts: pa.Array, order: str, *, timezone: str, months: bool, latest_year: int) -> Times:
    """NaT for what is not a date. See `Column.times` for the options."""
    texts = _spelt_out(texts)
    counted = numerals.matching(texts, r"^-?\d+([.,]\d+)?([eE]\+?\d+)?$")
    if months:
        counted &= ~numerals.matching(texts, r"^(0?\d|1[0-2])\.\d{4}$")
    times = np.full(len(texts), _NAT)
    numbers = numerals.parse(pc.replace_substring(texts.filter(counted), ",", "."), ".")
    times[counted] = _counted(np.nan_to_num(numbers), timezone, months)
    times[~counted] = _written(texts.filter(~counted), order, months, latest_year)
    return times


def plausible(times: Times) -> NDArray[np.bool_]:
    first, last = (np.datetime64(str(year), "us") for year in _YEARS)
    return (first <= times) & (times < last)


def depends_on_order(texts: pa.Array) -> NDArray[np.bool_]:
    """Which texts would be another date, or none, if day and month changed places."""
    same = "|".join(rf"0?{n}[-/.] ?0?{n}" for n in range(1, 13))
    return numerals.matching(texts, _NUMERIC_DAY) & ~numerals.matching(texts, rf"^({same})[-/.]")
