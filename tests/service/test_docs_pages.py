"""The pages under /docs: their links, their examples, and their use by keyboard on a phone."""

import html
import re
import shutil
import subprocess
from contextlib import closing
from urllib.parse import urldefrag

import pytest
from playwright.sync_api import expect

from tests.support.browser import fits_the_screen, tab_to
from tests.support.receiver import Receiver
from tests.support.tools import require
from velab_service.api.app import API_ROUTES
from velab_service.store import keys


def block(page, name):
    return html.unescape(re.search(f'<pre id="{name}">(.*?)</pre>', page, re.DOTALL)[1])


@pytest.mark.parametrize("has_keys", [False, True])
def test_the_example_of_every_route_works_as_shown(fresh, has_keys):
    require(shutil.which("curl"), "curl")
    with fresh.migrate().database.write() as connection:
        key = keys.create(connection, "platform")[1] if has_keys else ""
    with closing(Receiver()) as receiver:
        fresh.start_api(webhook_hosts=receiver.host)
        index = fresh.http.get("/docs").text
        routes = re.findall(r'href="/docs/routes/(\w+)"', index)
        assert sorted(routes) == sorted(handler.handler_name for handler in API_ROUTES)
        commands = [block(fresh.http.get(f"/docs/routes/{x}").text, "example") for x in routes]
        script = "\n".join([block(index, "setup").replace("KEY=", f"KEY={key}"), *commands])
        script = script.replace("https://hooks.example.org/velab", receiver.url)
        done = subprocess.run(
            ["sh", "-ec", script], cwd=fresh.folder, capture_output=True, text=True, timeout=200
        )
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr
    starts = {"results.csv": b"scenario", "report.docx": b"PK", "figure.png": b"\x89PNG"}
    for name, start in starts.items():
        assert start in (fresh.folder / name).read_bytes()[:20]


def test_every_link_works_and_every_schema_can_be_reached(embedded):
    pages, wanted = {}, ["/docs"]
    while wanted:
        path, fragment = urldefrag(wanted.pop())
        if path not in pages:
            reply = embedded.http.get(path)
            assert reply.status_code == 200, path
            pages[path] = reply.text
            wanted += re.findall(r'href="(/docs[^"]*)"', reply.text)
        assert not fragment or f'id="{fragment}"' in pages[path]
    for name, schema in embedded.http.get("/openapi.json").json()["components"]["schemas"].items():
        for field in schema["properties"]:
            assert f"<code>{field}</code>" in pages[f"/docs/schemas/{name}"]
    for path in ("/docs/routes/nothing", "/docs/schemas/nothing"):
        assert embedded.http.get(path).status_code == 404


def test_the_keyboard_leads_from_a_route_to_a_column_on_a_phone(embedded, page):
    page.goto(f"{embedded.url}/docs")
    for name, shown in (
        ("POST /v1/runs", "Idempotency-Key"),
        ("EstimateSpec", "vaccine coverage"),
        ("results", "lower confidence limit of ve"),
    ):
        tab_to(page, page.get_by_role("link", name=name, exact=True))
        assert fits_the_screen(page)
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text(shown)
    assert fits_the_screen(page)
