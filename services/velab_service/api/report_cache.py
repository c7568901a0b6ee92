"""What is made from a run's report is made once, in a report's turn, and then kept for a while."""

import asyncio
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from anyio import to_thread

from velab.report.source import Source
from velab_service.api.operations import AnyRequest, caller_gone
from velab_service.api.turns import Turns
from velab_service.runs.backend import Backend
from velab_service.runs.manage import get_run
from velab_service.runs.results import report_source

T = TypeVar("T")

_MOST_BYTES = 2**26
_BYTES_AN_ENTRY = 2**12


class ReportCache:
    """The least recently used goes first. It is used from the event loop only."""

    def __init__(self, backend: Backend, turns: Turns, most_bytes: int = _MOST_BYTES) -> None:
        self._backend, self._turns, self._room = backend, turns, most_bytes
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._making: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()

    async def get(
        self,
        owner: str,
        run_id: str,
        make: Callable[..., T],
        *arguments: Hashable,
        gone: Callable[[], Awaitable[None]],
    ) -> T:
        """The value of `make(source, *arguments)`, which must hold no rows.

        The database is asked every time, since another API may have deleted the run or a dataset.
        """
        files = await to_thread.run_sync(lambda: tuple(self._source(owner, run_id).files.items()))
        key = (owner, run_id, files, make, arguments)
        async with self._making.setdefault(key, asyncio.Lock()):
            if key in self._kept:
                self._kept.move_to_end(key)
                return cast(T, self._kept[key][0])
            value = await self._turns.run(
                owner, lambda: make(self._source(owner, run_id), *arguments), gone
            )
            self._keep(key, value)
            return value

    def _source(self, owner: str, run_id: str) -> Source:
        return report_source(self._backend, get_run(self._backend, owner, run_id))

    def _keep(self, key: Hashable, value: object) -> None:
        size = _BYTES_AN_ENTRY + len(value if isinstance(value, bytes) else repr(value))
        self._kept[key] = value, size
        self._room -= size
        while self._room < 0:
            self._room += self._kept.popitem(last=False)[1][1]


async def from_report(
    request: AnyRequest, run_id: str, make: Callable[..., T], *arguments: Hashable
) -> T:
    cache: ReportCache = request.app.state.reports
    owner = request.state.owner
    return await cache.get(owner, run_id, make, *arguments, gone=lambda: caller_gone(request))
