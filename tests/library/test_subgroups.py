"""Subgroups, analyses and Table 1, with 90% limits. R's `d` is in tests/support/patients.py, and
each variant's call is in test_estimate_methods.py. Q is rma(method = "FE")$QEp."""

import pytest
from pytest import approx

from tests.support.patients import AGE, PRODUCTS, limits, network, patients, read, said
from velab.errors import InputError
from velab.job import Context
from velab.kinds.registry import make_job, parse_spec
from velab.limits import Limits

NINE = [{"name": f"Analysis {i}"} for i in range(1, 10)]


@pytest.mark.parametrize(
    ("fields", "men", "p"),
    [
        ({}, [0.2510022, 0.06231175, 0.4017225], 0.8865323),
        ({"weights": "w"}, [0.2870158, 0.09046874, 0.4410896], 0.9638638),
        (
            {"pool": {"column": "site", "method": "fixed"}},
            [0.2208138, 0.01940739, 0.3808528],
            0.9047472,
        ),
        (
            {"method": "conditional", "strata": ["practice"]},
            [0.2487894, 0.05395749, 0.4034968],
            0.8813374,
        ),
    ],
)
def test_each_level_has_its_own_fit_and_cochrans_q(fields, men, p):
    result = network(subgroups=["sex"], adjust=["chronic"], level=0.9, **fields)
    assert limits(result)[6:] == approx(men, abs=1e-6)  # y ~ v + chronic, in split(d, d$sex)
    assert read(result, "p_interaction") == [None, approx(p), approx(p)]


def test_people_with_no_value_leave_only_the_rows_of_that_variable():
    result = network(subgroups=["sex", "chronic"])
    everyone, women, men, healthy, ill = map(sum, read(result, "n_vaccinated", "n_unvaccinated"))
    assert (everyone, women + men, healthy + ill) == (2927, 2909, 2927)


def test_by_crosses_subgroups_and_has_its_own_tests():
    result = network(by=["chronic"], subgroups=["sex"])
    p = read(result, "p_interaction")
    assert p[1:3] + p[4:] == approx([0.1158236] * 2 + [0.03593411] * 2, rel=1e-6)


def test_rows_run_by_analysis_then_by_then_subgroup_then_exposure():
    names = [{"name": "z"}, {"name": "a"}]
    result = network(analyses=names, by=["chronic"], subgroups=["sex"], vaccination=PRODUCTS)
    assert read(result, "analysis", "chronic", "subgroup_level", "exposure") == [
        (name, chronic, sex, product)
        for name in "za"
        for chronic in ("no", "yes")
        for sex in (None, "F", "M")
        for product in ("cell", "egg", "live")
    ]
    assert not {"analysis", "subgroup", "exposure"} & set(network()["results"].column_names)


def test_clusters_allow_the_test_only_if_none_spans_levels():
    result = network(cluster="practice", subgroups=["site", "sex"])
    assert read(result, "p_interaction")[1:] == [approx(0.0005992867)] * 6 + [None] * 2
    assert "a cluster has people in several levels" in read(result, "note")[-1]


def test_a_subgroup_with_one_level_repeats_everyone_and_has_no_test():
    result = network(include=[{"column": "sex", "keep": ["F"]}], subgroups=["sex"])
    assert limits(result)[3:] == limits(result)[:3]
    assert read(result, "p_interaction") == [None, None]
    assert "only one level" in read(result, "note")[1]


def test_a_level_with_no_cases_leaves_no_test_and_an_empty_one_is_named():
    data = patients().assign(influenza=lambda x: x.influenza.where(x.w > 1, "neg"))
    result = network(data=data, subgroups=[{"column": "w", "cuts": [2, 9]}])
    assert read(result, "subgroup_level", "p_interaction")[1:] == [("<2", None), ("2 to <9", None)]
    assert "a level has no finite estimate" in read(result, "note")[2]
    assert 'w "9+"' in said(result, "empty_level")


def test_a_bare_name_of_numbers_is_a_category():
    assert read(network(subgroups=["w"]), "subgroup_level") == [None, *"12345"]


def test_an_analysis_replaces_fields_but_adds_to_include():
    women, ill = {"column": "sex", "keep": ["F"]}, {"column": "chronic", "keep": ["yes"]}
    own = {"adjust": [], "level": 0.8, "count": "w"}
    analyses = [{"name": "own", "include": [ill]} | own, {"name": "shared"}]
    result = network(include=[women], adjust=["site"], analyses=analyses)
    alone = network(include=[women, ill], **own), network(include=[women], adjust=["site"])
    assert limits(result) == limits(alone[0]) + limits(alone[1])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"adjust": ["sexx"]}, r'adjust\[0\]: "sexx" is not a column .* Did you mean "sex"'),
        ({"include": [{"column": "sexx", "keep": ["F"]}]}, r'include\[0\]: "sexx" is not a col'),
        ({"adjsut": []}, 'adjsut: .* Did you mean "adjust"'),
        ({"vaccination": PRODUCTS | {"reference": "eg"}}, 'vaccination.reference: .* mean "egg"'),
        ({"name": "Analysis 1"}, "name: an earlier analysis is also named"),
    ],
)
def test_a_misspelt_name_in_the_tenth_analysis_is_refused_at_its_place(fields, message):
    with pytest.raises(InputError, match=rf"^analyses\[9\]\.{message}"):
        network(analyses=[*NINE, {"name": "Tenth"} | fields])


def test_a_shared_field_names_the_analysis_that_it_does_not_suit():
    with pytest.raises(InputError, match=r'^adjust\[0\]: .* \(In the analysis "Tenth"\.\)$'):
        network(adjust=["covid"], analyses=[*NINE, {"name": "Tenth", "outcome": "covid"}])
    with pytest.raises(InputError, match=r'^adjust\[0\]: "sexx"') as refusal:
        network(adjust=["sexx"], analyses=[*NINE, {"name": "Tenth", "adjust": []}])
    assert len(refusal.value.errors) == 1


def test_the_limit_on_fits_counts_analyses_groups_levels_and_sites():
    rows = patients()[["influenza", "h1", "chronic", "sex", "site"]].dropna().to_dict("records")
    spec = {"kind": "estimate", "design": "tnd", "outcome": "influenza", "vaccination": "h1"}
    spec |= {"data": rows, "analyses": NINE, "by": ["chronic"], "subgroups": ["sex"]}
    parsed, fits = parse_spec(spec | {"pool": "site"}), 9 * 2 * 3 * 6
    assert make_job(parsed, Context(Limits(max_fits=fits))).plan()
    with pytest.raises(InputError, match=r"324 fits is above the limit of 323 \(VELAB_MAX_FITS"):
        make_job(parsed, Context(Limits(max_fits=fits - 1)))


def test_table_1_compares_the_cases_and_controls_who_are_analysed():
    result = network(derive=AGE, adjust=["sex"], describe=["age"])
    women, men, *age = result["baseline"].to_pylist()
    assert [(x["n_cases"], x["n_controls"]) for x in (women, men)] == [(372, 1055), (383, 1099)]
    assert women["p_value"] == approx(0.8898276)  # chisq.test(s$sex, s$y, correct = FALSE)
    assert [x["measure"] for x in age] == ["mean", "median", "lower_quartile", "upper_quartile"]
    assert [x["value_cases"] for x in age] == approx([33.52715, 29, 17, 45.5])
    assert [x["value_controls"] for x in age] == approx([36.39229, 33, 19, 50])
    assert age[0]["p_value"] == approx(0.002473375)  # t.test(age ~ y, s, var.equal = TRUE)


def test_table_1_of_a_cohort_sets_all_levels_against_the_unvaccinated():
    result = network(design="cohort", vaccination=PRODUCTS | {"reference": "egg"}, adjust=["sex"])
    sides = read(result, "n_vaccinated", "n_unvaccinated", table="baseline")
    assert tuple(map(sum, zip(*sides, strict=True))) == (256 + 446 + 116, 2065)


def test_any_column_can_be_described_and_in_two_ways():
    result = network(derive=AGE, describe=["age", {"column": "age", "cuts": [18]}, "influenza"])
    assert read(result, "level", table="baseline") == ["all"] * 4 + ["<18", "18+", "neg", "pos"]
    assert limits(result) == limits(network())
