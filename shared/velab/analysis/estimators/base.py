"""What every estimator is: `fit` takes a line list to an estimate, and the rest describes it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple

from velab.analysis import outputs, zhang_yu
from velab.analysis.cautions import caution
from velab.analysis.estimate import Contrast, Estimate
from velab.analysis.line_list import LineList
from velab.analysis.outputs import Output
from velab.analysis.rows import joined, named
from velab.analysis.wording import Clause
from velab.errors import RunWarning
from velab.regression.matrix import NotEstimableError
from velab.words import confidence_level

FEW_CASES = 5
TRY_FIRTH = 'The method "firth" gives an estimate with a confidence interval.'
LARGE_SAMPLE = (
    "The confidence interval is an approximation, which needs at least five cases in each of the "
    "groups compared."
)
IntervalName = Literal["wald", "profile", "exact"]
_INTERVALS = {
    "wald": "Wald intervals",
    "profile": "profile-likelihood intervals",
    "exact": "exact conditional intervals",
}
# The optional parts of an analysis. Every method takes the first three.
Role = Literal[
    "adjust",
    "levels",
    "pool",
    "strata",
    "weights",
    "cluster",
    "curve",
    "accuracy",
    "calendar",
    "totals",
    "coverage",
]
# What gets a likelihood-ratio test. Each test costs a fit. With any, a regression also gives the
# tables `terms` and `curve`.
Tests = Literal["nothing", "exposure", "terms"]


class Options(NamedTuple):
    """What an analysis asks of its method.

    `roles` are those that it uses. VE comes from the ratio that `measure` names, which by default
    is the method's own. A design that `has_risks` lets an odds ratio be turned into a risk ratio.
    `accuracy` is the test's sensitivity and specificity. Without `advises`, a note offers no other
    method.
    """

    level: float = 0.95
    roles: frozenset[Role] = frozenset()
    measure: str | None = None
    has_risks: bool = False
    interval: IntervalName | None = None
    accuracy: tuple[float, float] | None = None
    few_cases: int = FEW_CASES
    advises: bool = True


class Estimator(ABC):
    """A method, or a wrapper of another estimator."""

    @property
    @abstractmethod
    def method(self) -> "Method":
        """The innermost estimator, which fits the people."""

    @abstractmethod
    def estimate(self, patterns: LineList, tests: Tests) -> Estimate:
        """From a line list that has been collapsed."""

    @abstractmethod
    def outputs(self) -> list[Output]:
        """The numbers that `estimate` can give, in the order of their columns."""

    @abstractmethod
    def clauses(self, columns: Mapping[Role, str]) -> Iterator[Clause]:
        """`columns` has the name of each role's column, as a sentence would give it."""

    @abstractmethod
    def assumptions(self) -> Iterator[str]: ...

    def levels_test(self) -> str | None:
        """The clause for `p_levels`. None if the estimator has no such test."""
        return None

    def rows_used(self, patterns: LineList, estimate: Estimate, contrast: Contrast) -> LineList:
        """The people on whom one contrast of the estimate rests."""
        return patterns

    def fit(self, people: LineList, tests: Tests = "nothing", *, crude: bool = False) -> Estimate:
        """It costs one fit, unless `tests` or the `crude` estimate are asked for."""
        patterns = people.collapsed()
        estimate = self.estimate(patterns, tests)
        return self._with_crude(patterns, estimate) if crude else estimate

    def _with_crude(self, patterns: LineList, estimate: Estimate) -> Estimate:
        if not (patterns.covariates or patterns.calendar):
            return estimate.each(lambda x: x.having(**named("ve_crude", x.interval("ve"))))
        crude_fits: dict[LineList, Estimate] = {}

        def with_crude(contrast: Contrast) -> Contrast:
            rows = self.rows_used(patterns, estimate, contrast)
            if rows not in crude_fits:
                crude_fits[rows] = self.fit(replace(rows, covariates=[], curve=None, calendar=None))
            crude = next(x for x in crude_fits[rows].contrasts if x.level == contrast.level)
            if contrast.has_ve and not crude.has_ve:
                contrast = contrast.noting("The fit without covariates has no estimate.")
            return contrast.having(**named("ve_crude", crude.interval("ve")))

        return estimate.each(with_crude)


@dataclass(frozen=True)
class Method(Estimator):
    """An estimator that a spec can name. A subclass declares itself here, and gives `compare`."""

    name: ClassVar[str]
    # Completes "The ratio came from".
    label: ClassVar[str]
    # When to choose it. This follows its name in the help on `method`.
    purpose: ClassVar[str]
    # What it assumes of all data. `assumptions` can add what depends on the options.
    assumption: ClassVar[str]
    # A design's default method is the first in the registry that takes it.
    designs: ClassVar[tuple[str, ...]]
    # What it estimates.
    ratio: ClassVar[str] = "odds_ratio"
    # The roles that it takes, and those that it must have.
    roles: ClassVar[tuple[Role, ...]] = ()
    needs: ClassVar[tuple[Role, ...]] = ()
    # The first is the default.
    intervals: ClassVar[tuple[IntervalName, ...]] = ("wald",)
    # Whether it crosses the covariates into strata, and so needs them to have levels.
    stratifies: ClassVar[bool] = False
    # What it adjusts for without being asked, and what that means for a crude estimate.
    adjusts_for: ClassVar[tuple[str, ...]] = ()
    crude_remark: ClassVar[str] = ""
    # What it does with strata. This follows "strata were formed by site".
    strata_remark: ClassVar[str] = ""
    # The advice for an infinite ratio.
    remedy: ClassVar[str] = TRY_FIRTH

    options: Options = Options()  # noqa: RUF009

    @abstractmethod
    def compare(self, people: LineList, blank: Estimate, tests: Tests) -> Estimate:
        """Give a ratio to each contrast of `blank` that is possible. There is at least one.
        If the data hold no estimate, raise `NotEstimableError`, whose message becomes the note."""

    def further_outputs(self) -> list[Output]:
        """Those beside VE, its P value and its ratios."""
        return []

    def remark(self, people: LineList) -> str | None:
        """A sentence for the note, whether or not the fit succeeds."""
        return None

    def model_words(self) -> str:
        """Follows "came from"."""
        return self.label

    def interval_words(self, columns: Mapping[Role, str]) -> str:
        """Follows "the confidence intervals were"."""
        return _INTERVALS[self.interval]

    @property
    def method(self) -> "Method":
        return self

    @property
    def measure(self) -> str:
        return self.options.measure or self.ratio

    @property
    def interval(self) -> IntervalName:
        return self.options.interval or self.intervals[0]

    @property
    def advice(self) -> str | None:
        return self.remedy if self.options.advises else None

    @property
    def converts_odds(self) -> bool:
        """Whether it also gives a risk ratio, and Zhang and Yu's conversion."""
        return self.options.has_risks and self.ratio == "odds_ratio"

    def uses(self, *roles: Role) -> bool:
        """Whether the analysis has any of these."""
        return not self.options.roles.isdisjoint(roles)

    def estimate(self, patterns: LineList, tests: Tests) -> Estimate:
        estimate = Estimate(tuple(self._blank(patterns, level) for level in patterns.levels))
        if estimate.possible:
            estimate = estimate.noting(self.remark(patterns))
            try:
                estimate = self.compare(patterns, estimate, tests)
            except NotEstimableError as error:
                estimate = estimate.noting(str(error))
        if self.converts_odds:
            risk = patterns.risk(patterns.exposure.codes == patterns.exposure.reference)
            estimate = estimate.each(lambda contrast: zhang_yu.with_zhang_yu(contrast, risk))
        return estimate.warning(
            warning
            for contrast in estimate.contrasts
            for warning in self._doubts(contrast, patterns)
        )

    def _blank(self, people: LineList, level: int) -> Contrast:
        contrast = Contrast.blank(people, level, self.measure, self.options.level)
        # The screening method compares its cases with the population, and needs nobody else.
        if people.coverage and len(people.counts):
            return contrast
        lack = contrast.arms.no_contrast(contrast.sides)
        return replace(contrast, possible=False).noting(lack) if lack else contrast

    def _doubts(self, contrast: Contrast, people: LineList) -> Iterator[RunWarning]:
        if self.ratio in contrast.numbers:
            yield from self._few_cases(contrast, people)
        if not contrast.has_ve:
            yield caution("no_estimate", [joined(*contrast.notes) or ""])

    def _few_cases(self, contrast: Contrast, people: LineList) -> Iterator[RunWarning]:
        """With weights, Kish's effective number of cases matters too."""
        fewest = self.options.few_cases
        levels = (contrast.level, people.exposure.reference)
        cases_by_arm = (contrast.arms.cases_vaccinated, contrast.arms.cases_unvaccinated)
        few = []
        uneven = []
        for arm, level, cases in zip(contrast.sides, levels, cases_by_arm, strict=True):
            if cases < fewest and self.interval != "exact":
                few.append(f"under {fewest} cases among {arm}")
            elif cases and people.weights:
                worth = people.take(people.case & (people.exposure.codes == level)).effective_size
                if worth < min(2 * fewest, cases / 2):
                    uneven.append(f"about {worth:.0f} among {arm}")
        if few:
            yield caution("few_cases", few)
        if uneven:
            yield caution("uneven_weights", uneven)

    def outputs(self) -> list[Output]:
        further = self.further_outputs()
        tests = [output for output in further if output.kind == "p"]
        declared = [outputs.VE, outputs.P_WALD, *tests, outputs.ratio(self.ratio)]
        if self.converts_odds:
            declared += [outputs.ratio("risk_ratio"), *zhang_yu.OUTPUTS]
        return declared + [output for output in further if output not in tests]

    def clauses(self, columns: Mapping[Role, str]) -> Iterator[Clause]:
        yield Clause(
            "method", f"the {self.measure.replace('_', ' ')} came from {self.model_words()}"
        )
        intervals = f"the {confidence_level(self.options.level)} confidence intervals (CI)"
        yield Clause("interval", f"{intervals} were {self.interval_words(columns)}")

    def assumptions(self) -> Iterator[str]:
        yield self.assumption
