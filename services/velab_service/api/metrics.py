"""Prometheus metrics: this process's requests, and the whole deployment's work."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from velab.kinds.registry import JOBS
from velab_service.runs.backend import Backend
from velab_service.runs.records import STATUSES
from velab_service.store import chunks, counters, deliveries, runs
from velab_service.webhooks.calls import OUTCOMES


class _Work(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        with self._backend.database.read() as connection:
            by_status = runs.count_by_status(connection)
            queued, running = (chunks.count(connection, status) for status in ("queued", "running"))
            waiting = deliveries.count(connection)
            totals = {(name, kind): sums for name, kind, *sums in counters.totals(connection)}
        statuses = GaugeMetricFamily("velab_runs", "Stored runs.", labels=["status"])
        for status in STATUSES:
            statuses.add_metric([status], by_status.get(status, 0))
        yield statuses
        yield GaugeMetricFamily("velab_queue_depth", "Chunks waiting for a worker.", queued)
        yield GaugeMetricFamily("velab_chunks_running", "Chunks under a lease.", running)
        is_up = self._backend.queue.depth() is not None
        yield GaugeMetricFamily("velab_queue_up", "1 if the queue can be reached.", is_up)

        retries = CounterMetricFamily("velab_chunk_retries", "Failed attempts.", labels=["kind"])
        times = HistogramMetricFamily("velab_chunk_seconds", "Time to compute.", labels=["kind"])
        bounds = [floatToGoString(bound) for bound in counters.CHUNK_BUCKETS]  # type: ignore[no-untyped-call]
        for kind in JOBS:
            retries.add_metric([kind], totals.get(("retry", kind), (0, 0))[0])
            found = [totals.get((f"chunk {b}", kind), (0, 0)) for b in counters.CHUNK_BUCKETS]
            buckets = zip(bounds, accumulate(int(events) for events, _ in found), strict=True)
            times.add_metric([kind], list(buckets), sum(seconds for _, seconds in found))
        yield from (retries, times)

        yield GaugeMetricFamily("velab_webhook_waiting", "Deliveries yet to arrive.", waiting)
        attempts = CounterMetricFamily("velab_webhook_attempts", "Attempts.", labels=["outcome"])
        for outcome in OUTCOMES:
            attempts.add_metric([outcome], totals.get(("delivery", outcome), (0, 0))[0])
        yield attempts
        abandoned = totals.get(("delivery", "abandoned"), (0, 0))[0]
        yield CounterMetricFamily("velab_webhook_abandoned", "Deliveries given up.", abandoned)


class Metrics:
    def __init__(self, backend: Backend) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_Work(backend))
        self.requests = Histogram(
            "velab_request_seconds",
            "Time to answer, including any `wait`.",
            ["method", "route", "status"],
            buckets=(0.01, 0.05, 0.25, 1, 5, 30),
            registry=self._registry,
        )

    def text(self) -> bytes:
        return generate_latest(self._registry)
