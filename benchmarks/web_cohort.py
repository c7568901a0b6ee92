"""The web cohort at ten times the reference season, against the season itself.

Each size runs in a fresh process, from gzipped CSV to tables. Imports count in neither figure.
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

import velab
from benchmarks.stack import verdict
from tests.support.season import EXPECTED, SEASON, SURVEYS

TIMES = 10


def enlarged(folder: Path) -> dict[str, Any]:
    """Every person `TIMES` over, each copy with an identifier and timestamps of its own."""
    spec = dict(SEASON)
    for name in SURVEYS:
        header, *lines = gzip.decompress(Path(SEASON[name]).read_bytes()).decode().splitlines()
        spec[name] = str(folder / f"{name}.csv.gz")
        with gzip.open(spec[name], "wt", compresslevel=1) as file:
            file.write(f"{header}\n")
            for line in lines:
                person, moment, rest = line.split(",", 2)
                file.writelines(f"{person}{i},{moment[:-1]}{i},{rest}\n" for i in range(TIMES))
    return spec


def measure(spec: dict[str, Any]) -> None:
    import scipy.integrate
    import scipy.special  # noqa: F401

    before, start = psutil.Process().memory_info().rss, time.process_time()
    included = velab.run(spec)["flow"]["remaining"][-1].as_py()
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps([seconds, (peak - before) / 2**20, included]))


def in_a_process(spec: dict[str, Any]) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.web_cohort", json.dumps(spec)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = in_a_process(SEASON), in_a_process(enlarged(Path(folder)))
    assert large[2] == TIMES * EXPECTED["flow"]["complete"]
    for i, (what, unit, most) in enumerate((("CPU time", "s", 12), ("memory", "MB", 10))):
        detail = f"{large[i]:.1f} {unit} against {small[i]:.1f} {unit}"
        verdict(f"{TIMES} seasons, {what}", large[i] / small[i], detail, at_most=most)


if __name__ == "__main__":
    measure(json.loads(sys.argv[1])) if sys.argv[1:] else main()
