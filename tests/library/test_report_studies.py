"""The reports of estimates and web cohorts."""

import re
from functools import cache
from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import velab
from tests.support.cohorts import cohort, crowd, on
from tests.support.line_list import estimate, rows, table
from tests.support.report_text import LABELS, MARKUP, blocks, content, prose, table_of, written
from tests.support.season import SEASON, by
from velab.report import drawing
from velab.report.content import WIDTH_INCHES, Chart, Table
from velab.report.effects import Interval, ve_cell
from velab.report.forest import Entry, forest

pytestmark = [pytest.mark.reports, pytest.mark.filterwarnings("error", "ignore:Glyph")]

YES, NO = {"Q10": 0}, {"Q10": 1}


def two_arms(**fields):
    return crowd((40, 8, YES), (40, 16, NO), covariates=[], **fields)


@cache
def season():
    return velab.run(SEASON | {"attack_rate": 0.2, "relative_risk": 11})


def odd_groups():
    cells = [(10, 40, 50, 50), (0, 9, 5, 5), (9, 1, 2, 9), (10**9, 3 * 10**9, 10**10, 10**10)]
    data = [r for x, c in zip(LABELS, cells, strict=True) for r in table(*c, **{MARKUP: x})]
    return estimate(data, by=[MARKUP])


def many_groups():
    data = [row for i in range(120) for row in table(5 + i, 40, 50, 50, site=f"s{i:03}")]
    return estimate(data, by=["site"], method="mantel_haenszel")


def own_analyses():
    return crowd(
        *((20, 3 + i, arm | {MARKUP: x}) for i, arm in enumerate((YES, NO)) for x in LABELS[:2]),
        covariates=[MARKUP, "age"],
        definitions={MARKUP: {"all_of": ["cough"], "none_of": ["sneezing"]}},
        subgroups={LABELS[1]: {"min_age": 18}, "nobody": {"max_age": 0}},
        analyses=None,
    )


RUNS = {
    "adjusted": lambda: estimate(rows(), adjust=["g", {"column": "x", "spline_df": 2}]),
    "weighted cohort": lambda: estimate(rows(), design="cohort", adjust=["x"], weights="w"),
    "firth": lambda: estimate(table(0, 9, 5, 5), design="case_control", method="firth"),
    "stratified": lambda: estimate(rows(), design="cohort", method="mantel_haenszel", adjust=["g"]),
    "corrected": lambda: estimate(table(10, 40, 50, 50), sensitivity=0.9, specificity=0.98),
    "screening": lambda: estimate(table(10, 40, 5, 5), design="screening", coverage=0.5),
    "no estimate": lambda: estimate(table(0, 9, 5, 5)),
    "no case vaccinated": lambda: estimate(table(0, 9, 5, 5), design="cohort"),
    "odd groups": odd_groups,
    "many groups": many_groups,
    "season": season,
    "empty cohort": lambda: cohort(rules={"min_reports": 99}, analyses=None),
    "one person": cohort,
    "control too early": lambda: cohort(as_of=on(30), analyses=["post_epidemic"]),
    "series": lambda: two_arms(as_of=[on(120), on(10), on(45)], attack_rate=0.1, relative_risk=2),
    "floored": lambda: crowd((40, 30, YES), (40, 5, NO), floor_at_zero=True),
    "own analyses": own_analyses,
}


@cache
def run(name):
    return RUNS[name]()


@pytest.mark.parametrize("name", RUNS)
def test_every_run_has_a_report_that_passes_no_judgement(name):
    found = content(run(name))
    assert not re.search(r"\b(low|high|None(?! is)|nan|inf)\b", prose(found))
    assert ("ceiling" in prose(found)) == (run(name).spec["kind"] == "web_cohort")
    said = prose(found) + " ".join(found.assumptions)
    assert not re.search(r"(?<!confidence )\blimits?\b|(?<![Vv]accine )\b[Cc]overage", said)
    assert found.lead.headline == found.summary[0]
    assert found.lead.figure in [*blocks(found, Chart), None]
    assert all(t in blocks(found, Table) for t in found.lead.tables)
    for t in blocks(found, Table):
        assert {len(row) for row in t.rows} <= {1, len(t.header)}
    for chart in blocks(found, Chart):
        assert written(drawing.render(chart, "svg")[0])


def test_an_estimate_states_its_answer_outcome_and_counts():
    # Woolf: 0.25 x exp(+-1.96 x sqrt(1/10 + 1/40 + 1/50 + 1/50)) is 0.113 to 0.554.
    result = estimate(table(10, 40, 50, 50), outcome={"column": "y", "yes": [1], "no": [0]})
    found = content(result)
    assert "was 75% (95% confidence interval: 45% to 89%)" in found.summary[0]
    assert "whose “y” was “1”, and controls were those whose “y” was “0”" in found.summary[1]
    texts = written(result.report().figure("forest"))
    assert {"10 / 50", "50 / 100", "75% (45 to 89)"} <= set(texts)


def test_a_cohort_counts_cases_in_each_arm():
    found = content(estimate(table(10, 40, 90, 60), design="cohort"))
    row = table_of(found, "Counts").rows[0]
    assert row[:3] == ["Everyone", "10 / 100", "40 / 100"]


def test_a_row_with_no_estimate_gives_its_reason():
    result = run("no estimate")
    note = result["results"]["note"][0].as_py()
    assert note in content(result).summary[0]
    assert f"No estimate. {note[:20]}" in " ".join(written(result.report().figure("forest")))


def test_of_many_groups_the_largest_are_shown_and_the_caption_says_so():
    found = content(run("many groups"))
    assert "Of 120 groups, the 60 with the most cases" in blocks(found, Chart)[0].caption
    assert [row[0] for row in table_of(found, "Counts").rows] == [
        f"s{i:03}" for i in range(20, 120)
    ]


@pytest.mark.parametrize(
    ("ve", "text"),
    [
        ((0.997, 0.002, 0.9996), "99.7% (0.2 to 99.96)"),
        ((0.5, None, 0.9), "50% (at most 90)"),
        ((-0.5, -3, None), "\u221250% (at least \u2212300)"),
        ((1, None, None), "100% (no confidence limits)"),
    ],
)
def test_rounding_and_missing_limits_do_not_mislead(ve, text):
    assert ve_cell(Interval(*ve)) == text


def drawn(chart, width=WIDTH_INCHES):
    """The chart's figure, after it has been rendered in the reports' style."""
    figures = []

    def draw(figure):
        figure.set_figwidth(width)
        chart.draw(figure)
        figures.append(figure)

    drawing.render(Chart(chart.name, "", draw, chart.height), "svg")
    return figures[0]


@pytest.mark.parametrize(
    ("ve", "markers"),
    [
        ((0.5, 0.1, 0.7), "s"),
        ((0.5, -4, 0.9), "<s"),
        ((-3, -9, -2), "<"),
        ((0.5, None, 0.9), "<s"),
        ((0.5, 0.1, None), ">s"),
    ],
)
def test_an_arrow_marks_a_limit_that_is_off_the_scale(ve, markers):
    chart = forest("", ["Group", "n", "VE"], [Entry("a", ["1"], Interval(*ve), None)])
    found = [line.get_marker() for line in drawn(chart).axes[0].lines]
    assert "".join(marker for marker in found if marker != "None") == markers
    assert ("arrow" in chart.caption) == (markers != "s")


@pytest.mark.parametrize("width", [WIDTH_INCHES, 3.6])
def test_awkward_labels_neither_overlap_nor_leave_the_figure(width):
    figure = drawn(blocks(content(run("odd groups")), Chart)[1], width)
    figure.set_dpi(300)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in figure.axes[0].texts]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not [pair for pair in combinations(boxes, 2) if pair[0].padded(-3).overlaps(pair[1])]


@pytest.mark.parametrize("name", ["odd groups", "own analyses"])
def test_labels_stay_text_in_the_page_and_its_figures(name):
    report = run(name).report()
    assert "<script" not in report.html
    assert report.html.count("</svg>") == 2 * len(report.figures)
    assert MARKUP in "".join(written(report.figure("forest")))


def test_the_season_has_the_papers_tables_in_the_order_of_an_estimates_report():
    captions = [t.caption for t in blocks(content(season()), Table)]
    people = ["by vaccination", "were not", "episodes"]
    effects = ["subgroups", "each case definition", "three measures", "ceiling", "after the epid"]
    in_full = ["each analysis", "odds ratios"]
    for topic, caption in zip([*people, *effects, *in_full], captions, strict=True):
        assert topic in caption


def test_the_flow_chart_accounts_for_everyone():
    texts = written(season().report().figure("flow"))
    numbers = [int(x.replace(",", "")) for x in re.findall(r"n = ([\d,]+)", " ".join(texts))]
    lost = [int(x.replace(",", "")) for x in re.findall(r"Excluded: ([\d,]+)", " ".join(texts))]
    main = by("analysis", season()["results"])["main"]
    assert numbers[-2:] == [main["n_vaccinated"], main["n_unvaccinated"]]
    assert numbers[0] - sum(lost) == numbers[-3] == sum(numbers[-2:])


def test_case_definitions_are_spelled_out():
    text = prose(content(season()))
    assert "with cough and a temperature of at least 38\u00a0°C" in text
    assert "and at least one of sore throat, cough and shortness of breath" in text
    assert f"{MARKUP}: cough and absence of sneezing." in prose(content(run("own analyses")))


def test_warnings_name_analyses_in_words_and_none_is_lost():
    found = content(season())
    assert len(found.warnings) == len(season().warnings)
    assert found.warnings[0].message.startswith("After the epidemic: There are under 5 cases")
    assert found.summary[-1].endswith("that confidence interval cannot be trusted.")


def test_a_redefined_built_in_definition_loses_its_title():
    found = content(two_arms(definitions={"fever_cough": {"all_of": ["cough"]}}))
    assert "Fever and cough" not in prose(found)


def test_the_ceiling_is_shown_given_its_assumptions_and_otherwise_asked_for():
    # Nauta: 0.2 x 10 / (1 + 0.2 x 10) is 2/3, and a VE of 50% is three quarters of that.
    given = content(two_arms(attack_rate=0.2, relative_risk=11)).summary[3]
    assert "ceiling is 67%, and the implied VE against infection is 75%" in given
    assert "to the spec: attack_rate" in content(two_arms()).summary[3]
    assert "no VE against infection explains" in content(run("series")).summary[3]


def test_a_definition_that_needs_a_question_of_the_users_own_has_no_ceiling():
    found = content(
        two_arms(
            mapping={"weekly": {"positive_test": "Q1_1"}},
            definitions={"fever_cough": {"all_of": ["cough", "positive_test"]}},
        )
    )
    assert "ceiling" not in prose(found)
    assert "laboratory" not in prose(found)


def test_a_web_cohort_says_that_its_headline_is_corrected():
    # The risks are 8/40 and 16/40, so the risk ratio is 1/2 and the odds ratio is 3/8.
    found = content(two_arms())
    assert re.match(r"Corrected vaccine effectiveness .* was 50% ", found.lead.headline)
    assert "Without this correction, VE is 63%" in found.summary[1]
    assert found.lead.tables[0].rows[0][-1].startswith("50% (")


def test_a_bias_analysis_starts_from_a_test_negative_estimate_before_any_correction():
    [seen] = content(run("corrected")).lead.observed
    assert seen.ve.value == pytest.approx(1 - (10 / 40) / (50 / 50))
    for name in ("no estimate", "firth", "stratified", "screening", "season"):
        assert not content(run(name)).lead.observed
    labels = [seen.label for seen in content(run("many groups")).lead.observed]
    assert labels[:2] == ["site: s000", "site: s001"]


def test_a_floored_harm_is_not_read_as_no_effect():
    answer = content(run("floored")).summary[0]
    assert "lies below 0" in answer
    assert "shown as 0" in answer


def test_a_series_is_in_date_order_and_the_rest_is_of_its_latest_date():
    found = content(run("series"))
    dated = table_of(found, "on each date").rows
    assert [row[3][:3] for row in dated] == ["\u2013", "\u2013", "50%"]
    assert found.title.endswith(dated[-1][0])
    assert "No estimate" in written(run("series").report().figure("series"))


def test_a_line_list_given_inline_is_not_forwarded_with_the_report():
    data = [{"v": i % 2, "name": f"patient {i}"} for i in range(20)]
    result = estimate(data, design="screening", outcome=None, coverage=0.7)
    assert "patient 7" not in result.report().html
