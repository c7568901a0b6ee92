"""The calculators and the sliders, at phone width. Those that sign in use the keyboard alone."""

import html
import json
import re

import pytest
from playwright.sync_api import expect
from pytest import approx

import velab
from tests.support.browser import fits_the_screen, tab_to
from tests.support.deployment import Deployment
from velab.models import MODELS
from velab.stats.ratios import TwoByTwo
from velab_service.store import keys

CELLS = ("Vaccinated cases", "Unvaccinated cases", "Vaccinated controls", "Unvaccinated controls")
STUDY = {"ve": "50", "coverage": "30", "positivity": "25"}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("locked"), concurrency=1) as deployment:
        with deployment.migrate().database.write() as connection:
            deployment.key = keys.create(connection, "alice")[1]
        deployment.start_api()
        yield deployment


def sign_in(page, locked, path=""):
    page.goto(locked.url + path)
    enter(page, page.get_by_label("API key"), locked.key)


def enter(page, control, text=""):
    tab_to(page, control)
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def type_into(page, entries):
    for label, text in entries.items():
        tab_to(page, page.get_by_label(label, exact=True))
        page.keyboard.type(text)


def text_of(service, path, **query):
    markup = service.http.get(path, params=query).text
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def spec_of(service, path, **query):
    markup = service.http.get(path, params=query).text
    return json.loads(html.unescape(re.search('id="shown-spec"[^>]*>([^<]*)', markup)[1]))


def kept_run(page, service):
    page.wait_for_url("**/runs/*")
    with velab.Client(service.url, api_key=getattr(service, "key", None)) as client:
        run = client.get(page.url.rpartition("/")[2]).wait()
        return run.table("results").to_pylist()


def test_the_two_by_two_table_agrees_with_r(locked, page):
    sign_in(page, locked)
    enter(page, page.get_by_role("link", name="Get VE from a"))
    type_into(page, dict(zip(CELLS, ("30", "70", "150", "150"), strict=True)))
    page.keyboard.press("Enter")
    # exp(confint.default(glm(cbind(c(30, 70), c(150, 150)) ~ c(1, 0), binomial))), and fisher.test
    expect(page.get_by_role("row", name="Wald")).to_contain_text("0.43 (0.26 to 0.70)")
    expect(page.get_by_role("row", name="Exact")).to_contain_text("0.43 (0.25 to 0.71)")
    expect(page.locator(".lead")).to_have_text("VE is 57% (95% confidence interval: 30% to 74%).")
    expect(page.locator(".lead")).to_be_in_viewport()
    assert fits_the_screen(page)
    enter(page, page.get_by_role("button", name="Keep as a run"))
    limits = [(x["odds_ratio_lower"], x["odds_ratio_upper"]) for x in kept_run(page, locked)]
    assert limits == [approx((0.2641642, 0.6953003), 1e-5), approx((0.2546663, 0.7114533), 1e-3)]


@pytest.mark.parametrize(
    ("design", "counts", "shown"),
    [
        # The same glm with binomial("log") gives 0.3583 to 0.7657.
        ("cohort", (30, 70, 150, 150), "48% (23 to 64) 0.52 (0.36 to 0.77)"),
        # fisher.test gives 0 to 0.3025, and then 1.1155 to Inf.
        ("tnd", (0, 20, 30, 40), "VE is 100% (95% confidence interval: 70% to 100%)"),
        ("cohort", (0, 20, 30, 40), "odds ratio 100% (70 to 100)"),
        ("case_control", (5, 0, 30, 40), "Exact at most \u221212% at least 1.12"),
        ("cohort", ("1,000", "2 000", "9000", "8000"), "1,000 / 10,000 (10.0%)"),
        ("tnd", (0, 0, 3, 4), "There are no cases, so there is nothing to compare."),
        ("tnd", ("1.200", 5, 3, 4), '"1.200" cannot be used. Give a whole number'),
        ("tnd", ("1,5", 5, 3, 4), '"1,5" cannot be used. Give a whole number'),
    ],
)
def test_cohorts_zero_cells_and_typed_counts(embedded, design, counts, shown):
    cells = dict(zip(TwoByTwo._fields, counts, strict=True))
    assert shown in text_of(embedded, "/two-by-two", design=design, **cells)


def test_the_size_of_a_study_agrees_with_the_formulas(locked, page):
    def sizes():
        return [
            int(x.replace(",", ""))
            for x in re.findall(r"\d[\d,]*", page.locator(".lead").inner_text())
        ]

    sign_in(page, locked)
    enter(page, page.get_by_role("link", name="Find a study"))
    entries = {"Expected VE (%)": "50", "Vaccine coverage (%)": "30 %", "Positivity (%)": "50,0"}
    type_into(page, entries)
    page.keyboard.press("Enter")
    # power.prop.test(p1 = 0.3, p2 = 0.15 / 0.85, power = 0.8) gives 185.5 in each group.
    assert sizes() == approx([371, 185.5, 185.5], rel=0.03)
    assert fits_the_screen(page)
    tab_to(page, page.get_by_label("Show that the vaccine works"))
    page.keyboard.press("ArrowDown")
    expect(page.get_by_label("Power (%)")).to_be_hidden()
    enter(page, page.get_by_label("Width of the"), "20")
    page.wait_for_url("**goal=width*#answer")
    # By Woolf, the width is 2 x 0.5 x sinh(1.96 se), and n se^2 = 2 / 0.21 + 2 / 0.1453 = 23.29.
    tested = sizes()[0]
    assert tested == approx(23.29 / (0.19869 / 1.96) ** 2, rel=0.02)
    enter(page, page.get_by_role("button", name="Keep as a run"))
    assert kept_run(page, locked)[0]["tested"] == tested


def test_a_margin_and_the_tests_accuracy_reach_the_spec(embedded):
    more = {"margin": "30", "sensitivity": "90", "specificity": "99,5%", "confidence": "90"}
    spec = spec_of(embedded, "/study-size", **STUDY, **more)
    assert (spec["solve"]["margin"], spec["level"]) == (0.3, 0.9)
    assert list(spec["parameters"].values()) == [0.5, 0.3, 0.25, 0.9, 0.995]
    hopeless = text_of(embedded, "/study-size", **STUDY, margin="45", specificity="80")
    assert "No study of up to 10,000,000 patients reaches this goal." in hopeless


def test_all_faults_stand_beside_their_fields(embedded, page):
    page.goto(f"{embedded.url}/study-size")
    page.get_by_text("Test accuracy and").click()
    entries = {
        "Expected VE": ("0.5", "This could mean 0.5% or 50%"),
        "Vaccine coverage": ("100", "above 0% and below 100%"),
        "Positivity": ('"><b>x', "<b>x"),
        "Test specificity": ("", "Give a percentage from 0% to 100%"),
    }
    for label, (typed, _) in entries.items():
        page.get_by_label(label).fill(typed)
    page.get_by_role("button", name="Calculate").click()
    for label, (typed, fault) in entries.items():
        expect(page.get_by_label(label)).to_have_accessible_description(re.compile(fault))
        expect(page.get_by_label(label)).to_have_value(typed)
        expect(page.get_by_label(label)).to_be_visible()
    expect(page.get_by_label("Expected VE")).to_be_focused()
    assert page.locator("b, #answer").count() == 0


def test_a_slider_moves_the_plot_and_the_address_and_stores_nothing(locked, page):
    runs = locked.sql("SELECT count(*) FROM runs")
    sign_in(page, locked)
    enter(page, page.get_by_role("link", name="Explore a bias"))
    line, row = page.locator("#plot g.estimate-0 path"), page.locator("#values tr:has(.estimate-0)")
    expect(row).to_contain_text("50.0%")
    unbiased = line.get_attribute("d")
    slider = page.get_by_role("slider", name="Ratio of care seeking")
    tab_to(page, slider)
    for _ in range(8):
        page.keyboard.press("ArrowLeft")
    expect(row).to_contain_text("75.0%")  # Ainslie 2017, Figure 2, with half the care seeking
    expect(slider).to_be_focused()
    expect(page.locator("#plot")).to_be_in_viewport(ratio=1)
    assert line.get_attribute("d") != unbiased
    # With a true VE of 0 the estimate is 50%, which is halfway up the frame.
    assert line.get_attribute("d").startswith("M46.0 130.0L")
    assert fits_the_screen(page)
    expect(page).to_have_url(f"{locked.url}/explore?model=tnd&rr_care=0.5")
    page.reload()
    expect(row).to_contain_text("75.0%")
    expect(slider).to_have_value("-1")
    assert locked.sql("SELECT count(*) FROM runs") == runs


def test_a_null_shows_its_note_and_a_value_just_typed_is_kept(embedded, page):
    page.goto(f"{embedded.url}/explore")
    box = page.get_by_role("textbox", name="Ratio of care seeking")
    for typed, place, shown in (("3", "#plot", "Impossible"), ("x", "#error-rr_care", "a number")):
        box.fill(typed)
        box.press("Enter")
        expect(page.locator(place)).to_contain_text(shown)
    with page.expect_response(f"{embedded.url}/explore") as refused:
        page.get_by_role("button", name="Keep as a run").click()
    assert refused.value.status == 422
    expect(page).to_have_title(re.compile("^Error"))
    expect(box).to_have_value("x")
    box.fill("0,5")
    page.get_by_role("button", name="Keep as a run").click()
    assert kept_run(page, embedded)[25]["ve_tnd"] == approx(0.75)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_a_plot_at_both_ends_of_every_slider(embedded, page, model):
    page.goto(f"{embedded.url}/explore")
    page.get_by_label("Model", exact=True).select_option(model)
    page.get_by_role("button", name="Open").click()
    page.wait_for_url(f"**model={model}")
    sliders = page.get_by_role("slider")
    expect(sliders).to_have_count(len(MODELS[model].parameters))
    assert "L" in page.locator("#plot g.estimate-0 path").get_attribute("d")
    assert velab.run(spec_of(embedded, "/explore", model=model))["results"].num_rows == 51
    ends = sliders.evaluate_all(
        """(all) => all.flatMap((x) => [x.min, x.max].map((end) => [
            boxOf(x.parentNode).name, SCALES[x.parentNode.dataset.scale].text(Number(end))]))"""
    )
    for name, text in ends:
        reply = embedded.http.get("/explore", params={"model": model, name: text})
        assert reply.status_code == 200, (name, text)
        assert "nan" not in re.findall("[a-z]+", reply.text)


def test_a_link_to_a_bias_analysis_survives_signing_in(locked, page):
    sign_in(page, locked, "/bias?ve=0.45&ve_lower=0.3&ve_upper=0.57&level=0.95")
    expect(page.get_by_label("Estimated VE")).to_have_value("45%")
    expect(page.get_by_text("only examples of assumptions")).to_be_visible()
    assert page.locator("#answer").count() == 0
    enter(page, page.get_by_role("button", name="Calculate"))
    expect(page.locator("#answer")).to_contain_text("7 of the 7 biases still have their example")
    assert fits_the_screen(page)
    enter(page, page.get_by_role("button", name="Keep as a run"))
    assert len(kept_run(page, locked)) == 2**14


def test_a_bias_analysis_undoes_a_known_bias(embedded):
    def true_ve(**beliefs):
        none = {"rr_flu": "1", "rr_care": "1", "sensitivity": "100", "specificity": "100"}
        ends = {f"{k}_{end}": x for k, x in (none | beliefs).items() for end in ("low", "high")}
        text = text_of(embedded, "/bias", estimate="60", lower="20", upper="80", **ends)
        return re.search("true VE is about (.*?), with a 95% range of (.*?)\\.", text).groups()

    assert true_ve() == ("60%", "20% to 80%")
    # The true ratio is the observed one over 0.8.
    assert true_ve(rr_care="0.8")[0] == "50%"
    # Of the unvaccinated, 30 have influenza and 70 do not, and 7 of those test positive. The odds
    # ratio (30 x + 7) / (30 + 7) is 0.4 at x = 0.26.
    assert (
        "74%"
        in text_of(
            embedded,
            "/bias",
            **{
                "estimate": "60",
                "lower": "59",
                "upper": "61",
                "rr_flu_low": "1",
                "rr_flu_high": "1",
            },
            **{"rr_care_low": "1", "sensitivity_low": "100"},
            **{"specificity_low": "90", "specificity_high": "90"},
        ).partition("true VE is about ")[2][:3]
    )


def test_a_bias_analysis_says_when_nothing_explains_the_estimate(embedded):
    query = {"estimate": "95", "lower": "94", "upper": "96"}
    text = text_of(embedded, "/bias", **query, specificity_low="60", specificity_high="70")
    assert "no true VE explains" in text
    assert "above the lower one" in text_of(embedded, "/bias", ve=0.5, ve_lower=0.6, ve_upper=0.4)
