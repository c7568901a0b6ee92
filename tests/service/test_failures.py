"""What cannot succeed fails alone, and says why."""

import json
import resource
import shutil
from contextlib import closing

import psycopg
import pytest

import velab
from tests.support.deployment import ALTERED_VELAB, ROOT
from tests.support.servers import until
from tests.support.specs import SEVERAL_CHUNKS, TABLE_3, sweep
from velab_service.settings import Settings
from velab_service.worker.broker import TASK, celery_app


@pytest.mark.parametrize("mode", ["fresh", "stack"])
def test_a_chunk_that_always_crashes_fails_its_own_run_only(request, mode):
    service = request.getfixturevalue(mode).migrate()
    service.environment["VELAB_MAX_ATTEMPTS"] = "2"
    service.start_api(velab=ALTERED_VELAB)
    if mode == "stack":
        service.start_worker(velab=ALTERED_VELAB)
    healthy = service.client.submit(SEVERAL_CHUNKS)
    for defect, words in (("crash", "out of memory"), ("raise", "raised ZeroDivisionError")):
        run = service.submit(TABLE_3 | {"labels": {"defect": defect}})
        assert (run["status"], run["error"]["status"]) == ("failed", 500)
        assert "Chunk 0 was tried 2 times" in run["error"]["detail"]
        assert words in run["error"]["detail"]
    assert healthy.wait(60).table("summary") == velab.run(SEVERAL_CHUNKS)["summary"]

    metrics = service.http.get("/metrics").text
    for line in (
        'velab_chunk_retries_total{kind="sweep"} 4.0',
        f'velab_chunk_seconds_count{{kind="sweep"}} {healthy.record["progress"]["total"]}.0',
        'velab_runs{status="failed"} 2.0',
        "velab_queue_depth 0.0",
        'route="/v1/runs/{run_id}"',
    ):
        assert line in metrics
    assert healthy.id not in metrics
    log = "".join(process.output() for process in service.processes)
    entries = [json.loads(line) for line in log.splitlines() if line.startswith("{")]
    assert any(entry.get("run_id") == healthy.id and "request_id" in entry for entry in entries)
    assert "a private value" not in log


def test_a_full_disk_fails_the_run_and_the_service_carries_on(fresh):
    api = fresh.start_api()
    # The pool's processes start later, and inherit this: no file may grow past 12 MB.
    resource.prlimit(api.pid, resource.RLIMIT_FSIZE, (12 * 10**6,) * 2)
    run = fresh.submit(sweep(10**4))
    assert (run["status"], run["error"]["status"]) == ("failed", 507)
    assert "disk is full" in run["error"]["detail"]
    assert fresh.sql("SELECT 1 FROM parts") == []
    assert fresh.submit(TABLE_3)["status"] == "succeeded"


def test_a_worker_of_another_version_never_mixes_its_chunks_in(stack):
    stack.migrate().start_api()
    older = stack.start_worker(velab=ALTERED_VELAB, test_version="0.0.1")
    spec = sweep(20_000, "summary")
    run = stack.client.submit(spec)
    until(lambda: run.refresh().warnings)
    assert (run.status, run.warnings[0].code) == ("queued", "waited_for_version")
    older.kill()

    own = stack.start_worker()
    until(lambda: run.refresh().record["progress"]["done"])
    own.kill()
    newer = stack.start_worker(velab=ALTERED_VELAB, test_version="999.0.0")
    run.wait(120)
    assert run.record["version"] == "999.0.0"
    assert "restarted" in [warning.code for warning in run.warnings]
    assert newer.output().count("chunk done") == run.record["progress"]["total"]
    assert run.table("summary") == velab.run(spec)["summary"]


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_a_schema_that_is_behind_names_the_command_that_fixes_it(stack, command):
    done = stack.cli(command)
    assert done.returncode == 1
    assert "Run `velab migrate`" in done.stderr


def test_a_schema_from_a_newer_version_is_left_alone(fresh):
    fresh.migrate().sql("UPDATE alembic_version SET version_num = '9999'")
    assert "from a newer velab" in fresh.cli("migrate").stderr


def test_celery_accepts_json_only(stack, redis):
    worker = stack.migrate().start_worker()
    celery_app(Settings(broker_url=redis.url)).send_task(TASK, ("run", 0), serializer="pickle")
    assert "Refusing to deserialize" in worker.wait_for_output("Refusing").output()


def test_the_pool_does_not_compute_with_code_that_changed_on_disk(fresh):
    library = fresh.folder / "library"
    shutil.copytree(ROOT / "shared" / "velab", library / "velab")
    fresh.environment["PYTHONPATH"] = str(library)
    api = fresh.start_api()
    (library / "velab" / "added.py").write_text("CHANGED = True")
    run = fresh.client.submit(TABLE_3)
    api.wait_for_output("changed on disk")
    assert run.refresh().record["progress"]["done"] == 0
    api.kill()
    fresh.start_api()
    assert run.wait(60).tables["results"] == 25


def test_a_session_frozen_within_a_batch_of_statements_loses_its_locks(stack):
    stack.migrate().start_api()
    stack.client.submit(TABLE_3)
    locks = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND objid = 7"
    with closing(psycopg.connect(stack.environment["VELAB_DATABASE_URL"])) as frozen:
        frozen.execute("SET application_name = velab; SELECT pg_advisory_lock(7)")
        frozen.pgconn.enter_pipeline_mode()
        frozen.pgconn.send_query_params(b"SELECT 1", None)
        frozen.pgconn.flush()
        assert stack.sql(locks)
        until(lambda: not stack.sql(locks))


def test_a_worker_sends_redis_no_acknowledgement_that_could_be_lost(stack, redis):
    stack.migrate().start_api()
    stack.start_worker()
    assert stack.submit(SEVERAL_CHUNKS)["status"] == "succeeded"
    assert "cmdstat_hdel" not in redis.client.info("commandstats")
