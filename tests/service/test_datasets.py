"""Datasets over HTTP, and the runs that use them."""

import gzip
import hashlib
import uuid

import pandas as pd
import pytest

import velab
from tests.support.deployment import ROOT
from tests.support.specs import ENDLESS
from velab.client import ApiError

SCENARIOS = "Scénarios\nve;rr_care\n0,5;0,5\n0,3;1\n".encode("cp1252")
SWEEP = {"kind": "sweep", "model": "tnd", "outputs": ["ve_tnd"]}


def upload(service, content=SCENARIOS, **options):
    response = service.http.post("/v1/datasets", content=content, **options)
    assert response.status_code == 201, response.text
    return response.json()


@pytest.mark.parametrize(
    "request_options",
    [
        {"content": SCENARIOS, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": iter([gzip.compress(SCENARIOS)])},
        {"files": {"table": ("scénarios.csv", SCENARIOS)}, "data": {"decimal": ","}},
    ],
    ids=["raw", "chunked gzip", "multipart"],
)
def test_the_reply_shows_how_the_file_was_read(embedded, request_options):
    response = embedded.http.post("/v1/datasets", **request_options)
    dataset = response.json()
    assert (response.status_code, dataset["rows"]) == (201, 2)
    values = [{"value": "0,3", "rows": 1}, {"value": "0,5", "rows": 1}]
    counted = {"name": "ve", "type": "number", "missing": 0, "distinct": 2}
    assert dataset["columns"][0] == counted | {"values": values, "min": 0.3, "max": 0.5}
    expected = {"encoding": "cp1252", "delimiter": ";", "decimal": ",", "header_row": 2}
    assert dataset["reading"].items() >= expected.items()
    assert [warning["code"] for warning in dataset["warnings"]] == ["guessed_encoding"]
    assert embedded.http.get(response.headers["Location"]).json() == dataset
    assert next(embedded.client.datasets()) == dataset


def test_a_dataset_has_its_files_checksum_and_its_columns_values_or_range(embedded):
    path = ROOT / "examples/data/synthetic_network.csv.gz"
    dataset, frame = upload(embedded, path.read_bytes(), params={"missing": "?"}), pd.read_csv(path)
    assert dataset["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert dataset["options"] == {"missing": ["?"]}
    columns = {column["name"]: column for column in dataset["columns"]}
    found = [(x["value"], x["rows"]) for x in columns["pcr"]["values"]]
    assert found == list(frame["pcr"].value_counts().items())
    doses = frame["dose_date"].dropna()
    assert (columns["dose_date"]["min"], columns["dose_date"]["max"]) == (doses.min(), doses.max())
    assert columns["patient"]["values"] == columns["onset"]["values"] == []


def test_a_run_keeps_its_dataset_and_its_results_outlive_it(service):
    dataset_id = upload(service)["id"]
    small = service.client.run(SWEEP | {"scenarios": dataset_id})
    grid = {"rr_flu": ENDLESS["grid"]["ve"] | {"start": 1}, "flu_risk": [0.01] * 10**4}
    huge = service.client.submit(ENDLESS | {"scenarios": dataset_id, "grid": grid})
    with pytest.raises(ApiError, match=f"in use by {huge.id}"):
        service.client.delete_dataset(dataset_id)
    huge.cancel()
    service.client.delete_dataset(dataset_id)
    assert service.sql("SELECT 1 FROM dataset_blobs WHERE dataset_id = :id", id=dataset_id) == []
    assert small.table()["ve_tnd"].to_pylist() == pytest.approx([0.75, 0.3])
    assert service.http.post("/v1/runs", json=small.spec).status_code == 404


def test_the_client_uploads_paths_and_frames_once_per_key(embedded, tmp_path):
    (tmp_path / "rows.csv").write_bytes(SCENARIOS)
    frame = pd.DataFrame({"ve": [0.5, 0.3], "rr_care": [0.5, 1]})
    for source in (frame, tmp_path / "rows.csv", {"path": tmp_path / "rows.csv", "header_row": 2}):
        spec, key = SWEEP | {"scenarios": source}, uuid.uuid4().hex
        run, expected = embedded.client.submit(spec, idempotency_key=key).wait(), velab.run(spec)
        assert embedded.client.submit(spec, idempotency_key=key).id == run.id
        assert (run.table(), run.warnings) == (expected["results"], expected.warnings)


@pytest.mark.parametrize("where", ["path", "url"])
def test_a_spec_over_http_cannot_name_a_file_or_url(embedded, tmp_path, where):
    (tmp_path / "rows.csv").write_bytes(SCENARIOS)
    reference = str(tmp_path / "rows.csv") if where == "path" else f"{embedded.url}/healthz"
    for given in (reference, {"path": reference}):
        assert embedded.http.post("/v1/runs", json=SWEEP | {"scenarios": given}).status_code == 422


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("ve\n0.5\n70\n", "scenarios, row 3, column ve: 70 is above 1"),
        ("ve,rr_care\n0.5,\n", 'scenarios, row 2, column rr_care: "" is missing'),
        ("ve,rr_car\n0.5,1\n", 'Did you mean "rr_care"'),
    ],
)
def test_bad_scenarios_are_refused_with_their_row(embedded, content, words):
    with pytest.raises(ApiError, match=words):
        embedded.client.submit(SWEEP | {"scenarios": upload(embedded, content)["id"]})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"content": b""}, "empty"),
        ({"content": SCENARIOS, "params": {"encoding": "utf-8"}}, "not text in utf-8"),
        ({"content": SCENARIOS, "params": {"encoding": "rot13"}}, "not an encoding"),
        ({"files": {"a": ("a", b"x\n1"), "b": ("b", b"x\n2")}}, "several files"),
        (
            {"content": b"--b\r\n", "headers": {"Content-Type": "multipart/form-data; boundary=b"}},
            "not a valid multipart form",
        ),
    ],
)
def test_a_bad_upload_is_refused(embedded, options, words):
    response = embedded.http.post("/v1/datasets", **options)
    assert response.status_code == 422
    assert words in response.json()["detail"]
