"""A web cohort's three steps. Each date of `as_of` is a chunk."""

from collections.abc import Iterator, Sequence

import msgspec
import pyarrow as pa

from velab.analysis.baseline import compare
from velab.analysis.cautions import as_of
from velab.analysis.merging import merged, unpacked
from velab.analysis.rows import Row
from velab.analysis.variables import NO_YES, Variable
from velab.errors import Faults, RunWarning
from velab.job import Context, Job, Outcome, Partial, pack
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
        faults.check(plan.alias_checks(spec))
        faults.refuse()
        with faults:
            check_assumptions(spec)
        with faults:
            self._periods = plan.periods(spec)
        with faults:
            plan.check_timezone(spec.timezone)
            self._analyses = plan.analyses(spec)
            self._season = CohortSeason(spec, self._analyses, context)
            variables = (*self._season.covariates, *self._season.subgroups)
            shown = ["age", "female", *(variable.name for variable in variables)]
            DisplayNames(spec.display).check(shown, "a variable of this analysis")
        faults.refuse()
        fits = len(self._periods) * sum(variable.size for variable in self._season.subgroups)
        advice = "Dates and the levels of subgroups multiply. Use fewer."
        context.limits.check("max_fits", fits, "subgroups", "fits", advice)
        self._schemas = schemas(spec)
        self.spec = msgspec.structs.replace(
            spec,
            covariates=spec.covariates if spec.adjust is None else spec.adjust,
            adjust=None,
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
        for analysis in self._analyses:
            if closed or not analysis.post_epidemic:
                study.analyse(analysis)
        rows = {
            "results": study.results,
            "flow": cohort.flow.steps,
            "terms": study.terms,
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
        included = cohort.included
        vaccinated = cohort.vaccinated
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

    def _naming_dates(self, warning: RunWarning, chunks: Sequence[int]) -> RunWarning:
        if len(self._periods) == 1:
            return warning
        return as_of(warning, [self._periods[chunk].as_of for chunk in chunks])

    def finish(self, states: Iterator[bytes]) -> Outcome:
        tables = {name: schema.empty_table() for name, schema in self._schemas.items()}
        return Outcome(tables, merged(map(unpacked, states), self._naming_dates))
