"""What a calculator keeps and shows is what is on the screen."""

import html
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import fits_the_screen
from velab.models import MODELS
from velab.report.scenarios.subjects import quantities_of
from velab_service.api.pages.calculators.notes import in_words

COUNTS = {
    "cases_vaccinated": "30",
    "cases_unvaccinated": "70",
    "controls_vaccinated": "150",
    "controls_unvaccinated": "150",
}
TABLE = COUNTS | {"design": "tnd", "confidence": "95%"}
CODE_NAME = re.compile(r"\bve\b|[a-z]_[a-z]")


def address(service, path, **query):
    return str(service.http.build_request("GET", path, params=query).url)


def text_of(reply):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", reply.text)).split())


def keep(service, path, **fields):
    return service.http.post(path, files={name: (None, x) for name, x in fields.items()})


def kept_spec(service, page):
    page.wait_for_url("**/runs/*")
    return service.http.get(f"/v1/runs/{page.url.rpartition('/')[2]}").json()["spec"]


def count_runs(service):
    return service.sql("SELECT count(*) FROM runs")[0][0]


@pytest.mark.parametrize("has_script", [True, False])
def test_keep_stores_the_value_that_was_just_changed(embedded, browser, has_script):
    with browser.new_context(java_script_enabled=has_script) as context:
        page = context.new_page()
        page.goto(address(embedded, "/two-by-two", **TABLE))
        page.get_by_label("Vaccinated cases", exact=True).fill("12")
        page.get_by_label("Cohort or trial").check()
        page.get_by_role("button", name="Keep as a run").click()
        spec = kept_spec(embedded, page)
    assert spec["design"] == "cohort"
    assert [row["people"] for row in spec["data"]] == [12, 70, 150, 150]


def test_an_answer_is_hidden_while_the_entries_differ_from_its_own(embedded, page):
    page.goto(address(embedded, "/two-by-two", **TABLE))
    box, answer = page.get_by_label("Vaccinated cases", exact=True), page.locator(".lead")
    box.fill("12")
    expect(answer).to_be_hidden()
    expect(page.get_by_text("You have changed the entries")).to_be_visible()
    box.fill("30")
    expect(answer).to_be_visible()
    page.get_by_label("Cohort or trial").check()
    expect(answer).to_be_hidden()
    box.press("Enter")
    expect(answer).to_contain_text("VE is 48%")  # 1 - (30 / 180) / (70 / 220)
    assert "once" not in page.url
    page.go_back()
    is_cohort = page.get_by_label("Cohort or trial").is_checked()
    expect(answer).to_be_visible(visible=not is_cohort)


def test_a_double_click_on_keep_makes_one_run(embedded, page):
    before = count_runs(embedded)
    page.goto(address(embedded, "/two-by-two", **TABLE))
    page.get_by_role("button", name="Keep as a run").dblclick()
    page.wait_for_url("**/runs/*")
    assert count_runs(embedded) == before + 1


def test_the_same_form_posted_twice_leads_to_one_run(embedded):
    def place(**changes):
        return keep(embedded, "/two-by-two", **TABLE | changes).headers["Location"]

    assert place(once="a") == place(once="a")
    assert len({place(once="a"), place(once="b"), place(once="a", confidence="90%")}) == 3


def test_keep_refuses_an_emptied_field_and_does_not_fill_in_its_default(embedded):
    before = count_runs(embedded)
    reply = keep(embedded, "/two-by-two", **TABLE | {"confidence": ""})
    assert reply.status_code == 422
    assert "Give a percentage from 50%" in text_of(reply)
    for path in ("/two-by-two", "/study-size", "/explore", "/bias"):
        assert embedded.http.post(path, content=b"no form").status_code == 422
    assert count_runs(embedded) == before


def test_a_size_set_by_the_limits_is_explained_and_the_score_interval_is_offered(embedded, page):
    study = {"ve": "95", "coverage": "50", "positivity": "30", "goal": "width"}
    page.goto(address(embedded, "/study-size", **study, width="30"))
    notice = page.locator("#answer .notice:visible")
    expect(notice).to_contain_text("not set by the width that you asked for")
    by_wald = int(re.search(r"Test (\d+)", page.locator(".lead").inner_text())[1])
    by_score = int(re.search(r"needs (\d+) patients", notice.inner_text())[1])
    assert by_score < by_wald / 2
    page.get_by_role("link", name="Use the score interval").click()
    expect(page.locator(".lead")).to_contain_text(f"Test {by_score} patients")
    expect(page.get_by_label("Score, which allows")).to_be_checked()
    usual = embedded.http.get("/study-size", params=study | {"ve": "50"})
    assert "not set by the width" not in usual.text


def test_small_risks_and_narrow_intervals_have_enough_digits(embedded):
    def shown(*counts):
        query = dict(zip(COUNTS, counts, strict=True), design="cohort")
        return text_of(embedded.http.get("/two-by-two", params=query))

    assert "8 / 18,198 (0.044%)" in shown(8, 162, 18190, 18163)
    # The risk ratio is 0.04, and the standard error of its logarithm is 0.005.
    assert "96.00% (95.96 to 96.04)" in shown(40_000, 10**6, 9_960_000, 9 * 10**6)


def test_a_bias_analysis_names_its_source_until_the_result_is_changed(embedded, page):
    page.goto(address(embedded, "/two-by-two", **TABLE))
    page.get_by_role("link", name="How much could bias explain?").click()
    source = page.locator("#source")
    expect(source).to_contain_text("table with the counts 30, 70, 150 and 150.")
    page.get_by_role("button", name="Calculate").click()
    page.get_by_role("button", name="Keep as a run").click()
    assert "30, 70, 150 and 150" in kept_spec(embedded, page)["labels"]["source"]
    page.go_back()
    page.get_by_label("Estimated VE").fill("50")
    page.get_by_role("button", name="Calculate").click()
    expect(source).to_contain_text("You have changed it since.")
    page.get_by_role("button", name="Keep as a run").click()
    assert "source" not in kept_spec(embedded, page)["labels"]


@pytest.mark.parametrize("model", MODELS)
def test_explore_has_no_code_names(embedded, model):
    shown = text_of(embedded.http.get("/explore", params={"model": model}))
    assert not CODE_NAME.findall(shown.partition("The spec")[0])
    for rule in MODELS[model].rules:
        assert not CODE_NAME.findall(in_words(rule.note, quantities_of(MODELS[model])))


@pytest.mark.parametrize(
    ("query", "fault"),
    [
        ({"rr_care": "3"}, "seeks care, “Ratio of care seeking, by vaccination”"),
        ({"coverage_low": "0", "coverage_high": "0"}, "A result is undefined, because"),
    ],
)
def test_explores_faults_name_the_sliders(embedded, query, fault):
    shown = text_of(embedded.http.get("/explore", params=query)).partition("The spec")[0]
    assert fault in shown
    assert not CODE_NAME.findall(shown)


def test_explore_dims_its_numbers_until_the_service_answers_again(embedded, page):
    page.goto(f"{embedded.url}/explore")
    values, notice = page.locator("#values"), page.get_by_text("numbers are for earlier values")
    page.context.set_offline(True)
    box = page.get_by_role("textbox", name="Ratio of care seeking")
    box.fill("0.5")
    box.press("Enter")
    expect(notice).to_be_in_viewport()
    for part in (values, page.locator("#plot")):
        expect(part).to_have_css("opacity", "0.35")
    page.context.set_offline(False)
    expect(values).to_contain_text("75.0%")  # Ainslie 2017, Figure 2
    expect(values).to_have_css("opacity", "1")
    expect(notice).to_be_hidden()


@pytest.mark.parametrize("query", ["", "?coverage_low=0&coverage_high=0"])
def test_explore_keeps_its_legend_in_view_on_a_phone(embedded, page, query):
    page.set_viewport_size({"width": 320, "height": 568})
    page.goto(f"{embedded.url}/explore{query}")
    slider = page.get_by_role("slider").nth(12)
    slider.focus()
    expect(page.locator(".legend")).to_be_in_viewport(ratio=1)
    expect(page.locator(".legend li")).to_have_count(page.locator("#plot g.line").count())
    pinned = page.locator(".pinned").bounding_box()
    assert pinned["y"] + pinned["height"] <= slider.bounding_box()["y"]
    assert fits_the_screen(page)


@pytest.mark.parametrize("design", ["tnd", "cohort"])
@pytest.mark.parametrize("counts", [(30, 70, 150, 150), (900, 1, 2, 4000), (5, 0, 30, 40)])
def test_the_two_by_two_result_fits_320_pixels(embedded, page, design, counts):
    page.set_viewport_size({"width": 320, "height": 568})
    cells = dict(zip(COUNTS, counts, strict=True))
    page.goto(address(embedded, "/two-by-two", design=design, **cells))
    assert fits_the_screen(page)
    assert page.locator("#answer").evaluate("box => box.scrollWidth <= box.clientWidth")
