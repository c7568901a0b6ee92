"""Text to dates and times, as written: an offset such as +01:00 does not move the day."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from velab.arrays import Flags, Floats
from velab.datasets import numerals
from velab.datasets.date_words import Written, take_apart
from velab.datasets.time_zones import local_times

Times = NDArray[np.datetime64]

_UNIT = "datetime64[us]"
_NAT = np.datetime64("NaT", "us")
EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
# Smaller numbers are more likely a year, or a code for "unknown", than a day before 1906.
_SERIALS = (2200, 80_000)
_LEAST_UNIX, _LEAST_MILLISECONDS = 1e8, 1e11
_YEARS = (1800, 2200)

_DAY_AND_TIME = (
    r"(?i)^(?P<day>.+?)(?:(?:T|:|,?\s+)(?P<hour>\d{1,2})[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.? ?m\.?)?"
    r"\s*(?:Z|UTC|Uhr|[A-Z]{2,3}T)?\s*(?:[+-]\d\d(?::?\d\d)?)?)?$"
)
# Danish and Finnish spreadsheets write 14.30.
_DOTTED_TIME = r"^(\S+[-/.]\d+[-/.]\d+ +\d{1,2})\.(\d\d)"
# 201302, 20130225 and 20130225143000. A data frame with gaps adds .0.
_COMPACT = r"^((?:19|20)\d\d)([01]\d)(?:([0-3]\d)(?:T?([0-2]\d)([0-5]\d)([0-5]\d)?)?)?(?:\.0)?$"
_COMPACT_LENGTHS = np.array([6, 8, 12, 14])
_ODD_SPACE = r"[\x{a0}\x{2009}\x{202f}]"
_HOUR_ALONE = r"(?i) (\d{1,2}) ?([ap]\.? ?m\b)"
_NUMBER = r"^-?\d+([.,]\d+)?([eE]\+?\d+)?$"
SHORT_YEAR = (
    r"^\D{0,12}\d\d?([-/. ]\d\d?[-/. ]|[-/. ]?[^\d\s/.:-]{3,10}\.?[-/. ]?|, ?)\d\d($|[ T:])"
)
WEEK = r"^\d{4}[- ]?[wW]\d\d?$"
MONTH = r"^(\d{4}[-/]\d\d?|(\d\d?|[A-Za-z]{3,9})[-/ ]\d{4})$"
_YEAR_FIRST = r"^\d{4}"
# In a column that may not hold dates, "1,2,13" and "06 25 12" say nothing about their order.
_SURELY_A_DATE = r"^\D*\d{1,2}([-/.] ?\d{1,2}[-/.] ?\d\d| \d{1,2} (19|20)\d\d)"
MIDNIGHT = np.timedelta64(0, "h")
QUARTER_HOUR = np.timedelta64(15, "m")
_HOUR = np.timedelta64(1, "h")


class Order(NamedTuple):
    """What texts show of their order. `shown` has the orders that some date needs in order to be
    one, as 25/12/2024 needs "dmy". `matters` marks those that would be another date, or none, if
    day and month changed places. `year_first` marks dates such as 24-12-16, if all are such and
    their last number varies far more than their first, as days do more than years."""

    shown: set[str]
    matters: Flags
    year_first: Flags


def _fields(texts: pa.Array) -> pa.StructArray:
    for pattern, plainer in (
        (_ODD_SPACE, " "),
        (rf"{_DOTTED_TIME}\.", r"\1:\2:"),
        (_DOTTED_TIME, r"\1:\2"),
        (_HOUR_ALONE, r" \1:00 \2"),
    ):
        if numerals.matching(texts, pattern).any():
            texts = pc.replace_substring_regex(texts, pattern, plainer)
    return pc.extract_regex(texts, _DAY_AND_TIME)


def _days(fields: pa.StructArray) -> tuple[list[Written | None], NDArray[np.int32]]:
    """The distinct days, and each text's position among them."""
    days = fields.field("day").fill_null("").dictionary_encode()
    return [take_apart(text) for text in days.dictionary.to_pylist()], days.indices.to_numpy()


def order_of(texts: pa.Array) -> Order:
    """This takes dates apart as `parse` does, so no spelling can be read without being checked."""
    if _in_iso_form(texts) is not None:
        return Order(set(), *np.zeros((2, len(texts)), bool))
    open_to_doubt = ~numerals.matching(texts, f"{_YEAR_FIRST}|{_NUMBER}")
    days, positions = _days(_fields(texts.filter(open_to_doubt)))
    matters, short = np.zeros((2, len(days)), bool)
    shown, ends, all_short = set(), [], True
    for i, day in enumerate(days):
        if not day or len(day.digits) != (2 if day.month else 3) or len(day.digits[0]) > 2:
            continue
        first, second, last = int(day.digits[0]), day.digits[1], day.digits[-1]
        if not day.month and len(second) <= 2:
            matters[i] = first != int(second)
            if min(first, int(second)) <= 12 < max(first, int(second)) <= 31:
                shown.add("dmy" if first > 12 else "mdy")
        short[i] = first > 12 and len(last) == 2 and day.day("ymd") is not None
        all_short &= bool(short[i])
        ends.append((first, int(last[:4])))
    if not (ends and all_short and np.diff(np.ptp(ends, axis=0))[0] > 5):
        short[:] = False
    flags = np.zeros((2, len(texts)), bool)
    flags[:, open_to_doubt] = matters[positions], short[positions]
    return Order(shown, *flags)


def orders_shown(texts: pa.Array) -> set[str]:
    """`Order.shown`, for a column that may hold anything."""
    candidates = texts.filter(numerals.matching(texts, _SURELY_A_DATE))
    return order_of(candidates).shown if len(candidates) else set()


def _microseconds(seconds: NDArray[np.float64]) -> NDArray[np.timedelta64]:
    return np.round(seconds * 1e6).astype(np.int64).astype("timedelta64[us]")


def _in_iso_form(texts: pa.Array) -> Times | None:
    """The times, if every text is like 2024-12-16 or 2024-12-16 14:30. This needs no patterns."""
    try:
        return np.array(texts.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None


def _written(texts: pa.Array, order: str, months: bool, latest_year: int) -> Times:
    if (iso := _in_iso_form(texts)) is not None:
        return iso
    fields = _fields(texts)
    days, positions = _days(fields)
    distinct = [day and day.day(order, months, latest_year) for day in days]
    times = np.array(distinct, _UNIT)[positions]
    if not numerals.matching(fields.field("hour"), r"\d").any():
        return times
    hour, minute, second = (
        np.nan_to_num(numerals.parse(pc.replace_substring(fields.field(name), ",", "."), "."))
        for name in ("hour", "minute", "second")
    )
    am, pm = (numerals.matching(fields.field("half"), f"(?i){half}") for half in "ap")
    valid = (hour < np.where(am | pm, 13, 24)) & (minute < 60) & (second < 60)
    hour = np.where(am | pm, hour % 12 + 12 * pm, hour)
    return np.where(valid, times + _microseconds(3600 * hour + 60 * minute + second), _NAT)


def _unix(seconds: NDArray[np.float64], timezone: str) -> Times:
    moments = pa.array(_microseconds(seconds).astype(np.int64), pa.timestamp("us", timezone))
    return np.array(local_times(moments).to_numpy(zero_copy_only=False))


def counted(numbers: NDArray[np.float64], timezone: str, months: bool) -> Times:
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
        times[valid] = EXCEL_EPOCH + _microseconds(np.round(numbers[valid] * 86_400))
    return times


def may_be_compact(numbers: Floats) -> Flags:
    """Which numbers have the length and the century of a compact date, such as 20130225."""
    centuries = numbers[:, None] / 10.0 ** (_COMPACT_LENGTHS - 2)
    return np.asarray(((centuries >= 19) & (centuries < 21)).any(axis=1))


def _spelt_out(texts: pa.Array) -> pa.Array:
    """Compact dates with their separators, unless they are Unix times that look so by chance."""
    compact = numerals.matching(texts, _COMPACT)
    if compact.sum() <= (numerals.matching(texts, r"^-?\d{6}") & ~compact).sum() / 2:
        return texts
    spelt = pc.replace_substring_regex(texts, _COMPACT, r"\1-\2-\3 \4:\5:\6")
    return pc.if_else(compact, pc.utf8_rtrim(spelt, "- :"), texts)


def parse(texts: pa.Array, order: str, *, timezone: str, months: bool, latest_year: int) -> Times:
    """NaT for what is not a date. See `Column.times` for the options."""
    if (iso := _in_iso_form(texts)) is not None:
        return iso
    texts = _spelt_out(texts)
    # No spreadsheet pads a serial with zeros, so 010224 is not one.
    counts = numerals.matching(texts, _NUMBER) & ~numerals.matching(texts, r"^0\d")
    if months:
        counts &= ~numerals.matching(texts, r"^(0?\d|1[0-2])\.\d{4}$")
    if not counts.any():
        return _written(texts, order, months, latest_year)
    times = np.full(len(texts), _NAT)
    numbers = numerals.parse(pc.replace_substring(texts.filter(counts), ",", "."), ".")
    times[counts] = counted(np.nan_to_num(numbers), timezone, months)
    times[~counts] = _written(texts.filter(~counts), order, months, latest_year)
    return times


def plausible(times: Times) -> NDArray[np.bool_]:
    first, last = (np.datetime64(str(year), "us") for year in _YEARS)
    return (first <= times) & (times < last)


def are_counts(texts: pa.Array) -> Flags:
    """Which texts count days or seconds, rather than spell a date."""
    counts = numerals.matching(texts, _NUMBER)
    return numerals.matching(_spelt_out(texts), _NUMBER) if counts.any() else counts


def day_counts(times: Times) -> Floats:
    """Days since 1970, with NaN where missing."""
    return np.where(np.isnat(times), np.nan, times.astype("datetime64[D]").astype(np.int64))


def clock(times: Times) -> NDArray[np.timedelta64]:
    return np.asarray(times - times.astype("datetime64[D]"))


def midnights_further_east(times: Times) -> Flags:
    """The times that are midnight of the next day in a zone further east.

    A date picker stores local midnight. Its times are round, and all the same but for summer
    time, which real times of day are not.
    """
    known = ~np.isnat(times)
    time = clock(times)
    time[~known] = MIDNIGHT
    exact = known & (time % QUARTER_HOUR == MIDNIGHT)
    late: Flags = exact & (time > 12 * _HOUR)
    if not late.any():
        return late
    values, counts = np.unique(time[exact], return_counts=True)
    near = exact & ((time - values[counts.argmax()] + _HOUR) % (24 * _HOUR) <= 2 * _HOUR)
    return late if near.sum() >= 0.9 * known.sum() else np.zeros_like(late)
