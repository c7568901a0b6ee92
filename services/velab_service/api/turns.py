"""Work that can take much time or memory waits for a turn, in a line for its own sort of work."""

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from typing import Literal, TypeVar

from anyio import CapacityLimiter, to_thread

from velab_service.problems import ServiceError

log = logging.getLogger(__name__)
T = TypeVar("T")
Work = Literal["upload", "small_check", "large_check", "report", "workbook", "calculation", "plot"]

AT_ONCE: dict[Work, int] = {
    "upload": 2,
    "small_check": 4,
    "large_check": 2,
    "report": 2,
    "workbook": 1,
    "calculation": 2,
    "plot": 4,
}


class Turns:
    """One line. A free turn goes to the owner who has fewest, and among equals by rotation."""

    def __init__(self, at_once: int) -> None:
        self._at_once = at_once
        # Threads of its own, so that a full line takes none from the quick requests.
        self._threads = CapacityLimiter(at_once)
        self._running: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    async def run(
        self, owner: str, work: Callable[[], T], gone: Callable[[], Awaitable[None]]
    ) -> T:
        """Call `work` in a thread when it is the owner's turn, unless `gone` returns first."""
        turn = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(owner, deque()).append(turn)
        self._hand_out()
        try:
            if not turn.done():
                log.info("waiting for a turn")
                await _wait(turn, gone)
            return await to_thread.run_sync(work, limiter=self._threads)
        finally:
            if turn.done():
                self._running -= Counter([owner])
                self._hand_out()
            else:
                self._waiting[owner].remove(turn)
                if not self._waiting[owner]:
                    del self._waiting[owner]

    def _hand_out(self) -> None:
        while self._waiting and self._running.total() < self._at_once:
            owner = min(self._waiting, key=self._running.__getitem__)
            own = self._waiting.pop(owner)
            own.popleft().set_result(None)
            self._running[owner] += 1
            if own:
                self._waiting[owner] = own


async def _wait(turn: asyncio.Future[None], gone: Callable[[], Awaitable[None]]) -> None:
    leaving = asyncio.ensure_future(gone())
    try:
        await asyncio.wait([turn, leaving], return_when=asyncio.FIRST_COMPLETED)
        if leaving.done():
            raise ServiceError(400, "The connection closed while the request waited for its turn.")
    finally:
        leaving.cancel()
