"""A web cohort's three steps. Each date of `as_of` is a chunk."""

from collections import defaultdict
from collections.abc import Iterator

import msgspec
import numpy as np
import pyarrow as pa

from velab.errors import RunWarning, listing
from velab.job import Context, Job, Outcome, Partial, pack, unpack
from velab.tables.parts import Part
from velab.web_cohort import plan
from velab.web_cohort.analysis import Study
from velab.web_cohort.cohort import Cohort
from velab.web_cohort.columns import Row, schemas
from velab.web_cohort.comparison import compare
from velab.web_cohort.infection import check_assumptions
from velab.web_cohort.season import Season
from velab.web_cohort.spec import WebCohortSpec
from velab.web_cohort.survey import NO_YES
from velab.web_cohort.variables import Variable

Rows = list[Row]
_EPISODES_ALWAYS_LISTED = 3


class WebCohortJob(Job[WebCohortSpec]):
    spec_type = WebCohortSpec

    def __init__(self, spec: WebCohortSpec, context: Context) -> None:
        plan.check_timezone(spec.timezone)
        check_assumptions(spec)
        self._periods, self._analyses = plan.periods(spec), plan.analyses(spec)
        self._season = Season(spec, self._analyses, context)
        self._schemas = schemas(spec)
        self.spec = msgspec.structs.replace(
            spec,
            analyses=[analysis.name for analysis in self._analyses],
            definitions=plan.definitions(spec),
        )

    def plan(self) -> int:
        return len(self._periods)

    def compute(self, chunk: int) -> Partial:
        period = self._periods[chunk]
        cohort = Cohort(self._season, period, self.spec.rules)
        study = Study(self.spec, cohort, self._season.population)
        closed = period.today >= period.end + self.spec.rules.post_epidemic_days
        made = [study.analyse(a) for a in self._analyses if closed or not a.post_epidemic]
        rows = {
            "results": [result for result, _ in made],
            "flow": [step._asdict() for step in cohort.flow],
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
        case = Variable("case", cohort.cases(self.spec.main_definition).astype(float), NO_YES)
        said = np.where(cohort.answer < 0, np.nan, cohort.answer)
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
                compare([*traits, Variable("said_vaccinated", said, NO_YES)], sides)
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
            warnings = [
                RunWarning(warning.code, f"{warning.message} (As of {listing(days, 4)}.)")
                for warning, days in dates.items()
            ]
        tables = {name: schema.empty_table() for name, schema in self._schemas.items()}
        return Outcome(tables, warnings)
