"""The report for Word, and what every report says about its title and its data."""

import gzip
import hashlib
import html
import io
import shutil
import subprocess
import sys

import docx
import pandas as pd
import pytest
from PIL import Image

import velab
from tests.support.report_text import LABELS, blocks, content, example
from velab.known_examples import FOLDER
from velab.report.content import Chart, Table

pytestmark = pytest.mark.reports

NOTICE = "are synthetic. These results say nothing about any real vaccine."
LINE_LIST = FOLDER / "data" / "synthetic_tnd.csv"


def opened(result):
    return docx.Document(io.BytesIO(result.report().docx))


def styled(document, style):
    return [p.text for p in document.paragraphs if p.style.name == style]


def plain(cells):
    return [" ".join(cell.split()) for cell in cells]


def cells(table):
    return [plain(tc.text for tc in row.cells[: len(row._tr.tc_lst)]) for row in table.rows]


def page(spec):
    return html.unescape(velab.run(spec).report().html)


@pytest.mark.parametrize(
    "name", ["season", "registry", "web_cohort", "pool_sites", "tnd_bias", "simulation_designs"]
)
def test_word_has_the_words_tables_and_figures_of_the_page(name, tmp_path):
    result = velab.run(FOLDER / f"{name}.toml")
    result.report().save(tmp_path / "report.DOCX")
    document, expected = docx.Document(tmp_path / "report.DOCX"), content(result)
    title = (FOLDER / f"{name}.toml").read_text().splitlines()[0].removeprefix("# ")
    assert styled(document, "Title") == [title] == [document.core_properties.title]
    summary = list(filter(None, expected.summary))
    if name == "web_cohort":
        summary.append("Read the warning below before you use this result.")
    assert styled(document, "Summary") == summary
    assert set(blocks(expected, str)) <= set(styled(document, "Normal"))
    assert set(expected.assumptions) <= set(styled(document, "List Bullet"))
    assert {x.title for x in expected.sections if x.blocks} <= set(styled(document, "Heading 1"))
    assert bool(styled(document, "Notice")) == ("synthetic" in title)

    tables, charts = blocks(expected, Table), blocks(expected, Chart)
    assert list(map(cells, document.tables)) == [
        list(map(plain, [table.header, *table.rows])) for table in tables
    ]
    assert all(table._tbl.xpath("w:tr[1]/w:trPr/w:tblHeader") for table in document.tables)
    assert sorted(styled(document, "Caption")) == sorted(
        f"{kind} {number}. {block.caption.strip()}"
        for kind, found in (("Table", tables), ("Figure", charts))
        for number, block in enumerate(found, 1)
    )
    assert charts
    for chart, shape in zip(charts, document.inline_shapes, strict=True):
        assert shape._inline.docPr.get("descr") == chart.caption
        [link] = shape._inline.xpath(".//a:blip/@r:embed")
        image = document.part.related_parts[link].image
        assert image.horz_dpi == 300 <= image.px_width / shape.width.inches
        assert shape.width.inches <= 6.8 and shape.height.inches <= 9


def test_a_png_records_300_dpi():
    result = velab.run(FOLDER / "tnd_bias.toml")
    chart = blocks(content(result), Chart)[0]
    image = Image.open(io.BytesIO(result.report().figure(chart.name, "png")))
    assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert image.width == round(300 * chart.width)


def test_users_text_stays_text_in_word():
    names = [*LABELS, '=HYPERLINK("x")', "</w:t><w:br/>", "\u202eשם חדש", "long " * 190 + "end"]
    rows = [{"g": x, "site": "A", "ve": 0.5, "ve_lower": 0.2, "ve_upper": 0.7} for x in names]
    title = "<b>\x01</b>" + "T" * 900
    spec = {"kind": "pool", "by": ["g"], "data": rows, "labels": {"title": title, "\x02": "&"}}
    document = opened(velab.run(spec))
    shown = [x.replace("\x07", "\ufffd").replace("\u202e", "") for x in names]
    assert sorted(row[0] for row in cells(document.tables[0])[1:]) == sorted(shown)
    assert styled(document, "Title") == [title.replace("\x01", "\ufffd")]
    assert sum(column.width.inches for column in document.tables[0].columns) < 6.81
    body = document.element.body
    assert set(body.xpath(".//w:r[w:rPr/w:rtl]/w:t/text()")) == {"שם חדש", "القاهرة"}
    assert {code.split()[0] for code in body.xpath(".//w:instrText/text()")} == {"SEQ"}


def test_the_title_label_is_the_title_and_marks_no_data_as_synthetic():
    text = page(example("trial", labels={"title": "Not synthetic", "season": "2024"}))
    assert "<title>Not synthetic</title>" in text and "<h1>Not synthetic</h1>" in text
    assert '<p class="quiet">season: 2024</p>' in text
    assert NOTICE not in text and "SHA-256" not in text


def test_a_copy_of_an_example_loses_its_title_and_notice_with_its_data(tmp_path):
    spec = shutil.copy(FOLDER / "estimate_tnd.toml", tmp_path)
    (tmp_path / "data").mkdir()
    data = tmp_path / "data" / LINE_LIST.name
    shutil.copy(LINE_LIST, data)
    assert "<h1>Adjusted VE from a synthetic" in (text := page(spec)) and NOTICE in text
    data.write_text("\n".join(LINE_LIST.read_text().splitlines()[:-1]))
    assert "<h1>Vaccine effectiveness from" in (text := page(spec)) and NOTICE not in text
    assert "the file “synthetic_tnd.csv”" in text and str(tmp_path) not in text
    assert hashlib.sha256(data.read_bytes()).hexdigest() in text


def test_synthetic_data_are_known_under_any_name_and_beside_other_data(tmp_path):
    intake = gzip.decompress((FOLDER / "data" / "cohort_intake.csv.gz").read_bytes())
    (tmp_path / "mine.csv").write_bytes(intake)
    spec = example("web_cohort", intake=str(tmp_path / "mine.csv"), analyses=["main"])
    assert f"The data {NOTICE}" in page(spec)
    (tmp_path / "mine.csv").write_bytes(intake + b"\n")
    assert f"The data in “weekly” and “vaccination” {NOTICE}" in page(spec)


def test_inline_rows_are_synthetic_only_if_they_are_the_examples():
    spec = example("pool_sites")
    assert NOTICE in page(spec)
    assert NOTICE not in page(spec | {"data": spec["data"][1:]})


def test_a_data_frame_has_no_file():
    assert "SHA-256" not in page(example("estimate_tnd", data=pd.read_csv(LINE_LIST)))


def test_a_page_loads_neither_office_library():
    program = (
        "import sys, velab, velab.client;"
        "velab.run({'kind': 'sweep', 'model': 'tnd'}).report().html;"
        "print({'docx', 'xlsxwriter'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
