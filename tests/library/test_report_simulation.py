"""The report of a simulation."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from pytest import approx

import velab
from tests.support.scenario_reports import Counted, blocks, drawn, prose, rows_of, source_of
from velab.models import season
from velab.report.content import Chart, Table
from velab.report.simulation.outline import content

pytestmark = [pytest.mark.reports, pytest.mark.filterwarnings("error::UserWarning")]


def simulate(model="tnd", **fields):
    spec = {"kind": "simulation", "model": model, "replicates": 200, "seed": 1}
    return source_of(velab.run(spec | fields))


def test_each_estimators_measures_are_drawn_with_monte_carlo_limits():
    source = simulate(estimators=["tnd_crude", "cohort"], grid={"rr_flu": [2, 0.5, 1]})
    cohort = [row for row in source.rows("results") if row["estimator"] == "cohort"]
    cohort.sort(key=lambda row: row["rr_flu"])
    for measure in ("bias", "coverage"):
        figure = drawn(content(source), measure)[0]
        assert [text.get_text() for text in figure.legends[0].texts][1] == "Cohort"
        assert figure.axes[0].lines[1].get_ydata() == approx([100 * row[measure] for row in cohort])
        (_, lower), (_, upper) = figure.axes[0].collections[1].get_segments()[0]
        assert upper - lower == approx(2 * 196 * cohort[0][f"{measure}_mcse"])


def test_the_power_curve_runs_over_the_size_wherever_that_axis_stands():
    source = simulate(grid={"ve": [0.3, 0.6], "tested": [100, 300, 1000]})
    figure = drawn(content(source), "power")[0]
    assert figure.get_supxlabel() == "Patients tested, log scale"
    assert figure.axes[1].get_title() == "True VE = 60%"
    power = [100 * row["power"] for row in source.rows("results")[3:]]
    assert figure.axes[1].lines[0].get_ydata() == approx(power)


def test_solved_sizes_are_told_drawn_and_tabulated():
    solve = {"parameter": "tested", "power": 0.8, "maximum": 5000}
    source = simulate(solve=solve, grid={"ve": [0, 0.5, 0.7]})
    _, larger, smaller = (row["tested"] for row in source.rows("results"))
    report = content(source)
    assert f"from {smaller} to {larger}, and in 1 of 3 scenarios none" in " ".join(report.summary)
    assert drawn(report, "size")[0].axes[0].lines[0].get_ydata()[1:] == approx([larger, smaller])
    assert ["Scenario 1: true VE = 50%", str(larger)] in [row[:2] for row in rows_of(report)]


def test_failures_are_told():
    source = simulate(parameters={"tested": 20})
    share = source.rows("results")[0]["failed"] / 2
    assert f"{share:.1f}% of a scenario's studies gave no interval" in content(source).summary[-1]


def test_an_endpoint_over_seasons_shows_the_spread_of_truths_and_the_ceiling():
    parameters = {"relative_risk": 10.3, "background_risk": 0.05, "cost_per_case": 100}
    vary = {"attack_rate": {"distribution": "uniform", "low": 0.01, "high": 0.1}}
    source = simulate("endpoint", parameters=parameters, vary=vary, replicates=4000)
    truth, ceiling = drawn(content(source), "truth")[0].axes[0].collections
    # Nauta's formula 4, at the attack rate's 2.5th and 97.5th centiles.
    ceilings = np.array([100 * 9.3 / (9.3 + 1 / a) for a in (0.01225, 0.09775)])
    assert ceiling.get_segments()[0][:, 1] == approx(ceilings, abs=0.1)
    assert truth.get_segments()[0][:, 1] == approx(0.7 * ceilings, abs=0.5)
    text = prose(source)
    assert "cost averted per vaccinee is 1.79" in text  # 100 x 0.7 x 0.055 x 9.3 x 0.05
    assert not re.search(r"\b(low|high)(er|est)?\b(?! confidence)", text, re.IGNORECASE)


@pytest.mark.parametrize("shape", [(10**6, 1), (1000, 1000), (4, 250_000), (250_000, 4)])
def test_a_huge_run_is_read_only_where_it_is_drawn(shape):
    small = simulate(grid={"rr_flu": [1], "tested": [100]}, replicates=1000)
    ends = {"rr_flu": (0.5, 2), "tested": (100, 10**6)}
    grid = {
        k: {"start": a, "stop": b, "num": n}
        for (k, (a, b)), n in zip(ends.items(), shape, strict=True)
    }
    rows = Counted(
        shape[0] * shape[1],
        lambda indices: indices // 524,
        lambda indices: small.tables["results"].take(0 * indices),
    )
    report = content(replace(small, spec={**small.spec, "grid": grid}, tables={"results": rows}))
    assert len(rows.parts) <= 24
    assert rows.read <= 200
    assert "It shows" in blocks(report, Chart)[0].caption
    assert "in the scenarios shown" in report.summary[-1]


def test_the_summary_and_the_tables_cover_scenarios_that_the_figures_leave_out():
    grid = {"positivity": [0.1, 0.3], "ve": [0.3, 0.6], "coverage": [0.1, 0.3, 0.5, 0.7, 0.9]}
    source = simulate("tnd_simple", solve={"parameter": "tested", "power": 0.8}, grid=grid)
    sizes, report = [row["tested"] for row in source.rows("results")], content(source)
    assert "slice at" in drawn(report, "size")[1]
    assert f"runs from {min(sizes):,} to {max(sizes):,}." in report.summary[1]
    table = blocks(report, Table)[0]
    assert [row[1] for row in table.rows] == [f"{size:,}" for size in sizes]
    assert table.rows[1][0].endswith("vaccine coverage = 30%")
    assert table.header[2:] == ["Expected cases", "Expected controls"]
    for number, row in enumerate(table.rows):
        tested, cases, controls = (int(cell.replace(",", "")) for cell in row[1:])
        assert cases + controls == tested
        assert cases == approx(tested * grid["positivity"][number // 10], abs=0.5)


def test_listed_scenarios_do_not_take_the_interval_coverage_for_the_vaccines():
    source = simulate("tnd_simple", scenarios=[{"tested": 200}, {"tested": 400}])
    assert "Scenario 1: patients tested = 400" in [row[0] for row in rows_of(content(source))]


def test_the_goal_names_its_margin():
    source = simulate("tnd_simple", solve={"parameter": "tested", "power": 0.8, "margin": 0.3})
    assert "lower confidence limit of VE is above 30%" in content(source).summary[1]


def test_waning_is_judged_against_its_own_truth_and_a_season_adjusts_for_week():
    source = simulate("season", estimators=["tnd_adjusted", "waning"], parameters={"waning": 0.03})
    true = season.evaluate(waning=0.03)
    of_ve, of_waning, *_ = content(source).summary
    assert f"attended influenza, which is {true.ve_mai:.1%}" in of_ve
    assert f"distant doses, which is {1 - 1 / true.or_waning:.1%}" in of_waning
    assert "power is the share of studies that would report waning" in of_waning
    assert "regression on vaccination and calendar week" in prose(source)


def test_a_spec_stored_without_the_newer_fields_has_the_same_summary():
    source = simulate(solve={"parameter": "tested", "power": 0.8})
    solve = {k: x for k, x in source.spec["solve"].items() if k != "margin"}
    given = {k: x for k, x in source.spec["parameters"].items() if not k.startswith("other_")}
    stored = replace(source, spec={**source.spec, "solve": solve, "parameters": given})
    assert content(stored).summary == content(source).summary
    assert "second vaccine" not in prose(stored)


ODD = {
    "no epidemic": {"model": "season", "estimators": ["waning"], "parameters": {"attack_rate": 0}},
    "seasons that vary": {
        "model": "season",
        "estimators": ["waning", "tnd_crude"],
        "vary": {"ve": {"distribution": "estimate", "ve": 0.5, "ve_lower": 0.4, "ve_upper": 0.6}},
    },
    "no size for a simple study": {
        "model": "tnd_simple",
        "solve": {"parameter": "tested", "power": 0.9, "maximum": 10},
    },
    "one study": {"replicates": 1},
    "all impossible": {"parameters": {"rr_care": 9}, "grid": {"ve": [0.1, 0.2]}},
    "all failed": {"parameters": {"tested": 1}, "interval": "score"},
    "no size": {"solve": {"parameter": "population", "ci_width": 0.01, "maximum": 10}},
    "a dataset": {"scenarios": pa.table({"ve": [1, -3], "tested": [10**12, 30]})},
}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_run_gets_a_report_with_no_stray_number(name):
    text = prose(simulate(**ODD[name]))
    assert "Assumptions" in text
    assert not re.search(r"\b(nan|inf|None)\b", text)
