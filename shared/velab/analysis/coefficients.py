"""A fit as rows of the table `terms`, and as warnings."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa

from velab.analysis.cautions import caution
from velab.analysis.estimate import Contrast
from velab.analysis.line_list import LineList
from velab.analysis.rows import Row, finite, joined, named, with_limits
from velab.analysis.variables import Variable
from velab.errors import RunWarning
from velab.regression.fit import Fit
from velab.regression.inference import Effect
from velab.regression.matrix import INTERCEPT, Label, NotEstimableError
from velab.stats.ratios import zhang_yu

# Patterns times coefficients cubed: about what profiling every coefficient costs.
MOST_PROFILING = 2 * 10**7
NO_DEVIANCE_TEST = (
    "No deviance test: part of this term has no finite estimate, or the fit without it failed."
)
_SPARSE_TERM = "No deviance test: the levels of this term have too few cases for a valid one."
_NOT_ASKED = "No deviance test: covariates are not tested within subgroups."
NO_LIMITS = (
    "There are too few people or clusters for this many coefficients, so there are no limits."
)

_ROLES = {
    "reference": "The reference level.",
    "constant": "Dropped: it has one value only.",
    "collinear": "Dropped: it is collinear with the terms before it.",
}
_SEPARATED = (
    "No finite estimate: this level or its reference has no cases or only cases, alone or "
    "together with other terms."
)


def _numbers(ratio: str) -> list[str]:
    return [*with_limits(ratio), f"log_{ratio}", f"log_{ratio}_se"]


def term_fields(*ratios: str) -> list[pa.Field]:
    numbers = [name for ratio in dict.fromkeys(ratios) for name in _numbers(ratio)]
    return [
        *(pa.field(name, pa.string()) for name in ("term", "level")),
        *(pa.field(name, pa.float64()) for name in (*numbers, "p_wald", "p_deviance")),
        pa.field("note", pa.string()),
    ]


def _row(
    ratio: str, label: Label, effect: Effect, limits: list[float], p: float, note: str | None
) -> Row:
    numbers = (effect.ratio, *limits, effect.log, effect.se, effect.p)
    if math.inf in numbers and not note:
        note = f"The {ratio.replace('_', ' ')} or a limit is too large to write. See log_{ratio}."
    row = {"term": label.term, "level": label.level, "p_deviance": p, "note": note}
    return finite(row | dict(zip([*_numbers(ratio), "p_wald"], numbers, strict=True)))


def lone_term(contrast: Contrast, effect: Effect, exposure: Variable) -> Row:
    """The row of a method that has no other coefficients."""
    note = "This method has no deviance test." if effect.finite else "No finite estimate."
    label = Label(exposure.name, exposure.label(contrast.level))
    return _row("odds_ratio", label, effect, contrast.interval("odds_ratio")[1:], math.nan, note)


def _too_sparse_to_test(variable: Variable, people: LineList) -> bool:
    """With many small levels the deviance exceeds its chi-squared distribution. This asks if the
    excess is enough to raise a size of 5% to over 6%."""
    if not variable.levels or variable.size <= 5:
        return False
    sizes = np.bincount(variable.codes, people.person_time if people.arrival else people.counts)
    total = sizes.sum()
    sizes = sizes[sizes > 0]
    cases = people.counts @ people.case
    # Williams (1976): the mean deviance exceeds its degrees of freedom by
    #     (n sum(1 / n_level) - 1) (1 / cases + 1 / others - 1 / n) / 6.
    # Person-time has no others, and only the first term of the second factor.
    rarity = 1 / cases
    if not people.arrival:
        rarity += 1 / (total - cases) - 1 / total
    excess = (total * (1 / sizes).sum() - 1) * rarity / 6
    return bool(len(sizes) > 5 and excess > 0.1 * math.sqrt(2 * (len(sizes) - 1)))


def term_rows(
    fit: Fit,
    people: LineList,
    ratio: str,
    level: float,
    *,
    profile: bool = False,
    test_covariates: bool = True,
) -> list[Row]:
    """A row per coefficient, reference level and dropped column. `p_deviance` tests the whole
    term, and is repeated on each of its rows. Where the exposure has `profile` limits, so have the
    covariates of a small model."""
    columns = fit.matrix.columns
    if test_covariates:
        sparse = (x for x in people.covariates if _too_sparse_to_test(x, people))
        untested = {variable.name: _SPARSE_TERM for variable in sparse}
    else:
        untested = {variable.name: _NOT_ASKED for variable in people.covariates}
    tested = dict.fromkeys(x.term for x in columns if x.term not in (INTERCEPT, *untested))
    p_values = {term: fit.deviance_p(fit.matrix.of(term)) for term in tested}
    profiled = {people.exposure.name}
    if test_covariates and len(fit.matrix.x) * len(columns) ** 3 <= MOST_PROFILING:
        profiled |= {variable.name for variable in people.covariates}

    rows = []
    for label in fit.matrix.labels:
        effect = Effect(0.0) if label.role == "reference" else Effect()
        if label.role == "fitted":
            effect = fit.effects[columns.index(label)]
        p = p_values.get(label.term, math.nan)
        no_test = untested.get(label.term, NO_DEVIANCE_TEST) if math.isnan(p) else None
        note = _note(label, effect, ratio, no_test)
        limits = None
        if profile and effect.has_limits:
            if label.term in profiled:
                with suppress(NotEstimableError):
                    limits = fit.profile_limits(columns.index(label), level)
            if not limits:
                note = joined(note, "These limits are Wald's.")
        rows.append(_row(ratio, label, effect, limits or [*effect.limits(level)], p, note))
    return rows


def _note(label: Label, effect: Effect, ratio: str, no_test: str | None) -> str | None:
    if label.role != "fitted":
        return _ROLES[label.role]
    if not effect.has_limits:
        return NO_LIMITS if effect.finite else _SEPARATED
    if label.term == INTERCEPT:
        what = ratio.removesuffix("_ratio")
        return f"The {what} with every term at 0 or its reference. It has no deviance test."
    return no_test


def with_crude(row: Row, alone: Fit, term: Variable, people: LineList, level: float) -> Row:
    """A row of `term`, with the odds ratio of the fit that has the term `alone`. It also gets Zhang
    and Yu's conversion of the adjusted ratio, by the risk at the term's reference."""
    label = Label(term.name, row["level"])
    effect = Effect()
    if label._replace(role="reference") in alone.matrix.labels:
        effect = Effect(0.0)
    elif label in alone.matrix.columns:
        with suppress(NotEstimableError):
            effect = alone.effects[alone.matrix.columns.index(label)]
    reference = term.reference if term.reference in term.codes else term.codes.min()
    risk = people.risk(term.codes == reference) if term.levels else math.nan
    adjusted = np.array([row[name] for name in with_limits("odds_ratio")], float)
    converted = zhang_yu(adjusted, np.array(risk))
    note = joined(
        row["note"],
        None if term.levels else "No corrected ratio: a number has no reference level.",
        None if effect.finite else "No finite crude ratio.",
    )
    crude = named("crude_odds_ratio", (effect.ratio, *effect.limits(level)))
    return row | finite(crude | named("corrected_odds_ratio", converted)) | {"note": note}


def _named(label: Label) -> str:
    return f"{label.term} ({label.level})" if label.level else label.term


def _one_sided(variable: Variable, people: LineList) -> list[Label]:
    """The levels that have no cases, or only cases."""
    if not variable.levels or variable.indicator:
        return []
    rows = np.bincount(variable.codes)
    cases = np.bincount(variable.codes, people.case)
    is_one_sided = cases == 0
    if not people.arrival:
        is_one_sided |= cases == rows
    codes = np.flatnonzero((rows > 0) & is_one_sided)
    return [Label(variable.name, variable.levels[code]) for code in codes]


def fit_warnings(fit: Fit, people: LineList) -> Iterator[RunWarning]:
    for role, why in (("constant", "one value only"), ("collinear", "collinear")):
        if dropped := [f"{_named(x)} ({why})" for x in fit.matrix.labels if x.role == role]:
            yield caution("dropped_covariate", dropped)
    pairs = zip(fit.matrix.columns, fit.effects, strict=True)
    unbounded = [label for label, effect in pairs if not effect.finite]
    blamed = []
    for variable in (people.exposure, *people.covariates):
        if labels := [label for label in unbounded if label.term == variable.name]:
            blamed += _one_sided(variable, people) or labels
    if blamed and fit.solution.likelihood is not fit.likelihood:
        yield caution("separation", map(_named, blamed))
