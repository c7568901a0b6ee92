"""The rules of claims, taken step by step on both databases."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import velab
from tests.support.specs import ENDLESS, SEVERAL_CHUNKS, TABLE_3
from velab_service.runs import leases
from velab_service.runs.backend import Backend, build
from velab_service.runs.execute import execute
from velab_service.runs.manage import get_run
from velab_service.runs.results import StoredTable
from velab_service.runs.submit import submit
from velab_service.runs.sweeper import sweep
from velab_service.settings import Settings
from velab_service.store import runs
from velab_service.store.chunks import ChunkId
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


def take(backend):
    receive(backend)
    return leases.claim(backend)


def owners_of(backend, claims):
    with backend.database.read() as connection:
        return [runs.owner_and_spec(connection, claim.chunk.run_id).owner for claim in claims]


def test_a_repeated_message_is_not_claimed_twice(backend):
    submit(backend, "", TABLE_3)
    backend.queue.send([receive(backend)] * 2)
    assert take(backend).attempt == 1
    assert take(backend) is None


def test_a_stale_attempt_cannot_commit(backend, an_hour_passes, either_database):
    run = submit(backend, "", TABLE_3)
    stale = take(backend)
    an_hour_passes()
    sweep(backend)
    latest = take(backend)
    execute(backend, stale)
    assert either_database.sql("SELECT 1 FROM parts") == []
    assert get_run(backend, "", run.id).progress.done == 0
    execute(backend, latest)
    execute(backend, stale)
    run = get_run(backend, "", run.id)
    assert StoredTable(backend, run, "results").slice(0, 99) == velab.run(TABLE_3)["results"]


def test_a_live_lease_is_left_alone(backend):
    submit(backend, "", TABLE_3)
    take(backend)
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
        take(backend)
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
        claims.append(take(backend))
    *none, finish = [execute(backend, claim) for claim in reversed(claims)]
    assert not any(none)
    execute(backend, finish)
    run = get_run(backend, "", run.id)
    for name, expected in velab.run(SEVERAL_CHUNKS).items():
        assert StoredTable(backend, run, name).slice(0, 10**9).equals(expected)


def test_owners_take_turns_at_one_worker_however_many_runs_they_have(backend):
    for owner in "aaaabb":
        submit(backend, owner, TABLE_3)
    claims = []
    while backend.queue.depth():
        claims.append(take(backend))
        execute(backend, claims[-1])
    assert "".join(owners_of(backend, claims)) in ("ababaa", "babaaa")


def test_a_free_worker_goes_to_the_owner_who_holds_the_fewest(backend):
    for _ in range(3):
        submit(backend, "a", ENDLESS)
    held = [take(backend) for _ in range(3)]
    assert len({claim.chunk.run_id for claim in held}) == 3
    submit(backend, "b", ENDLESS)
    assert owners_of(backend, [take(backend) for _ in range(4)]) == list("bbba")


def test_workers_that_ask_at_once_each_get_a_chunk_of_their_own(backend):
    for owner in "ab":
        submit(backend, owner, ENDLESS)
    with ThreadPoolExecutor(6) as threads:
        claims = list(threads.map(leases.claim, [backend] * 30))
    assert len({claim.chunk for claim in claims}) == 30


def test_a_message_for_a_run_that_is_gone_is_harmless(backend):
    backend.queue.send([ChunkId("run_gone", 7)])
    assert take(backend) is None


def test_an_owner_whose_run_is_of_another_build_holds_up_nobody(backend):
    submit(replace(backend, build="other"), "a", TABLE_3)
    submit(backend, "b", TABLE_3)
    assert owners_of(backend, [take(backend)]) == ["b"]
    assert take(backend) is None


def test_a_released_chunk_has_lost_no_attempt(backend):
    submit(backend, "", TABLE_3)
    leases.release(backend, take(backend))
    assert take(backend).attempt == 1
