"""The regression methods: from a line list and a likelihood to each level's ratio."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from velab.analysis import coefficients, curve
from velab.analysis.cautions import caution
from velab.analysis.line_list import NEW_PERSON, VACCINATED, LineList
from velab.analysis.results import Contrast, Findings
from velab.analysis.variables import Variable
from velab.regression.fit import Fit
from velab.regression.inference import Effect
from velab.regression.likelihood import Likelihood
from velab.regression.matrix import INTERCEPT, Label, NotEstimableError, Term, make_matrix
from velab.regression.sandwich import Clusters, Sandwich, SurveyDesign
from velab.regression.standardise import standardised
from velab.stats.exact import odds_ratio_limits, rate_ratio_limits

FEW_CLUSTERS = 30
_OWN_TERMS = (VACCINATED, INTERCEPT, curve.TERM)


@dataclass(frozen=True)
class Regression:
    """`prepare` gives the rows that the likelihood takes, `matrix_rows` those of its model matrix,
    and `remark` a sentence for the note of each row of results.
    With `sparse_bias`, many coefficients for few cases get a warning."""

    likelihood: Callable[[LineList], Likelihood]
    prepare: Callable[[LineList], LineList] = lambda people: people
    matrix_rows: Callable[[LineList, list[Variable]], list[Variable]] = lambda _, same: same
    sparse_bias: bool = True
    corrects_clusters: bool = True
    remark: Callable[[LineList], str] | None = None

    def model(
        self,
        people: LineList,
        exposure: list[Variable],
        covariates: list[Variable],
        more_exposure: Sequence[Term] = (),
    ) -> Fit:
        likelihood, counts = self.likelihood(people), people.counts
        variables = self.matrix_rows(people, [*exposure, *covariates])
        terms = [variable.term(counts) for variable in variables]
        own, others = terms[: len(exposure)], terms[len(exposure) :]
        rows = len(variables[0].codes if variables else counts)
        sandwich: Sandwich | None = None
        if people.clusters:
            sandwich = Clusters(people.clusters.codes, self.corrects_clusters)
        elif people.sample_size:
            sandwich = SurveyDesign(counts, people.sample_size)
        matrix = make_matrix(likelihood, rows, [*own, *more_exposure], others)
        return Fit(matrix, likelihood, round(float(counts.sum())), sandwich)

    def __call__(self, people: LineList, found: Findings) -> None:
        if people.coverage:
            return self._screening(people, found)
        people = self.prepare(people)
        covariates = [
            replace(x, name=f"{x.name} (column)") if x.name in _OWN_TERMS else x
            for x in people.covariates
        ]
        people, options = replace(people, covariates=covariates), found.options
        remark = self.remark and self.remark(people)
        for contrast in found.possible:
            contrast.notes.append(remark)
        fit = self.model(people, [people.exposure], covariates)
        if options.tests != "nothing":
            found.terms = coefficients.term_rows(fit, people, options)
        self._warn(fit, people, found)
        for contrast in found.possible:
            _fill(contrast, fit, people, found)
        if options.tests != "nothing":
            self._test_levels(fit, people, found)
        if options.crude_terms:
            for variable in (people.exposure, *covariates):
                alone = self.model(people, [], [variable])
                coefficients.add_crude(found.terms, alone, variable, people, options.level)
        return None

    def _warn(self, fit: Fit, people: LineList, found: Findings) -> None:
        found.warnings += coefficients.fit_warnings(fit, people)
        cases, size = round(people.counts[people.case].sum()), len(fit.effects)
        rarer, total = min(cases, fit.people - cases), fit.people
        if people.arrival and size > 10:
            rarer, total = cases, round(people.counts[people.arrival.codes == NEW_PERSON].sum())
        sparse = (size > 10 and total < 10 * size) or (size > 20 and rarer < 2 * size)
        if sparse and self.sparse_bias:
            values = [f"{size} coefficients for {total:,} people and {cases:,} cases"]
            found.warnings.append(caution("sparse_data", values))
        if isinstance(fit.sandwich, Clusters) and (number := fit.sandwich.number) < FEW_CLUSTERS:
            found.warnings.append(caution("few_clusters", [str(number)]))

    def _test_levels(self, fit: Fit, people: LineList, found: Findings) -> None:
        """Whether the vaccinated share one effect, whatever their level or place on the curve."""
        exposure = people.exposure
        if people.curve:
            smooth = curve.Curve(people)
            fit = self.model(people, [exposure], people.covariates, [smooth.term])
            found.curve = list(smooth.rows(fit, found.options))
            own, to_zero = fit.matrix.of(curve.TERM), True
        elif not exposure.indicator:
            unexposed = Label(exposure.name, exposure.label(people.unexposed))
            own = fit.matrix.of(exposure.name) & [x != unexposed for x in fit.matrix.columns]
            to_zero = exposure.reference != people.unexposed
        else:
            return
        p, why = fit.equality_p(own, to_zero), "a level has no finite estimate of its own"
        if own.sum() < 2 - to_zero:
            why = "the vaccinated all have the same value"
        for contrast in found.contrasts:
            contrast.numbers["p_levels"] = p
            contrast.notes.append(f"There is no p_levels: {why}." if math.isnan(p) else None)

    def _screening(self, people: LineList, found: Findings) -> None:
        """The intercept compares the cases' odds of vaccination with the population's."""
        fit, [contrast], options = self.model(people, [], []), found.possible, found.options
        if not (effect := fit.effects[0]).finite:
            who = "Every" if contrast.arms.n_vaccinated else "No"
            reason = f"{who} case is vaccinated, so the odds ratio has no finite estimate."
            raise NotEstimableError(f"{reason} {options.remedy}")
        limits = fit.profile_limits(0, options.level) if options.interval == "profile" else None
        contrast.add_ratio("odds_ratio", effect, limits)
        contrast.notes.append(None if effect.has_limits else coefficients.NO_LIMITS)
        self._warn(fit, people, found)
        found.terms.append(coefficients.lone_term(contrast, effect, people.exposure))


def _fill(contrast: Contrast, fit: Fit, people: LineList, found: Findings) -> None:
    label = Label(people.exposure.name, people.exposure.label(contrast.level))
    column, options = fit.matrix.columns.index(label), contrast.options
    effect, own, p = fit.effects[column], np.eye(len(fit.beta))[column], None
    if options.tests != "nothing":
        term = found.terms[fit.matrix.labels.index(label)]
        p = term["p_deviance"] if people.exposure.size == 2 else fit.deviance_p(own > 0)
    contrast.numbers |= {"p_deviance": p, "df": fit.df}
    limits: Sequence[float] | None = None
    if options.interval == "exact":
        effect, limits = _exact(contrast, effect)
    elif options.interval == "profile" and effect.finite:
        limits = fit.profile_limits(column, options.level)
    contrast.add_ratio(options.ratio, effect, limits)
    if options.design == "cohort":
        contrast.add_ratio("risk_ratio", standardised(fit, fit.matrix.of(label.term), own))
    if effect.ratio == 0 and limits:
        contrast.notes.append(f"{contrast.zero_cell}, so there is no Wald test.")
    elif not effect.finite:
        contrast.notes += _why_not_finite(contrast, fit)
    elif not effect.has_limits:
        contrast.notes.append(coefficients.NO_LIMITS)
    elif options.tests != "nothing" and (p is None or math.isnan(p)):
        contrast.notes.append(coefficients.NO_DEVIANCE_TEST)


def _exact(contrast: Contrast, effect: Effect) -> tuple[Effect, tuple[float, float]]:
    """The sample's ratio may then be 0."""
    (n1, n0, a, b, time), level = contrast.arms, contrast.options.level
    if time:
        limits = rate_ratio_limits(a, time[0], b, time[1], level)
    else:
        limits = odds_ratio_limits(a, b, n1 - a, n0 - b, level)
    return Effect(-math.inf) if limits[0] == 0 else effect, limits


def _why_not_finite(contrast: Contrast, fit: Fit) -> list[str | None]:
    if not (contrast.zero_cell or fit.solution.likelihood is not fit.likelihood):
        own, other = contrast.sides
        if contrast.arms.time:
            return [
                f"No event came on a day when both {own} and {other} were followed in the same "
                "stratum, so there is no estimate."
            ]
        return [
            f"No informative stratum compares {own} with {other}, so there is no estimate. Use "
            "wider strata."
        ]
    cause = contrast.zero_cell or (
        "Vaccination and the covariates together separate the cases from the others"
    )
    ratio = contrast.options.ratio.replace("_", " ")
    return [f"{cause}, so the {ratio} has no finite estimate.", contrast.options.remedy]
