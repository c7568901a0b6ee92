"""Pooling across sites, and the kind `pool`."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import velab
from velab.errors import InputError
from velab.stats.pooling import pool, too_few_for_limits

EXAMPLES = Path(__file__).parents[2] / "examples"
LOGS, VARIANCES = np.array([-0.9, -0.2, -1.4, 0.1, -0.6]), np.array([0.04, 0.09, 0.16, 0.05, 0.3])
# metafor::rma(LOGS, VARIANCES, method, control = list(threshold = 1e-14, tol = 1e-14)):
# b, se, tau2, I2 / 100, and the first site's weight / 100
METAFOR = {
    "reml": (-0.5638858665, 0.2730460624, 0.2644658953, 0.7582879709, 0.2448686481),
    "fixed": (-0.5095137421, 0.1233774182, 0, 0.7686508915, 0.3805496829),
    "dersimonian_laird": (-0.5652649321, 0.2789442870, 0.2800883707, 0.7686508915, 0.2430888541),
    "paule_mandel": (-0.5621320347, 0.2659596227, 0.2461971648, 0.7449270217, 0.2471531154),
}


@pytest.mark.parametrize("method", METAFOR)
def test_pooling_is_metafors(method):
    found = pool(LOGS, VARIANCES, method)
    assert (*found[:4], found.weights[0]) == approx(METAFOR[method], abs=1e-9)
    assert (found.p_heterogeneity, found.weights.sum()) == approx((0.00169765087596, 1))


@pytest.mark.parametrize("method", METAFOR)
def test_equal_sites_have_no_heterogeneity_and_one_site_has_none_to_measure(method):
    assert pool(np.zeros(4), np.ones(4), method)[:5] == (0, 0.5, 0, 0, 1)
    one = pool(np.array([-1.0]), np.array([0.25]), method)
    assert one[:5] == approx((-1, 0.5, math.nan, math.nan, math.nan), nan_ok=True)
    assert not too_few_for_limits(one, method)


def test_reml_finds_the_highest_of_several_maxima():
    rng, grid, several = np.random.default_rng(1), np.append(0, np.geomspace(1e-6, 1e4, 3000)), 0
    for _ in range(100):
        variances = np.exp(rng.uniform(-7, 2, 4))
        logs = rng.normal(0, variances**0.75 * 4)
        total = variances + np.append(grid, pool(logs, variances, "reml").tau2)[:, None]
        precision = (1 / total).sum(axis=1)
        squares = (logs**2 / total).sum(axis=1) - (logs / total).sum(axis=1) ** 2 / precision
        deviance = np.log(total).sum(axis=1) + np.log(precision) + squares
        assert deviance[-1] <= deviance.min() + 1e-9
        falling = np.append(True, np.diff(deviance[:-1]) < 0)
        several += (falling[:-1] & ~falling[1:]).sum() > 1
    assert several > 5


@pytest.mark.parametrize(
    ("method", "sites", "tau", "covers"),
    [
        ("dersimonian_laird", 5, 0, True),
        ("dersimonian_laird", 5, 0.8, False),
        ("dersimonian_laird", 30, 0.8, True),
        ("fixed", 30, 0, True),
        ("fixed", 30, 0.3, False),
    ],
)
def test_the_warning_comes_where_limits_are_too_narrow(method, sites, tau, covers):
    rng = np.random.default_rng(2)
    variances = rng.uniform(0.12, 0.35, (2000, sites)) ** 2
    found = [pool(rng.normal(0, np.sqrt(own + tau**2)), own, method) for own in variances]
    coverage = np.mean([abs(one.log) < 1.96 * one.se for one in found])
    warned = np.mean([too_few_for_limits(one, method) for one in found])
    assert (coverage > 0.925 and warned < 0.07) if covers else (coverage < 0.9 and warned > 0.9)


def rows(*figures, **more):
    names = ("site", "ve", "ve_lower", "ve_upper")
    return [dict(zip(names, row, strict=True)) | more for row in figures]


def run(data, **fields):
    return velab.run({"kind": "pool", "data": data, **fields})


def wald_rows(z=1.959963985, **more):
    ves = 1 - np.exp(LOGS + np.outer([0, z, -z], np.sqrt(VARIANCES)))
    return rows(*zip("abcde", *ves.tolist(), strict=True), **more)


def test_the_published_pooled_estimate_of_i_move_is_reproduced():
    # I-MOVE+ 2015/16, influenza B. Euro Surveill 22(30), Table 6: 47.0% (11.9 to 68.2).
    data = rows(
        ("Finland", 0.233, -17.859, 0.969),
        ("France", 0.181, -1.056, 0.674),
        ("Italy", 0.755, -0.237, 0.951),
        ("Navarre", 0.594, -0.025, 0.839),
        ("Spain", 0.443, -0.489, 0.791),
    )
    done = run(data, method="dersimonian_laird")
    [found] = done["results"].to_pylist()
    # metafor::rma(method = "DL") on the same rounded figures
    expected = {"ve": 0.4708810564, "ve_lower": 0.1200666658, "ve_upper": 0.6818317416}
    expected |= {"tau2": 0, "i2": 0, "p_heterogeneity": 0.7145768773, "n_sites": 5, "note": None}
    assert {name: found[name] for name in expected} == approx(expected)
    assert not done.warnings


def test_level_is_that_of_the_sites_and_of_the_pooled_limits():
    done, (log, se, _, _, weight) = run(wald_rows(1.644853627), level=0.9), METAFOR["reml"]
    [found] = done["results"].to_pylist()
    assert found["ve_lower"] == approx(1 - math.exp(log + 1.644853627 * se))
    assert found["p_wald"] == approx(math.erfc(-log / se / math.sqrt(2)))
    assert done["sites"]["weight"][0].as_py() == approx(weight)
    [warning] = done.warnings
    assert (warning.code, warning.values) == ("heterogeneous_sites", ("5 sites, with I² of 76%",))


def test_sites_without_finite_limits_are_left_out_and_named():
    done = run([*wald_rows(), *rows(("f", 1, 0.2, 1), ("g", None, None, None), ("h", 0.9, 0, 1))])
    [found] = done["results"].to_pylist()
    assert (found["n_sites"], found["note"]) == (5, "Left out: f, g, h.")
    assert found["tau2"] == approx(METAFOR["reml"][2])
    assert done["sites"]["weight"].to_pylist()[5:] == [None] * 3
    assert {w.code: w.values for w in done.warnings}["sites_left_out"] == ("f", "g", "h")


def test_each_group_is_pooled_alone_and_a_blank_is_a_group():
    data = [*rows(("a", 1, 0, 1), note="x"), *rows(("a", 0.5, 0, 0.75), note="y")]
    done = run([*data, *wald_rows(note=None)], by=["note"])
    found = done["results"].to_pydict()
    assert (found["by_note"], found["n_sites"]) == ([None, "x", "y"], [5, 0, 1])
    assert found["ve"] == approx([1 - math.exp(METAFOR["reml"][0]), None, 0.5])
    assert found["tau2"][1:] == [None, None]
    assert {w.code: w.groups for w in done.warnings}["sites_left_out"] == ('by_note "x"',)


def test_groups_can_span_chunks():
    data = [row for i in range(450) for row in rows(("a", 0.5, 0, 0.75), week=i)]
    assert run(data, by=["week"])["results"]["week"].to_pylist() == list(map(str, range(450)))


def test_its_own_table_of_sites_gives_the_same_results():
    first = velab.run(EXAMPLES / "pool_sites.toml")
    assert run(first["sites"], by=["subtype"])["results"] == first["results"]
    assert not first.warnings


def test_the_results_of_an_estimate_can_be_pooled():
    cells = {"a": (20, 40, 90, 60), "b": (35, 50, 70, 65)}
    data = [
        {"centre": centre, "case": i < 2, "dose": i % 2 == 0, "n": n}
        for centre, own in cells.items()
        for i, n in enumerate(own)
    ]
    spec = {"kind": "estimate", "design": "tnd", "outcome": "case", "vaccination": "dose"}
    each = velab.run(spec | {"data": data, "count": "n", "by": ["centre"]})["results"]
    logs = [math.log(a * d / (b * c)) for a, b, c, d in cells.values()]
    woolf = np.average(logs, weights=[1 / sum(1 / n for n in own) for own in cells.values()])
    found = run(each, site="centre", method="fixed")["results"]
    assert found["ve"].to_pylist() == approx([1 - math.exp(woolf)])


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (("f", 45, 12, 66), "ve", "write 0.7 for 70%"),
        (("f", -20, -80, 20), "ve_upper", "write 0.7 for 70%"),
        (("f", -40, -95, -0.5), "ve", "look like percentages"),
        (("f", 0.5, 0.75, 0), "ve_lower", "is not below the upper limit"),
        (("f", 0.5, 0.5, 0.5), "ve_lower", "is not below the upper limit"),
        (("f", 0.8, 0, 0.75), "ve", "is not between its limits"),
        (("B", 0.5, 0, 0.75), "site", "is also in row 2"),
        ((None, 0.5, 0, 0.75), "site", "a site's name"),
        (("Pooled", 0.5, 0, 0.75), "site", "looks like a summary"),
    ],
)
def test_a_bad_row_is_refused_and_named(row, column, words):
    with pytest.raises(InputError, match=words) as refusal:
        run([*wald_rows(), *rows(row)])
    assert [(fault.row, fault.column) for fault in refusal.value.errors] == [(6, column)]


def test_a_column_cannot_be_missing_or_have_two_roles():
    with pytest.raises(InputError) as refusal:
        run(wald_rows(), ve_lower="low", by=["site"])
    assert [fault.field for fault in refusal.value.errors] == ["ve_lower", "by[0]"]


def test_a_ratio_given_as_ve_is_lopsided():
    [warning] = run(rows(("a", 0.5, 0, 0.75), ("b", 0.4, 0.18, 0.9))).warnings
    assert warning.code == "lopsided_limits"
    assert '"b" (row 2)' in warning.message


def test_a_harmful_vaccine_is_pooled_with_a_doubt_about_percent():
    done = run(rows(("a", -3, -7, -1), ("b", -3, -15, 0)))
    assert done["results"]["ve"].to_pylist() == approx([-3])
    assert [warning.code for warning in done.warnings] == ["maybe_percent"]
