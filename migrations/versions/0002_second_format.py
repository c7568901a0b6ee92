"""The second storage format: checksums, shared blobs, sizes, deletion in steps, and webhooks."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "worker_turns",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("clock", sa.Double, nullable=False),
    )
    # Earlier datasets keep null: their files were not kept.
    op.add_column("datasets", sa.Column("sha256", sa.Text))
    op.add_column("datasets", sa.Column("status", sa.Text, nullable=False, server_default="kept"))
    op.add_column("datasets", sa.Column("holder_id", sa.Text))
    op.add_column("datasets", sa.Column("digest", sa.Text))
    for table, text, blobs, reference in (
        ("datasets", "description", "dataset_blobs", "dataset_id"),
        ("runs", "spec", "parts", "run_id"),
    ):
        op.add_column(table, sa.Column("bytes", sa.BigInteger, nullable=False, server_default="0"))
        own = f"SELECT coalesce(sum(length(data)), 0) FROM {blobs} WHERE {reference} = {table}.id"
        op.execute(f"UPDATE {table} SET bytes = length({text}) + ({own})")
    op.execute("UPDATE runs SET bytes = length(spec) WHERE status != 'succeeded'")
    op.create_index("datasets_by_status", "datasets", ["status", "created_at"])
    op.create_index("datasets_by_holder", "datasets", ["holder_id"])
    op.create_index("datasets_by_digest", "datasets", ["owner", "digest", "bytes"])
    op.create_index("runs_by_size", "runs", ["owner", "bytes"])
    reference_to_run = sa.ForeignKey("runs.id", ondelete="CASCADE")
    op.create_table("leftovers", sa.Column("run_id", sa.Text, reference_to_run, primary_key=True))
    _add_webhooks()


def _add_webhooks() -> None:
    op.create_table(
        "webhooks",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.UniqueConstraint("owner", "idempotency_key", name="webhooks_idempotency"),
    )
    reference_to_webhook = sa.ForeignKey("webhooks.id", ondelete="CASCADE")
    op.create_table(
        "deliveries",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("webhook_id", sa.Text, reference_to_webhook, nullable=False),
        sa.Column("run_id", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("clock", sa.Double, nullable=False),
        sa.Column("deadline", sa.Double),
        sa.Column("failure", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_index("deliveries_by_webhook", "deliveries", ["webhook_id", "clock"])
