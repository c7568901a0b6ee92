"""The Celery worker."""

import logging
import os
import socket
from functools import cache

import pyarrow as pa
from celery import signals

from velab_service.runs import leases
from velab_service.runs.backend import Backend, build
from velab_service.runs.execute import execute
from velab_service.runs.sweeper import Sweeper
from velab_service.settings import Settings
from velab_service.store.chunks import ChunkId
from velab_service.store.database import Database
from velab_service.worker.broker import TASK, RedisQueue, celery_app
from velab_service.worker.process import surviving_outage, use_one_thread

log = logging.getLogger(__name__)


@cache
def _backend(settings: Settings, _pid: int) -> Backend:
    """One per process: forked children that shared connections would get each other's rows."""
    return Backend(settings, Database(settings), RedisQueue(settings.broker_url), build())


def work(settings: Settings) -> int:
    """Take chunks until SIGTERM, finish those in hand, and return the exit code."""
    app = celery_app(settings.broker_url)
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
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
    )

    def take(run_id: str, number: int) -> None:
        backend, chunk = _backend(settings, os.getpid()), ChunkId(run_id, number)
        with surviving_outage(chunk):
            if claim := leases.claim(backend, chunk):
                execute(backend, claim)

    app.task(take, name=TASK)
    use_one_thread()
    pa.array([0])  # Arrow imports pandas, if it is there, on first use: before the fork.
    sweeper = Sweeper(_backend(settings, os.getpid()), computing=True)

    def ready(**_: object) -> None:
        sweeper.start()
        log.info("worker ready", extra={"concurrency": settings.concurrency, "build": build()})

    # Any receiver of this signal keeps Celery from replacing our logging.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(ready, weak=False)
    worker = app.Worker(
        hostname=f"velab-{os.getpid()}@{socket.gethostname()}",
        concurrency=settings.concurrency,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
