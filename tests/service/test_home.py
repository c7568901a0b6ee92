"""The home page, the search of runs, and the way back after signing in."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import fits_the_screen
from tests.support.specs import TABLE_3
from velab_service.catalogue import examples
from velab_service.store import keys


def test_runs_are_found_by_their_words(either_database):
    service = either_database
    service.answer_in_process()
    labels = {"title": "Évaluation 100% (a|b)", "site": "O'Neill\\d"}
    first = service.submit(TABLE_3 | {"labels": labels}, wait=0)["id"]
    second = service.submit(
        {"kind": "simulation", "model": "tnd_simple", "parameters": {"tested": 9}}, wait=0
    )["id"]
    found = {
        "": [second, first],
        "éVALUATION": [first],
        "site=o'neill sweep": [first],
        "neill simulation": [],
        "SIMPLE": [second],
        "Test-negative": [second, first],
        second[-12:]: [second],
        **{text: [first] for text in ("%", "(a|b)", "\\", "'")},
        **{text: [] for text in (".", "[", "1_0", "\\w", "' OR 1=1 --", "parameters", "ß" * 200)},
    }
    for words, ids in found.items():
        reply = service.http.get("/v1/runs", params={"search": words})
        assert [run["id"] for run in reply.json()["items"]] == ids, words
    following = service.http.get("/v1/runs?search=tnd&limit=1").json()["next"]
    assert "search=tnd" in following


def test_the_home_page_offers_every_example_and_searches_as_text(embedded, page):
    embedded.client.run(TABLE_3 | {"labels": {"title": "Needle"}})
    embedded.client.run(TABLE_3)
    page.goto(embedded.url)
    expect(page.locator(".examples a")).to_have_count(len(examples()))
    assert fits_the_screen(page)
    search = page.get_by_role("searchbox")
    search.fill("needle")
    search.press("Enter")
    expect(page.locator(".runs .what a")).to_have_text(["Needle"])
    search.fill('"><b>x')
    search.press("Enter")
    expect(page.get_by_text('No run matches “"><b>x”')).to_be_visible()


def test_signing_in_returns_to_this_service_only(fresh):
    with fresh.migrate().database.write() as connection:
        key = keys.create(connection, "alice")[1]
    fresh.answer_in_process()
    own = ("/?search=a%20b", "/two-by-two", "/explore?model=tnd&ve=5%25")
    for back in (*own, "//a.invalid", "/\\a.invalid", "https://a.invalid", "/\t/a.invalid", "/?\n"):
        reply = fresh.http.post("/sign-in", files={"key": (None, key), "back": (None, back)})
        assert reply.headers["Location"] == (back if back in own else "/")


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_cookie_is_secure_if_the_browser_used_https(fresh, scheme):
    with fresh.migrate().database.write() as connection:
        key = keys.create(connection, "alice")[1]
    fresh.answer_in_process()
    headers = {"Host": "velab.example.org", "Origin": f"{scheme}://velab.example.org"}
    reply = fresh.http.post("/sign-in", files={"key": (None, key)}, headers=headers)
    assert ("Secure" in reply.headers["Set-Cookie"]) == (scheme == "https")
