from tests.support.specs import ENDLESS, TABLE_3


def test_prune_deletes_the_old_and_spares_the_new_and_the_active(either_database):
    service = either_database.migrate()
    service.start_api()
    used, _, _ = (service.http.post("/v1/datasets", content="flu_risk\n0.1").json() for _ in "abc")
    service.submit(TABLE_3)
    active = service.client.submit(ENDLESS | {"scenarios": used["id"]})
    long_ago = "'2020-01-01 00:00:00.000000'"
    service.sql(f"UPDATE datasets SET created_at = {long_ago}")
    service.sql(f"UPDATE runs SET created_at = {long_ago}")
    service.sql(f"UPDATE runs SET finished_at = {long_ago} WHERE status = 'succeeded'")
    recent = service.submit(TABLE_3)

    dry = service.cli("prune", "--older-than", "30d", "--dry-run")
    assert dry.stdout == "Would delete 1 runs and 2 datasets.\n"
    assert service.cli("prune", "--older-than", "30d").stdout == "Deleted 1 runs and 2 datasets.\n"
    assert [run.id for run in service.client.runs()] == [recent["id"], active.id]
    assert [dataset["id"] for dataset in service.client.datasets()] == [used["id"]]
    assert service.sql("SELECT DISTINCT run_id FROM parts") == [(recent["id"],)]
