"""Tables over HTTP and through the client."""

import csv
import io
import json

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import velab
from tests.support.specs import SEVERAL_CHUNKS, TABLE_3, sweep


@pytest.fixture(scope="module")
def large(embedded):
    return embedded.client.run(SEVERAL_CHUNKS), velab.run(SEVERAL_CHUNKS)["results"]


def test_a_json_page_can_span_stored_parts(embedded, large):
    run, expected = large
    first = "SELECT rows FROM parts WHERE run_id = :id AND table_name = 'results' AND number = 0"
    offset = embedded.sql(first, id=run.id)[0][0] - 400
    page = embedded.http.get(f"/v1/runs/{run.id}/tables/results?offset={offset}").json()
    assert page["rows"] == expected.slice(offset, 1000).to_pylist()
    assert (page["columns"], page["total"]) == (expected.column_names, expected.num_rows)
    assert embedded.http.get(page["next"]).json()["rows"][0]["scenario"] == offset + 1000


def test_a_page_past_the_end_has_columns_and_no_rows(embedded, large):
    run, expected = large
    page = embedded.http.get(f"/v1/runs/{run.id}/tables/results?offset={10**12}").json()
    assert (page["columns"], page["rows"], page["next"]) == (expected.column_names, [], None)


def test_csv_keeps_every_bit_and_null(large, tmp_path):
    run, expected = large
    options = pyarrow.csv.ConvertOptions(column_types=expected.schema, strings_can_be_null=True)
    table = pyarrow.csv.read_csv(run.download(tmp_path / "out.csv"), convert_options=options)
    assert 0 < table["ve_tnd"].null_count < table.num_rows
    assert table.equals(expected)


def test_a_table_with_no_rows_has_its_columns_in_every_format(embedded, tmp_path):
    run = embedded.client.run(TABLE_3 | {"keep": "summary"})
    columns = ["scenario", "rr_nonflu", "rr_flu", "ve_tnd", "note"]
    path = f"/v1/runs/{run.id}/tables/results"
    reply = embedded.http.get(path, params={"format": "csv"})
    assert reply.headers["Content-Type"].startswith("text/csv")
    assert reply.text.replace('"', "").split() == [",".join(columns)]
    parquet = embedded.http.get(path, params={"format": "parquet"}).content
    assert pq.read_table(io.BytesIO(parquet)).column_names == columns
    saved = json.loads(run.download(tmp_path / "out.json").read_text())
    assert saved == {"columns": columns, "rows": [], "total": 0, "next": None}


def test_the_client_hands_over_rows_and_data_frames(embedded, tmp_path):
    spec, seen = sweep(5), []
    run = embedded.client.submit(spec).wait(progress=lambda *counts: seen.append(counts))
    rows = velab.run(spec)["results"].to_pylist()
    assert list(run.rows()) == rows
    assert run.to_polars().to_dicts() == rows
    assert run.to_pandas()["rr_flu"].tolist() == [row["rr_flu"] for row in rows]
    assert json.loads(run.download(tmp_path / "out.json").read_text())["rows"] == rows
    assert all(0 <= done <= total for done, total in seen)


def test_text_in_csv_cannot_become_a_formula(embedded):
    groups = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "-1"]
    rows = [{"=site": g, "y": y, "v": v} for g in groups for y in (0, 1) for v in (0, 1)]
    spec = {"kind": "estimate", "design": "tnd", "outcome": "y", "vaccination": "v"}
    run = embedded.client.run(spec | {"data": rows, "by": ["=site"]})
    text = embedded.http.get(f"/v1/runs/{run.id}/tables/results?format=csv").text
    cells = [row[0] for row in csv.reader(io.StringIO(text))]
    assert set(cells) == {"'=site", "'=1+1", "'+1+1", "'-1+1", "'@SUM(A1)", "-1"}
    assert set(run.table()["=site"].to_pylist()) == set(groups)


def test_a_report_and_its_figures_are_the_librarys(embedded, large):
    run, expected = large[0], velab.run(SEVERAL_CHUNKS).report()
    links = embedded.http.get(f"/v1/runs/{run.id}/figures").json()["items"]
    assert [link["name"] for link in links] == expected.figures
    for kind in ("svg", "png"):
        image = embedded.http.get(links[0]["url"], params={"format": kind})
        assert image.content == expected.figure(links[0]["name"], kind)
    assert embedded.http.get(f"/v1/runs/{run.id}/figures/none").status_code == 404
