"""The models against the papers and at their edges. test_examples.py has the papers' tables."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

from velab import InputError
from velab.models import MODELS, case_definition, endpoint, endpoint_inverse, tnd

EVERYONE_ATTENDS = dict.fromkeys(
    ["care_flu_low", "care_flu_high", "care_nonflu_low", "care_nonflu_high"], 1
)


def test_less_care_seeking_inflates_ve_against_symptomatic_influenza():
    outputs = tnd.evaluate(rr_care=0.5)
    assert (outputs.ve_tnd, outputs.ve_mai, outputs.ve_si) == approx((0.75, 0.75, 0.5))
    assert type(outputs.ve_tnd) is float
    assert outputs.note is None


def test_numbers_ill_are_those_of_table_a1():
    outputs = tnd.evaluate(high_awareness=[0, 1], population=50_000, **EVERYONE_ATTENDS)
    assert outputs.cases_vaccinated == approx([270, 540])
    assert outputs.cases_unvaccinated == approx([810, 270])
    assert outputs.controls_vaccinated == approx([1680, 3360])
    assert outputs.controls_unvaccinated == approx([2520, 840])


def test_risks_under_random_vaccination_are_those_of_ainslies_appendix():
    attended = tnd.evaluate(coverage_low=0.6, coverage_high=0.6)
    assert attended.cases_unvaccinated / 40_000 == approx(0.01215)
    assert attended.cases_vaccinated / 60_000 == approx(0.006075)
    ill = tnd.evaluate(coverage_low=0.6, coverage_high=0.6, **EVERYONE_ATTENDS)
    assert (ill.cases_vaccinated, ill.cases_unvaccinated) == approx((810, 1080))


def test_the_defaults_are_the_papers_examples():
    assert endpoint.evaluate().ve_endpoint == approx(0.2)
    assert endpoint_inverse.evaluate().ve_infection == approx(0.7)
    assert case_definition.evaluate().ve_observed == approx(0.557, abs=5e-4)


def test_every_output_takes_the_broadcast_shape():
    outputs = tnd.evaluate(rr_flu=np.ones((3, 1)), rr_care=[1, 2])
    assert {column.shape for column in vars(outputs).values()} == {(3, 2)}
    assert np.isnan(outputs.ve_si).tolist() == [[False, True]] * 3
    assert tnd.evaluate(ve=[]).ve_tnd.shape == (0,)


@pytest.mark.parametrize(
    ("model", "parameters", "output", "expected"),
    [
        (endpoint, {"attack_rate": 0}, "ve_endpoint", 0),
        (endpoint, {"background_risk": 0}, "ve_endpoint", 0.2),
        (endpoint, {"relative_risk": 1e300}, "ve_endpoint", 0.7),
        (endpoint, {"ve_infection": 1}, "ve_endpoint", 8 / 28),
        (endpoint_inverse, {"ve_endpoint": 8 / 28}, "ve_infection", 1),
        (case_definition, {"specificity": 1}, "ve_observed", 0.7),
        (case_definition, {"attack_rate": 0}, "ve_observed", 0),
        (tnd, {"ve": 1}, "ve_tnd", 1),
        (tnd, {"population": 0}, "ve_tnd", 0.5),
        (tnd, {"rr_flu": 1e300, "rr_nonflu": 1e300}, "ve_tnd", 0.5),
        # Above 1 by rounding only.
        (tnd, {"rr_care": 1 / 0.6 + 1e-15, "ve": 0.4}, "ve_mai", 0),
        # Nobody is in the group whose probabilities would pass 1.
        (tnd, {"high_awareness": 0, "rr_flu": 1000, "rr_care": 3}, "ve_tnd", -0.5),
        (tnd, {"high_awareness": 1, "rr_flu": 0, "rr_nonflu": 0.001}, "cases_vaccinated", 648),
    ],
)
def test_limits_have_their_value(model, parameters, output, expected):
    assert getattr(model.evaluate(**parameters), output) == approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "parameters", "cause"),
    [
        (endpoint, {"attack_rate": 0.6, "ve_infection": -1}, "attack_rate x (1 - ve_infection)"),
        (endpoint, {"background_risk": 0.2}, "background_risk x relative_risk"),
        (endpoint, {"background_risk": 0.1, "gamma": 2}, "gamma x background_risk"),
        (endpoint_inverse, {"ve_endpoint": 0.3}, "VE against infection above 1"),
        (endpoint_inverse, {"ve_endpoint": -6}, "risk of infection above 1"),
        (endpoint_inverse, {"gamma": 1 / 9}, "gamma x relative_risk is 1"),
        (endpoint_inverse, {"attack_rate": 0}, "nobody is infected"),
        (case_definition, {"ve": -6}, "attack_rate x (1 - ve)"),
        (tnd, {"flu_risk": 0.5, "nonflu_risk": 0.6}, "add to more than 1"),
        (tnd, {"flu_risk": 0.6, "rr_flu": 10}, "add to more than 1"),
        (tnd, {"ve": -40}, "among the vaccinated"),
        (tnd, {"rr_care": 2}, "rr_care"),
    ],
)
def test_an_impossible_combination_nulls_every_output(model, parameters, cause):
    outputs = vars(model.evaluate(**parameters))
    assert cause in outputs.pop("note")
    assert all(map(math.isnan, outputs.values()))


@pytest.mark.parametrize(
    ("model", "parameters", "nulls"),
    [
        (endpoint, {"ve_infection": 1}, {"gamma_threshold"}),
        (endpoint, {"ve_infection": 0, "background_risk": 0.1}, {"number_needed_to_vaccinate"}),
        (endpoint, {"ve_infection": -1, "background_risk": 0.1}, {"number_needed_to_vaccinate"}),
        (
            endpoint,
            {"gamma": 1e300, "relative_risk": 1e300},
            {"ve_endpoint", "bias", "ve_observed"},
        ),
        (case_definition, {"specificity": 1, "sensitivity": 0}, {"ve_observed"}),
        (tnd, {"nonflu_risk": 0}, {"ve_tnd", "ve_tnd_adjusted", "bias_si", "bias_mai"}),
        (tnd, {"ve": 0, "flu_risk": 0.7, "nonflu_risk": 0.3}, {"ve_case_control"}),
    ],
)
def test_an_undefined_output_nulls_only_itself(model, parameters, nulls):
    outputs = vars(model.evaluate(**parameters))
    note = outputs.pop("note")
    assert {name for name, value in outputs.items() if math.isnan(value)} == nulls
    assert all(f"{name} is undefined" in note for name in nulls)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_at_the_extremes_there_is_a_note_exactly_where_there_is_a_null(model):
    random = np.random.default_rng(1)
    values = {}
    for p in model.describe().parameters:
        ends = [-1e300 if p.minimum is None else p.minimum, p.maximum or 1e300]
        values[p.name] = random.choice([*ends, 0, 1e-300, 0.1, 0.1, 0.5, 1], 20_000).clip(*ends)
    outputs = vars(model.evaluate(**values))
    noted = outputs.pop("note").astype(bool)
    columns = np.array(list(outputs.values()))
    assert not np.isinf(columns).any()
    assert (np.isnan(columns).any(axis=0) == noted).all()


def test_outputs_that_need_an_optional_parameter_are_left_out_without_it():
    assert not hasattr(endpoint.evaluate(background_risk=None), "risk_vaccinated")
    assert not hasattr(endpoint.evaluate(background_risk=0.1), "cost_averted_per_vaccinee")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"ve": 70}, "write 0.7 for 70%"),
        ({"rr_flu": [1, -1]}, "rr_flu: -1 is below 0"),
        ({"ve": [0.5, math.nan]}, "not a finite number"),
        ({"ve": "0.5"}, "not a number"),
        ({"ve": True}, "not a number"),
        ({"ve": None}, "not a number"),
        ({"rr_cares": 1}, 'Did you mean "rr_care"'),
        ({"ve": [0, 0.5], "rr_flu": [1, 2, 3]}, "does not broadcast"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        tnd.evaluate(**parameters)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_labels_are_distinct_and_no_output_shadows_a_parameter(model):
    info = model.describe()
    for a, b in itertools.combinations([*info.parameters, *info.outputs], 2):
        assert a.name != b.name
        assert a.label != b.label
