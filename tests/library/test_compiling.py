"""`season` answers without numba, and whatever has happened to numba's cache."""

import json
import os
import subprocess
import sys

import pytest

import velab

pytestmark = pytest.mark.processes

SEASON = {
    "kind": "sweep",
    "model": "season",
    "grid": {"ve": [0, 0.6, 1], "waning": [0, 0.05, 1], "attack_rate": [0, 0.1]},
}
SIMULATION = {"kind": "simulation", "model": "season", "replicates": 20, "seed": 1}
# A small function, since the season's loops take seconds to compile.
LOOP = """
from velab.models.compiling import compiled_and_cached

@compiled_and_cached
def total(n):
    return n * (n + 1) // 2

print(total(3), total(4))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"


def run_loop(folder, first_line=""):
    script = folder / "loop.py"
    if not script.exists():
        script.write_text(first_line + LOOP)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "NUMBA_DEBUG_CACHE": "1"}
    return subprocess.check_output([sys.executable, script], env=environment, text=True)


@pytest.mark.parametrize(("suffix", "kept_bytes"), [("nbi", 0), ("nbc", 100)])
def test_a_damaged_cache_is_made_again(tmp_path, suffix, kept_bytes):
    run_loop(tmp_path)
    [cached] = tmp_path.rglob(f"*.{suffix}")
    os.truncate(cached, kept_bytes)
    assert run_loop(tmp_path).endswith("6 10\n")
    assert "data saved" in run_loop(tmp_path)


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    assert run_loop(tmp_path, FULL_DISK).endswith("6 10\n")
    assert list(tmp_path.rglob("*.nb?")) == []


@pytest.mark.parametrize("spec", [SEASON, SIMULATION], ids=["sweep", "simulation"])
def test_without_numba_a_season_has_the_same_bits(spec):
    code = (
        "import json, sys; sys.modules['numba'] = None; import velab; "
        f"print(json.dumps(velab.run({spec})['results'].to_pydict()))"
    )
    printed = subprocess.check_output([sys.executable, "-W", "error::RuntimeWarning", "-c", code])
    assert json.loads(printed) == velab.run(spec)["results"].to_pydict()
