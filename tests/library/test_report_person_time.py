"""The report of VE from person-time."""

from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import velab
from tests.support.follow_up import START, days_at_risk, person_time, random_cohort
from tests.support.reference import NETWORK, entries
from tests.support.report_text import (
    LABELS,
    assert_reads_well,
    blocks,
    cell,
    content,
    figure,
    lines,
    methods,
    prose,
    table_of,
    written,
)
from velab.report.content import Chart, Table
from velab.report.estimate import run as reading

pytestmark = [pytest.mark.reports, pytest.mark.filterwarnings("error", "ignore:Glyph")]

EXAMPLES = Path(__file__).parents[2] / "examples"
REFERENCE = {n: x for n, x in entries(NETWORK).items() if x["spec"]["design"] == "person_time"}
PEOPLE = random_cohort(5)[0]
DOSES = {"date": ["dose_1", "dose_2"], "lag_days": 5, "split": None}
BY_PRODUCT = DOSES | {"split": "product"}


def totals(*rows, **fields):
    data = [dict(zip(("v", "e", "t", "g"), row, strict=False)) for row in rows]
    spec = {"kind": "estimate", "design": "person_time", "data": data, "vaccination": "v"}
    return velab.run(spec | {"outcome": {"events": "e"}, "person_time": "t"} | fields)


def numbers(cells):
    return [float(x.replace(",", "")) for x in cells]


@pytest.mark.parametrize("name", REFERENCE)
def test_every_estimate_of_the_reference_is_listed_as_r_gives_it(name):
    result = velab.run(REFERENCE[name]["spec"])
    assert_reads_well(content(result))
    listed = [row[-1] for row in lines(result, "Counts") if len(row) > 1]
    assert listed == [cell(row) for row in REFERENCE[name]["results"]]


@pytest.mark.parametrize("more", [{}, {"pool": "region"}])
@pytest.mark.parametrize("seed", range(8))
def test_people_events_and_years_are_those_of_a_walk_through_each_day(seed, more):
    people, vaccination = random_cohort(seed)
    days = pd.DataFrame(days_at_risk(people, vaccination))
    result = person_time(people, vaccination=vaccination, count="n", adjust=["x"], **more)
    found = {x[0].split(": ")[-1].lower(): x[1:] for x in lines(result, "by exposure")}
    for level, own in days.groupby("level"):
        events, years = own["event"].sum(), len(own) / 365.25
        expected = [own["person"].nunique(), events, years, 1000 * events / years]
        assert numbers(found[level]) == approx(expected, rel=0.005)
    dosed = days[days["level"] != "unvaccinated"]
    ever, everybody = dosed["person"].nunique(), days["person"].nunique()
    assert table_of(content(result), "Characteristics").header[1:4] == [
        f"Ever vaccinated (n\u00a0=\u00a0{ever})",
        f"Never vaccinated (n\u00a0=\u00a0{everybody - ever})",
        f"Overall (n\u00a0=\u00a0{everybody})",
    ]
    texts = figure(result, "flow")
    box = texts[texts.index("Vaccinated") : texts.index("Unvaccinated")]
    assert box[-2] == f"Events: {dosed['event'].sum()}"
    assert box[1:-2] in ([], [f"People: {ever}"])


def test_the_summary_and_table_1_count_a_person_in_both_arms_once():
    people = [
        {"dose_1": 10, "ill": 30, "x": 1},
        {"ill": 20, "x": 2},
        {"dose_1": 0, "x": 3},
        {"x": 4},
    ]
    found = content(person_time(people, vaccination=DOSES, describe=["x"]))
    # The four people give 26, 21, 35 and 40 days.
    assert "from 2 events in 0.334 person-years among 4 people." in found.summary[0]
    assert [x[-2] for x in table_of(found, "Characteristics").header[1:4]] == ["2", "2", "4"]


def test_the_flow_chart_names_each_step():
    lost = [{"ill": -1}, {"left": -3}, {"dose_1": 0, "left": 2}]
    texts = " ".join(figure(person_time([*lost, {"ill": 3}], vaccination=DOSES), "flow"))
    assert "Event before follow-up began No earlier event n = 3" in texts
    assert "No day of follow-up Followed up n = 2" in texts
    assert "Every day at risk was less than 5 days after a dose Analysed n = 1" in texts


@pytest.mark.parametrize("by", [[], ["region"]])
def test_the_weekly_figure_has_the_rates_and_coverage_of_the_enumerated_days(by):
    days = pd.DataFrame(days_at_risk(PEOPLE, DOSES))
    days = days.assign(week=(days["day"] + START.weekday()) // 7, v=days["level"] == "vaccinated")
    found = content(person_time(PEOPLE, vaccination=DOSES, count="n", by=by))
    [chart] = [x for x in blocks(found, Chart) if x.name == "incidence"]
    chart.draw(drawn := Figure())
    above, below = drawn.axes
    for line, (_, own) in zip(above.lines, days.groupby("v"), strict=True):
        expected = 365_250 * own.groupby("week")["event"].mean().reindex(range(7))
        assert line.get_ydata() == approx(expected.to_numpy(), nan_ok=True)
    coverage = 100 * days.groupby("week")["v"].mean()
    assert below.patches[0].get_data().values == approx(coverage.to_numpy())


def test_a_table_that_is_read_only_in_part_gives_no_partial_sums(monkeypatch):
    monkeypatch.setattr(reading, "MOST_OTHER_ROWS", 15)
    monkeypatch.setitem(reading.MOST_ROWS, "results", 1)
    result = person_time(PEOPLE, vaccination=DOSES, by=["region"])
    assert "too many rows to draw" in prose(content(result))
    assert "Vaccinated" not in figure(result, "flow")


def test_the_registry_example_has_every_part_of_a_paper():
    result = velab.run(EXAMPLES / "registry.toml")
    found, text = content(result), methods(result)
    assert result.report().figures == ["forest", "flow", "incidence"]
    assert "A hazard ratio is not a risk ratio." in prose(found)
    assert "adjusted for calendar time, “Region”" in found.summary[1]
    assert "from 1 October 2024 until the earlier of 30 April 2025 and their date in “died”" in text
    assert "as the time scale and Efron's method for tied events" in text
    assert "each with its own baseline hazard" in text
    assert "events in the 14 days that began on the day of the dose were left out" in text
    assert table_of(found, "adjusted hazard ratios").header[1].startswith("Hazard ratio")


def test_poisson_has_rate_ratios_calendar_time_and_clusters():
    adjust = [{"column": "day", "period": "month"}]
    result = person_time(PEOPLE, vaccination=DOSES, method="poisson", adjust=adjust, cluster="x")
    for words in ("as the offset", "calendar time (by calendar month)", "clusters of “x”"):
        assert words in methods(result)
    assert lines(result, "adjusted rate ratios")[1][0] == "Calendar time"
    assert "hazard" not in prose(content(result))


def test_the_trial_example_keeps_its_unit_and_counts_no_people():
    # Polack et al. 2020, Table 3.
    result = velab.run(EXAMPLES / "trial.toml")
    assert lines(result, "Counts") == [["Everyone", "8 / 2,214", "162 / 2,222", "95% (90 to 98)"]]
    assert lines(result, "by exposure")[0] == ["Unvaccinated", "162", "2,222", "72.9"]
    assert "exact conditional intervals" in methods(result)
    assert "A rate ratio is not a risk ratio." in prose(content(result))
    assert "person-years" not in prose(content(result))
    assert result.report().figures == ["forest", "flow"]


def test_the_flow_of_a_table_of_totals_counts_rows():
    result = totals((1, 3, 10), (1, 2, 0.5), (0, 9, 10), (0, None, 4), (0, 0, 0))
    texts = " ".join(figure(result, "flow"))
    assert texts.startswith("Rows in the data n = 5 Excluded: 1 Events or person-time missing")
    assert "No person-time Analysed n = 3 Vaccinated Events: 5 Person-time: 10.5" in texts


def test_of_many_groups_of_totals_those_with_most_events_are_shown():
    rows = [(v, g + 1, 100, f"g{g:03}") for g in range(110) for v in (0, 1)]
    result = totals(*rows, by=["g"])
    assert lines(result, "Counts")[0][0] == "g010"
    assert "These are the first lines" in table_of(content(result), "by exposure").caption


def test_a_level_with_no_events_shows_its_note_and_the_other_stands():
    people = [x | {"ill": None} if x["product"] == "b" else x for x in PEOPLE]
    result = person_time(people, vaccination=BY_PRODUCT)
    stands, empty = result["results"].to_pylist()
    assert [x[-1] for x in lines(result, "Counts")[1:]] == [cell(stands), "\u2013"]
    assert f"b: {empty['note']}" in table_of(content(result), "Counts").notes
    assert "No estimate. There are no cases" in " ".join(figure(result, "forest"))


@pytest.mark.parametrize("order", [1, -1])
def test_mixed_designs_give_each_count_its_unit(order):
    people = [x | {"v": i % 2, "y": int(i % 3 == 0), "t": 2} for i, x in enumerate(PEOPLE)]
    plain = {"follow_up": None, "vaccination": "v"}
    analyses = [
        {"name": "Cox", "adjust": ["x"]},
        {"name": "Nobody", "include": [{"column": "x", "min": 99}]},
        {"name": "TND", "design": "tnd", "outcome": "y"} | plain,
        {"name": "Totals", "outcome": {"events": "y"}, "person_time": "t"} | plain,
    ]
    result = person_time(people, vaccination=DOSES, analyses=analyses[::order])
    assert_reads_well(found := content(result))
    cells = [row[1] for row in lines(result, "Counts") if len(row) > 1][::order]
    ill, half = len(people) // 6, len(people) // 2
    assert cells[0].endswith(" PY")
    assert cells[1:] == ["0 / 0 PY", f"{ill} / {half}", f"{ill} / {2 * half} PT"]
    assert sum("by exposure" in x.caption for x in blocks(found, Table)) == 2
    assert "incidence" in result.report().figures
    assert "<svg" in result.report().html


@pytest.mark.parametrize(
    ("vaccination", "legend"),
    [
        (BY_PRODUCT | {"reference": "b"}, ["Unvaccinated", "Vaccinated, product: a"]),
        ({"column": "product", "reference": "b"}, ["product: b", "product: a"]),
        ({"column": "region", "yes": ["N"]}, ["Unvaccinated", "Vaccinated"]),
    ],
)
def test_the_reference_is_called_unvaccinated_only_if_it_is(vaccination, legend):
    result = person_time(PEOPLE, vaccination=vaccination, adjust=["x"])
    assert_reads_well(content(result))
    texts = figure(result, "incidence")
    assert texts[texts.index(legend[0]) :][:2] == legend
    assert ("coverage (%)" in texts) == (legend[0] == "Unvaccinated")
    is_unvaccinated = lines(result, "by exposure")[0][0] == "Unvaccinated"
    assert is_unvaccinated == ("reference" not in vaccination)


@pytest.mark.parametrize("blank", [{"ill": None}, {"dose_1": None, "dose_2": None}])
def test_with_no_events_or_no_doses_the_report_says_why_there_is_no_estimate(blank):
    result = person_time([x | blank for x in PEOPLE], vaccination=DOSES)
    assert_reads_well(content(result))
    assert "so there is nothing to compare" in content(result).summary[0]
    assert "Unvaccinated" in figure(result, "incidence")


def test_many_levels_with_odd_labels_stay_text():
    names = [*LABELS, *"abcdef"]
    people = [{"dose_1": 3, "ill": 20 + i, "product": x} for i, x in enumerate(names)] * 5
    report = person_time([*people, {"ill": 25}], vaccination=BY_PRODUCT).report()
    assert "<script" not in report.html
    assert "The other levels (4) have no line" in report.html
    assert "Unvaccinated" in written(report.figure("incidence"))
