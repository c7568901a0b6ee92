"""`estimate` and `web_cohort` read a column alike, and faults and warnings are records."""

import pickle

import numpy as np
import pytest
from pytest import approx

import velab
from tests.support.cohorts import crowd
from tests.support.line_list import G, V, X, Y, estimate, rows
from velab.analysis.estimators.logistic import LogisticRegression
from velab.analysis.line_list import VACCINATED, LineList
from velab.analysis.variables import Variable
from velab.errors import InputError


def by_estimate(values, covariate="k"):
    return estimate(rows(k=values), adjust=[covariate])


def by_web_cohort(values, covariate="k"):
    people = [(1, y, {"Q10": int(not v), "k": k}) for y, v, k in zip(Y, V, values, strict=True)]
    return crowd(*people, covariates=[covariate], variance="model")


@pytest.mark.parametrize("run", [by_estimate, by_web_cohort])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (list(range(1000, 1240)), "like an identifier"),
        (["unknown" if i % 7 == 0 else str(i % 15) for i in range(240)], '"unknown" is not a num'),
    ],
)
def test_both_kinds_refuse_a_column_that_would_mislead(run, values, message):
    with pytest.raises(InputError, match=message):
        run(values)


def test_both_kinds_fit_many_sites():
    sites = [f"site {i % 70}" for i in range(240)]
    found = [run(sites)["results"]["ve"][0].as_py() for run in (by_estimate, by_web_cohort)]
    assert found[0] == approx(found[1]) and found[0] > 0


def test_a_web_cohort_can_insist_that_distinct_numbers_are_a_measurement():
    result = by_web_cohort(list(range(240)), {"name": "k", "categorical": False})
    assert result["terms"]["term"].to_pylist() == ["(Intercept)", "vaccinated", "k"]


def test_an_exposure_with_three_levels_has_two_contrasts_from_one_fit():
    # d$e <- ifelse(d$v == 0, "none", ifelse(d$x < 30, "early", "late")), with "none" first;
    # glm(y ~ e + g, binomial, d)
    exposure = Variable(VACCINATED, np.where(V, X >= 30, 2), ["early", "late", "none"], reference=2)
    people = LineList(Y, exposure, np.ones(240), [Variable("g", G, list("abcd"))], unexposed=2)
    fitted = LogisticRegression().fit(people)
    assert fitted.labels == ["early", "late"]
    assert fitted.log_ratios == approx([-1.0960070397, -0.39547149068])


def faults(spec):
    with pytest.raises(InputError) as refusal:
        spec() if callable(spec) else velab.run(spec)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert (error.field, str(error)) == (error.errors[0].field, error.errors[0].detail)
    return {fault.field: fault for fault in error.errors}


def test_a_refusal_has_every_fault_of_shape():
    found = faults(lambda: estimate(rows(), design="tdn", level=95, ajdust=[]))
    assert set(found) == {"design", "level", "ajdust"}


def test_a_refusal_has_the_conflicts_the_unknown_columns_and_the_bad_cells():
    fields = {"outcome": "ill", "coverage": 0.5, "adjust": ["gg", {"column": "g", "cuts": [1]}]}
    found = faults(lambda: estimate(rows(), **fields))
    codes = [fault.code for fault in found.values()]
    assert codes == ["conflict", "unknown_column", "unknown_column", "bad_cell"]
    cell = found["data, row 1, column g"]
    assert (cell.table, cell.row, cell.column, cell.values) == ("data", 1, "g", ("a",))


def test_other_kinds_report_all_their_faults_too():
    sweep = {
        "kind": "sweep",
        "model": "tnd",
        "parameters": {"vee": 1, "ve": 70},
        "grid": {"x": [1]},
    }
    assert set(faults(sweep)) == {"parameters.vee", "parameters.ve", "grid.x"}
    found = faults(lambda: crowd((9, 2, {}), covariates=["a", "b"], attack_rate=0.1))
    assert set(found) == {"relative_risk", "covariates[0]", "covariates[1]"}


def test_a_report_leaves_the_name_of_a_subgroup_in_a_warning_as_it_is():
    fields = {"subgroups": {"age_group_young": {"max_age": 60}}, "analyses": ["age_group_young"]}
    result = crowd((20, 2, {"Q10": 0}), (20, 9, {}), **fields)
    assert {warning.groups for warning in result.warnings} == {("age_group_young",)}
    assert "<li>age_group_young: There are under 5" in result.report().html
