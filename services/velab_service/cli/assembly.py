"""Put the service together from its settings."""

import asyncio
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import FrameType

import uvicorn

from velab.client.network import is_loopback
from velab.errors import InputError
from velab_service.api.access import HOW_TO_OPEN
from velab_service.api.app import create_app
from velab_service.api.observe import observed
from velab_service.cli.small_run import SmallRunHere
from velab_service.runs.backend import Backend, build
from velab_service.runs.sweeper import Sweeper
from velab_service.settings import Settings
from velab_service.store import keys
from velab_service.store.database import UNAVAILABLE, Database
from velab_service.store.migrate import open_database
from velab_service.webhooks.hosts import listed_hosts
from velab_service.webhooks.sender import Sender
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
    """The API, a sweeper, a sender of webhooks and, where there is no broker, the local pool.

    With a `secret`, it serves only the command that knows it.
    """

    def __init__(self, settings: Settings, database: Database, secret: str = "") -> None:
        self._pool: LocalPool | None = None
        if settings.broker_url:
            from velab_service.worker.broker import RedisQueue

            backend = Backend(settings, database, RedisQueue(settings), build())
        else:
            queue = MemoryQueue()
            backend = Backend(settings, database, queue, build())
            self._pool = LocalPool(backend, queue)
        self._sweeper = Sweeper(backend, computing=bool(self._pool and settings.concurrency))
        # A command that may call no host leaves the deliveries to a service that may.
        self._sender = Sender(backend) if listed_hosts(settings) or not secret else None
        self.own_runs: SmallRunHere | None = None
        if secret and self._pool and settings.concurrency:
            self.own_runs = SmallRunHere(backend)
            backend = replace(backend, queue=self.own_runs)
        self._app = create_app(backend, secret)
        config = uvicorn.Config(
            observed(self._app),
            interface="asgi3",
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            workers=1,  # Or Uvicorn reads WEB_CONCURRENCY.
            timeout_keep_alive=30,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        super().__init__(config)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._sweeper.start()
        if self._sender:
            self._sender.start()
        if self._pool:
            self._pool.start()

    def interrupt(self) -> None:
        """Stop without waiting for the chunks in hand. They resume at the next start."""
        self.should_exit = True
        if self._pool:
            self._pool.interrupt()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if sig == signal.SIGINT and self.force_exit:
            os._exit(128 + sig)
        super().handle_exit(sig, frame)
        if sig == signal.SIGINT:
            self.interrupt()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._app.state.waiters.close()
        await self._stop_answering(sockets)
        await asyncio.to_thread(self._sweeper.stop)
        if self._pool:
            await asyncio.to_thread(self._pool.stop)
        if self._sender:
            await asyncio.to_thread(self._sender.stop)

    async def _stop_answering(self, sockets: list[socket.socket] | None) -> None:
        await super().shutdown(sockets)


class _CommandService(Service):
    """Uvicorn's pauses on the way to a stop would be a tenth of a small run's time."""

    async def main_loop(self) -> None:
        while not self.should_exit:
            await asyncio.sleep(0.02)

    async def _stop_answering(self, sockets: list[socket.socket] | None) -> None:
        if self.server_state.tasks or self.server_state.connections:
            await super()._stop_answering(sockets)
        for server in self.servers:
            server.close()


@contextmanager
def temporary_service(settings: Settings, secret: str, *, computing: bool) -> Iterator[str]:
    """Serve on a free loopback port for the length of the block, and yield the URL."""
    if not computing:
        settings = replace(settings, concurrency=0)
    database = open_database(settings)
    service, listener = _CommandService(settings, database, secret), listen("127.0.0.1", 0)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    thread = threading.Thread(target=service.run, args=([listener],), name="api", daemon=True)
    thread.start()
    try:
        yield url
    except KeyboardInterrupt:
        if service.own_runs:
            service.own_runs.cancel()
        raise
    finally:
        service.interrupt()
        thread.join()
        database.close()
