"""The Redis queue, as those who send chunks see it."""

import logging
import os
import time
from collections.abc import Iterable

import redis
from celery import Celery
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from velab_service.settings import Settings
from velab_service.store.chunks import ChunkId
from velab_service.worker.tls import url_and_tls

log = logging.getLogger(__name__)

QUEUE = "velab"
TASK = "velab.execute"
_PAUSE_SECONDS = 1.0


def celery_app(settings: Settings) -> Celery:
    # Celery prefers its variables to any setting, and reads them again at each use.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    url, tls = url_and_tls(settings)
    # The one built-in fix-up would load Django, if DJANGO_SETTINGS_MODULE is set.
    app = Celery("velab", broker=url, set_as_current=False, fixups=[])
    app.set_default()  # Celery's own default app imports any module named celeryconfig.
    app.conf.update(
        broker_use_ssl=tls or None,
        task_default_queue=QUEUE,
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
    )
    return app


class RedisQueue:
    """Gives up within seconds, then leaves Redis alone for a moment. The sweeper resends."""

    def __init__(self, settings: Settings) -> None:
        timeouts = {"socket_timeout": 1, "socket_connect_timeout": 1}
        self._app = celery_app(settings)
        self._app.conf.update(
            task_publish_retry=False, broker_transport_options={**timeouts, "max_retries": 0}
        )
        url, tls = url_and_tls(settings)
        self._redis = redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **timeouts, **tls)
        self._paused_until = 0.0

    def send(self, chunks: Iterable[ChunkId]) -> None:
        for chunk in chunks:
            if time.monotonic() < self._paused_until:
                return
            try:
                self._app.send_task(TASK, chunk, ignore_result=True)
            except (KombuError, redis.RedisError, OSError) as error:
                self._paused_until = time.monotonic() + _PAUSE_SECONDS
                log.warning("queue unavailable", extra={"cause": _cause(error)})

    def depth(self) -> int | None:
        try:
            depth = self._redis.llen(QUEUE)
        except (redis.RedisError, OSError):
            return None
        self._paused_until = 0.0
        return int(depth)


def _cause(error: Exception) -> str:
    """Not the error's text, in which Redis may quote the command that carried the password."""
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "Redis's certificate is not trusted for this host name. See VELAB_BROKER_CA_FILE."
    return type(error).__name__
