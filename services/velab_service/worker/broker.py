"""The Redis queue, as those who send chunks see it."""

import logging
import time
from collections.abc import Iterable

import redis
from celery import Celery
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from velab_service.store.chunks import ChunkId

log = logging.getLogger(__name__)

QUEUE = "velab"
TASK = "velab.execute"
_PAUSE_SECONDS = 1.0


def celery_app(broker_url: str) -> Celery:
    app = Celery("velab", broker=broker_url, set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
    )
    return app


class RedisQueue:
    """Gives up within seconds, then leaves Redis alone for a moment. The sweeper resends."""

    def __init__(self, broker_url: str) -> None:
        timeouts = {"socket_timeout": 1, "socket_connect_timeout": 1}
        self._app = celery_app(broker_url)
        self._app.conf.update(
            task_publish_retry=False, broker_transport_options={**timeouts, "max_retries": 0}
        )
        self._redis = redis.Redis.from_url(broker_url, retry=Retry(NoBackoff(), 0), **timeouts)
        self._paused_until = 0.0

    def send(self, chunks: Iterable[ChunkId]) -> None:
        for chunk in chunks:
            if time.monotonic() < self._paused_until:
                return
            try:
                self._app.send_task(TASK, chunk, ignore_result=True)
            except (KombuError, redis.RedisError, OSError) as error:
                self._paused_until = time.monotonic() + _PAUSE_SECONDS
                log.warning("queue unavailable", extra={"cause": type(error).__name__})

    def depth(self) -> int | None:
        try:
            depth = self._redis.llen(QUEUE)
        except (redis.RedisError, OSError):
            return None
        self._paused_until = 0.0
        return int(depth)
