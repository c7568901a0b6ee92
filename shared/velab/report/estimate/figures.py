"""The epidemic curve, the curves of VE, and the sites."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from velab.analysis.spec import as_covariate
from velab.report import pooling
from velab.report.content import Chart
from velab.report.counts import common_counts
from velab.report.drawing import COLOURS, GREY
from velab.report.effects import Interval, Row, axis_start, confidence
from velab.report.estimate.people import of_analysis
from velab.report.estimate.run import EstimateRun, ReportedAnalysis, grouped
from velab.report.forest import Entry, ForestHeading, forest
from velab.report.sheet import wrap
from velab.study.phrases import split_name
from velab.words import capital, count, p_equals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


MOST_CURVES = 4
MOST_PANELS = 6
MOST_SITE_LINES = 50
_NARROW_INCHES = 5
_PANEL_INCHES = 2.3


def _fitted(text: str, width: float) -> str:
    """`wrap` measures a smaller type than an axis has."""
    return "\n".join(wrap(text, 0.85 * width, most=2))


def date_axis(axes: "Axes") -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    formatter = ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)


def epidemic_curve(part: ReportedAnalysis) -> list[Chart]:
    if not (rows := part.rows("epidemic_curve")):
        return []
    weeks = np.array([row["week"] for row in rows], "datetime64[D]")
    cases, controls = (np.array([row[name] for row in rows]) for name in ("cases", "controls"))
    onset = part.spec.exposure.onset

    def draw(figure: "Figure") -> None:
        from matplotlib.ticker import MaxNLocator

        axes = figure.add_subplot()
        edges = np.union1d(weeks, weeks + np.timedelta64(7, "D"))
        heights = np.zeros((2, len(edges) - 1))
        heights[:, edges.searchsorted(weeks)] = cases, cases + controls
        style: dict[str, Any] = {
            "width": np.timedelta64(7, "D"),
            "align": "edge",
            "edgecolor": "white",
            "linewidth": 0.5,
        }
        if len(weeks) <= 110:
            axes.bar(weeks, cases, color=COLOURS[0], label="Cases", **style)
            axes.bar(weeks, controls, bottom=cases, color="#c4c4c4", label="Controls", **style)
        else:
            axes.stairs(heights[0], edges, fill=True, color=COLOURS[0], label="Cases", zorder=2)
            axes.stairs(heights[1], edges, fill=True, color="#c4c4c4", label="Controls")
        date_axis(axes)
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.set(xlabel="Week of onset" if onset else "Week", ylabel="Number of people")
        axes.margins(x=0.01)
        figure.legend(loc="outside upper right", ncols=2)

    caption = (
        f"Cases (n = {count(int(cases.sum()))}) and controls (n = {count(int(controls.sum()))}) by "
        f"ISO week{' of onset' * bool(onset)}{of_analysis(part)}. The bars are stacked."
    )
    return [Chart("epidemic_curve", caption, draw, 3.0, reflows=True)]


def _panel(axes: "Axes", rows: Sequence[Row]) -> None:
    at = [row["at"] for row in rows]
    ve, lower, upper = 100 * np.array([Interval.of(row, "ve") for row in rows], float).T
    axes.fill_between(at, lower, upper, color=COLOURS[0], alpha=0.18, linewidth=0)
    axes.plot(at, ve, color=COLOURS[0], marker="s" if len(at) == 1 else "")
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.margins(x=0)
    if np.isnan(ve).all():
        axes.text(0.5, 0.6, "No estimate", transform=axes.transAxes, ha="center", color=GREY)


def _draw_curves(
    part: ReportedAnalysis, panels: dict[str, list[Row]], start: int, figure: "Figure"
) -> None:
    width = figure.get_figwidth()
    across = 2 if len(panels) > 1 and width > _NARROW_INCHES else 1
    down = math.ceil(len(panels) / across)
    figure.set_figheight(0.9 + _PANEL_INCHES * down)
    first = None
    for i, (title, rows) in enumerate(panels.items()):
        axes = figure.add_subplot(down, across, i + 1, sharex=first)
        first = first or axes
        _panel(axes, rows)
        room = width / across - 0.7
        axes.set_title(_fitted(title, room), loc="left")
        axes.set_xlabel(_fitted(capital(split_name(part.spec)), room))
        axes.set(ylim=(start, 100), ylabel="" if i % across else "Vaccine effectiveness (%)")


def curves(run: EstimateRun) -> Iterator[Chart | str]:
    parts = [part for part in run.parts if part.tables["curve"]]
    for number, part in enumerate(parts[:MOST_CURVES], 1):
        fits = grouped(part.tables["curve"])
        places = sorted(fits, key=lambda place: place.subgroup is not None)[:MOST_PANELS]
        unnamed = part.unnamed
        panels = {unnamed.title(x) if len(fits) > 1 or x.group else "": fits[x] for x in places}
        estimates = [Interval.of(row, "ve") for rows in panels.values() for row in rows]
        start = axis_start(estimates)
        df = as_covariate(part.spec.exposure.split or "").spline_df
        caption = (
            f"Vaccine effectiveness (VE) by {split_name(part.spec)}{of_analysis(part)}. "
            f"The line is {'a natural cubic spline' if df else 'linear in the log ratio'}, and "
            f"the band is its pointwise {confidence(part.level)} confidence interval."
        )
        p = next((row["p_levels"] for x, row in part.tables["results"] if x == places[0]), None)
        if p is not None:
            caption += (
                f" Test of constant VE{', in the first panel' * (len(panels) > 1)}: {p_equals(p)}."
            )
        if any(x is not None and 100 * x < start for ve in estimates for x in ve):
            caption += " Some values are below the scale."
        if len(fits) > len(panels):
            caption += f" Only {len(panels)} curves are shown; the table “curve” has them all."
        name = "curve" if number == 1 else f"curve_{number}"
        yield Chart(name, caption, partial(_draw_curves, part, panels, start), reflows=True)
    if parts[MOST_CURVES:]:
        yield "The curves of the other analyses are in the table “curve”."


def sites(run: EstimateRun) -> list[Chart]:
    """Those of the estimates for everyone."""
    parts = [part for part in run.parts if part.tables["sites"]]
    if not parts:
        return []
    counts = common_counts(part.counts for part in parts)
    level = confidence(parts[0].level)
    lines: list[Entry | ForestHeading] = []
    cut = any(part.spec.subgroups for part in parts)
    for part in parts:
        assert part.spec.pooling
        sites = grouped(part.tables["sites"])
        for place, row in part.overall("results"):
            if len(lines) >= MOST_SITE_LINES:
                cut = True
                break
            title = part.title(place)
            if part.is_relative:
                title += " (relative VE)"
            if confidence(part.level) != level:
                title += f" ({confidence(part.level)} CI)"
            if title != "Everyone":
                lines.append(ForestHeading(title))
            method = part.spec.pooling.method
            name = partial(part.spec.names.level, part.spec.pooling.column)
            lines += pooling.entries(row, sites.get(place, []), method, counts.cells, name)
    caption = f"Vaccine effectiveness (VE) at each site, and pooled. {pooling.KEY} {counts.key}"
    caption = caption.strip()
    if cut:
        caption += " The table “sites” also has the estimates that are not shown."
    header = ["Site", *counts.heads, "Weight", f"VE\n({level} CI)"]
    return [forest(caption, header, lines, name="sites", wide=True)]
