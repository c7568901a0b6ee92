"""How a command's process ends."""

import gc
import os
import sys
import threading
from contextlib import suppress

COMPUTING_THREAD = "small run"


def prepare_exit(code: int) -> None:
    """Ends the process now if a thread is still computing, which nothing else could stop."""
    if any(thread.name == COMPUTING_THREAD for thread in threading.enumerate()):
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(code)
    gc.freeze()  # Searching every loaded package for garbage would only delay the exit.
