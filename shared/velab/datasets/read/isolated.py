"""Run a reader in a process of its own, so that its crash or endless loop is only a refusal.

The child is a fresh interpreter. Unlike one from `multiprocessing`, it does not import the user's
script again, and a daemon process may start it.
"""

import errno
import os
import pickle
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from velab.datasets.options import ReadOptions
from velab.datasets.read.tidy import RawTable
from velab.errors import InputError, TooLargeError
from velab.imports import keep_pandas_out
from velab.limits import Limits
from velab.scratch import is_out_of_room

Reader = Callable[[Path, ReadOptions, Limits], RawTable]

_LEAST_SECONDS = 120
_BYTES_A_SECOND = 2**18
_LEAST_MEMORY = 2**32
_NO_ROOM_STATUS = 73


def read(
    reader: Reader, what: str, file: IO[bytes], options: ReadOptions, limits: Limits
) -> RawTable:
    """`what` names the format in a refusal, such as "Stata file"."""
    with TemporaryDirectory(prefix="velab-") as folder:
        source, reply = Path(folder, "source"), Path(folder, "reply")
        file.seek(0)
        with source.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-m", __name__],
                input=pickle.dumps((reader, source, options, limits, reply)),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # A reader's complaints may quote the data.
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                timeout=_LEAST_SECONDS + source.stat().st_size / _BYTES_A_SECOND,
            )
        except subprocess.TimeoutExpired:
            raise InputError("", f"the {what} takes too long to read. Save it as CSV.") from None
        if child.returncode == _NO_ROOM_STATUS:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        result = None if child.returncode else pickle.loads(reply.read_bytes())
    if isinstance(result, RawTable):
        return result
    if isinstance(result, Exception):
        raise result
    raise InputError("", f"the {what} is damaged or cut short. Save it again, or as CSV.")


def _answer(
    reader: Reader, source: Path, options: ReadOptions, limits: Limits
) -> RawTable | Exception:
    try:
        return reader(source, options, limits)
    except (InputError, ImportError) as error:
        return error
    except MemoryError:
        reason = "unpacked, the file needs more memory than VELAB_MAX_UNPACKED_BYTES allows."
        return TooLargeError("", reason)


def _serve() -> None:
    keep_pandas_out()
    reader, source, options, limits, reply = pickle.load(sys.stdin.buffer)
    if sys.platform != "win32":
        with suppress(ImportError, ValueError, OverflowError, OSError):  # A system may refuse.
            import resource

            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            most = _LEAST_MEMORY + 2 * limits.max_unpacked_bytes
            resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    try:
        reply.write_bytes(pickle.dumps(_answer(reader, source, options, limits)))
    except OSError as error:
        if is_out_of_room(error):
            sys.exit(_NO_ROOM_STATUS)
        raise


if __name__ == "__main__":
    _serve()
