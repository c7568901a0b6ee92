"""The report of a sweep."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pytest import approx

import velab
from tests.support.scenario_reports import Counted, blocks, drawn, prose, rows_of, source_of
from velab.models import MODELS, tnd
from velab.models.base import Model
from velab.models.declarations import Formulas, Output, probability, ratio
from velab.report.content import Chart, Table
from velab.report.sweep.outline import content

EXAMPLES = Path(__file__).parents[2] / "examples"
UNIFORM = {"distribution": "uniform", "low": 0.5, "high": 1}

pytestmark = [pytest.mark.reports, pytest.mark.filterwarnings("error::UserWarning")]


def sweep(model="tnd", **fields):
    return source_of(velab.run({"kind": "sweep", "model": model, **fields}))


def example(name):
    return content(source_of(velab.run(EXAMPLES / f"{name}.toml")))


def span(start, stop, num, scale="linear"):
    return {"start": start, "stop": stop, "num": num, "scale": scale}


def test_one_axis_gives_ainslies_figure_2():
    axes = drawn(example("tnd_care_seeking"), "ve_tnd")[0].axes[0]
    estimate, attended, symptomatic = axes.lines
    assert (axes.get_xscale(), axes.get_ylabel()) == ("log", "Vaccine effectiveness (%)")
    assert estimate.get_ydata()[[0, -1]] == approx([75, 50])
    assert attended.get_ydata() == approx(estimate.get_ydata())
    assert symptomatic.get_ydata() == approx(50)
    assert estimate.get_linewidth() > 2 * attended.get_linewidth()


@pytest.mark.parametrize(
    ("output", "centre", "corner"), [("ve_tnd", 50, "14.3"), ("bias_si", 0, "\u221235.7")]
)
def test_a_heat_map_is_centred_on_no_bias_and_holds_ainslies_table_3(output, centre, corner):
    axes = drawn(example("tnd_bias"), output)[0].axes[0]
    assert np.mean(axes.collections[0].get_clim()) == approx(centre)
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    assert (len(cells), cells[4, 0]) == (25, corner)
    assert axes.get_xlabel() == "Risk ratio of influenza, by awareness"


def test_an_estimate_whose_truth_varies_has_no_colour_for_no_bias():
    source = sweep(outputs=["ve_tnd"], grid={"ve": [0.2, 0.6], "rr_flu": [1, 2]})
    assert "no bias" not in drawn(content(source), "ve_tnd")[1]


def test_impossible_cells_are_hatched():
    source = sweep(outputs=["bias_si"], grid={"rr_care": [1, 3], "rr_flu": [1, 2]})
    figure, caption = drawn(content(source), "bias_si")
    assert figure.axes[0].collections[0].get_array().mask.tolist() == [[False] * 2, [True] * 2]
    assert figure.axes[0].patches[0].get_hatch()
    assert "Hatched" in caption


def test_a_third_axis_gives_panels_and_a_fourth_a_stated_slice():
    grid = {"ve": [0.2, 0.5], "rr_care": [0.5, 0.8, 1], "rr_flu": span(1, 2, 4)}
    source = sweep(outputs=["ve_tnd"], grid=grid | {"rr_nonflu": span(1, 2, 4)})
    figure, caption = drawn(content(source), "ve_tnd")
    assert figure.axes[0].get_title().endswith("0.5")
    assert [axes.collections[0].get_array()[0, 0] for axes in figure.axes[:3]] == approx(
        [75, 60, 50]
    )
    assert "slice at true VE = 50%" in caption


def test_an_unsorted_axis_with_repeats_is_drawn_in_order():
    source = sweep(outputs=["ve_tnd"], grid={"rr_care": [1, 0.5, 1, 0.75]})
    line = drawn(content(source), "ve_tnd")[0].axes[0].lines[0]
    assert line.get_xydata() == approx(np.array([[0.5, 75], [0.75, 62.5], [1, 50]]))


def test_one_scenario_and_listed_scenarios_are_tables():
    assert ["Vaccinated controls", "1,680"] in rows_of(example("tnd_baseline"))
    listed = example("endpoint_inverse")
    assert not blocks(listed, Chart)
    assert ["2", "40", "1", "\u2013", "28.6"] in rows_of(listed)


@pytest.mark.parametrize(
    "varied",
    [
        {"grid": {"rr_care": span(1, 0.5, 5000)}, "scenarios": [{"ve": 0.1}, {"rr_flu": 2}]},
        {"sample": {"n": 64, "distributions": {"rr_care": UNIFORM}}, "grid": {"ve": [0.1, 0.5]}},
    ],
)
def test_with_no_rows_the_same_figure_is_computed_and_says_so(varied):
    (stored, _), (computed, caption) = (
        drawn(content(sweep(outputs=["ve_tnd"], keep=keep, seed=1, **varied)), "ve_tnd")
        for keep in ("all", "summary")
    )
    assert computed.axes[-1].lines[0].get_xydata() == approx(stored.axes[-1].lines[0].get_xydata())
    assert "evaluated again" in caption


def test_a_sample_gives_its_quantiles_and_indices():
    # VE is 1 - rr_care / 2, so it is uniform from 50% to 75%, and sensitivity has no effect.
    distributions = {"sensitivity": UNIFORM, "rr_care": UNIFORM}
    sample = {"n": 4096, "indices": True, "distributions": distributions}
    report = content(sweep(outputs=["ve_mai"], sample=sample, seed=1))
    centiles = [line.get_xdata()[0] for line in drawn(report, "ve_mai")[0].axes[0].lines]
    assert centiles == approx([62.5, 50.625, 74.375], abs=0.02)
    axes = drawn(report, "sensitivity")[0].axes[0]
    assert axes.get_yticklabels()[0].get_text().startswith("Ratio of care seeking")
    assert axes.lines[0].get_xdata() == approx([100, 0], abs=1)
    assert "matters most" in report.summary[-1]


def test_an_endpoint_is_judged_by_its_ceiling_and_by_what_is_averted():
    # Nauta's Example 2 has a ceiling of 14%. 0.7 x 0.15 x 1.1 x 0.01 of a case is prevented.
    parameters = {"attack_rate": 0.15, "relative_risk": 2.1, "background_risk": 0.01}
    source = sweep(
        "endpoint", outputs=["ve_endpoint"], parameters=parameters | {"cost_per_case": 1e4}
    )
    text = prose(source)
    assert "would show, is 14.2%" in text
    assert "cost averted per vaccinee is 11.55" in text
    assert not re.search(r"\b(low|high)(er|est)?\b", text, re.IGNORECASE)


@pytest.mark.parametrize(
    "shape",
    [
        (10**4, 10**4),
        (10**7, 10),
        (10, 10**7),
        (464, 464, 464),
        (3, 10**4, 3333),
        (10**4, 3333, 3),
        (100,) * 4,
        (10**7,),
    ],
)
@pytest.mark.parametrize("from_file", [False, True])
def test_a_huge_run_is_read_only_where_it_is_drawn(shape, from_file):
    names = ["ve", "rr_flu", "rr_nonflu", "rr_care"][: len(shape)]

    def make(indices):
        positions = zip(names, np.unravel_index(indices, shape), shape, strict=True)
        values = {name: 0.5 + 0.5 * i / (n - 1) for name, i, n in positions}
        bias = tnd.evaluate(**values).bias_si
        return pa.table(
            {"scenario": indices, **values, "bias_si": bias, "note": pa.nulls(len(bias))}
        )

    size, small = math.prod(shape), sweep(outputs=["bias_si"], grid={k: [0.5, 1] for k in names})
    grid = {name: span(0.5, 1, n) for name, n in zip(names, shape, strict=True)}
    spec = {**small.spec, "grid": grid}
    if from_file:
        spec |= {"scenarios": "ds_gone", "grid": {name: grid[name] for name in names[1:]}}
    rows = Counted(size, lambda indices: indices // 10**6, make)
    summary = pa.Table.from_pylist([small.rows("summary")[0] | {"count": size}])
    report = content(replace(small, spec=spec, tables={"results": rows, "summary": summary}))
    assert len(rows.parts) <= 24
    assert rows.read < 50_000
    assert blocks(report, Chart) or (from_file and len(shape) == 1)


@pytest.mark.parametrize("keep", ["all", "summary"])
def test_scenarios_from_a_dataset_need_no_dataset(keep):
    scenarios = pa.table({"rr_care": [0.5, 1]})
    source = sweep(outputs=["ve_tnd"], scenarios=scenarios, keep=keep)
    assert "runs from 50.0% to 75.0%" in prose(source)
    assert (["0", "0.5", "75.0"] in rows_of(content(source))) == (keep == "all")


def test_a_new_model_is_reported_from_its_declarations(monkeypatch):
    class Waning(Formulas):
        ve = probability("VE at first", "VE just after vaccination.", 0.8)
        kept = ratio("Share kept", "What is left a year on.")

        @Output("Later VE", "VE a year on.", "fraction")
        def later(self):
            return self.ve * self.kept

    monkeypatch.setitem(MODELS, "waning", Model("waning", "VE as it wanes.", Waning))
    text = prose(sweep("waning", grid={"kept": [0.5, 1]}))
    for expected in ("VE as it wanes.", "later VE runs from 40.0% to 80.0%", "Later VE (%)"):
        assert expected in text


def test_a_season_with_every_output_is_told_in_part_and_tabulated_whole():
    source = sweep("season", grid={"study_weeks": [0, 10, 20]})
    report = content(source)
    figure, caption = drawn(report, "ve_tnd_adjusted")
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert len(labels) == 6
    assert "True VE against attended influenza" in labels
    assert "leaves out 19 other VEs" in caption
    assert figure.axes[0].get_xlabel() == "Length of the study (weeks)"
    rows = blocks(report, Table)[1].rows
    assert [len(row) > 1 for row in rows].count(True) == len(MODELS["season"].outputs)
    assert ["By time since the dose"] in rows
    text = prose(source)
    assert text.count("the study has no length") == 1
    assert "ve_hazard_late" not in text
    assert "ceiling" not in text


def test_a_bias_analysis_says_what_share_of_its_draws_has_no_explanation():
    # Even a perfect vaccine shows only 1 - OR of false positives, so higher draws fit nothing.
    most = tnd.evaluate(ve=1, specificity=0.9).ve_tnd
    estimate = {"distribution": "estimate", "ve": most, "ve_lower": 0.5, "ve_upper": 0.9}
    sample = {"n": 1024, "distributions": {"ve_tnd": estimate}}
    source = sweep("tnd_inverse", parameters={"specificity": 0.9}, sample=sample, seed=1)
    text = prose(source)
    assert "In 512 of the 1,024 draws (50.0%), no single true VE explains" in text
    assert "with 95% confidence limits of 50% and 90%" in text
    assert "carry the sampling error" in text
    assert "no sampling error" not in text


def test_an_inverse_with_no_solution_says_so():
    report = content(sweep("tnd_inverse", parameters={"ve_tnd": 0.99, "specificity": 0.9}))
    assert report.summary[1] == "No single true VE explains the observed VE on these assumptions."


@pytest.mark.parametrize("rr_healthy", [1, 0.8])
def test_the_healthy_vaccinee_effect_is_told_only_if_there_is_one(rr_healthy):
    report = content(sweep("endpoint", parameters={"rr_healthy": rr_healthy}))
    for texts in (report.summary, report.assumptions):
        assert ("healthy-vaccinee" in " ".join(texts)) == (rr_healthy != 1)


def test_the_ceiling_covers_scenarios_that_the_figures_leave_out():
    grid = {"attack_rate": [0.01, 0.1], "relative_risk": [2, 11]}
    grid |= {"gamma": [0.6, 0.8, 1], "ve_infection": [0.3, 0.5, 0.7]}
    report = content(sweep("endpoint", outputs=["ve_endpoint"], grid=grid))
    assert "slice at" in drawn(report, "ve_endpoint")[1]
    assert "would show, runs from 0.99% to 50.0%." in report.summary[1]  # Nauta's formula 4


def test_panels_of_listed_scenarios_are_named_by_their_parameter():
    figure = drawn(example("season_leaky"), "ve_tnd_adjusted")[0]
    assert figure.axes[1].get_title() == "All-or-none protection = 100%"


def test_a_spec_stored_without_the_newer_parameters_has_the_same_summary():
    source = sweep("endpoint", outputs=["ve_endpoint"], grid={"attack_rate": [0.01, 0.1]})
    given = {k: x for k, x in source.spec["parameters"].items() if k != "rr_healthy"}
    stored = replace(source, spec={**source.spec, "parameters": given})
    assert content(stored).summary == content(source).summary


ODD = {
    "no vaccinees": {"model": "season", "parameters": {"coverage_low": 0, "coverage_high": 0}},
    "a map of seasons": {"model": "season", "grid": {"peak_week": [0, 30], "waning": [0, 1]}},
    "a simple study": {"model": "tnd_simple", "grid": {"coverage": [0, 0.5, 1]}},
    "all null": {"parameters": {"rr_care": 9}, "grid": {"ve": [0.1, 0.2], "rr_flu": [1, 2]}},
    "axes of one value": {
        "grid": {"ve": [0.3, 0.3], "rr_flu": span(1, 2, 1), "rr_care": span(1, 1, 4)}
    },
    "an empty row": {"scenarios": [{}]},
    "a constant line": {"outputs": ["bias_mai"], "grid": {"rr_care": span(0.5, 1, 30)}},
    "a constant map": {
        "outputs": ["ve_si"],
        "grid": {"rr_flu": span(1, 2, 20), "rr_care": [0.5, 1]},
    },
    "a huge axis": {
        "outputs": ["cases_vaccinated"],
        "grid": {"population": span(1e-300, 1e308, 50, "log")},
    },
    "huge outputs": {
        "outputs": ["ve_si"],
        "parameters": {"flu_risk": 0, "rr_care": 0},
        "grid": {"ve": [-1.7e308, -1e25, 0], "rr_flu": [0, 5e-324, 1e308]},
    },
    "one point": {"outputs": ["ve_tnd"], "sample": {"n": 1, "distributions": {"ve": UNIFORM}}},
    "a null sample": {
        "parameters": {"rr_care": 9},
        "sample": {"n": 64, "indices": True, "distributions": {"ve": UNIFORM}},
    },
}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_run_gets_a_report_with_no_stray_number(name):
    text = prose(sweep(**ODD[name]))
    assert "Assumptions" in text
    assert not re.search(r"\b(nan|inf|(?<!all-or-)None)\b", text, re.IGNORECASE)


def test_the_spec_keeps_how_a_file_was_read_and_the_report_hides_its_folder(tmp_path):
    (tmp_path / "rows.csv").write_text("ve;rr_care\n0,500;0,750")
    scenarios = {"path": str(tmp_path / "rows.csv"), "decimal": ","}
    result = velab.run({"kind": "sweep", "model": "tnd", "scenarios": scenarios})
    assert result.spec["scenarios"] == scenarios
    page = result.report().html
    assert "rows.csv" in page
    assert tmp_path.name not in page
