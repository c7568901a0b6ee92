"""The tables. Only the migrations create them; a test checks that the two agree."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

Row = sa.Row[*tuple[Any, ...]]


class Moment(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite drops the zone, and Postgres answers in the session's."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Clock(FunctionElement[float]):
    """Unix seconds by the database's clock, so that workers' clocks need not agree."""

    type = sa.Double()
    inherit_cache = True


@compiles(Clock, "postgresql")
def _postgres_clock(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


@compiles(Clock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400)"


def now() -> datetime:
    return datetime.now(UTC)


def new_id(prefix: str) -> str:
    """An id that sorts by time of creation, so that it can also page a list."""
    return f"{prefix}_{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"


def _run_id() -> sa.Column[str]:
    return sa.Column("run_id", sa.ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)


metadata = sa.MetaData()

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("version", sa.Text, nullable=False),
    sa.Column("build", sa.Text, nullable=False),
    sa.Column("total", sa.Integer, nullable=False),
    sa.Column("dispatched", sa.Integer, nullable=False),
    sa.Column("done", sa.Integer, nullable=False),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("fingerprint", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("started_at", Moment),
    sa.Column("finished_at", Moment),
    # JSON as text: JSONB would reorder the spec's axes, and so mislabel every row.
    sa.Column("tables", sa.Text, nullable=False),
    sa.Column("warnings", sa.Text, nullable=False),
    sa.Column("error", sa.Text),
    sa.Column("spec", sa.Text, nullable=False),
    sa.UniqueConstraint("owner", "idempotency_key", name="runs_idempotency"),
    sa.Index("runs_by_owner", "owner", "id"),
    sa.Index("runs_by_status", "status", "owner"),
)

labels = sa.Table(
    "labels",
    metadata,
    _run_id(),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)

# Rows exist only while their run is active. The one numbered `runs.total` is the finish step.
chunks = sa.Table(
    "chunks",
    metadata,
    _run_id(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("attempt", sa.Integer, nullable=False),
    # When it was last sent (queued), or when its lease runs out (running).
    sa.Column("clock", sa.Double, nullable=False),
    sa.Column("state", sa.LargeBinary),
    sa.Index("chunks_by_status", "status", "clock"),
)

parts = sa.Table(
    "parts",
    metadata,
    _run_id(),
    sa.Column("table_name", sa.Text, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("rows", sa.BigInteger, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

datasets = sa.Table(
    "datasets",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("blobs", sa.Integer, nullable=False),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("fingerprint", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("description", sa.Text, nullable=False),
    sa.UniqueConstraint("owner", "idempotency_key", name="datasets_idempotency"),
    sa.Index("datasets_by_owner", "owner", "id"),
)

dataset_blobs = sa.Table(
    "dataset_blobs",
    metadata,
    sa.Column("dataset_id", sa.ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

# The datasets of active runs.
run_datasets = sa.Table(
    "run_datasets",
    metadata,
    _run_id(),
    sa.Column("dataset_id", sa.ForeignKey("datasets.id"), primary_key=True),
)

api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("hash", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("revoked_at", Moment),
    sa.UniqueConstraint("hash", name="api_keys_hash"),
)

# When a worker of each build was last heard from.
builds = sa.Table(
    "builds",
    metadata,
    sa.Column("build", sa.Text, primary_key=True),
    sa.Column("clock", sa.Double, nullable=False),
)

counters = sa.Table(
    "counters",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("shard", sa.Integer, primary_key=True),
    sa.Column("events", sa.BigInteger, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
)
