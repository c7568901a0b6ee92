"""Connections and transactions, alike on SQLite and Postgres."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Literal, cast

import sqlalchemy as sa
from sqlalchemy import exc
from sqlalchemy.dialects import postgresql, sqlite

from velab.errors import InputError
from velab_service.problems import ServiceError
from velab_service.settings import Settings
from velab_service.store.room import Room

# What an outage raises. A full disk raises one of these too: ask `is_disk_full` first.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
_TRUSTED_SECONDS = 0.1
_OLDEST_SQLITE = (3, 35)  # The first with RETURNING.
# What precedes the owner in each lock's key. Servers of two releases must agree on these.
_OWNER_LOCKS = {"counts": (), "datasets": (1,)}
_END_FROZEN = sa.text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE application_name = 'velab' AND datname = current_database() AND usename = current_user
      AND state = 'active' AND wait_event = 'ClientRead'
      AND query_start < now() - make_interval(secs => :seconds)
""")


class DiskFullError(ServiceError):
    def __init__(self) -> None:
        detail = (
            "The database's disk is full, or has too little room for this. Delete runs or "
            "datasets, or free some space on the disk."
        )
        super().__init__(507, detail)


def is_disk_full(error: BaseException) -> bool:
    cause = getattr(error, "orig", None)
    codes = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
    return (
        isinstance(error, DiskFullError)
        or getattr(cause, "sqlstate", None) == "53100"
        or getattr(cause, "sqlite_errorcode", None) in codes
    )


def is_schema_behind(error: BaseException) -> bool:
    """Whether Postgres lacks a table or a column."""
    return getattr(getattr(error, "orig", None), "sqlstate", None) in ("42P01", "42703")


def describe(error: BaseException) -> str:
    """The driver's own first line, without the statement."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


class Database:
    """One process's connection pool. It must not cross a fork: a child makes its own."""

    def __init__(self, settings: Settings) -> None:
        url = _url(settings)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        # How long a silent process may hold its locks.
        self._patience = patience = max(settings.lease_seconds, 5)
        self.engine = _sqlite_engine(url) if self.is_sqlite else _postgres_engine(url, patience)
        # SQLite has one writer. Threads queue here, more fairly than in its sleep-and-retry.
        self._writer: AbstractContextManager[object] = (
            threading.Lock() if self.is_sqlite else nullcontext()
        )
        self._room = Room(Path(str(url.database))) if self.is_sqlite else None

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection on which each statement stands alone."""
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self, *, adding: bool = False) -> Iterator[sa.Connection]:
        """A transaction, committed unless the block raises.

        One that is `adding` a user's data is refused on a full disk. Others may use its last room.
        """
        if adding and self.is_full():
            raise DiskFullError
        with self._writer, self._tidying(), self.engine.connect() as connection:
            # A deferred SQLite transaction fails at once if another wrote since its first read.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            try:
                if self._room:
                    self._room.prepare(_sqlite_connection(connection))
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                _roll_back(connection)
                raise

    @contextmanager
    def opening(self) -> Iterator[None]:
        """For the first connection. Even to read, SQLite must make a small file."""
        if self._room:
            self._room.release_if_full()
        with self._tidying():
            yield

    def is_full(self) -> bool:
        """Whether SQLite's disk has no room for more data. Postgres does not tell."""
        if self._room is None:
            return False
        if self._room.is_full() and self._room.has_log():
            with self.write():  # The log is emptied afterwards, which may be enough.
                pass
        return self._room.is_full()

    @contextmanager
    def _tidying(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._room:
                with suppress(*UNAVAILABLE), self.read() as connection:
                    self._room.tidy(_sqlite_connection(connection))

    def end_frozen_sessions(self) -> None:
        """Free the locks of a process that froze within a batch of statements.

        Postgres times out a session that is idle in a transaction, but counts this one as active.
        """
        if not self.is_sqlite:
            with self.read() as connection:
                connection.execute(_END_FROZEN, {"seconds": self._patience})

    def close(self) -> None:
        self.engine.dispose()


def _sqlite_connection(connection: sa.Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _roll_back(connection: sa.Connection) -> None:
    if not connection.invalidated:
        try:
            connection.exec_driver_sql("ROLLBACK")
        except exc.DBAPIError:
            connection.invalidate()


def insert(connection: sa.Connection, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that takes an ON CONFLICT clause."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def lock_owner(connection: sa.Connection, owner: str, what: Literal["counts", "datasets"]) -> None:
    """Make others who ask for the same lock wait until this transaction ends.

    The lock `counts` keeps an owner's numbers of active runs and of webhooks true while one is
    added. The lock `datasets` makes uploads and deletions take turns, so that no upload shares
    blobs that are being removed. They are separate, so that a submission never waits for a long
    upload. No transaction takes both, so they need no order. SQLite has only one writer anyway.
    """
    if connection.dialect.name == "postgresql":
        lock = sa.func.pg_advisory_xact_lock(*_OWNER_LOCKS[what], sa.func.hashtext(owner))
        connection.execute(sa.select(lock))


def read_blob(connection: sa.Connection, query: sa.Select[Any]) -> bytes | None:
    """The one value that `query` selects. From Postgres it comes in binary, 5x faster than hex."""
    blob: bytes | None = connection.scalar(query, execution_options={"binary": True})
    return blob


def _url(settings: Settings) -> sa.URL:
    if not settings.database_url:
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            reason = f"{settings.data_dir} cannot be created: {error.strerror}."
            raise InputError("VELAB_DATA_DIR", reason) from None
        return sa.URL.create("sqlite", database=str(settings.data_dir / "velab.sqlite3"))
    try:
        url = sa.make_url(settings.database_url)
    except (exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    reason = "must look like postgresql://USER:PASSWORD@HOST:5432/DATABASE."
    raise InputError("VELAB_DATABASE_URL", reason)


def _engine(url: sa.URL, **options: Any) -> sa.Engine:
    return sa.create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        # Parameters are users' data, and must not reach a log through an error's text.
        hide_parameters=True,
        pool_size=10,
        max_overflow=5,
        pool_use_lifo=True,
        **options,
    )


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        oldest = ".".join(map(str, _OLDEST_SQLITE))
        raise ServiceError(
            503,
            f"This Python has SQLite {sqlite3.sqlite_version}, and velab needs {oldest} or newer. "
            "Install velab in a newer Python, or set VELAB_DATABASE_URL to use Postgres.",
        )
    engine = _engine(url, connect_args={"timeout": 60})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")
        # Overwriting what is deleted would need as much free disk again, just when there is none.
        connection.execute("PRAGMA secure_delete = FAST")
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    return engine


def _require_utf8(encoding: str) -> None:
    """Any other encoding refuses some users' text, or cannot tell its characters apart."""
    if encoding != "UTF8":
        raise ServiceError(
            503,
            f"The database of VELAB_DATABASE_URL has the encoding {encoding}, and velab needs "
            "UTF8. Make one with `createdb --encoding=UTF8 --locale=C --template=template0 NAME`. "
            "To keep your runs, restore a backup of this database into it.",
        )


def _postgres_engine(url: sa.URL, patience: float) -> sa.Engine:
    defaults = {"connect_timeout": 3, "tcp_user_timeout": 30_000, "application_name": "velab"}
    options = {name: value for name, value in defaults.items() if name not in url.query}
    options["client_encoding"] = "utf8"
    engine = _engine(url, connect_args=options, pool_timeout=20)
    patience_ms = round(1000 * patience)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        _require_utf8(connection.info.parameter_status("server_encoding"))
        connection.execute("SET DateStyle = ISO")  # The driver reads times in no other style.
        # A process frozen inside a transaction would otherwise hold its run's lock for ever.
        connection.execute(f"SET idle_in_transaction_session_timeout = {patience_ms}")
        connection.commit()

    @sa.event.listens_for(engine, "checkout")
    def check_if_idle(connection: Any, record: Any, _: object) -> None:
        # Postgres may have restarted. Asking at every use would be a quarter of all round trips.
        last_used, record.info["used"] = record.info.get("used"), time.monotonic()
        if last_used and record.info["used"] - last_used > _TRUSTED_SECONDS:
            try:
                connection.execute("")
            except engine.dialect.loaded_dbapi.Error as error:
                raise exc.InvalidatePoolError from error

    @sa.event.listens_for(engine, "do_execute")
    def execute_in_binary(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
        if context is None or not context.execution_options.get("binary"):
            return False
        cursor.execute(statement, parameters, binary=True)
        return True

    return engine
