"""What is stored once, what is removed, and how much an owner may keep."""

import html
import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import velab
from tests.support.deployment import ROOT
from tests.support.servers import until
from tests.support.specs import ENDLESS, TABLE_3, sweep
from velab.client import ApiError
from velab.errors import InputError
from velab_service.store import keys

SWEEP = {"kind": "sweep", "model": "tnd", "outputs": ["ve_tnd"]}
ROWS = "ve\n0.25\n0.5\n"
LONG_AGO = "'2020-01-01 00:00:00.000000'"
PART_BYTES, PARTS = 2**22, 16


@pytest.fixture
def started(either_database):
    either_database.api = either_database.migrate().start_api()
    return either_database


def count(service, table):
    return service.sql(f"SELECT count(*) FROM {table}")[0][0]


def upload(service, content=ROWS):
    return service.http.post("/v1/datasets", content=content).raise_for_status().json()["id"]


def is_whole(client, dataset_id):
    ve = client.run(SWEEP | {"scenarios": dataset_id}).table()["ve_tnd"].to_pylist()
    return ve == pytest.approx([0.25, 0.5])


def client_of(service, owner):
    with service.database.write() as connection:
        return velab.Client(service.url, api_key=keys.create(connection, owner)[1])


def test_identical_uploads_are_stored_once_until_the_last_is_deleted(started):
    first, second, third = (upload(started) for _ in range(3))
    started.client.delete_dataset(first)
    assert started.http.get(f"/v1/datasets/{first}").status_code == 404
    assert started.http.post("/v1/runs", json=SWEEP | {"scenarios": first}).status_code == 404
    fourth = upload(started)
    started.client.delete_dataset(third)
    started.sql(f"UPDATE datasets SET created_at = {LONG_AGO} WHERE id != :id", id=fourth)
    assert is_whole(started.client, second)
    assert started.cli("prune", "--older-than", "1d").stdout == "Deleted 0 runs and 1 datasets.\n"
    assert [dataset["id"] for dataset in started.client.datasets()] == [fourth]
    assert (is_whole(started.client, fourth), count(started, "dataset_blobs")) == (True, 1)
    started.client.delete_dataset(fourth)
    assert (count(started, "datasets"), count(started, "dataset_blobs")) == (0, 0)


def test_other_owners_and_other_reading_options_share_nothing(started, tmp_path):
    (path := tmp_path / "rows.csv").write_text(ROWS)
    with client_of(started, "north") as north, client_of(started, "south") as south:
        ours, _, theirs = north.upload(path), north.upload(path, missing=["?"]), south.upload(path)
        assert count(started, "dataset_blobs") == 3
        with pytest.raises(ApiError, match="no dataset"):
            south.delete_dataset(ours["id"])
        north.delete_dataset(ours["id"])
        assert is_whole(south, theirs["id"])


def test_uploads_and_deletions_at_the_same_time_lose_and_leave_nothing(started):
    def come_and_go(_):
        dataset_id = upload(started)
        assert is_whole(started.client, dataset_id)
        assert count(started, "dataset_blobs") == 1
        started.client.delete_dataset(dataset_id)

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(come_and_go, range(45)))
    assert (count(started, "datasets"), count(started, "dataset_blobs")) == (0, 0)


def test_a_refused_submission_takes_back_its_own_uploads_and_no_others(fresh, tmp_path):
    fresh.start_api()
    (path := tmp_path / "rows.csv").write_text(ROWS)
    spec = SWEEP | {"scenarios": path}
    kept = fresh.client.submit(spec, idempotency_key="used").wait().spec["scenarios"]
    for key in (None, "new", "used"):
        with pytest.raises(ApiError, match=r"outputs|another spec"):
            fresh.client.submit(spec | {"outputs": ["none"]}, idempotency_key=key)
    with pytest.raises(InputError, match="cannot be read"):
        fresh.client.submit({"kind": "web_cohort", "intake": path, "weekly": tmp_path / "no.csv"})
    (tmp_path / "spec.json").write_text(json.dumps(SWEEP | {"scenarios": "rows.csv", "gird": 1}))
    assert "gird" in fresh.cli("run", "spec.json").stderr
    assert fresh.sql("SELECT id FROM datasets") == [(kept,)]


def test_a_form_keeps_a_file_only_while_it_is_in_use(fresh):
    fresh.start_api()
    spec = json.dumps(SWEEP | {"scenarios": "rows.csv"})

    def post(content, **fields):
        files = {"scenarios": ("rows.csv", content)}
        return fresh.http.post("/new", data={"spec": spec, **fields}, files=files)

    def listed():
        return [dataset["rows"] for dataset in fresh.client.datasets()]

    kept = re.search(r"ds_\w+ \w{64}", post("ve\n70\n").text)[0]
    assert listed() == [1]
    assert post(ROWS, **{"kept scenarios": kept}).is_redirect
    assert listed() == [2]
    used = next(fresh.client.datasets())["id"]
    assert post("ve\n7\n8\n9\n", **{"kept scenarios": f"{used} x"}).status_code == 422
    form = fresh.http.post("/analyse", files={"data:file": ("a.csv", "a,b\n1,0\n")}).text
    replaced = {"choices": html.unescape(re.search(r'name="choices" value="(.*?)"', form)[1])}
    fresh.http.post("/analyse", data=replaced, files={"data:file": ("b.csv", "a\n1\n2\n3\n4")})
    assert listed() == [4, 3, 2]
    fresh.sql(f"UPDATE datasets SET created_at = {LONG_AGO}")
    until(lambda: listed() == [2])
    # The run's table, and the file that it was read from.
    until(lambda: count(fresh, "dataset_blobs") == 2)


def test_the_short_listing_has_no_inline_rows(embedded):
    rows = [{"ve": i / 2000} for i in range(2000)]
    run = embedded.client.run(SWEEP | {"scenarios": rows, "labels": {"listing": "inline"}})
    [full] = embedded.client.runs(label="listing=inline")
    [short] = embedded.client.runs(label="listing=inline", short=True)
    assert full.record == run.record
    assert short.record == run.record | {"spec": {"labels": {"listing": "inline"}, "model": "tnd"}}
    assert short.refresh().record == run.record


def test_an_owner_cannot_store_more_than_the_limit(either_database, tmp_path):
    service = either_database.migrate()
    service.start_api(max_storage_bytes=150_000)
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for seed, path in enumerate(paths):
        np.savetxt(path, np.random.default_rng(seed).random(6000), header="ve", comments="")
    with client_of(service, "north") as north, client_of(service, "south") as south:
        copies = [north.upload(paths[0]) for _ in range(3)]
        with pytest.raises(ApiError, match="VELAB_MAX_STORAGE_BYTES") as refusal:
            north.upload(paths[1])
        assert refusal.value.status == 413
        assert south.upload(paths[1])["rows"] == 6000
        for dataset in copies:
            north.delete_dataset(dataset["id"])
        with pytest.raises(velab.client.RunFailedError, match="VELAB_MAX_STORAGE_BYTES"):
            north.run(sweep(300))
        assert count(service, "parts") == 0
        with pytest.raises(ApiError, match="VELAB_MAX_STORAGE_BYTES"):
            north.submit(SWEEP | {"scenarios": [{"ve": i / 20_011} for i in range(20_000)]})
        assert north.upload(paths[1])["rows"] == 6000


def fill(service, table, **key):
    """Add blobs that take many steps to remove."""
    names, marks = ", ".join(key), ", ".join(f":{name}" for name in key)
    for number in range(10**6, 10**6 + PARTS):
        statement = f"INSERT INTO {table} ({names}, number, data) VALUES ({marks}, :number, :data)"
        service.sql(statement, **key, number=number, data=bytes(PART_BYTES))


def large_run(service, run_id):
    fill(service, "parts", run_id=run_id, table_name="results", rows=1)
    return f"/v1/runs/{run_id}"


def test_what_is_large_is_all_gone_after_a_delete_a_cancel_or_a_prune(started):
    path = large_run(started, started.submit(TABLE_3)["id"])
    fill(started, "dataset_blobs", dataset_id=(dataset_id := upload(started)))
    assert started.http.delete(path).status_code == 204
    started.client.delete_dataset(dataset_id)
    tables = ("runs", "parts", "chunks", "datasets", "dataset_blobs", "leftovers")
    assert [count(started, table) for table in tables] == [0] * 6

    cancelled = started.client.submit(ENDLESS)
    large_run(started, cancelled.id)
    assert cancelled.cancel().status == "cancelled"
    until(lambda: [count(started, table) for table in tables] == [1, 0, 0, 0, 0, 0])

    large_run(started, started.submit(TABLE_3)["id"])
    started.api.terminate()
    assert started.cli("prune", "--older-than", "0h").stdout == "Deleted 2 runs and 0 datasets.\n"
    assert [count(started, table) for table in tables] == [0] * 6


def test_others_write_during_a_delete_and_a_crash_leaves_nothing_for_good(fresh):
    api = fresh.start_api()
    path = large_run(fresh, fresh.submit(TABLE_3)["id"])
    with ThreadPoolExecutor(1) as thread:
        thread.submit(fresh.http.delete, path)
        until(lambda: count(fresh, "leftovers"))
        with fresh.database.write():
            assert fresh.http.get(path).status_code == 404
            assert list(fresh.client.runs()) == []
            api.kill()
    assert count(fresh, "parts") > 0
    fresh.start_api()
    until(lambda: count(fresh, "runs") == count(fresh, "parts") == count(fresh, "leftovers") == 0)


def test_a_large_run_of_another_build_is_emptied_in_steps_and_starts_afresh(fresh):
    example = ROOT / "examples" / "tnd_bias.toml"
    large_run(fresh, run_id := fresh.cli("run", example, "--no-wait").stdout.strip())
    fresh.sql(f"UPDATE runs SET build = 'earlier', created_at = {LONG_AGO}")
    fresh.start_api()
    run = fresh.client.get(run_id).wait(120)
    assert run.table() == velab.run(example)["results"]
    assert any("to velab earlier, and" in warning.message for warning in run.warnings)
