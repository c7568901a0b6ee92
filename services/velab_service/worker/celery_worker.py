"""The Celery worker. Celery only receives the messages, and the pool's processes compute."""

import logging
import os
import signal
import socket

from velab_service.runs.backend import Backend, build
from velab_service.runs.sweeper import Sweeper
from velab_service.settings import Settings
from velab_service.store.chunks import ChunkId
from velab_service.store.database import Database
from velab_service.worker.broker import TASK, RedisQueue, celery_app
from velab_service.worker.pool import LocalPool, MemoryQueue

log = logging.getLogger(__name__)


def work(settings: Settings) -> int:
    """Take chunks until a signal, and return the exit code.

    SIGTERM lets the chunks in hand finish. Ctrl-C stops them, and queues them again.
    """
    app = celery_app(settings)
    from celery.worker import state  # It reads CELERY_* variables, which are gone by now.

    app.conf.update(
        # Leases do the redelivery. Late acknowledgement with prefetch stalls after a Redis restart.
        task_acks_late=False,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            "socket_timeout": 5,
            "socket_connect_timeout": 5,
            # An acknowledgement that fails to reach Redis would hold a worker's slot for ever.
            "ack_emulation": False,
        },
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
    )
    backend, received = (
        Backend(settings, Database(settings), RedisQueue(settings), build()),
        MemoryQueue(),
    )
    pool, sweeper = LocalPool(backend, received, eager=True), Sweeper(backend, computing=True)

    def take(run_id: str, number: int) -> None:
        """Celery takes no other message until this returns, so a busy worker holds none."""
        received.send([ChunkId(run_id, number)])
        pool.wait_for_vacancy()
        if pool.stopping:
            state.should_stop = 0

    def stop(number: int, _: object) -> None:
        if number == signal.SIGTERM:
            pool.drain()
        elif pool.interrupted:
            os._exit(128 + number)
        else:
            pool.interrupt()
        state.should_stop = 0

    def ready(_: object) -> None:
        sweeper.start()
        log.info("worker ready", extra={"concurrency": settings.concurrency, "build": build()})

    app.task(take, name=TASK)
    # Unlike Celery's `Worker`, this leaves logging and signals to us.
    worker = app.WorkController(
        hostname=f"velab-{os.getpid()}@{socket.gethostname()}",
        pool_cls="solo",
        concurrency=1,
        ready_callback=ready,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    pool.start()
    pool.wait_for_vacancy()
    if not pool.stopping:
        worker.start()
    pool.stop()
    return 1 if pool.code_changed else int(worker.exitcode or 0)
