"""What the regression methods share: from a likelihood to each level's ratio, and its tests."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from velab.analysis import coefficients, curve
from velab.analysis.cautions import caution
from velab.analysis.estimate import Contrast, Estimate
from velab.analysis.estimators.base import Method, Role, Tests
from velab.analysis.line_list import NEW_PERSON, VACCINATED, LineList
from velab.analysis.outputs import P_DEVIANCE, Output
from velab.analysis.rows import Row
from velab.analysis.variables import Variable
from velab.arrays import Flags, Floats
from velab.errors import RunWarning
from velab.regression.fit import Fit
from velab.regression.inference import Effect
from velab.regression.likelihood import Likelihood
from velab.regression.matrix import INTERCEPT, Label, NotEstimableError, Term, make_matrix
from velab.regression.sandwich import Clusters, Sandwich, SurveyDesign
from velab.regression.standardise import standardised

FEW_CLUSTERS = 30
_RESERVED_TERMS = (VACCINATED, INTERCEPT, curve.TERM)


def renamed(covariates: Sequence[Variable]) -> list[Variable]:
    """A column that is named like one of the model's own terms gets a suffix."""
    return [
        replace(x, name=f"{x.name} (column)") if x.name in _RESERVED_TERMS else x
        for x in covariates
    ]


class Regression(Method):
    """A subclass gives its `likelihood`. Newton's loop, the sandwich, profile limits and the tests
    are the same for all."""

    # Whether many coefficients for few cases bias the ratio, and so get a warning.
    has_sparse_bias: ClassVar[bool] = True
    # Whether a variance from G clusters is multiplied by G / (G - 1).
    corrects_clusters: ClassVar[bool] = True

    @abstractmethod
    def likelihood(self, people: LineList) -> Likelihood: ...

    def prepare(self, people: LineList) -> LineList:
        """The rows that the likelihood takes."""
        return people

    def matrix_rows(self, people: LineList, variables: list[Variable]) -> list[Variable]:
        """The variables, with a code for each row of the model matrix."""
        return variables

    def exact_limits(self, contrast: Contrast) -> tuple[float, float]:
        """Needed by a method that offers the interval "exact"."""
        raise NotImplementedError

    def model(
        self,
        people: LineList,
        exposure: list[Variable],
        covariates: list[Variable],
        more_exposure: Sequence[Term] = (),
    ) -> Fit:
        likelihood = self.likelihood(people)
        variables = self.matrix_rows(people, [*exposure, *covariates])
        terms = [variable.term(people.counts) for variable in variables]
        exposure_terms = [*terms[: len(exposure)], *more_exposure]
        rows = len(variables[0].codes if variables else people.counts)
        matrix = make_matrix(likelihood, rows, exposure_terms, terms[len(exposure) :])
        return Fit(matrix, likelihood, round(float(people.counts.sum())), self._sandwich(people))

    def _sandwich(self, people: LineList) -> Sandwich | None:
        if people.clusters:
            return Clusters(people.clusters.codes, self.corrects_clusters)
        return SurveyDesign(people.counts, people.sample_size) if people.sample_size else None

    def compare(self, people: LineList, blank: Estimate, tests: Tests) -> Estimate:
        people = self.prepare(people)
        people = replace(people, covariates=renamed(people.covariates))
        fit = self.model(people, [people.exposure], people.covariates)
        terms: list[Row] = []
        if tests != "nothing":
            terms = coefficients.term_rows(
                fit,
                people,
                self.ratio,
                self.options.level,
                profile=self.interval == "profile",
                test_covariates=tests == "terms",
            )
        # A row for each contrast: the gradient of its log ratio in the coefficients.
        gradients = np.full((len(blank.contrasts), len(fit.beta)), np.nan)
        contrasts = list(blank.contrasts)
        for i, contrast in enumerate(blank.contrasts):
            if contrast.possible:
                try:
                    contrasts[i], gradients[i] = self._contrast(contrast, fit, people, terms)
                except NotEstimableError as error:
                    contrasts[i] = contrast.noting(str(error))
        estimate = Estimate(
            tuple(contrasts),
            tuple(self.fit_warnings(fit, people)),
            {"terms": terms},
            gradients @ fit.covariance @ gradients.T,
        )
        return estimate if tests == "nothing" else self._with_levels_test(estimate, fit, people)

    def _contrast(
        self, contrast: Contrast, fit: Fit, people: LineList, terms: Sequence[Row]
    ) -> tuple[Contrast, Floats]:
        """With the gradient of its log ratio. Without `terms`, no test was asked for."""
        label = Label(people.exposure.name, contrast.label)
        column = fit.matrix.columns.index(label)
        exposed = np.eye(len(fit.beta))[column]
        p = None
        if terms and people.exposure.size == 2:
            p = terms[fit.matrix.labels.index(label)]["p_deviance"]
        elif terms:
            p = fit.deviance_p(exposed > 0)

        effect = fit.effects[column]
        limits: Sequence[float] | None = None
        if self.interval == "exact":
            limits = self.exact_limits(contrast)
            effect = Effect(-math.inf) if limits[0] == 0 else effect
        elif self.interval == "profile" and effect.finite:
            limits = fit.profile_limits(column, self.options.level)
        contrast = contrast.having(p_deviance=p, df=fit.df).with_ratio(self.ratio, effect, limits)
        gradient = fit.matrix.to_units[column]
        if self.converts_odds:
            log, risk_gradient = standardised(fit, fit.matrix.of(label.term), exposed)
            contrast = contrast.with_ratio("risk_ratio", fit.delta(log, risk_gradient))
            gradient = risk_gradient if self.measure == "risk_ratio" else gradient

        if effect.ratio == 0 and limits:
            contrast = contrast.noting(f"{contrast.zero_cell}, so there is no Wald test.")
        elif not effect.finite:
            contrast = contrast.noting(*self._why_not_finite(contrast, fit))
        elif not effect.has_limits:
            contrast = contrast.noting(coefficients.NO_LIMITS)
        elif terms and math.isnan(contrast.number("p_deviance")):
            contrast = contrast.noting(coefficients.NO_DEVIANCE_TEST)
        return contrast, gradient

    def _why_not_finite(self, contrast: Contrast, fit: Fit) -> list[str | None]:
        is_separated = fit.solution.likelihood is not fit.likelihood
        if contrast.zero_cell or is_separated:
            cause = contrast.zero_cell or (
                "Vaccination and the covariates together separate the cases from the others"
            )
            ratio = self.ratio.replace("_", " ")
            return [f"{cause}, so the {ratio} has no finite estimate.", self.advice]
        exposed, reference = contrast.sides
        if contrast.arms.time:
            return [
                f"No event came on a day when both {exposed} and {reference} were followed in the "
                "same stratum, so there is no estimate."
            ]
        return [
            f"No informative stratum compares {exposed} with {reference}, so there is no estimate. "
            "Use wider strata."
        ]

    def fit_warnings(self, fit: Fit, people: LineList) -> Iterator[RunWarning]:
        yield from coefficients.fit_warnings(fit, people)
        size = len(fit.effects)
        cases = round(people.counts[people.case].sum())
        total = fit.people
        rarer = min(cases, total - cases)
        if people.arrival and size > 10:
            total = round(people.counts[people.arrival.codes == NEW_PERSON].sum())
            rarer = cases
        is_sparse = (size > 10 and total < 10 * size) or (size > 20 and rarer < 2 * size)
        if is_sparse and self.has_sparse_bias:
            sizes = f"{size} coefficients for {total:,} people and {cases:,} cases"
            yield caution("sparse_data", [sizes])
        if isinstance(fit.sandwich, Clusters) and (number := fit.sandwich.number) < FEW_CLUSTERS:
            yield caution("few_clusters", [str(number)])

    def _with_levels_test(self, estimate: Estimate, fit: Fit, people: LineList) -> Estimate:
        """Whether the vaccinated share one effect, whatever their level or place on the curve."""
        exposure = people.exposure
        if people.curve:
            try:
                return self._with_curve(estimate, people)
            except NotEstimableError as error:
                return estimate.noting(str(error))
        if exposure.indicator:
            return estimate
        unexposed = Label(exposure.name, exposure.label(people.unexposed))
        levels = fit.matrix.of(exposure.name) & [x != unexposed for x in fit.matrix.columns]
        return _with_p_levels(estimate, fit, levels, exposure.reference != people.unexposed)

    def _with_curve(self, estimate: Estimate, people: LineList) -> Estimate:
        smooth = curve.Curve(people)
        fit = self.model(people, [people.exposure], people.covariates, [smooth.term])
        estimate = estimate.with_table("curve", smooth.rows(fit, self.measure, self.options.level))
        return _with_p_levels(estimate, fit, fit.matrix.of(curve.TERM), to_zero=True)

    def further_outputs(self) -> list[Output]:
        return [P_DEVIANCE]

    def levels_test(self) -> str:
        test = "a Wald test" if self.uses("weights", "cluster") else "a likelihood-ratio test"
        return f"{test} was used to test whether VE differed among the vaccinated"

    def interval_words(self, columns: Mapping[Role, str]) -> str:
        words = super().interval_words(columns)
        if self.uses("cluster"):
            return f"{words}, with a sandwich variance for clusters of {columns['cluster']}"
        return f"{words}, with a sandwich variance" if self.uses("weights") else words

    def assumptions(self) -> Iterator[str]:
        if self.uses("adjust"):
            yield (
                "The model is correct: the ratio is the same for everyone in the model, and a "
                "numeric covariate with no bands or spline has a linear effect on the logarithmic "
                "scale."
            )
        yield from super().assumptions()


def _with_p_levels(estimate: Estimate, fit: Fit, columns: Flags, to_zero: bool) -> Estimate:
    """The test that the coefficients of `columns` are equal, or that they are all 0."""
    p = fit.equality_p(columns, to_zero)
    degrees_of_freedom = columns.sum() if to_zero else columns.sum() - 1
    note = None
    if math.isnan(p) and degrees_of_freedom < 1:
        note = "There is no p_levels: the vaccinated all have the same value."
    elif math.isnan(p):
        note = "There is no p_levels: a level has no finite estimate of its own."
    return estimate.each(lambda contrast: contrast.having(p_levels=p).noting(note))
