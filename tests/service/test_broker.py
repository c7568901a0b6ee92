"""Celery workers: TLS to Redis, a foreign environment, other systems' ways, and turns."""

import shutil
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.support.deployment import VELAB
from tests.support.servers import Redis, free_port, until
from tests.support.specs import TABLE_3
from tests.support.tools import require
from velab import Client
from velab.errors import InputError
from velab_service.settings import Settings
from velab_service.store import keys
from velab_service.store.chunks import ChunkId
from velab_service.worker.broker import QUEUE, RedisQueue

# Celery takes its event loop for Windows, and nothing can fork.
UNFORKED_VELAB = [
    sys.executable,
    "-c",
    "import celery, multiprocessing, os; from velab_service.cli import main;"
    "multiprocessing.set_start_method('spawn'); celery.Celery.IS_WINDOWS = True;"
    "del os.fork; main()",
]


@pytest.fixture
def tls(tmp_path):
    """A Redis whose own certificate names 127.0.0.1, and not localhost."""
    require(shutil.which("openssl") and shutil.which("redis-server"), "OpenSSL or Redis")
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run(
        [*request.split(), "-addext", "subjectAltName=IP:127.0.0.1", *files],
        check=True,
        capture_output=True,
    )
    options = ["--tls-port", str(port), "--tls-auth-clients", "no"]
    with closing(Redis(*options, "--tls-cert-file", certificate, "--tls-key-file", key)) as server:
        server.client.execute_command("ACL SETUSER velab on >secret ~* &* +@all")
        yield SimpleNamespace(
            url=f"rediss://velab:secret@127.0.0.1:{port}/0",
            ca=str(certificate),
            plain=server.client,
        )


def test_a_run_goes_through_a_redis_with_a_named_authority(stack, tls):
    stack.environment |= {"VELAB_BROKER_URL": tls.url, "VELAB_BROKER_CA_FILE": tls.ca}
    stack.migrate().start_api()
    run = stack.client.submit(TABLE_3)
    assert tls.plain.delete(QUEUE) == 1
    stack.start_worker()
    assert run.wait(60).tables["results"] == 25


@pytest.mark.parametrize("fault", ["authority", "host name"])
def test_no_password_goes_to_a_redis_that_is_not_verified(stack, tls, fault):
    stack.environment["VELAB_BROKER_URL"] = tls.url
    if fault == "host name":
        url = tls.url.replace("127.0.0.1", "localhost")
        stack.environment |= {"VELAB_BROKER_URL": url, "VELAB_BROKER_CA_FILE": tls.ca}
    tls.plain.config_resetstat()
    api = stack.migrate().start_api()
    stack.client.submit(TABLE_3)
    assert stack.http.get("/readyz").json() == {"status": "degraded"}
    api.wait_for_output("certificate is not trusted")
    worker = stack.spawn([*VELAB, "worker"], concurrency=1)
    worker.wait_for_output("certificate verify failed")
    assert not {"cmdstat_auth", "cmdstat_hello"} & set(tls.plain.info("commandstats"))
    assert "secret" not in api.output() + worker.output()
    assert worker.terminate() == 0


def test_an_authority_may_be_named_in_the_url(tls):
    url = f"{tls.url}?ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={tls.ca}"
    queue = RedisQueue(Settings(broker_url=url))
    queue.send([ChunkId("run", 0)])
    assert queue.depth() == 1


@pytest.mark.parametrize(
    ("url", "ca_file", "words"),
    [
        ("rediss://127.0.0.1?ssl_cert_reqs=none", "", "always checks"),
        ("rediss://127.0.0.1?ssl_check_hostname=false", "", "always checks"),
        ("rediss://127.0.0.1", "missing.pem", "cannot be read"),
        ("rediss://127.0.0.1", __file__, "holds no certificate"),
        ("redis://127.0.0.1", __file__, "not encrypted"),
    ],
)
def test_a_setting_that_would_not_verify_is_refused(url, ca_file, words):
    with pytest.raises(InputError, match=words):
        RedisQueue(Settings(broker_url=url, broker_ca_file=ca_file))


def test_settings_meant_for_another_celery_application_are_ignored(stack, redis):
    other = redis.url.removesuffix("0") + "1"
    (stack.folder / "celeryconfig.py").write_text("raise SystemExit('celeryconfig was imported')")
    urls = ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND")
    others = ("CONFIG_MODULE", "LOADER", "CUSTOM_WORKER_POOL", "WORKER_REVOKES_MAX")
    stack.environment |= {f"CELERY_{name}": other for name in urls}
    stack.environment |= {f"CELERY_{name}": "celeryconfig" for name in others}
    stack.environment |= {"DJANGO_SETTINGS_MODULE": "celeryconfig", "PYTHONPATH": str(stack.folder)}
    stack.migrate().start_api()
    run = stack.client.submit(TABLE_3)
    assert redis.client.llen(QUEUE) == 1
    stack.start_worker()
    assert run.wait(60).tables["results"] == 25
    assert "db1" not in redis.client.info("keyspace")


def test_a_worker_computes_where_nothing_can_fork(stack):
    stack.migrate().start_api()
    worker = stack.start_worker(velab=UNFORKED_VELAB)
    assert [stack.submit(TABLE_3)["status"] for _ in range(3)] == ["succeeded"] * 3
    assert worker.terminate() == 0


def test_an_owner_with_one_run_does_not_wait_for_anothers_twenty(stack):
    stack.migrate().start_api()
    for owner, count in (("many", 20), ("one", 1)):
        with stack.database.write() as connection:
            key = keys.create(connection, owner)[1]
        with Client(stack.url, api_key=key) as client:
            for _ in range(count):
                client.submit(TABLE_3)
    stack.start_worker()
    until(lambda: not stack.sql("SELECT 1 FROM runs WHERE status != 'succeeded'"))
    assert ("one",) in stack.sql("SELECT owner FROM runs ORDER BY started_at LIMIT 2")
