"""Past a limit the answer names it, and the service stays within a cap on its memory."""

import gzip
import resource

import psutil
import pytest

from tests.support.deployment import Deployment
from tests.support.specs import ENDLESS, TABLE_3, sweep

MEGABYTE = 2**20


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    settings = {"max_upload_bytes": 20 * MEGABYTE, "max_active_runs": 2, "concurrency": 1}
    with Deployment(tmp_path_factory.mktemp("capped"), **settings) as deployment:
        api = deployment.start_api()
        deployment.submit(TABLE_3)
        assert deployment.http.post("/v1/datasets", content="a\n1").status_code == 201
        most = psutil.Process(api.pid).memory_info().data + 300 * MEGABYTE
        resource.prlimit(api.pid, resource.RLIMIT_DATA, (most, most))
        yield deployment


def refusal(response):
    return response.status_code, response.json()["detail"].partition("(VELAB_")[2].partition(")")[0]


@pytest.mark.parametrize(
    ("spec", "setting"),
    [
        (sweep(10**6), "MAX_STORED_ROWS"),
        (sweep(10**12, "summary"), "MAX_AXIS_VALUES"),
        (ENDLESS | {"grid": ENDLESS["grid"] | {"flu_risk": [0.1] * 100}}, "MAX_SCENARIOS"),
        ({"kind": "simulation", "model": "tnd", "replicates": 10**12}, "MAX_SIMULATED_STUDIES"),
        (
            {
                "kind": "estimate",
                "design": "tnd",
                "data": [{"y": i % 2, "v": i % 3 % 2, "site": f"s{i % 600}"} for i in range(6000)],
                "outcome": {"column": "y"},
                "vaccination": {"column": "v"},
                "adjust": ["site"],
            },
            "MAX_MODEL_TERMS",
        ),
    ],
    ids=range(5),
)
def test_a_spec_past_a_limit_is_refused(capped, spec, setting):
    assert refusal(capped.http.post("/v1/runs", json=spec)) == (422, setting)


@pytest.mark.parametrize(
    ("path", "setting"), [("/v1/runs", "MAX_BODY_BYTES"), ("/v1/datasets", "MAX_UPLOAD_BYTES")]
)
def test_a_body_past_its_limit_is_refused_with_or_without_a_length(capped, path, setting):
    pieces = [b" " * MEGABYTE] * 21
    for content in (b"".join(pieces), iter(pieces)):
        assert refusal(capped.http.post(path, content=content)) == (413, setting)


def test_a_file_that_unpacks_past_a_limit_is_refused(capped):
    def upload(content):
        return refusal(capped.http.post("/v1/datasets", content=content))

    assert upload(gzip.compress(b"0" * 16 * MEGABYTE) * 200) == (413, "MAX_UNPACKED_BYTES")
    header = ",".join(f"c{i}" for i in range(2000))
    assert upload(header + "\n" * MEGABYTE) == (413, "MAX_CELLS")
    assert upload(f"{header},one more\n1") == (422, "MAX_COLUMNS")


def test_an_owner_has_so_many_active_runs(capped):
    runs = [capped.client.submit(ENDLESS, idempotency_key=key) for key in "ab"]
    response = capped.http.post("/v1/runs", json=TABLE_3)
    assert refusal(response) == (429, "MAX_ACTIVE_RUNS")
    assert "Retry-After" in response.headers
    assert capped.client.submit(ENDLESS, idempotency_key="a").id == runs[0].id
    for run in runs:
        run.cancel()
    assert capped.submit(TABLE_3)["status"] == "succeeded"


def test_a_caller_has_so_many_requests_a_minute(fresh):
    fresh.answer_in_process(max_requests_per_minute=2)
    *allowed, refused = (fresh.http.get("/v1/models") for _ in range(3))
    assert [response.status_code for response in allowed] == [200, 200]
    assert refusal(refused) == (429, "MAX_REQUESTS_PER_MINUTE")
    assert 0 < int(refused.headers["Retry-After"]) <= 30
    assert fresh.http.get("/healthz").status_code == 200
