"""A season's questionnaires, read and checked: every answer that the analyses will use."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from velab.errors import InputError, listing, not_one_of
from velab.job import Context
from velab.models.terms import Flags
from velab.web_cohort.participants import Ints, Submissions, day_numbers, identify
from velab.web_cohort.plan import Analysis, definitions
from velab.web_cohort.population import Population
from velab.web_cohort.spec import Criteria, IllnessDefinition, WebCohortSpec
from velab.web_cohort.survey import Survey
from velab.web_cohort.variables import Characteristics

# With fewer dates than this, where they stand says nothing about the codes.
_ENOUGH_DATES = 10


class Doses(NamedTuple):
    """By row: 1 for yes, 0 for no, -1 for unknown; and the day of the dose, if `dated`."""

    rows: Submissions
    answer: Ints
    day: Ints
    dated: Flags


def _doses(survey: Survey, rows: Submissions) -> Doses:
    answer = survey.answers("vaccinated").codes.astype(np.int64)
    days = survey.days("vaccination_date")
    dated = ~np.isnat(days)
    if (dated & (answer == 0)).sum() > max(_ENOUGH_DATES, 2 * (dated & (answer == 1)).sum()):
        reason = "is read as no, yet the dates of vaccination are mostly in these rows."
        advice = f"Give the values of yes and no in {survey.field('vaccinated')}.codes."
        raise survey.column("vaccinated").error(dated & (answer == 0), f"{reason} {advice}")
    return Doses(rows, answer, day_numbers(days), dated)


def _groups(criteria: Criteria, field: str) -> list[list[str]]:
    names = [item for item in criteria.any_of if isinstance(item, str)]
    lists = [item for item in criteria.any_of if isinstance(item, list)]
    if names and lists:
        raise InputError(f"{field}.any_of", "give names, or lists of names, but not both.")
    return [names] if names else lists


def meeting(criteria: Criteria, field: str, size: int, yes: Callable[[str, str], Flags]) -> Flags:
    """The rows, of `size`, that meet `criteria`. `yes(question, field)` gives their answers."""
    met = np.ones(size, bool)
    for name in criteria.all_of:
        met &= yes(name, f"{field}.all_of")
    for group in _groups(criteria, field):
        met &= np.logical_or.reduce([yes(name, f"{field}.any_of") for name in group])
    for name in criteria.none_of:
        met &= ~yes(name, f"{field}.none_of")
    return met


class Season:
    def __init__(self, spec: WebCohortSpec, analyses: Sequence[Analysis], context: Context) -> None:
        surveys = {
            name: Survey(context.dataset(name, given, spec.date_order), spec, context.warnings)
            for name in spec.dataset_fields
            if (given := getattr(spec, name)) is not None
        }
        population = surveys.pop("population", None)
        # Early in a season, nobody has answered about vaccination yet.
        if "vaccination" in surveys and not surveys["vaccination"].data.rows:
            del surveys["vaccination"]
        self.people, submissions = identify(list(surveys.values()))
        self.submissions = dict(zip(surveys, submissions, strict=True))
        self.intake, self.weekly = submissions[:2]
        intake, weekly = surveys["intake"], surveys["weekly"]

        self.characteristics = Characteristics(intake, spec)
        self.covariates = self.characteristics.covariates(context.limits)
        self.population = None
        if population:
            self.population = Population.read(population, self.characteristics.age.values)

        self.first_doses = self.later_doses = None
        if "vaccination" in surveys:
            self.later_doses = _doses(surveys["vaccination"], self.submissions["vaccination"])
        if intake.has("vaccinated") or spec.vaccination is None:
            self.first_doses = _doses(intake, self.intake)

        self.onset = self._onsets(weekly, spec.rules.onset_days)
        known = definitions(spec)
        used = dict.fromkeys([spec.main_definition, *(a.definition for a in analyses)])
        self.ill = {name: _ill(weekly, known[name], f"definitions.{name}") for name in used}

        # What subgroups ask, by row of the intake and by weekly report.
        self.said_at_intake: dict[str, Flags] = {}
        self.said_weekly: dict[str, Flags] = {}

        def read(name: str, field: str) -> Flags:
            at_intake = name in self.characteristics.questions()
            if not at_intake and name not in weekly.questions():
                at_intake = intake.has(name)
                if at_intake and weekly.has(name):
                    reason = f"intake and weekly both have {name}. Give one a name in mapping."
                    raise InputError(field, reason)
                if not (at_intake or weekly.has(name)):
                    questions = [*self.characteristics.questions(), *weekly.questions()]
                    raise InputError(field, not_one_of(name, "a question or a column", questions))
            if at_intake:
                self.said_at_intake[name] = self.characteristics.yes(name, field)
            else:
                self.said_weekly[name] = weekly.yes(name, field)
            return np.ones(0, bool)

        for analysis in analyses:
            if analysis.subgroup:
                meeting(analysis.subgroup, f"subgroups.{analysis.name}", 0, read)
        for survey in (intake, weekly):
            survey.warn_of_unused()

    def _onsets(self, weekly: Survey, longest: int) -> Ints:
        """The fever date, else the symptom date, else the report's day."""
        reported = onset = self.weekly.day
        for name in ("symptom_date", "fever_date"):
            days = weekly.days(name, any_year=True)
            given = day_numbers(days)
            plausible = (reported - longest <= given) & (given <= reported)
            ignored = ~plausible & ~np.isnat(days)
            if ignored.sum() > max(_ENOUGH_DATES, plausible.sum()):
                reason = (
                    f"is ignored, like most here: it is not 0 to {longest} days before its report."
                )
                weekly.remark("onset_dates", weekly.column(name).error(ignored, reason))
            onset = np.where(plausible, given, onset)
        return onset


def _ill(weekly: Survey, definition: IllnessDefinition, field: str) -> Flags:
    ill = meeting(definition, field, weekly.data.rows, weekly.yes)
    if (least := definition.min_temperature) is not None:
        degrees, bands = weekly.temperatures
        if bands and least not in bands:
            starts = listing(f"{band:g}" for band in sorted(bands) if band)
            reason = f"temperatures are reported in bands, and none starts at {least:g}."
            raise InputError(f"{field}.min_temperature", f"{reason} Choose from: {starts}.")
        ill &= degrees >= least
    return ill
