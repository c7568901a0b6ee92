"""The web pages, in a real browser."""

from playwright.sync_api import expect

from tests.support.browser import fits_the_screen
from tests.support.deployment import ROOT
from tests.support.specs import ENDLESS, TABLE_3
from velab_service.store import keys

MARKUP = "<img src=x onerror=alert(1)> & <b>bold</b>"


def choose(page, label, name, content):
    file = {"name": name, "mimeType": "text/csv", "buffer": content.encode()}
    page.get_by_label(label).set_input_files(file)


def start(page):
    page.get_by_role("button", name="Start the run").click()


def test_an_example_is_started_watched_and_reported_by_keyboard(embedded, page):
    page.goto(embedded.url)
    assert fits_the_screen(page)
    page.get_by_role("link", name="synthetic test-negative line list").last.press("Enter")
    expect(page.get_by_label("Spec")).to_be_visible()
    page.get_by_label("Title").press("Enter")
    expect(page.locator(".badge")).to_have_text("Succeeded")
    assert fits_the_screen(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="results as CSV").press("Enter")
    assert "ve_lower" in download.value.path().read_text()
    page.get_by_role("link", name="Open the report").press("Enter")
    expect(page.get_by_role("img", name="and their confidence intervals")).to_be_visible()
    assert fits_the_screen(page)


def test_progress_moves_without_a_reload_and_a_run_can_be_cancelled(embedded, page):
    run = embedded.client.submit(ENDLESS)
    page.goto(embedded.url)
    row = page.locator("li", has=page.locator(f"#status-{run.id}"))
    expect(row.locator("progress")).not_to_have_attribute(
        "value", row.locator("progress").get_attribute("value")
    )
    row.get_by_role("button", name="Cancel").click()
    expect(page.locator(".badge")).to_have_text("Cancelled")
    page.get_by_text("Delete this run").click()
    page.get_by_role("button", name="Delete for good").click()
    expect(page.locator("h1")).to_have_text("What do you want to do?")
    assert embedded.http.get(f"/v1/runs/{run.id}").status_code == 404


def test_a_bad_file_is_explained_beside_its_field(embedded, page):
    def upload(content):
        choose(page, "Data file", "cases.csv", content)
        start(page)
        return expect(page.get_by_label("Data file"))

    page.goto(f"{embedded.url}/new?example=estimate_tnd")
    upload('a,b\n1,"2\n3,4\n').to_have_accessible_description(
        "cases.csv, row 2: a quote opens here and is not closed."
    )
    # Having chosen a file, the user must not get the example's data by pressing Start again.
    start(page)
    expect(page.locator("#error-data")).to_contain_text("cases.csv, row 2")
    header = "patient,pcr,dose_date,onset,sex,age\n"
    upload(f"{header}1,B,,31/02/2025,F,4\n2,Negative,,2025-01-05,M,9").to_be_focused()
    expect(page.locator("#error-data")).to_contain_text('row 2, column onset: "31/02/2025"')
    assert fits_the_screen(page)


def test_a_bad_spec_is_explained_at_its_line_and_the_file_is_kept(embedded, page):
    page.goto(f"{embedded.url}/new")
    spec = 'kind = "sweep"\nmodel = "tnd"\n[parameters]\nve = 70\n'
    page.get_by_label("Spec").fill(spec)
    choose(page, "Scenarios file", "rows.csv", "rr_care\n0.5")
    start(page)
    expect(page.locator("#error-spec")).to_contain_text("Line 4. parameters.ve: 70 is above 1")
    expect(page.get_by_label("Spec")).to_have_value(spec)
    page.get_by_label("Spec").fill(spec.replace("70", "0.7"))
    start(page)
    expect(page.locator("table")).to_contain_text("85.0")  # 1 - (1 - 0.7) x 0.5


def test_the_form_opens_no_file_by_its_name(embedded, tmp_path):
    (tmp_path / "rows.csv").write_text("ve\n0.5")
    for path in (tmp_path / "rows.csv", "data/cohort_population.csv"):
        spec = f'kind = "sweep"\nmodel = "tnd"\nscenarios = "{path}"'
        form = {"spec": (None, spec), "example": (None, "web_cohort")}
        assert "Choose the file" in embedded.http.post("/new", files=form).text


def test_labels_stay_text(embedded, page):
    run = embedded.client.run(TABLE_3 | {"labels": {"title": MARKUP, MARKUP: "</textarea><b>"}})
    for path in ("/", f"/runs/{run.id}", f"/new?run={run.id}", f"/v1/runs/{run.id}/report"):
        response = page.goto(embedded.url + path)
        assert "default-src 'none'" in response.headers["content-security-policy"]
        assert MARKUP in page.locator("main").text_content()
        assert page.locator("img[src=x], b").count() == 0


def test_with_keys_the_pages_need_signing_in(fresh, page):
    with fresh.migrate().database.write() as connection:
        key = keys.create(connection, "alice")[1]
    fresh.start_api()
    page.goto(f"{fresh.url}/docs")
    expect(page.get_by_text("POST /v1/datasets")).to_be_visible()
    assert fits_the_screen(page)
    assert page.goto(fresh.url).status == 401
    for attempt, shown in (("wrong", "not a key in use"), (key, "No runs yet")):
        page.get_by_label("API key").fill(attempt)
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text(shown)
    assert page.evaluate("document.cookie") == ""
    page.get_by_role("link", name="Ainslie 2017, Table 3").click()
    start(page)
    expect(page.get_by_role("link", name="Open the report")).to_be_visible()
    forged = {"Cookie": f"velab_key={key}", "Origin": "http://127.0.0.1:1"}
    assert fresh.http.post("/v1/runs", json=TABLE_3, headers=forged).status_code == 403
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("API key")).to_be_visible()


def test_a_kept_file_is_read_as_the_spec_says_until_the_spec_names_another(embedded, page):
    page.goto(f"{embedded.url}/new")
    spec = 'kind = "sweep"\nmodel = "tdn"\nscenarios = {path = "rows.csv"}'
    page.get_by_label("Spec").fill(spec)
    choose(page, "Scenarios file", "rows.csv", "rr_care\n0.5")
    start(page)
    expect(page.locator("#error-spec")).to_contain_text('Did you mean "tnd"')
    page.get_by_label("Spec").fill(spec.replace("tdn", "tnd").replace("}", ', decimal = ","}'))
    start(page)
    expect(page.locator("#error-scenarios")).to_contain_text('with "," as the decimal mark')
    page.get_by_label("Spec").fill(spec.replace("tdn", "tnd").replace("rows.csv", "other.csv"))
    start(page)
    expect(page.locator("#error-scenarios")).to_contain_text("Choose the file for scenarios")


def test_an_examples_data_are_never_mixed_with_the_users(embedded, page):
    page.goto(f"{embedded.url}/new?example=web_cohort")
    start(page)
    page.wait_for_url("**/runs/*")
    page.goto(f"{embedded.url}/new?run={page.url.rpartition('/')[2]}")
    page.get_by_label("Weekly file").set_input_files(ROOT / "examples/data/cohort_weekly.csv.gz")
    start(page)
    expect(page.get_by_text("This is example data")).to_have_count(3)
