"""What a report says, and labels that could break it."""

import re
from importlib import import_module
from xml.etree import ElementTree

from velab.known_examples import FOLDER
from velab.report.content import Chart, Table
from velab.report.source import Source
from velab.specs.documents import load

MARKUP = '</svg><script>alert("$x_1$")</script>&amp;'
LABELS = [MARKUP, "北海道札幌市中央区" * 6, "Москва दिल्ली القاهرة 🦠\x07", "W" * 300]


def example(name, **changes):
    spec = load(FOLDER / f"{name}.toml")
    paths = {k: str(FOLDER / v) for k, v in spec.items() if str(v).startswith("data/")}
    return spec | paths | changes


def content(result):
    kind = import_module(f"velab.report.{result.spec['kind']}.outline")
    return kind.content(Source(result.spec, result.tables, result.warnings, result.version))


def blocks(found, kind):
    return [b for section in found.sections for b in section.blocks if isinstance(b, kind)]


def table_of(found, caption):
    return next(t for t in blocks(found, Table) if caption in t.caption)


def prose(found):
    cells = [
        cell
        for t in blocks(found, Table)
        for row in (t.header, *t.rows, t.notes, [t.caption])
        for cell in row
    ]
    captions = [chart.caption for chart in blocks(found, Chart)]
    return " ".join([*found.summary, *found.assumptions, *blocks(found, str), *cells, *captions])


def written(svg):
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return [text.text for text in texts]


def methods(result):
    [chapter] = (x for x in content(result).sections if x.title == "Methods")
    return " ".join(chapter.blocks)


def figure(result, name):
    return written(result.report().figure(name))


def lines(result, caption):
    return [[cell.strip() for cell in row] for row in table_of(content(result), caption).rows]


def cell(row, name="ve"):
    numbers = (f"{100 * row[name + end]:.0f}" for end in ("", "_lower", "_upper"))
    return "{}% ({} to {})".format(*numbers).replace("-", "\u2212")


def assert_reads_well(found):
    assert not re.search(r"\b(None|nan|inf)\b|\.\.|\(\)| ,", prose(found))
    for t in blocks(found, Table):
        assert {len(row) for row in t.rows} <= {1, len(t.header)}
