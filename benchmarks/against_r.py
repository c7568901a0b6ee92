"""From a CSV file to estimates, in velab and in R, by CPU time in the same run."""

import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.csv

import velab
from benchmarks.stack import cpu_seconds, verdict

_TIMED = """
suppressMessages({{library(data.table); library(splines); library(survival)}})
setDTthreads(1)
path <- commandArgs(TRUE)[1]
used <- system.time({{ {script} }})
cat(used[[1]] + used[[2]], sprintf("%.10g", ve))
"""
_ALONE = """
import json, sys, time
import scipy.sparse, scipy.special
from velab import run
before = time.process_time()
run(json.loads(sys.argv[1]))
peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(time.process_time() - before, int(peak) / 1000)
"""


def write(columns: Any, path: Path) -> Path:
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def seconds(spec: Mapping[str, Any], times: int = 3) -> float:
    return min(cpu_seconds(lambda: velab.run(spec)) for _ in range(times))


def race(name: str, spec: Mapping[str, Any], script: str, target: float) -> None:
    """`script` reads `path`, and leaves in `ve` the same estimates as `results` has."""
    ours = velab.run(spec)["results"]["ve"].to_pylist()  # This also does the imports.
    if not shutil.which("Rscript"):
        print(f"{name}: {seconds(spec):.2f} s of CPU; not compared, since R is not installed")
        return
    (file := Path(spec["data"]).with_suffix(".R")).write_text(_TIMED.format(script=script))
    mine, theirs = [], []
    for _ in range(2):
        done = subprocess.run(["Rscript", file, spec["data"]], capture_output=True, text=True)
        assert not done.returncode, done.stderr
        used, *ve = map(float, done.stdout.split())
        np.testing.assert_allclose(ours, ve, atol=1e-5)
        mine.append(seconds(spec))
        theirs.append(used)
    detail = f"{min(mine):.2f} s against {min(theirs):.2f} s of CPU"
    verdict(f"{name}, speed-up over R", min(theirs) / min(mine), detail, at_least=target)


def alone(spec: Mapping[str, Any]) -> tuple[float, float]:
    """CPU seconds without imports, and peak megabytes with them, in a process of its own."""
    text = msgspec.json.encode(spec, enc_hook=str).decode()
    command = [sys.executable, "-c", _ALONE, text]
    used, peak = map(float, subprocess.check_output(command, text=True).split())
    return used, peak
