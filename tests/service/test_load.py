"""The short form of `benchmarks.load`."""

from tests.support.load import open_waits, small_runs


def test_simultaneous_small_runs_are_neither_lost_nor_doubled(service):
    assert small_runs(service, runs=60, clients=20) == (0, 0)


def test_open_waits_hold_no_thread_or_database_connection(full_stack):
    measured, statuses = open_waits(full_stack, full_stack.processes[0], 200)
    assert (measured["still_open"], statuses) == (200, {"cancelled"})
    assert measured["threads"] < 60
    assert measured["connections"] <= 15
