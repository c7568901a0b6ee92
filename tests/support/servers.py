"""Private Postgres and Redis servers on free loopback ports, which tests are free to kill."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import psycopg
import redis

_reservations = []


def free_port():
    """A port that refuses connections until a server listens there, and that nobody else gets.

    Linux lets a server share it with the bound socket, and gives it to no test that runs alongside.
    """
    reservation = socket.socket()
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("127.0.0.1", 0))
    port = reservation.getsockname()[1]
    if sys.platform == "linux":
        _reservations.append(reservation)
    else:
        reservation.close()
    return port


def until(condition, seconds=60, what="the condition"):
    """Poll until `condition()` is truthy, and return its value. The limit only stops a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)
    return value


def postgres_binaries():
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(initdb).resolve().parent for initdb in found if initdb), None)


class Postgres:
    def __init__(self, *options):
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="velab-postgres-"))
        self._options = [word for option in options for word in ("-c", option)]
        self._as_user = {}
        if os.geteuid() == 0:  # Postgres refuses to run as root.
            user = pwd.getpwnam("nobody")
            os.chown(self.folder, user.pw_uid, user.pw_gid)
            self._as_user = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        initdb = ["-U", "velab", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        assert self._spawn("initdb", *initdb).wait() == 0
        self.start()

    def _spawn(self, program, *arguments):
        return subprocess.Popen(
            [postgres_binaries() / program, "-D", self.folder, *arguments],
            cwd=self.folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **self._as_user,
        )

    def url(self, database="postgres"):
        return f"postgresql://velab@127.0.0.1:{self.port}/{database}"

    def _answers(self):
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True

    def start(self):
        address = ["-h", "127.0.0.1", "-p", str(self.port), "-k", self.folder]
        self._process = self._spawn("postgres", *address, *self._options)
        until(self._answers, what="Postgres")

    def crash(self):
        """Stop without a checkpoint, so that the next start recovers from the log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def new_database(self):
        name = f"velab_{uuid.uuid4().hex}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def close(self):
        self.crash()
        shutil.rmtree(self.folder)


class Redis:
    def __init__(self, *options):
        self.port, self._options = free_port(), options
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        self.start()

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def start(self):
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self.process = subprocess.Popen(
            [*command, *self._options], cwd=tempfile.gettempdir(), stdout=subprocess.DEVNULL
        )
        until(self._answers, what="Redis")

    def crash(self):
        self.process.kill()
        self.process.wait()

    close = crash
