"""The rules of claims, taken step by step on both databases."""

import pytest

import velab
from tests.support.specs import SEVERAL_CHUNKS, TABLE_3
from velab_service.runs import leases
from velab_service.runs.backend import Backend, build
from velab_service.runs.execute import execute
from velab_service.runs.manage import get_run
from velab_service.runs.results import StoredTable
from velab_service.runs.submit import submit
from velab_service.runs.sweeper import sweep
from velab_service.settings import Settings
from velab_service.worker.pool import MemoryQueue


@pytest.fixture
def backend(either_database):
    settings = Settings.from_environment(either_database.migrate().environment)
    return Backend(settings, either_database.database, MemoryQueue(), build())


@pytest.fixture
def an_hour_passes(either_database):
    return lambda: either_database.sql("UPDATE chunks SET clock = clock - 3600")


def receive(backend):
    return backend.queue.messages.get_nowait()


def test_a_repeated_message_is_not_claimed_twice(backend):
    submit(backend, "", TABLE_3)
    chunk = receive(backend)
    assert leases.claim(backend, chunk).attempt == 1
    assert leases.claim(backend, chunk) is None


def test_a_stale_attempt_cannot_commit(backend, an_hour_passes, either_database):
    run = submit(backend, "", TABLE_3)
    stale = leases.claim(backend, receive(backend))
    an_hour_passes()
    sweep(backend)
    latest = leases.claim(backend, receive(backend))
    execute(backend, stale)
    assert either_database.sql("SELECT 1 FROM parts") == []
    assert get_run(backend, "", run.id).progress.done == 0
    execute(backend, latest)
    execute(backend, stale)
    run = get_run(backend, "", run.id)
    assert StoredTable(backend, run, "results").slice(0, 99) == velab.run(TABLE_3)["results"]


def test_a_live_lease_is_left_alone(backend):
    submit(backend, "", TABLE_3)
    leases.claim(backend, receive(backend))
    sweep(backend)
    assert backend.queue.depth() == 0


def test_a_lost_message_is_sent_again_but_a_waiting_one_is_not(backend, an_hour_passes):
    submit(backend, "", TABLE_3)
    an_hour_passes()
    sweep(backend)
    assert backend.queue.depth() == 1
    lost = receive(backend)
    sweep(backend)
    assert receive(backend) == lost


def test_a_run_fails_after_its_last_attempt(backend, an_hour_passes):
    run = submit(backend, "", TABLE_3)
    for _ in range(backend.settings.max_attempts):
        assert get_run(backend, "", run.id).is_active
        leases.claim(backend, receive(backend))
        an_hour_passes()
        sweep(backend)
    run = get_run(backend, "", run.id)
    assert run.status == "failed"
    assert "tried 5 times" in run.error.detail


def test_chunks_may_end_in_any_order(backend):
    run = submit(backend, "", SEVERAL_CHUNKS)
    claims = []
    while backend.queue.depth():
        assert backend.queue.depth() == 1
        claims.append(leases.claim(backend, receive(backend)))
    for claim in reversed(claims):
        execute(backend, claim)
    run = get_run(backend, "", run.id)
    for name, expected in velab.run(SEVERAL_CHUNKS).items():
        assert StoredTable(backend, run, name).slice(0, 10**9).equals(expected)
