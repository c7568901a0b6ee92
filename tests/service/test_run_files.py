"""A run remembers the names of its files and how they were read."""

import html
import re

import velab
from tests.support.specs import TABLE_3
from velab_service.runs.backend import Backend, build
from velab_service.runs.submit import submit
from velab_service.settings import Settings
from velab_service.worker.pool import MemoryQueue

ROWS = "y,v,n\n1,1,10\n1,0,30\n0,1,25\n0,0,30\n?,1,2\n"
FILES = {"data": {"name": "week 3.csv", "options": {"missing": ["?"]}}}
SENTENCE = '“data” is the file “week 3.csv”, read with the option missing = ["?"].'


def spec_in(folder):
    path = folder / "week 3.csv"
    path.write_text(ROWS, encoding="utf-8")
    roles = {"outcome": "y", "vaccination": "v", "count": "n"}
    return {"kind": "estimate", "design": "tnd", "data": {"path": path, "missing": ["?"]}} | roles


def test_a_run_keeps_its_files_name_and_options_when_the_dataset_is_deleted(service, tmp_path):
    run = service.client.run(spec_in(tmp_path))
    assert run.files == FILES
    service.client.delete_dataset(run.spec["data"])
    assert run.refresh().files == FILES
    assert next(x for x in service.client.runs(short=True) if x.id == run.id).files == FILES
    assert SENTENCE in html.unescape(run.report().html)
    run.delete()
    assert service.sql("SELECT 1 FROM runs WHERE id = :id AND files != '{}'", id=run.id) == []


def test_the_librarys_report_also_gives_the_options(tmp_path):
    assert SENTENCE in html.unescape(velab.run(spec_in(tmp_path)).report().html)


def test_the_client_gives_levels_and_the_list_of_runs_names_the_file(embedded, tmp_path):
    run = embedded.client.run(spec_in(tmp_path))
    assert [(x.code, x.level) for x in run.warnings] == [("missing_values", "note")]
    listed = embedded.cli("runs", "list", server=embedded.url).stdout
    assert re.search(rf"{run.id} .* week 3\.csv", listed)


def test_a_run_made_again_names_the_earlier_run(either_database):
    backend = Backend(Settings(), either_database.migrate().database, MemoryQueue(), build())
    first = submit(backend, "local", TABLE_3)
    second = submit(backend, "local", TABLE_3, made_from=first.id)
    assert (first.earlier_run, second.earlier_run) == (None, first.id)
    assert (second.files, second.file_names) == ({}, [])
