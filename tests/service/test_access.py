"""Keys, owners, and the guards of a service that has no keys."""

import httpx
import pytest

import velab
from tests.support.deployment import Deployment
from tests.support.specs import TABLE_3
from velab_service.cli.assembly import temporary_service
from velab_service.settings import Settings
from velab_service.store import keys


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("keyed"), concurrency=1) as deployment:
        deployment.start_api()
        deployment.earlier_run = deployment.submit(TABLE_3)["id"]
        deployment.alice = deployment.cli("keys", "create", "alice").stdout.removesuffix("\n")
        with deployment.database.write() as connection:
            deployment.bob = keys.create(connection, "bob")[1]
        yield deployment


def test_once_a_key_exists_only_health_checks_and_docs_are_open(keyed):
    paths = keyed.http.get("/openapi.json").json()["paths"]
    open_paths = {
        path
        for path, operations in paths.items()
        for method in operations
        for headers in ({}, bearer("wrong"), bearer(keyed.alice[:-1]))
        if keyed.http.request(method, path, headers=headers).status_code != 401
    }
    assert keyed.http.get("/").status_code == keyed.http.post("/new").status_code == 401
    assert open_paths == {"/healthz", "/readyz", "/openapi.json"}
    assert keyed.http.get("/v1/runs").headers["WWW-Authenticate"] == "Bearer"


def test_another_owners_runs_datasets_and_idempotency_keys_do_not_exist(keyed):
    with velab.Client(keyed.url, api_key=keyed.alice) as alice:
        dataset = keyed.http.post("/v1/datasets", content="ve\n0.1", headers=bearer(keyed.alice))
        spec = TABLE_3 | {"scenarios": dataset.json()["id"]}
        run = alice.submit(spec, idempotency_key="weekly").wait()
    with httpx.Client(base_url=keyed.url, headers=bearer(keyed.bob), trust_env=False) as bob:
        for method, path in [
            ("GET", f"/v1/runs/{run.id}"),
            ("GET", f"/v1/runs/{run.id}/tables/results?format=csv"),
            ("GET", f"/v1/runs/{run.id}/report"),
            ("GET", f"/v1/runs/{run.id}/figures"),
            ("GET", f"/runs/{run.id}"),
            ("GET", f"/new?run={run.id}"),
            ("POST", f"/v1/runs/{run.id}/cancel"),
            ("DELETE", f"/v1/runs/{run.id}"),
            ("GET", dataset.headers["Location"]),
            ("DELETE", dataset.headers["Location"]),
            ("GET", f"/v1/runs/{keyed.earlier_run}"),
        ]:
            assert bob.request(method, path).status_code == 404
        assert bob.post("/v1/runs", json=spec).status_code == 404
        assert bob.get("/v1/runs").json()["items"] == bob.get("/v1/datasets").json()["items"] == []
        own = bob.post("/v1/runs", json=TABLE_3, headers={"Idempotency-Key": "weekly"})
        assert own.status_code == 202
        assert own.json()["id"] != run.id


def test_a_replaced_key_stops_working_and_its_owner_keeps_the_data(keyed):
    old = keyed.cli("keys", "create", "carol", "--adopt").stdout.strip()
    path = f"/v1/runs/{keyed.earlier_run}"
    assert keyed.http.get(path, headers=bearer(old)).status_code == 200
    assert keyed.cli("keys", "revoke", "carol").returncode == 0
    assert keyed.http.get(path, headers=bearer(old)).status_code == 401
    with keyed.database.write() as connection:
        new = keys.create(connection, "carol")[1]
    assert keyed.earlier_run in keyed.cli("runs", "list", server=keyed.url, api_key=new).stdout


def test_keys_are_neither_stored_nor_listed_nor_logged(keyed):
    keyed.http.get("/v1/runs", headers=bearer(keyed.alice))
    secret, listed = keyed.alice.rpartition("_")[2], keyed.cli("keys", "list").stdout
    assert "alice" in listed
    assert secret not in listed
    assert not any(secret.encode() in file.read_bytes() for file in keyed.folder.iterdir())


def test_revoking_the_last_key_does_not_open_the_service(fresh):
    with fresh.migrate().database.write() as connection:
        keys.revoke(connection, keys.create(connection, "alice")[0])
    fresh.answer_in_process()
    assert fresh.http.get("/v1/runs").status_code == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000"}, 202),
        ({"Host": "[::1]:8000"}, 202),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 202),
        ({"Host": "localhost.example.org"}, 403),
        ({"Origin": "http://example.org"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403),
    ],
)
def test_without_keys_only_this_machine_and_origin_may_write(embedded, headers, status):
    assert embedded.http.post("/v1/runs", json=TABLE_3, headers=headers).status_code == status


def test_another_address_needs_a_key_or_an_explicit_setting(fresh):
    done = fresh.cli("serve", "--host", "0.0.0.0", "--port", fresh.port)
    assert done.returncode == 1
    assert "velab keys create" in done.stderr
    assert "VELAB_ALLOW_UNAUTHENTICATED" in done.stderr


def test_the_service_behind_a_command_answers_that_command_only(fresh):
    settings = Settings.from_environment(fresh.environment)
    with temporary_service(settings, "secret", computing=False) as url:
        replies = [
            httpx.get(f"{url}/v1/runs", headers=headers, trust_env=False, timeout=60).status_code
            for headers in ({}, bearer("guess"), bearer("secret"))
        ]
    assert replies == [401, 401, 200]
