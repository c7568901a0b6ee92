"""From a result back to the truth, and from a protocol's terms to a study's size."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import velab
from velab.errors import InputError
from velab.models import endpoint, tnd, tnd_inverse, tnd_simple

ESTIMATE = {"distribution": "estimate", "ve": 0.5, "ve_lower": 0.2, "ve_upper": 0.6875}


def test_a_test_that_is_less_sensitive_in_the_vaccinated_inflates_ve():
    assert tnd.evaluate(rr_sensitivity=0.8).ve_tnd == approx(1 - 324 * 840 / (405 * (1680 + 81)))
    assert "rr_sensitivity" in tnd.evaluate(rr_sensitivity=1.1).note


def test_a_second_vaccine_biases_ve_only_if_its_coverage_differs():
    found = tnd.evaluate(other_share=0.4, other_ve=0.8, other_coverage_vaccinated=[0.5, 0.9])
    assert found.ve_tnd == approx([0.5, 1 - 0.5 * (1 - 0.32 * 0.5) / (1 - 0.32 * 0.9)])


def test_healthy_vaccinees_make_a_useless_vaccine_look_effective():
    found = endpoint.evaluate(ve_infection=[0, 0.7], rr_healthy=0.8)
    assert found.ve_observed == approx([0.2, 1 - 0.8 * (1 - 0.2)])
    parameters = {"rr_healthy": 0.8, "background_risk": 0.05, "population": 10**9}
    spec = {"kind": "simulation", "model": "endpoint", "parameters": parameters, "seed": 1}
    assert velab.run(spec)["results"]["mean"][0].as_py() == approx(0.36, abs=1e-4)


def test_the_inverse_undoes_tnd_on_random_scenarios():
    rng, n = np.random.default_rng(1), 20_000
    p = {name: rng.uniform(0.05, 0.95, n) for name in tnd.parameters}
    p |= {name: rng.uniform(0.5, 1.3, n) for name in p if name.startswith("rr_")}
    p |= {name: np.minimum(rng.uniform(0.7, 1.2, n), 1) for name in p if name.endswith("ity")}
    p |= {name: rng.uniform(0.001, 0.25, n) for name in ("flu_risk", "nonflu_risk")}
    ve = np.minimum(rng.uniform(-1, 1.1, n), 1)
    del p["ve"]
    forward = tnd.evaluate(ve=ve, **p)
    back = tnd_inverse.evaluate(ve_tnd=np.nan_to_num(forward.ve_tnd), **p)
    possible, solved = np.isfinite(forward.ve_tnd), np.isfinite(back.ve)
    assert (possible & solved).sum() > 0.9 * possible.sum()
    for found, expected in ((back.ve, ve), (back.ve_mai, forward.ve_mai)):
        np.testing.assert_allclose(found[possible & solved], expected[possible & solved], atol=1e-8)
    assert all("two different values" in note for note in back.note[possible & ~solved])


def test_the_inverse_counts_the_solutions_that_a_search_finds():
    setting = {"sensitivity": 0.6, "recall_sensitivity": 0.7, "flu_risk": 0.2, "nonflu_risk": 0.02}
    curve = tnd.evaluate(ve=np.linspace(-3.9, 1, 20_001), rr_sensitivity=0.7, **setting).ve_tnd
    observed = np.linspace(-0.5, 0.99, 60)
    crossings = (np.diff(curve > observed[:, None], axis=1) != 0).sum(1)
    found = tnd_inverse.evaluate(ve_tnd=observed, rr_sensitivity=0.7, **setting)
    said = [1 if x is None else 2 if "two" in x else 0 for x in found.note]
    assert said == crossings.tolist() and len(set(said)) > 1


@pytest.mark.parametrize(
    ("given", "note"),
    [
        ({"ve_tnd": 0.95, "specificity": 0.9}, "No ve fits"),
        ({"ve_tnd": -100}, "No ve fits"),
        ({"ve_tnd": 0, "sensitivity": 0.3, "specificity": 0.7}, "does not depend on the true VE"),
        ({"coverage_low": 0, "coverage_high": 0}, "does not depend on the true VE"),
        ({"rr_care": 2}, "Impossible: the probability that a vaccinee"),
    ],
)
def test_the_inverse_says_why_it_has_no_answer(given, note):
    found = tnd_inverse.evaluate(**given)
    assert np.isnan(found.ve) and note in found.note


def bias_analysis(distribution):
    sample = {"n": 2**14, "distributions": {"ve_tnd": distribution}}
    spec = {"kind": "sweep", "model": "tnd_inverse", "sample": sample, "seed": 1}
    return np.array(
        velab.run(spec | {"parameters": {"rr_care": 0.5, "flu_risk": 0.01}})["results"]["ve"]
    )


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_an_estimate_is_drawn_with_its_own_limits(level):
    found = np.quantile(
        bias_analysis(ESTIMATE | {"level": level}), [0.5 - level / 2, 0.5, 0.5 + level / 2]
    )
    assert found == approx(1 - np.array([0.8, 0.5, 0.3125]) / 0.5, abs=0.002)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ve": 50, "ve_lower": 20, "ve_upper": 69}, "write 0.5 for 50%"),
        ({"ve_upper": 1}, "no logarithm"),
        ({"ve_lower": 0.7}, "must be above ve_lower"),
        ({"ve": 0.1}, "must be between"),
    ],
)
def test_an_estimate_that_cannot_be_one_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        bias_analysis(ESTIMATE | change)


def test_tnd_simple_is_tnd_with_one_group():
    errors = {"sensitivity": 0.8, "specificity": 0.95}
    true = tnd.evaluate(high_awareness=0, coverage_low=0.3)
    flu = true.cases_vaccinated + true.cases_unvaccinated
    positivity = flu / (flu + true.controls_vaccinated + true.controls_unvaccinated)
    found = tnd_simple.evaluate(coverage=0.3, positivity=positivity, **errors)
    assert found.ve_tnd == approx(tnd.evaluate(high_awareness=0, coverage_low=0.3, **errors).ve_tnd)
    assert found.coverage_cases == approx(true.cases_vaccinated / flu)


def solved(goal, **fields):
    spec = {"kind": "simulation", "model": "tnd_simple", "replicates": 20_000, "seed": 1}
    return velab.run(spec | {"solve": {"parameter": "tested"} | goal} | fields)[
        "results"
    ].to_pylist()[0]


@pytest.mark.parametrize(("ve", "margin"), [(0.15, 0), (0.4, 0.3), (0, -0.1)])
def test_large_sizes_agree_with_the_textbook_formula(ve, margin):
    row = solved({"power": 0.8, "margin": margin}, parameters={"ve": ve, "coverage": 0.4})
    p = 0.4 * (1 - ve) / (1 - 0.4 * ve)
    variance = 1 / (0.25 * p * (1 - p)) + 1 / (0.75 * 0.4 * 0.6)
    size = (norm.ppf(0.975) + norm.ppf(0.8)) ** 2 * variance / np.log((1 - ve) / (1 - margin)) ** 2
    assert row["tested"] == approx(size, rel=0.03) and row["note"] is None
    assert (row["cases"], row["controls"]) == approx((row["tested"] / 4, row["tested"] * 0.75))


def test_expected_cases_are_a_mean_over_what_varies_and_null_without_a_size():
    vary = {"positivity": {"distribution": "uniform", "low": 0.2, "high": 0.6}}
    row = solved({"power": 0.8}, vary=vary, replicates=500)
    assert row["cases"] == approx(0.4 * row["tested"])
    row = solved({"power": 0.8, "margin": 0.6}, replicates=500)
    assert (row["tested"], row["cases"]) == (None, None)


def test_the_usual_mistakes_in_sizing_a_study_get_advice():
    with pytest.raises(InputError, match=r"write 0\.3 for 30%"):
        solved({"power": 0.8, "margin": 30})
    with pytest.raises(InputError, match="tnd_simple"):
        solved({"power": 0.8}, model="tnd", parameters={"coverage": 0.3})


def test_vaccine_coverage_and_interval_coverage_are_separate_columns():
    spec = {"kind": "simulation", "model": "tnd_simple", "parameters": {"tested": 500}, "seed": 1}
    result = velab.run(spec | {"grid": {"coverage": [0.3]}, "keep": "replicates"})
    assert [table["vaccine_coverage"][0].as_py() for table in result.values()] == [0.3, 0.3]
    assert result["results"]["coverage"][0].as_py() == approx(0.95, abs=0.02)
