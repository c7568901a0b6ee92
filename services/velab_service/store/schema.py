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
    # The spec and, once the run has succeeded, its parts.
    sa.Column("bytes", sa.BigInteger, nullable=False, server_default="0"),
    # The name and the reading options of each dataset, which may be deleted before the run is.
    sa.Column("files", sa.Text, nullable=False, server_default="{}"),
    sa.Column("earlier_id", sa.Text),
    sa.UniqueConstraint("owner", "idempotency_key", name="runs_idempotency"),
    sa.Index("runs_by_owner", "owner", "id"),
    sa.Index("runs_by_status", "status", "owner"),
    sa.Index("runs_by_size", "owner", "bytes"),
)

# The ended or deleted runs that had more to remove than fits in one transaction.
leftovers = sa.Table("leftovers", metadata, _run_id())

labels = sa.Table(
    "labels",
    metadata,
    _run_id(),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)

# Rows are removed when their run ends. The one numbered `runs.total` is the finish step.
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
    sa.Column("sha256", sa.Text),
    # store/datasets.py explains the statuses, and how datasets share blobs.
    sa.Column("status", sa.Text, nullable=False, server_default="kept"),
    sa.Column("holder_id", sa.Text),
    sa.Column("digest", sa.Text),
    # The description and any blobs of its own.
    sa.Column("bytes", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("original_id", sa.Text),
    sa.UniqueConstraint("owner", "idempotency_key", name="datasets_idempotency"),
    sa.Index("datasets_by_owner", "owner", "id"),
    sa.Index("datasets_by_status", "status", "created_at"),
    sa.Index("datasets_by_holder", "holder_id"),
    sa.Index("datasets_by_original", "original_id"),
    sa.Index("datasets_by_digest", "owner", "digest", "bytes"),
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

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("secret", sa.Text, nullable=False),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    # After a rotation, the secret before it signs too, until this time on the `Clock`.
    sa.Column("previous_secret", sa.Text),
    sa.Column("previous_secret_until", sa.Double),
    # The idempotency key of the latest rotation.
    sa.Column("rotation_key", sa.Text),
    # The receiver has asked for no calls before this time on the `Clock`.
    sa.Column("paused_until", sa.Double),
    sa.Column("disabled_at", Moment),
    sa.UniqueConstraint("owner", "idempotency_key", name="webhooks_idempotency"),
)

# A row is removed when its call arrives or is given up. It outlives its run.
deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("webhook_id", sa.ForeignKey("webhooks.id", ondelete="CASCADE"), nullable=False),
    sa.Column("run_id", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("attempt", sa.Integer, nullable=False),
    # When the next attempt is due. During an attempt, that is when its lease runs out.
    sa.Column("clock", sa.Double, nullable=False),
    # When retries stop. It is counted from the first attempt.
    sa.Column("deadline", sa.Double),
    sa.Column("failure", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Index("deliveries_by_webhook", "webhook_id", "clock"),
)

# When a worker of each build was last heard from.
builds = sa.Table(
    "builds",
    metadata,
    sa.Column("build", sa.Text, primary_key=True),
    sa.Column("clock", sa.Double, nullable=False),
)

# When a worker last took a chunk of each owner.
worker_turns = sa.Table(
    "worker_turns",
    metadata,
    sa.Column("owner", sa.Text, primary_key=True),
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
