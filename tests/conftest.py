"""What holds for all the tests. The variables are set before NumPy is loaded."""

import os
import sys

# An idle OpenBLAS thread spins for 2^26 cycles by default, on a core that another test needs.
# The number of threads stays, since some tests show that it changes no result.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

# Every worker, and every process that a test starts, would otherwise compile the same files again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_collection_modifyitems(items):
    """The service's long files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name != "service")
