"""Addresses that people pass on, and open in a browser."""

import pytest
from playwright.sync_api import expect

from tests.support.specs import TABLE_3
from velab import Client
from velab_service.store import keys

BROWSER = {"Accept": "text/html,application/xhtml+xml,*/*;q=0.8"}


def test_a_reports_address_leads_to_signing_in_and_back(fresh, page):
    with fresh.migrate().database.write() as connection:
        key = keys.create(connection, "alice")[1]
    fresh.start_api()
    with Client(fresh.url, api_key=key) as client:
        path = f"/v1/runs/{client.run(TABLE_3).id}/report"
    assert fresh.http.get(path).json()["status"] == 401
    assert page.goto(f"{fresh.url}{path}?utm_source=mail").status == 401
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")
    expect(page.get_by_text("25 scenarios").first).to_be_visible()
    assert page.url == f"{fresh.url}{path}?utm_source=mail"


@pytest.mark.parametrize(
    "path",
    ["/", "/new", "/analyse", "/docs", "/two-by-two", "/study-size", "/explore", "/bias"],
)
def test_a_page_ignores_a_parameter_that_it_does_not_know(embedded, path):
    assert embedded.http.get(path, params={"utm_source": "mail"}).status_code == 200


def test_the_api_refuses_a_parameter_that_it_does_not_know(embedded):
    report = f"/v1/runs/{embedded.client.run(TABLE_3).id}/report"
    for path in ("/v1/runs", report):
        reply = embedded.http.get(path, params={"utm_source": "mail"})
        assert (reply.status_code, reply.json()["status"]) == (422, 422)
    assert embedded.http.get("/v1/runs?utm_source=mail", headers=BROWSER).status_code == 422
    assert embedded.http.get(f"{report}?utm_source=mail", headers=BROWSER).status_code == 200
