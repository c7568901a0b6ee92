"""A run's page, in a real browser, on a phone and with keys on."""

import asyncio
import html
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect

from tests.support.browser import fits_the_screen
from tests.support.deployment import ROOT, Deployment
from tests.support.line_list import table
from tests.support.specs import TABLE_3, sweep
from velab import Client
from velab_service.api.pages.answers import PendingAnswers
from velab_service.api.report_cache import ReportCache
from velab_service.api.turns import Turns
from velab_service.runs.backend import Backend, build
from velab_service.runs.manage import get_run
from velab_service.settings import Settings
from velab_service.store import keys
from velab_service.worker.pool import MemoryQueue

MARKUP = "<img src=x onerror=alert(1)> & <b>bold</b>"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("locked"), concurrency=1) as service:
        with service.migrate().database.write() as connection:
            service.key = keys.create(connection, "alice")[1]
        service.start_api()
        service.client.close()
        service.client = Client(service.url, api_key=service.key)
        yield service


def example(name):
    return ROOT / "examples" / f"{name}.toml"


def visit(service, page, run):
    page.goto(f"{service.url}/runs/{run.id}")
    page.get_by_label("API key").fill(service.key)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Downloads")).to_be_visible()


def is_whole(page):
    """No table has anything beyond its edge."""
    boxes = page.locator(".run-table .scrolls")
    return boxes.evaluate_all("boxes => boxes.every(x => x.scrollWidth <= x.clientWidth)")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("estimate_tnd", "53% (29 to 69)"),
        ("registry", "45% (35 to 52)"),
        ("pool_sites", "33% (18 to 44)"),
        ("web_cohort", "37% (15 to 54)"),
        ("web_cohort_weekly", "33% (9 to 51)"),
        ("tnd_bias", "70.8"),
        ("simulation_designs", "33.3"),
    ],
)
def test_every_kind_leads_with_its_reports_answer(locked, page, name, cell):
    run = locked.client.run(example(name))
    visit(locked, page, run)
    headline = page.locator("#headline").text_content()
    report = page.request.get(f"{locked.url}/v1/runs/{run.id}/report").text()
    assert f"<p>{headline}</p>" in html.unescape(report)
    expect(page.locator(".run-table").first).to_contain_text(cell)
    for width in (375, 800, 1200):
        page.set_viewport_size({"width": width, "height": 700})
        expect(page.get_by_alt_text("The main figure")).not_to_have_js_property("naturalWidth", 0)
        assert fits_the_screen(page)
        assert is_whole(page)
    parts = page.locator("#headline, .run-figure, #warnings, .run-table")
    order = parts.evaluate_all("parts => parts.map(x => x.id || x.classList[0])")
    needs_attention = any(warning.level == "warning" for warning in run.warnings)
    expected = ["headline", "run-figure", *["warnings"] * needs_attention, "run-table"]
    assert list(dict.fromkeys(order)) == expected
    again = page.get_by_role("link", name="Run again with a new file")
    expect(again).to_have_count(int(run.kind in ("estimate", "web_cohort")))
    bias = page.get_by_text("How much could bias explain?")
    expect(bias).to_have_count(int(name == "estimate_tnd"))


def test_an_estimate_offers_its_files_and_a_bias_analysis_by_keyboard(locked, page):
    run = locked.client.run(example("estimate_tnd"))
    visit(locked, page, run)
    expect(page.get_by_label("Answer")).to_contain_text("synthetic")
    starts = {
        "Report for Word": b"PK",
        "results as Excel": b"PK",
        "results as Parquet": b"PAR1",
        "Figure forest as PNG": b"\x89PNG",
    }
    for link, start in starts.items():
        with page.expect_download() as download:
            page.get_by_role("link", name=link).press("Enter")
        assert download.value.path().read_bytes().startswith(start)
    with page.expect_navigation() as opened:
        page.get_by_role("link", name="How much could bias explain?").press("Enter")
    assert opened.value.ok
    [row], query = run.rows(), dict(parse_qsl(urlsplit(page.url).query))
    given = {name: row[name] for name in ("ve", "ve_lower", "ve_upper")} | {"level": 0.95}
    assert {name: float(query[name]) for name in given} == given


def test_groups_stay_text_and_their_warnings_are_gathered(locked, page):
    data = [row for i in range(9) for row in table(2, 40, 50, 50, site=f"{MARKUP}{i}")]
    spec = {"kind": "estimate", "design": "tnd", "data": data, "by": ["site"], "count": "n"}
    run = locked.client.run(spec | {"outcome": "y", "vaccination": "v"})
    visit(locked, page, run)
    expect(page.locator(".run-table")).to_contain_text(MARKUP)
    assert page.locator("b, img[src=x]").count() == 0
    assert page.locator("#warnings > ul > li").count() == 1 < len(run.warnings)
    assert page.locator("a[href^='/bias?']").count() == 9
    assert is_whole(page)


def counts(vaccinated_cases, **fields):
    spec = {"kind": "estimate", "design": "tnd", "outcome": "y", "vaccination": "v", "count": "n"}
    return spec | {"data": table(vaccinated_cases, 40, 50, 50)} | fields


def test_each_estimate_has_a_link_to_a_bias_analysis_which_names_it(locked, page):
    data = table(10, 40, 50, 50, site="North") + table(20, 40, 50, 50, site=MARKUP)
    run = locked.client.run(counts(10, data=data, by=["site"], labels={"title": "Two sites"}))
    visit(locked, page, run)
    page.get_by_role("link", name="How much could bias explain?").click()
    page.get_by_role("link", name=MARKUP).click()
    expect(page.get_by_label("Estimated VE")).to_have_value("50%")
    page.get_by_role("button", name="Calculate").click()
    expect(page.locator("#answer")).to_be_visible()
    source = page.locator("#source a")
    expect(source).to_contain_text("the run “Two sites”")
    expect(source).to_contain_text(MARKUP)
    expect(source).to_have_attribute("href", f"/runs/{run.id}")


def test_a_run_names_its_file_and_how_it_was_read(locked, page, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("y,v,n\n1,1,10\n1,0,40\n0,1,50\n0,0,50\n")
    dataset = locked.client.upload(path, name="<b>week 3.csv", missing=["-"])
    run = locked.client.run(counts(10, data=dataset["id"]))
    locked.client.delete_dataset(dataset["id"])
    visit(locked, page, run)
    reading = '<b>week 3.csv was read with the option missing = ["-"].'
    expect(page.locator(".reading")).to_have_text(reading)
    page.goto(locked.url)
    expect(page.locator(".runs li").first).to_contain_text("<b>week 3.csv")


def test_a_run_made_again_shows_the_earlier_estimate_until_that_is_deleted(locked, page):
    earlier, run = locked.client.run(counts(10)), locked.client.run(counts(20))
    with locked.database.write() as connection:
        statement = "UPDATE runs SET earlier_id = ? WHERE id = ?"
        connection.exec_driver_sql(statement, (earlier.id, run.id))
    visit(locked, page, run)
    expect(page.locator("#headline")).to_contain_text("was 50%")
    expect(page.locator("#earlier")).to_contain_text("was 75%")
    assert fits_the_screen(page)
    earlier.delete()
    page.reload()
    expect(page.locator("#headline")).to_contain_text("was 50%")
    expect(page.locator("#earlier")).to_contain_text("has been deleted")


def test_notes_are_not_counted_among_the_warnings(locked, page):
    run = locked.client.run(example("season"))
    visit(locked, page, run)
    note = next(warning.message for warning in run.warnings if warning.level == "note")
    expect(page.locator("#notes")).to_contain_text(note)
    expect(page.locator("#notes li").first).to_be_hidden()
    expect(page.locator("#warnings", has_text=note)).to_have_count(0)


def test_a_large_sweep_is_watched_until_its_answer_appears(locked, page):
    run = locked.client.submit(sweep(300))
    visit(locked, page, run)
    expect(page.locator("#headline")).to_contain_text("There are 3,000,000 scenarios")
    expect(page.get_by_role("link", name="results as Excel")).to_have_count(0)
    assert is_whole(page)


def test_the_page_still_offers_the_tables_if_the_report_cannot_be_made(locked, page):
    run = locked.client.run(TABLE_3)
    with locked.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM parts WHERE run_id = ?", (run.id,))
    visit(locked, page, run)
    expect(page.get_by_text("The report of this run could not be made")).to_be_visible()
    expect(page.get_by_role("link", name="results as CSV")).to_be_visible()


def test_an_answer_waits_for_the_reports_turn_but_the_page_does_not(locked):
    made = locked.client.run(TABLE_3)
    backend = Backend(
        Settings.from_environment(locked.environment), locked.database, MemoryQueue(), build()
    )
    run, turns, release = get_run(backend, "alice", made.id), Turns(1), threading.Event()

    async def scenario():
        answers = PendingAnswers(ReportCache(backend, turns))
        busy = asyncio.create_task(turns.run("alice", release.wait, asyncio.Event().wait))
        try:
            assert await answers.get("alice", run) is None
        finally:
            release.set()
        await busy
        while (answer := await answers.get("alice", run)) is None:
            pass
        assert await answers.get("alice", run) is answer
        return answer

    with ThreadPoolExecutor(1) as thread:  # The browser's event loop has this one.
        assert "25 scenarios" in thread.submit(asyncio.run, scenario()).result().headline
