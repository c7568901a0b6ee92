"""A table as an Excel workbook, read back by other libraries."""

import io
import tracemalloc

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

from velab.errors import InputError
from velab.tables import workbook


def written(*pieces):
    file = io.BytesIO()
    workbook.write(pieces, "results", sum(piece.num_rows for piece in pieces), file)
    file.seek(0)
    return file


def test_numbers_stay_numbers_across_pieces():
    table = pa.table({"ve": [0.1, None, -np.inf], "n": [1, 2, 2**60], "ok": [True, False, None]})
    sheet = openpyxl.load_workbook(written(table[:0], table[:1], table[1:]))["results"]
    assert list(sheet.values) == [
        ("ve", "n", "ok"),
        (0.1, 1, True),
        (None, 2, False),
        ("-inf", str(2**60), None),
    ]
    assert sheet.freeze_panes == "A2"


def test_a_table_with_no_rows_has_its_columns():
    sheet = openpyxl.load_workbook(written(pa.table({"ve": pa.array([], pa.float64())}))).active
    assert list(sheet.values) == [("ve",)]


def test_users_text_stays_text():
    texts = ["=1+1", "{=A1}", "+1", "@x", "007", "http://localhost/", "#N/A", " a\tb\n", "שלום 🦠"]
    texts += ["<r><t>a</t></r>", "<r>&</r>", "_x0041_", "bell\x07\r", "W" * 32_767]
    file = written(pa.table({"=name": texts, "<r></r>": texts}))
    rows = CalamineWorkbook.from_filelike(file).get_sheet_by_index(0).to_python()
    assert rows == [["=name", "<r></r>"], *([text, text] for text in texts)]
    cells = [cell for row in openpyxl.load_workbook(file).active for cell in row]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (pa.table({"x": np.zeros(2**20)}), "1,048,576 rows, and an Excel sheet holds 1,048,575"),
        (pa.table({f"x{i}": [1] for i in range(2**14 + 1)}), "16,385 columns"),
        (pa.table({"x": ["🦠" * 2**14]}), "32,768 characters"),
    ],
    ids=["rows", "columns", "text"],
)
def test_what_excel_would_cut_is_refused_with_advice(table, said):
    with pytest.raises(InputError, match=f"{said}.*CSV or Parquet"):
        written(table)


def test_memory_does_not_grow_with_the_rows(tmp_path):
    piece = pa.table({"x": np.arange(1000.0)})

    def peak(pieces):
        with (tmp_path / "table.xlsx").open("wb") as file:
            tracemalloc.start()
            try:
                workbook.write([piece] * pieces, "results", 1000 * pieces, file)
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    written(piece)
    assert peak(20) < 1.5 * peak(2)
