import shutil
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.deployment import Deployment, clean_environment
from tests.support.preloaded import Preloaded
from tests.support.receiver import Receiver
from tests.support.servers import Postgres, Redis, postgres_binaries
from tests.support.tools import require

expect.set_options(timeout=60_000)


def pytest_itemcollected(item):
    """Pytest calls this for the tests of this folder only, so a new one needs no marker."""
    item.add_marker("processes")
    if "browser" in item.fixturenames:
        item.add_marker("browser")


@pytest.fixture(scope="session", autouse=True)
def preloaded():
    with closing(Preloaded(clean_environment())) as Deployment.preloaded:
        yield


@pytest.fixture(scope="session")
def postgres():
    require(postgres_binaries(), "Postgres")
    with closing(Postgres("fsync=off", "max_connections=200")) as server:
        yield server


def _redis():
    require(shutil.which("redis-server"), "Redis")
    return closing(Redis())


@pytest.fixture
def redis():
    with _redis() as server:
        yield server


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    """A running embedded service, shared by the tests that do it no harm."""
    folder = tmp_path_factory.mktemp("embedded")
    with Deployment(folder, concurrency=2, webhook_hosts="127.0.0.1") as deployment:
        deployment.start_api()
        yield deployment


@pytest.fixture(scope="session")
def full_stack(tmp_path_factory, postgres):
    """A running API and two Celery workers, shared by the tests that do them no harm."""
    with _redis() as redis:
        settings = {"database_url": postgres.new_database(), "broker_url": redis.url}
        with Deployment(tmp_path_factory.mktemp("stack"), **settings) as deployment:
            deployment.migrate().start_api()
            deployment.start_worker()
            deployment.start_worker()
            yield deployment


@pytest.fixture(params=["embedded", "full_stack"])
def service(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def fresh(tmp_path):
    """Embedded settings with nothing started."""
    with Deployment(tmp_path, concurrency=1, lease_seconds=2) as deployment:
        yield deployment


@pytest.fixture
def stack(tmp_path, postgres, redis):
    """Full-stack settings with nothing started or migrated."""
    settings = {"database_url": postgres.new_database(), "broker_url": redis.url}
    with Deployment(tmp_path, lease_seconds=1, **settings) as deployment:
        yield deployment


@pytest.fixture(params=["sqlite", "postgres"])
def either_database(request, tmp_path):
    """An empty database of each kind, with nothing started."""
    settings = {}
    if request.param == "postgres":
        settings["database_url"] = request.getfixturevalue("postgres").new_database()
    with Deployment(tmp_path, concurrency=1, **settings) as deployment:
        yield deployment


@pytest.fixture
def receiver():
    """Starts a `Receiver` each time it is called."""
    with ExitStack() as started:
        yield lambda *answers, **tls: started.enter_context(closing(Receiver(*answers, **tls)))


@pytest.fixture(scope="module")
def browser():
    # The headless shell has no windows to draw, and takes a third of the time to open a page.
    programs = map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser"))
    program = require(next(filter(None, programs), None), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """A phone's screen. No page may break its policy, raise, or ask another host for anything."""
    page, faults = browser.new_page(viewport={"width": 375, "height": 700}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
    page.on("request", lambda r: "//127.0.0.1:" in r.url or faults.append(r.url))
    yield page
    page.close()
    assert faults == []
