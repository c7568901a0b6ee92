"""The fourth storage format: a run's files and its earlier run, and the files of web forms."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("runs", sa.Column("files", sa.Text, nullable=False, server_default="{}"))
    op.add_column("runs", sa.Column("earlier_id", sa.Text))
    op.add_column("datasets", sa.Column("original_id", sa.Text))
    op.create_index("datasets_by_original", "datasets", ["original_id"])
    _record_files(op.get_bind())


def _record_files(connection: sa.Connection) -> None:
    """From the datasets that still exist. One spec is in memory at a time."""
    with_datasets = sa.text("SELECT id FROM runs WHERE spec LIKE '%\"ds_%'")
    run = sa.text("SELECT owner, spec FROM runs WHERE id = :id")
    dataset = sa.text("SELECT description FROM datasets WHERE id = :id AND owner = :owner")
    record = sa.text("UPDATE runs SET files = :files WHERE id = :id")
    for run_id in connection.scalars(with_datasets).all():
        owner, spec = connection.execute(run, {"id": run_id}).one()
        files = {}
        for field, value in json.loads(spec).items():
            if not (isinstance(value, str) and value.startswith("ds_")):
                continue
            if description := connection.scalar(dataset, {"id": value, "owner": owner}):
                described = json.loads(description)
                files[field] = {"name": described["name"], "options": described.get("options")}
        connection.execute(record, {"id": run_id, "files": json.dumps(files)})
