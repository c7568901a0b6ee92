"""Word and Excel files over HTTP, through the client and from the command line."""

import hashlib
import io

import docx
import openpyxl
import pandas as pd
import pytest

from tests.support.specs import TABLE_3, TABLE_3_VE
from velab.errors import InputError
from velab.known_examples import FOLDER
from velab.specs.documents import load
from velab_service.store.schema import datasets

EXAMPLE, DATA = FOLDER / "estimate_tnd.toml", FOLDER / "data" / "synthetic_tnd.csv"
CHECKSUM = hashlib.sha256(DATA.read_bytes()).hexdigest()


def words(file):
    return "\n".join(paragraph.text for paragraph in docx.Document(file).paragraphs)


def column(file, name):
    header, *rows = openpyxl.load_workbook(file)["results"].values
    return [row[header.index(name)] for row in rows]


def test_the_word_report_has_the_examples_title_notice_file_and_checksum(service):
    run = service.client.run(EXAMPLE)
    reply = service.http.get(f"/v1/runs/{run.id}/report?format=docx")
    assert reply.headers["Content-Type"].endswith("wordprocessingml.document")
    assert f"{run.id}-report.docx" in reply.headers["Content-Disposition"]
    text = words(io.BytesIO(reply.content))
    assert text.startswith("Adjusted VE from a synthetic test-negative line list\n")
    assert "The data are synthetic." in text
    assert f"“synthetic_tnd.csv”. Its SHA-256 checksum is:\n{CHECKSUM}" in text


def test_a_report_outlives_its_datasets_checksum_and_the_dataset(embedded):
    dataset = embedded.client.upload(DATA, name="<mine>.csv")["id"]
    path = f"/v1/runs/{embedded.client.run(load(EXAMPLE) | {'data': dataset}).id}/report"
    page = embedded.http.get(path).text
    assert "&lt;mine&gt;.csv" in page and CHECKSUM in page and "are synthetic" in page
    with embedded.database.write() as connection:  # As an earlier format left it.
        connection.execute(datasets.update().filter_by(id=dataset).values(sha256=None))
    assert "Its checksum is not stored." in embedded.http.get(path).text
    embedded.client.delete_dataset(dataset)
    page = embedded.http.get(path).text
    assert dataset in page and "&lt;mine&gt;.csv" in page and CHECKSUM not in page


def test_a_data_frame_has_no_file(embedded, tmp_path):
    run = embedded.client.run(load(EXAMPLE) | {"data": pd.read_csv(DATA)})
    text = words(run.download(tmp_path / "report.docx"))
    assert run.id in text and "checksum" not in text


def test_a_workbook_has_the_published_table(service, tmp_path):
    run = service.client.run(TABLE_3)
    reply = service.http.get(f"/v1/runs/{run.id}/tables/results?format=xlsx")
    assert reply.headers["Content-Type"].endswith("spreadsheetml.sheet")
    for file in (io.BytesIO(reply.content), run.download(tmp_path / "table.xlsx")):
        assert column(file, "ve_tnd") == pytest.approx(TABLE_3_VE, abs=0.00051)


def test_a_table_longer_than_a_sheet_is_refused_with_advice(embedded, tmp_path):
    axis = {"start": 0.5, "stop": 2, "num": 1024}
    run = embedded.client.run(TABLE_3 | {"grid": {"rr_nonflu": axis, "rr_flu": axis}})
    reply = embedded.http.get(f"/v1/runs/{run.id}/tables/results?format=xlsx")
    assert (reply.status_code, reply.json()["field"]) == (422, "format")
    assert "CSV or Parquet" in reply.json()["detail"]
    with pytest.raises(InputError, match="1,048,576 rows"):
        run.download(tmp_path / "table.xlsx")
    assert not list(tmp_path.iterdir())


def test_the_command_saves_an_example_by_name_for_word_and_excel(embedded):
    for out, said in (("report.docx", "the report"), ("table.xlsx", "results (25 rows)")):
        done = embedded.cli("run", "tnd_bias", "--out", out, server=embedded.url)
        assert f"Saved {said}" in done.stderr
    assert words(embedded.folder / "report.docx").startswith("Confounding in a test-negative")
    assert len(column(embedded.folder / "table.xlsx", "ve_tnd")) == 25
