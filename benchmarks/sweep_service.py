"""Sweeps through HTTP, Celery and Postgres: `python -m benchmarks.sweep_service [PART ...]`."""

import re
import sys
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from celery import Celery

import velab
from benchmarks.baseline import RANGES, grid_spec, meshgrid_columns, sweep_spec
from benchmarks.stack import full_stack, in_turns, seconds, succeed, verdict
from tests.support.specs import TABLE_3


def stored() -> None:
    ranges = dict(list(RANGES.items())[:4]) | {"specificity": (0.8, 1)}
    spec = grid_spec(ranges, [25, 25, 25, 20, 32], "all")
    with full_stack(workers=2) as stack, velab.Client(stack.url) as client:
        path, storing = stack.folder / "script.parquet", []

        def script() -> None:
            pq.write_table(pa.table(meshgrid_columns(spec)), path)

        def script_and_frame() -> None:
            script()
            pq.read_table(path).to_pandas()

        times = in_turns(
            script,
            lambda: client.run(spec).download(stack.folder / "velab.parquet"),
            lambda: storing.append(seconds(lambda: client.run(spec))),
            script_and_frame,
            lambda: client.run(spec).to_pandas(),
        )
        run = client.run(spec)
        table = run.table()
        times += in_turns(
            lambda: pyarrow.csv.write_csv(table, stack.folder / "script.csv"),
            lambda: run.download(stack.folder / "velab.csv"),
        )
    for what, theirs, ours, target in (
        ("submit to Parquet on disk", times[0], times[1], 1.25),
        ("submit to succeeded, best", times[0], times[2], 2),
        ("submit to succeeded, worst", times[0], max(storing), 2),
        ("submit to a data frame", times[3], times[4], 2),
        ("CSV, against Arrow's own writer", times[5], times[6], 2),
    ):
        detail = f"script {theirs:.2f} s, service {ours:.2f} s"
        verdict(f"10^7 rows, {what}", theirs / ours, detail, at_least=target)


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
