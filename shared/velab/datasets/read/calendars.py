"""The date and time formats of Stata, SPSS and SAS.

Such a file stores a date as a number, and only the format that displays it tells its unit. Each
format is a day, a date-time, a coarser period, a duration or a plain number. Any other is unknown.
"""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from statistics import median
from typing import NamedTuple

from velab.datasets.codebook import MONTHS_IN, CoarsePeriod, Unit

_DAY = 86_400
_YEAR = 366 * _DAY
_DAY_ZERO = datetime(1960, 1, 1)
_SPSS_DAY_ZERO = datetime(1582, 10, 14)
# A leap second came just before 1 January, or 1 July, of each of these years.
_LEAPS = {
    1: (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017),
    7: (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015),
}
_AFTER_LEAPS = sorted(datetime(year, month, 1) for month in _LEAPS for year in _LEAPS[month])
# When each leap second began, by Stata's clock %tC, which counts them.
_LEAP_COUNTS = [(x - _DAY_ZERO).total_seconds() + i for i, x in enumerate(_AFTER_LEAPS)]


class Calendar(NamedTuple):
    """How to read a column's numbers. `first_day` is for a `value` that names a period."""

    value: Callable[[float], float | datetime | str] = float
    unit: Unit | None = None
    period: CoarsePeriod | None = None
    first_day: Callable[[float], str] | None = None


def _moment(zero: datetime, seconds_each: float, count: float) -> datetime:
    return zero + timedelta(milliseconds=round(count * seconds_each * 1000))


def _with_leap_seconds(milliseconds: float) -> datetime:
    seconds = milliseconds / 1000
    return _moment(_DAY_ZERO, 1, seconds - bisect_right(_LEAP_COUNTS, seconds))


def _in_days(seconds_each: float, count: float) -> float:
    return count * seconds_each / _DAY


def _stata_period(period: CoarsePeriod, spelling: str) -> Calendar:
    """Stata counts periods from 1960. Its weeks start on 1 January, and the 52nd is longer."""
    in_a_year = 12 // MONTHS_IN[period] if period in MONTHS_IN else 52

    def text(count: float) -> str:
        years, earlier = divmod(int(count), in_a_year)
        return spelling.format(year=_DAY_ZERO.year + years, number=earlier + 1)

    def first_day(count: float) -> str:
        years, earlier = divmod(int(count), in_a_year)
        if period == "week":
            return str(date(_DAY_ZERO.year + years, 1, 1) + timedelta(weeks=earlier))
        return str(date(_DAY_ZERO.year + years, 1 + earlier * MONTHS_IN[period], 1))

    return Calendar(text, period=period, first_day=first_day)


_NUMBER = Calendar(unit="number")
_UNKNOWN = Calendar(unit="unknown")
_DAYS = Calendar(partial(_moment, _DAY_ZERO, _DAY))
_SECONDS = Calendar(partial(_moment, _DAY_ZERO, 1))
_MILLISECONDS = Calendar(partial(_moment, _DAY_ZERO, 0.001))
_SPSS_SECONDS = Calendar(partial(_moment, _SPSS_DAY_ZERO, 1))
_CLOCK = Calendar(partial(_in_days, 1), "clock")
_STATA_CLOCK = Calendar(partial(_in_days, 0.001), "clock")

# The first pattern that matches the whole format counts.
_STATA = {
    r"%-?t?d[^DdJj]*(Mon|mon|NN|nn|[MmNn])[^DdJj]*": _DAYS._replace(period="month"),
    r"%-?t?d[^DdJj]*(WW|ww)[^DdJj]*": _DAYS._replace(period="week"),
    r"%-?t?d[^DdJj]*q[^DdJj]*": _DAYS._replace(period="quarter"),
    r"%-?t?d[^DdJj]*[Yy][^DdJj]*": _DAYS._replace(period="year"),
    r"%-?t?d.*": _DAYS,
    r"%-?t[cC][^DdJjYyN]*[HhS][^DdJjYyN]*": _STATA_CLOCK,
    r"%-?tc.*": _MILLISECONDS,
    r"%-?tC.*": Calendar(_with_leap_seconds),
    r"%-?tw.*": _stata_period("week", "Stata week {number:02} of {year}"),
    r"%-?tm.*": _stata_period("month", "{year}-{number:02}"),
    r"%-?tq.*": _stata_period("quarter", "{year} Q{number}"),
    r"%-?th.*": _stata_period("half-year", "{year} H{number}"),
    # %ty is the year itself. %tb needs a file of business days, and %tg has no unit.
    r"%-?ty.*|%-?[\d.,]*[efg]c?|": _NUMBER,
}
_SPSS = {
    r"[AEJS]?DATE|DATETIME|YMDHMS": _SPSS_SECONDS,
    r"WKYR": _SPSS_SECONDS._replace(period="week"),
    r"MOYR": _SPSS_SECONDS._replace(period="month"),
    r"QYR": _SPSS_SECONDS._replace(period="quarter"),
    r"DTIME": _CLOCK._replace(unit="days"),
    r"M?TIME": _CLOCK,
    # WKDAY and MONTH name the numbers 1 to 7 and 1 to 12.
    r"[FNEZP]?|COMMA|DOT|DOLLAR|PCT|CC[A-E]|P?IB(HEX)?|PK|RB(HEX)?|WKDAY|MONTH": _NUMBER,
}
_ISO = r"([BE]|IS|ND)8601"
_SAS = {
    r"(MMYY|YYMM)[BCDNPS]?|MONYY|YYMON|MONTH|MONNAME|[A-Z]{3}DF(MY|MN)|NLDATE(YM[LMS]?|MN)"
    r"|JDATE(YM|MON|MNW)": _DAYS._replace(period="month"),
    r"YYQR?[BCDNPSZ]?|QTRR?|NLDATEYQ[LMS]?|JDATE(QTR|QRW)": _DAYS._replace(period="quarter"),
    r"JDATE(SEM|SMW)": _DAYS._replace(period="half-year"),
    r"YEAR|NLDATEYR": _DAYS._replace(period="year"),
    r"(YY)?WEEK[UVW]|NLDATEYW": _DAYS._replace(period="week"),
    r"DTMONYY|NLDATM(YM[LMS]?|MN)": _SECONDS._replace(period="month"),
    r"DTYYQC|NLDATMYQ[LMS]?": _SECONDS._replace(period="quarter"),
    r"DTYEAR|NLDATMYR": _SECONDS._replace(period="year"),
    r"DTWEEKV|NLDATMYW": _SECONDS._replace(period="week"),
    r"DATETIME|DATEAMPM|MDYAMPM|DTDATE|DTWKDATX|NLDATM[A-Z]*|[A-Z]{3}DFDT|JDATEYTW?|JNENGOTW?"
    rf"|TWMDY|{_ISO}(D[TNZX]|LX)": _SECONDS,
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|XYYMMDD|JUL(IAN|DAY|DATE)|PDJUL[GI]"
    r"|WEEKDAY|(WEEK|WORD)DAT[EX]|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|WDX|WKX)|JDATE[A-Z]+"
    rf"|J?NENGOW?|MINGUO|HDATE|HEBDATE|{_ISO}DA": _DAYS,
    rf"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIME|NLTIMAP|JTIME[A-Z]+|{_ISO}(T[MZX]|LZ)": _CLOCK,
    r"[FEDZ]?|BESTD?|BESTX|COMMAX?|DOLLARX?|EUROX?|PERCENTN?|NEGPAREN|NUMX|NLNUMI?|NLBEST": _NUMBER,
}
_FORMATS = {"Stata": _STATA, "SPSS": _SPSS, "SAS": _SAS}
# From this size, a number may be one of the program's own date-times that has lost its format.
_LEAST_OWN_TIME = {"Stata": 1e11, "SPSS": 1e10, "SAS": 1e8}


def _place_in_period(day: date, period: CoarsePeriod) -> tuple[int, int]:
    """Two ways to say where in its period a day is. Weeks may start on a weekday or on 1 January,
    and a longer period may be stored as its first day, its middle or its last."""
    if period == "week":
        return day.weekday(), day.timetuple().tm_yday % 7
    month = day.month % MONTHS_IN[period]
    return 100 * month + day.day, 100 * month + (day + timedelta(1)).day


def _knows_days(calendar: Calendar, numbers: Sequence[float], period: CoarsePeriod) -> bool:
    """A format that shows only the month may hide true days. They then lie all over the month."""
    try:
        days = {date.fromisoformat(str(calendar.value(number))[:10]) for number in numbers}
        places = [_place_in_period(day, period) for day in days]
    except OverflowError:
        return False
    heaps = (max(Counter(way).values()) for way in zip(*places, strict=True))
    return max(heaps) <= len(days) / 2


def calendar_of(program: str, shown: str, numbers: Sequence[float]) -> Calendar:
    """For a column with the format `shown`, whose distinct values are `numbers`."""
    name = shown if program == "Stata" else re.sub(r"[\d.]*$", "", shown.upper())
    known = (x for pattern, x in _FORMATS[program].items() if re.fullmatch(pattern, name))
    calendar = next(known, _UNKNOWN)
    if not numbers:
        return calendar
    typical = median(map(abs, numbers))
    if calendar is _NUMBER and typical >= _LEAST_OWN_TIME[program]:
        return _UNKNOWN
    # A format for times may also show the time of day of a date-time.
    if calendar is _STATA_CLOCK and typical / 1000 > 3 * _YEAR:
        return _MILLISECONDS
    if calendar is _CLOCK and typical > 3 * _YEAR:
        return _SPSS_SECONDS if program == "SPSS" else _SECONDS
    period = None if calendar.first_day else calendar.period
    if period and _knows_days(calendar, numbers, period):
        return calendar._replace(period=None)
    return calendar
