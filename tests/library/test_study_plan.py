"""A plan is made once, reads any table, and its estimator returns a frozen estimate."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

from tests.support.line_list import V, X, estimate, rows
from tests.support.results import first
from velab.analysis.merging import MOST_GROUPS, merged
from velab.datasets.read.formats import read_rows
from velab.errors import InputError, RunWarning
from velab.kinds.registry import parse_spec
from velab.limits import DEFAULT_LIMITS
from velab.regression import fit
from velab.study import estimator
from velab.study.columns import Columns
from velab.study.designs import DESIGNS, TOTALS
from velab.study.plan import plans, steps_of
from velab.study.spec import REPLACEABLE

LEVELS = np.where(V, np.where(X < 30, "early", "late"), "never")
BY_LEVEL = {"vaccination": {"column": "e", "reference": "never"}, "adjust": ["g"]}
TND = {"design": "tnd", "outcome": "y", "vaccination": "v"}


def plan_of(**fields):
    [plan] = plans(parse_spec({"kind": "estimate", "data": "later", **TND, **fields}))
    return plan


def read(plan, table):
    return plan.people(Columns(read_rows(table, DEFAULT_LIMITS, "data")))


def fitted(table, **fields):
    plan = plan_of(**fields)
    return plan.estimator.fit(read(plan, table).analysed())


def test_an_estimate_has_the_covariance_of_glm():
    # d$e <- relevel(factor(ifelse(d$v == 0, "never", ifelse(d$x < 30, "early", "late"))), "never")
    # f <- glm(y ~ e + g, binomial, d); vcov(f)[2:3, 2:3]
    result = fitted(rows(e=LEVELS), **BY_LEVEL)
    assert (result.labels, result.df) == (["early", "late"], np.inf)
    assert result.log_ratios == approx([-1.0960070397, -0.39547149068])
    assert result.covariance == approx(
        np.array([[0.20064597931, 0.02649090696], [0.02649090696, 0.14644391527]])
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.contrasts[0].notes = ()


def test_a_cohort_has_the_covariance_of_its_standardised_risk_ratios():
    # J %*% vcov(f) %*% t(J), where J is the numerical gradient of each level's log ratio of
    # mean(predict(f, type = "response")).
    result = fitted(rows(e=LEVELS), design="cohort", **BY_LEVEL)
    assert result.log_ratios == approx([-0.79223691578, -0.25827716274])
    assert result.covariance == approx(
        np.array([[0.12706713245, 0.00975844582], [0.00975844582, 0.0679241359]])
    )


def test_a_covariance_that_is_not_known_is_not_zero():
    separate = fitted(rows(e=LEVELS), method="mantel_haenszel", **BY_LEVEL).covariance
    assert np.isnan(separate).tolist() == [[False, True], [True, False]]
    no_early_case = [row for row in rows(e=LEVELS) if not (row["y"] and row["e"] == "early")]
    joint = fitted(no_early_case, **BY_LEVEL).covariance
    assert np.isnan(joint).tolist() == [[True, True], [True, False]]


def test_a_survey_estimate_has_the_degrees_of_freedom_of_svyglm():
    assert fitted(rows(), adjust=["g", "x"], weights="w").df == 234


def test_one_plan_reads_many_tables_as_a_run_would():
    plan = plan_of(adjust=["x"], pool="g")
    for table in (rows(), rows()[:200], rows()):
        [contrast] = plan.estimator.fit(read(plan, table).analysed()).contrasts
        assert contrast.number("ve") == first(estimate(table, adjust=["x"], pool="g"))["ve"]


def test_a_plan_knows_its_conflicts_before_it_has_a_table():
    plan = plan_of(method="cox", coverage=0.5)
    assert [error.field for error in plan.conflicts()] == ["method", "coverage"]
    with pytest.raises(InputError, match="cannot be analysed by this method"):
        read(plan, rows())


def test_a_row_with_a_missing_value_keeps_its_place():
    table = rows()
    table[7]["g"] = None
    people = read(plan_of(adjust=["g"]), table)
    assert np.flatnonzero(people.table.covariates[0].codes < 0).tolist() == [7]
    assert np.flatnonzero(~people.selection.kept).tolist() == [7]
    assert people.analysed().counts.sum() == 239


def test_a_caller_pays_only_for_the_fits_that_it_asks_for(monkeypatch):
    calls = []
    maximise = fit.maximise
    monkeypatch.setattr(fit, "maximise", lambda *x, **y: calls.append(1) or maximise(*x, **y))
    plan = plan_of(adjust=["g", "x"])
    people = read(plan, rows()).analysed()

    def fits(*tests, **crude):
        calls.clear()
        plan.estimator.fit(people, *tests, **crude)
        return len(calls)

    assert (fits(), fits(crude=True), fits("exposure"), fits("terms")) == (1, 2, 2, 4)


def test_every_field_belongs_to_a_step_or_to_the_estimator():
    steps = {step for design in (*DESIGNS.values(), TOTALS) for step in steps_of(design)}
    assert {x for step in steps for x in step.fields} | set(estimator.FIELDS) == set(REPLACEABLE)


TIME = {"design": "person_time", "outcome": {"date": "d"}, "follow_up": {"entry": "a", "exit": "b"}}
SCREENING = {"design": "screening", "coverage": 0.5}
TABLE = {"design": "person_time", "outcome": {"events": "n"}, "person_time": "t"}
# For each field: a spec, and another value.
CHANGES = {
    "design": ({}, "cohort"),
    "derive": ({}, {"k": {"days_from": "a", "to": "b"}}),
    "include": ({}, [{"column": "k", "min": 1}]),
    "follow_up": (TIME, {"entry": "a", "exit": "k"}),
    "person_time": (TABLE, "k"),
    "method": ({}, "firth"),
    "interval": ({}, "profile"),
    "level": ({}, 0.9),
    "coverage": (SCREENING, 0.6),
    "sensitivity": ({}, 0.9),
    "specificity": ({}, 0.9),
    **{name: ({}, ["k"]) for name in ("adjust", "by", "subgroups", "strata")},
    **{
        x: ({}, "k")
        for x in ("outcome", "vaccination", "cluster", "pool", "count", "weights", "id")
    },
}


@pytest.mark.parametrize("field", sorted(set(REPLACEABLE) - {"describe"}))
def test_no_field_that_changes_an_estimate_is_left_out_of_the_methods(field):
    spec, value = CHANGES[field]
    assert set(plan_of(**spec).clauses()) != set(plan_of(**spec | {field: value}).clauses())


def test_a_warning_is_said_once_with_the_parts_that_have_it():
    a, b = RunWarning("x", "A."), RunWarning("x", "B.")

    def naming(warning, parts):
        return RunWarning(warning.code, f"{warning.message} {parts}")

    said = merged([[a, a], [b], [b, a]], naming)
    assert [warning.message for warning in said] == ["A. [0, 2]", "B. [1, 2]"]


def test_the_groups_past_the_first_twenty_share_one_warning_that_names_them():
    names = [f"site {i}" for i in range(MOST_GROUPS + 3)]
    parts = [[RunWarning("few", "Few.", groups=(name,))] for name in names]
    other = RunWarning("other", "Other.", groups=(names[-1],))
    *in_full, last = merged([*parts, [other]])
    assert in_full == [*(warning for [warning] in parts[:MOST_GROUPS]), other]
    assert (last.code, last.groups) == ("few", tuple(names[MOST_GROUPS:]))
    assert last.message == "And 3 more like these, in other groups."
