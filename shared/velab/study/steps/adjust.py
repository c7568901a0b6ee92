"""The covariates that the estimate is adjusted for."""

from collections.abc import Iterator
from datetime import date

from velab.analysis.cautions import caution
from velab.analysis.covariates import Use
from velab.analysis.spec import Covariate, as_covariate
from velab.analysis.wording import Clause
from velab.errors import Check
from velab.study import phrases
from velab.study.exposure_in_time import with_calendar
from velab.study.reading import Reading
from velab.study.steps.base import Step, list_checks
from velab.words import series


class Adjust(Step):
    fields = ("adjust",)

    def checks(self) -> Iterator[Check]:
        spec = self.spec
        if self.design.has_coverage:
            reason = "screening adjusts through each row's coverage. For subgroups, use by."
            yield "adjust", spec.adjust, reason
        if self.design.has_time:
            yield from self._calendar_checks()
        yield from list_checks(spec.adjust, "adjust", levels_only=self.method.stratifies)

    def _calendar_checks(self) -> Iterator[Check]:
        places = [i for i, item in enumerate(self.spec.adjust) if self.spec.is_calendar(item)]
        for i in places:
            field = f"adjust[{i}]"
            item = as_covariate(self.spec.adjust[i])
            if "calendar" not in self.method.roles:
                reason = f"{self.method.label} already compares people on the same day."
                yield field, True, f"{reason} Leave it out."
                continue
            has_periods = item.period or (item.cuts and isinstance(item.cuts[0], date))
            reason = 'give day a period, as in {column = "day", period = "week"}, or cuts of dates.'
            yield field, not has_periods, reason
            yield field, i != places[0], "day is listed twice."

    def read(self, reading: Reading) -> None:
        spec = self.spec
        lacks_calendar = "calendar" in self.method.roles and not self.method.uses("calendar")
        if lacks_calendar and spec.exposure.date:
            reading.selection.warnings.append(caution("no_calendar_time"))
        use: Use = "stratum" if self.method.stratifies else "term"
        for i, item in enumerate(spec.adjust):
            field = f"adjust[{i}]"
            if not spec.is_calendar(item):
                if variable := reading.variable(item, field, use, trait=True):
                    reading.covariates.append(variable)
            elif reading.at_risk and reading.spells:
                with reading.faults:
                    day = as_covariate(item)
                    reading.spells = with_calendar(reading.selection, reading.spells, day, field)

    def clauses(self) -> Iterator[Clause]:
        spec = self.spec
        if spec.adjust:
            how = "adjusted, by stratification," if self.method.stratifies else "adjusted"
            covariates = series([self._words(item) for item in spec.adjust])
            yield Clause("adjust", f"estimates were {how} for {covariates}")
        elif spec.strata or spec.pool or self.method.adjusts_for:
            yield Clause("adjust", "no other covariates were adjusted for")
        elif not self.design.has_coverage:
            yield Clause("adjust", "no covariates were adjusted for")

    def _words(self, asked: str | Covariate) -> str:
        """The form of a column that is only named depends on the data."""
        item = as_covariate(asked)
        form = phrases.form_of(item)
        if not form and (self.method.stratifies or item != as_covariate(item.column)):
            form = "categorical"
        return phrases.with_form(phrases.covariate_name(self.spec, item), form)

    def assumptions(self) -> Iterator[str]:
        spec = self.spec
        opening = "The"
        if isinstance(spec.coverage, str):
            opening = "Within each group that has its own vaccine coverage, the"
        elif spec.adjust or spec.strata:
            opening = "Beyond what was adjusted for, the"
        compared = "vaccinated and the unvaccinated"
        if spec.exposure.other_reference:
            compared = "levels of vaccination"
        yield f"{opening} {compared} would have had the same risk."
