import shutil
from contextlib import closing

import pytest

from tests.support.deployment import Deployment
from tests.support.servers import Postgres, Redis, postgres_binaries
from tests.support.tools import require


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
    with Deployment(tmp_path_factory.mktemp("embedded"), concurrency=2) as deployment:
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


@pytest.fixture(params=["sqlite", "postgres"])
def either_database(request, tmp_path):
    """An empty database of each kind, with nothing started."""
    settings = {}
    if request.param == "postgres":
        settings["database_url"] = request.getfixturevalue("postgres").new_database()
    with Deployment(tmp_path, concurrency=1, **settings) as deployment:
        yield deployment
