"""A user of the page "Analyse my data", in a real browser."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import fits_the_screen
from tests.support.deployment import ROOT

EXAMPLES = ROOT / "examples"
NETWORK = EXAMPLES / "data/synthetic_network.csv.gz"
TYPES = ["A(H1N1)", "A(H3N2)", "B"]
SEASON = {
    "kind": "estimate",
    "design": "tnd",
    "data": NETWORK,
    "derive": {
        "age": {"years_from": "birth_date", "to": "onset"},
        "delay": {"days_from": "onset", "to": "swab_date"},
    },
    "include": [{"column": "delay", "max": 7}],
    "outcome": {"column": "pcr", "yes": TYPES, "no": ["Negative"]},
    "vaccination": {"date": "dose_date", "onset": "onset"},
    "adjust": [{"column": "age", "spline_df": 3}, "site", {"column": "onset", "spline_df": 3}],
    "subgroups": [{"column": "age", "cuts": [18, 65]}],
    "analyses": [
        {"name": "All cases"},
        *({"name": x, "outcome": {"column": "pcr", "yes": [x], "no": ["Negative"]}} for x in TYPES),
    ],
}
# Of 100 people, 40 are cases and 50 controls. The odds ratio is (10 / 30) / (25 / 25).
SMALL = "result;jab\n" + "".join(
    f"{row}\n" * n
    for row, n in {"pos;y": 10, "pos;": 30, "neg;y": 25, "neg;": 25, "<b>lost</b>;y": 10}.items()
)


class User:
    """Works the form with the mouse, or with Tab, Space, Enter and typing alone."""

    def __init__(self, page, by_keyboard=False):
        self.page, self.by_keyboard = page, by_keyboard

    def settle(self):
        expect(self.page.locator("[aria-busy]")).to_have_count(0)
        assert fits_the_screen(self.page)

    def reach(self, control):
        element = control.element_handle()
        way = """x => x === document.activeElement ? null :
            document.activeElement.compareDocumentPosition(x) & 4 ? "Tab" : "Shift+Tab" """
        for _ in range(200):
            if not (key := element.evaluate(way)):
                return
            self.page.keyboard.press(key)
        pytest.fail("Tab does not reach this control.")

    def work(self, control, key="Enter"):
        if self.by_keyboard:
            self.reach(control)
            self.page.keyboard.press(key)
        else:
            control.click()

    def press(self, name, section=""):
        within = self.page.locator("section").filter(has=self.page.locator("h2", has_text=section))
        self.work(within.get_by_role("button", name=name).first)
        self.settle()

    def tick(self, group, *values):
        for value in values:
            box = self.page.get_by_role("group", name=group, exact=True)
            self.work(box.locator(f"input[value={json.dumps(value)}]"), "Space")
            self.settle()

    def enter(self, label, text):
        control = self.page.get_by_label(label, exact=True)
        if self.by_keyboard:
            self.reach(control)
            self.page.keyboard.type(text)
        elif control.evaluate("x => x.tagName") == "SELECT":
            control.select_option(label=text)
        else:
            control.fill(text)
        self.settle()

    def upload(self, file, label="Data file"):
        if isinstance(file, str):
            file = {"name": "mine.csv", "mimeType": "text/csv", "buffer": file.encode()}
        with self.page.expect_file_chooser() as chooser:
            self.work(self.page.get_by_label(label, exact=True), "Space")
        chooser.value.set_files(file)
        self.settle()

    def counted(self, name):
        row = self.page.locator("#counts tr", has=self.page.get_by_text(name, exact=True))
        return int(re.sub(r"\D", "", row.locator("td").first.text_content()))

    def spec(self):
        return json.loads(self.page.locator("#spec-text").text_content())

    def start(self, client):
        self.work(self.page.get_by_role("button", name="Estimate VE"))
        self.page.wait_for_url("**/runs/*")
        run_id = self.page.url.rpartition("/")[2]
        return next(run for run in client.runs() if run.id == run_id).wait(120)


def visit(service, page, query=""):
    page.goto(f"{service.url}/analyse{query}")
    return User(page)


def fill_in_the_season(user):
    user.upload(NETWORK)
    user.press("Use pcr")
    user.tick("Cases", *TYPES)
    user.tick("Controls", "Negative")
    for suggestion in ("dose_date", "onset", "age: years", "delay: days"):
        user.press(f"Use {suggestion}")
    user.enter("Add a restriction", "delay")
    user.enter("At most", "7")
    for covariate in ("age", "site", "onset"):
        user.press(f"Use {covariate}", "Adjustment")
    user.press("Use age", "Subgroups")
    user.enter("Bands of age", "18, 65")
    user.tick("Subtypes to estimate separately", *TYPES)
