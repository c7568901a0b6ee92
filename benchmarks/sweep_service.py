"""Sweeps through HTTP, Celery and Postgres: `python -m benchmarks.sweep_service [PART ...]`."""

import re
import sys
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from celery import Celery

import velab
from benchmarks.baseline import meshgrid_columns, sweep_spec
from benchmarks.stack import full_stack, in_turns, seconds, succeed, verdict
from tests.support.specs import TABLE_3


def stored() -> None:
    spec = sweep_spec(10**7, "all")
    with full_stack(workers=2) as stack:
        path = stack.folder / "script.parquet"
        script, service = in_turns(
            lambda: pq.write_table(pa.table(meshgrid_columns(spec)), path),
            lambda: succeed(stack, spec),
        )
    detail = f"script {script:.2f} s, service {service:.2f} s"
    verdict("10^7 stored rows against a script", script / service, detail, at_least=2)


def _summarise(spec: dict[str, Any]) -> None:
    velab.run(spec)


def scaling() -> None:
    spec = sweep_spec(10**9, "summary")
    with full_stack(workers=1) as single, full_stack(workers=2) as pair:
        one, two = in_turns(lambda: succeed(single, spec), lambda: succeed(pair, spec))
    verdict("two workers against one", one / two, f"{one:.2f} s, {two:.2f} s", at_least=1.7)
    with get_context("spawn").Pool(2) as pool:
        one, two = in_turns(*(partial(pool.map, _summarise, [spec] * n) for n in (1, 2)), turns=3)
    print(f"the machine's own limit, two library processes against one: {2 * one / two:.2f}x")


def latency() -> None:
    with full_stack(workers=2) as stack:
        celery = [sys.executable, "-m", "celery", "-A", "benchmarks.bare_celery"]
        stack.spawn([*celery, "worker", "-c", "1"])
        url = stack.environment["VELAB_BROKER_URL"]
        with Celery(broker=url, backend=url) as app:
            app.send_task("nothing").get()
            bare = seconds(lambda: app.send_task("nothing").get(), 300)
        run = seconds(lambda: stack.http.get(succeed(stack, TABLE_3)["tables"][0]["url"]), 100)
    detail = f"bare {1000 * bare:.1f} ms, run and its table {1000 * run:.1f} ms"
    verdict("a 25-scenario run against a Celery round trip", run / bare, detail, at_most=15)


def _peak_megabytes(pid: int) -> float:
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def _peaks(rows: int) -> dict[str, float]:
    with full_stack(workers=2) as stack:
        run_id = succeed(stack, sweep_spec(rows, "all"))["id"]
        fetch = (
            "import sys, time, velab;"
            "velab.Client(sys.argv[1]).get(sys.argv[2]).download(sys.argv[3]);"
            "print('saved', flush=True); time.sleep(600)"
        )
        command = [sys.executable, "-c", fetch, stack.url, run_id, stack.folder / "out.parquet"]
        client = stack.spawn(command).wait_for_output("saved", 900)
        api, *workers = stack.processes[:3]
        children = [child for worker in workers for child in worker.children()]
        return {
            "API": _peak_megabytes(api.pid),
            "worker": max(_peak_megabytes(process.pid) for process in workers + children),
            "client": _peak_megabytes(client.pid),
        }


def memory() -> None:
    small, large = _peaks(10**7), _peaks(10**8)
    for name, peak in large.items():
        detail = f"{small[name]:.0f} MB, {peak:.0f} MB; limit 500 MB"
        verdict(f"{name} memory, 10^8 rows against 10^7", peak / small[name], detail, at_most=1.2)


if __name__ == "__main__":
    for part in (stored, scaling, latency, memory):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
