"""The report of a season's analyses, and that of pooled sites."""

import re
import subprocess
import sys
from functools import cache

import pytest

import velab
from tests.support.line_list import G, V, X, Y, estimate, rows, table
from tests.support.reference import NETWORK, entries
from tests.support.report_text import (
    LABELS,
    MARKUP,
    assert_reads_well,
    blocks,
    cell,
    content,
    figure,
    lines,
    methods,
    prose,
    table_of,
)
from velab.analysis.cautions import caution
from velab.errors import RunWarning
from velab.report.content import INDENT, Chart, Table
from velab.report.document import Report
from velab.report.gathering import gathered
from velab.report.source import Source

pytestmark = [pytest.mark.reports, pytest.mark.filterwarnings("error", "ignore:Glyph")]

REFERENCE = {n: x for n, x in entries(NETWORK).items() if x["spec"]["design"] != "person_time"}
SEASON = "a season's table"


@cache
def run(name):
    return velab.run(REFERENCE[name]["spec"])


@pytest.mark.parametrize("name", REFERENCE)
def test_every_estimate_of_the_reference_is_listed_in_order_as_r_gives_it(name):
    assert_reads_well(content(run(name)))
    listed = [row[-1] for row in lines(run(name), "Counts") if len(row) > 1]
    assert listed == [cell(row) for row in REFERENCE[name]["results"]]


def test_the_forest_plot_is_grouped_and_has_counts_crude_ve_and_interaction():
    texts, [everyone, young, *_] = figure(run(SEASON), "forest"), run(SEASON)["results"].to_pylist()
    start = texts.index("Any")
    assert texts[start + 1 : start + 8] == [
        "Everyone",
        f"{everyone['cases_vaccinated']} / 2,082",
        f"{everyone['n_vaccinated'] - everyone['cases_vaccinated']:,} / 6,231",
        cell(everyone, "ve_crude"),
        cell(everyone),
        f"age (P for interaction = {young['p_interaction']:.2f})",
        "<18",
    ]
    assert run(SEASON).report().figures == ["forest", "flow", "epidemic_curve"]


def test_the_methods_give_the_form_of_each_covariate_and_only_what_each_analysis_changes():
    text = methods(run(SEASON))
    assert "whose “delay” was from 0 to 7 and whose “age” was 1 or more." in text
    assert "“chronic” (categorical), “age” (natural cubic spline with 3 degrees of freedom)" in text
    assert "whose “influenza” was “neg” and whose “covid” was not “pos”. In “B”" in text
    assert "In “Swabbed early”, we kept only people whose “delay” was 3 or less. " in text
    assert text.endswith(f"velab {velab.__version__}.")
    assert "“x” (linear) and “g” (categorical)" in methods(estimate(rows(), adjust=["x", "g"]))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("clusters", "sandwich variance for clusters of “practice”"),
        ("profile limits", "profile-likelihood intervals"),
        ("conditional on site and week", "Strata were formed by “site” and “onset” (by ISO week)"),
        ("two stages, fixed", "a fixed-effect model"),
        ("two stages, paule_mandel", "Paule and Mandel"),
        ("time since the dose", "days since the dose (in bands cut at"),
    ],
)
def test_the_methods_name_the_method(name, words):
    assert words in methods(run(name))


def test_relative_ve_is_named_with_its_reference_and_claims_no_protection():
    result = run("relative VE")
    assert content(result).summary[0].startswith("Relative vaccine effectiveness (VE), compared")
    assert {"cell vs egg", "Relative vaccine effectiveness (%)"} <= set(figure(result, "forest"))
    two = estimate(rows(p=G % 2), vaccination={"column": "v", "split": "p", "reference": 0})
    assert "protects" not in content(two).summary[0]
    assert lines(two, "Counts")[0][0].startswith("Relative VE by p, compared with “0”")


@pytest.mark.parametrize("more", [{}, {"pool": "g"}, {"by": ["g"]}])
def test_the_flow_chart_counts_the_unvaccinated_once_whatever_the_levels(more):
    result = estimate(rows(p=X % 2), vaccination={"column": "v", "split": "p"}, **more)
    assert figure(result, "flow")[-6:] == [
        *("Cases", f"n = {Y.sum()}", f"Vaccinated: {(Y & V).sum()}"),
        *("Controls", f"n = {(~Y).sum()}", f"Vaccinated: {(~Y & V).sum()}"),
    ]


def test_the_other_flows_are_in_a_table_that_adds_up():
    assert "(429 excluded)" in table_of(content(run(SEASON)), "excluded from each").caption
    for _, reasons, analysed in lines(run(SEASON), "excluded from each")[1:]:
        lost = [int(x.replace(",", "")) for x in re.findall(r"\(([\d,]+)\)", reasons)]
        assert 9000 - 429 - sum(lost) == int(analysed.replace(",", ""))


def test_table_1_comes_first_and_has_medians_bands_and_the_missing():
    data = [row | {"m": None if i < 7 else "ab"[i % 2]} for i, row in enumerate(rows())]
    result = estimate(data, adjust=["x", "g"], subgroups=[{"column": "x", "cuts": [30]}, "m"])
    first = blocks(content(result), Table)[0]
    assert first.header[1] == f"Cases (n\u00a0=\u00a0{Y.sum()})"
    found = {row[0].strip(): row[1:4] for row in first.rows}
    assert [*found][:5] == ["x", "Mean", "Median (IQR)", "<30", "30+"]
    assert found["Mean"][0] == f"{X[Y].mean():.1f}"
    assert found["<30"][1].startswith(f"{(X[~Y] < 30).sum()} (")
    assert found["Missing"] == [str(Y[:7].sum()), str((~Y[:7]).sum()), "7"]


@pytest.mark.parametrize("df", [1, 3])
def test_a_spline_has_its_test_and_no_odds_ratios(df):
    result = estimate(rows(), adjust=[{"column": "X", "spline_df": df}])
    vaccinated, spline = lines(result, "adjusted odds ratios")
    assert (vaccinated[0], spline[:2]) == ("Vaccinated", ["x (spline)", "\u2013"])


def test_the_waning_curve_is_drawn_with_its_test():
    [chart] = [x for x in blocks(content(run("a waning curve")), Chart) if x.name == "curve"]
    assert "Test of constant VE: P" in chart.caption
    assert "Days since the dose" in figure(run("a waning curve"), "curve")


def test_sites_have_their_weights_and_one_that_is_left_out_says_so():
    # Two equal tables share the weight, and do not differ.
    data = [*table(10, 40, 50, 50, s="a"), *table(10, 40, 50, 50, s="b"), *table(0, 9, 5, 5, s="c")]
    texts = figure(estimate(data, pool="s"), "sites")
    assert (texts.count("50.0%"), texts.count("Left out")) == (2, 1)
    assert "Heterogeneity: I² = 0%, τ² = 0, P = 1.00" in texts


def pooled(*sites, **fields):
    names = ("site", "ve", "ve_lower", "ve_upper", "note")
    data = [dict(zip(names, site, strict=False)) for site in sites]
    return velab.run({"kind": "pool", "data": data, **fields})


def test_pooled_sites_have_a_report():
    # Two ratios of 0.5 (0.25 to 1) give 0.5 x 2^(+-1/sqrt 2), which is 0.306 to 0.816.
    result = pooled((MARKUP, 0.5, 0, 0.75), ("b", 0.5, 0, 0.75), ("c", 1, 0.2, 1), method="fixed")
    assert (
        "was 50% (95% confidence interval: 18% to 69%), from 2 sites" in content(result).summary[0]
    )
    assert {"50.0%", "Left out", "Pooled"} <= set(figure(result, "forest"))
    assert "<script" not in result.report().html


def test_a_pool_with_no_usable_site_or_with_many_groups_reads_well():
    assert "could not be pooled" in pooled(("a", 1, 0.2, 1)).report().html
    sites = [(f"s{i % 2}", 0.5, 0, 0.75, f"g{i // 2:03}" if i > 1 else None) for i in range(300)]
    found = content(pooled(*sites, by=["note"]))
    assert_reads_well(found)
    assert "of 150 groups are shown" in blocks(found, Chart)[0].caption


def test_analyses_of_different_designs_and_one_with_nobody_are_told_apart():
    analyses = [
        {"name": LABELS[0], "include": [{"column": "x", "min": 99}]},
        {"name": "Main", "by": ["g"], "subgroups": [{"column": "x", "cuts": [30]}]},
        {"name": "C", "design": "cohort", "adjust": [], "level": 0.9},
        {"name": "S", "design": "screening", "coverage": 0.5, "adjust": []},
    ]
    result = estimate(rows(), adjust=["w"], analyses=analyses)
    assert_reads_well(found := content(result))
    assert "could not be estimated from 0 people. No rows are left" in found.summary[0]
    labels = [row[0] for row in table_of(found, "Counts").rows]
    assert labels[2:5] == ["Main", f"{INDENT}g: a", f"{INDENT * 2}Everyone"]
    assert "C (cohort study; no covariates; 90% CI)" in labels
    assert any(
        "vaccine coverage is exact" in x and x.endswith("(In “S”.)") for x in found.assumptions
    )
    assert "<script" not in result.report().html


def test_a_column_of_by_may_be_named_like_a_column_of_results():
    for name in ("analysis", "subgroup", "exposure", "p_levels", "ve", "variable"):
        result = estimate(rows(**{name: G % 2}), by=[name], adjust=["x"])
        assert [row[0] for row in lines(result, "Counts")] == ["0", "1"]


def test_of_500_analyses_the_first_are_shown_and_the_report_says_so():
    found = content(
        estimate(table(10, 40, 50, 50), analyses=[{"name": f"a{i}"} for i in range(500)])
    )
    assert found.summary[-1] == "The run has 500 estimates from 500 analyses."
    assert "Of 500 estimates, 60 are shown" in blocks(found, Chart)[0].caption
    assert "the remaining analyses (469)" in prose(found)


def test_a_run_stored_by_the_first_release_has_a_report():
    result = estimate(rows(), adjust=["x"], by=["g"])
    new = ("derive", "include", "subgroups", "describe", "strata", "cluster", "pool", "analyses")
    spec = {name: value for name, value in result.spec.items() if name not in new}
    tables = {name: result[name] for name in ("terms", "flow")}
    tables["results"] = result["results"].drop(["ve_crude", "ve_crude_lower", "ve_crude_upper"])
    page = Report(Source(spec | {"data": "ds_gone"}, tables, [], "0.1.0")).html
    assert "“x” (linear)" in page
    assert "Crude" not in page


def test_warnings_of_one_kind_become_one_line_that_keeps_their_values_apart():
    few = [caution("few_cases", [x], [group]) for x, group in ("pa", "pb", "qc")]
    more, other = RunWarning("few_cases", "And 3 more."), RunWarning("other", "x: Other.")
    line, *rest = gathered([few[0], other, *few[1:], more, other])
    assert line.message == (
        f"{few[0].message} The same holds for b. There are similar warnings for c. And 3 more."
    )
    assert (line.groups, rest) == (("a", "b", "c"), [other, other])
    twice = [RunWarning("missing_values", f"a: No {x}.", groups=("a",)) for x in ("age", "sex")]
    assert [x.message for x in gathered(twice)] == ["a: No age. a: No sex."]


def test_the_page_gathers_warnings_and_still_lists_each():
    result = estimate([x for s in "abc" for x in table(2, 40, 50, 50, s=s)], by=["s"])
    first, each = result.report().html.split("<details>")
    assert (first.count("There are under 5"), each.count("There are under 5")) == (1, 3)


def test_gathering_warnings_does_not_load_matplotlib():
    code = "import sys, velab.report.gathering; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
