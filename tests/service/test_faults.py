"""Faults on real processes. An accepted run is never lost and never counted twice."""

import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.faults import FAULTS, SPEC, Stack
from tests.support.servers import postgres_binaries, until
from tests.support.specs import ENDLESS, TABLE_3
from tests.support.tools import require
from velab.client import ApiError


@pytest.fixture(scope="module")
def stack():
    require(postgres_binaries() and shutil.which("redis-server"), "Postgres or Redis")
    with Stack() as started:
        yield started


@pytest.mark.parametrize("fault", FAULTS)
def test_a_run_survives_with_the_same_bits(stack, fault):
    run = stack.start_run()
    fault(stack)
    assert stack.survived(run)
    run.delete()


@pytest.mark.parametrize("outage", ["down", "frozen"])
def test_without_redis_a_run_is_accepted_and_runs_later(stack, outage):
    redis, http = stack.redis, stack.velab.http
    redis.crash() if outage == "down" else redis.process.send_signal(signal.SIGSTOP)
    try:
        reply = http.post("/v1/runs", json=TABLE_3)
        readiness = http.get("/readyz").json()
    finally:
        redis.start() if outage == "down" else redis.process.send_signal(signal.SIGCONT)
    assert (reply.status_code, readiness) == (202, {"status": "degraded"})
    assert stack.velab.client.get(reply.json()["id"]).wait(60).tables["results"] == 25


def test_without_postgres_the_answer_is_503_until_it_is_back(stack):
    http = stack.velab.http
    stack.postgres.crash()
    try:
        replies = [http.post("/v1/runs", json=TABLE_3), http.get("/v1/runs"), http.get("/readyz")]
        assert http.get("/healthz").status_code == 200
    finally:
        stack.postgres.start()
    assert [(reply.status_code, "Retry-After" in reply.headers) for reply in replies] == [
        (503, True)
    ] * 3
    assert stack.velab.submit(TABLE_3)["status"] == "succeeded"


def test_an_accepted_run_is_answered_202_even_if_postgres_dies_during_the_wait(stack):
    with ThreadPoolExecutor() as threads:
        reply = threads.submit(stack.velab.submit, ENDLESS, wait=5)
        until(lambda: stack.velab.sql("SELECT 1 FROM runs WHERE status = 'running'"))
        stack.postgres.crash()
        try:
            run_id = reply.result()["id"]
        finally:
            stack.postgres.start()
    assert stack.velab.client.get(run_id).cancel().status == "cancelled"


def test_sigterm_drains(stack):
    run = stack.start_run()
    assert stack.worker.terminate() == 0
    unfinished = "SELECT status, attempt FROM chunks WHERE status != 'done'"
    assert stack.velab.sql(unfinished) == [("queued", 0)]
    assert stack.api.terminate() == 0
    stack.api, stack.worker = stack.velab.start_api(), stack.velab.start_worker()
    assert stack.survived(run)


def test_a_download_cut_short_is_an_error_and_leaves_no_file(stack, tmp_path):
    run = stack.velab.client.run(SPEC)
    url = f"/v1/runs/{run.id}/tables/results?format=csv"
    with stack.velab.http.stream("GET", url) as response:
        pieces = response.iter_bytes()
        next(pieces)
        run.delete()
        with pytest.raises(httpx.RemoteProtocolError, match="incomplete chunked read"):
            sum(map(len, pieces))
    with pytest.raises(ApiError, match="no run"):
        run.download(tmp_path / "results.csv")
    assert list(tmp_path.iterdir()) == []


def test_csv_is_refused_where_a_cut_could_not_be_signalled(stack):
    url = stack.velab.submit(TABLE_3)["tables"][0]["url"]
    with socket.create_connection(("127.0.0.1", stack.velab.port)) as connection:
        connection.sendall(f"GET {url}?format=csv HTTP/1.0\r\nHost: localhost\r\n\r\n".encode())
        assert connection.recv(1024).split()[1] == b"426"
