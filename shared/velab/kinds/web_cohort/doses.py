"""What the questionnaires say about this season's vaccination."""

from typing import NamedTuple

import numpy as np

from velab.arrays import Flags, Ints
from velab.kinds.web_cohort.participants import Submissions, day_numbers
from velab.kinds.web_cohort.survey import Survey

# With fewer dates than this, where they stand says nothing about the codes.
ENOUGH_DATES = 10
# A yes with the date of an earlier season. It is unknown, but it outdates an earlier no.
DOUBTFUL = 2


class Doses(NamedTuple):
    """By row: 1 for yes, 0 for no, -1 for unknown, or `DOUBTFUL`; the day of the dose, if `dated`;
    and whether an answer was set aside as being about an earlier season."""

    rows: Submissions
    answer: Ints
    day: Ints
    dated: Flags
    earlier: Flags


def read_doses(survey: Survey, rows: Submissions, first_day: int) -> Doses:
    """The season of vaccination starts on `first_day`."""
    answer = survey.answers("vaccinated").codes.astype(np.int64)
    days = survey.days("vaccination_date")
    dated = ~np.isnat(days)
    day = day_numbers(days)
    if (dated & (answer == 0)).sum() > max(ENOUGH_DATES, 2 * (dated & (answer == 1)).sum()):
        reason = "is read as no, yet the dates of vaccination are mostly in these rows."
        advice = f"Give the values of yes and no in {survey.field('vaccinated')}.codes."
        raise survey.column("vaccinated").error(dated & (answer == 0), f"{reason} {advice}")
    if dated.any():
        survey.judge_dates("vaccination_date", "dose")
    old_dose = (answer == 1) & dated & (day < first_day)
    old_answer = (answer >= 0) & (rows.day < first_day)
    answer[old_dose] = DOUBTFUL
    answer[old_answer] = -1
    return Doses(rows, answer, day, dated, old_dose | old_answer)


def warn_of_earlier_seasons(tables: list[tuple[Survey, Doses]], people: int, days: int) -> None:
    """Only where it costs somebody their status: an export may well hold several seasons."""
    answer = np.full(people, -1)
    for _, doses in tables:
        rows = doses.rows.latest(doses.answer >= 0)
        rows = rows[answer[doses.rows.person[rows]] != 1]
        answer[doses.rows.person[rows]] = doses.answer[rows]
    unknown = ~np.isin(answer, (0, 1))
    for survey, doses in tables:
        if (lost := doses.earlier & unknown[doses.rows.person]).any():
            reason = (
                f"is about an earlier season: the answer or its dose is more than {days} days "
                "before the epidemic (rules.season_days). This person's vaccination is unknown."
            )
            survey.remark("earlier_season", survey.column("vaccinated").error(lost, reason))
