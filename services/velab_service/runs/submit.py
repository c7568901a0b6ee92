"""Accept a spec as a run."""

import logging
from typing import Any

import sqlalchemy as sa

import velab
from velab.kinds.registry import make_job, parse_spec
from velab.specs.documents import plain
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.checking import check_context
from velab_service.runs.datasets import files_of
from velab_service.runs.fingerprints import fingerprints
from velab_service.runs.records import Run, as_json, check_replay
from velab_service.store import chunks, datasets, runs, usage
from velab_service.store.schema import new_id

log = logging.getLogger(__name__)


def submit(
    backend: Backend,
    owner: str,
    document: dict[str, Any],
    idempotency_key: str = "",
    made_from: str | None = None,
) -> Run:
    submission = Submission(backend, owner, document, idempotency_key, made_from)
    return submission.earlier() or submission.accept()


class Submission:
    """A spec that has been parsed, and not yet checked against its datasets.

    `made_from` is the id of the run that the user is running again.
    """

    def __init__(
        self,
        backend: Backend,
        owner: str,
        document: dict[str, Any],
        key: str,
        made_from: str | None = None,
    ) -> None:
        self._backend = backend
        self._owner = owner
        self._key = key
        self._made_from = made_from
        self._spec = spec = parse_spec(plain(document, backend.settings.limits))
        tables = {field: getattr(spec, field) for field in spec.dataset_fields}
        self._ids_by_field = {field: x for field, x in tables.items() if isinstance(x, str)}
        self.dataset_ids = sorted(set(self._ids_by_field.values()))
        self.analyses = len(getattr(spec, "analyses", None) or ())

    def earlier(self) -> Run | None:
        """The run that this idempotency key has already made."""
        if not self._key:
            return None
        with self._backend.database.read() as connection:
            row = runs.by_idempotency_key(connection, self._owner, self._key)
        return Run.of(check_replay(row, fingerprints(self._spec), "spec")) if row else None

    def accept(self) -> Run:
        """Check the spec, store it, and send its first chunks. Once stored, it cannot be lost."""
        backend, owner, spec = self._backend, self._owner, self._spec
        settings = backend.settings
        fingerprint = next(fingerprints(spec)) if self._key else None
        context = check_context(backend, owner)
        job = make_job(spec, context)
        run_id, total, filled = new_id("run"), job.plan(), as_json(job.spec)
        files = files_of(backend, owner, self._ids_by_field)
        window = min(total, settings.dispatch_window)
        try:
            with backend.database.write(adding=True) as connection:
                active = runs.count_active(connection, owner)
                added = runs.add(
                    connection,
                    spec.labels,
                    id=run_id,
                    owner=owner,
                    kind=spec.kind(),
                    spec=filled,
                    warnings=as_json(context.warnings),
                    version=velab.__version__,
                    build=backend.build,
                    total=total,
                    dispatched=window,
                    idempotency_key=self._key or None,
                    fingerprint=fingerprint,
                    files=as_json(files),
                    earlier_id=self._made_from,
                )
                if added:
                    _require_room(active, settings.max_active_runs)
                    usage.require_within(connection, owner, settings.max_storage_bytes)
                    datasets.hold(connection, run_id, self.dataset_ids)
                    first = chunks.add(connection, run_id, range(window))
        except sa.exc.IntegrityError:
            raise ServiceError(404, "A dataset of this spec has just been deleted.") from None
        if not added:  # A simultaneous request with the same key came first.
            return self.earlier() or self.accept()
        backend.queue.send(first)
        log.info("run submitted", extra={"run_id": run_id, "kind": spec.kind(), "chunks": total})
        return Run.of(added)


def _require_room(active: int, most: int) -> None:
    if active >= most:
        detail = f"You are at the limit of {most:,} active runs (VELAB_MAX_ACTIVE_RUNS)."
        raise ServiceError(429, f"{detail} Wait for one, or cancel it.", {"Retry-After": "5"})
