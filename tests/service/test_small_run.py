"""A command computes a run of one chunk in its own process, and loads little else."""

import json
import signal
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

import velab
from tests.support.deployment import ALTERED_VELAB, ROOT
from tests.support.specs import TABLE_3

# In this `velab`, a chunk says which process has it, and one labelled `endless` never ends.
WATCHED = """
import multiprocessing
import numpy as np
from velab.kinds.sweep.job import SweepJob
from velab_service.cli import main

def compute(job, chunk, compute=SweepJob.compute):
    print("in a child" if multiprocessing.parent_process() else "in the command", flush=True)
    while "endless" in job.spec.labels:
        np.sort(np.random.default_rng(0).random(10**6))
    return compute(job, chunk)

SweepJob.compute = compute
if __name__ == "__main__":
    main()
"""


def start(fresh, spec, **settings):
    (fresh.folder / "watched.py").write_text(WATCHED)
    (fresh.folder / "spec.json").write_text(json.dumps(spec))
    command = [sys.executable, fresh.folder / "watched.py", "run", fresh.folder / "spec.json"]
    return fresh.spawn(command, **settings)


def test_a_small_run_loads_nothing_that_it_does_not_need(fresh):
    fresh.migrate()
    command = [sys.executable, "-X", "importtime", "-m", "velab_service", "run", "tnd_bias"]
    done = subprocess.run(command, env=fresh.environment, capture_output=True, text=True)
    assert "70.8" in done.stdout
    imported = [line.rpartition("|")[2].strip() for line in done.stderr.splitlines()]
    assert imported.count("numpy") == 1  # A second process would import it again.
    unneeded = {"alembic", "celery", "matplotlib", "numba", "scipy", "velab_service.api.pages"}
    assert not unneeded & set(imported)


@pytest.mark.parametrize("name", ["tnd_bias", "estimate_tnd"])
def test_it_is_stored_and_listed_with_the_librarys_bits(fresh, name):
    spec = ROOT / "examples" / f"{name}.toml"
    assert fresh.cli("run", spec, "--out", "out.parquet", "--table", "results").returncode == 0
    assert pq.read_table(fresh.folder / "out.parquet").equals(velab.run(spec)["results"])
    assert "succeeded" in fresh.cli("runs", "list").stdout


def test_a_run_of_several_chunks_goes_to_the_processes(fresh):
    axis = {"start": 0.5, "stop": 0.9, "num": 500}
    grid = dict.fromkeys(["ve", "rr_flu", "rr_care"], axis)
    spec = {"kind": "sweep", "model": "tnd", "grid": grid, "keep": "summary"}
    command = start(fresh, spec, concurrency=2)
    assert command.popen.wait(120) == 0
    assert command.output().count("in a child") > 1
    assert "in the command" not in command.output()


@pytest.mark.parametrize("by", ["Ctrl-C", "another command"])
def test_an_endless_chunk_in_the_command_is_cancelled(fresh, by):
    command = start(fresh, TABLE_3 | {"labels": {"endless": "yes"}})
    command.wait_for_output("in the command")
    if by == "Ctrl-C":
        command.signal_all(signal.SIGINT)
    else:
        fresh.cli("runs", "cancel", fresh.sql("SELECT id FROM runs")[0].id)
    assert command.popen.wait(60) == 1
    assert fresh.sql("SELECT status FROM runs") == [("cancelled",)]
    assert "Traceback" not in command.output()


def test_a_chunk_that_raises_is_tried_again_until_its_run_fails(fresh):
    spec = fresh.folder / "spec.json"
    spec.write_text(json.dumps(TABLE_3 | {"labels": {"defect": "raise"}}))
    command = fresh.spawn([*ALTERED_VELAB, "run", spec], max_attempts=2)
    assert command.popen.wait(120) == 1
    assert "was tried 2 times" in command.output()


def test_a_chunk_that_killed_its_command_does_not_kill_the_next(fresh):
    spec = fresh.folder / "spec.json"
    spec.write_text(json.dumps(TABLE_3 | {"labels": {"defect": "crash"}}))
    assert fresh.spawn([*ALTERED_VELAB, "run", spec]).popen.wait(120) == -signal.SIGKILL
    assert fresh.spawn([*ALTERED_VELAB, "run", "tnd_bias"]).popen.wait(120) == 0
