"""Accept a spec as a run."""

import hashlib
import logging
from typing import Any

import msgspec

import velab
from velab.errors import InputError
from velab.job import Context
from velab.kinds import make_job, parse_spec
from velab.specs.base import Spec
from velab.specs.documents import plain
from velab_service.runs.backend import Backend
from velab_service.runs.manage import get_run
from velab_service.runs.records import Run, as_json
from velab_service.store import chunks, runs
from velab_service.store.schema import Row, new_id

log = logging.getLogger(__name__)


def submit(
    backend: Backend, owner: str, document: dict[str, Any], idempotency_key: str | None = None
) -> Run:
    """Check a spec, store it, and send its first chunks. Once stored, the run cannot be lost."""
    settings = backend.settings
    spec = parse_spec(plain(document, settings.limits))
    fingerprint = _fingerprint(spec) if idempotency_key else None
    if idempotency_key:
        with backend.database.read() as connection:
            if earlier := runs.by_idempotency_key(connection, owner, idempotency_key):
                return _replay(earlier, fingerprint)

    job = make_job(spec, Context(settings.limits))
    run_id, total, filled = new_id("run"), job.plan(), as_json(job.spec)
    window = min(total, settings.dispatch_window)
    with backend.database.write() as connection:
        added = runs.add(
            connection,
            spec.labels,
            id=run_id,
            owner=owner,
            kind=spec.kind(),
            spec=filled,
            version=velab.__version__,
            build=backend.build,
            total=total,
            dispatched=window,
            idempotency_key=idempotency_key,
            fingerprint=fingerprint,
        )
        first = chunks.add(connection, run_id, range(window)) if added else []
    if not added:  # A simultaneous request with the same key came first.
        return submit(backend, owner, document, idempotency_key)
    backend.queue.send(first)
    log.info("run submitted", extra={"run_id": run_id, "kind": spec.kind(), "chunks": total})
    return get_run(backend, owner, run_id)


def _fingerprint(spec: Spec) -> str:
    """Equal for specs that ask the same. The order of axes counts; that of fixed values not."""
    document = msgspec.to_builtins(spec)
    for name in ("labels", "parameters"):
        if document.get(name):
            document[name] = dict(sorted(document[name].items()))
    return hashlib.sha256(msgspec.json.encode(document)).hexdigest()


def _replay(earlier: Row, fingerprint: str | None) -> Run:
    if earlier.fingerprint != fingerprint:
        reason = f"this key was used with another spec, for {earlier.id}. Use a new key."
        raise InputError("Idempotency-Key", reason)
    return Run.of(earlier)
