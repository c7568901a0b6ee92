"""A web form's file is stored as it came, so that it can be read again with other options."""

import hashlib
import io

import numpy as np
import pandas as pd
import pytest

from velab.datasets.options import ReadOptions
from velab.errors import InputError, TooLargeError
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend, build
from velab_service.runs.datasets import delete_dataset
from velab_service.runs.originals import add_original, drop_file, find_reading, read_as
from velab_service.runs.submit import submit
from velab_service.settings import Settings
from velab_service.store import keys, retention, usage
from velab_service.worker.pool import MemoryQueue

OWNER = keys.NOBODY
ROWS = b"ve\n0.25\n0.5\n"
PLAIN = ReadOptions()
WITH_MISSING = ReadOptions(missing=["?"])
LONG_AGO = "'2020-01-01 00:00:00.000000'"


@pytest.fixture
def deployment(either_database):
    return either_database.migrate()


@pytest.fixture
def backend(deployment):
    return Backend(Settings(), deployment.database, MemoryQueue(), build())


def add(backend, content=ROWS, name="rows.csv"):
    return add_original(backend, OWNER, io.BytesIO(content), name)


def use(backend, dataset):
    """Queue a run that reads the dataset."""
    return submit(backend, OWNER, {"kind": "sweep", "model": "tnd", "scenarios": dataset.id})


def statuses(deployment):
    return sorted(status for (status,) in deployment.sql("SELECT status FROM datasets"))


def is_empty(deployment):
    return statuses(deployment) == [] and deployment.sql("SELECT 1 FROM dataset_blobs") == []


def noise(size):
    """A table of one column that can be compressed to about half, and no further."""
    digits = np.random.default_rng(1).bytes(size // 2).hex().encode()
    return b"code\n" + b"\n".join(b"x" + digits[i : i + 200] for i in range(0, size, 200))


def test_another_sheet_is_read_with_no_new_upload(backend, deployment):
    workbook = io.BytesIO()
    with pd.ExcelWriter(workbook) as writer:
        pd.DataFrame({"ve": [0.1, 0.2]}).to_excel(writer, sheet_name="2023", index=False)
        pd.DataFrame({"ve": [0.1, 0.2, 0.3]}).to_excel(writer, sheet_name="2024", index=False)
    reference = add(backend, workbook.getvalue(), "seasons.xlsx")
    earlier = ReadOptions(sheet="2023")
    later = ReadOptions(sheet="2024")
    assert find_reading(backend, OWNER, reference, earlier) is None
    first = read_as(backend, OWNER, reference, earlier)
    assert (first.name, first.rows) == ("seasons.xlsx", 2)
    assert find_reading(backend, OWNER, reference, earlier) == first
    assert read_as(backend, OWNER, reference, earlier) == first

    second = read_as(backend, OWNER, first.id, later)
    assert (second.name, second.rows, second.options) == ("seasons.xlsx", 3, later)
    assert find_reading(backend, OWNER, reference, earlier) is None
    assert statuses(deployment) == ["draft", "original"]


def test_a_file_of_several_blobs_comes_back_byte_for_byte(backend, deployment):
    content = noise(20_000_000)
    reference = add(backend, content)
    assert deployment.sql("SELECT blobs FROM datasets") == [(2,)]
    dataset = read_as(backend, OWNER, reference, PLAIN)
    assert (dataset.rows, dataset.sha256) == (100_000, hashlib.sha256(content).hexdigest())


def test_an_empty_file_is_refused_when_it_is_read(backend, deployment):
    reference = add(backend, b"", "empty.csv")
    with pytest.raises(InputError, match=r"empty\.csv: .*empty"):
        read_as(backend, OWNER, reference, PLAIN)
    drop_file(backend, OWNER, reference)
    assert is_empty(deployment)


def test_wrong_options_leave_the_earlier_reading(backend):
    reference = add(backend, "lieu\nÉvry\n".encode("cp1252"))
    right = ReadOptions(encoding="cp1252")
    dataset = read_as(backend, OWNER, reference, right)
    with pytest.raises(InputError):
        read_as(backend, OWNER, reference, ReadOptions(encoding="utf-8"))
    assert find_reading(backend, OWNER, reference, right) == dataset


def test_an_original_is_no_dataset_to_the_api(backend, deployment):
    reference = add(backend)
    dataset = read_as(backend, OWNER, reference, PLAIN)
    deployment.answer_in_process()
    http = deployment.http
    assert [x["id"] for x in http.get("/v1/datasets").json()["items"]] == [dataset.id]
    assert http.get(f"/v1/datasets/{reference}").status_code == 404
    assert http.delete(f"/v1/datasets/{reference}").status_code == 404
    spec = {"kind": "sweep", "model": "tnd", "scenarios": reference}
    assert http.post("/v1/runs", json=spec).status_code == 404
    assert http.delete(f"/v1/datasets/{dataset.id}").status_code == 204
    assert is_empty(deployment)


def test_another_owner_can_neither_read_nor_drop_a_file(backend):
    reference = add(backend)
    dataset = read_as(backend, OWNER, reference, PLAIN)
    for known in (reference, dataset.id):
        assert find_reading(backend, "other", known, PLAIN) is None
        with pytest.raises(ServiceError, match="no longer stored"):
            read_as(backend, "other", known, WITH_MISSING)
        drop_file(backend, "other", known)
    assert find_reading(backend, OWNER, reference, PLAIN) == dataset


def test_a_file_uploaded_through_the_api_cannot_be_read_with_other_options(backend, deployment):
    deployment.answer_in_process()
    uploaded = deployment.http.post("/v1/datasets", content=ROWS).json()["id"]
    assert read_as(backend, OWNER, uploaded, PLAIN).id == uploaded
    with pytest.raises(ServiceError, match="Choose the file again"):
        read_as(backend, OWNER, uploaded, WITH_MISSING)


def test_an_original_counts_towards_the_storage_limit(deployment):
    settings = Settings(max_storage_bytes=150_000)
    backend = Backend(settings, deployment.database, MemoryQueue(), build())
    content = noise(200_000)
    add(backend, content)
    add(backend, content)
    with deployment.database.read() as connection:
        assert 100_000 < usage.stored_bytes(connection, OWNER) < 150_000
    with pytest.raises(TooLargeError, match="VELAB_MAX_STORAGE_BYTES"):
        add(backend, content + b"\nx")
    assert statuses(deployment) == ["original", "original"]


def test_two_forms_with_the_same_file_do_not_depend_on_each_other(backend, deployment):
    first = add(backend)
    second = add(backend, name="copy.csv")
    drop_file(backend, OWNER, first)
    dataset = read_as(backend, OWNER, second, PLAIN)
    assert (dataset.name, dataset.rows) == ("copy.csv", 2)
    drop_file(backend, OWNER, dataset.id)
    assert is_empty(deployment)


def test_a_file_expires_after_a_day_unless_a_run_used_it(backend, deployment):
    unread = add(backend, b"never\nread\n")
    abandoned = add(backend, b"ve\n0.7\n")
    read_as(backend, OWNER, abandoned, PLAIN)
    used = read_as(backend, OWNER, add(backend), PLAIN)
    use(backend, used)
    retention.expire_drafts(deployment.database)
    assert statuses(deployment) == ["draft", "kept", "original", "original", "original"]

    deployment.sql(f"UPDATE datasets SET created_at = {LONG_AGO}")
    retention.expire_drafts(deployment.database)
    assert statuses(deployment) == ["kept", "original"]
    for reference in (unread, abandoned):
        with pytest.raises(ServiceError, match="no longer stored"):
            read_as(backend, OWNER, reference, PLAIN)
    assert read_as(backend, OWNER, used.id, WITH_MISSING).rows == 2


def test_an_original_is_deleted_with_the_last_of_its_datasets(backend, deployment):
    reference = add(backend)
    first = read_as(backend, OWNER, reference, PLAIN)
    run = use(backend, first)
    second = read_as(backend, OWNER, reference, WITH_MISSING)
    assert statuses(deployment) == ["draft", "kept", "original"]
    drop_file(backend, OWNER, reference)
    assert statuses(deployment) == ["kept", "original"]

    second = read_as(backend, OWNER, reference, WITH_MISSING)
    deployment.answer_in_process()
    deployment.http.post(f"/v1/runs/{run.id}/cancel").raise_for_status()
    delete_dataset(backend, OWNER, first.id)
    assert "original" in statuses(deployment)
    delete_dataset(backend, OWNER, second.id)
    assert is_empty(deployment)


def test_prune_deletes_originals_and_counts_only_datasets(backend, deployment):
    add(backend, b"never\nread\n")
    read_as(backend, OWNER, add(backend), PLAIN)
    deployment.sql(f"UPDATE datasets SET created_at = {LONG_AGO}")
    recent = add(backend, b"ve\n0.7\n")
    pruned = deployment.cli("prune", "--older-than", "1h")
    assert pruned.stdout == "Deleted 0 runs and 1 datasets.\n"
    assert deployment.sql("SELECT id FROM datasets") == [(recent,)]
