"""A full stack of its own, and the faults that a run must survive on it."""

import hashlib
import signal
import tempfile
import time
from contextlib import ExitStack, closing, suppress

import psutil

from tests.support.deployment import Deployment
from tests.support.servers import Postgres, Redis, free_port, until
from tests.support.specs import sweep
from velab_service.settings import Settings
from velab_service.store.chunks import ChunkId
from velab_service.worker.broker import RedisQueue

LEASE_SECONDS = 2
SPEC = sweep(1500)


def fingerprint(deployment, run_id):
    """A digest of every stored byte of every table."""
    digest = hashlib.sha256()
    query = "SELECT table_name, number, data FROM parts WHERE run_id = :id ORDER BY 1, 2"
    for name, number, data in deployment.sql(query, id=run_id):
        digest.update(f"{name} {number}".encode() + data)
    return digest.hexdigest()


class Stack(ExitStack):
    def __init__(self, **settings):
        super().__init__()
        self.postgres = self.enter_context(closing(Postgres()))
        self.redis = self.enter_context(closing(Redis()))
        settings |= {"database_url": self.postgres.new_database(), "broker_url": self.redis.url}
        folder = self.enter_context(tempfile.TemporaryDirectory())
        self.velab = self.enter_context(Deployment(folder, lease_seconds=LEASE_SECONDS, **settings))
        self.api = self.velab.migrate().start_api()
        self.worker = self.velab.start_worker()
        self.undisturbed = fingerprint(self.velab, self.velab.client.run(SPEC).id)

    def start_run(self):
        """A run that has stored some chunks and has more to go."""
        run = self.velab.client.submit(SPEC)
        until(lambda: run.refresh().record["progress"]["done"])
        assert run.status == "running"
        return run

    def survived(self, run):
        progress = run.wait(timeout=180).record["progress"]
        counted_once = progress["done"] == progress["total"]
        return counted_once and fingerprint(self.velab, run.id) == self.undisturbed

    def _chunks(self, status):
        query = "SELECT run_id, number FROM chunks WHERE status = :status"
        return {ChunkId(*row) for row in self.velab.sql(query, status=status)}

    def kill_a_workers_child(self):
        for child in self.worker.children():
            with suppress(psutil.NoSuchProcess):
                child.kill()

    def kill_the_worker(self):
        self.worker.kill()
        self.worker = self.velab.start_worker()

    def kill_the_api(self):
        self.api.kill()
        self.api = self.velab.start_api()

    def freeze_the_worker_past_its_lease(self):
        """Another worker takes its chunk over, and then it comes back with its stale attempt."""
        self.worker.signal_all(signal.SIGSTOP)
        held = self._chunks("running")
        other = self.velab.start_worker()
        until(lambda: not held & (self._chunks("running") | self._chunks("queued")))
        self.worker.signal_all(signal.SIGCONT)
        assert other.terminate() == 0

    def deliver_messages_twice(self):
        chunks = self._chunks("done") | self._chunks("running") | self._chunks("queued")
        RedisQueue(Settings(broker_url=self.redis.url)).send([*chunks, *chunks])

    def flush_redis(self):
        for _ in range(10):
            self.redis.client.flushall()
            time.sleep(0.05)

    def restart_redis(self):
        self.redis.crash()
        time.sleep(0.5)
        self.redis.start()

    def cut_redis_connections(self):
        """So often that some cut falls between taking a message and acknowledging it."""
        for _ in range(300):
            self.redis.client.client_kill_filter(_type="normal")
            time.sleep(0.005)

    def freeze_redis(self):
        self.redis.process.send_signal(signal.SIGSTOP)
        time.sleep(7)  # Past the worker's socket timeout.
        self.redis.process.send_signal(signal.SIGCONT)

    def restart_postgres(self):
        self.postgres.crash()
        self.postgres.start()

    def run_two_apis(self):
        """Both sweep, and there is something to sweep."""
        self.worker.signal_all(signal.SIGSTOP)
        second = self.velab.start_api(port=free_port())
        self.worker.signal_all(signal.SIGCONT)
        self.flush_redis()
        self.kill_a_workers_child()
        time.sleep(2 * LEASE_SECONDS)
        assert second.terminate() == 0


FAULTS = [
    Stack.kill_a_workers_child,
    Stack.kill_the_worker,
    Stack.kill_the_api,
    Stack.freeze_the_worker_past_its_lease,
    Stack.deliver_messages_twice,
    Stack.flush_redis,
    Stack.restart_redis,
    Stack.cut_redis_connections,
    Stack.freeze_redis,
    Stack.restart_postgres,
    Stack.run_two_apis,
]
