"""A run as callers see it."""

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args

import msgspec

from velab.datasets.options import ReadOptions
from velab.errors import InputError, RunWarning
from velab_service.problems import Problem
from velab_service.store.runs import ACTIVE
from velab_service.store.schema import Row

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)


class Progress(msgspec.Struct):
    """Chunks computed, out of all the run's chunks."""

    done: Annotated[int, msgspec.Meta(description="This many chunks have been computed.")]
    total: Annotated[int, msgspec.Meta(description="The run has this many chunks.")]


class TableLink(msgspec.Struct):
    """A table of a run that succeeded."""

    name: Annotated[str, msgspec.Meta(description="The table has this name.")]
    rows: Annotated[int, msgspec.Meta(description="It has this many rows.")]
    url: Annotated[
        str, msgspec.Meta(description="Get it from this URL, which is relative to the server.")
    ]


class RunFile(msgspec.Struct):
    """A file that a run read. The run keeps this when the dataset is deleted."""

    name: Annotated[
        str | None,
        msgspec.Meta(description="This is the name that came with the upload, if any did."),
    ]
    options: Annotated[
        ReadOptions | None,
        msgspec.Meta(description="It was read with these options. Null is not recorded."),
    ]

    @property
    def stated_options(self) -> dict[str, Any]:
        return dict(msgspec.to_builtins(self.options or {}))


class Heading(msgspec.Struct, omit_defaults=True):
    """The little of a spec that names its run. It has no `kind`, so it cannot be submitted."""

    labels: dict[str, str]
    model: str = ""
    design: str = ""


class Run(msgspec.Struct):
    """A spec that was submitted, and what has become of it."""

    id: Annotated[str, msgspec.Meta(description="This identifies the run.")]
    kind: Annotated[str, msgspec.Meta(description="This is the `kind` of its spec.")]
    status: Annotated[
        Status,
        msgspec.Meta(
            description="A run is `queued`, then `running`, and then ends in one of the other "
            "three."
        ),
    ]
    progress: Annotated[Progress, msgspec.Meta(description="This shows how far the run has come.")]
    spec: Annotated[
        msgspec.Raw,
        msgspec.Meta(description="This is the spec, with every default and the seed filled in."),
    ]
    tables: Annotated[
        list[TableLink],
        msgspec.Meta(description="These are its tables. There are none until it has succeeded."),
    ]
    warnings: Annotated[
        list[RunWarning], msgspec.Meta(description="Read these before you use the numbers.")
    ]
    error: Annotated[Problem | None, msgspec.Meta(description="If the run failed, this says why.")]
    version: Annotated[
        str, msgspec.Meta(description="The run was made with this version of velab.")
    ]
    created_at: Annotated[datetime, msgspec.Meta(description="The run was accepted at this time.")]
    started_at: Annotated[
        datetime | None,
        msgspec.Meta(description="Computing started at this time. It is null until then."),
    ]
    finished_at: Annotated[
        datetime | None,
        msgspec.Meta(description="The run ended at this time. It is null until then."),
    ]
    files: Annotated[
        dict[str, RunFile],
        msgspec.Meta(description="These are the files of its datasets, by the spec's field."),
    ] = {}
    earlier_run: Annotated[
        str | None,
        msgspec.Meta(description="If a web page made it from another run, this is that run's id."),
    ] = None

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE

    @property
    def heading(self) -> Heading:
        return msgspec.json.decode(self.spec, type=Heading)

    @property
    def file_names(self) -> list[str]:
        return [file.name for file in self.files.values() if file.name]

    def shortened(self) -> Self:
        return msgspec.structs.replace(self, spec=msgspec.Raw(as_json(self.heading)))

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
            files=msgspec.json.decode(row.files, type=dict[str, RunFile]),
            earlier_run=row.earlier_id,
        )


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def check_replay(earlier: Row, fingerprints: Iterable[str | None], what: str) -> Row:
    """What an idempotency key made before, provided that it was made from the same request."""
    if earlier.fingerprint not in fingerprints:
        reason = f"this key was used with another {what}, for {earlier.id}. Use a new key."
        raise InputError("Idempotency-Key", reason)
    return earlier
