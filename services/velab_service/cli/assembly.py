"""Put the service together from its settings."""

import asyncio
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import uvicorn

from velab.errors import InputError
from velab_service.api.access import HOW_TO_OPEN, is_loopback
from velab_service.api.app import create_app
from velab_service.api.observe import observed
from velab_service.runs.backend import Backend, build
from velab_service.runs.sweeper import Sweeper
from velab_service.settings import Settings
from velab_service.store import keys
from velab_service.store.database import UNAVAILABLE, Database
from velab_service.store.migrate import open_database
from velab_service.worker.pool import LocalPool, MemoryQueue

_DRAIN_SECONDS = 30


def require_safe_address(host: str, settings: Settings, database: Database) -> None:
    """If the database is away this cannot be known yet; each request is checked as well."""
    if not (is_loopback(host) or settings.allow_unauthenticated):
        with suppress(*UNAVAILABLE), database.read() as connection:
            if not keys.exist(connection):
                raise InputError(f"--host {host}", HOW_TO_OPEN)


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = f"cannot listen there ({error.strerror}). Choose another --host or --port."
        raise InputError(f"{host}:{port}", reason) from None
    # Connections inherit this. Without it a reply's body waits 40 ms for its header's ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class Service(uvicorn.Server):
    """The API, a sweeper and, where there is no broker, the local pool."""

    def __init__(self, settings: Settings, database: Database, secret: str = "") -> None:
        self._pool: LocalPool | None = None
        if settings.broker_url:
            from velab_service.worker.broker import RedisQueue

            backend = Backend(settings, database, RedisQueue(settings.broker_url), build())
        else:
            queue = MemoryQueue()
            backend = Backend(settings, database, queue, build())
            self._pool = LocalPool(backend, queue)
        self._sweeper = Sweeper(backend, computing=bool(self._pool and settings.concurrency))
        self._app = create_app(backend, secret)
        config = uvicorn.Config(
            observed(self._app),
            interface="asgi3",
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_keep_alive=30,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        super().__init__(config)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._sweeper.start()
        if self._pool:
            self._pool.start()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._app.state.waiters.close()
        await super().shutdown(sockets)
        await asyncio.to_thread(self._sweeper.stop)
        if self._pool and not self.force_exit:
            await asyncio.to_thread(self._pool.stop)


@contextmanager
def temporary_service(settings: Settings, secret: str, *, computing: bool) -> Iterator[str]:
    """Serve on a free loopback port for the length of the block, and yield the URL."""
    if not computing:
        settings = replace(settings, concurrency=0)
    database = open_database(settings)
    service, listener = Service(settings, database, secret), listen("127.0.0.1", 0)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    thread = threading.Thread(target=service.run, args=([listener],), name="api", daemon=True)
    thread.start()
    try:
        yield url
    finally:
        service.should_exit = True
        thread.join()
        database.close()
