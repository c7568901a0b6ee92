"""Peak memory for a synthetic CSV of 2,000 columns, above that of the idle process.

Each step has a new service, so that none gains from the memory that another left free.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.stack import verdict
from tests.support.deployment import ROOT, Deployment, Process

COLUMNS, BLOCK_ROWS, FILE_BYTES = 2000, 500, 377 * 10**6
SPEC = {"kind": "estimate", "design": "tnd", "outcome": "c0", "vaccination": "c1", "adjust": ["c2"]}
# The digits in a cell, and the file's last line. A short line needs the slower reader.
SHAPES = {
    "digits": (1, b""),
    "measurements": (5, b"Total" + b"," * (COLUMNS - 1) + b"\n"),
    "ragged": (1, b"Synthetic data\n"),
}


def write_table(path: Path, digits: int, last_line: bytes) -> None:
    """The first three columns hold 0 or 1."""
    rng = np.random.default_rng(1)
    with path.open("wb") as file:
        file.write(",".join(f"c{i}" for i in range(COLUMNS)).encode() + b"\n")
        while file.tell() < FILE_BYTES:
            cells = rng.integers(48, 58, (BLOCK_ROWS, COLUMNS, digits + 1), np.uint8)
            cells[:, :3] = rng.integers(48, 50, (BLOCK_ROWS, 3, 1))
            cells[:, :3, 1:] = ord(" ")
            cells[:, :, -1], cells[:, -1, -1] = ord(","), ord("\n")
            file.write(cells.tobytes().replace(b" ", b""))
        file.write(last_line)


def growth(api: Process, action: Callable[[], Any]) -> tuple[Any, int, int]:
    """What `action` returns, and how far the API and its largest child grew meanwhile."""
    processes = [psutil.Process(api.pid), *api.children()]
    idle = [process.memory_info().rss for process in processes]
    peaks = idle.copy()
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(action)
        while not outcome.done():
            for i, process in enumerate(processes):
                with suppress(psutil.NoSuchProcess):
                    peaks[i] = max(peaks[i], process.memory_info().rss)
            time.sleep(0.01)
    grown = [peak - before for peak, before in zip(peaks, idle, strict=True)]
    return outcome.result(), grown[0], max(grown[1:])


def start(service: Deployment) -> Process:
    api: Process = service.start_api()
    service.client.run(ROOT / "examples" / "estimate_tnd.toml")  # This does the imports.
    return api


def measure(shape: str) -> None:
    with tempfile.TemporaryDirectory() as folder, Deployment(folder, concurrency=1) as service:
        write_table(path := Path(folder) / "table.csv", *SHAPES[shape])
        api, size = start(service), path.stat().st_size
        dataset, upload, _ = growth(api, partial(service.client.upload, path))
        api.terminate()
        spec = SPEC | {"data": dataset["id"]}
        _, check, run = growth(start(service), partial(service.client.run, spec))
    for step, grown in (("upload", upload), ("check", check), ("run", run)):
        detail = f"{grown / 1e6:,.0f} MB for a file of {size / 1e6:.0f} MB"
        verdict(f"Memory, {shape}, {step}", grown / size, detail, at_most=3)


if __name__ == "__main__":
    for name in sys.argv[1:] or SHAPES:
        measure(name)
