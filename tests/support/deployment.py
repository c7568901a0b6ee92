"""Real velab processes that share one set of settings."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import sqlalchemy as sa
from litestar.testing import TestClient

from tests.support.servers import free_port, until
from velab import Client
from velab_service.api.app import create_app
from velab_service.api.observe import observed
from velab_service.runs.backend import Backend, build
from velab_service.settings import Settings
from velab_service.store.database import Database
from velab_service.store.migrate import migrate
from velab_service.worker.pool import MemoryQueue

ROOT = Path(__file__).parents[2]
VELAB = [sys.executable, "-m", "velab_service"]
ALTERED_VELAB = [sys.executable, Path(__file__).with_name("altered_velab.py")]
_COMMAND_SECONDS = 300


def clean_environment():
    """Without the caller's settings, and with bytecode caching: the tests start many processes."""
    unwanted = ("VELAB_", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PYTEST_CURRENT_TEST")
    return {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, environment, log, preloaded=None):
        self._log = log
        with log.open("wb") as output:
            if preloaded:
                self.popen = preloaded.start(command, environment, Path.cwd(), log, log)
            else:
                self.popen = subprocess.Popen(
                    command, env=environment, stdout=output, stderr=output, start_new_session=True
                )
        self.pid = self.popen.pid

    def output(self):
        return self._log.read_text()

    def wait_for_output(self, text, seconds=120):
        until(lambda: text in self.output() or self.popen.poll() is not None, seconds, text)
        assert text in self.output(), self.output()
        return self

    def children(self):
        return psutil.Process(self.pid).children(recursive=True)

    def signal_all(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def kill(self):
        self.signal_all(signal.SIGKILL)
        self.popen.wait()

    def terminate(self):
        self.popen.terminate()
        return self.popen.wait(timeout=60)


class Deployment:
    """Embedded, unless `database_url` and `broker_url` are among the settings."""

    # The tests set this to a `Preloaded`. Benchmarks measure fresh interpreters.
    preloaded = None

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.environment = clean_environment() | _variables(data_dir=self.folder, **settings)
        self.database = Database(Settings.from_environment(self.environment))
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.client = Client(self.url)
        self.processes = []
        self._resources = (self.http, self.client, self.database)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
        for resource in self._resources:
            resource.close()

    def cli(self, *arguments, **settings):
        command = [*VELAB, *map(str, arguments)]
        environment = self.environment | _variables(**settings)
        if self._can_fork(command, environment):
            return self.preloaded.run(command, environment, self.folder, _COMMAND_SECONDS)
        return subprocess.run(
            command,
            env=environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=_COMMAND_SECONDS,
        )

    def spawn(self, command, **settings):
        log = self.folder / f"process-{len(self.processes)}.log"
        environment = self.environment | _variables(**settings)
        preloaded = self.preloaded if self._can_fork(command, environment) else None
        self.processes.append(Process(command, environment, log, preloaded))
        return self.processes[-1]

    def _can_fork(self, command, environment):
        is_velab = any(command[: len(velab)] == velab for velab in (VELAB, ALTERED_VELAB))
        return is_velab and self.preloaded and self.preloaded.suits(environment)

    def answer_in_process(self, **settings):
        """Make `http` Litestar's in-process client. No port is open, and runs stay queued."""
        settings = Settings.from_environment(self.environment | _variables(**settings))
        app = observed(
            create_app(Backend(settings, self.migrate().database, MemoryQueue(), build()))
        )

        async def from_this_machine(scope, receive, send):
            await app(scope | {"client": ("127.0.0.1", 0)}, receive, send)

        self.http = TestClient(from_this_machine, base_url=self.url)
        self.http.follow_redirects = False

    def start_api(self, port=None, velab=VELAB, **settings):
        command = [*velab, "serve", "--port", str(port or self.port)]
        return self.spawn(command, **settings).wait_for_output("velab is serving")

    def start_worker(self, velab=VELAB, **settings):
        command = [*velab, "worker", "--concurrency", "1"]
        return self.spawn(command, **settings).wait_for_output("worker ready")

    def migrate(self):
        migrate(self.database)
        return self

    def sql(self, statement, **parameters):
        with self.database.read() as connection:
            result = connection.execute(sa.text(statement), parameters)
            return result.all() if result.returns_rows else None

    def submit(self, spec, wait=60):
        """The run, as JSON, once it has ended."""
        response = self.http.post("/v1/runs", json=spec, params={"wait": wait})
        assert response.status_code == 202, response.text
        return response.json()


def _variables(**settings):
    return {f"VELAB_{name.upper()}": str(value) for name, value in settings.items()}
