"""Events and person-time by exposure: in all, and week by week."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from velab.analysis.line_list import VACCINATED
from velab.arrays import Floats
from velab.report.content import INDENT, Chart, Table
from velab.report.counts import DAYS_IN_A_YEAR, amount, time_at_risk
from velab.report.drawing import COLOURS, DASHES, GREY, MARKERS
from velab.report.effects import Row
from velab.report.estimate.figures import date_axis
from velab.report.estimate.people import of_analysis
from velab.report.estimate.run import EstimateRun, ReportedAnalysis, grouped, summed
from velab.report.sheet import wrap
from velab.study.phrases import split_name
from velab.words import NONE, capital, count, number, percent, quoted, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MOST_LINES = 100
MOST_LEVELS = 6
MOST_MARKED_WEEKS = 60
# Of a level's largest week. With less person-time than this, one event would set the scale.
_THIN_WEEK = 0.02


def _scale(rates: Sequence[float]) -> int:
    """The customary denominator that suits these rates."""
    return 100_000 if 0 < max(rates, default=0) < 0.005 else 1000


def _rate(value: float) -> str:
    return significant(value, 2) if 0 < value < 1 else number(value, 1)


def _level(part: ReportedAnalysis, label: str | None) -> str:
    if not part.spec.exposure.has_levels or label is None or label == VACCINATED:
        return "Vaccinated"
    name = f"{split_name(part.spec)}: {part.exposed(label)}"
    return f"Vaccinated, {name}" if part.spec.exposure.split else name


def _exposures(part: ReportedAnalysis) -> Iterator[tuple[str, list[tuple[str, Row, str]]]]:
    """Each group's title, and each of its levels with a row and the arm that counts it."""
    places = grouped(part.overall(part.counted_in))
    for group in dict.fromkeys(place.group for place in places):
        rows = [(x, summed(own)) for x, own in places.items() if x.group == group]
        reference = _level(part, part.reference) if part.reference else "Unvaccinated"
        levels: list[tuple[str, Row, str]] = [(reference, rows[0][1], "unvaccinated")]
        levels += [(_level(part, place.exposure), row, "vaccinated") for place, row in rows]
        yield ", ".join(filter(None, [part.name, *part.pairs(group)])), levels


class _Line(NamedTuple):
    title: str
    exposure: str
    people: int | None
    events: int
    time: float


def _table(parts: Sequence[ReportedAnalysis], totals: bool) -> Table:
    lines: list[_Line] = []
    cut = any(part.counted_in in part.cut for part in parts)
    for title, levels in (x for part in parts for x in _exposures(part)):
        if len(lines) >= MOST_LINES:
            cut = True
            break
        lines += [
            _Line(title, label, row[f"n_{arm}"], row[f"cases_{arm}"], time_at_risk(row, arm))
            for label, row, arm in levels
        ]
    scale = _scale([line.events / line.time for line in lines if line.time])
    rows = []
    for title, under_title in groupby(lines[:MOST_LINES], lambda line: line.title):
        if title:
            rows.append([title])
        for line in under_title:
            label = INDENT + line.exposure if title else line.exposure
            people = [] if totals else [count(line.people)]
            rate = _rate(scale * line.events / line.time) if line.time else NONE
            rows.append([label, *people, count(line.events), amount(line.time), rate])
    unit = "person-time" if totals else "person-years"
    caption = f"Events and {unit}, by exposure."
    if cut or len(lines) > MOST_LINES:
        caption += " These are the first lines. The table “results” has all the counts."
    notes = ["The rates are crude."]
    if totals:
        notes.append("Person-time is in the unit of the data.")
    if any(part.spec.exposure.dates for part in parts):
        notes.append(
            "The exposures cover different weeks, so in an epidemic the ratio of these rates can "
            "be far from the ratio that gives VE. One person can be counted under several "
            "exposures, so the numbers of people must not be added."
        )
    if any(part.is_relative for part in parts):
        notes.append("An analysis of relative VE lists only the vaccinated.")
    rate = f"Rate per {count(scale)} {'units' if totals else unit}"
    people = [] if totals else ["People"]
    header = ["Exposure", *people, "Events", capital(unit), rate]
    return Table(caption, header, rows, notes=[" ".join(notes)])


def tables(run: EstimateRun) -> Iterator[Table]:
    """Tables of totals have their own unit of time, and so a table of their own."""
    timed = [x for x in run.parts if x.design.has_time and x.tables[x.counted_in]]
    for totals in dict.fromkeys(part.spec.has_totals for part in timed):
        yield _table([part for part in timed if part.spec.has_totals == totals], totals)


def _weekly(part: ReportedAnalysis) -> tuple[NDArray[np.datetime64], list[str], Floats, Floats]:
    """The Mondays, the levels, and the events and days of each level in each week. The first level
    is the unvaccinated, or with a column of levels the reference."""
    rows = part.rows("incidence")
    levels = list(dict.fromkeys(row["exposure"] for row in rows))
    if part.spec.exposure.has_levels and not part.spec.exposure.split:
        compared = {place.exposure for place, _ in part.tables["results"]}
        levels.sort(key=lambda level: level in compared)
    mondays = np.array([row["week"] for row in rows], "datetime64[D]")
    week = np.timedelta64(7, "D")
    weeks = np.arange(mondays.min(), mondays.max() + week, week)
    codes = {level: i for i, level in enumerate(levels)}
    places = np.array([codes[row["exposure"]] for row in rows]), weeks.searchsorted(mondays)
    events, days = np.zeros((2, len(levels), len(weeks)))
    np.add.at(events, places, [row["events"] for row in rows])
    np.add.at(days, places, [row["person_days"] for row in rows])
    return weeks, levels, events, days


def incidence(run: EstimateRun) -> list[Chart | str]:
    """That of the first analysis that has any, in all its groups together."""
    if not (part := next((x for x in run.parts if x.tables["incidence"]), None)):
        return []
    if "incidence" in part.cut:
        return ["The weekly incidence has too many rows to draw. It is in the table “incidence”."]
    weeks, levels, events, days = _weekly(part)
    of_column = part.spec.exposure.has_levels and not part.spec.exposure.split
    labels = [_level(part, levels[0]) if of_column else "Unvaccinated"]
    labels += [_level(part, level) for level in levels[1:]]
    drawn = (days > 0) & (days >= _THIN_WEEK * days.max(1, keepdims=True))
    rates = np.divide(events * DAYS_IN_A_YEAR, days, np.full(days.shape, np.nan), where=drawn)
    shares = 100 * days / days.sum(0).clip(1)
    shown = np.flatnonzero(days.any(1))[: MOST_LEVELS + 1].tolist()
    hidden = int(days.any(1).sum()) - len(shown)
    scale = _scale(rates[drawn].tolist())

    def draw(figure: "Figure") -> None:
        above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        width = figure.get_figwidth()
        floor = np.zeros(len(weeks))
        edges = np.append(weeks, weeks[-1] + np.timedelta64(7, "D"))
        for i, level in enumerate(shown, int(shown[0] > 0)):
            colour = COLOURS[i - 1] if level else GREY
            above.plot(
                weeks + np.timedelta64(84, "h"),
                scale * rates[level],
                color=colour,
                linestyle=DASHES[i % len(DASHES)],
                linewidth=1.3,
                marker=MARKERS[i % len(MARKERS)],
                markersize=3.5 if len(weeks) <= MOST_MARKED_WEEKS else 1,
                label="\n".join(wrap(labels[level], 0.85 * min(width - 0.8, 3), most=2)),
            )
            if level:
                top = floor + shares[level]
                below.stairs(top, edges, baseline=floor, fill=True, color=colour, alpha=0.55)
                floor = top
        if hidden:
            top = shares[1:].sum(0)
            below.stairs(top, edges, baseline=floor, fill=True, color="#c4c4c4")
        above.set_ylabel(f"Events per {count(scale)}\nperson-years")
        above.set_ylim(0, None if events[drawn].any() else 1)
        name = "Share of\nperson-time (%)" if of_column else "Vaccine\ncoverage (%)"
        below.set(ylim=(0, 100), ylabel=name, xlabel="Week", xlim=(edges[0], edges[-1]))
        date_axis(below)
        across = 2 if width > 6 else 1
        figure.set_figheight(4.3 + 0.25 * math.ceil(len(shown) / across))
        figure.legend(loc="outside upper center", ncols=across, fontsize=8.5)
        figure.align_ylabels()

    lower = "vaccine coverage (below)"
    if of_column:
        reference = quoted(part.exposed(levels[0]))
        lower = f"the share of person-time at each level except {reference} (below)"
    caption = f"Crude weekly incidence by exposure (above) and {lower}{of_analysis(part)}."
    caption += " Weeks start on Monday."
    if part.spec.by:
        caption += " All groups are taken together."
    if not of_column:
        caption += " Vaccine coverage is the share of the person-time that was vaccinated."
    if (thin := (days > 0) & ~drawn).any():
        caption += (
            f" A rate is not drawn for a week with less than {percent(_THIN_WEEK)} of the "
            f"person-time of that exposure's largest week "
            f"(events not drawn: {count(events[thin].sum())})."
        )
    if hidden:
        caption += f" The other levels ({count(hidden)}) have no line, and are light grey below."
    return [Chart("incidence", caption, draw, 4.6, reflows=True)]
