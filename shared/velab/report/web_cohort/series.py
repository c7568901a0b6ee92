"""VE as it would have been known on each date."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from velab.report.content import Chart, Table
from velab.report.drawing import COLOURS, GREY
from velab.report.effects import (
    Interval,
    Row,
    axis_start,
    confidence,
    footnotes,
    ve_percent,
)
from velab.report.web_cohort import ceiling, tables, wording
from velab.words import count

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MOST_LISTED = 60


def chart(spec: Row, rows: Sequence[Row]) -> Chart:
    estimates = [Interval.of(row, "ve_corrected") for row in rows]
    start = axis_start(estimates)
    most = ceiling.of(spec, rows[-1])
    days = np.array([date.fromisoformat(row["as_of"]).toordinal() for row in rows])
    value, lower, upper = 100 * np.array(estimates, float).T
    band = f"{confidence(spec)} confidence interval"

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        blue = COLOURS[0]
        few = len(rows) <= MOST_LISTED
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.plot(days, value, color=blue, marker="o" if few else "", markersize=4, label="VE")
        axes.fill_between(days, lower, upper, color=blue, alpha=0.18, linewidth=0, label=band)
        if few:
            # A date between two without estimates has no band.
            axes.vlines(days, lower, upper, color=blue, alpha=0.35, linewidth=0.8)
        if most is not None:
            label = f"Ceiling ({ve_percent(most)})"
            axes.axhline(100 * most, color=COLOURS[1], linestyle=":", linewidth=2, label=label)
        for marked, marker, colour, label in (
            (lower < start, "v", blue, "Goes below the axis"),
            (np.isnan(value), "x", GREY, "No estimate"),
        ):
            if marked.any():
                floor = np.full(marked.sum(), start + 0.025 * (100 - start))
                axes.plot(days[marked], floor, marker, color=colour, markersize=5, label=label)
        room = int(figure.get_figwidth() * 1.3)
        step = -(-(days[-1] - days[0] + 1) // room)
        step = step if days[-1] - days[0] < 7 else 7 * -(-step // 7)
        ticks = range(days[-1], days[0] - 1, -step)[::-1]
        labels = []
        year = None
        for tick in ticks:
            day, month, its_year = wording.day(str(date.fromordinal(tick))).split()
            labels.append(f"{day} {month[:3]}" + ("" if its_year == year else f"\n{its_year}"))
            year = its_year
        axes.set_xticks(ticks, labels)
        margin = 0.04 * (days[-1] - days[0])
        axes.set(xlim=(days[0] - margin, days[-1] + margin), ylim=(start, 100))
        axes.set_yticks(range(start, 101, 25))
        axes.set(xlabel="Using the data received by", ylabel="Vaccine effectiveness (%)")
        figure.legend(loc="outside upper center", ncols=3 if room > 5 else 2, fontsize=8.5)

    caption = (
        f"{wording.analysis(spec, rows[-1])}: corrected VE as it could have been known on each "
        f"date, with its {band}. Each estimate covers the epidemic so far, so the points are not "
        "independent, and do not show VE in each week."
    )
    return Chart("series", caption, draw, height=3.5, reflows=True)


def table(spec: Row, rows: Sequence[Row]) -> Table:
    caption = f"{wording.analysis(spec, rows[-1])}: the cumulative estimate on each date."
    if len(rows) > MOST_LISTED:
        caption += f" These are the last {MOST_LISTED} of {count(len(rows))} dates."
    rows = rows[-MOST_LISTED:]
    missing = (row for row in rows if row["ve_corrected"] is None)
    return Table(
        caption,
        ["Data received by", *tables.heads(spec)],
        [[wording.day(row["as_of"]), *tables.cells(row)] for row in rows],
        notes=[tables.KEY, *footnotes((wording.day(row["as_of"]), row["note"]) for row in missing)],
    )
