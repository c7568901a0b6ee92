"""A fit as rows of the table `terms`, and as warnings."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa

from velab.analysis.cautions import caution
from velab.analysis.line_list import LineList
from velab.analysis.results import Contrast, Options, Row, finite, joined, named, with_limits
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
    excess (Williams 1976) is enough to raise a size of 5% to over 6%."""
    if not variable.levels or variable.size <= 5:
        return False
    sizes = np.bincount(variable.codes, people.person_time if people.arrival else people.counts)
    sizes, n, cases = sizes[sizes > 0], sizes.sum(), people.counts @ people.case
    rarity = 1 / cases + (0 if people.arrival else 1 / (n - cases) - 1 / n)
    excess = (n * (1 / sizes).sum() - 1) * rarity / 6
    return bool(len(sizes) > 5 and excess > 0.1 * math.sqrt(2 * (len(sizes) - 1)))


def term_rows(fit: Fit, people: LineList, options: Options) -> list[Row]:
    """A row per coefficient, reference level and dropped column. `p_deviance` tests the whole
    term, and is repeated on each of its rows. Where the exposure has profile limits, so have the
    covariates of a small model."""
    level, profile, all_tests = (
        options.level,
        options.interval == "profile",
        options.tests == "terms",
    )
    columns, rows = fit.matrix.columns, []
    why = {x.name: _NOT_ASKED for x in people.covariates if not all_tests}
    why = why or {x.name: _SPARSE_TERM for x in people.covariates if _too_sparse_to_test(x, people)}
    terms = dict.fromkeys(x.term for x in columns if x.term not in (INTERCEPT, *why))
    tests = {term: fit.deviance_p(fit.matrix.of(term)) for term in terms}
    affordable = len(fit.matrix.x) * len(columns) ** 3 <= MOST_PROFILING
    for label in fit.matrix.labels:
        effect = Effect(0.0) if label.role == "reference" else Effect()
        if label.role == "fitted":
            effect = fit.effects[columns.index(label)]
        p = tests.get(label.term, math.nan)
        untested = why.get(label.term, NO_DEVIANCE_TEST)
        limits, note = None, _note(label, effect, untested if math.isnan(p) else None, options)
        if profile and effect.has_limits:
            if label.term == people.exposure.name or (
                affordable and all_tests and label.term != INTERCEPT
            ):
                with suppress(NotEstimableError):
                    limits = fit.profile_limits(columns.index(label), level)
            note = note if limits else joined(note, "These limits are Wald's.")
        rows.append(_row(options.ratio, label, effect, limits or [*effect.limits(level)], p, note))
    return rows


def _note(label: Label, effect: Effect, untested: str | None, options: Options) -> str | None:
    if label.role != "fitted":
        return _ROLES[label.role]
    if not effect.has_limits:
        return NO_LIMITS if effect.finite else _SEPARATED
    if label.term == INTERCEPT:
        what = options.ratio.removesuffix("_ratio")
        return f"The {what} with every term at 0 or its reference. It has no deviance test."
    return untested


def add_crude(rows: list[Row], alone: Fit, term: Variable, people: LineList, level: float) -> None:
    """Give a term's rows the odds ratio of the fit that has it `alone`, and Zhang and Yu's
    correction of the adjusted one, by the risk at the term's reference."""
    crude = {label: Effect(0.0) for label in alone.matrix.labels if label.role == "reference"}
    with suppress(NotEstimableError):
        crude |= zip(alone.matrix.columns, alone.effects, strict=True)
    by_level = {label.level: effect for label, effect in crude.items() if label.term == term.name}
    risk = people.risk(term.codes == term.codes.min()) if term.levels else math.nan
    for row in (row for row in rows if row["term"] == term.name):
        effect = by_level.get(row["level"], Effect())
        ratios = np.array([row[name] for name in with_limits("odds_ratio")], float)
        row |= finite(named("crude_odds_ratio", (effect.ratio, *effect.limits(level))))
        row |= finite(named("corrected_odds_ratio", zhang_yu(ratios, np.array(risk))))
        row["note"] = joined(
            row["note"],
            None if term.levels else "No corrected ratio: a number has no reference level.",
            None if effect.finite else "No finite crude ratio.",
        )


def _named(label: Label) -> str:
    return f"{label.term} ({label.level})" if label.level else label.term


def _one_sided(variable: Variable, people: LineList) -> list[Label]:
    """The levels that have no cases, or only cases."""
    if not variable.levels or variable.indicator:
        return []
    cases, rows = (np.bincount(variable.codes, x) for x in (people.case, None))
    found = np.flatnonzero((rows > 0) & ((cases == 0) | ((cases == rows) & (not people.arrival))))
    return [Label(variable.name, variable.levels[code]) for code in found]


def fit_warnings(fit: Fit, people: LineList) -> Iterator[RunWarning]:
    for role, why in (("constant", "one value only"), ("collinear", "collinear")):
        if dropped := [f"{_named(x)} ({why})" for x in fit.matrix.labels if x.role == role]:
            yield caution("dropped_covariate", dropped)
    pairs = zip(fit.matrix.columns, fit.effects, strict=True)
    unbounded = [label for label, effect in pairs if not effect.finite]
    blamed = []
    for variable in (people.exposure, *people.covariates):
        if own := [label for label in unbounded if label.term == variable.name]:
            blamed += _one_sided(variable, people) or own
    if blamed and fit.solution.likelihood is not fit.likelihood:
        yield caution("separation", map(_named, blamed))
