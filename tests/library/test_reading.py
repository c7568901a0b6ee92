"""A file as people save it gives the same table as a clean one."""

import gzip
import io
import json
import zipfile
from dataclasses import replace
from datetime import date, datetime

import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import velab
from velab.datasets.dataset import Dataset
from velab.datasets.describe import describe
from velab.datasets.options import ReadOptions
from velab.datasets.read.formats import read_file, read_frame
from velab.errors import InputError, TooLargeError
from velab.limits import DEFAULT_LIMITS

NAMES = ["id", "site", "dose", "onset"]
ROWS = [
    ["007", "Évry, nord", 1.5, date(2024, 1, 25)],
    ["010", 'the "old" one', None, date(2024, 2, 1)],
    ["7", "Évry, nord", 1250.0, None],
]
CLEAN = (
    "id,site,dose,onset\n"
    '007,"Évry, nord",1.5,2024-01-25\n'
    '010,"the ""old"" one",,2024-02-01\n'
    '7,"Évry, nord",1250,\n'
)
FRENCH = (
    "id;site;dose;onset\r\n"
    "007;Évry, nord;1,5;25/01/2024\r\n"
    '010;"the ""old"" one";;01/02/2024\r\n'
    "7;Évry, nord;1.250;\r\n"
)
R_TABLE = (
    '"id" "site" "dose" "onset"\n'
    '"1" "007" "Évry, nord" 1.5 2024-01-25\n'
    '"2" "010" "the \\"old\\" one" NA 2024-02-01\n'
    '"3" "7" "Évry, nord" 1250 NA\n'
)
SPACED = (
    " ID , Site ,DOSE, onset \n"
    '007 , "Évry, nord" , 1.5 ,25 Jan 2024\n\n,,,\n'
    '010, "the ""old"" one",None,2024-02-01 23:59:00\n'
    '="7","ÉVRY, NORD","1,250.0"\n'
)
FRAME = pd.DataFrame(ROWS, columns=NAMES)
RECORDS = json.loads(json.dumps([dict(zip(NAMES, row, strict=True)) for row in ROWS], default=str))


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"sheet {number}")
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def read(content, limits=DEFAULT_LIMITS, **options):
    data = content.encode() if isinstance(content, str) else content
    dataset = read_file(io.BytesIO(data), ReadOptions(**options), limits, "data")
    dataset.write(stored := io.BytesIO())
    return Dataset.load(io.BytesIO(stored.getvalue()))


def as_rows(dataset):
    codes, levels = dataset.column("site").categories()
    columns = [
        dataset.column("id").identifiers().to_pylist(),
        [levels[code] for code in codes],
        [None if x != x else x for x in dataset.column("dose").numbers()],
        dataset.column("onset").days().tolist(),
    ]
    return [list(row) for row in zip(*columns, strict=True)]


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows-1252, semicolons": FRENCH.encode("cp1252"),
    "joined encodings": CLEAN.encode().replace('\n7,"É'.encode(), b'\n7,"\xc9'),
    "tabs": FRENCH.replace(";", "\t"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "sep line": "sep=;\n" + FRENCH,
    "titles": "Line list, season 2024\nExported:,2024-03-01\n\n" + CLEAN,
    "padded titles": "Line list, season, 2024;;;\n;;;\n" + FRENCH,
    "total and remark": CLEAN + "Total,,1251.5,\n\nSource: the laboratory\n",
    "joined files": CLEAN.replace("\n7,", "\nid,site,dose,onset\n7,"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "write.table": R_TABLE,
    "stray spaces": SPACED,
    "pandas index": FRAME.to_csv(),
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook([["Notes"]], [["Line list"], [], NAMES, *ROWS]),
    "json rows": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json wrapped": json.dumps({"count": 3, "data": RECORDS}),
    "json columns": json.dumps({name: [row[name] for row in RECORDS] for name in NAMES}),
    "json from pandas": pd.DataFrame(RECORDS).to_json(),
    "json split": pd.DataFrame(RECORDS).to_json(orient="split"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_saved_file_reads_like_the_clean_one(name):
    assert as_rows(read(VARIANTS[name])) == ROWS


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.set_index("id"), FRAME.astype({"site": "category"}), pl.from_pandas(FRAME)],
    ids=["pandas", "index", "category", "polars"],
)
def test_a_data_frame_reads_like_the_clean_file(frame):
    assert as_rows(read_frame(frame, ReadOptions(), DEFAULT_LIMITS, "data")) == ROWS


def column(*cells, delimiter="\t", **options):
    lines = [f"x{delimiter}other", *(f"{cell}{delimiter}a" for cell in cells)]
    return read("\n".join(lines), **options).column("x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2013-02-25T14:30:00+01:00", "2013-02-25T14:30"),
        ("2013/2/25 14:30", "2013-02-25T14:30"),
        ("25.02.13", "2013-02-25"),
        ("2/25/2013 2:30:00 PM", "2013-02-25T14:30"),
        ("2/25/2013 12:30 am", "2013-02-25T00:30"),
        ("25FEB2013:14:30:00", "2013-02-25T14:30"),
        ('"Monday, February 25th, 2013"', "2013-02-25"),
        ("25 février 2013", "2013-02-25"),
        ("25 mars 2013", "2013-03-25"),
        ("20130225", "2013-02-25"),
        ("20130225.0", "2013-02-25"),
        ("201302251430", "2013-02-25T14:30"),
        ("20130225T143005", "2013-02-25T14:30:05"),
        ("25.2.2013 14.30", "2013-02-25T14:30"),
        ("25-02-2013 14.30.05", "2013-02-25T14:30:05"),
        ("2/25/2013 2:30 p.m. EST", "2013-02-25T14:30"),
        ("41330", "2013-02-25"),
        ("41330,75", "2013-02-25T18:00"),
        ("1361802600", "2013-02-25T14:30"),
        ("1361802600000", "2013-02-25T14:30"),
    ],
)
def test_a_date_is_read_as_written(text, expected):
    times = column(text, "2012-12-01", "NA").times().tolist()
    assert times == [datetime.fromisoformat(expected), datetime(2012, 12, 1), None]


@pytest.mark.parametrize("text", ["1955-04", "04/1955", "Apr-55", "20180", "-465609600", "195504"])
def test_a_month_of_birth_is_its_first_day(text):
    assert column(text).times(months=True, latest_year=2013).tolist() == [datetime(1955, 4, 1)]


def test_a_birth_in_unix_seconds_is_not_taken_for_a_compact_date():
    born = column("20101015", "-465609600", "315532800").times(months=True)
    assert born[0].item().date() == date(1970, 8, 21)


def test_a_time_that_a_spreadsheet_has_rounded_is_refused():
    with pytest.raises(InputError, match=r"row 2.*rounded"):
        column("1.36E+12", "1.37E+12").days()


def test_dates_that_seem_to_start_with_a_short_year_are_not_read_day_first():
    cells = ("24-12-01", "24-12-15", "25-01-20")
    with pytest.raises(InputError, match='date_order to "ymd"'):
        column(*cells).days()
    assert column(*cells, date_order="ymd").days()[0].item() == date(2024, 12, 1)
    assert column("24-12-24", "15-01-25").days()[1].item() == date(2025, 1, 15)


def test_whole_numbers_may_be_written_with_decimals():
    assert column("1.00", ".00", "1.000000", "0.000000").yes_no().tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    "lines",
    [
        ["case,vaccinated", "case,vaccinated", "control,vaccinated", "case,unvaccinated"],
        ["case,jab,site", "control,no,South", "case,yes,North", "case,yes,North"],
    ],
)
def test_a_column_may_be_named_like_one_of_its_values(lines):
    dataset = read("\n".join(lines))
    assert dataset.column("case").matches(["case"]).sum() == 2
    assert (dataset.rows, dataset.warnings) == (3, [])


def test_rows_swallowed_by_stray_quotes_are_reported():
    (warning,) = read('id,note,v\n1,"bad,1\n2,x,0\n3,worse",0\n4,y,1').warnings
    assert warning.code == "merged_rows" and "row 2" in warning.message
    assert not read('id,note,v\n1,"two,\nlines",0').warnings


@pytest.mark.parametrize(
    "content",
    ["id,site\n", "id;site", workbook([NAMES]), FRAME.head(0).to_parquet()],
    ids=range(4),
)
def test_a_table_with_no_rows_is_refused_only_when_its_cells_are_needed(content):
    dataset = read(content)
    assert dataset.rows == 0
    assert [warning.code for warning in describe(dataset)[1]] == ["no_rows"]
    with pytest.raises(InputError, match="no rows"):
        dataset.column("id")


def test_unix_seconds_fall_on_the_day_of_their_time_zone():
    assert column("1361835000").days(timezone="Europe/Paris").tolist() == [date(2013, 2, 26)]


def test_ambiguous_dates_name_the_option_that_settles_them():
    cells = ("01/01/2024", "01/02/2024", "03/04/2024")
    with pytest.raises(InputError, match=r'row 3, column x: "01/02/2024" .* date_order'):
        column(*cells).days()
    assert column(*cells, date_order="mdy").days()[1].item() == date(2024, 1, 2)
    assert read("x,y\n01/02/2024,25/02/2024").column("x").days()[0].item() == date(2024, 2, 1)


@pytest.mark.parametrize("text", ["31/02/2013", "2013-02-30", "02/25/2013", "2013", "0", "2013-02"])
def test_a_bad_date_is_reported_with_its_row_and_column(text):
    with pytest.raises(InputError, match=f'data, row 5, column x: "{text}" is not a date'):
        read(f"A title\nx,y\n25/01/2013,a\n\n{text},b").column("x").days()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "2"], [1.234, 2]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1 234,5", "\u22121e-3", "7%"], [1234.5, -0.001, 0.07]),
    ],
)
def test_a_column_shows_its_decimal_mark(cells, expected):
    assert column(*cells).numbers().tolist() == expected


@pytest.mark.parametrize(("cell", "delimiter"), [("1,234", "\t"), ("1.234", ";")])
def test_an_ambiguous_number_names_the_option_that_settles_it(cell, delimiter):
    with pytest.raises(InputError, match="option decimal"):
        column(cell, "5", delimiter=delimiter).numbers()
    assert column(cell, delimiter=delimiter, decimal=cell[1]).numbers().tolist() == [1.234]


@pytest.mark.parametrize("cell", ["4O", "<5", "inf", "1e999", "2,5"])
def test_a_bad_number_is_reported(cell):
    with pytest.raises(InputError, match="row 3, column x"):
        column("1.5", cell).numbers()


def test_one_column_with_decimal_commas_is_not_two():
    assert read("ve\n0,5\n0,25\n").column("ve").numbers().tolist() == [0.5, 0.25]


def test_none_is_missing_unless_the_user_says_otherwise():
    assert column("None", "Asthma").missing.tolist() == [True, False]
    assert column("None", "Asthma").matches(["none"]).tolist() == [True, False]
    assert column("None", "-99", missing=["-99"]).missing.tolist() == [False, True]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("Access denied\n", "no rows"),
        ("1,2\n3,4\n", "header_row"),
        ('a,b\n1,"x\n2,y\n3,z\n', "row 2: a quote opens"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "row 3: has 3 cells"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (FRAME.to_parquet()[:-20], "cut short"),
        (workbook([NAMES])[:-30], "cut short"),
        (json.dumps(RECORDS)[:-5], "not valid JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
    ],
    ids=range(10),
)
def test_a_broken_file_is_refused_with_the_cause(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_two_columns_of_one_name_are_refused_only_when_used():
    dataset = read("a,b,b\n1,2,3")
    assert dataset.column("a").numbers().tolist() == [1]
    with pytest.raises(InputError, match='2 columns named "b"'):
        dataset.column("b")


def far_cell():
    source, file = zipfile.ZipFile(io.BytesIO(workbook([["a", "b"], [1, 2]]))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'r="B2"', b'r="ALL1000000"'))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "setting"),
    [
        (gzip.compress(b"a\n" + b"1\n" * 10**6), "UNPACKED_BYTES"),
        ("a,b\n" + ",\n" * 10**5, "CELLS"),
        (pd.DataFrame({"a": [0] * 10**6}).to_parquet(), "CELLS"),
        (far_cell(), "CELLS"),
    ],
    ids=["gzip", "csv", "parquet", "xlsx"],
)
def test_a_small_file_that_unpacks_past_a_limit_is_refused(content, setting):
    limits = replace(DEFAULT_LIMITS, max_unpacked_bytes=10**6, max_cells=10**5)
    with pytest.raises(TooLargeError, match=f"VELAB_MAX_{setting}"):
        read(content, limits)


@st.composite
def damaged_files(draw):
    content = VARIANTS[draw(st.sampled_from(sorted(VARIANTS)))]
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return bytes(data)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.binary() | st.text(',;"\\\n\r\t a1./-:[]{}%e').map(str.encode) | damaged_files())
def test_any_bytes_give_a_table_or_a_clear_error(content):
    try:
        dataset = read(content)
    except InputError as error:
        assert error.field.startswith("data") and error.reason
    else:
        columns, _ = describe(dataset)
        assert len(columns) == len(dataset.names)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'kind = "sweep"\r\nmodel = "tnd"\r\nlabels = {site = "Évry"}',
        '{"kind": "sweep", "model": "tnd", "labels": {"site": "Évry"}}',
    ],
    ids=["toml", "json"],
)
def test_a_spec_file_may_be_in_any_usual_encoding(tmp_path, text, encoding):
    (tmp_path / "spec.txt").write_bytes(text.encode(encoding))
    assert velab.run(tmp_path / "spec.txt").spec["labels"] == {"site": "Évry"}


def test_durations_are_days_and_periods_are_never_read_as_numbers():
    frame = pd.DataFrame({"delay": pd.to_timedelta([14 * 24, 36], "h")})
    frame["month"] = pd.period_range("2024-01", periods=2, freq="M")
    dataset = read(frame.to_parquet())
    assert dataset.column("delay", "").numbers().tolist() == [14, 1.5]
    assert list(dataset.names) == ["delay"]
    assert '"month"' in dataset.warnings[0].message


@pytest.mark.parametrize("distinct", [2, 127, 128, 129, 4097, 32768, 32769])
@pytest.mark.parametrize("last_line", ["", "Synthetic data\n"], ids=["regular", "ragged"])
def test_cells_are_right_and_small_however_many_values_appear_late(distinct, last_line):
    values = [f"v{i % 2}" for i in range(140_000)] + [f"v{i}" for i in range(distinct)] * 2
    content = "value,site\n" + "".join(f"{value},north\n" for value in values) + last_line
    dataset = read(content)
    assert dataset.cells[0].to_pylist() == values
    assert dataset.cells[1].indices.nbytes == len(values)
