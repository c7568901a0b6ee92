"""A run's life over HTTP, embedded and on Celery."""

import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import velab
from tests.support.servers import until
from tests.support.specs import ENDLESS, RATIOS, SEVERAL_CHUNKS, TABLE_3, TABLE_3_VE, sweep


def test_a_submitted_sweep_gives_the_published_table(service):
    response = service.http.post("/v1/runs", json=TABLE_3)
    assert response.status_code == 202
    run = service.http.get(response.headers["Location"], params={"wait": 60}).json()
    assert (run["status"], run["error"], run["version"]) == ("succeeded", None, velab.__version__)
    assert run["progress"] == {"done": 1, "total": 1}
    assert run["created_at"] <= run["started_at"] <= run["finished_at"]
    assert run["spec"]["parameters"]["ve"] == 0.5
    assert [(table["name"], table["rows"]) for table in run["tables"]] == [
        ("results", 25),
        ("summary", 1),
    ]
    rows = service.http.get(run["tables"][0]["url"]).json()["rows"]
    assert [row["ve_tnd"] for row in rows] == pytest.approx(TABLE_3_VE, abs=0.00051)


RATIO = {"distribution": "log_uniform", "low": 0.5, "high": 2}
SIMULATION = {"kind": "simulation", "model": "tnd", "estimators": ["tnd_adjusted"]}
OF_SEVERAL_CHUNKS = {
    "stored sweep": SEVERAL_CHUNKS,
    "summarised sweep": sweep(5000, "summary"),
    "sample": TABLE_3
    | {"grid": {}, "sample": {"n": 2**18, "indices": True, "distributions": {"rr_flu": RATIO}}},
    "many replicates": SIMULATION | {"replicates": 600_000},
    "many scenarios": SIMULATION
    | {"replicates": 10, "grid": {"ve": {"start": 0, "stop": 1, "num": 9000}}},
}


@pytest.mark.parametrize("name", OF_SEVERAL_CHUNKS)
def test_results_have_the_same_bits_as_the_library(service, name):
    run = service.client.run(spec := OF_SEVERAL_CHUNKS[name])
    expected = velab.run(spec | {"seed": run.spec["seed"]})
    assert run.record["progress"]["total"] > 1
    assert run.spec == expected.spec
    assert list(run.spec["grid"]) == list(spec.get("grid", {}))
    for name, table in expected.items():
        assert run.table(name).equals(table)


def test_wait_gives_up_and_tables_are_refused_until_success(service):
    run = service.submit(ENDLESS, wait=0.05)
    path = f"/v1/runs/{run['id']}"
    assert run["status"] in ("queued", "running")
    assert service.http.get(f"{path}/tables/results").status_code == 409
    assert service.http.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert service.http.get(f"{path}/tables/results").status_code == 409


@pytest.mark.parametrize("ending", ["cancel", "delete"])
def test_ending_a_run_under_way_leaves_no_rows(service, ending):
    run = service.client.submit(sweep(10**5))
    until(lambda: run.refresh().record["progress"]["done"] >= 2)
    getattr(run, ending)()
    service.client.run(SEVERAL_CHUNKS)  # By its end, the chunks then in hand have been tried.
    for table in ("chunks", "parts"):
        assert service.sql(f"SELECT 1 FROM {table} WHERE run_id = :id", id=run.id) == []
    expected = 200 if ending == "cancel" else 404
    assert service.http.get(f"/v1/runs/{run.id}").status_code == expected


def test_cancelling_a_finished_run_keeps_its_results(service):
    run = service.client.run(TABLE_3)
    assert run.cancel().status == "succeeded"
    assert run.table().num_rows == 25


def test_a_small_run_overtakes_a_huge_one(service):
    huge = service.client.submit(ENDLESS)
    until(lambda: huge.refresh().record["progress"]["done"])
    assert service.client.run(TABLE_3).status == "succeeded"
    queued = "SELECT count(*) FROM chunks WHERE run_id = :id AND status = 'queued'"
    assert service.sql(queued, id=huge.id)[0][0] <= 1
    assert huge.refresh().status == "running"
    huge.delete()


def test_simultaneous_replays_of_a_key_give_one_run(service):
    headers = {"Idempotency-Key": uuid.uuid4().hex}
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(
            lambda _: service.http.post("/v1/runs", json=TABLE_3, headers=headers), range(8)
        )
        assert len({(reply.status_code, reply.json()["id"]) for reply in replies}) == 1


def test_a_key_refuses_the_same_axes_in_another_order(service):
    headers = {"Idempotency-Key": uuid.uuid4().hex}
    first = service.http.post("/v1/runs", json=TABLE_3, headers=headers).json()
    same = dict(reversed(TABLE_3.items()))
    assert service.http.post("/v1/runs", json=same, headers=headers).json()["id"] == first["id"]
    swapped = TABLE_3 | {"grid": {"rr_flu": RATIOS, "rr_nonflu": RATIOS}}
    refusal = service.http.post("/v1/runs", json=swapped, headers=headers)
    assert refusal.status_code == 422
    assert "another spec" in refusal.json()["detail"]


def test_runs_are_listed_newest_first_by_label_across_pages(service):
    study = f"l'été 100% & {uuid.uuid4().hex}"
    ids = [service.submit(TABLE_3 | {"labels": {"study": study}})["id"] for _ in range(5)]
    query = {"label": f"study={study}", "limit": 2, "kind": "sweep", "status": "succeeded"}
    pages = [service.http.get("/v1/runs", params=query).json()]
    while pages[-1]["next"]:
        pages.append(service.http.get(pages[-1]["next"]).json())
    assert [len(page["items"]) for page in pages] == [2, 2, 1]
    assert [run["id"] for page in pages for run in page["items"]] == ids[::-1]
    assert list(service.client.runs(label=f"study:{study}", status="failed")) == []
