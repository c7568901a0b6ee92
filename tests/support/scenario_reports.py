"""What the tests of sweeps' and simulations' reports share."""

import html
import re

import numpy as np
from matplotlib.figure import Figure

from velab.report.content import Chart, Table
from velab.report.document import Report
from velab.report.source import Source


def blocks(content, kind):
    return [b for section in content.sections for b in section.blocks if isinstance(b, kind)]


def source_of(result, **tables):
    return Source(result.spec, {**result.tables, **tables}, result.warnings, result.version)


def drawn(content, name):
    """The chart's Matplotlib figure, and its caption."""
    chart = next(chart for chart in blocks(content, Chart) if chart.name == name)
    chart.draw(figure := Figure())
    return figure, chart.caption


def rows_of(content):
    return [list(row) for table in blocks(content, Table) for row in table.rows]


def prose(source):
    """All that a reader sees above the spec, figures included."""
    page = Report(source).html.partition("<main>")[2].partition("<pre>")[0]
    return html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL))


class Counted:
    """Stored rows, made on demand by `make(indices)`, that record which parts are read."""

    def __init__(self, num_rows, part_of, make):
        self.num_rows, self._part_of, self._make = num_rows, part_of, make
        self.parts, self.read = set(), 0

    def slice(self, offset, length):
        return self.take(np.arange(offset, min(offset + length, self.num_rows)))

    def take(self, indices):
        self.parts.update(self._part_of(indices).tolist())
        self.read += len(indices)
        return self._make(indices)
