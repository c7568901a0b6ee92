"""Claim a chunk, keep its lease, and give it up."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus

from velab_service.problems import Problem
from velab_service.runs.backend import Backend
from velab_service.runs.records import as_json
from velab_service.store import chunks, counters, runs, worker_turns
from velab_service.store.chunks import ChunkId
from velab_service.store.database import UNAVAILABLE

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Claim:
    """The right to compute a chunk, for as long as `attempt` is that chunk's latest."""

    chunk: ChunkId
    attempt: int
    total: int

    @property
    def is_finish(self) -> bool:
        return self.chunk.number == self.total


class ClaimLostError(Exception):
    """The run has ended, or the chunk belongs to another attempt. Raising it rolls back."""


def claim(backend: Backend) -> Claim | None:
    """Take the chunk of this build whose turn it is, if any is queued.

    A worker calls this once for each message, whichever chunk the message names. Taking one chunk
    sends its run's next, so a run has a fixed number waiting, however many workers it occupies.
    """
    while True:
        with suppress(ClaimLostError):  # Another worker was quicker.
            return _claim(backend)


def _claim(backend: Backend) -> Claim | None:
    with backend.database.write() as connection:
        if not (turn := worker_turns.next_in_turn(connection, backend.build)):
            return None
        owner, chunk = turn
        run = runs.start(connection, chunk.run_id, backend.build)
        attempt = run and chunks.claim(connection, chunk, backend.settings.lease_seconds)
        if run is None or not attempt:
            raise ClaimLostError
        following = []
        if attempt == 1 and run.dispatched < run.total:
            following = chunks.add(connection, chunk.run_id, [run.dispatched])
            runs.update_active(connection, chunk.run_id, None, dispatched=run.dispatched + 1)
        worker_turns.record(connection, owner)
    backend.queue.send(following)
    return Claim(chunk, attempt, run.total)


def is_wanted(backend: Backend, held: Claim) -> bool:
    """False once the claim's run is known to have ended."""
    with suppress(*UNAVAILABLE), backend.database.read() as connection:
        return bool(runs.still_active(connection, [held.chunk.run_id]))
    return True


def release(backend: Backend, held: Claim) -> None:
    """Give back a chunk whose process was stopped on purpose. That costs it no attempt."""
    with backend.database.write() as connection:
        run = runs.update_active(connection, held.chunk.run_id, backend.build)
        released = run and chunks.release(connection, held.chunk, held.attempt)
    if released:
        backend.queue.send([held.chunk])


@contextmanager
def renewing(backend: Backend, held: Claim) -> Iterator[None]:
    """Keep the lease alive during the block."""
    lease_seconds, finished = backend.settings.lease_seconds, threading.Event()

    def renew() -> None:
        while not finished.wait(lease_seconds / 4):
            with suppress(*UNAVAILABLE), backend.database.write() as connection:
                if not chunks.renew(connection, held.chunk, held.attempt, lease_seconds):
                    return

    threading.Thread(target=renew, name="lease", daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def retry(
    backend: Backend, chunk: ChunkId, attempt: int, cause: str, *, if_expired: bool = False
) -> None:
    """Queue a chunk again after a failed attempt, or fail its run if that was the last."""
    detail = f"Chunk {chunk.number} was tried {attempt} times. The last time, {cause}."
    last = attempt >= backend.settings.max_attempts
    with backend.database.write() as connection:
        run = runs.update_active(connection, chunk.run_id, None)
        if not run or not chunks.requeue(connection, chunk, attempt, if_expired=if_expired):
            return
        counters.count_retry(connection, run.kind)
        if last:
            runs.end(connection, chunk.run_id, "failed", error=as_json(Problem.of(500, detail)))
    context = {"run_id": chunk.run_id, "chunk": chunk.number, "attempt": attempt}
    log.warning("run failed" if last else "chunk will be retried", extra=context)
    if not last:
        backend.queue.send([chunk])


def fail(backend: Backend, held: Claim, problem: Problem) -> None:
    """Fail a run for a cause that another attempt would meet too."""
    run_id = held.chunk.run_id
    with backend.database.write() as connection:
        if runs.update_active(connection, run_id, backend.build):
            # On a full disk all the rows go in one transaction. If only some went, SQLite would
            # move the others into the gap, and its log has no room for that.
            while problem.status == HTTPStatus.INSUFFICIENT_STORAGE:
                if runs.clear_some(connection, run_id):
                    break
            runs.end(connection, run_id, "failed", error=as_json(problem))
    log.warning("run failed", extra={"run_id": run_id, "status": problem.status})
