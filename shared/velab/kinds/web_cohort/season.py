"""A season's questionnaires, read and checked: every answer that the analyses will use."""

from collections.abc import Callable, Sequence

import numpy as np

from velab.arrays import Flags, Ints
from velab.errors import Faults, InputError, listing, not_one_of
from velab.job import Context
from velab.kinds.web_cohort.doses import ENOUGH_DATES, Doses, read_doses, warn_of_earlier_seasons
from velab.kinds.web_cohort.participants import day_numbers, identify
from velab.kinds.web_cohort.plan import PlannedAnalysis, definitions
from velab.kinds.web_cohort.population import Population
from velab.kinds.web_cohort.spec import Criteria, IllnessDefinition, WebCohortSpec, any_of_groups
from velab.kinds.web_cohort.survey import Survey
from velab.kinds.web_cohort.variables import Characteristics


def meeting(criteria: Criteria, field: str, size: int, yes: Callable[[str, str], Flags]) -> Flags:
    """The rows, of `size`, that meet `criteria`. `yes(question, field)` gives their answers."""
    met = np.ones(size, bool)
    for name in criteria.all_of:
        met &= yes(name, f"{field}.all_of")
    for group in any_of_groups(criteria.any_of):
        met &= np.logical_or.reduce([yes(name, f"{field}.any_of") for name in group])
    for name in criteria.none_of:
        met &= ~yes(name, f"{field}.none_of")
    return met


class CohortSeason:
    def __init__(
        self, spec: WebCohortSpec, analyses: Sequence[PlannedAnalysis], context: Context
    ) -> None:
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
        intake = surveys["intake"]
        weekly = surveys["weekly"]

        faults = Faults()
        known = definitions(spec)
        self.population = None
        self.first_doses: Doses | None = None
        self.later_doses: Doses | None = None
        with faults:
            self.characteristics = Characteristics(intake, spec)
            if population:
                self.population = Population.read(population, self.characteristics.age.numbers())
            self.covariates = self.characteristics.covariates(context.limits)
            self.subgroups = self.characteristics.subgroups()
        with faults:
            self._read_doses(surveys, spec)
        with faults:
            self.onset = self._onsets(weekly, spec.rules.onset_days)
        self.ill: dict[str, Flags] = {}
        for name in dict.fromkeys([spec.main_definition, *(a.definition for a in analyses)]):
            with faults:
                self.ill[name] = _ill(weekly, known[name], f"definitions.{name}")
        faults.refuse()

        # What subgroups ask, by row of the intake and by weekly report.
        self.said_at_intake: dict[str, Flags] = {}
        self.said_weekly: dict[str, Flags] = {}
        self.declined: dict[str, Flags] = {}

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
                self.declined[name] = self.characteristics.declined(name)
            else:
                self.said_weekly[name] = weekly.yes(name, field)
            return np.ones(0, bool)

        for analysis in analyses:
            if analysis.subgroup:
                meeting(analysis.subgroup, f"subgroups.{analysis.name}", 0, read)
        for survey in (intake, weekly):
            survey.warn_of_unused()

    def _read_doses(self, surveys: dict[str, Survey], spec: WebCohortSpec) -> None:
        days = spec.rules.season_days
        intake = surveys["intake"]
        tables = []
        first_day = int(np.datetime64(spec.epidemic.start, "D").astype(np.int64)) - days
        if later := surveys.get("vaccination"):
            self.later_doses = read_doses(later, self.submissions["vaccination"], first_day)
            tables.append((later, self.later_doses))
        if intake.has("vaccinated") or spec.vaccination is None:
            self.first_doses = read_doses(intake, self.intake, first_day)
            tables.insert(0, (intake, self.first_doses))
        warn_of_earlier_seasons(tables, self.people, days)

    def _onsets(self, weekly: Survey, longest: int) -> Ints:
        """The fever date, else the symptom date, else the report's day."""
        reported = onset = self.weekly.day
        for name in ("symptom_date", "fever_date"):
            days = weekly.days(name, any_year=True)
            stated = day_numbers(days)
            if weekly.has(name):
                weekly.judge_onsets(name)
            plausible = (reported - longest <= stated) & (stated <= reported)
            ignored = ~plausible & ~np.isnat(days)
            if ignored.sum() > max(ENOUGH_DATES, plausible.sum()):
                reason = (
                    f"is ignored, like most here: it is not 0 to {longest} days before its report."
                )
                weekly.remark("onset_dates", weekly.column(name).error(ignored, reason))
            onset = np.where(plausible, stated, onset)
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
