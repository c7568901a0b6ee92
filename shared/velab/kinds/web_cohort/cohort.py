"""Who is included on a given day, whether they were vaccinated, and whether they fell ill."""

import numpy as np

from velab.analysis.flow import Flow
from velab.arrays import Flags, Ints
from velab.kinds.web_cohort.doses import DOUBTFUL
from velab.kinds.web_cohort.participants import last_of_each
from velab.kinds.web_cohort.plan import Period
from velab.kinds.web_cohort.season import CohortSeason, meeting
from velab.kinds.web_cohort.spec import CohortRules, CohortSubgroup

# Above any span of days, so that person x _DAYS + day sorts by person and then by day.
_DAYS = 2**20


def count_spaced(person: Ints, day: Ints, spacing: int, people: int) -> Ints:
    """For each person, how many days there are, counting from the first and then only those at
    least `spacing` after the one last counted. Rows are sorted by person and day."""
    counts = np.zeros(people, np.int64)
    key = person * _DAYS + day
    rows = np.flatnonzero(np.diff(person, prepend=-1))
    while len(rows):
        counts[person[rows]] += 1
        following = np.searchsorted(key, key[rows] + spacing)
        same = person[np.minimum(following, len(key) - 1)] == person[rows]
        rows = following[same & (following < len(key))]
    return counts


class Cohort:
    """Arrays have an entry for each registered person, unless they say otherwise."""

    def __init__(self, season: CohortSeason, period: Period, rules: CohortRules) -> None:
        self._season = season
        self._period = period
        self._rules = rules
        self.intake_rows = season.intake.latest(season.intake.day <= period.today)
        self._registered = season.intake.person[self.intake_rows]
        reports = season.weekly.last_each_day
        self._reports = reports[season.weekly.day[reports] <= period.today]
        # By report.
        self._person = season.weekly.person[self._reports]
        self._day = season.weekly.day[self._reports]

        self.age = season.characteristics.age.take(self.intake_rows)
        self.female = season.characteristics.female.take(self.intake_rows)
        self.covariates = [variable.take(self.intake_rows) for variable in season.covariates]
        self.subgroups = [variable.take(self.intake_rows) for variable in season.subgroups]
        self.answer, self.vaccinated, stable = self._vaccination()
        unknown = [v.codes < 0 for v in (self.age, self.female, *self.covariates)]
        counted = count_spaced(self._person, self._day, rules.report_spacing_days, season.people)
        after = period.real_time | self._reported(self._day > period.end)
        criteria = {
            "three_reports": counted[self._registered] >= rules.min_reports,
            "before_and_after": self._reported(self._day < period.start) & after,
            "regular": self._longest_silence() < rules.silent_days,
            "stable_vaccination": stable,
            "complete": (self.answer >= 0) & ~np.logical_or.reduce(unknown),
        }
        registered = len(self._registered)
        self.flow = Flow("registered", np.ones(registered), self._everyone_seen() - registered)
        for name, kept in criteria.items():
            self.flow.keep(name, kept)
        self.included = self.flow.kept

    def _everyone_seen(self) -> int:
        seen = np.zeros(self._season.people, bool)
        for rows in self._season.submissions.values():
            seen[rows.person[rows.day <= self._period.today]] = True
        return int(seen.sum())

    def _reported(self, reports: Flags) -> Flags:
        """Who made at least one of these reports."""
        has_reported = np.zeros(self._season.people, bool)
        has_reported[self._person[reports]] = True
        return has_reported[self._registered]

    def _longest_silence(self) -> Ints:
        """The most consecutive days of the epidemic without a report."""
        start = self._period.start
        end = self._period.end
        inside = (start <= self._day) & (self._day <= end)
        person = self._person[inside]
        day = self._day[inside]
        last = last_of_each(person)
        previous = np.where(np.roll(last, 1), start - 1, np.roll(day, 1))
        longest = np.full(self._season.people, end - start + 1)
        longest[person[last]] = end - day[last]
        np.maximum.at(longest, person, day - previous - 1)
        return longest[self._registered]

    def _vaccination(self) -> tuple[Ints, Flags, Flags]:
        """The answer; who is vaccinated throughout; and whose status holds throughout."""
        season = self._season
        period = self._period
        answer = np.full(season.people, -1)
        day = np.zeros(season.people, np.int64)
        dated = np.zeros(season.people, bool)
        for doses in filter(None, (season.first_doses, season.later_doses)):
            rows = self.intake_rows
            if doses is season.later_doses:
                rows = doses.rows.latest((doses.rows.day <= period.today) & (doses.answer >= 0))
                rows = rows[answer[doses.rows.person[rows]] != 1]
            person = doses.rows.person[rows]
            answer[person] = doses.answer[rows]
            dated[person] = doses.dated[rows]
            # An undated dose came no later than its questionnaire, but may have come long before.
            day[person] = np.where(doses.dated[rows], doses.day[rows], doses.rows.day[rows])
        answer, day, dated = (values[self._registered] for values in (answer, day, dated))
        answer[answer == DOUBTFUL] = -1
        vaccinated = (answer == 1) & (day <= period.start - self._rules.protection_days)
        return answer, vaccinated, (answer != 1) | vaccinated | (dated & (day > period.end))

    def _illness(self, definition: str, post_epidemic: bool) -> Flags:
        first = self._period.start
        last = self._period.end
        if post_epidemic:
            first = last + 1
            last = last + self._rules.post_epidemic_days
        onset = self._season.onset[self._reports]
        ill: Flags = self._season.ill[definition][self._reports]
        ill &= (first <= onset) & (onset <= last)
        return ill

    def cases(self, definition: str, post_epidemic: bool = False) -> Flags:
        return self._reported(self._illness(definition, post_epidemic))

    def episodes(self, definition: str) -> Ints:
        """The number of separate illnesses with onset in the epidemic."""
        ill = self._illness(definition, post_epidemic=False)
        person = self._person[ill]
        onset = self._season.onset[self._reports[ill]]
        order = np.lexsort((onset, person))
        spacing = self._rules.episode_spacing_days
        counts = count_spaced(person[order], onset[order], spacing, self._season.people)
        return counts.take(self._registered)

    def members(self, group: CohortSubgroup | None) -> Flags:
        """Those included who are in `group`."""
        if group is None:
            return self.included

        def yes(name: str, _: str) -> Flags:
            if name in self._season.said_at_intake:
                return self._season.said_at_intake[name][self.intake_rows]
            return self._reported(self._season.said_weekly[name][self._reports])

        age = self.age.numbers()
        oldest = np.inf if group.max_age is None else group.max_age
        in_range: Flags = (age >= (group.min_age or 0)) & (age <= oldest)
        for name in group.none_of:
            if name in self._season.declined:
                in_range &= ~self._season.declined[name][self.intake_rows]
        return self.included & in_range & meeting(group, "", len(age), yes)
