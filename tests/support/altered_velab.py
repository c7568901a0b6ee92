"""The `velab` command with a defect: sweeps labelled `defect` crash, or raise, in every chunk.

With VELAB_TEST_VERSION it also claims to be that version. Spawned children import this file
again, so they have the defect too.
"""

import os
import signal

import velab
from velab.sweep.job import SweepJob
from velab_service.cli import main

velab.__version__ = os.environ.get("VELAB_TEST_VERSION", velab.__version__)
_compute = SweepJob.compute


def compute(job, chunk):
    if job.spec.labels.get("defect") == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if job.spec.labels.get("defect") == "raise":
        raise ZeroDivisionError("a private value")
    return _compute(job, chunk)


SweepJob.compute = compute

if __name__ == "__main__":
    main()
