"""Put a run's content into a page, or into a Word document."""

from base64 import b64encode
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Literal

import jinja2
from markupsafe import Markup

from velab.errors import InputError, not_one_of
from velab.report import drawing
from velab.report.content import INDENT, Chart, Content, Table
from velab.report.files import ReportFiles
from velab.report.source import Source
from velab.report.surround import surround
from velab.threads import cached_property


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["indent"] = INDENT
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment.get_template("report.html")


def _inline(svg: bytes) -> Markup:
    text = svg.decode()
    return Markup(text[text.index("<svg") :])  # Matplotlib has escaped the labels.


def _images(chart: Chart) -> dict[str, object]:
    svg, png = drawing.render(chart, "svg", "png")
    return {
        "inline": _inline(svg),
        "narrow": _inline(drawing.for_phones(chart)) if chart.reflows else None,
        "svg": b64encode(svg).decode(),
        "png": b64encode(png).decode(),
    }


class Report(ReportFiles):
    """A run's report. In a notebook it displays itself."""

    def __init__(self, source: Source) -> None:
        self._source = source
        # Each kind has a folder of its name here, whose outline has `content(source)`.
        kind = import_module(f"velab.report.{source.spec['kind']}.outline")
        self.content: Content = kind.content(source)
        blocks = (block for section in self.content.sections for block in section.blocks)
        self._charts = {block.name: block for block in blocks if isinstance(block, Chart)}

    @property
    def figures(self) -> list[str]:
        """The names of the figures."""
        return list(self._charts)

    def figure(self, name: str, format: Literal["svg", "png"] = "svg") -> bytes:
        if name not in self._charts:
            raise InputError("figure", not_one_of(name, "a figure of this report", self._charts))
        if format not in ("svg", "png"):
            raise InputError("format", not_one_of(format, "a format of figure", ["svg", "png"]))
        return drawing.render(self._charts[name], format)[0]

    @cached_property
    def html(self) -> str:
        """One page that needs no other file, no script and no network."""
        around = surround(self._source, self.content)
        return _template().render(content=self.content, around=around, images=_images)

    @cached_property
    def docx(self) -> bytes:
        """The same report as a Word document."""
        from velab.report.word.document import write  # Few reports need python-docx.

        return write(self.content, surround(self._source, self.content))
