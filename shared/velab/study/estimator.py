"""The estimator that a spec asks for, and the fields that it cannot be combined with."""

from collections.abc import Iterator

from velab.analysis.estimators.base import Estimator, Method, Options, Role
from velab.analysis.estimators.mantel_haenszel import TwoByTwoTable
from velab.analysis.estimators.registry import METHODS, methods_for
from velab.analysis.estimators.two_stage import TwoStage
from velab.errors import Check, either
from velab.study.designs import Design
from velab.study.spec import EstimateSpec

# The fields of the spec that are the estimator's to describe.
FIELDS = ("design", "method", "interval", "level", "sensitivity", "specificity")


def estimator_of(spec: EstimateSpec, design: Design) -> Estimator:
    roles: dict[Role, object] = {
        "adjust": spec.adjust,
        "levels": spec.exposure.has_levels,
        "pool": spec.pool,
        "strata": spec.strata,
        "weights": spec.weights,
        "cluster": spec.cluster,
        "curve": spec.exposure.is_smooth,
        "accuracy": spec.corrects,
        "calendar": any(map(spec.is_calendar, spec.adjust)),
        "totals": spec.has_totals,
        "coverage": design.has_coverage,
    }
    options = Options(
        level=spec.level,
        roles=frozenset(role for role, is_used in roles.items() if is_used),
        measure=design.measure,
        has_risks=design.has_risks,
        interval=spec.interval,
        accuracy=(spec.sensitivity or 1, spec.specificity or 1) if spec.corrects else None,
    )
    is_one_table = spec.method_name == "logistic" and spec.corrects and not spec.adjust
    method = TwoByTwoTable(options) if is_one_table else METHODS[spec.method_name](options)
    return TwoStage(method, spec.pooling.method) if spec.pooling else method


def estimator_checks(spec: EstimateSpec, design: Design, method: Method) -> Iterator[Check]:
    suitable = either(other.name for other in methods_for(design.name))
    reason = f'the design "{design.name}" cannot be analysed by this method. Choose {suitable}.'
    yield "method", design.name not in METHODS[spec.method_name].designs, reason
    yield from _role_checks(spec, design, method)
    if spec.corrects:
        yield from _accuracy_checks(spec, design, method)
    if spec.interval:
        yield from _interval_checks(spec, design, method)


def _taking(role: Role, design: Design) -> str:
    """The methods that take a role: those of this design, if it has any."""
    methods = [method for method in METHODS.values() if role in method.roles]
    suitable = [method for method in methods if design.name in method.designs]
    return either(method.name for method in suitable or methods)


def _role_checks(spec: EstimateSpec, design: Design, method: Method) -> Iterator[Check]:
    # A correction for test error can put another method in place of the one that is named.
    named = METHODS[spec.method_name]
    if method.uses("totals") and "totals" not in method.roles:
        yield "method", True, f"a table of totals needs the method {_taking('totals', design)}."
    if method.uses("weights") and "weights" not in named.roles:
        reason = f"these go with the method {_taking('weights', design)} only."
        if design.has_time:
            reason = "this design takes no sampling weights."
        yield "weights", True, f"{reason} For frequencies, use count."
    fields: dict[Role, str] = {
        "strata": "strata",
        "cluster": "cluster",
        "curve": "vaccination.split",
    }
    for role, field in fields.items():
        if not method.uses(role):
            reason = f'missing. The method "{named.name}" needs it, as in ["set"].'
            yield field, role in named.needs, reason
        elif role in named.roles:
            reason = "this cannot be combined with a correction for test error."
            yield field, role not in method.roles, reason
        elif role == "curve" and design.has_time:
            yield field, True, "this design has no curve. Give cuts, as in [60, 120]."
        else:
            what = "a curve" if role == "curve" else "this"
            yield field, True, f"{what} goes with the method {_taking(role, design)} only."
    reason = "a curve cannot be pooled. Give split some cuts, or adjust for the site."
    yield "pool", spec.pool and spec.exposure.is_smooth, reason


def _accuracy_checks(spec: EstimateSpec, design: Design, method: Method) -> Iterator[Check]:
    field = "specificity" if spec.sensitivity is None else "sensitivity"
    yield field, not design.has_test, 'the correction is for the design "tnd" only.'
    reason = "sensitivity and specificity must add to more than 1, or the test tells nothing."
    yield field, (spec.sensitivity or 1) + (spec.specificity or 1) <= 1, reason
    yield field, spec.weights, "the correction needs counts. Leave out weights."
    reason = "the correction is for crude or stratified tables. Set method to"
    yield field, "accuracy" not in method.roles, f"{reason} {_taking('accuracy', design)}."


def _interval_checks(spec: EstimateSpec, design: Design, method: Method) -> Iterator[Check]:
    if spec.interval not in method.intervals:
        yield "interval", True, f"{method.label} gives {either(method.intervals)} intervals only."
    elif spec.interval != "wald":
        reason = "a cohort's risk ratio has a Wald interval only. For its odds ratio, set design to"
        yield "interval", method.converts_odds, f'{reason} "case_control".'
        for role in ("weights", "cluster", "pool"):
            yield "interval", method.uses(role), f"with {role}, there is a Wald interval only."
        is_one_table = not method.uses("adjust", "curve", "coverage")
        reason = 'an exact interval is for one unadjusted table. Choose "profile".'
        yield "interval", spec.interval == "exact" and not is_one_table, reason
