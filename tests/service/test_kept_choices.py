"""In a real browser: a choice changes only when the user changes it."""

import io
import json
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import velab
from tests.support.guided_form import EXAMPLES, NETWORK, SEASON, SMALL, User, visit
from velab_service.store import keys

TND = EXAMPLES / "estimate_tnd.toml"
TND_DATA = EXAMPLES / "data/synthetic_tnd.csv"
# On the second sheet, with "?" as missing, the odds ratio is (10 / 30) / (25 / 25).
ON_A_SHEET = {
    "kind": "estimate",
    "design": "tnd",
    "outcome": {"column": "result", "yes": ["pos"]},
    "vaccination": {"column": "jab", "yes": ["y"], "no": [""]},
}


@pytest.fixture
def workbook(tmp_path):
    frame = pd.read_csv(io.StringIO(SMALL.replace("<b>lost</b>", "?")), sep=";")
    with pd.ExcelWriter(tmp_path / "seasons.xlsx") as book:
        frame[5:].assign(dose_date="2024-10-01").to_excel(book, sheet_name="old", index=False)
        frame.to_excel(book, sheet_name="new", index=False)
    return tmp_path / "seasons.xlsx"


def ve(run):
    return run.table()["ve"].to_pylist()


def again(service, page, spec=SEASON):
    run = service.client.run(spec)
    return run, visit(service, page, f"?run={run.id}")


def said_at(page, label):
    control = page.get_by_label(label, exact=True).or_(page.get_by_role("group", name=label))
    return page.locator(f'[id="{control.first.get_attribute("id")}-faults"]')


def started_in_the_editor(page, client):
    page.get_by_role("button", name="Start the run").click()
    page.wait_for_url("**/runs/*")
    return next(x for x in client.runs() if x.id == page.url.rpartition("/")[2]).wait(120)


def test_a_renamed_column_keeps_its_period_and_its_bands(embedded, page):
    run, user = again(embedded, page, TND)
    renamed = pd.read_csv(TND_DATA).rename(columns={"onset": "ill_since", "age": "years"})
    user.upload(renamed.to_csv(index=False))
    expect(page.locator("#to-do li")).to_have_text(["New name of onset", "New name of age"])
    user.enter("Covariate 3", "ill_since")
    expect(page.get_by_label("Date of onset")).to_have_value("ill_since")
    expect(page.get_by_label("Use ill_since as")).to_have_value("month")
    expect(page.locator("#new-names button")).to_have_text(["Use years"])
    user.press("Use years")
    expect(page.get_by_label("Bands of years")).to_have_value("18, 50, 65")
    second = user.start(embedded.client)
    assert ve(second) == ve(run)
    page.reload()
    expect(page.locator("#earlier")).to_contain_text("synthetic_tnd.csv")


def test_a_renamed_column_is_mapped_inside_analyses_that_are_written_by_hand(embedded, page):
    run, user = again(embedded, page, EXAMPLES / "season.toml")
    user.upload(pd.read_csv(NETWORK).rename(columns={"dose_date": "given"}).to_csv(index=False))
    expect(page.locator("#new-names button")).to_have_text(["Use given"])
    user.press("Use given")
    assert "dose_date" not in json.dumps(user.spec())
    assert ve(user.start(embedded.client)) == ve(run)


def test_another_column_and_back_gives_the_same_form(embedded, page):
    _, user = again(embedded, page)
    spec = user.spec()
    for label, other, own in [
        ("Column of the outcome", "covid", "pcr"),
        ("Covariate 1", "sex", "age"),
        ("Covariate 1", "Remove", "age"),
        ("Subgroup 1", "site", "age"),
        ("Restriction 1", "site", "delay"),
    ]:
        user.enter(label, other)
        assert user.spec() != spec
        user.enter(label, own)
        assert user.spec() == spec
    user.tick("Cases", "A(H3N2)", "A(H3N2)")
    assert user.spec() == spec
    # A number is not made into a subgroup for each of its values.
    user.enter("Subgroup 1", "delay")
    expect(page.locator("#to-do")).to_have_text("Bands of delay")


def test_the_editor_keeps_and_shows_the_reading_options(embedded, page, workbook):
    data = {"path": workbook.name, "sheet": "new", "missing": ["?"]}
    page.goto(f"{embedded.url}/new?example=estimate_tnd")
    page.get_by_label("Spec").fill("{")
    page.get_by_label("Data file").set_input_files(workbook)
    page.get_by_role("button", name="Start the run").click()
    expect(page.get_by_text("The file seasons.xlsx is kept")).to_be_visible()
    page.get_by_label("Spec").fill(json.dumps(ON_A_SHEET | {"data": data}))
    first = started_in_the_editor(page, embedded.client)
    assert ve(first) == pytest.approx([2 / 3])

    page.get_by_role("link", name="Edit and run again").click()
    assert json.loads(page.get_by_label("Spec").input_value())["data"] == data
    page.get_by_label("Data file").set_input_files(workbook)
    assert ve(started_in_the_editor(page, embedded.client)) == ve(first)

    # Another sheet needs no new upload.
    page.get_by_role("link", name="Edit and run again").click()
    page.get_by_label("Spec").fill(json.dumps(ON_A_SHEET | {"data": data | {"sheet": "old"}}))
    assert ve(started_in_the_editor(page, embedded.client)) == pytest.approx([5 / 6])


def test_the_reading_options_outlive_the_dataset(embedded, page, workbook):
    data = {"path": workbook, "sheet": "new", "missing": ["?"]}
    run = embedded.client.run(ON_A_SHEET | {"data": data})
    embedded.client.delete_dataset(run.spec["data"])
    user = visit(embedded, page, f"?run={run.id}")
    expect(page.get_by_label("Sheet", exact=True)).to_have_value("new")
    user.upload(workbook)
    assert ve(user.start(embedded.client)) == pytest.approx([2 / 3])


def test_guesses_are_made_again_for_another_sheet(embedded, page, workbook):
    user = visit(embedded, page)
    user.upload(workbook)
    expect(page.get_by_role("radio", name="The date of the dose")).to_be_checked()
    uploads = []
    page.on(
        "request",
        lambda x: b'seasons.xlsx"\r\n' in (x.post_data_buffer or b"") and uploads.append(x),
    )
    user.press('Read "new" instead')
    expect(page.locator("#read-data")).to_contain_text("100 rows")
    expect(page.get_by_role("radio", name="A status, such as yes or no")).to_be_checked()
    assert uploads == []


def test_a_click_straight_after_a_reload_loses_nothing(embedded, page):
    user = visit(embedded, page)
    user.upload(NETWORK)
    for suggestion in ("pcr", "dose_date", "onset"):
        user.press(f"Use {suggestion}")
    user.tick("Cases", "B")
    spec, held = user.spec(), []
    page.route(
        "**/analyse", lambda x: held.append(x) if x.request.method == "POST" else x.continue_()
    )
    for _ in range(2):
        page.reload()
        box = page.locator('[name="design"][value="cohort"]').bounding_box()
        page.mouse.click(box["x"] + 3, box["y"] + 3)
    held[-1].continue_()
    page.unroute("**/analyse")
    user.settle()
    assert user.spec() == spec


def test_back_finds_what_was_typed_just_before_the_start(embedded, page):
    _, user = again(embedded, page, TND)
    page.get_by_label("Days until protection").fill("21")
    first = user.start(embedded.client)
    assert first.spec["vaccination"]["lag_days"] == 21
    page.go_back()
    user.settle()
    expect(page.get_by_label("Days until protection")).to_have_value("21")
    assert user.start(embedded.client).id != first.id


def test_a_decimal_comma_in_bands_and_limits(embedded, page):
    _, user = again(embedded, page, TND)
    user.enter("Bands of age", "0,5; 18; 65")
    user.enter("Add a restriction", "age")
    expect(said_at(page, "Restriction 1")).to_contain_text("say which values pass")
    expect(page.locator("#analyse .error")).to_have_count(0)
    user.enter("At least", "37,5")
    spec = user.spec()
    assert (spec["adjust"][1]["cuts"], spec["include"][0]["min"]) == ([0.5, 18, 65], 37.5)


@pytest.mark.parametrize("has_script", [True, False], ids=["script", "no_script"])
@pytest.mark.parametrize(("path", "button"), [("new", "Start the run"), ("analyse", "Estimate VE")])
def test_a_double_click_starts_one_run(embedded, browser, path, button, has_script):
    earlier = embedded.client.run(TND)
    with browser.new_context(java_script_enabled=has_script) as context:
        page = context.new_page()
        page.goto(f"{embedded.url}/{path}?run={earlier.id}")
        with page.expect_request(lambda x: x.method == "POST") as sent:
            page.get_by_role("button", name=button).dblclick(delay=20, no_wait_after=True)
        expect(page).to_have_url(re.compile("/runs/"), timeout=60_000)
        # A browser may drop the second click, so the same form is also sent again.
        assert context.request.fetch(sent.value).url == page.url
    runs = [run.id for run in embedded.client.runs()]
    assert runs.index(earlier.id) == 1


def test_a_lost_sign_in_returns_to_the_same_page_and_work(stack, page):
    with stack.migrate().database.write() as connection:
        key = keys.create(connection, "alice")[1]
    stack.start_api()
    stack.start_worker()

    def sign_in():
        page.get_by_label("API key").fill(key)
        page.get_by_role("button", name="Sign in").click()

    page.goto(f"{stack.url}/new?example=estimate_tnd")
    sign_in()
    text = page.get_by_label("Spec").input_value().replace("18, 50, 65", "40")
    page.get_by_label("Spec").fill(text)
    page.context.clear_cookies()
    page.reload()
    sign_in()
    expect(page.get_by_label("Spec")).to_have_value(text)

    page.get_by_label("Data file").set_input_files(TND_DATA)
    page.context.clear_cookies()
    page.get_by_role("button", name="Start the run").click()
    page.get_by_label("API key").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("This is not a key in use.")
    sign_in()
    page.get_by_role("link", name="Run again with a new file").click()
    user = User(page)
    expect(page.get_by_label("Bands of age")).to_have_value("40")
    expect(page.locator("#read-data strong")).to_have_text(TND_DATA.name)

    page.context.clear_cookies()
    page.get_by_label("Days until protection").fill("21")
    sign_in()
    user.settle()
    with velab.Client(stack.url, api_key=key) as client:
        spec = user.start(client).spec
    assert (spec["vaccination"]["lag_days"], spec["adjust"][1]["cuts"]) == (21, [40])
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("API key")).to_be_visible()
    assert page.evaluate("sessionStorage.length") == 0


def test_separate_estimates_a_waning_curve_and_the_weeks_of_the_cases(embedded, page):
    plain = {k: SEASON[k] for k in ("kind", "design", "data", "outcome", "vaccination")}
    _, user = again(embedded, page, plain)
    user.enter("Add a column for separate estimates", "sex")
    user.enter("Waning curve", "A spline with 2 degrees of freedom")
    user.enter("Keep only controls from the weeks of the cases, by", "onset")
    user.enter("Add a grouping for the weeks", "site")
    run = user.start(embedded.client)
    curve = {"split": {"column": "days_since_dose", "spline_df": 2}}
    expected = velab.run(
        plain
        | {
            "by": ["sex"],
            "outcome": plain["outcome"] | {"between_cases": {"column": "onset", "by": ["site"]}},
            "analyses": [
                {"name": "All cases"},
                {"name": "Waning curve", "vaccination": plain["vaccination"] | curve},
            ],
        }
    )
    assert (run.table(), run.table("curve")) == (expected["results"], expected["curve"])
    visit(embedded, page, f"?run={run.id}")
    expect(page.locator("#f-by_hand")).to_have_value("")


def test_what_cannot_give_an_estimate_is_said_before_the_run(embedded, page):
    _, user = again(embedded, page, TND)
    user.enter("Doses count from", "2030-01-01")
    expect(said_at(page, "Doses count from")).to_contain_text("after the last date in the data")
    expect(said_at(page, "Date of the dose")).to_contain_text("Nobody who is analysed")
    user.enter("Doses count from", "")
    expect(page.locator("#analyse .note")).to_have_count(0)

    user = visit(embedded, page)
    user.upload("result,jab,site\npos,y,a\nneg,y,a\nneg,y,b\nneg,n,b\n")
    user.press("Use result")
    user.enter("Column of the status", "jab")
    user.enter("Add a restriction", "site")
    user.tick("Keep only", "a")
    expect(said_at(page, "Column of the status")).to_contain_text("Everybody who is analysed")
    user.tick("Keep only", "a", "b")
    expect(said_at(page, "Column of the outcome")).to_contain_text("There are no cases")


def test_no_events_and_a_period_outside_the_data(embedded, page):
    user = visit(embedded, page, "?design=person_time")
    user.upload(EXAMPLES / "data/synthetic_registry.csv.gz")
    for suggestion in ("admitted", "dose_date"):
        user.press(f"Use {suggestion}")
    user.enter("Start of follow-up", "2020-10-01")
    user.enter("End of follow-up", "2021-04-30")
    expect(said_at(page, "End of follow-up")).to_contain_text("before the first date in the data")
    expect(said_at(page, "Date of the event")).to_contain_text("There are no events")


def test_a_fault_is_in_the_forms_words(embedded, page):
    user = visit(embedded, page)
    user.upload(NETWORK)
    for suggestion in ("pcr", "dose_date", "onset"):
        user.press(f"Use {suggestion}")
    expect(said_at(page, "Cases")).to_have_text('Tick the values of "pcr" that belong here.')
    expect(page.locator("#analyse .error")).to_have_count(0)
    user.tick("Cases", "B")
    user.tick("Controls", "B")
    expect(page.locator("#analyse .error")).to_contain_text('"B" is ticked in two lists.')
