"""Local midnight, stored in UTC. East of Greenwich that is a time on the day before."""

from collections.abc import Iterator

import numpy as np

from velab.arrays import Flags
from velab.datasets import dates
from velab.datasets.column import Column
from velab.datasets.dates import MIDNIGHT, QUARTER_HOUR
from velab.errors import RunWarning

# Midnight is at 10:00 UTC in the zone that is furthest to the east.
_EARLIEST = np.timedelta64(10, "h")
_NOON = np.timedelta64(12, "h")
_EVENING = np.timedelta64(20, "h")
_IN_UTC = r"(?i):\d\d(\.\d+)? ?(Z|UTC|GMT|\+00(:?00)?)$"
_WITH_OFFSET = r":\d\d(\.\d+)? ?[+-]\d\d(:?\d\d)?$"
# Among dates that have no time, fewer times than this show no pattern.
_LEAST_TIMES = 5
_ADVICE = "Nearly all the column's times are at this hour. To be sure, export dates alone."


def _heaped(times: dates.Times) -> Flags:
    """The times that may be midnight further east. Nearly all must be at one round time of day, or
    at that and its summer time, which real times of day are not."""
    clock = dates.clock(times)
    timed = ~np.isnat(times) & (clock != MIDNIGHT)
    values, counts = np.unique(clock[timed], return_counts=True)
    commonest = values[counts.argsort()[-2:]]
    commonest = commonest[abs(commonest - commonest[-1:]) <= 4 * QUARTER_HOUR]
    heaped = timed & np.isin(clock, commonest[commonest % QUARTER_HOUR == MIDNIGHT])
    is_enough = heaped.sum() >= min(_LEAST_TIMES, (~np.isnat(times)).sum() / 2)
    is_heap = is_enough and heaped.sum() >= 0.9 * timed.sum()
    return np.asarray(heaped & (clock >= _EARLIEST) & is_heap)


def _doubts(column: Column, times: dates.Times) -> Iterator[tuple[Flags, str]]:
    if not (dates.clock(times) >= _EARLIEST).any():
        return
    early = dates.midnights_further_east(times)
    heaped = _heaped(times)
    suspect = early | heaped
    if not suspect.any() or column.codebook.unit == "local":
        return
    clock = dates.clock(times)
    unix = column.values.are_unix()
    moved = early & unix
    yield (
        moved & (clock < _EVENING),
        "is taken as midnight in a zone far to the east: the next day.",
    )
    in_utc = unix | column.values.written_as(_IN_UTC) | (column.codebook.unit == "utc")
    suspect &= unix | (clock >= _EVENING) | heaped
    suspect &= ~moved & (in_utc | ~column.values.written_as(_WITH_OFFSET))
    # Programs put a date that has no time at noon too. In UTC, that is midnight in Fiji.
    if (clock[suspect] == _NOON).all():
        suspect &= in_utc
    yield suspect, "is read as written, but may be midnight of the next day, stored in UTC."


def midnight_warnings(column: Column, timezone: str, months: bool = False) -> list[RunWarning]:
    """`months` allows dates that give only the month."""
    times = column.times_of_texts(timezone, months, any_year=True)
    return [
        column.warning("local_midnight", texts[column.codes], f"{reason} {_ADVICE}")
        for texts, reason in _doubts(column, times)
        if texts.any()
    ]
