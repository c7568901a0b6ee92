"""What can be simulated: each model's studies, estimators and targets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from velab.arrays import Floats
from velab.kinds.simulation.season_studies import SeasonStudies, SeasonStudy
from velab.kinds.simulation.studies import (
    EndpointStudies,
    EndpointStudy,
    Studies,
    TndSimpleStudies,
    TndSimpleStudy,
    TndStudies,
    TndStudy,
)
from velab.models import endpoint, season, tnd, tnd_simple
from velab.models.base import Model
from velab.stats.batched_logistic import adjusted_odds_ratio
from velab.stats.correction import corrected_odds_ratio
from velab.stats.mantel_haenszel import pooled_odds_ratio
from velab.stats.ratios import Ratio, TwoByTwo, odds_ratio, risk_ratio, zhang_yu
from velab.stats.score import cornfield_limits, koopman_limits

Limits = tuple[Floats, Floats]


class Estimator(NamedTuple):
    """Functions of a batch of studies. With no `wald`, those limits are the ratio's own. One that
    estimates something other than VE has its own `target`."""

    ratio: Callable[[Any], Ratio]
    score: Callable[[Any, float], Limits] | None = None
    wald: Callable[[Any, float], Limits] | None = None
    needs_population: bool = False
    target: str | None = None

    def interval(self, asked: str) -> str:
        return asked if self.score else "wald"

    def fit(self, studies: Studies[Any], interval: str, level: float) -> tuple[Ratio, Limits]:
        ratio = self.ratio(studies)
        limits = self.score if self.interval(interval) == "score" else self.wald
        return ratio, limits(studies, level) if limits else ratio.wald_limits(level)


def _crude(
    table: str,
    ratio: Callable[[TwoByTwo], Ratio],
    score: Callable[[TwoByTwo, float], Limits],
    needs_population: bool = False,
) -> Estimator:
    of = attrgetter(table)
    return Estimator(
        lambda studies: ratio(of(studies)),
        lambda studies, level: score(of(studies), level),
        needs_population=needs_population,
    )


def _corrected(studies: TndStudies | TndSimpleStudies) -> Ratio:
    terms = studies.terms
    return corrected_odds_ratio(studies.test_negative, terms.sensitivity, terms.specificity)


def _baseline_risk(studies: EndpointStudies) -> Floats:
    _, b, _, d = studies.cohort
    return b / (b + d)


def _zhang_yu(studies: EndpointStudies) -> Ratio:
    """As the method does, its error takes the risk in the unvaccinated as known."""
    odds, risk = odds_ratio(studies.cohort), _baseline_risk(studies)
    value = zhang_yu(odds.value, risk)
    return Ratio(value, odds.log_se * (1 - risk * value))


def _as_risks(limits: Callable[[TwoByTwo, float], Limits]) -> Callable[[Any, float], Limits]:
    def converted(studies: EndpointStudies, level: float) -> Limits:
        (lower, upper), risk = limits(studies.cohort, level), _baseline_risk(studies)
        return zhang_yu(lower, risk), zhang_yu(upper, risk)

    return converted


@dataclass(frozen=True)
class Design:
    """The first estimator and the first target are the defaults. A solved size comes with the
    terms `expected`. A study's `cost` is its time, in studies of `tnd`."""

    model: Model
    studies: type[Studies[Any]]
    estimators: Mapping[str, Estimator]
    targets: tuple[str, ...]
    needs: tuple[str, ...] = ()
    expected: tuple[str, ...] = ()
    cost: int = 1


DESIGNS: Mapping[str, Design] = {
    tnd.name: Design(
        Model(tnd.name, tnd.summary, TndStudy),
        TndStudies,
        {
            "tnd_crude": _crude("test_negative", odds_ratio, cornfield_limits),
            "tnd_adjusted": Estimator(lambda studies: adjusted_odds_ratio(studies.by_awareness)),
            "tnd_mantel_haenszel": Estimator(
                lambda studies: pooled_odds_ratio(studies.by_awareness)
            ),
            "tnd_corrected": Estimator(_corrected),
            "cohort": _crude("cohort", risk_ratio, koopman_limits, True),
            "case_control": _crude("case_control", odds_ratio, cornfield_limits, True),
        },
        ("ve_mai", "ve_si", "ve_tnd", "ve_cohort", "ve_case_control", "ve_tnd_adjusted"),
    ),
    endpoint.name: Design(
        Model(endpoint.name, endpoint.summary, EndpointStudy),
        EndpointStudies,
        {
            "risk_ratio": _crude("cohort", risk_ratio, koopman_limits),
            "odds_ratio": _crude("cohort", odds_ratio, cornfield_limits),
            "zhang_yu": Estimator(
                _zhang_yu,
                score=_as_risks(cornfield_limits),
                wald=_as_risks(lambda table, level: odds_ratio(table).wald_limits(level)),
            ),
        },
        ("ve_endpoint", "ve_infection", "ve_observed"),
        needs=("background_risk",),
    ),
    tnd_simple.name: Design(
        Model(tnd_simple.name, tnd_simple.summary, TndSimpleStudy),
        TndSimpleStudies,
        {
            "tnd_crude": _crude("test_negative", odds_ratio, cornfield_limits),
            "tnd_corrected": Estimator(_corrected),
        },
        ("ve", "ve_tnd"),
        needs=("tested",),
        expected=("cases", "controls"),
    ),
    season.name: Design(
        Model(season.name, season.summary, SeasonStudy),
        SeasonStudies,
        {
            "tnd_crude": _crude("test_negative", odds_ratio, cornfield_limits),
            "tnd_adjusted": Estimator(lambda studies: adjusted_odds_ratio(studies.by_week)),
            "tnd_mantel_haenszel": Estimator(lambda studies: pooled_odds_ratio(studies.by_week)),
            "waning": Estimator(
                lambda studies: pooled_odds_ratio(studies.recent_against_distant),
                target="ve_waning",
            ),
        },
        ("ve_mai", "ve_true", "ve_tnd", "ve_tnd_adjusted"),
        cost=16,
    ),
}
