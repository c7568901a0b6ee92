"""A cancel and Ctrl-C end a chunk that is inside one long call into NumPy."""

import json
import signal
import time

import psutil
import pytest

from tests.support.deployment import ALTERED_VELAB
from tests.support.servers import until
from tests.support.specs import TABLE_3

STALLING = TABLE_3 | {"labels": {"defect": "stall"}}


def stalled(service, count):
    """The processes that are in the long call, once there are so many."""

    def find():
        pids = (int(path.name.partition("-")[2]) for path in service.folder.glob("stalled-*"))
        found = set(filter(is_running, pids))
        return len(found) == count and found

    return until(find)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(params=["fresh", "stack"])
def two_processes(request):
    """A service, and the command that computes for it."""
    service = request.getfixturevalue(request.param).migrate()
    service.environment |= {"VELAB_CONCURRENCY": "2", "VELAB_LEASE_SECONDS": "60"}
    computing = service.start_api(velab=ALTERED_VELAB)
    if request.param == "stack":
        computing = service.spawn([*ALTERED_VELAB, "worker"]).wait_for_output("worker ready")
    return service, computing


def test_a_cancel_or_delete_ends_its_own_computation_and_no_other(two_processes):
    service, _ = two_processes
    bystander = service.client.submit(STALLING)
    (kept,) = stalled(service, 1)
    for action in ("cancel", "delete"):
        run = service.client.submit(STALLING)
        (ended,) = stalled(service, 2) - {kept}
        getattr(run, action)()
        until(lambda pid=ended: not is_running(pid), 20)
    assert service.submit(TABLE_3)["status"] == "succeeded"
    assert is_running(kept)
    assert service.sql("SELECT run_id, attempt FROM chunks") == [(bystander.id, 1)]
    assert 'velab_chunk_retries_total{kind="sweep"} 0.0' in service.http.get("/metrics").text


def test_ctrl_c_stops_a_service_and_its_chunk_loses_no_attempt(two_processes):
    service, computing = two_processes
    service.client.submit(STALLING)
    (pid,) = stalled(service, 1)
    computing.signal_all(signal.SIGINT)
    assert computing.popen.wait(20) == 0
    assert not is_running(pid)
    assert service.sql("SELECT status, attempt FROM chunks") == [("queued", 0)]
    assert "Traceback" not in computing.output()


def press_until_it_ends(process):
    def press():
        process.signal_all(signal.SIGINT)
        time.sleep(0.01)
        return process.popen.poll() is not None

    until(press, 20)


def test_repeated_presses_never_hang_a_service(two_processes):
    service, computing = two_processes
    service.client.submit(STALLING)
    (pid,) = stalled(service, 1)
    press_until_it_ends(computing)
    assert until(lambda: not is_running(pid), 20)


@pytest.mark.parametrize("repeated", [False, True])
def test_ctrl_c_stops_an_embedded_run(fresh, repeated):
    spec = fresh.folder / "spec.json"
    spec.write_text(json.dumps(STALLING))
    command = fresh.spawn([*ALTERED_VELAB, "run", spec])
    (pid,) = stalled(fresh, 1)
    if repeated:
        press_until_it_ends(command)
    else:
        command.signal_all(signal.SIGINT)
        assert command.popen.wait(20) == 1
        assert fresh.sql("SELECT status FROM runs") == [("cancelled",)]
    assert until(lambda: not is_running(pid), 20)
