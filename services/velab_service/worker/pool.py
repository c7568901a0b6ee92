"""The embedded queue: spawned processes beside the API."""

import logging
import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache

from velab_service import logs
from velab_service.runs import leases
from velab_service.runs.backend import Backend, build
from velab_service.runs.execute import execute
from velab_service.runs.leases import Claim
from velab_service.settings import Settings
from velab_service.store.chunks import ChunkId
from velab_service.store.database import Database
from velab_service.worker.process import surviving_outage, use_one_thread

log = logging.getLogger(__name__)


class _CodeChangedError(Exception):
    """A process that starts now would import other code than the service started with."""


class MemoryQueue:
    def __init__(self) -> None:
        self.messages: queue.SimpleQueue[ChunkId | None] = queue.SimpleQueue()

    def send(self, chunks: Iterable[ChunkId]) -> None:
        for chunk in chunks:
            self.messages.put(chunk)

    def depth(self) -> int:
        return self.messages.qsize()


class LocalPool:
    """One thread per process claims chunks and hands them over.

    Each process has an executor to itself, so its death costs its own chunk and no other.
    """

    def __init__(self, backend: Backend, source: MemoryQueue) -> None:
        self._backend, self._source = backend, source
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._feed_one_process, name="pool", daemon=True)
            for _ in range(backend.settings.concurrency)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Let the chunks in hand finish. The rest resume at the next start."""
        self._stopping.set()
        for _ in self._threads:
            self._source.messages.put(None)
        for thread in self._threads:
            thread.join()

    def _feed_one_process(self) -> None:
        backend, executor = self._backend, _new_executor()
        while (chunk := self._source.messages.get()) and not self._stopping.is_set():
            try:
                with surviving_outage(chunk):
                    if not (claim := leases.claim(backend, chunk)):
                        continue
                    try:
                        # Renewed from here too, as starting a process can outlast a short lease.
                        with leases.renewing(backend, claim):
                            resend = _hand_over(executor, backend, claim).result()
                        backend.queue.send(resend)
                    except BrokenProcessPool:
                        executor.shutdown()
                        executor = _new_executor()
                        cause = "its process died (it may have run out of memory)"
                        leases.retry(backend, chunk, claim.attempt, cause)
            except _CodeChangedError:
                log.error("velab has changed on disk, and computes nothing until it is restarted")
                self._stopping.set()
            except Exception:
                log.exception("chunk dropped", extra={"run_id": chunk.run_id})
        executor.shutdown()


def _new_executor() -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, initializer=_set_up_child, initargs=(logs.level(),))


def _hand_over(
    executor: ProcessPoolExecutor, backend: Backend, claim: Claim
) -> Future[list[ChunkId]]:
    # A child inherits this thread's mask, which shields it from Ctrl-C while it is importing.
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    return executor.submit(_execute, backend.settings, backend.build, claim)


def _set_up_child(log_level: int) -> None:
    # Ctrl-C reaches the whole process group. The parent decides when the work stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logs.configure(log_level)
    use_one_thread()
    build()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


_outbox = MemoryQueue()


@cache
def _child_backend(settings: Settings) -> Backend:
    return Backend(settings, Database(settings), _outbox, build())


def _execute(settings: Settings, parents_build: str, claim: Claim) -> list[ChunkId]:
    """Runs in the child. Returns what it would have sent, since the queue is the parent's."""
    if build() != parents_build:
        raise _CodeChangedError
    with surviving_outage(claim.chunk):
        execute(_child_backend(settings), claim)
    return [chunk for _ in range(_outbox.depth()) if (chunk := _outbox.messages.get())]
