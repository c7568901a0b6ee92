"""The computing processes of an embedded service or of a Celery worker."""

import logging
import queue
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from velab_service.runs import leases
from velab_service.runs.backend import Backend
from velab_service.runs.leases import Claim
from velab_service.store.chunks import ChunkId
from velab_service.worker.child import surviving_outage
from velab_service.worker.process import ComputingProcess, ProcessEndedError

log = logging.getLogger(__name__)

_DIED = "its process died (it may have run out of memory)"
_RELEASE_SECONDS = 2
# On Windows a signal's handler does not run until a wait for a lock ends.
_WAKE_SECONDS = 0.1


class _CodeChangedError(Exception):
    """A process that starts now imports other code than the service started with."""


class MemoryQueue:
    def __init__(self) -> None:
        self.messages: queue.SimpleQueue[ChunkId | None] = queue.SimpleQueue()

    def send(self, chunks: Iterable[ChunkId]) -> None:
        for chunk in chunks:
            self.messages.put(chunk)

    def depth(self) -> int:
        return self.messages.qsize()


class LocalPool:
    """For each process, a thread claims chunks, renews their leases and watches for a cancel.

    A process starts when it is first needed or, if `eager`, ahead of that.
    """

    def __init__(self, backend: Backend, source: MemoryQueue, *, eager: bool = False) -> None:
        self._backend, self._source, self._eager = backend, source, eager
        # Plain flags, since signal handlers set them and must take no lock.
        self.stopping = self.interrupted = self.code_changed = False
        self._vacancies = threading.Semaphore(0)
        self._processes: dict[int, ComputingProcess] = {}
        self._threads = [
            threading.Thread(target=self._feed, args=[slot], name="pool", daemon=True)
            for slot in range(backend.settings.concurrency)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def wait_for_vacancy(self) -> None:
        """Return when a process can take one more message, or the pool is stopping."""
        while not (self.stopping or self._vacancies.acquire(timeout=_WAKE_SECONDS)):
            pass

    def drain(self) -> None:
        """Take no more chunks. Safe in a signal handler."""
        self.stopping = True
        for _ in self._threads:
            self._source.messages.put(None)

    def interrupt(self) -> None:
        """End the chunks in hand too. They are queued again. Safe in a signal handler."""
        self.interrupted = True
        self.drain()
        for process in list(self._processes.values()):
            process.kill()

    def stop(self) -> None:
        """Wait for the chunks in hand or, once interrupted, a moment for their release."""
        self.drain()
        for thread in self._threads:
            while thread.is_alive() and not self.interrupted:
                thread.join(_WAKE_SECONDS)
        deadline = time.monotonic() + _RELEASE_SECONDS
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(0, deadline - time.monotonic()))

    def _feed(self, slot: int) -> None:
        while not self.stopping:
            try:
                self._take_one(slot)
            except _CodeChangedError:
                log.error("velab has changed on disk, and computes nothing until it is restarted")
                self.code_changed = True
                self.drain()
            except Exception:
                log.exception("chunk dropped")
                time.sleep(1)  # The cause may be that no process can start.
        if slot in self._processes:
            self._processes[slot].close()

    def _take_one(self, slot: int) -> None:
        if self._eager:
            self._ready_process(slot)
        self._vacancies.release()
        if not self._source.messages.get() or self.stopping:
            return
        process = self._ready_process(slot)
        with surviving_outage():
            claim = None if self.stopping else leases.claim(self._backend)
            while claim:
                claim = self._execute(process, claim)

    def _ready_process(self, slot: int) -> ComputingProcess:
        """One that dies as it starts is returned too, so that its chunk fails and does not wait."""
        if process := self._processes.get(slot):
            if process.is_alive():
                return process
            process.close()
        process = self._processes[slot] = ComputingProcess(self._backend.settings)
        with suppress(ProcessEndedError):
            if process.wait_until_ready(lambda: not self.stopping) != self._backend.build:
                raise _CodeChangedError
        return process

    def _execute(self, process: ComputingProcess, claim: Claim) -> Claim | None:
        backend = self._backend
        is_wanted = partial(leases.is_wanted, backend, claim)
        try:
            with leases.renewing(backend, claim):
                finish, messages = process.execute(claim, is_wanted)
        except ProcessEndedError:
            if self.interrupted:
                leases.release(backend, claim)
            elif is_wanted():
                leases.retry(backend, claim.chunk, claim.attempt, _DIED)
            else:
                log.info("chunk stopped", extra={"run_id": claim.chunk.run_id})
            return None
        backend.queue.send(messages)
        return finish
