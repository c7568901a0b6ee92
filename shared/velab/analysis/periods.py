"""The period of the calendar that a day is in. Labels sort in the order of time."""

from datetime import date, timedelta

from velab.analysis.spec import Period
from velab.arrays import Floats

SEASON_START = 8


def iso_weeks(days: Floats) -> Floats:
    """From days since 1970, a count of the weeks that start on a Monday."""
    return (days + 3) // 7


def monday(week: float) -> date:
    return day_of(7 * week - 3)


def day_of(days: float) -> date:
    return date(1970, 1, 1) + timedelta(days)


def period_label(day: date, period: Period, season_start: int | None = None) -> str:
    year, week, weekday = day.isocalendar()
    match period:
        case "week":
            return f"{year:04}-W{week:02}"
        case "two_weeks":
            first = min(week - 1 + week % 2, 51)
            last = date(year, 12, 28).isocalendar().week if first == 51 else first + 1
            return f"{year:04}-W{first:02} to W{last:02}"
        case "epi_week":
            # A week from Sunday belongs to the year that has its Wednesday.
            wednesday = day + timedelta(3 - weekday % 7)
            return f"{wednesday.year:04}-W{(wednesday.timetuple().tm_yday + 6) // 7:02}"
        case "month":
            return f"{day.year:04}-{day.month:02}"
        case "season" if season_start != 1:
            year = day.year - (day.month < (season_start or SEASON_START))
            return f"{year:04}-{(year + 1) % 100:02}"
    return f"{day.year:04}"
