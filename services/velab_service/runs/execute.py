"""Compute a claimed chunk and commit its result; after a run's last chunk, finish the run."""

import functools
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import msgspec
import sqlalchemy as sa

from velab.errors import InputError
from velab.job import Context, Job, RunWarning, distinct
from velab.kinds import make_job, parse_spec
from velab.limits import NO_LIMITS
from velab.tables.parts import Part
from velab_service.problems import Problem
from velab_service.runs import leases
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import load_dataset
from velab_service.runs.leases import Claim, ClaimLostError
from velab_service.runs.records import as_json
from velab_service.store import chunks, counters, parts, runs
from velab_service.store.chunks import ChunkId
from velab_service.store.database import UNAVAILABLE, is_disk_full

log = logging.getLogger(__name__)
T = TypeVar("T")

_STATES_PER_QUERY = 32
_OUTAGE_SECONDS = 30
_DISK_FULL = "The database's disk is full. Free some space or delete runs, then submit again."


def execute(backend: Backend, claim: Claim) -> None:
    """Do a claim's work. Only a database outage escapes, and the lease then runs out."""
    try:
        with leases.renewing(backend, claim):
            finish = (_finish if claim.is_finish else _compute)(backend, claim)
    except ClaimLostError:
        log.info("result discarded", extra={"run_id": claim.chunk.run_id})
    except InputError as error:
        leases.fail(backend, claim, Problem.of(422, str(error), error.field))
    except Exception as error:
        if is_disk_full(error):
            leases.fail(backend, claim, Problem.of(507, _DISK_FULL))
            return
        log.exception("chunk raised", extra={"run_id": claim.chunk.run_id})
        leases.retry(backend, claim.chunk, claim.attempt, f"it raised {type(error).__name__}")
    else:
        if finish:
            execute(backend, finish)


@functools.lru_cache(maxsize=4)
def load_job(backend: Backend, run_id: str) -> Job[Any]:
    with backend.database.read() as connection:
        row = runs.owner_and_spec(connection, run_id)
    if row is None:
        raise ClaimLostError
    context = Context(NO_LIMITS, functools.partial(load_dataset, backend, row.owner))
    return make_job(parse_spec(msgspec.json.decode(row.spec)), context)


def _compute(backend: Backend, claim: Claim) -> Claim | None:
    """Returns the claim on the finish step, if this chunk was the last to be done."""
    chunk, start = claim.chunk, time.perf_counter()
    partial = load_job(backend, chunk.run_id).compute(chunk.number)
    computed = time.perf_counter()

    def record(connection: sa.Connection) -> Claim | None:
        run = runs.count_chunk(connection, chunk.run_id, backend.build)
        if run is None or not chunks.complete(connection, chunk, claim.attempt, partial.state):
            raise ClaimLostError
        counters.count_chunk(connection, run.kind, computed - start)
        if run.done < run.total:
            return None
        (finish,) = chunks.add(connection, chunk.run_id, [run.total])
        chunks.claim(connection, finish, backend.settings.lease_seconds)
        return Claim(finish, 1, run.total)

    finish = _commit(backend, chunk, partial.parts, record)
    seconds = {"compute_seconds": computed - start, "store_seconds": time.perf_counter() - computed}
    context = {name: round(value, 4) for name, value in seconds.items()}
    log.info("chunk done", extra={"run_id": chunk.run_id, "chunk": chunk.number, **context})
    return finish


def _finish(backend: Backend, claim: Claim) -> None:
    run_id = claim.chunk.run_id
    outcome = load_job(backend, run_id).finish(_states(backend, claim))

    def record(connection: sa.Connection) -> None:
        run = runs.update_active(connection, run_id, backend.build)
        if run is None or not chunks.complete(connection, claim.chunk, claim.attempt, b""):
            raise ClaimLostError
        rows = parts.row_counts(connection, run_id)
        earlier = msgspec.json.decode(run.warnings, type=list[RunWarning])
        runs.end(
            connection,
            run_id,
            "succeeded",
            tables=as_json([(name, rows[name]) for name in outcome.tables]),
            warnings=as_json(distinct([*earlier, *outcome.warnings])),
        )

    _commit(backend, claim.chunk, {k: Part.of(v) for k, v in outcome.tables.items()}, record)
    log.info("run succeeded", extra={"run_id": run_id})


def _states(backend: Backend, claim: Claim) -> Iterator[bytes]:
    for start in range(0, claim.total, _STATES_PER_QUERY):
        numbers = range(start, min(start + _STATES_PER_QUERY, claim.total))
        with backend.database.read() as connection:
            states = chunks.states(connection, claim.chunk.run_id, numbers)
        if len(states) < len(numbers):
            raise ClaimLostError
        yield from states


def _commit(
    backend: Backend,
    chunk: ChunkId,
    results: Mapping[str, Part],
    record: Callable[[sa.Connection], T],
) -> T:
    """Store a step's rows and `record` it in one transaction, waiting out a short outage."""
    blobs = [(name, part.rows, part.to_bytes()) for name, part in results.items()]
    deadline = time.monotonic() + _OUTAGE_SECONDS
    while True:
        try:
            with backend.database.write() as connection:
                # The slow part comes before the run's row is locked, so workers write in parallel.
                for blob in blobs:
                    parts.add(connection, chunk, *blob)
                return record(connection)
        except sa.exc.IntegrityError:  # The run was deleted.
            raise ClaimLostError from None
        except UNAVAILABLE as error:
            if is_disk_full(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.25)
