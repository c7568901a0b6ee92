"""A forest plot of VE, with the counts and the numbers written beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeGuard

from velab.report.content import WIDTH_INCHES, Chart
from velab.report.drawing import COLOURS, GREY
from velab.report.effects import Interval, axis_start, ve_cell, ve_percent
from velab.report.sheet import LINE, Sheet, inches, wrap
from velab.words import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MARGIN, _GAP, _PAD = 0.05, 0.14, 0.05
_LEAST_LABEL, _LEAST_SCALE, _GOOD_SCALE = 1.1, 1.3, 1.8
_INDENT, _WIDE_INCHES = 0.11, 8.4


@dataclass(frozen=True)
class Entry:
    """`reason` is written where there is no estimate, and `ceiling` is marked if given. A site's
    `weight` sizes its square, and an entry that is `pooled` is a diamond."""

    label: str
    counts: Sequence[str]
    ve: Interval
    reason: str | None
    ceiling: float | None = None
    depth: int = 0
    bold: bool = False
    weight: float | None = None
    pooled: bool = False


@dataclass(frozen=True)
class ForestHeading:
    text: str
    depth: int = 0
    minor: bool = False


def _has_estimate(entry: Entry | ForestHeading | None) -> TypeGuard[Entry]:
    return isinstance(entry, Entry) and entry.ve.value is not None


def forest(
    caption: str,
    header: Sequence[str],
    lines: Sequence[Entry | ForestHeading | str],
    name: str = "forest",
    wide: bool = False,
    relative: bool = False,
) -> Chart:
    """`header` names the label, each count and the VE. A line that is text is a heading."""
    entries = [ForestHeading(line) if isinstance(line, str) else line for line in lines]
    estimates = [entry.ve for entry in filter(_has_estimate, entries)]
    start = axis_start(estimates)
    if any(x is None or 100 * x < start for ve in estimates for x in ve):
        caption += " An arrow marks a confidence interval that goes beyond the axis."
    if any(entry.ceiling for entry in filter(_has_estimate, entries)):
        caption += " The ceiling is the VE of a vaccine that stopped every infection."

    def draw(figure: "Figure") -> None:
        _Plot(Sheet(figure), header, entries, start).draw(
            f"{'Relative vaccine' if relative else 'Vaccine'} effectiveness (%)"
        )

    return Chart(name, caption, draw, reflows=True, width=_WIDE_INCHES if wide else WIDTH_INCHES)


class _Plot:
    """Where room is short, each interval goes under its text instead of between the columns."""

    def __init__(
        self,
        sheet: Sheet,
        header: Sequence[str],
        entries: Sequence[Entry | ForestHeading],
        start: int,
    ) -> None:
        self.sheet, self.header, self.entries, self.start = sheet, header, entries, start
        self.edge = sheet.width - _MARGIN
        rows = [[e.label, *e.counts, ve_cell(e.ve)] for e in entries if isinstance(e, Entry)]
        caps = [2.2, *[1.3] * (len(header) - 2), 1.45]
        self.widths = [
            min(cap, max(*map(inches, cells), *(inches(w, bold=True) for w in _parts(head))))
            for cap, head, *cells in zip(caps, header, *rows, strict=True)
        ]
        labels = (
            _INDENT * e.depth + inches(e.label, e.bold) for e in entries if isinstance(e, Entry)
        )
        self.widths[0] = min(caps[0], max(self.widths[0], *labels))
        spare = self.edge - _MARGIN - sum(self.widths[1:]) - _GAP * len(caps[2:]) - 0.4
        self.widths[0] = min(self.widths[0], max(_LEAST_LABEL, spare - _GOOD_SCALE))
        self.stacked = spare - self.widths[0] < _LEAST_SCALE
        # The right-hand edge of each column but the last.
        self.ends = [_MARGIN + sum(self.widths[: i + 1]) + _GAP * i for i in range(len(caps) - 1)]
        self.left, self.right = self.ends[-1] + 0.2, self.edge - self.widths[-1] - 0.2
        if self.stacked:
            self.left, self.right = 0.25, self.edge - 0.15
            self.widths[0] = self.edge - _MARGIN - self.widths[-1] - _GAP

    def draw(self, axis: str) -> None:
        sheet = self.sheet
        y = _MARGIN + _PAD + self._cells(_MARGIN, self.header)
        if self.stacked:
            y += self._across(
                y - _PAD, " · ".join(self.header[1:-1]).replace("\n(", " (").replace("\n", ": ")
            )
        sheet.line([_MARGIN, self.edge], [y, y], "black")
        for entry, following in zip(self.entries, [*self.entries[1:], None], strict=True):
            if isinstance(entry, ForestHeading):
                y += self._heading(y, entry)
            else:
                y += self._entry(y, entry)
                if self.stacked and following:
                    sheet.line([_MARGIN, self.edge], [y, y], "#dddddd")
        self._axis(y, axis)

    def _across(self, y: float, text: str, depth: int = 0) -> float:
        x = _MARGIN + _INDENT * depth
        lines = wrap(text, self.edge - x, most=4)
        self.sheet.write(x, y, lines, color=GREY)
        return LINE * len(lines)

    def _heading(self, top: float, heading: ForestHeading) -> float:
        x, above = _MARGIN + _INDENT * heading.depth, _PAD * (0.5 if heading.minor else 2)
        lines = wrap(heading.text, self.edge - x, bold=not heading.minor)
        style = {"style": "italic"} if heading.minor else {"weight": "bold"}
        self.sheet.write(x, top + above, lines, **style)
        height = above + LINE * len(lines) + _PAD / 2
        reach = x + max((inches(line, not heading.minor) for line in lines), default=0)
        if not self.stacked and reach < self._x(0) - _PAD:
            self._no_effect(top, top + height)
        return height

    def _cells(self, y: float, cells: Sequence[str], entry: Entry | None = None) -> float:
        """With no entry, these are the header."""
        indent = _INDENT * entry.depth if entry else 0
        places, most = [_MARGIN + indent, *self.ends[1:], self.edge], 1
        for i in (0, len(cells) - 1) if self.stacked else range(len(cells)):
            bold = not entry or (entry.bold and not i)
            parts = _parts(cells[i]) if i and not entry else [cells[i]]
            width = self.widths[i] - (0 if i else indent)
            lines = [line for part in parts for line in wrap(part, width, bold=bold)]
            weight = "bold" if bold else "normal"
            self.sheet.write(places[i], y, lines, ha="right" if i else "left", weight=weight)
            most = max(most, len(lines))
        return LINE * most

    def _entry(self, top: float, entry: Entry) -> float:
        known = entry.ve.value is not None
        y = top + _PAD * (2 if entry.bold else 1)
        cells = [entry.label, *entry.counts, ve_cell(entry.ve) if known else ""]
        height = self._cells(y, cells, entry)
        if self.stacked:
            y += height + _PAD / 2 + self._across(y + height, " · ".join(entry.counts), entry.depth)
            height = LINE
        if not known:
            x = _MARGIN + _INDENT * entry.depth if self.stacked else self.left
            reason = f"No estimate. {(entry.reason or '').split('. ')[0].rstrip('.')}"
            lines = wrap(f"{reason.rstrip('. ')}.", self.edge - x, most=4)
            self.sheet.write(x, y, lines, color=GREY, style="italic")
            height = max(height, LINE * len(lines))
        bottom = y + height + _PAD
        if known:
            span = [y if self.stacked else top, bottom]
            self._no_effect(*span)
            if entry.ceiling is not None:
                self.sheet.line([self._x(entry.ceiling)] * 2, span, COLOURS[1], ls=":", linewidth=2)
            self._interval(y + LINE / 2, entry)
        return bottom - top

    def _no_effect(self, top: float, bottom: float) -> None:
        self.sheet.line([self._x(0)] * 2, [top, bottom], GREY, solid_capstyle="butt")

    def _x(self, ve: float) -> float:
        along = (max(100 * ve, self.start) - self.start) / (100 - self.start)
        return self.left + along * (self.right - self.left)

    def _interval(self, y: float, entry: Entry) -> None:
        value, lower, upper = entry.ve
        assert value is not None
        if entry.pooled and lower is not None and upper is not None and 100 * lower >= self.start:
            xs = [self._x(x) for x in (lower, value, upper, value)]
            self.sheet.axes.fill(xs, [y, y - 0.07, y, y + 0.07], color=COLOURS[0], lw=0.5, zorder=3)
            return
        marks = []
        if lower is not None or upper is not None:
            ends = [self.left if lower is None else self._x(lower)]
            ends.append(self.right if upper is None else self._x(upper))
            self.sheet.line(ends, [y, y], COLOURS[0], linewidth=1.5, solid_capstyle="butt")
            marks += [(self.right, ">")] if upper is None else []
        if 100 * (value if lower is None else lower) < self.start or (
            lower is None and upper is not None
        ):
            marks.append((self.left, "<"))
        if 100 * value >= self.start:
            marks.append((self._x(value), "D" if entry.pooled else "s"))
        for x, marker in marks:
            size = max(3, 13 * entry.weight**0.5) if entry.weight and marker == "s" else 4.5
            self.sheet.line([x], [y], COLOURS[0], marker=marker, markersize=size)

    def _axis(self, y: float, title: str) -> None:
        sheet = self.sheet
        sheet.line([self.left, self.right], [y, y], "black")
        point = (self.right - self.left) / (100 - self.start)
        step = next((step for step in (25, 50) if step * point > 0.36), 100)
        for tick in range(100, self.start - 1, -step):
            x = self._x(tick / 100)
            sheet.line([x, x], [y, y + _PAD], "black")
            sheet.write(x, y + _PAD, [number(tick, 0)], ha="center")
        middle = (self.left + self.right) / 2
        sheet.write(middle, y + LINE + 2 * _PAD, [title], ha="center")
        y += 2 * LINE + 3 * _PAD
        marked = filter(_has_estimate, self.entries)
        if ceiling := next((e.ceiling for e in marked if e.ceiling), None):
            sheet.line([0.1, 0.1], [y, y + LINE], COLOURS[1], ls=":", linewidth=2)
            sheet.write(0.2, y, [f"Ceiling: {ve_percent(ceiling)}"])
            y += LINE + _PAD
        sheet.end(y)


def _parts(head: str) -> list[str]:
    return head.split("\n")
