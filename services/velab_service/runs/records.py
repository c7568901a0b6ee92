"""A run as callers see it."""

from datetime import datetime
from typing import Literal, Self, get_args

import msgspec

from velab.errors import InputError, RunWarning
from velab_service.problems import Problem
from velab_service.store.runs import ACTIVE
from velab_service.store.schema import Row

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)


class Progress(msgspec.Struct):
    """Chunks computed, out of all the run's chunks."""

    done: int
    total: int


class TableLink(msgspec.Struct):
    """A table of a run that succeeded."""

    name: str
    rows: int
    url: str


class Run(msgspec.Struct):
    """A run. `spec` has every default and the seed filled in; `version` is velab's."""

    id: str
    kind: str
    status: Status
    progress: Progress
    spec: msgspec.Raw
    tables: list[TableLink]
    warnings: list[RunWarning]
    error: Problem | None
    version: str
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE

    @classmethod
    def of(cls, row: Row) -> Self:
        tables = msgspec.json.decode(row.tables, type=list[tuple[str, int]])
        return cls(
            id=row.id,
            kind=row.kind,
            status=row.status,
            progress=Progress(row.done, row.total),
            spec=msgspec.Raw(row.spec),
            tables=[TableLink(name, n, f"/v1/runs/{row.id}/tables/{name}") for name, n in tables],
            warnings=msgspec.json.decode(row.warnings, type=list[RunWarning]),
            error=msgspec.json.decode(row.error, type=Problem) if row.error else None,
            version=row.version,
            created_at=row.created_at,
            started_at=row.started_at,
            finished_at=row.finished_at,
        )


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def check_replay(earlier: Row, fingerprint: str | None, what: str) -> Row:
    """What an idempotency key made before, provided that it was made from the same request."""
    if earlier.fingerprint != fingerprint:
        reason = f"this key was used with another {what}, for {earlier.id}. Use a new key."
        raise InputError("Idempotency-Key", reason)
    return earlier
