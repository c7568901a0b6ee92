"""A web cohort's three steps. Each date of `as_of` is a chunk."""

from collections import defaultdict
from collections.abc import Iterator

import msgspec
import pyarrow as pa

from velab.analysis.baseline import compare
from velab.analysis.cautions import as_of
from velab.analysis.results import Row
from velab.analysis.variables import NO_YES, Variable
from velab.errors import Faults, RunWarning
from velab.job import Context, Job, Outcome, Partial, pack, unpack
from velab.kinds.web_cohort import plan
from velab.kinds.web_cohort.cohort import Cohort
from velab.kinds.web_cohort.columns import schemas
from velab.kinds.web_cohort.glossary import TABLES
from velab.kinds.web_cohort.infection import check_assumptions
from velab.kinds.web_cohort.plan import Period
from velab.kinds.web_cohort.season import CohortSeason
from velab.kinds.web_cohort.spec import WebCohortSpec
from velab.kinds.web_cohort.study import WeightedCohort
from velab.specs.display import DisplayNames
from velab.tables.parts import Part

Rows = list[Row]
_EPISODES_ALWAYS_LISTED = 3


class WebCohortJob(Job[WebCohortSpec]):
    spec_type = WebCohortSpec
    glossary = TABLES

    def __init__(self, spec: WebCohortSpec, context: Context) -> None:
        faults = Faults()
        with faults:
            check_assumptions(spec)
        with faults:
            self._periods = plan.periods(spec)
        with faults:
            plan.check_timezone(spec.timezone)
            self._analyses = plan.analyses(spec)
            self._season = CohortSeason(spec, self._analyses, context)
            shown = ["age", "female", *(covariate.name for covariate in self._season.covariates)]
            DisplayNames(spec.display).check(shown, "a variable of this analysis")
        faults.refuse()
        self._schemas = schemas(spec)
        self.spec = msgspec.structs.replace(
            spec,
            analyses=[analysis.name for analysis in self._analyses],
            definitions=plan.definitions(spec),
        )

    def plan(self) -> int:
        return len(self._periods)

    def cohort(self, chunk: int) -> tuple[Period, Cohort]:
        period = self._periods[chunk]
        return period, Cohort(self._season, period, self.spec.rules)

    def compute(self, chunk: int) -> Partial:
        period, cohort = self.cohort(chunk)
        study = WeightedCohort(self.spec, cohort, self._season.population)
        closed = period.today >= period.end + self.spec.rules.post_epidemic_days
        made = [study.analyse(a) for a in self._analyses if closed or not a.post_epidemic]
        rows = {
            "results": [result for result, _ in made],
            "flow": cohort.flow.steps,
            "terms": [term for _, terms in made for term in terms],
            **self._descriptions(cohort),
        }
        stamp = {"as_of": str(period.as_of)}
        parts = {
            name: Part.of(pa.Table.from_pylist([stamp | row for row in rows[name]], schema))
            for name, schema in self._schemas.items()
            if rows[name]
        }
        return Partial(pack(study.warnings), parts)

    def _descriptions(self, cohort: Cohort) -> dict[str, Rows]:
        included, vaccinated = cohort.included, cohort.vaccinated
        arms = {"vaccinated": included & vaccinated, "unvaccinated": included & ~vaccinated}
        traits = {v.name: v for v in (cohort.age, cohort.female, *cohort.covariates)}.values()
        case = Variable.of_flags("case", cohort.cases(self.spec.main_definition))
        sides = {"included": included, "excluded": ~included}
        episodes: Rows = []
        for definition in self._season.ill:
            counts = cohort.episodes(definition)
            most = int(counts[included].max(initial=_EPISODES_ALWAYS_LISTED))
            episodes += [
                {"definition": definition, "episodes": number}
                | {
                    f"n_{group}": int((counts[people] == number).sum())
                    for group, people in (arms | {"overall": included}).items()
                }
                for number in range(most + 1)
            ]
        return {
            "baseline": list(compare([*traits, case], arms)),
            "included_vs_excluded": list(
                compare([*traits, Variable("said_vaccinated", cohort.answer, NO_YES)], sides)
            ),
            "episodes": episodes,
        }

    def finish(self, states: Iterator[bytes]) -> Outcome:
        dates: dict[RunWarning, list[object]] = defaultdict(list)
        for period, state in zip(self._periods, states, strict=True):
            for warning in dict.fromkeys(msgspec.convert(unpack(state), list[RunWarning])):
                dates[warning].append(period.as_of)
        warnings = list(dates)
        if len(self._periods) > 1:
            warnings = [as_of(warning, days) for warning, days in dates.items()]
        tables = {name: schema.empty_table() for name, schema in self._schemas.items()}
        return Outcome(tables, warnings)
