"""Accept a spec as a run."""

import hashlib
import logging
from functools import partial
from typing import Any

import msgspec
import sqlalchemy as sa

import velab
from velab.job import Context
from velab.kinds import make_job, parse_spec
from velab.specs.base import Spec
from velab.specs.documents import plain
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import load_dataset
from velab_service.runs.records import Run, as_json, check_replay
from velab_service.store import chunks, datasets, runs
from velab_service.store.schema import new_id

log = logging.getLogger(__name__)


def submit(
    backend: Backend, owner: str, document: dict[str, Any], idempotency_key: str = ""
) -> Run:
    """Check a spec, store it, and send its first chunks. Once stored, the run cannot be lost."""
    settings = backend.settings
    spec = parse_spec(plain(document, settings.limits))
    fingerprint = _fingerprint(spec) if idempotency_key else None
    if idempotency_key:
        with backend.database.read() as connection:
            if earlier := runs.by_idempotency_key(connection, owner, idempotency_key):
                return Run.of(check_replay(earlier, fingerprint, "spec"))

    context = Context(settings.limits, partial(load_dataset, backend, owner))
    job = make_job(spec, context)
    run_id, total, filled = new_id("run"), job.plan(), as_json(job.spec)
    window = min(total, settings.dispatch_window)
    given = (getattr(spec, field) for field in spec.dataset_fields)
    dataset_ids = sorted({reference for reference in given if isinstance(reference, str)})
    try:
        with backend.database.write() as connection:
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
                idempotency_key=idempotency_key or None,
                fingerprint=fingerprint,
            )
            if added:
                _require_room(active, settings.max_active_runs)
                datasets.hold(connection, run_id, dataset_ids)
                first = chunks.add(connection, run_id, range(window))
    except sa.exc.IntegrityError:
        raise ServiceError(404, "A dataset of this spec has just been deleted.") from None
    if not added:  # A simultaneous request with the same key came first.
        return submit(backend, owner, document, idempotency_key)
    backend.queue.send(first)
    log.info("run submitted", extra={"run_id": run_id, "kind": spec.kind(), "chunks": total})
    return Run.of(added)


def _require_room(active: int, most: int) -> None:
    if active >= most:
        detail = f"You are at the limit of {most:,} active runs (VELAB_MAX_ACTIVE_RUNS)."
        raise ServiceError(429, f"{detail} Wait for one, or cancel it.", {"Retry-After": "5"})


def _fingerprint(spec: Spec) -> str:
    """Equal for specs that ask the same. The order of axes counts; that of fixed values not."""
    document = msgspec.to_builtins(spec)
    for name in ("labels", "parameters"):
        if document.get(name):
            document[name] = dict(sorted(document[name].items()))
    return hashlib.sha256(msgspec.json.encode(document)).hexdigest()
