"""Hold requests until their runs end."""

import asyncio
import time
from contextlib import suppress

from anyio import to_thread

from velab_service.store import runs
from velab_service.store.database import UNAVAILABLE, Database

_FASTEST_SECONDS, _SLOWEST_SECONDS = 0.003, 0.1


class Waiters:
    """One query polls for all waiting requests, so a request holds no thread or connection.

    Polling is fastest just after a request arrives, which is when small runs end.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: dict[asyncio.Event, str] = {}
        self._latest_arrival = 0.0
        self._arrival = asyncio.Event()
        self._poller: asyncio.Task[None] | None = None
        self._closed = False

    async def wait(self, run_id: str, seconds: float) -> None:
        """Return when the run is no longer active, or after `seconds`."""
        if self._closed:
            return
        ended = asyncio.Event()
        self._waiting[ended] = run_id
        self._latest_arrival = time.monotonic()
        self._arrival.set()
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            await _wait_for(ended, seconds)
        finally:
            del self._waiting[ended]

    def close(self) -> None:
        """Answer every request now, so that none holds up a shutdown."""
        self._closed = True
        for ended in self._waiting:
            ended.set()

    async def _poll(self) -> None:
        while self._waiting:
            self._arrival.clear()
            await _wait_for(
                self._arrival, min((time.monotonic() - self._latest_arrival) / 20, _SLOWEST_SECONDS)
            )
            await asyncio.sleep(_FASTEST_SECONDS)
            asked = dict(self._waiting)
            with suppress(*UNAVAILABLE):
                active = await to_thread.run_sync(self._still_active, set(asked.values()))
                for ended, run_id in asked.items():
                    if run_id not in active:
                        ended.set()

    def _still_active(self, run_ids: set[str]) -> set[str]:
        with self._database.read() as connection:
            return runs.still_active(connection, run_ids)


async def _wait_for(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
