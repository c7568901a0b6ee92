"""The `velab` command with a defect: sweeps labelled `defect` crash, raise or stall in each chunk.

With VELAB_TEST_VERSION it also claims to be that version. Spawned children import this file
again, so they have the defect too.
"""

import os
import signal
from pathlib import Path

import numpy as np

import velab
from velab.kinds.sweep.job import SweepJob
from velab_service.cli import main

velab.__version__ = os.environ.get("VELAB_TEST_VERSION", velab.__version__)
_compute = SweepJob.compute


def compute(job, chunk):
    if job.spec.labels.get("defect") == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if job.spec.labels.get("defect") == "raise":
        raise ZeroDivisionError("a private value")
    if job.spec.labels.get("defect") == "stall":
        Path(os.environ["VELAB_DATA_DIR"], f"stalled-{os.getpid()}").touch()
        np.broadcast_to(1.0, 10**13).sum()  # One call, of about an hour.
    return _compute(job, chunk)


SweepJob.compute = compute

if __name__ == "__main__":
    main()
