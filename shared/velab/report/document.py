"""Put a run's content into a page."""

import html
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from velab.errors import InputError, not_one_of
from velab.kinds import JOBS
from velab.report import drawing
from velab.report.content import Chart, Content, Table
from velab.report.source import Source
from velab.specs.documents import as_text

_PHONE_INCHES = 3.6


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment.get_template("report.html")


def _inline(svg: bytes) -> Markup:
    text = svg.decode()
    return Markup(text[text.index("<svg") :])  # Matplotlib has escaped the labels.


def _for_phones(chart: Chart) -> Markup:
    def draw(figure: Figure) -> None:
        figure.set_figwidth(_PHONE_INCHES)
        chart.draw(figure)

    # The name salts the SVG's identifiers, which the two drawings must not share.
    return _inline(drawing.render(replace(chart, name=f"{chart.name} narrow", draw=draw), "svg")[0])


def _images(chart: Chart) -> dict[str, object]:
    svg, png = drawing.render(chart, "svg", "png")
    return {
        "inline": _inline(svg),
        "narrow": _for_phones(chart) if chart.reflows else None,
        "svg": b64encode(svg).decode(),
        "png": b64encode(png).decode(),
    }


def _fit_to_forward(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Without the sender's folders, and without inline rows that are people."""
    shown, is_counts = dict(spec), spec.get("count") and not spec.get("id")
    for name in JOBS[spec["kind"]].spec_type.dataset_fields:
        given = spec.get(name)
        if isinstance(given, str):
            shown[name] = Path(given).name
        elif isinstance(given, dict):
            shown[name] = given | {"path": Path(given["path"]).name}
        elif given and not is_counts and name not in ("scenarios", "population"):
            shown[name] = f"({len(given):,} rows, not shown)"
    return shown


class Report:
    """A run's report. In a notebook it displays itself."""

    def __init__(self, source: Source) -> None:
        self._source = source
        # Each kind has a module of its name here, with `content(source)`.
        kind = import_module(f"velab.report.{source.spec['kind']}")
        self._content: Content = kind.content(source)
        blocks = (block for section in self._content.sections for block in section.blocks)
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
        spec = as_text(_fit_to_forward(self._source.spec))
        return _template().render(
            content=self._content, source=self._source, images=_images, spec=spec
        )

    def save(self, path: str | PathLike[str]) -> None:
        Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        frame = '<iframe title="velab report" style="width:100%;height:80vh;border:0" srcdoc="{}">'
        return frame.format(html.escape(self.html)) + "</iframe>"
