"""The full stack with two workers under many callers, on loopback."""

import json
import statistics
import time

from benchmarks.baseline import sweep_spec
from benchmarks.stack import full_stack, seconds, succeed, verdict
from tests.support.deployment import Deployment
from tests.support.load import open_waits, small_runs
from tests.support.servers import until
from tests.support.specs import TABLE_3


def overtaking(stack: Deployment) -> None:
    huge = stack.client.submit(sweep_spec(10**10, "summary"))
    until(lambda: huge.refresh().record["progress"]["done"] > 2)
    waits = [seconds(lambda: succeed(stack, TABLE_3)) for _ in range(15)]
    assert huge.cancel().status == "cancelled"
    lines = [line for worker in stack.processes[1:] for line in worker.output().splitlines()]
    entries = [json.loads(line) for line in lines if huge.id in line and "chunk done" in line]
    chunk = statistics.median(entry["compute_seconds"] for entry in entries)
    detail = f"chunk {chunk:.2f} s; median wait {statistics.median(waits):.2f} s"
    verdict(
        "slowest of 15 small runs behind 10^10, in chunks", max(waits) / chunk, detail, at_most=3
    )


if __name__ == "__main__":
    with full_stack(workers=2) as stack:
        overtaking(stack)
        print("200 open waits:", *open_waits(stack, stack.processes[0], 200))
        start = time.perf_counter()
        lost, doubled = small_runs(stack, runs=1000, clients=50)
        elapsed = time.perf_counter() - start
        print(f"1,000 runs from 50 clients: {lost} lost, {doubled} doubled, in {elapsed:.0f} s")
