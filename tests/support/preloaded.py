"""Start a `velab` command by a fork of an interpreter that has loaded the dependencies.

Loading them takes most of a command's time, and the tests start hundreds of commands. The fork is
a real process, with its own signals and exit code. It imports velab itself anew, and spawns its
computing processes as always.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

DEPENDENCIES = (
    "alembic.command",
    "celery.apps.worker",
    "docx",
    "httpx",
    "jinja2",
    "kombu.transport.redis",
    "litestar",
    "matplotlib.figure",
    "pandas",
    "prometheus_client",
    "psycopg",
    "pyarrow.compute",
    "pyarrow.parquet",
    "rich.progress",
    "scipy.stats",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
    "uvicorn",
)


def _without_settings(environment):
    return {name: value for name, value in environment.items() if not name.startswith("VELAB_")}


class Preloaded:
    """The interpreter that is forked. It takes a request a line, and answers with a line."""

    def __init__(self, environment):
        self._environment = environment
        self._lock = threading.Lock()
        self._interpreter = subprocess.Popen(
            [sys.executable, "-P", __file__],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,  # It outlasts a Ctrl-C, so that its forks are still stopped.
        )

    def suits(self, environment):
        """Python and the dependencies have read their variables, so only velab's may differ."""
        return _without_settings(environment) == self._environment

    def start(self, command, environment, folder, stdout, stderr):
        """`command` is `python -m MODULE ...` or `python FILE ...`. The outputs are paths."""
        pid = self.ask(
            arguments=[str(word) for word in command[1:]],
            environment=environment,
            folder=str(folder),
            outputs=[str(stdout), str(stderr)],
        )
        return Fork(self, pid)

    def run(self, command, environment, folder, timeout):
        """As `subprocess.run`, with the output captured as text."""
        with tempfile.TemporaryDirectory() as outputs:
            stdout = Path(outputs, "stdout")
            stderr = Path(outputs, "stderr")
            fork = self.start(command, environment, folder, stdout, stderr)
            try:
                code = fork.wait(timeout)
            finally:
                fork.send_signal(signal.SIGKILL)
            return subprocess.CompletedProcess(
                command, code, stdout.read_text(), stderr.read_text()
            )

    def ask(self, **request):
        with self._lock:
            print(json.dumps(request), file=self._interpreter.stdin, flush=True)
            return json.loads(self._interpreter.stdout.readline())

    def close(self):
        self._interpreter.stdin.close()
        self._interpreter.stdout.close()
        self._interpreter.wait()


class Fork:
    """What the tests use of a `subprocess.Popen`."""

    def __init__(self, parent, pid):
        self._parent = parent
        self.pid = pid
        self.returncode = None

    def poll(self):
        if self.returncode is None:
            self.returncode = self._parent.ask(exit_code_of=self.pid)
        return self.returncode

    def wait(self, timeout=None):
        start = time.monotonic()
        while self.poll() is None:
            if timeout is not None and time.monotonic() - start > timeout:
                raise subprocess.TimeoutExpired("velab", timeout)
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)


def _answer(value):
    print(json.dumps(value), flush=True)


def _become(arguments, environment, folder, outputs):
    os.setsid()
    _answer(os.getpid())  # Only now can a signal be sent to its group.
    for number, path in enumerate([os.devnull, *outputs]):
        file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND)
        os.dup2(file, number)
        os.close(file)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        sys.argv = arguments
        runpy.run_path(sys.argv[0], run_name="__main__")


def _serve():
    for name in DEPENDENCIES:
        importlib.import_module(name)
    gc.freeze()  # A fork would otherwise copy every page that it searches for garbage.
    for request in map(json.loads, sys.stdin):
        if "exit_code_of" in request:
            has_ended, status = os.waitpid(request["exit_code_of"], os.WNOHANG)
            _answer(os.waitstatus_to_exitcode(status) if has_ended else None)
        elif os.fork() == 0:
            _become(**request)
            return


if __name__ == "__main__":
    _serve()
