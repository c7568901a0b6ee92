"""The registry of methods, and the analysis of a line list by any of them."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from velab.analysis import likelihoods, modelled, person_time, stratified
from velab.analysis.cautions import caution
from velab.analysis.line_list import LineList
from velab.analysis.results import (
    TRY_FIRTH,
    Contrast,
    Findings,
    IntervalName,
    Options,
    joined,
    with_limits,
)
from velab.analysis.zhang_yu import add_zhang_yu
from velab.errors import RunWarning
from velab.regression.firth import Firth
from velab.regression.logistic import Logistic
from velab.regression.matrix import NotEstimableError

_SAMPLED = ("tnd", "case_control", "cohort")


class Method(NamedTuple):
    """`label` completes "It comes from". `roles` are the optional parts of a line list that the
    method takes, `needs` those that it must have, and `tests` the P values that it adds to
    `results`. A method that `stratifies` crosses the covariates into strata, where the others give
    them coefficients. The first of `intervals` is the default, and `remedy` is the advice for an
    infinite ratio. Its coefficients are logs of `ratio`. A design's default method is the first
    that takes it."""

    name: str
    label: str
    assumption: str
    designs: tuple[str, ...]
    fit: Callable[[LineList, Findings], None]
    roles: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    intervals: tuple[IntervalName, ...] = ("wald",)
    tests: tuple[str, ...] = ("p_deviance",)
    stratifies: bool = False
    remedy: str = TRY_FIRTH
    ratio: str = "odds_ratio"

    def columns(self, options: Options, adjusted: bool) -> list[str]:
        """The numbers of `results`: only those that the design and the method can fill."""
        tested = options.design != "screening" and (adjusted or not self.stratifies)
        names = [*with_limits("ve"), "p_wald", *self.tests * tested, *with_limits(self.ratio)]
        if options.design == "cohort":
            names += [*with_limits("risk_ratio"), "baseline_risk", *with_limits("ve_corrected")]
        return names + with_limits("ve_uncorrected") * bool(options.accuracy)


_LARGE_SAMPLE = (
    "The confidence interval is an approximation, which needs at least five cases in each of the "
    "groups compared."
)
_TRY_EXACT = (
    'Without adjust, the method "poisson" with the interval "exact" gives a confidence limit.'
)
METHODS = {
    method.name: method
    for method in (
        Method(
            "logistic",
            "logistic regression",
            _LARGE_SAMPLE,
            (*_SAMPLED, "screening"),
            modelled.Regression(partial(likelihoods.binomial, Logistic)),
            roles=("weights", "cluster", "curve"),
            intervals=("wald", "profile", "exact"),
        ),
        Method(
            "firth",
            "Firth's penalised logistic regression",
            "Firth's penalty draws an estimate from few cases towards no effect.",
            (*_SAMPLED, "screening"),
            modelled.Regression(partial(likelihoods.binomial, Firth), sparse_bias=False),
            roles=("curve",),
            intervals=("profile", "wald"),
        ),
        Method(
            "conditional",
            "conditional logistic regression, by the exact likelihood",
            "Only strata that have both cases and controls add to the estimate.",
            ("tnd", "case_control"),
            modelled.Regression(likelihoods.conditional, remark=likelihoods.informative_strata),
            roles=("strata", "curve"),
            needs=("strata",),
            intervals=("wald", "profile"),
            remedy="Adjust for fewer covariates, or use wider strata.",
        ),
        Method(
            "mantel_haenszel",
            "the Mantel-Haenszel method",
            _LARGE_SAMPLE,
            _SAMPLED,
            stratified.fit,
            roles=("accuracy", "strata"),
            tests=("p_homogeneity",),
            stratifies=True,
        ),
        Method(
            "cox",
            "Cox regression on calendar time",
            f"The hazard ratio is the same on every day. {_LARGE_SAMPLE}",
            ("person_time",),
            modelled.Regression(
                likelihoods.cox,
                person_time.with_knots,
                likelihoods.cox_rows,
                corrects_clusters=False,
            ),
            roles=("strata", "cluster"),
            intervals=("wald", "profile"),
            remedy=_TRY_EXACT,
            ratio="hazard_ratio",
        ),
        Method(
            "poisson",
            "Poisson regression",
            "The rate is constant among people, and days, that share their covariates.",
            ("person_time",),
            modelled.Regression(likelihoods.poisson, person_time.as_totals, sparse_bias=False),
            roles=("cluster", "calendar", "totals"),
            intervals=("wald", "profile", "exact"),
            remedy=_TRY_EXACT,
            ratio="rate_ratio",
        ),
    )
}


def choose(name: str, corrects: bool, adjusted: bool) -> Method:
    """A crude logistic fit is the 2x2 table, which can be corrected for test error."""
    if name == "logistic" and corrects and not adjusted:
        return METHODS["mantel_haenszel"]._replace(label="the two-by-two table")
    return METHODS[name]


def analyse(people: LineList, method: Method, options: Options) -> Findings:
    exposure = people.exposure
    contrasts = [Contrast(x, people.arms(x), options, people.sides(x)) for x in people.levels]
    found = Findings(options, contrasts)
    for contrast in found.contrasts:
        needs_controls = options.design != "screening" or not len(people.counts)
        if needs_controls and (lacking := contrast.arms.no_contrast(contrast.sides)):
            contrast.notes.append(lacking)
        else:
            found.possible.append(contrast)
    try:
        if found.possible:
            method.fit(people, found)
    except NotEstimableError as error:
        for contrast in found.possible:
            contrast.notes.append(str(error))
    for contrast in found.contrasts:
        if options.ratio in contrast.numbers:
            found.warnings += _few_cases(contrast, people)
        if options.design == "cohort":
            add_zhang_yu(contrast, people.risk(exposure.codes == exposure.reference))
        if not math.isfinite(contrast.interval("ve")[0]):
            found.warnings.append(caution("no_estimate", [joined(*contrast.notes) or ""]))
    return found


def _few_cases(contrast: Contrast, people: LineList) -> Iterator[RunWarning]:
    """With weights, Kish's effective number of cases matters too."""
    fewest, few, uneven = contrast.options.few_cases, [], []
    levels, numbers = (contrast.level, people.exposure.reference), contrast.arms[2:4]
    for arm, level, number in zip(contrast.sides, levels, numbers, strict=True):
        if number < fewest and contrast.options.interval != "exact":
            few.append(f"under {fewest} cases among {arm}")
        elif number and people.weights:
            worth = people.take(people.case & (people.exposure.codes == level)).effective_size
            if worth < min(2 * fewest, number / 2):
                uneven.append(f"about {worth:.0f} among {arm}")
    yield from (caution(k, x) for k, x in (("few_cases", few), ("uneven_weights", uneven)) if x)
