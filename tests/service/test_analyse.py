"""The page "Analyse my data", in a real browser."""

import json
import re

import docx
import pandas as pd
import pytest
from playwright.sync_api import expect

import velab
from tests.library.test_cohort_layouts import PEOPLE
from tests.support.guided_form import (
    EXAMPLES,
    NETWORK,
    SEASON,
    SMALL,
    TYPES,
    User,
    fill_in_the_season,
    visit,
)
from velab_service.store import keys


def by_analysis(results):
    return results.to_pandas().sort_values("analysis", kind="stable", ignore_index=True)


@pytest.mark.parametrize("by_keyboard", [False, True], ids=["mouse", "keyboard"])
def test_from_a_line_list_to_ve_by_subtype_and_age_and_its_word_file(fresh, page, by_keyboard):
    with fresh.migrate().database.write() as connection:
        key = keys.create(connection, "alice")[1]
    fresh.start_api()
    page.goto(fresh.url)
    user = User(page, by_keyboard)
    user.enter("API key", key)
    page.keyboard.press("Enter")
    user.work(page.get_by_role("link", name="Analyse my data").last)
    fill_in_the_season(user)
    expected = velab.run(SEASON)["results"]
    first = expected.to_pylist()[0]
    cases = first["cases_vaccinated"] + first["cases_unvaccinated"]
    controls = first["n_vaccinated"] + first["n_unvaccinated"] - cases
    assert (user.counted("Cases"), user.counted("Controls")) == (cases, controls)
    assert user.counted("of these, vaccinated") == first["cases_vaccinated"]
    assert fresh.sql("SELECT 1 FROM runs") == []
    with velab.Client(fresh.url, api_key=key) as client:
        results = user.start(client).table()
    assert len(results) == 4 * 4
    pd.testing.assert_frame_equal(by_analysis(results), by_analysis(expected), check_exact=True)
    link = page.get_by_role("link", name="Report for Word")
    expect(link).to_be_visible()
    with page.expect_download() as download:
        user.work(link)
    with download.value.path().open("rb") as file:
        text = " ".join(paragraph.text for paragraph in docx.Document(file).paragraphs)
    assert f"{first['ve']:.0%}" in text


def test_subtypes_in_their_own_columns_products_and_a_rule_for_controls(embedded, page):
    frame = pd.read_csv(NETWORK)
    frame = frame[frame.pcr.isin([*TYPES, "Negative"])]
    is_case = frame.pcr != "Negative"
    own = frame.drop(columns="pcr").assign(
        result=is_case.map({True: "pos", False: "neg"}),
        subtype=frame.pcr.where(is_case, "NA"),
        h3=(frame.pcr == "A(H3N2)").astype(int).where(is_case),
    )
    user = visit(embedded, page)
    user.upload(own.to_csv(index=False))
    for suggestion in ("result", "dose_date", "onset", "subtype"):
        user.press(f"Use {suggestion}")
    expect(page.locator("#to-do")).to_have_text("Subtypes in subtype")
    user.tick("Subtypes in subtype", "B")
    user.enter("Add a column of subtypes", "onset")
    expect(page.get_by_label("Column of subtypes 2")).to_have_accessible_description(
        re.compile("no values that could be subtypes")
    )
    user.enter("Column of subtypes 2", "h3")
    user.work(page.get_by_role("group", name="Subtypes in h3").get_by_label(re.compile("^ ?1")))
    user.settle()
    user.press("Use product")
    user.enter("Add a rule for controls", "covid")
    user.tick("Or exclude", "Positive")
    run = user.start(embedded.client)

    # The same comparisons, from the file that has the subtypes in its outcome column.
    outcome = SEASON["outcome"] | {"controls": [{"column": "covid", "drop": ["Positive"]}]}
    analyses = [
        {"name": "All cases"},
        {"name": "subtype: B", "outcome": outcome | {"yes": ["B"]}},
        {"name": "h3", "outcome": outcome | {"yes": ["A(H3N2)"]}},
        {"name": "By product", "vaccination": SEASON["vaccination"] | {"split": "product"}},
    ]
    spec = {name: SEASON[name] for name in ("kind", "design", "data", "vaccination")}
    expected = velab.run(spec | {"outcome": outcome, "analyses": analyses})["results"]
    numbers = ["exposure", "ve", "ve_lower", "n_vaccinated", "n_unvaccinated"]
    assert run.table().select(numbers).to_pylist() == expected.select(numbers).to_pylist()
    assert "“result” was positive and whose “subtype” was “B”" in run.report().html

    page.get_by_role("link", name="Run again with a new file").click()
    expect(page.locator("#f-by_hand")).to_have_value("")
    assert user.start(embedded.client).spec == run.spec


def test_a_suggestion_decides_nothing_until_it_is_taken(embedded, page):
    user = visit(embedded, page)
    user.upload(NETWORK)
    expect(page.get_by_role("button", name="Use pcr")).to_be_visible()
    assert user.spec() == {"kind": "estimate", "data": NETWORK.name, "design": "tnd"}
    expect(page.locator("#analyse .error")).to_have_count(0)
    page.get_by_role("button", name="Estimate VE").click()
    expect(page.get_by_label("Column of the outcome")).to_be_focused()
    expect(page.locator("#analyse .error")).to_have_count(2)


def test_every_fault_is_shown_at_once_beside_its_field(embedded, page):
    user = visit(embedded, page)
    frame = pd.read_csv(NETWORK)
    frame.loc[3, "dose_date"] = "2024-02-31"
    user.upload(frame.to_csv(index=False))
    for suggestion in ("pcr", "dose_date", "onset", "age: years"):
        user.press(f"Use {suggestion}")
    user.press("Use age", "Subgroups")
    user.enter("Bands of age", "65, 18")
    page.get_by_text("More options").click()
    user.enter("Confidence level", "95")
    for name, words in {
        "level": "write 0.95 for 95%",
        "subgroups[0].cuts": "above the one before",
    }.items():
        expect(page.locator(f'[name="{name}"]')).to_have_accessible_description(re.compile(words))
    expect(page.get_by_role("group", name="Cases")).to_contain_text("Tick the values")
    doses = page.get_by_role("group", name="Date of the dose")
    expect(doses).to_contain_text('row 5, column dose_date: "2024-02-31" is not a date')


def test_reading_options_blank_cells_and_a_spec_to_keep(embedded, page, tmp_path):
    user = visit(embedded, page)
    user.upload(SMALL)
    expect(page.locator("#read-data")).to_contain_text(re.compile("100 rows.*semicolon", re.S))
    user.press("Use result")
    user.tick("Cases", "pos")
    user.enter("Column of the status", "jab")
    user.tick("Vaccinated", "y")
    user.tick("Unvaccinated", "(blank)")
    assert user.counted("Controls") == 60
    expect(page.get_by_role("group", name="Cases")).to_contain_text("<b>lost</b> (10)")
    page.get_by_text("Change how the file is read").click()
    user.enter("Missing", "<b>lost</b>")
    assert (user.counted("Controls"), user.counted("No outcome recorded")) == (50, 10)
    page.reload()
    assert user.counted("Controls") == 50
    page.get_by_text("See the spec").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the spec").click()
    download.value.save_as(tmp_path / "spec.json")
    (tmp_path / "mine.csv").write_text(SMALL)
    assert velab.run(tmp_path / "spec.json")["results"]["ve"].to_pylist() == pytest.approx([2 / 3])

    run = user.start(embedded.client)
    page.get_by_role("link", name="Run again with a new file").click()
    user.upload('result;jab\n"pos;y\nneg;y\n')
    expect(page.get_by_label("Data file")).to_have_accessible_description(re.compile("quote"))
    expect(page.get_by_role("button", name="Estimate VE")).to_have_count(0)
    user.upload(SMALL.upper().replace("<B>LOST</B>", "<b>lost</b>") + "POS;\n" * 10)
    expect(page.get_by_text("not in this file")).to_have_count(0)
    again = user.start(embedded.client)
    assert again.spec["data"] != run.spec["data"]
    assert again.table()["ve"].to_pylist() == pytest.approx([3 / 4])


def test_person_time_by_time_since_the_dose(embedded, page):
    user = visit(embedded, page)
    user.tick("Design", "person_time")
    user.upload(EXAMPLES / "data/synthetic_registry.csv.gz")
    for suggestion in ("admitted", "died", "dose_date"):
        user.press(f"Use {suggestion}")
    user.enter("Start of follow-up", "2024-10-01")
    user.enter("End of follow-up", "2025-04-30")
    user.enter("Add a covariate", "chronic")
    user.enter("Add a covariate", "age")
    user.enter("Add a stratifier", "region")
    user.enter("Bands of days since the dose", "60")
    expected = velab.run(EXAMPLES / "registry.toml")["results"].to_pylist()
    expected = [row for row in expected if not row["subgroup"]]
    events = expected[0]["cases_vaccinated"], expected[0]["cases_unvaccinated"]
    assert (user.counted("Events"), user.counted("of these, vaccinated")) == (
        sum(events),
        events[0],
    )
    found = user.start(embedded.client).table()["ve"].to_pylist()
    assert found == [row["ve"] for row in expected]


def test_a_last_date_with_a_status_and_a_period_for_the_doses(embedded, page):
    user = visit(embedded, page)
    user.tick("Design", "person_time")
    user.upload(pd.DataFrame(PEOPLE).to_csv(index=False))
    user.enter("Date of the event", "stop")
    user.enter("Start of follow-up", "2024-12-20")
    user.enter("Column that says who had the event", "status")
    user.press("Use dose")
    user.enter("Doses count from", "2024-12-25")
    spec = user.spec()
    assert spec["outcome"] == {"date": "stop", "column": "status"}
    assert spec["vaccination"] == {"date": ["dose"], "from": "2024-12-25"}
    run = user.start(embedded.client)
    assert run.table()["ve"] == velab.run(spec | {"data": PEOPLE})["results"]["ve"]
    again = visit(embedded, page, f"?run={run.id}")
    assert again.spec()["outcome"] == spec["outcome"]
    expect(page.get_by_label("Doses count from", exact=True)).to_have_value("2024-12-25")


def test_a_web_cohort_with_a_column_of_its_own(embedded, page):
    user = visit(embedded, page)
    user.tick("Design", "web_cohort")
    intake = pd.read_csv(EXAMPLES / "data/cohort_intake.csv.gz", dtype=str)
    intake["gender"] = intake.pop("Q1").map({"0": "1", "1": "2"})
    user.upload(intake.to_csv(index=False), "Intake file")
    user.upload(EXAMPLES / "data/cohort_weekly.csv.gz", "Weekly file")
    user.upload(EXAMPLES / "data/cohort_vaccination.csv.gz", "Vaccination file (optional)")
    user.upload(EXAMPLES / "data/cohort_population.csv", "Population file (optional)")
    user.enter("Start of the epidemic", "2024-12-16")
    user.enter("End of the epidemic", "2025-03-16")
    page.get_by_text("Columns of the intake file", exact=True).click()
    page.locator('[name="mapping.intake.sex.column"]').select_option("gender")
    user.tick("Sex: male", "1")
    user.tick("Sex: female", "2")
    expected = velab.run(EXAMPLES / "web_cohort.toml")["results"].to_pylist()
    assert user.counted("Analysed") == expected[0]["n_vaccinated"] + expected[0]["n_unvaccinated"]
    found = user.start(embedded.client).table()["ve_corrected"].to_pylist()
    assert found == pytest.approx([row["ve_corrected"] for row in expected])


UNUSUAL = SEASON | {
    "labels": {"title": "Mine", "site": "all"},
    "include": [{"column": "product", "drop": ["", "Cell-based"]}, {"column": "age", "min": 0.5}],
    "adjust": [{"column": "site", "reference": "West"}],
    "by": ["sex"],
    "level": 0.9,
}
OWN_COHORT = {
    "kind": "web_cohort",
    "intake": EXAMPLES / "data/cohort_intake.csv.gz",
    "weekly": EXAMPLES / "data/cohort_weekly.csv.gz",
    "epidemic": {"start": "2024-12-16", "end": "2025-03-16"},
    "definitions": {"own": {"all_of": ["sudden"], "any_of": ["cough", "sore_throat"]}},
    "main_definition": "own",
    "covariates": [],
    "analyses": ["at_risk", "main"],
    "rules": {"min_reports": 2, "age_cuts": [40, 60]},
    "mapping": {"weekly": {"fever_date": False, "cough": "Q1_6"}},
    "floor_at_zero": True,
}
TOTALS = {
    "kind": "estimate",
    "design": "person_time",
    "data": pd.DataFrame({"v": [1, 0], "events": [5, 20], "years": [100.5, 200]}),
    "outcome": {"events": "events"},
    "person_time": "years",
    "vaccination": "v",
}


@pytest.mark.parametrize(
    ("spec", "by_hand"),
    [
        (SEASON, []),
        (TOTALS, []),
        (OWN_COHORT, []),
        (UNUSUAL, ["labels", "adjust"]),
        (EXAMPLES / "estimate_tnd.toml", []),
        (EXAMPLES / "season.toml", ["analyses", "display"]),
        (EXAMPLES / "registry.toml", ["analyses", "display"]),
        (EXAMPLES / "web_cohort.toml", []),
        (EXAMPLES / "web_cohort_weekly.toml", []),
    ],
    ids=lambda x: getattr(x, "stem", ""),
)
def test_running_again_loses_no_field(embedded, page, spec, by_hand):
    run = embedded.client.run(spec)
    user = visit(embedded, page, f"?run={run.id}")
    assert list(json.loads(page.locator("#f-by_hand").input_value() or "{}")) == by_hand
    again = user.start(embedded.client)
    # An example's title says that its data are synthetic, so it is not passed on to a new file.
    assert again.spec["labels"] == (spec.get("labels", {}) if isinstance(spec, dict) else {})
    for name in run.tables:
        assert again.table(name) == run.table(name)


def test_fields_written_by_hand_replace_the_forms_own(embedded, page):
    user = visit(embedded, page, f"?run={embedded.client.run(SEASON).id}")
    page.locator("summary", has_text="Fields written by hand").click()
    user.enter("Fields written by hand", "include = [")
    expect(page.locator("#f-by_hand-faults")).to_contain_text("not valid TOML")
    user.enter("Fields written by hand", 'include = [{column = "onset", max = 2024-12-31}]')
    expect(page.get_by_label("Add a restriction")).to_have_count(0)
    later = (pd.read_csv(NETWORK)["onset"] > "2024-12-31").sum()
    assert int(page.locator("#counts .less td").first.text_content()[1:].replace(",", "")) == later


def test_the_choices_outlive_the_dataset(embedded, page):
    run = embedded.client.run(SEASON)
    embedded.client.delete_dataset(run.spec["data"])
    user = visit(embedded, page, f"?run={run.id}")
    expect(page.locator("#analyse .error:visible")).to_contain_text("no longer stored")
    user.upload(NETWORK)
    assert user.start(embedded.client).table() == run.table()


def test_the_form_works_without_javascript(embedded, browser):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(f"{embedded.url}/analyse")
        page.get_by_label("Data file").set_input_files(NETWORK)
        for button in ("Update", "Use pcr", "Use dose_date", "Use onset"):
            page.get_by_role("button", name=button).first.click()
        page.get_by_role("group", name="Cases").get_by_label("A(H3N2)").check()
        page.get_by_role("button", name="Estimate VE").click()
        page.wait_for_url("**/runs/*")
