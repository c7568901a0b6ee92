import pytest

import velab
from tests.support.servers import until
from tests.support.specs import sweep


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_an_embedded_run_resumes_after_a_restart(fresh, stop):
    spec = sweep(1500)
    api = fresh.start_api()
    run = fresh.client.submit(spec)
    until(lambda: run.refresh().record["progress"]["done"])
    getattr(api, stop)()
    assert fresh.sql("SELECT status FROM runs") == [("running",)]
    fresh.start_api()
    run.wait(120)
    for name, table in velab.run(spec).items():
        assert run.table(name).equals(table)
