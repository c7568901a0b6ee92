"""What was released keeps working, and what was stored keeps opening."""

import gzip
import hashlib
import json

import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

import velab
from tests.support import contract
from tests.support.deployment import ROOT
from tests.support.specs import TABLE_3_VE
from tests.support.stored_format import FOLDER, answers
from velab_service.runs.backend import Backend
from velab_service.settings import Settings
from velab_service.store import schema
from velab_service.store.migrate import migrate, revisions
from velab_service.webhooks.manage import create_webhook


def test_nothing_that_was_promised_is_gone():
    assert sorted(contract.promised() - contract.current()) == []


def test_what_is_new_is_in_the_snapshot():
    new = sorted(contract.current() - contract.promised())
    assert new == [], "If these are to be kept for good, run `python -m tests.support.generate`."


def test_the_tables_and_the_migrations_agree(either_database):
    with either_database.migrate().database.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": True})
        assert compare_metadata(context, schema.metadata) == []


def copy_rows(source_file, database):
    source = sa.create_engine(f"sqlite:///{source_file}", poolclass=sa.NullPool)
    stored = sa.MetaData()
    stored.reflect(source)
    with source.connect() as reading, database.write() as writing:
        writing.exec_driver_sql("SET LOCAL TIME ZONE 'UTC'")
        for table in stored.sorted_tables:
            rows = [row._asdict() for row in reading.execute(table.select())]
            if rows and table.name != "alembic_version":
                writing.execute(
                    sa.Table(table.name, sa.MetaData(), autoload_with=writing).insert(), rows
                )


def holds(found, expected):
    """Equal, except that a later version may add fields."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list) and expected and isinstance(expected[0], dict):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def check_description(service, client, key, dataset_id, revision):
    """Format 0001 kept no checksum, and no values: those are worked out when first asked for."""
    path = ROOT / "examples/data/synthetic_tnd.csv"
    headers = {"Authorization": f"Bearer {key}"}
    found = service.http.get(f"/v1/datasets/{dataset_id}", headers=headers).json()
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    assert found["sha256"] == (None if revision == "0001" else checksum)
    [site] = [column for column in found["columns"] if column["name"] == "site"]
    counts = pd.read_csv(path)["site"].value_counts().to_dict()
    assert {x["value"]: x["rows"] for x in site["values"]} == counts
    assert found in list(client.datasets())


def check_files(runs, revision):
    """Before format 0004 a run had no files. Format 0001 kept no reading options."""
    options = None if revision == "0001" else {}
    files = {run.kind: run.files for run in runs}
    assert files["estimate"] == {"data": {"name": "synthetic_tnd.csv", "options": options}}
    assert files["web_cohort"].keys() >= {"intake", "weekly"}
    assert files["sweep"] == files["simulation"] == {}


def check_codebooks(client):
    [stata] = [x["id"] for x in client.datasets() if x["reading"]["format"] == "stata"]
    spec = {"kind": "estimate", "design": "tnd", "data": stata, "count": "n"}
    spec |= {"outcome": {"column": "case", "yes": [1]}}
    run = client.run(spec | {"vaccination": {"date": "dose", "onset": "onset"}})
    assert run.table()["ve"].to_pylist() == pytest.approx([0.75])


@pytest.mark.parametrize("revision", revisions())
def test_a_stored_database_opens_whole(either_database, receiver, revision):
    service, file = either_database, either_database.folder / "velab.sqlite3"
    file.write_bytes(gzip.decompress((FOLDER / f"{revision}.sqlite3.gz").read_bytes()))
    expected = json.loads(gzip.decompress((FOLDER / f"{revision}.json.gz").read_bytes()))
    if not service.database.is_sqlite:
        migrate(service.database, revision)
        copy_rows(file, service.database)
        migrate(service.database)
    listener = receiver()
    assert service.cli("keys", "list").returncode == 0  # SQLite migrates itself.
    [(owner,)] = service.sql("SELECT owner FROM runs WHERE status = 'queued'")
    # Made before anything computes, so that it hears of the run that was in flight.
    settings = Settings(webhook_hosts=listener.host)
    webhook = create_webhook(Backend(settings, service.database, None, ""), owner, listener.url, "")
    service.start_api(webhook_hosts=listener.host)
    if service.database.is_sqlite:
        assert service.sql("PRAGMA journal_mode") == [("wal",)]
    with velab.Client(service.url, api_key=(key := expected.pop("key"))) as client:
        unfinished, *finished = client.runs()
        assert unfinished.wait(60).table()["ve_tnd"].to_pylist() == pytest.approx(
            TABLE_3_VE, abs=0.00051
        )
        event = listener.wait_for(1)[0].verified({"secret": webhook.secret})
        assert (event["type"], event["data"]["id"]) == ("run.succeeded", unfinished.id)
        client.delete_webhook(webhook.id)
        unfinished.delete()
        assert holds(answers(client), expected)
        assert {run.kind for run in finished} >= {"sweep", "simulation", "estimate", "web_cohort"}
        check_files(finished, revision)
        estimate = next(run for run in finished if run.kind == "estimate")
        check_description(service, client, key, estimate.spec["data"], revision)
        again = client.run(estimate.spec)  # From the stored dataset.
        assert again.table()["ve"].to_pylist() == pytest.approx(estimate.table()["ve"].to_pylist())
        if revision >= "0003":
            check_codebooks(client)


def test_the_upgrade_records_the_options_of_the_datasets_that_still_exist(fresh):
    file = fresh.folder / "velab.sqlite3"
    file.write_bytes(gzip.decompress((FOLDER / "0003.sqlite3.gz").read_bytes()))
    [(spec,)] = fresh.sql("SELECT spec FROM runs WHERE kind = 'web_cohort'")
    ids = {field: json.loads(spec)[field] for field in ("intake", "weekly")}
    with_option = "json_set(description, '$.options.decimal', ',')"
    fresh.sql(f"UPDATE datasets SET description = {with_option} WHERE id = :id", id=ids["intake"])
    fresh.sql(
        "UPDATE datasets SET status = 'held', description = '' WHERE id = :id", id=ids["weekly"]
    )
    [(files,)] = fresh.migrate().sql("SELECT files FROM runs WHERE kind = 'web_cohort'")
    assert json.loads(files)["intake"]["options"] == {"decimal": ","}
    assert "weekly" not in json.loads(files)
