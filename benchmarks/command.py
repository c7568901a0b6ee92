"""A small `velab run` against the same spec in the library, each as a whole process."""

import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.stack import in_turns, verdict
from tests.support.deployment import ROOT, VELAB, clean_environment

LIBRARY = [sys.executable, "-c", "import sys, velab; velab.run(sys.argv[1])"]

with tempfile.TemporaryDirectory() as folder:
    environment = clean_environment() | {"VELAB_DATA_DIR": folder}
    process = partial(subprocess.run, env=environment, check=True, capture_output=True)
    for name in ("tnd_bias", "estimate_tnd"):
        spec = ROOT / "examples" / f"{name}.toml"
        command, library = in_turns(
            partial(process, [*VELAB, "run", spec]), partial(process, [*LIBRARY, spec])
        )
        detail = f"{command:.2f} s against {library:.2f} s"
        verdict(f"velab run {name}, against the library", command / library, detail, at_most=2.5)
