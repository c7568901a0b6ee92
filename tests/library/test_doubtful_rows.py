"""Summaries among sites, imputations taken for people, and levels that are spelt in two ways."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import velab
from tests.support.line_list import G, V, X, Y, estimate, rows, table
from tests.support.results import codes
from velab.analysis.spellings import alike
from velab.errors import InputError

FIGURES = ("site", "ve", "ve_lower", "ve_upper")
SITES = [("North", 0.42, 0.18, 0.59), ("South", 0.15, -0.16, 0.38), ("East", 0.51, 0.22, 0.69)]
SITES += [("West", 0.30, -0.05, 0.53)]


def pooled(sites, **more):
    frame = pd.DataFrame(sites, columns=FIGURES).assign(**more)
    return velab.run({"kind": "pool", "data": frame})


@pytest.mark.parametrize(
    "name",
    [
        *("Total (95% CI)", "Subtotal (95% CI)", "RE Model", "FE Model for Subgroup", "theta"),
        *("Random effects model", "Common effect model", "Fixed effect", "D+L Overall", "All"),
        *("Overall (I-squared = 28.1%, p = 0.243)", "Overall, DL (I² = 28.1%)", "I-V Overall"),
        *("Pooled estimate", "Meta-analysis", "All countries", "Prediction interval", "All sites"),
    ],
)
def test_a_forest_plots_summary_is_refused(name):
    with pytest.raises(InputError, match=r"row 5, column site.*looks like a summary"):
        pooled([*SITES, (name, 0.34, 0.19, 0.47)])


@pytest.mark.parametrize("name", ["All Saints", "Model Town", "A", "Site 1", "DE", "Re", "Meán"])
def test_a_site_is_not_taken_for_a_summary(name):
    assert not pooled([*SITES, (name, 0.2, -0.2, 0.47)]).warnings


@pytest.mark.parametrize("method", ["fixed", "reml"])
def test_a_summary_of_another_name_is_known_by_its_figures(method):
    frame = pd.DataFrame(SITES, columns=FIGURES)
    row = velab.run({"kind": "pool", "data": frame, "method": method})["results"].to_pylist()[0]
    result = pooled([("Europe", *(round(row[x], 2) for x in FIGURES[1:])), *SITES])
    assert [(w.code, w.values) for w in result.warnings] == [("possible_summary", ("Europe",))]
    assert codes(pooled([*SITES, ("Nordic, pooled", 0.2, -0.2, 0.47)])) == ["possible_summary"]


@pytest.mark.parametrize(
    "figures",
    [
        (1, -math.inf, 1),
        (0.9999, "-Inf", 0.99999),
        (-math.inf, -math.inf, 0.4),
        (0.5, "-Inf", "Inf"),
    ],
)
def test_a_site_with_an_infinite_figure_is_left_out(figures):
    result = pooled([("Isles", *figures), *SITES])
    assert result["results"]["ve"] == pooled(SITES)["results"]["ve"]
    assert codes(result) == ["sites_left_out"]
    assert "Isles" in result.report().html


def test_imputations_in_a_table_of_sites_are_pointed_out():
    counts = {"n_vaccinated": 2341, "cases_vaccinated": 588, "p": [2e-30, 9e-31, 2e-29, 4e-30]}
    assert codes(pooled(SITES, **counts)) == ["same_people"]
    close = [(i, 0.48 + i / 500, 0.42 + i / 500, 0.535 + i / 500) for i in range(5)]
    assert codes(pooled(close)) == ["same_people"]


@pytest.mark.calibration
def test_different_sites_are_seldom_doubted():
    rng, doubted = np.random.default_rng(1), 0
    for _ in range(200):
        errors = rng.uniform(0.12, 0.35, rng.integers(3, 8))
        logs = rng.normal(-0.6, errors)
        figures = 1 - np.exp([logs, logs + 1.96 * errors, logs - 1.96 * errors])
        result = pooled([(i, *own) for i, own in enumerate(figures.T.round(2))])
        doubted += bool({"same_people", "possible_summary"} & set(codes(result)))
    assert doubted <= 4


def stacked(name):
    return [
        row | {name: m, "x": row["x"] + m * (i % 7 == 0), "id": i}
        for m in (1, 2, 3)
        for i, row in enumerate(rows())
    ]


def test_imputations_in_a_line_list_are_pointed_out():
    assert set(codes(estimate(stacked(".imp"), pool=".imp", adjust=["x"]))) == {"same_people"}
    assert codes(estimate(stacked("copy"), pool="copy", adjust=["x"])) == ["same_people"]
    assert "same ids" in str(estimate(stacked("copy")[:480], pool="copy", id="id").warnings)
    assert codes(estimate(stacked("_mi_m"))) == ["stacked_imputations"]
    assert not estimate(stacked("_mi_m"), by=["_mi_m"]).warnings


def test_the_crude_pooled_estimate_leaves_out_the_site_that_the_adjusted_one_lost():
    cells = {"a": (10, 30, 40, 35), "b": (12, 25, 30, 33)}
    data = [row for site in cells for g in "xy" for row in table(*cells[site], site=site, g=g)]
    # Here the covariate is the same as vaccination, so only the crude fit has an estimate.
    data += [row | {"g": "xy"[row["v"]]} for row in table(90, 40, 50, 90, site="c")]
    result = estimate(data, adjust=["g"], pool={"column": "site", "method": "fixed"})
    logs = [math.log(a * d / (b * c)) for a, b, c, d in cells.values()]
    weights = [1 / sum(1 / (2 * n) for n in own) for own in cells.values()]  # Woolf
    log, error = np.average(logs, weights=weights), sum(weights) ** -0.5
    row = result["results"].to_pylist()[0]
    crude = [row["ve_crude"], row["ve_crude_lower"], row["ve_crude_upper"]]
    assert crude == approx(1 - np.exp(log + 1.959964 * error * np.array([0, 1, -1])))
    assert result["sites"]["weight"].to_pylist()[2] is None


@pytest.mark.parametrize(
    ("field", "limits"),
    [("count", [0.5273328646, 0.8184270989]), ("weights", [0.39094896, 1.10393824])],
)
def test_a_standardised_risk_ratio_heeds_counts_and_weights(field, limits):
    # d$k <- ifelse(d$g == "b", 6, 1) + 3 * (d$x > 40). The fit is glm(y ~ v + g + x, binomial) on
    # d[rep(1:240, d$k), ], or svyglm with weights = ~k. The ratio is of the weighted means of
    # predict() with v = 1 and v = 0, and its limits are by the delta method, for svyglm on t(234).
    data = rows(k=np.where(G == 1, 6, 1) + 3 * (X > 40))
    row = estimate(data, design="cohort", adjust=["g", "x"], **{field: "k"})["results"].to_pylist()[
        0
    ]
    ratios = [row["risk_ratio"], row["risk_ratio_lower"], row["risk_ratio_upper"]]
    assert ratios == approx([0.6569501553, *limits])


@pytest.mark.parametrize(
    "pair",
    [
        "South|South.",
        "St Mary's|St. Marys",
        "North-East|North East",
        "Genève|Geneve",
        "A(H3N2)|A/H3N2",
    ],
)
def test_levels_that_differ_by_punctuation_are_alike(pair):
    assert alike(["other", *pair.split("|")]) == [pair.split("|")]


def test_marks_that_change_the_meaning_keep_levels_apart():
    levels = "A+|A-|A|<5|5|5+|-5|.5|1.5|15|1-5|B.1.1|B.11|?|-|1 5"
    assert alike(levels.split("|")) == []


@pytest.mark.parametrize(
    "fields",
    [
        *({field: ["region"]} for field in ("adjust", "by", "subgroups")),
        {"strata": ["region"], "method": "conditional"},
        {"cluster": "region"},
        {"include": [{"column": "region", "keep": ["South"]}]},
    ],
)
def test_a_level_with_a_stray_mark_is_pointed_out_in_every_role(fields):
    regions = np.where(np.arange(240) == 1, "South.", np.where(G < 2, "South", "North"))
    result = estimate(rows(region=regions, y=Y, v=V), **fields)
    assert {w.code: w.values for w in result.warnings}["similar_levels"] in (
        ("South", "South."),
        ("South.", "South"),
    )
