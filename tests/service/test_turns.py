"""A slow check holds up nobody else, and no work is done twice."""

import asyncio
import json
import sys
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.deployment import ROOT, Deployment
from tests.support.servers import until
from tests.support.specs import TABLE_3, sweep
from velab_service.api.report_cache import ReportCache
from velab_service.api.turns import Turns
from velab_service.runs.backend import Backend
from velab_service.settings import Settings
from velab_service.store import keys

GATED_VELAB = [sys.executable, "-m", "tests.support.gated_velab"]
PEOPLE = "1,1\n1,0\n1,0\n0,1\n0,1\n0,0\n"
SMALL, LARGE = ("case,vaccinated\n" + PEOPLE * times for times in (10, 30_000))


@pytest.fixture(scope="module")
def gated(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("gated"), concurrency=2) as deployment:
        deployment.environment["PYTHONPATH"] = str(ROOT)
        deployment.api = deployment.start_api(velab=GATED_VELAB)
        (deployment.folder / "built").touch()
        yield deployment


def built(service, step):
    entries = map(json.loads, (service.folder / "built").read_text().split("\n")[:-1])
    return [entry for entry in entries if entry["step"] == step]


def estimate(data, **labels):
    spec = {"kind": "estimate", "design": "tnd", "outcome": "case", "vaccination": "vaccinated"}
    return spec | {"data": data, "labels": labels}


class Caller:
    """An owner with a large dataset."""

    def __init__(self, service, threads):
        with service.database.write() as connection:
            key = keys.create(connection, f"owner-{uuid.uuid4().hex}")[1]
        headers = {"Authorization": f"Bearer {key}"}
        self.http = httpx.Client(base_url=service.url, headers=headers, timeout=60, trust_env=False)
        self._service, self._threads, self.gates = service, threads, []
        self.large = self.upload(LARGE)

    def upload(self, content):
        return self.http.post("/v1/datasets", content=content).raise_for_status().json()["id"]

    def run(self, spec):
        return self.http.post("/v1/runs?wait=60", json=spec).raise_for_status().json()

    def slow_check(self, timeout=60):
        """Returns once the API has the request in line."""
        gate, before = uuid.uuid4().hex, in_line(self._service)
        self.gates.append(gate)
        spec = estimate(self.large, gate=gate)
        reply = self._threads.submit(self.http.post, "/v1/runs", json=spec, timeout=timeout)
        until(lambda: in_line(self._service) > before)
        return reply


def in_line(service):
    return service.api.output().count("waiting for a turn") + len(built(service, "check"))


def started(service, gates):
    return [entry["gate"] for entry in built(service, "check") if entry["gate"] in gates]


@pytest.fixture
def callers(gated):
    with ThreadPoolExecutor(10) as threads:
        both = Caller(gated, threads), Caller(gated, threads)
        yield both
        for caller in both:
            for gate in caller.gates:
                (gated.folder / gate).touch()
    for caller in both:
        caller.http.close()


def test_everything_else_is_answered_before_slow_checks_end(gated, callers):
    slow = [callers[0].slow_check() for _ in range(5)]
    for caller in callers:
        assert caller.http.get("/healthz").status_code == 200
        assert caller.run(TABLE_3)["status"] == "succeeded"
        run = caller.run(estimate(caller.upload(SMALL)))
        assert caller.http.get(f"/v1/runs/{run['id']}").json()["status"] == "succeeded"
        assert caller.http.get(f"/v1/runs/{run['id']}/report").status_code == 200
        form = {"spec": json.dumps(estimate("small.csv"))}
        assert caller.http.post("/new", data=form, files={"data": ("small.csv", SMALL)}).is_redirect
    assert not any(reply.done() for reply in slow)
    gates = callers[0].gates
    assert started(gated, gates) == gates[:2]

    for gate in gates:
        (gated.folder / gate).touch()
    assert [reply.result().status_code for reply in slow] == [202] * 5
    checks = [entry for entry in built(gated, "check") if entry["gate"] in gates]
    assert [(entry["loads"], entry["connections"]) for entry in checks] == [(1, 0)] * 5


def test_an_owner_with_no_check_under_way_goes_before_one_with_many(gated, callers):
    busy, other = callers
    for caller in (busy, busy, busy, busy, other):
        caller.slow_check()
    (gated.folder / busy.gates[0]).touch()
    gates = busy.gates + other.gates
    until(lambda: len(started(gated, gates)) == 3)
    assert started(gated, gates) == busy.gates[:2] + other.gates


def test_one_owner_cannot_hold_every_turn(gated, callers):
    busy, other = callers
    slow = [busy.slow_check() for _ in range(3)]
    assert other.run(estimate(other.large))["status"] == "succeeded"
    assert not any(reply.done() for reply in slow)
    assert started(gated, busy.gates) == busy.gates[:2]


def test_a_large_check_stops_when_its_caller_has_gone_and_makes_no_run(gated, callers):
    caller = callers[0]
    refused = gated.api.output().count('"status": 400')
    with pytest.raises(httpx.ReadTimeout):
        caller.slow_check(timeout=httpx.Timeout(60, read=0.2)).result()
    until(lambda: gated.api.output().count('"status": 400') > refused)
    assert caller.http.get("/v1/runs").json()["items"] == []


def test_many_analyses_of_a_small_dataset_are_a_large_check(gated, callers):
    caller = callers[0]
    dataset = caller.upload("case,vaccinated\n" + PEOPLE * 1000)
    for _ in range(2):
        caller.slow_check()
    assert caller.run(estimate(dataset))["status"] == "succeeded"
    spec = estimate(dataset) | {"analyses": [{"name": str(i)} for i in range(50)]}
    waiting = gated.api.output().count("waiting for a turn")
    with pytest.raises(httpx.ReadTimeout):
        caller.http.post("/v1/runs", json=spec, timeout=httpx.Timeout(60, read=0.2))
    until(lambda: gated.api.output().count("waiting for a turn") > waiting)


def test_a_caller_who_has_gone_is_skipped(gated, callers):
    caller = callers[0]
    for _ in range(2):
        caller.slow_check()
    refused = gated.api.output().count('"status": 400')
    with pytest.raises(httpx.ReadTimeout):
        caller.slow_check(timeout=httpx.Timeout(60, read=0.2)).result()
    until(lambda: gated.api.output().count('"status": 400') > refused)
    last = caller.slow_check()
    for gate in caller.gates:
        (gated.folder / gate).touch()
    assert last.result().status_code == 202
    assert started(gated, caller.gates) == caller.gates[:2] + caller.gates[3:]


def test_a_process_builds_a_job_once_for_its_chunks_and_the_finish(gated, callers):
    (gated.folder / "open").touch()
    run = callers[0].run(sweep(30_000, "summary") | {"labels": {"gate": "open"}})
    assert (run["status"], run["progress"]["total"] > 4) == ("succeeded", True)
    builds = Counter(entry["pid"] for entry in built(gated, "compute") if entry["gate"] == "open")
    assert set(builds.values()) == {1}


def reports_made(service, gate):
    return sum(entry["gate"] == gate for entry in built(service, "report"))


def test_eight_abandoned_requests_make_one_report_and_delay_nobody(gated, callers):
    impatient, other = callers
    impatient.gates.append(gate := uuid.uuid4().hex)
    path = f"/v1/runs/{impatient.run(TABLE_3 | {'labels': {'report_gate': gate}})['id']}/report"
    for _ in range(8):
        with pytest.raises(httpx.ReadTimeout):
            impatient.http.get(path, timeout=httpx.Timeout(60, read=0.2))
    until(lambda: reports_made(gated, gate))
    assert other.upload("a,b\n1,2\n")
    assert other.http.get(f"/v1/runs/{other.run(TABLE_3)['id']}/report").status_code == 200
    (gated.folder / gate).touch()
    assert impatient.http.get(path).status_code == 200
    assert reports_made(gated, gate) == 1


def test_a_kept_report_is_only_for_its_owner_and_outlives_no_deletion(gated, callers):
    owner, other = callers
    (gated.folder / (gate := uuid.uuid4().hex)).touch()
    dataset = owner.http.post("/v1/datasets?name=ward7.csv", content=SMALL).json()["id"]
    run = f"/v1/runs/{owner.run(estimate(dataset, report_gate=gate))['id']}"
    figure = owner.http.get(f"{run}/figures").json()["items"][0]["url"]
    paths = [f"{run}/report", f"{run}/report?format=docx", f"{run}/figures", figure]
    first, second = ([owner.http.get(path).content for path in paths] for _ in range(2))
    assert (first, reports_made(gated, gate)) == (second, 4)
    assert [other.http.get(path).status_code for path in paths] == [404] * 4
    assert b"SHA-256" in first[0]
    owner.http.delete(f"/v1/datasets/{dataset}")
    assert "SHA-256" not in owner.http.get(paths[0]).raise_for_status().text
    owner.http.delete(run)
    assert [owner.http.get(path).status_code for path in paths] == [404] * 4


def test_the_reports_that_are_kept_fit_in_their_room(gated, callers):
    run_id, made = callers[0].run(TABLE_3)["id"], []
    [(owner,)] = gated.sql("SELECT owner FROM runs WHERE id = :id", id=run_id)
    backend = Backend(Settings(), gated.database, queue=None, build="")

    def make(_, name):
        made.append(name)
        return bytes(400_000)

    async def ask():
        cache = ReportCache(backend, Turns(1), most_bytes=10**6)
        for name in "abacab":
            await cache.get(owner, run_id, make, name, gone=asyncio.Event().wait)

    with ThreadPoolExecutor(1) as thread:  # A browser's event loop may have this one.
        thread.submit(asyncio.run, ask()).result()
    assert made == list("abcb")
