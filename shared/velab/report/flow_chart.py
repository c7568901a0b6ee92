"""Who was left out at each step, and who was analysed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from velab.analysis.wording import StepWords
from velab.report.content import Chart
from velab.report.drawing import COLOURS, GREY
from velab.report.effects import Row
from velab.report.sheet import LINE, Sheet, wrap
from velab.words import count

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MARGIN, _PAD, _ARROW = 0.05, 0.06, 0.2


def flow_chart(
    start: str,
    flow: Sequence[Row],
    steps: Mapping[str, StepWords],
    ends: Sequence[Sequence[str]],
    title: str = "From the data to the analysis.",
    of_rows: bool = False,
) -> Chart:
    """`start` says who came in. `ends` are the paragraphs of the last two boxes, or none. A flow
    `of_rows` counts the rows of a table, and not people."""
    losses = [row for row in flow if row["excluded"]]
    everyone = flow[0]["remaining"] + flow[0]["excluded"]
    stages: list[tuple[list[str], list[str]]] = [([], [start, f"n = {count(everyone)}"])]
    for row in losses:
        step = steps.get(row["step"], StepWords(row["step"], row["step"]))
        kept = "Analysed" if row is losses[-1] else step.kept
        lost = [f"Excluded: {count(row['excluded'])}", step.lost]
        stages.append((lost, [kept, f"n = {count(row['remaining'])}"]))
    each, fails = ("row", "it fails") if of_rows else ("person", "they fail")
    caption = f"{title} Each {each} is counted at the first rule {fails}."
    if not losses:
        stages.append(([], ["Analysed", f"n = {count(everyone)}"]))
        caption = f"{title} {'No row' if of_rows else 'Nobody'} was excluded."

    def draw(figure: "Figure") -> None:
        _draw(Sheet(figure), stages, ends)

    return Chart("flow", caption, draw, reflows=True)


def _box(
    sheet: Sheet, left: float, right: float, top: float, texts: Sequence[str], lost: bool = False
) -> float:
    """Returns the box's bottom."""
    from matplotlib.patches import Rectangle

    lines = [line for text in texts for line in wrap(text, right - left - 2 * _PAD, most=6)]
    height = LINE * len(lines) + 2 * _PAD
    edge, face = (GREY, "white") if lost else (COLOURS[0], "#f3f8fb")
    sheet.axes.add_patch(Rectangle((left, top), right - left, height, ec=edge, fc=face, lw=0.8))
    sheet.write((left + right) / 2, top + _PAD, lines, ha="center")
    return top + height


def _down(sheet: Sheet, x: float, top: float, bottom: float) -> None:
    sheet.line([x, x], [top, bottom - 0.04], GREY, marker="v", markevery=[1], markersize=4)


def _draw(
    sheet: Sheet, stages: Sequence[tuple[list[str], list[str]]], ends: Sequence[Sequence[str]]
) -> None:
    edge = sheet.width - _MARGIN
    right = min(edge, 3.9)
    spine = right / 2 if right < edge else 0.6
    aside = spine + (0.9 if right < edge else 0.4)
    y = _MARGIN
    for i, (lost, kept) in enumerate(stages):
        top = y + _ARROW if i else y
        if lost:
            bottom = _box(sheet, aside, edge, y + 0.08, lost, lost=True)
            level, top = (y + 0.08 + bottom) / 2, bottom + 0.08
            tip = {"marker": ">", "markevery": [1], "markersize": 4}
            sheet.line([spine, aside - 0.04], [level, level], GREY, **tip)
        if i:
            _down(sheet, spine, y, top)
        y = _box(sheet, _MARGIN, right, top, kept)
    middle, bottoms = (_MARGIN + right) / 2, [y]
    for texts, sides in zip(ends, ((_MARGIN, middle - _PAD), (middle + _PAD, right)), strict=False):
        _down(sheet, sum(sides) / 2, y, y + _ARROW)
        bottoms.append(_box(sheet, *sides, y + _ARROW, texts))
    sheet.end(max(bottoms) + _MARGIN)
