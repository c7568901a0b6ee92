"""Start again the runs that an upgrade left with no worker of their build."""

import logging
import re

import msgspec

import velab
from velab.errors import InputError, RunWarning
from velab_service.problems import Problem
from velab_service.runs.backend import Backend
from velab_service.runs.jobs import load_job
from velab_service.runs.leases import ClaimLostError
from velab_service.runs.records import as_json
from velab_service.store import builds, chunks, runs
from velab_service.store.schema import Row

log = logging.getLogger(__name__)

_STOPPED = " (stopped)"


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def take_over_stranded(backend: Backend) -> None:
    """For processes that compute. Chunks of two builds are never mixed, so a run starts afresh."""
    with backend.database.write() as connection:
        builds.announce(connection, backend.build)
    with backend.database.read() as connection:
        patience = 2 * backend.settings.lease_seconds
        stranded = builds.stranded_runs(connection, backend.build, patience)
    for run in stranded:
        # A newer version may have corrected a result, so its runs wait for a worker of its own.
        if _numbers(run.version) <= _numbers(velab.__version__):
            _restart(backend, run)
        else:
            _say_why_it_waits(backend, run)


def _say_why_it_waits(backend: Backend, run: Row) -> None:
    message = f"This run had to wait for a worker of velab {run.version}: the others are older."
    warning = RunWarning("waited_for_version", message)
    with backend.database.write() as connection:
        locked = runs.update_active(connection, run.id, run.build)
        warnings = msgspec.json.decode(locked.warnings, type=list[RunWarning]) if locked else []
        if locked and warning not in warnings:
            runs.update_active(connection, run.id, None, warnings=as_json([*warnings, warning]))
            log.warning("run needs a newer worker", extra={"run_id": run.id})


def _restart(backend: Backend, run: Row) -> None:
    try:
        job = load_job(backend, run.id).job
    except ClaimLostError:
        return
    except InputError as error:
        detail = f"velab was upgraded, and no longer accepts this spec. {error}"
        with backend.database.write() as connection:
            if runs.update_active(connection, run.id, run.build):
                runs.end(connection, run.id, "failed", error=as_json(Problem.of(422, detail)))
        return
    earlier = run.build.removesuffix(_STOPPED)
    message = f"Submitted to velab {earlier}, and computed from the start by {backend.build}."
    total = job.plan()
    window = min(total, backend.settings.dispatch_window)
    with backend.database.write() as connection:
        if not (locked := runs.update_active(connection, run.id, run.build)):
            return
        if not runs.clear_some(connection, run.id):
            # The next sweep removes more. No worker has this build, so none carries on meanwhile.
            runs.update_active(connection, run.id, None, build=earlier + _STOPPED)
            return
        warnings = [*msgspec.json.decode(locked.warnings), RunWarning("restarted", message)]
        runs.restart(
            connection,
            run.id,
            build=backend.build,
            version=velab.__version__,
            spec=as_json(job.spec),
            warnings=as_json(warnings),
            total=total,
            dispatched=window,
        )
        first = chunks.add(connection, run.id, range(window))
    backend.queue.send(first)
    log.warning("run restarted under another build", extra={"run_id": run.id})
