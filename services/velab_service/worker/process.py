"""One computing process, as its parent sees it.

It is spawned on every system, and shares nothing but a pipe. So it can be killed at any moment,
which is the only way to end a long call into NumPy, and no other chunk is harmed.
"""

import multiprocessing
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import resource_tracker
from typing import Any

from velab_service import logs
from velab_service.runs.leases import Claim
from velab_service.settings import Settings
from velab_service.store.chunks import ChunkId
from velab_service.worker import child

_LOOK_SECONDS = 0.25


class ProcessEndedError(Exception):
    """The process died, or was killed, before it answered."""


class ComputingProcess:
    def __init__(self, settings: Settings) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, childs_end = context.Pipe()
        arguments = (childs_end, settings, logs.level())
        self._process = context.Process(target=child.serve, args=arguments, daemon=True)
        if sys.platform != "win32":
            # A child inherits this thread's mask, which shields it from Ctrl-C while it imports.
            resource_tracker.ensure_running()  # Starting the tracker would clear the mask.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        with childs_end:
            self._process.start()

    def wait_until_ready(self, go_on: Callable[[], bool]) -> str:
        """Returns the build that the process has loaded."""
        return str(self._answer(go_on))

    def execute(
        self, claim: Claim, go_on: Callable[[], bool]
    ) -> tuple[Claim | None, list[ChunkId]]:
        """Returns the claim on the finish step, if that is due, and the messages to send."""
        with suppress(OSError):  # A process that has died is noticed below.
            self._pipe.send(claim)
        finish, messages = self._answer(go_on)
        return finish, messages

    def _answer(self, go_on: Callable[[], bool]) -> Any:
        """The process is killed once `go_on` is false, unless it is just about to answer."""
        with suppress(EOFError, OSError):
            while not self._pipe.poll(_LOOK_SECONDS) and go_on():
                pass
            # A new process takes a second or two to start, so a short chunk is left to end.
            if self._pipe.poll(2 * _LOOK_SECONDS):
                return self._pipe.recv()
        self.close()
        raise ProcessEndedError

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def kill(self) -> None:
        """Safe in any thread, and in a signal handler."""
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.join()
        self._pipe.close()
