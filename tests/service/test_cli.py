import json
import re
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

from tests.support.deployment import ROOT
from tests.support.servers import free_port
from tests.support.specs import TABLE_3_VE

EXAMPLE = ROOT / "examples" / "tnd_bias.toml"


def test_run_prints_the_published_table_with_no_settings(fresh):
    done = fresh.cli("run", EXAMPLE)
    assert done.returncode == 0, done.stderr
    assert re.findall(r"  (\d\d\.\d)\b", done.stdout)[:25] == [f"{100 * x:.1f}" for x in TABLE_3_VE]


def test_a_run_can_be_queued_then_fetched_listed_and_deleted(fresh):
    run_id = fresh.cli("run", EXAMPLE, "--no-wait").stdout.strip()
    assert json.loads(fresh.cli("runs", "show", run_id).stdout)["status"] == "queued"
    assert fresh.cli("runs", "fetch", run_id, "--out", "table.parquet").returncode == 0
    assert pq.read_table(fresh.folder / "table.parquet").num_rows == 25
    assert run_id in fresh.cli("runs", "list", "--status", "succeeded").stdout
    assert fresh.cli("runs", "delete", run_id).returncode == 0
    assert "no run" in fresh.cli("runs", "cancel", run_id).stderr


def test_datasets_are_listed_and_deleted(embedded):
    dataset = embedded.client.upload(ROOT / "examples" / "data" / "synthetic_tnd.csv")["id"]
    listed = embedded.cli("datasets", "list", server=embedded.url).stdout
    assert re.search(rf"{dataset} +synthetic_tnd.csv +600", listed)
    assert embedded.cli("datasets", "delete", dataset, server=embedded.url).returncode == 0
    assert embedded.http.get(f"/v1/datasets/{dataset}").status_code == 404


def test_run_uses_the_server_it_is_given(fresh, full_stack):
    done = fresh.cli("run", EXAMPLE, "--table", "summary", server=full_stack.url)
    assert re.search(r"ve_tnd +25 +0 .* 0.143 +0.708 +4 +20", done.stdout)
    assert not list(fresh.folder.glob("*.sqlite3"))


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (["run", "absent.toml"], {}, "absent.toml: cannot be read"),
        (["run", "bad.toml"], {}, "write 0.7 for 70%"),
        (["run", EXAMPLE, "--out", "table.pdf"], {}, ".parquet"),
        (["run", EXAMPLE, "--table", "sumary"], {}, 'Did you mean "summary"'),
        (["run", EXAMPLE, "--server", f"127.0.0.1:{free_port()}"], {}, "Cannot reach velab"),
        (["models", "tdn"], {}, 'Did you mean "tnd"'),
        (["prune", "--older-than", "6m"], {}, "90d"),
        (["worker"], {}, "VELAB_BROKER_URL"),
        (["serve"], {"lease_seconds": "soon"}, "VELAB_LEASE_SECONDS"),
        (["migrate"], {"database_url": f"postgresql://u:hush@127.0.0.1:{free_port()}/x"}, "failed"),
    ],
    ids=range(10),
)
def test_errors_are_one_line_without_a_traceback(fresh, arguments, settings, words):
    (fresh.folder / "bad.toml").write_text('kind = "sweep"\nmodel = "tnd"\nparameters = {ve = 70}')
    done = fresh.cli(*arguments, **settings)
    assert done.returncode == 1
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert "hush" not in done.stderr


def test_models_shows_parameters(fresh):
    assert re.search(r"flu_risk +0\.027", fresh.cli("models", "tnd").stdout)


def test_help_imports_neither_the_service_nor_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "velab_service", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"litestar", "celery", "sqlalchemy", "numpy", "pyarrow"}


def test_examples_are_listed_and_copied_without_replacing_a_users_file(fresh):
    assert "Table 3" in fresh.cli("examples").stdout
    assert fresh.cli("examples", "--to", "all").returncode == 0
    for original in (ROOT / "examples").rglob("*.*"):
        copy = fresh.folder / "all" / original.relative_to(ROOT / "examples")
        assert copy.read_bytes() == original.read_bytes()
    (fresh.folder / "tnd_bias.toml").write_text("mine")
    assert "exists and differs" in fresh.cli("examples", "tnd_bias").stderr
    assert (fresh.folder / "tnd_bias.toml").read_text() == "mine"
